"""Whether a system's orbitals are electrons and holes, and in which basis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import permutations

import numpy as np
from scipy.linalg import block_diag

from .._arrays import Array, Sparse, largest
from .._linalg.symmetry import generic_unitary, null_combinations, symmetries
from .._warnings import warn
from ..spin import _PAULI
from .charge import Charge
from .folding import MOST_SLOTS, Folding
from .piece import Piece
from .spin_parts import without_spin

_NAMED = dict(zip(("s0", "sx", "sy", "sz"), (np.eye(2), *_PAULI), strict=True))
# The factor of each spin component in particle-hole space: for (c↑, c↓, c↓†, −c↑†), and for
# (c↑, c↓, c↑†, c↓†), whose holes have the spin −σ*.
_BASES = ("s0", "s0", "s0"), ("sz", "s0", "sz")
_KINETIC = 1e-6  # The least share of the hoppings that counts as a kinetic term.


@dataclass(frozen=True)
class Basis:
    """Spin and charge on the slots of a folding, and the arguments that declare them."""

    pauli: Sequence[Array]
    charge: Array
    arguments: str = ""


class ParticleHole:
    """Looks for an on-site antiunitary P with P² = 1 that reverses H, spin and charge.

    Sites with equal tags count as one, since electrons and holes may have a lattice each.
    """

    def __init__(self, pieces: Sequence[Piece]) -> None:
        """The first piece is the whole device."""
        self._pieces, self._folding = pieces, Folding(pieces)
        self._is_searchable = 4 <= self._folding.size <= MOST_SLOTS
        self._terms, self._hoppings = list[Array](), list[Array]()
        for piece in pieces if self._is_searchable else ():
            tags, entries = _by_tag(piece), piece.matrix.tocoo(copy=True)
            self._terms += self._folding.mixtures(piece, entries, tags)
            entries.data = entries.data * (tags[entries.row] != tags[entries.col])
            self._hoppings += self._folding.mixtures(piece, entries, tags)

    @property
    def is_present(self) -> bool:
        if not self._is_searchable:
            return False
        x, y, z = self._folding.pauli
        # In the basis (c, c†), the σ that a user writes on the holes is not their spin.
        return _exists([], [*self._terms, x, y, z]) or _exists(
            [x, z], [*self._terms, y], moves_all=True
        )

    @property
    def advice(self) -> str:
        if (basis := self._fitting()) is None:
            return "Declare its electrons and holes with charge=, and their true spin with spin=."
        return f"With electrons first, these arguments fit it: {basis.arguments}."

    def check(self, charge: Charge, moving: Sequence[Sparse]) -> None:
        """Refuse matrices that do not fit the Hamiltonian, or the terms `moving` of the magnet."""
        if not self._is_searchable:
            return
        folding, device = self._folding, self._pieces[0]
        declared = Basis(folding.pauli, folding.mean([charge.on(p.orbitals) for p in self._pieces]))
        if not self._fits(declared):
            remedy = self.advice if self._fitting() else "The holes' block must be −H*, or −THT⁻¹."
            raise ValueError(
                "With this charge= and spin=, the Hamiltonian lacks the particle-hole symmetry of "
                f"a Nambu model. {remedy}"
            )
        terms = [m for matrix in moving for m in folding.mixtures(device, matrix, _by_tag(device))]
        if not self._fits(declared, terms):
            raise ValueError(
                "The magnet breaks the particle-hole symmetry. It must hold the holes of its "
                "electrons too, and its exchange must follow their true spin, as in spin=."
            )
        if (
            not self._is_kinetic(declared)
            and (other := self._fitting())
            and self._is_kinetic(other)
        ):
            warn(f"Spin and charge seem swapped: every hopping has spin. {self.advice}")

    def _fits(self, basis: Basis, more: Sequence[Array] = ()) -> bool:
        return _exists([], [*self._terms, *more, *basis.pauli, basis.charge])

    def _is_kinetic(self, basis: Basis) -> bool:
        """Spin and particle-hole space have one algebra. Ordinary hoppings tell them apart."""
        normal = (m + basis.charge @ m @ basis.charge for m in self._hoppings)
        plain = max(largest(without_spin(matrix, basis.pauli)) for matrix in normal)
        return plain > _KINETIC * max(map(largest, self._hoppings))

    def _fitting(self) -> Basis | None:
        bases = _usual_bases(self._pieces[0], self._folding) if self._is_searchable else ()
        return max(filter(self._fits, bases), key=self._is_kinetic, default=None)


def with_opposite(piece: Piece, opposite: Piece) -> Piece:
    """P takes H(k) to −H(−k). Being antiunitary, it then reverses this sum of the two."""
    return replace(piece, matrix=((1 + 1j) * piece.matrix + (1 - 1j) * opposite.matrix) / 2)


def _exists(even: Sequence[Array], odd: Sequence[Array], *, moves_all: bool = False) -> bool:
    """`moves_all` excludes a sublattice symmetry, which takes each orbital to itself."""
    if not len(solutions := symmetries(even, odd, by_odd=True)):
        return False
    faults = (solutions - solutions.swapaxes(1, 2)).reshape(len(solutions), -1)
    if moves_all:
        faults = np.hstack([faults, np.einsum("sii->si", solutions)])
    return generic_unitary(np.tensordot(null_combinations(faults.T), solutions, 1)) is not None


def _usual_bases(device: Piece, folding: Folding) -> Iterator[Basis]:
    counts = [count for _, count in folding.families]
    if set(counts) == {2} and len(counts) == len(device.orbitals.families) == 2:
        first, second = (family.name or "lattice" for family, _ in device.orbitals.families)
        charge, named = np.diag([1, 1, -1, -1]), f"charge={{{first}: 1, {second}: -1}}"
        yield Basis([block_diag(s, s) for s in _PAULI], charge, named)
        spin = f'spin={{{first}: "last", {second}: (-sx, sy, -sz)}}'
        yield Basis([block_diag(s, -s.conj()) for s in _PAULI], charge, f"{named}, {spin}")
    if len(set(counts)) > 1 or counts[0] % 4:
        return
    rest = counts[0] // 4
    factors: dict[str, Array] = _NAMED | {f"np.eye({rest})": np.eye(rest)}
    for order in permutations(range(2 + (rest > 1))):
        for basis in _BASES:
            pairs = [("sz", "s0"), *zip(basis, ("sx", "sy", "sz"), strict=True)]
            names = [[(*pair, f"np.eye({rest})")[n] for n in order] for pair in pairs]
            charge, *pauli = (
                block_diag(*[reduce(np.kron, map(factors.__getitem__, own))] * len(counts))
                for own in names
            )
            tau, *sigma = (reduce("np.kron({}, {})".format, own) for own in names)
            spin = f"({', '.join(sigma)})"
            if basis is _BASES[0] and 1 in (order[0], order[-1]):
                spin = '"first"' if order[0] == 1 else '"last"'
            yield Basis(pauli, charge, f"charge={tau}, spin={spin}")


def _by_tag(piece: Piece) -> Array:
    """A number for each orbital. The second cell of a lead repeats the sites of the first."""
    numbers: dict[object, int] = {}
    own = np.array([numbers.setdefault(site.tag, len(numbers)) for site in piece.sites])
    copies = len(piece.orbitals.norbs) // len(own)
    return (own + len(numbers) * np.arange(copies)[:, None]).ravel()[piece.orbitals.site_of]
