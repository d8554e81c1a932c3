"""Whole systems folded into a few small matrices that have the same on-site symmetries.

Each orbital of each site family gets one slot. A random real mixture of a matrix's blocks on those
slots is even or odd under an on-site symmetry if, and almost only if, every block is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse
from .piece import Piece

_MIXTURES = 3
MOST_SLOTS = 400  # Beyond this, a search for symmetries costs more than a solution.


class Folding:
    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._starts: dict[tuple[str, int], int] = {}
        self.size = 0
        for piece in pieces:
            for family, members in piece.orbitals.families:
                for count in np.unique(piece.orbitals.norbs[members]).tolist():
                    if (key := (family.canonical_repr, count)) not in self._starts:
                        self._starts[key], self.size = self.size, self.size + count
        self._pieces = pieces

    def _slots(self, piece: Piece) -> Array:
        layout = piece.orbitals
        starts = np.zeros(len(layout.norbs), int)
        for family, members in layout.families:
            for count in np.unique(layout.norbs[members]).tolist():
                alike = members[layout.norbs[members] == count]
                starts[alike] = self._starts[family.canonical_repr, count]
        offsets = starts - (np.cumsum(layout.norbs) - layout.norbs)
        return offsets[layout.site_of] + np.arange(len(layout.site_of))

    def _sum(self, piece: Piece, matrix: Sparse, left: Array, right: Array) -> Array:
        slots, entries = self._slots(piece), sparse.coo_matrix(matrix)
        values = entries.data * left[entries.row] * right[entries.col]
        places = slots[entries.row], slots[entries.col]
        return sparse.coo_matrix((values, places), (self.size, self.size)).toarray()

    def mixtures(self, piece: Piece, matrix: Sparse, groups: Array | None = None) -> list[Array]:
        """`groups` numbers the orbitals that a symmetry may mix, by default those of a node."""
        groups = piece.orbitals.node_of if groups is None else groups
        weights = np.random.default_rng(len(groups)).normal(size=(_MIXTURES, 2, groups.max() + 1))
        return [self._sum(piece, matrix, *pair[:, groups]) for pair in weights]

    @property
    def families(self) -> list[tuple[str, int]]:
        """The name and the number of orbitals of each, in the order of the slots."""
        return list(self._starts)

    def mean(self, operators: Sequence[Sparse]) -> Array:
        """An operator that is the same on all sites of a family, from its matrix on each piece."""
        total, count = np.zeros((2, self.size, self.size), complex)
        for piece, operator in zip(self._pieces, operators, strict=True):
            ones = np.ones(piece.matrix.shape[0])
            total += self._sum(piece, operator, ones, ones)
            count += self._sum(piece, operator != 0, ones, ones)
        return total / np.maximum(count.real, 1)

    @property
    def pauli(self) -> list[Array]:
        """σx, σy, σz on the slots."""
        return [self.mean([piece.orbitals.pauli[n] for piece in self._pieces]) for n in range(3)]
