"""What an elimination keeps of its fronts [[A, B], [C, D]].

Unknowns that a singular front deferred are numbered after the variables. They follow its rim, and
lead the pivots of its parent.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, adjoint
from .dense import inverse_or_nan
from .plan import Plan


@dataclass(frozen=True)
class Step:
    """Fronts that were eliminated together. Matrices begin with the axes (batch, front)."""

    fronts: Array
    # The unknowns of the pivots and of the rims. Padding, and a front that left, have −1.
    own: Array
    rim: Array
    pivots: Array  # A
    right: Array  # A⁻¹B
    lower: Array  # C

    @classmethod
    def of(cls, fronts: Array, own: Array, rim: Array, columns: Array, right: Array) -> Step:
        """`columns` holds A above C."""
        count = own.shape[1]
        return cls(fronts, own, rim, columns[..., :count, :], right, columns[..., count:, :])

    @cached_property
    def inverse(self) -> Array:
        return inverse_or_nan(self.pivots)

    def only(self, is_kept: Array) -> Step:
        if is_kept.all():
            return self
        fronts, own, rim = self.fronts.copy(), self.own.copy(), self.rim.copy()
        fronts[~is_kept] = own[~is_kept] = rim[~is_kept] = -1
        self.pivots[:, ~is_kept] = np.eye(own.shape[1])
        return replace(self, fronts=fronts, own=own, rim=rim)


class Factor(NamedTuple):
    """One front, without padding."""

    pivots: Array
    right: Array
    lower: Array

    @property
    def left(self) -> Array:
        """CA⁻¹"""
        return adjoint(np.linalg.solve(adjoint(self.pivots), adjoint(self.lower)))


@dataclass(frozen=True)
class Factors:
    steps: list[Step] = field(default_factory=list)
    root: Array = field(default_factory=lambda: np.empty(0, int))  # Its unknowns.
    unknowns: int = 0
    moved: dict[int, Array] = field(default_factory=dict)  # Slots that differ from the plan's.

    def slots(self, plan: Plan, front: int) -> Iterator[tuple[int, Array]]:
        """Each child, with the places of its rim in this front."""
        return ((c, self.moved.get(c, plan.in_parent[c])) for c in plan.children(front))

    @cached_property
    def by_front(self) -> dict[int, Factor]:
        factors = {}
        for step in self.steps:
            shapes = zip(*((a >= 0).sum(1).tolist() for a in (step.own, step.rim)), strict=True)
            for n, (count, rim) in enumerate(shapes):
                factors[step.fronts.item(n)] = Factor(
                    step.pivots[:, n, :count, :count],
                    step.right[:, n, :count, :rim],
                    step.lower[:, n, :rim, :count],
                )
        return factors
