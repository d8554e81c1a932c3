"""The matrices of a lead's block, and its transfer matrix at any energy."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import Array, largest
from .recent import Recent
from .transfer import Hopping, Transfer

_NUMBERS_AT_ONCE = 2**18
_SHARED = 3  # One request for a surface takes about so many batches.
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
        self._unclaimed = Recent[tuple[str, bytes], Transfer](0)
        if opposite:
            opposite._unclaimed = Recent(_SHARED)

    @cached_property
    def factors(self) -> Hopping:
        return self.opposite.factors.reverse if self.opposite else Hopping.of(self.hopping[None])

    def transfer(self, energies: Array) -> Transfer:
        if self.opposite:
            return self.opposite.transfer(energies).mirrored()
        key = energies.dtype.char, energies.tobytes()
        if (transfer := self._unclaimed.pop(key, None)) is None:
            transfer = Transfer(*self._matrices(energies[:, None, None]))
            self._unclaimed.keep({key: transfer})
        return transfer

    def _matrices(self, energies: Array) -> tuple[Array, Hopping, Hopping | None]:
        """H − ES within a cell, from the previous cell, and from the next unless that is V†."""
        if self.overlap is None:
            return self.cell - energies * np.eye(len(self.cell)), self.factors, None
        within, between = self.overlap
        inward, outward = Hopping.of(self.hopping - energies * between, self.contact), None
        if energies.imag.any():
            outward = Hopping.of(self.hopping - energies.conj() * between, self.contact).reverse
        return self.cell - energies * within, inward, outward
