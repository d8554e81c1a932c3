"""The leading order in the cone angle, at any frequency."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._leads.occupation import Reservoirs
from .._motion.motion import Motion
from .._observables.records import Pumped, Response
from .._quadrature.centres import Centres
from .._tolerances import ROUNDING
from .crossed import crossed, crossed_by_bias
from .floquet import Floquet
from .lagging import check_rotating_frames
from .method import Method
from .terms import Term
from .validity import check_perturbative
from .window import FermiWindow

# Amplitudes of m at which higher orders and rounding are both negligible: in the Born series,
# and in exact results, whose orders are told apart by subtraction.
_TINY_AMPLITUDE, _SMALL_AMPLITUDE = 1e-6, 1e-3
# The first order of a precessing lead leaves its rounding in a second harmonic, and in the charge
# between two such leads. There the best amplitude is larger.
_AMPLITUDE_OF_LEADS = 1e-5
# A narrow level may bear little more than the true amplitude, so exact results take this share.
_SHARE = 0.1
_CANCELLING = {1: 4 / 3, 2: -1 / 3}  # Multiples of an amplitude, weighted to cancel the next order.


class Perturbative(Method):
    """The Born series at a tiny amplitude holds the leading orders alone. They are scaled back."""

    def pumped(self, energies: Array) -> list[Response]:
        check_rotating_frames(self.motion.system)
        return self._by_window(self._at, energies)

    def exact_terms(self) -> list[Term]:
        """The resting result, and small amplitudes that cancel the next orders."""
        motion, terms = self.motion, []
        small = float(np.clip(_SHARE * motion.amplitude, _TINY_AMPLITUDE, _SMALL_AMPLITUDE))
        sizes = _CANCELLING
        if motion.highest_linear > 1:  # Then there are odd orders too.
            sizes = {sign * size: weight / 2 for size, weight in sizes.items() for sign in (1, -1)}
        for by_order, chosen in self._expansions() if motion.amplitude else ():
            for size, weight in sizes.items():
                factor = size * small / motion.amplitude
                scales = weight * chosen * self._scales(factor, by_order)
                terms.append(Term(motion.scaled(factor, by_order=by_order), scales))
        resting = np.eye(self.request.computed_harmonics + 1)[0]
        return [Term(motion.scaled(0), resting * (1 - sum(t.factors[0] for t in terms))), *terms]

    def _expansions(self) -> list[tuple[bool, Array]]:
        """Whether the drive is scaled by order, and a mask of the harmonics that come from it.

        dc is of second order in every H_l. Harmonic k has the products of H_l that add up to it.
        """
        is_dc = np.arange(self.request.computed_harmonics + 1) == 0
        if self.motion.highest_linear == 1:
            return [(True, is_dc | True)]
        return [(False, is_dc), (True, ~is_dc)][: 1 + bool(self.request.harmonics)]

    def _scales(self, factor: float, by_order: bool) -> Array:
        """What undoes `factor` in each harmonic that is computed."""
        orders = np.arange(1, self.request.computed_harmonics + 1)
        return factor ** -np.r_[2, orders.clip(1, self._order(by_order))]

    def _order(self, by_order: bool) -> int:
        highest = min(self.request.computed_harmonics, self.request.harmonics + 2)
        return max(1, highest * by_order)

    def _born_amplitudes(self, order: int) -> dict[float, float]:
        """With the weights of their results."""
        motion, leads = self.motion, len(self.motion.leads)
        tiny = _AMPLITUDE_OF_LEADS if leads > 1 or (leads and order > 1) else _TINY_AMPLITUDE
        if motion.is_by_mode:
            # Rounding tilts such modes by itself, and the more so the less their spins are split.
            splitting = max(min(motion.system.weakest_splittings.values()), abs(motion.frequency))
            if (least := min(ROUNDING / splitting / self.request.rtol, _SMALL_AMPLITUDE)) > tiny:
                return {size * least: weight for size, weight in _CANCELLING.items()}
        return {tiny: 1}

    @cached_property
    def _faintest(self) -> Motion:
        return self.motion.scaled(min(self._born_amplitudes(1)) / self.motion.amplitude)

    def meets_a_crossing(self, energies: Array) -> bool:
        """What that adds is linear in the amplitude, so there is no leading order to scale back."""
        request = self.request
        # It joins the energies half a quantum above and below it, and harmonics reach further.
        width = abs(self.motion.frequency) * (max(1, request.computed_harmonics) - 1 / 2)
        return self.motion.is_by_mode and bool(
            crossed(self._faintest, energies, request.temperature, width, request.rtol)
        )

    def biased(self, energy: float, bias: Reservoirs) -> Response | None:
        motion, request = self.motion, self.request
        if (
            motion.amplitude
            and motion.is_by_mode
            and crossed_by_bias(self._faintest, energy, request.temperature, bias, request.rtol)
        ):
            return Floquet(motion, request).biased(energy, bias)
        return super().biased(energy, bias)

    def _at(self, centres: Centres) -> list[Response]:
        if self.meets_a_crossing(energies := centres.origin + centres.offsets):
            return Floquet(self.motion, self.request).pumped(energies)
        parts = (
            self._expanded(centres, by_order, weight * chosen, amplitude / self.motion.amplitude)
            for by_order, chosen in self._expansions()
            for amplitude, weight in self._born_amplitudes(self._order(by_order)).items()
        )
        return [sum(others, first) for first, *others in zip(*parts, strict=True)]

    def _expanded(
        self, centres: Centres, by_order: bool, weights: Array, factor: float
    ) -> list[Response]:
        order = self._order(by_order)
        tiny, scales = self.motion.scaled(factor, by_order=by_order), self._scales(factor, by_order)
        cutoff = order if by_order else self.motion.highest_linear
        window, responses = FermiWindow(tiny, self.request, centres, order, scales), []
        integral = window.integrate(cutoff, window.panels(cutoff, cutoff))
        for estimate, ratio in window.finish(cutoff, integral, Pumped()):
            if weights[0] > 0:
                scattered, whole = estimate.values.scattered_weight[0], estimate.values.weight[0]
                check_perturbative(self.motion, scales[0] * scattered / (whole or np.inf))
            response = self.response(estimate, tiny, tiny.frequency).scaled(scales * weights)
            conductance = weights[0] * response.conductance
            responses.append(replace(response, conductance=conductance, conductance_ratio=ratio))
        return responses
