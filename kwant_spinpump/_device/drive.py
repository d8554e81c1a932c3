"""How the device's Hamiltonian depends on the direction of the magnetization."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, largest
from .evaluate import ROUNDING
from .exchange import entries

_DEGREES = (1, 2, 4, 8, 12, 16)
_FIT_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Drive:
    """H(m) − H(rest) = Σ_p coefficients[p] · (x^a y^b z^c − its value at rest).

    (a, b, c) = powers[p] with c ≤ 1, and (x, y, z) is m in the magnet's frame.
    """

    rows: Array
    columns: Array
    powers: Array
    coefficients: Array

    @classmethod
    def of(cls, orbitals: Array, matrices: Sequence[Sparse], powers: Array) -> Drive:
        """One matrix on `orbitals` for each row of `powers`."""
        rows, columns = sum(map(abs, matrices[1:]), abs(matrices[0])).nonzero()
        values = np.array([entries(matrix, rows, columns) for matrix in matrices])
        return cls(orbitals[rows], orbitals[columns], powers, values)

    @classmethod
    def empty(cls) -> Drive:
        return cls(np.empty(0, int), np.empty(0, int), np.eye(3, dtype=int), np.empty((3, 0)))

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

    def matrix(self, values: Array, numbering: Array, size: int) -> Sparse:
        indices = numbering[self.rows], numbering[self.columns]
        return sparse.csr_matrix((values, indices), (size, size))


def probe_directions(count: int) -> Array:
    """Unit vectors without any symmetry. A longer list begins with a shorter one."""
    vectors = np.random.default_rng(1703).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def fit_drive(orbitals: Array, hamiltonian: Callable[[Array], Sparse]) -> Drive:
    """Expand a function of m in polynomials of rising degree, until spare samples confirm it.

    Samples on the whole sphere keep full accuracy for tiny cones, where arccos(m_z) has none.
    """
    rest = hamiltonian(np.array([0.0, 0, 1]))
    changes: list[Sparse] = []
    for degree in _DEGREES:
        powers = np.array(
            [p for p in np.ndindex(degree + 1, degree + 1, 2) if 0 < sum(p) <= degree]
        )
        directions = probe_directions(4 + 4 * len(powers) // 3)
        changes += [hamiltonian(m) - rest for m in directions[len(changes) :]]
        samples = Drive.of(orbitals, changes, powers)
        design = np.prod(directions[:, None] ** powers, axis=2) - (powers[:, :2].sum(1) == 0)
        fit = np.linalg.lstsq(design, samples.coefficients, rcond=None)[0]
        size, noise = largest(samples.coefficients), ROUNDING * largest(rest) / 10
        if largest(design @ fit - samples.coefficients) <= _FIT_TOLERANCE * size + noise:
            fit[np.abs(fit) < ROUNDING * size / 10] = 0
            return replace(samples, powers=powers[fit.any(1)], coefficients=fit[fit.any(1)])
    raise ValueError(
        "The Hamiltonian is not a smooth function of the magnetization: no polynomial of degree "
        f"{_DEGREES[-1]} in m fits it. Write it in the components of m, without kinks or steps."
    )
