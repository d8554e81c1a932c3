"""All orders in the cone angle and in the frequency."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._observables.records import Response
from .._quadrature.centres import WIDE, Centres
from .method import Method
from .projected import WIDEST_GROUP, may_project
from .sidebands import converge
from .terms import Term
from .validity import check_rotating_frames
from .window import FermiWindow


class Floquet(Method):
    """Sidebands are added until they no longer change the result."""

    is_exact = True

    def pumped(self, energies: Array) -> list[Response]:
        check_rotating_frames(self.motion)
        widest = WIDEST_GROUP if may_project(self.motion, self.request) else WIDE
        return self._by_window(self._at, energies, widest)

    def exact_terms(self) -> list[Term]:
        return [Term(self.motion, np.ones(self.request.computed_harmonics + 1))]

    def _at(self, centres: Centres) -> list[Response]:
        motion, window = self.motion, FermiWindow(self.motion, self.request, centres)
        return [
            replace(self.response(estimate, motion, motion.frequency), conductance_ratio=ratio)
            for estimate, ratio in window.finish(*converge(window))
        ]
