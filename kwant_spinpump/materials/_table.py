"""A Slater-Koster table on a lattice, and what strain does to it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .._arrays import Array
from ._terms import OVERLAP, SPIN_ORBIT, collinear
from ._two_centre import DISTANCE_POWERS, MOMENTUM, angular_momentum, bond_matrices

IDEAL_C_OVER_A = (8 / 3) ** 0.5
STRUCTURES = ("fcc", "bcc", "hcp")
# Electrons are counted on so many momenta each way, with this smearing in eV. Only differences
# of the count matter, in which the errors cancel.
_GRID, _SMEARING = 14, 0.2


def unit_cell(structure: str, c_over_a: float = IDEAL_C_OVER_A) -> tuple[Array, Array]:
    """The primitive vectors and the atoms, for the lattice constant 1."""
    if structure == "hcp":
        cell = np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, c_over_a]])
        return cell, np.array([[0, 0, 0], [2 / 3, 1 / 3, 0.5]]) @ cell
    return (1 - (1 if structure == "fcc" else 2) * np.eye(3)) / 2, np.zeros((1, 3))


def lattice_points(cell: Array, radius: float) -> Array:
    """The integer translations that may lie within `radius`."""
    bounds = np.ceil(radius * np.linalg.norm(np.linalg.inv(cell), axis=0)).astype(int) + 1
    return np.indices(2 * bounds + 1).reshape(len(bounds), -1).T - bounds


def uniform_momenta(count: int) -> Array:
    """A shifted grid of reduced momenta, (count³, 3)."""
    return (np.indices((count,) * 3).reshape(3, -1).T + np.array([0.21, 0.37, 0.43])) / count


@dataclass(frozen=True, eq=False)
class Table:
    """Energies are in eV from the Fermi level. Arrays begin with the spin, majority first."""

    structure: str
    lattice_constant: float
    levels: Array  # (2, 9)
    integrals: Array  # (2, shell, 10)
    coupling: tuple[float, float] = (0, 0)  # ξ of p and of d, in ξ L·S.
    c_over_a: float = IDEAL_C_OVER_A
    slopes: Array = field(default_factory=lambda: np.zeros((2, 9)))  # Of the levels, by ln a.

    @cached_property
    def geometry(self) -> tuple[Array, Array]:
        cell, atoms = unit_cell(self.structure, self.c_over_a)
        return self.lattice_constant * cell, self.lattice_constant * atoms

    @property
    def atomic_volume(self) -> float:
        return float(abs(np.linalg.det(self.geometry[0])) / len(self.geometry[1]))

    @cached_property
    def distances(self) -> Array:
        """Of the shells in the ideal lattice, and of the first that the table lacks."""
        cell, atoms = unit_cell(self.structure)
        count = self.integrals.shape[1] + 1
        points = (lattice_points(cell, 1 + count**0.5) @ cell)[:, None] + atoms
        lengths = np.sort(np.linalg.norm(points, axis=2).ravel())
        return self.lattice_constant * lengths[1:][np.diff(lengths) > 1e-9][:count]

    @property
    def radius(self) -> float:
        """Beyond it, the nearest shell is one that the table lacks."""
        return float(self.distances[-2:].mean())

    def on_site(self) -> Array:
        terms = collinear(*map(np.diag, self.levels))
        terms[SPIN_ORBIT] = np.r_[0, self.coupling][MOMENTUM] * angular_momentum() / 2
        terms[OVERLAP] = np.eye(9)
        return terms

    def integrals_at(self, ideal: Array, actual: Array) -> Array:
        """(2, bond, 10). A bond's `ideal` length picks its shell, and its `actual` one scales."""
        shell = np.abs(ideal[:, None] - self.distances).argmin(1)
        padded = np.pad(self.integrals, [(0, 0), (0, 1), (0, 0)])
        return padded[:, shell] * (self.distances[shell] / actual)[:, None] ** DISTANCE_POWERS

    def bonds(self, ideal: Array, actual: Array) -> Array:
        """The terms of bonds with these vectors."""
        integrals = self.integrals_at(*(np.linalg.norm(v, axis=1) for v in (ideal, actual)))
        return collinear(
            *np.einsum("sbi,bimn->sbmn", integrals, bond_matrices(actual), optimize=True)
        )

    def bulk(self) -> tuple[Array, Array]:
        """The translations, and the terms between the cell at 0 and the cell at each."""
        cell, atoms = self.geometry
        translations = lattice_points(cell, self.radius)
        vectors = (translations @ cell)[:, None, None] + atoms - atoms[:, None]
        lengths = np.linalg.norm(vectors, axis=3)
        kept = (lengths < self.radius).any((1, 2))
        vectors, lengths = vectors[kept], lengths[kept]
        terms = np.zeros((*lengths.shape, 6, 9, 9), complex)
        terms[lengths > 0] = self.bonds(vectors[lengths > 0], vectors[lengths > 0])
        terms[lengths == 0] = self.on_site()
        size = 9 * len(atoms)
        return translations[kept], terms.transpose(0, 3, 1, 4, 2, 5).reshape(-1, 6, size, size)

    @cached_property
    def _spectrum(self) -> Array:
        translations, terms = self.bulk()
        phases = np.exp(2j * np.pi * uniform_momenta(_GRID) @ translations.T)
        spins = (1, -1) if terms[:, 1].any() else (0,)
        matrices = [np.tensordot(phases, terms[:, 0] + spin * terms[:, 1], 1) for spin in spins]
        return np.linalg.eigvalsh(matrices)

    def _filling(self, energy: float) -> float:
        return float(expit((energy - self._spectrum) / _SMEARING).mean())

    def like(self, host: Table) -> Table:
        """On the lattice of `host`, with the levels shifted so that the atom stays neutral."""
        shape = host.structure, host.lattice_constant, host.c_over_a
        if shape[0] == self.structure and np.allclose(
            shape[1:], (self.lattice_constant, self.c_over_a), 1e-12, 0
        ):
            return self
        own = shape[0] == self.structure
        moved = replace(self, structure=shape[0], lattice_constant=shape[1], c_over_a=shape[2])
        if not own:  # The shells of another structure are matched by their distances.
            moved = replace(moved, integrals=np.zeros((2, len(host.distances) - 1, 10)))
        stretch = (host.atomic_volume / self.atomic_volume) ** (1 / 3)
        ideal = self.distances[:-1] if own else moved.distances[:-1] / stretch
        levels = self.levels if own else _spherical(self.levels)
        moved = replace(
            moved,
            integrals=self.integrals_at(ideal, moved.distances[:-1]),
            levels=levels + (self.slopes if own else _spherical(self.slopes)) * np.log(stretch),
        )
        wanted, bound = self._filling(0), np.abs(moved._spectrum).max() + 10
        fermi = brentq(lambda energy: moved._filling(energy) - wanted, -bound, bound)
        return replace(moved, levels=moved.levels - fermi)

    def strained(self, lattice_constant: float) -> Table:
        return self.like(replace(self, lattice_constant=lattice_constant))


def _spherical(levels: Array) -> Array:
    """Without the crystal field, which belongs to a structure."""
    return np.hstack([levels[:, :4], np.repeat(levels[:, 4:].mean(1, keepdims=True), 5, axis=1)])
