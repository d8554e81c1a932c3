"""Noticing that a system's orbitals are electrons and holes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .._linalg.symmetry import generic_unitary, null_combinations, symmetries
from .folding import MOST_SLOTS, Folding
from .piece import Piece


def looks_like_nambu(pieces: Sequence[Piece]) -> bool:
    """Whether an on-site antiunitary P with P² = 1 takes H to −H, and treats spin as that of holes.

    Sites with equal tags count as one, since electrons and holes may have a lattice each.
    """
    folding = Folding(pieces)
    if not 4 <= folding.size <= MOST_SLOTS:
        return False
    terms = [m for piece in pieces for m in folding.mixtures(piece, piece.matrix, _by_tag(piece))]
    x, y, z = folding.pauli
    # In the basis (c, c†), the σ that a user writes on the holes is not their spin, which is −σ*.
    for even, odd, is_plain_basis in (([], [x, y, z], False), ([x, z], [y], True)):
        solutions = symmetries(even, terms + odd, by_odd=True)
        if len(solutions):
            faults = (solutions - solutions.swapaxes(1, 2)).reshape(len(solutions), -1)
            if is_plain_basis:  # Unlike a sublattice symmetry, P takes no orbital to itself.
                faults = np.hstack([faults, np.einsum("sii->si", solutions)])
            allowed = np.tensordot(null_combinations(faults.T), solutions, 1)
            if generic_unitary(allowed) is not None:
                return True
    return False


def _by_tag(piece: Piece) -> Array:
    """A number for each orbital. The second cell of a lead repeats the sites of the first."""
    numbers: dict[object, int] = {}
    own = np.array([numbers.setdefault(site.tag, len(numbers)) for site in piece.sites])
    copies = len(piece.orbitals.norbs) // len(own)
    return (own + len(numbers) * np.arange(copies)[:, None]).ravel()[piece.orbitals.site_of]
