"""The Green's function of an open system: an eliminated interior with a dense term on its ports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .dense import generalized_inverse
from .elimination import Elimination
from .factors import Factors
from .plan import Plan


@dataclass(frozen=True)
class Resolvent:
    """(z − H − Σ)⁻¹ for a batch of energies, where Σ acts on the ports."""

    elimination: Elimination
    root: Array  # On the root's unknowns, of which the ports come first.
    singular: Array
    ports: int

    @classmethod
    def of(cls, elimination: Elimination, selfenergy: Array) -> Resolvent:
        count = selfenergy.shape[-1]
        batch = np.broadcast_shapes(elimination.schur.shape[:-2], selfenergy.shape[:-2])
        matrix = np.empty(batch + elimination.schur.shape[-2:], complex)
        matrix[...] = elimination.schur
        matrix[:, :count, :count] -= selfenergy
        return cls(elimination, *generalized_inverse(matrix), count)

    @classmethod
    def only_on_ports(cls, plan: Plan, green: Array, singular: Array) -> Resolvent:
        """It has no way back inside."""
        return cls(Elimination(plan, np.empty(0), Factors()), green, singular, len(plan.ports))

    @property
    def on_ports(self) -> Array:
        return self.root[:, : self.ports, : self.ports]

    def respond(self, sources: Array) -> Array:
        """The solution on the root's unknowns, for sources on the leading ones."""
        return self.root[:, :, : sources.shape[1]] @ sources

    def solve(self, sources: Array) -> Array:
        """The solution on all variables, for sources on all variables."""
        condensed, inside = self.elimination.condense(sources)
        return self.elimination.extend(self.respond(condensed), inside)
