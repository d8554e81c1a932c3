"""Taking a spinful matrix apart: H = X₀ + Σ σ_i X_i, where no X acts on spin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, dense_if_small, largest
from .._checks import describe_direction
from .evaluate import ROUNDING

_MISALIGNMENT = 1e-9


@dataclass(frozen=True)
class SpinParts:
    """The entries of X₀ and of the vector X, on a common pattern."""

    size: int
    rows: Array
    columns: Array
    scalar: Array
    vector: Array  # Shape (3, entries).
    noise: float

    @classmethod
    def of(cls, matrix: Sparse, pauli: Sequence[Sparse]) -> SpinParts:
        noise = ROUNDING * largest(matrix)
        matrix, *pauli = dense_if_small(matrix, *pauli)
        products = [matrix, *(sigma @ matrix for sigma in pauli)]
        # Averaging over spin flips leaves what commutes with spin.
        parts = [sum((s @ product @ s for s in pauli), product) / 4 for product in products]
        rows, columns = sum(map(abs, parts[1:]), abs(parts[0])).nonzero()
        values = np.array([entries(part, rows, columns) for part in parts])
        return cls(matrix.shape[0], rows, columns, values[0], values[1:], noise)

    @property
    def exchange(self) -> Array:
        """The part of `vector` that is odd under time reversal. The rest is spin-orbit coupling."""
        return (self.vector / self._gauge).real

    @property
    def spin_orbit(self) -> Array:
        return (self.vector / self._gauge).imag

    @property
    def _gauge(self) -> Array:
        """A magnetic field gives all parts of a hopping one phase."""
        return np.where(np.abs(self.scalar) > self.noise, np.exp(1j * np.angle(self.scalar)), 1)

    def on_site_exchange(self, node_of: Array) -> Array:
        return self.vector.real * (node_of[self.rows] == node_of[self.columns])

    def matrix(self, values: Array) -> Sparse:
        matrix = sparse.csr_matrix((values, (self.rows, self.columns)), (self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def check_along(self, exchange: Array, axis: Array, whose: str) -> None:
        across = np.linalg.norm(exchange - np.outer(axis, axis @ exchange), axis=0)
        if largest(across) > _MISALIGNMENT * largest(exchange) + self.noise:
            raise ValueError(
                f"The exchange of {whose} is not along axis={describe_direction(axis)}: found the "
                f"direction {describe_direction(-exchange[:, across.argmax()])}. Pass that as "
                "axis=. If the magnet is not collinear, or shares its sites with a static field, "
                "use Magnet(parameter=...)."
            )

    def check_no_momentum(self, change: Array, whose: str) -> None:
        """`change` is what another momentum adds to the exchange."""
        if largest(change) > 10 * self.noise:
            raise ValueError(
                f"The on-site exchange of {whose} depends on a wraparound momentum, so it holds "
                "folded spin-orbit hoppings. Name the magnet with Magnet(sites=..., exchange=J) or "
                "Magnet(parameter=...), and keep spin-orbit coupling out of a precessing lead."
            )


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
        :, violations <= 1e-14 * violations[-1] + (10 * ROUNDING) ** 2 * values.shape[1]
    ]
    return kept @ kept.T
