"""How the device's Hamiltonian depends on the direction of the magnetization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse
from .orbitals import Orbitals, along
from .spin_parts import on_common_pattern


def generic_directions(count: int) -> Array:
    """Unit vectors without any symmetry."""
    vectors = np.random.default_rng(1703).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def monomials(directions: Array, powers: Array) -> Array:
    """x^a y^b z^c less its value at rest: (direction, power)."""
    return np.prod(directions[:, None] ** powers, axis=2) - (powers[:, :2].sum(1) == 0)


@dataclass(frozen=True)
class Drive:
    """H(m) − H(rest) = Σ_p coefficients[p] · (x^a y^b z^c − its value at rest).

    (a, b, c) = powers[p] with c ≤ 1, and (x, y, z) is m in the magnet's frame.
    """

    rows: Array
    columns: Array
    powers: Array
    coefficients: Array
    # The expansion holds for m_z above this.
    lowest_height: float = -1
    # Sites that only a hopping ties to the magnet. It moves with its other end.
    bystanders: Array = field(default_factory=lambda: np.empty(0, int))

    @classmethod
    def of(cls, orbitals: Array, matrices: Sequence[Sparse], powers: Array) -> Drive:
        """One matrix on `orbitals` for each row of `powers`."""
        rows, columns, values = on_common_pattern(matrices)
        return cls(orbitals[rows], orbitals[columns], powers, values)

    @classmethod
    def empty(cls) -> Drive:
        return cls(np.empty(0, int), np.empty(0, int), np.eye(3, dtype=int), np.empty((3, 0)))

    @classmethod
    def on(cls, rows: Array, columns: Array, sizes: Array) -> Drive:
        """Only the entries, and how much each changes, for a motion that brings its own values."""
        return cls(rows, columns, np.eye(3, dtype=int)[:1], sizes[None])

    def in_units_of(self, unit: float) -> Drive:
        return replace(self, coefficients=self.coefficients / unit)

    def change(self, m: Array, velocity: Array) -> tuple[Array, Array]:
        """H(m) − H(rest) and its rate of change, for m and its velocity of shape (3, entries)."""
        value, rate = np.zeros((2, len(self.rows)), complex)
        for powers, coefficients in zip(self.powers, self.coefficients, strict=True):
            monomial, slope = np.ones(1), np.zeros(1)
            for i in np.repeat(range(3), powers):
                monomial, slope = monomial * m[i], slope * m[i] + monomial * velocity[i]
            value += coefficients * (monomial - (not powers[:2].any()))
            rate += coefficients * slope
        return value, rate

    def slope(self, component: int) -> Array:
        """∂H/∂m_x or ∂H/∂m_y at rest."""
        linear = (self.powers[:, component] == 1) & (self.powers[:, 1 - component] == 0)
        return self.coefficients[linear].sum(0).astype(complex)

    @property
    def curvatures(self) -> Array:
        """∂²H/∂m_x², ∂²H/∂m_x∂m_y and ∂²H/∂m_y² at rest, on the unit sphere."""
        a, b, c = self.powers.T
        height = (a + b == 0) * c
        weights = [
            2 * (a == 2) * (b == 0) - height,
            (a == 1) * (b == 1),
            2 * (b == 2) * (a == 0) - height,
        ]
        return np.array(weights) @ self.coefficients

    def turned(self, frame: Array) -> Drive:
        """The same function of m about another rest, whose `frame` is in the present one."""
        degree = self.powers.sum(1).max()
        powers = np.array(
            [p for p in np.ndindex(degree + 1, degree + 1, 2) if 0 < sum(p) <= degree]
        )
        samples = generic_directions(3 * len(powers))
        old = monomials(samples @ frame, self.powers) - monomials(frame[2:], self.powers)
        conversion = np.linalg.lstsq(monomials(samples, powers), old, rcond=None)[0]
        return replace(self, powers=powers, coefficients=conversion @ self.coefficients)

    def at_rest(self, layout: Orbitals, frame: Array) -> Sparse:
        """The resting exchange σ·axis X, whose slope is σ_x' X."""
        size = len(layout.site_of)
        tilted = self.matrix(self.slope(0), np.arange(size), size)
        return along(frame[2], layout.pauli) @ along(frame[0], layout.pauli) @ tilted

    def matrix(self, values: Array, numbering: Array, size: int) -> Sparse:
        indices = numbering[self.rows], numbering[self.columns]
        return sparse.csr_matrix((values, indices), (size, size))
