"""The leading order in the cone angle, at any frequency."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._observables.records import Pumped, Response
from .method import Method, SeaTerm
from .validity import check_perturbative, check_rotating_frames
from .window import FermiWindow

# Amplitudes of m at which higher orders and rounding are both negligible: in the Born series,
# and in the sea, whose orders are told apart by subtraction.
_TINY_AMPLITUDE, _SMALL_AMPLITUDE = 1e-6, 1e-3


class Perturbative(Method):
    """The Born series at a tiny amplitude holds the leading orders alone. They are scaled back."""

    def pumped(self, energies: Array) -> list[Response]:
        check_rotating_frames(self.motion)
        return [self._at(energy) for energy in energies]

    def sea_terms(self) -> list[SeaTerm]:
        """The resting sea, and two small amplitudes that cancel the next order."""
        motion, highest, terms = self.motion, self.request.harmonics, []
        for size, weight in ((1, 4 / 3), (2, -1 / 3)) if motion.amplitude else ():
            factor = size * _SMALL_AMPLITUDE / motion.amplitude
            terms.append(SeaTerm(motion.scaled(factor), weight * _scales(factor, highest)))
        resting = np.eye(highest + 1)[0] * (1 - sum(term.factors[0] for term in terms))
        return [SeaTerm(motion.scaled(0), resting), *terms]

    def _at(self, energy: float) -> Response:
        factor, highest = _TINY_AMPLITUDE / self.motion.amplitude, self.request.computed_harmonics
        tiny, scales, order = self.motion.scaled(factor), _scales(factor, highest), max(1, highest)
        window = FermiWindow(tiny, self.request, energy, order, scales)
        integral = window.integrate(order, window.panels(order, order))
        estimate, conductance_ratio = window.finish(order, integral, Pumped())
        scattered = estimate.values.scattered_weight[0] / (estimate.values.weight[0] or np.inf)
        check_perturbative(self.motion, scales[0] * scattered)
        response = self.response(estimate, tiny, tiny.frequency)
        charging = response.surface_charging
        return replace(
            response,
            harmonics=response.harmonics.scaled(scales),
            surface_charging=scales[: len(charging), None, None] * charging,
            power=scales[0] * response.power,
            conductance_ratio=conductance_ratio,
            dc_error=scales[0] * response.dc_error,
            density_error=scales[0] * response.density_error,
        )


def _scales(factor: float, highest: int) -> Array:
    """What undoes `factor` in each harmonic: dc is of second order, and harmonic k of order k."""
    return factor ** -np.r_[2, 1 : highest + 1]
