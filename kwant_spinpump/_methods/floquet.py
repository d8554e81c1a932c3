"""All orders in the cone angle and in the frequency."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .._floquet.cutoff import Progress, cutoffs
from .._observables.records import Pumped, Response
from .._quadrature.adaptive import Integral
from .._quadrature.panels import Panel
from .._quadrature.records import error_ratio
from .method import Method, SeaTerm
from .validity import check_rotating_frames
from .window import FermiWindow

_CUTOFF_SHARE = 0.4  # Of rtol, for what the next sidebands add.
_FURTHER_SIDEBANDS = 1.25  # Those beyond them would add a little more.


class Floquet(Method):
    """Sidebands are added until they no longer change the result."""

    def pumped(self, energies: Array) -> list[Response]:
        check_rotating_frames(self.motion)
        return [self._at(energy) for energy in energies]

    def sea_terms(self) -> list[SeaTerm]:
        return [SeaTerm(self.motion, np.ones(self.request.harmonics + 1))]

    def _at(self, energy: float) -> Response:
        window = FermiWindow(self.motion, self.request, energy)
        converge = self._by_tail if window.is_slow and not window.folded else self._by_comparison
        estimate, conductance_ratio = window.finish(*converge(window))
        response = self.response(estimate, self.motion, self.motion.frequency)
        return replace(response, conductance_ratio=conductance_ratio)

    def _first_cutoff(self, window: FermiWindow) -> int:
        """Each sideband weighs about sin²θ/4 of the one before. A film pays dearly for too many."""
        guess = np.log(self.request.rtol) / (2 * np.log(self.motion.amplitude / 2))
        most = 3 if self.motion.system.prefers_ports() else 1
        if window.is_slow and not window.folded:
            guess, most = np.ceil(guess), 6
        return max(int(min(guess, most)), self.request.computed_harmonics + 1)

    def _by_tail(self, window: FermiWindow) -> tuple[int, Integral[Pumped], Pumped]:
        """A cutoff whose outermost sidebands are faint enough, its integral, and its errors."""

        def ratio(cutoff: int, values: Pumped) -> float:
            return error_ratio(window.tail(cutoff, values), window.tolerance(values, _CUTOFF_SHARE))

        trial, final = Progress(self.request.rtol), Progress(self.request.rtol)
        promising = False
        for cutoff in cutoffs(self.motion, self._first_cutoff(window)):
            if not promising:
                one_energy = window.rough_sum(cutoff, [Panel(*window.bounds(cutoff), 1, 1)])
                if not (promising := trial.ends(cutoff, ratio(cutoff, one_energy))):
                    continue
            integral = window.integrate(cutoff, window.panels(cutoff, cutoff))
            if final.ends(cutoff, ratio(cutoff, integral.values)):
                break
        return cutoff, integral, window.tail(cutoff, integral.values)

    def _by_comparison(self, window: FermiWindow) -> tuple[int, Integral[Pumped], Pumped]:
        """A sufficient cutoff, its integral, and how much more sidebands change that."""
        trials: dict[int, Pumped] = {}
        trial, final = Progress(self.request.rtol), Progress(self.request.rtol)
        promising = False
        for cutoff, larger in pairwise(cutoffs(self.motion, self._first_cutoff(window))):
            # One energy tells when an integration is worth trying.
            panel = [Panel(*window.bounds(larger), power=1, level=1)]
            for size in (larger, cutoff):
                if size not in trials or not window.folded:
                    trials[size] = window.rough_sum(size, panel)
            change = trials[larger].distance(trials[cutoff])
            ratio = error_ratio(change, window.tolerance(trials[larger], _CUTOFF_SHARE))
            if not (promising := promising or trial.ends(larger, ratio)):
                continue
            integral = window.integrate(cutoff, window.panels(cutoff, larger))
            if len(integral.panels) > 1:  # Otherwise all is smooth, and one energy speaks for all.
                change = integral.rough.distance(window.rough_sum(larger, integral.panels))
            allowed = window.tolerance(integral.values, _CUTOFF_SHARE)
            if final.ends(larger, error_ratio(change, allowed)):
                break
        return cutoff, integral, change.map(lambda error: _FURTHER_SIDEBANDS * error)
