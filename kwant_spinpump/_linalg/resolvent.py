"""The Green's function of an open system: an eliminated interior with a dense term on its ports."""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from .dense import generalized_inverse
from .elimination import Elimination


class Resolvent:
    """(z − H − Σ)⁻¹ for a batch of energies, where Σ acts on the ports."""

    def __init__(self, elimination: Elimination, selfenergy: Array) -> None:
        self.elimination = elimination
        self._ports = count = selfenergy.shape[-1]
        batch = np.broadcast_shapes(elimination.schur.shape[:-2], selfenergy.shape[:-2])
        matrix = np.empty(batch + elimination.schur.shape[-2:], complex)
        matrix[...] = elimination.schur
        matrix[:, :count, :count] -= selfenergy
        self.root, self.singular = generalized_inverse(matrix)

    @property
    def on_ports(self) -> Array:
        return self.root[:, : self._ports, : self._ports]

    def respond(self, sources: Array) -> Array:
        """The solution on the root's unknowns, for sources on the leading ones."""
        return self.root[:, :, : sources.shape[1]] @ sources

    def solve(self, sources: Array) -> Array:
        """The solution on all variables, for sources on all variables."""
        condensed, inside = self.elimination.condense(sources)
        return self.elimination.extend(self.respond(condensed), inside)
