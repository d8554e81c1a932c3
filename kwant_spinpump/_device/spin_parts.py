"""Taking a spinful matrix apart: H = X₀ + Σ σ_i X_i, where no X acts on spin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, dense_if_small, largest
from .._tolerances import RESIDUE, ROUNDING, TINY
from .orbitals import Orbitals


@dataclass(frozen=True)
class SpinParts:
    """The entries of X₀ and of the vector X, on a common pattern."""

    orbitals: Orbitals
    rows: Array
    columns: Array
    scalar: Array
    vector: Array  # (3, entries)
    noise: float

    @classmethod
    def of(cls, matrix: Sparse, orbitals: Orbitals) -> SpinParts:
        noise = ROUNDING * largest(matrix)
        matrix, x, y, z = dense_if_small(matrix, *orbitals.pauli)
        keeping, flipping = _by_parity(matrix, z)
        (scalar, with_z), (with_x, with_y) = _by_parity(keeping, x), _by_parity(flipping, x)
        parts = [scalar, x @ with_x, y @ with_y, z @ with_z]
        rows, columns = sum(map(abs, parts[1:]), abs(parts[0])).nonzero()
        values = np.array([entries(part, rows, columns) for part in parts])
        return cls(orbitals, rows, columns, values[0], values[1:], noise)

    @cached_property
    def on_site(self) -> Array:
        return self.orbitals.node_of[self.rows] == self.orbitals.node_of[self.columns]

    @cached_property
    def _phases(self) -> Array:
        """A magnetic field gives all parts of a hopping one phase. It is 0 where X₀ shows none."""
        own = self.scalar.astype(complex)
        if (is_faint := ~self.on_site & ~(np.abs(own) > self.noise)).any():
            # The other elements between the same two nodes may show it.
            size, node_of = len(self.orbitals.norbs), self.orbitals.node_of.astype(np.int64)
            pairs = node_of[self.rows] * size + node_of[self.columns]
            wanted, block = np.unique(pairs[is_faint], return_inverse=True)
            nearest = np.searchsorted(wanted[:-1], pairs)
            belongs, squares = wanted[nearest] == pairs, np.zeros(len(wanted), complex)
            np.add.at(squares, nearest[belongs], own[belongs] ** 2)
            own[is_faint] = np.sqrt(squares)[block]
        sizes = np.abs(own)
        return np.where(self.on_site, 1, own * ((sizes > self.noise) / (sizes + TINY)))

    @cached_property
    def unphased(self) -> Array:
        """A mask of hoppings whose kind is unknown: they have complex phases, and no X₀."""
        bare = self._phases == 0
        own = self.vector[:, bare]
        return bare & (np.minimum(np.abs(own.real), np.abs(own.imag)) > self.noise).any()

    @cached_property
    def exchange(self) -> Array:
        """The part of `vector` that is odd under time reversal, if the orbitals are real."""
        exchange, used = np.zeros(self.vector.shape, complex), np.flatnonzero(self.vector.any(0))
        phases = np.where(self._phases[used] == 0, 1, self._phases[used])
        exchange[:, used] = (self.vector[:, used] / phases).real * phases * ~self.unphased[used]
        return exchange

    def vector_at(self, rows: Array, columns: Array) -> Array:
        return np.array([entries(self.matrix(values), rows, columns) for values in self.vector])

    def exchange_beside(self, opposite: SpinParts) -> Array:
        """The same for a Bloch Hamiltonian, given the one at the opposite momentum."""
        return (self.vector + opposite.vector_at(self.rows, self.columns).conj()) / 2

    def matrix(self, values: Array) -> Sparse:
        size = len(self.orbitals.site_of)
        kept = np.abs(values) > self.noise
        return sparse.csr_matrix(
            (values[kept], (self.rows[kept], self.columns[kept])), (size, size)
        )

    def term(self, vector: Array) -> Sparse:
        """Σ σ_i vector_i, as a matrix."""
        x, y, z = (s @ self.matrix(v) for s, v in zip(self.orbitals.pauli, vector, strict=True))
        return x + y + z

    def field(self, vector: Array) -> Array:
        """The mean of `vector` over each node's orbitals, (3, site). No orbital moment has one."""
        node_of, diagonal = self.orbitals.node_of, self.rows == self.columns
        count, nodes = len(self.orbitals.norbs), node_of[self.rows[diagonal]]
        sums = np.array([np.bincount(nodes, values[diagonal].real, count) for values in vector])
        return sums / np.maximum(np.bincount(node_of, minlength=count), 1)


def _by_parity(matrix: Sparse | Array, sigma: Sparse | Array) -> tuple[Sparse | Array, ...]:
    """The parts that commute and anticommute with `sigma`."""
    half = matrix / 2
    flipped = sigma @ half @ sigma
    return half + flipped, half - flipped


def without_spin(matrix: Sparse | Array, pauli: Sequence[Sparse | Array]) -> Sparse | Array:
    """What commutes with spin."""
    return _by_parity(_by_parity(matrix, pauli[2])[0], pauli[0])[0]


def entries(matrix: Sparse | Array, rows: Array, columns: Array) -> Array:
    if not len(rows):
        return np.empty(0, complex)
    return np.asarray(matrix[rows, columns]).ravel()


def conserved_directions(matrix: Sparse, pauli: Sequence[Sparse], only_z: bool) -> Array:
    """The 3×3 projector on the directions n for which n·σ commutes with `matrix`."""
    scale = largest(matrix) or 1.0
    matrix, *pauli = dense_if_small(matrix, *pauli)
    commutators = [(sigma @ matrix - matrix @ sigma) / scale for sigma in pauli]
    pattern = sum(map(abs, commutators[1:]), abs(commutators[0])).nonzero()
    values = np.array([entries(commutator, *pattern) for commutator in commutators])
    violations, directions = np.linalg.eigh(
        (values.conj() @ values.T).real + np.diag([1, 1, 0]) * only_z
    )
    kept = directions[
        :, violations <= ROUNDING / 10 * violations[-1] + RESIDUE**2 * values.shape[1]
    ]
    return kept @ kept.T
