"""The matrices of a lead's block, and its transfer matrix at any energy."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array, largest
from .decimation import Decimated
from .recent import Recent
from .transfer import Hopping, Transfer

_NUMBERS_AT_ONCE = 2**18
_SHARED = 6  # One request for a surface takes about so many batches.
Solved = TypeVar("Solved", Transfer, Decimated)
Overlap = tuple[Array, Array]  # Within a cell, and from the previous one.


class Chain:
    """In units of its largest hopping. Its first `contact` orbitals face the device."""

    def __init__(
        self,
        cell: Array,
        hopping: Array,
        contact: int,
        overlap: Overlap | None,
        opposite: Chain | None,
    ) -> None:
        """`opposite` is the same chain in the other direction, whose Schur forms serve both."""
        self.scale = largest(hopping) or 1.0
        self.cell, self.hopping = cell / self.scale, hopping / self.scale
        self.contact, self.overlap, self.opposite = contact, overlap, opposite
        self.batch = max(1, _NUMBERS_AT_ONCE // cell.size)
        self._unclaimed = Recent[tuple[object, str, bytes], Any](0)
        if opposite:
            opposite._unclaimed = Recent(_SHARED)

    @cached_property
    def factors(self) -> Hopping:
        return self.opposite.factors.reverse if self.opposite else Hopping.of(self.hopping[None])

    def transfer(self, energies: Array) -> Transfer:
        return self._shared(Chain._transfer, energies)

    def decimated(self, energies: Array) -> Decimated:
        """Of a chain without overlap."""
        return self._shared(Chain._decimated, energies)

    def _shared(self, solve: Callable[[Chain, Array], Solved], energies: Array) -> Solved:
        if self.opposite:
            return self.opposite._shared(solve, energies).mirrored()
        key = solve, energies.dtype.char, energies.tobytes()
        solved: Solved | None = self._unclaimed.pop(key, None)
        if solved is None:
            solved = solve(self, energies[:, None, None])
            self._unclaimed.keep({key: solved})
        return solved

    def _decimated(self, energies: Array) -> Decimated:
        return Decimated.of(self.cell - energies * np.eye(len(self.cell)), self.hopping)

    def _transfer(self, energies: Array) -> Transfer:
        if self.overlap is None:
            return Transfer(self.cell - energies * np.eye(len(self.cell)), self.factors)
        within, between = self.overlap
        inward, outward = Hopping.of(self.hopping - energies * between, self.contact), None
        if energies.imag.any():
            outward = Hopping.of(self.hopping - energies.conj() * between, self.contact).reverse
        return Transfer(self.cell - energies * within, inward, outward)
