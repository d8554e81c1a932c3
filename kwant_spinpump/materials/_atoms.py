"""The atoms of a stack, and the matrix elements between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, adjoint, chunks
from .._quadrature.records import Record, concatenate
from .._warnings import warn
from ._bonds import Opinion, Species, are_alike, combined
from ._builders import Blocks
from ._crystal import lateral_images
from ._terms import PARTS, SPIN_FREE, SPIN_ORBIT

_SAME_ATOM = 1e-6
_TOUCHING = 1.3  # Atoms within so many nearest distances must have a bond.


@dataclass(frozen=True)
class Atoms(Record):
    """Arrays with one row for each atom."""

    positions: Array  # In the ideal lattice.
    displacements: Array
    species: Array  # Indices into a list of `Species`.
    in_cell: Array  # Its number in its material's cell.
    norbs: Array
    layer: Array
    has_coupling: Array  # The semi-infinite ends have no spin-orbit coupling.

    def moved(self, vector: Array) -> Atoms:
        return replace(self, positions=self.positions + vector)

    def repeated(self, vectors: Array) -> Atoms:
        return concatenate([self.moved(vector) for vector in vectors])


@dataclass(frozen=True)
class Bonds:
    """⟨atom `to` in the cell at 0|H|atom `origin` in the lateral cell `shift`⟩"""

    to: Array
    origin: Array
    shift: Array
    terms: Array  # (bond, 6, orbital, orbital), padded.
    row_norbs: Array
    column_norbs: Array

    def blocks(self, step: int = 0) -> Blocks:
        """With `step` as the third index of each origin's cell."""
        for a, b, shift, terms in zip(
            self.to.tolist(), self.origin.tolist(), self.shift, self.terms, strict=True
        ):
            yield (
                a,
                b,
                np.array([*shift, step]),
                terms[:, : self.row_norbs[a], : self.column_norbs[b]],
            )


def bonds_between(to: Atoms, origin: Atoms, species: Sequence[Species], lattice: Array) -> Bonds:
    """All of them, on-site terms included, for a cell with the lateral vectors `lattice`."""
    rows, columns, shifts = _pairs(to, origin, max(s.radius for s in species), lattice)
    ideal = origin.positions[columns] + shifts @ lattice - to.positions[rows]
    actual = ideal + origin.displacements[columns] - to.displacements[rows]
    lengths = np.linalg.norm(ideal, axis=1)
    width = species[0].width
    terms, apart = np.zeros((len(rows), PARTS, width, width), complex), lengths > _SAME_ATOM
    kinds = to.species[rows] * len(species) + origin.species[columns]
    widest_gap = _widest_gap(to.layer[rows], origin.layer[columns], lengths)
    for kind in np.unique(kinds).tolist():
        own, other = (species[number] for number in divmod(kind, len(species)))
        for bond in np.flatnonzero((kinds == kind) & ~apart):
            terms[bond] = own.on_site(to.in_cell[rows[bond]])
        chosen = np.flatnonzero((kinds == kind) & apart & (lengths < max(own.radius, other.radius)))
        # The atoms that touch come first, so that they are judged together.
        chosen = chosen[np.argsort(lengths[chosen], kind="stable")]
        reach = _TOUCHING * lengths[chosen].min(initial=widest_gap)
        for part in (chosen[part] for part in chunks(len(chosen), 2**20 // width**2)):
            first, second = to[rows[part]], origin[columns[part]]
            forward = _opinion(own, first, other, second, ideal[part], actual[part])
            terms[part] = forward.terms
            if own is not other:
                backward = _opinion(other, second, own, first, -ideal[part], -actual[part])
                _check_contact(own, other, forward, backward, lengths[part] < reach)
                terms[part] = combined(forward, backward)
    terms[~(to.has_coupling[rows] & origin.has_coupling[columns]), SPIN_ORBIT] = 0
    kept = terms.any((1, 2, 3))
    return Bonds(rows[kept], columns[kept], shifts[kept], terms[kept], to.norbs, origin.norbs)


def _opinion(
    own: Species, atoms: Atoms, other: Species, others: Atoms, ideal: Array, actual: Array
) -> Opinion:
    names = np.array(other.material.species)[others.in_cell]
    return own.opinion(atoms.in_cell, ideal, actual, names, others.norbs)


def _pairs(to: Atoms, origin: Atoms, radius: float, lattice: Array) -> tuple[Array, Array, Array]:
    homes = [
        np.floor(atoms.positions @ np.linalg.pinv(lattice)).astype(int) for atoms in (to, origin)
    ]
    images = lateral_images(lattice, radius)
    copies = (origin.positions - homes[1] @ lattice) + (images @ lattice)[:, None]
    near = KDTree(to.positions - homes[0] @ lattice).query_ball_tree(
        KDTree(np.concatenate(copies)), radius
    )
    rows = np.repeat(np.arange(len(near)), [len(found) for found in near])
    image, columns = np.divmod(np.concatenate(near).astype(int), len(origin.positions))
    return rows, columns, images[image] + homes[0][rows] - homes[1][columns]


def _widest_gap(first: Array, second: Array, lengths: Array) -> float:
    """The longest of the shortest bonds across each cut. They join the layers `first`, `second`."""
    shortest = np.full((1 + max(first.max(initial=0), second.max(initial=0)),) * 2, np.inf)
    np.minimum.at(shortest, (first, second), lengths)
    return max((shortest[:cut, cut:].min() for cut in range(1, len(shortest))), default=np.inf)


def _check_contact(
    own: Species, other: Species, forward: Opinion, backward: Opinion, touching: Array
) -> None:
    """Only atoms that touch tell. Far hoppings are small, and differ even between like metals."""
    names = f"{own.material.name} and {other.material.name}"
    remedy = "Put a computed supercell of the interface between them"
    if (touching & ~forward.exists & ~backward.exists).any():
        raise ValueError(
            f"Nothing gives the hoppings between {names}, whose lattices or orbitals differ. "
            f"{remedy}."
        )
    both = touching & forward.exists & backward.exists
    if not are_alike(forward.terms[both, SPIN_FREE], adjoint(backward.terms[both, SPIN_FREE])):
        raise ValueError(
            f"The orbitals of {names} differ in their order, signs or shapes, so the mean of their "
            f"hoppings has no meaning. {remedy}, or make both from the same projections."
        )
    if not both.any() and (touching & ~forward.is_native & ~backward.is_native).any():
        warn(
            f"Only one of {names} gives the hoppings between them, so their orbitals cannot be "
            f"compared. They are taken to have the same order and signs. {remedy}, if they do not."
        )
