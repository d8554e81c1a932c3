"""All orders in the cone angle and in the frequency."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._checks import MemoryLimitError
from .._floquet.compact import has_large_magnet
from .._motion.motion import Motion
from .._observables.records import Response
from .._quadrature.centres import WIDE, Centres
from .far_bands import is_cut_off
from .lagging import check_rotating_frames
from .method import Method
from .projected import WIDEST_GROUP, may_project
from .sidebands import converge
from .terms import Term
from .validity import check_narrow_levels
from .window import FermiWindow, Finished, FoldingPays


class Floquet(Method):
    """Sidebands are added until they no longer change the result."""

    is_exact = True

    def pumped(self, energies: Array) -> list[Response]:
        check_rotating_frames(self.motion.system)
        widest = WIDEST_GROUP if may_project(self.motion, self.request) else WIDE
        return self._by_window(self._at, energies, widest)

    def exact_terms(self) -> list[Term]:
        return [Term(self.motion, np.ones(self.request.computed_harmonics + 1))]

    @cached_property
    def _simplest(self) -> Motion:
        """About its mean, a circle is a `Ladder`. But a map would need a second pattern."""
        pays = has_large_magnet(self.motion) and not self.request.local
        return self.motion.about_its_mean() if pays else self.motion

    def _at(self, centres: Centres) -> list[Response]:
        motion, request = self.motion, self.request
        # Unlike a current in the channels, these hold the evanescent waves of a closed system.
        is_evanescent = request.local or request.harmonics or request.needs_bonds
        if not (is_evanescent or request.temperature) and is_cut_off(motion, centres.origin):
            return [self.response(self._nothing(), motion, 0)]
        finished = self._by_cheapest_window(centres)
        # The errors also know of the next cutoff, which may be the first that can tell.
        unresolved = [own.values.unresolved + own.errors.unresolved for own, _ in finished]
        check_narrow_levels(motion, centres.origin + centres.offsets, np.ravel(unresolved))
        return [
            replace(self.response(estimate, motion, motion.frequency), conductance_ratio=ratio)
            for estimate, ratio in finished
        ]

    def _by_cheapest_window(self, centres: Centres) -> list[Finished]:
        def finished(*, folds: bool | None) -> list[Finished]:
            window = FermiWindow(self._simplest, self.request, centres, folds=folds)
            return window.finish(*converge(window))

        with suppress(FoldingPays):
            return finished(folds=None)
        with suppress(MemoryLimitError):  # The series needs less.
            return finished(folds=True)
        return finished(folds=False)
