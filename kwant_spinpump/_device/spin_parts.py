"""Taking a spinful matrix apart: H = X₀ + Σ σ_i X_i, where no X acts on spin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, dense_if_small, largest
from .._tolerances import RESIDUE, ROUNDING, TINY
from .orbitals import Orbitals


@dataclass(frozen=True)
class SpinParts:
    """The vector X on the entries where it is not zero, which may be far fewer than those of X₀."""

    orbitals: Orbitals
    scalar: Sparse
    rows: Array
    columns: Array
    vector: Array  # (3, entries)
    noise: float
    opposite: Array | None = None  # Of a Bloch Hamiltonian: `vector` at the opposite momentum.

    @classmethod
    def of(cls, matrix: Sparse, orbitals: Orbitals) -> SpinParts:
        noise = ROUNDING * largest(matrix)
        matrix, x, y, z = dense_if_small(matrix, *orbitals.pauli)
        keeping, flipping = _by_parity(matrix, z)
        (scalar, with_z), (with_x, with_y) = _by_parity(keeping, x), _by_parity(flipping, x)
        vector = on_common_pattern([x @ with_x, y @ with_y, z @ with_z])
        return cls(orbitals, sparse.csr_matrix(scalar), *vector, noise)

    def beside(self, opposite: SpinParts) -> SpinParts:
        """On the entries of both, since exchange and spin-orbit coupling may cancel in one."""
        matrices = [parts.matrix(values) for parts in (self, opposite) for values in parts.vector]
        rows, columns, values = on_common_pattern(matrices)
        return replace(self, rows=rows, columns=columns, vector=values[:3], opposite=values[3:])

    @cached_property
    def on_site(self) -> Array:
        return self.orbitals.node_of[self.rows] == self.orbitals.node_of[self.columns]

    @cached_property
    def _phases(self) -> Array:
        """A magnetic field gives all parts of a hopping one phase. It is 0 where X₀ shows none."""
        own = entries(self.scalar, self.rows, self.columns).astype(complex)
        if (is_faint := ~self.on_site & ~(np.abs(own) > self.noise)).any():
            # The other elements between the same two nodes may show it.
            node_of, scalar = self.orbitals.node_of, self.scalar.tocoo()
            terms = scalar.data**2 + 0j, (node_of[scalar.row], node_of[scalar.col])
            squares = sparse.csr_matrix(terms, (len(self.orbitals.norbs),) * 2)
            ends = (node_of[indices[is_faint]] for indices in (self.rows, self.columns))
            own[is_faint] = np.sqrt(entries(squares, *ends))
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
        if self.opposite is not None:
            return (self.vector + self.opposite.conj()) / 2
        phases = np.where(self._phases == 0, 1, self._phases)
        return np.asarray((self.vector / phases).real * (phases * ~self.unphased))

    def vector_at(self, rows: Array, columns: Array) -> Array:
        return np.array([entries(self.matrix(values), rows, columns) for values in self.vector])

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


def on_common_pattern(matrices: Sequence[Sparse | Array]) -> tuple[Array, Array, Array]:
    """The rows and the columns in which any has an element, and those elements of each."""
    rows, columns = sum(map(abs, matrices[1:]), abs(matrices[0])).nonzero()
    return rows, columns, np.array([entries(matrix, rows, columns) for matrix in matrices])


def conserved_directions(
    matrix: Sparse, pauli: Sequence[Sparse], only_z: bool, noise: float = RESIDUE
) -> Array:
    """The 3×3 projector on the directions n for which n·σ commutes with `matrix`."""
    scale = largest(matrix) or 1.0
    matrix, *pauli = dense_if_small(matrix, *pauli)
    commutators = [(sigma @ matrix - matrix @ sigma) / scale for sigma in pauli]
    values = on_common_pattern(commutators)[2]
    violations, directions = np.linalg.eigh(
        (values.conj() @ values.T).real + np.diag([1, 1, 0]) * only_z
    )
    kept = directions[:, violations <= ROUNDING / 10 * violations[-1] + noise**2 * values.shape[1]]
    return kept @ kept.T
