"""A part of a system that is examined for its magnet: some sites, or two cells of a lead."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from .._arrays import Site, Sparse
from .evaluate import Params
from .orbitals import Orbitals
from .spin_parts import SpinParts


@dataclass(frozen=True)
class Piece:
    sites: Sequence[Site]  # Of a lead, those of the first cell.
    orbitals: Orbitals
    matrix: Sparse
    params: Params  # Those of `matrix`, and only those that it takes.
    at: Callable[[Params], Sparse]  # The matrix with some of them changed.
    opposite: Params | None = None  # The changes that reverse momenta on which its spin depends.

    @cached_property
    def parts(self) -> SpinParts:
        parts = SpinParts.of(self.matrix, self.orbitals)
        return parts.beside(self.parts_at(self.opposite)) if self.opposite else parts

    def parts_at(self, changes: Params) -> SpinParts:
        return SpinParts.of(self.at(changes), self.orbitals)
