"""All orders in the cone angle and in the frequency."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._observables.records import Response
from .method import Method
from .sidebands import converge
from .terms import Term
from .validity import check_rotating_frames
from .window import FermiWindow


class Floquet(Method):
    """Sidebands are added until they no longer change the result."""

    def pumped(self, energies: Array) -> list[Response]:
        check_rotating_frames(self.motion)
        return [self._at(energy) for energy in energies]

    def exact_terms(self) -> list[Term]:
        return [Term(self.motion, np.ones(self.request.computed_harmonics + 1))]

    def _at(self, energy: float) -> Response:
        window = FermiWindow(self.motion, self.request, energy)
        estimate, conductance_ratio = window.finish(*converge(window))
        response = self.response(estimate, self.motion, self.motion.frequency)
        return replace(response, conductance_ratio=conductance_ratio)
