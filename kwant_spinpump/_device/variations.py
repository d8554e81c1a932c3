"""The device at other values of its parameters, while its leads stay as they are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import kwant
import numpy as np

from .._arrays import Array, Sparse, System, largest
from .._tolerances import RESIDUE
from .assemble import bonds_of
from .evaluate import Evaluator, Params, parameter_names, value_functions
from .geometry import Geometry
from .spin_parts import entries

_GENERIC_ENERGY = 0.137


@dataclass(frozen=True)
class Variations:
    evaluator: Evaluator
    overlap: System
    geometry: Geometry
    params: Params
    rest: Sparse  # In the user's unit, as all matrices here.
    unit: float

    def whole(self, changes: Params) -> Sparse:
        matrix = self.evaluator.whole({**self.params, **changes}, self.geometry.bonds)[0]
        if matrix.shape != self.rest.shape:
            raise ValueError("These parameters change the number of orbitals, which must stay.")
        return matrix

    def on(self, sites: Array, changes: Params) -> Array:
        return self.evaluator.on(sites, {**self.params, **changes})[0].toarray()

    def check_names(self, names: Iterable[str]) -> None:
        syst = self.evaluator.part
        known = parameter_names(syst, *syst.leads, *self._overlaps)
        if unknown := sorted(set(names) - known):
            raise ValueError(
                f"The system has no parameter {unknown}. Choose among {sorted(known)}."
            )

    def check_surroundings(self, changes: Params, mover: str) -> None:
        """Refuse `changes` that reach a lead or the overlap."""
        for (name, part), resting in zip(self._fixed, self._at_rest, strict=True):
            if largest(self._matrix(part, changes) - resting) > RESIDUE * largest(resting):
                remedy = "Give it a parameter of its own, or precess it with Magnet(lead=...)."
                raise ValueError(
                    f"{mover} changes {name}, which must stay as it is in params. "
                    + (remedy if name.startswith("lead") else "The basis must be static.")
                )

    def remember_surroundings(self) -> None:
        """Before the user's function can change an object in place."""
        _ = self._at_rest

    @property
    def _overlaps(self) -> list[System]:
        return [] if self.overlap is None else [self.overlap, *self.overlap.leads]

    @cached_property
    def _fixed(self) -> list[tuple[str, System]]:
        parts = [(f"lead {n}", lead) for n, lead in enumerate(self.evaluator.part.leads)]
        parts += [("the overlap", part) for part in self._overlaps]
        return [(name, part) for name, part in parts if _may_vary(part)]

    @cached_property
    def _at_rest(self) -> list[Sparse | Array]:
        return [self._matrix(part, {}) for _, part in self._fixed]

    def _matrix(self, part: System, changes: Params) -> Sparse | Array:
        params, evaluator = {**self.params, **changes}, Evaluator(part, "A lead", False)
        if isinstance(part, kwant.builder.InfiniteSystem):
            return evaluator.on(None, params)[0]
        if isinstance(part, kwant.builder.FiniteSystem):
            return evaluator.whole(params, bonds_of(part))[0]
        return np.array(part.selfenergy(_GENERIC_ENERGY * self.unit, params=params), complex)


def _may_vary(part: System) -> bool:
    is_builder = isinstance(part, kwant.builder.InfiniteSystem | kwant.builder.FiniteSystem)
    return not is_builder or bool(value_functions(part))


def on_common_entries(matrices: Sequence[Sparse]) -> tuple[Array, Array, Array]:
    """Rows, columns, and the values (matrix, entry), wherever a matrix or its adjoint has one."""
    sizes = sum(map(abs, matrices[1:]), abs(matrices[0]))
    rows, columns = (sizes + sizes.T).nonzero()
    return rows, columns, np.array([entries(matrix, rows, columns) for matrix in matrices])
