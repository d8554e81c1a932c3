"""Whether a spin term is exchange, which time reversal flips, or spin-orbit coupling.

Terms are read as if the orbitals were real. In another basis, time reversal is not complex
conjugation. It is any on-site antiunitary symmetry of the spin-free terms that flips spin, and
a reading is certain only if all of those agree with it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, adjoint, largest
from .._linalg.symmetry import BROKEN, generic_unitary, symmetries
from .._tolerances import RESIDUE
from .folding import MOST_SLOTS, Folding
from .piece import Piece
from .spin_parts import without_spin


class Kind(Enum):
    EXCHANGE = auto()
    SPIN_ORBIT = auto()
    UNCLEAR = auto()


class TimeReversal:
    def __init__(self, whole: Callable[[], Sequence[Piece]]) -> None:
        """`whole` gives the device and its leads. It is not called for simple terms."""
        self._whole = whole

    @cached_property
    def _folded(self) -> tuple[Folding, list[Array], list[Array]] | None:
        """The folding, its spin matrices, and its spin-free terms."""
        pieces = self._whole()
        if (folding := Folding(pieces)).size > MOST_SLOTS:
            return None
        pauli = folding.pauli
        mixtures = [m for piece in pieces for m in folding.mixtures(piece, piece.matrix)]
        free = [without_spin(mixture, pauli) for mixture in mixtures]
        noise = RESIDUE * max(map(largest, mixtures))
        return folding, pauli, [matrix * (np.abs(matrix) > noise) for matrix in free]

    def kind(self, piece: Piece, exchange: Array, where: Array, axis: Array) -> Kind:
        """Of the term along `axis` that was read as `exchange`, on the entries `where`."""
        parts, direction = piece.parts, axis[:, None]
        if _is_plain(piece, axis @ parts.vector * where):
            return Kind.EXCHANGE
        coupling = parts.vector - exchange
        along, along_coupling = (direction * (axis @ vector) for vector in (exchange, coupling))
        across = coupling - along_coupling
        if self._folded is not None:
            folding, pauli, free = self._folded
            terms = folding.mixtures(piece, parts.term(along * where))

            def symmetry(vector: Array, *, antiunitary: bool = True) -> Array | None:
                even = free + folding.mixtures(piece, parts.term(vector))
                even, odd = (even, pauli) if antiunitary else (even + pauli, [])
                return generic_unitary(symmetries(even, odd, antiunitary=antiunitary))

            if (unitary := symmetry(coupling)) is not None:
                return _kind([unitary @ term.conj() @ adjoint(unitary) for term in terms], terms)
            if symmetry(across) is not None:
                return Kind.UNCLEAR  # What was read as coupling is not.
            if (unitary := symmetry(coupling, antiunitary=False)) is not None:
                moved = [-unitary @ term @ adjoint(unitary) for term in terms]
                if _kind(moved, terms) is not Kind.EXCHANGE:
                    return Kind.UNCLEAR  # It tells apart orbitals that nothing else does.
        # A field or a momentum breaks time reversal. What is left are the marks of an L_z S_z.
        on_site = where & parts.on_site
        lone = largest(along_coupling * on_site) > parts.noise >= largest(across * parts.on_site)
        squares = parts.matrix(axis @ exchange * on_site).power(2).sum().real
        mean = (axis @ parts.field(exchange * on_site))[piece.orbitals.node_of]
        traceless = np.sum(mean**2) < abs(squares) / 4
        return Kind.UNCLEAR if lone or traceless else Kind.EXCHANGE


def _is_plain(piece: Piece, values: Array) -> bool:
    """Whether a term has no orbital structure to be in doubt about."""
    parts, layout = piece.parts, piece.orbitals
    if np.bincount(layout.node_of).max() <= 2:
        return True
    mean = parts.field(values[None])[0][layout.node_of]
    rest: Sparse = parts.matrix(values) - sparse.diags(mean)
    return largest(rest.tocsr()) <= 10 * parts.noise


def _kind(reversed_terms: list[Array], terms: list[Array]) -> Kind:
    after, before = np.array(reversed_terms), np.array(terms)
    for kind, sign in ((Kind.EXCHANGE, -1), (Kind.SPIN_ORBIT, 1)):
        if largest(after - sign * before) <= 100 * BROKEN * largest(before):
            return kind
    return Kind.UNCLEAR
