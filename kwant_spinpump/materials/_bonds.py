"""What a material says of any bond, also of one to a foreign atom."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, chunks
from ._crystal import Crystal
from ._material import Material
from ._table import Table, unit_cell
from ._terms import EXCHANGE, SPIN_FREE, SPIN_ORBIT
from ._two_centre import bond_matrices, rotation

_STRAIGHT = 1e-3  # A smaller turn comes from lattice vectors with few digits.
_SAME_PLACE = 0.35  # In Å: an atom this close to a site of a crystal stands on it.
_WEAK_HOPPING = 0.05  # In eV.
_UNLIKE = 0.6  # Below this cosine, two sets of hoppings are not between the same orbitals.
# One orbital's sign hardly shows in that. Its own products with the others, each at most ½, add up
# to below −2.5 if it differs. Among the built-in metals they stay above −0.2.
_OPPOSITE = -1
_NOT_TWO_CENTRE = 0.35  # The share of the nearest hoppings that a table may leave unexplained.


@dataclass(frozen=True)
class Opinion:
    """One end's view of some bonds."""

    terms: Array  # (bond, 6, orbital, orbital), padded to the stack's most orbitals.
    exists: Array  # Whether the material has such a bond, or is sure that there is none.
    is_native: Array  # Whether it has the same species at the other end.


class Species:
    """A material in its place in a stack."""

    def __init__(self, material: Material, crystal: Crystal, width: int) -> None:
        self.material, self._crystal, self.width = material, crystal, width
        self._turn = crystal.rotation
        self._is_turned = not np.allclose(self._turn, np.eye(3), 0, _STRAIGHT)
        if self._is_turned and self._table is None:
            raise ValueError(
                f"{material.name} would have to be turned to fit, and its orbitals are not the s, "
                "p and d of one atom in Wannier90's order and signs. Compute all materials in one "
                "orientation."
            )

    @cached_property
    def _table(self) -> Table | None:
        return self.material._source or _two_centre_fit(self.material)

    @cached_property
    def radius(self) -> float:
        """Of its longest bond in the stack."""
        material, stretch = self.material, np.linalg.norm(self._crystal.deformation, 2)
        if material._source is not None:
            return material._source.radius
        longest = float(stretch * material._lengths[material._terms.any(1)].max())
        return max(longest + _SAME_PLACE / 10, 0 if self._table is None else self._table.radius)

    def on_site(self, atom: int) -> Array:
        return self._looked_up(np.array([atom]), np.zeros((1, 3)))[0][0]

    def opinion(
        self, atoms: Array, ideal: Array, actual: Array, others: Array, norbs: Array
    ) -> Opinion:
        """Of bonds from `atoms` of its cell, to atoms of the species `others` with `norbs`."""
        names = np.array(self.material.species)
        if self.material._source is not None:
            exists = norbs == 9
            terms = self._padded(self.material._source.bonds(ideal, actual))
            return Opinion(terms, exists, exists & (others == names[0]))
        terms, targets, misses = self._looked_up(atoms, ideal)
        exists = (targets >= 0) & (self.material.norbs[targets] == norbs)
        is_native = exists & (names[targets] == others) & (others != "")
        foreign = (~exists | (~is_native & (misses > _SAME_PLACE / 10))) & (norbs == 9)
        if foreign.any() and self._table is not None:
            terms[foreign] = self._padded(self._table.bonds(ideal[foreign], actual[foreign]))
            exists |= foreign
        return Opinion(terms * exists[:, None, None, None], exists, is_native)

    def _padded(self, terms: Array) -> Array:
        return np.pad(terms, [(0, 0), (0, 0), *[(0, self.width - terms.shape[2])] * 2])

    def _looked_up(self, atoms: Array, vectors: Array) -> tuple[Array, Array, Array]:
        """The terms, its own atom at the end of each bond or −1, and how far off that lies."""
        material, cell = self.material, self.material._cell
        ends = material.positions[atoms] + vectors @ np.linalg.inv(self._crystal.deformation).T
        targets, cells = np.empty(len(ends), int), np.empty((len(ends), 3), int)
        misses = np.empty(len(ends))
        for part in chunks(len(ends), 2**18 // len(material.norbs) + 1):
            offsets = (ends[part, None] - material.positions) @ np.linalg.inv(cell)
            distances = np.linalg.norm((offsets - offsets.round()) @ cell, axis=2)
            nearest, misses[part] = distances.argmin(1), distances.min(1)
            cells[part] = offsets[np.arange(len(nearest)), nearest].round()
            targets[part] = np.where(misses[part] < _SAME_PLACE, nearest, -1)
        row_of = {
            translation: n
            for n, translation in enumerate(map(tuple, material.translations.tolist()))
        }
        rows = np.array([row_of.get(translation, -1) for translation in map(tuple, cells.tolist())])
        starts, slots = np.cumsum(material.norbs) - material.norbs, np.arange(self.width)
        first, second = (
            np.where(slots < material.norbs[a, None], starts[a, None] + slots, -1)
            for a in (atoms, targets)
        )
        terms = material._terms[rows[:, None, None], :, first[:, :, None], second[:, None]]
        used = (
            ((rows >= 0) & (targets >= 0))[:, None, None]
            & (first >= 0)[:, :, None]
            & (second >= 0)[:, None]
        )
        return self._turned(np.moveaxis(terms * used[..., None], -1, 1)), targets, misses

    def _turned(self, terms: Array) -> Array:
        if self._is_turned:
            orbitals = rotation(self._turn)
            terms[..., :9, :9] = orbitals @ terms[..., :9, :9] @ orbitals.T
            terms[:, SPIN_ORBIT] = np.einsum("ij,bjmn->bimn", self._turn, terms[:, SPIN_ORBIT])
        return terms


def combined(forward: Opinion, backward: Opinion) -> Array:
    """The mean of the two ends' terms, unless only one end knows the other's species."""
    weights = [
        own.exists & (own.is_native | ~other.is_native)
        for own, other in ((forward, backward), (backward, forward))
    ]
    shares = (weights / np.maximum(np.sum(weights, axis=0), 1))[..., None, None, None]
    return shares[0] * forward.terms + shares[1] * backward.terms.conj().swapaxes(2, 3)


def are_alike(first: Array, second: Array) -> bool:
    """Whether two sets of hoppings (bond, orbital, orbital) seem to join the same orbitals."""
    # Each pair of orbitals counts alike, or the wide s and p bands would hide the order of the d.
    first, second = (
        m / (np.linalg.norm([first, second], axis=(0, 1)) + _WEAK_HOPPING) for m in (first, second)
    )
    products = (first.conj() * second).real.sum(0)
    with_others = (products + products.T).sum(0) - 2 * products.diagonal()
    norm = np.linalg.norm(first) * np.linalg.norm(second)
    return bool(products.sum() >= _UNLIKE * norm and with_others.min() > _OPPOSITE)


def _two_centre_fit(material: Material) -> Table | None:
    """The table that comes closest to a cubic metal's nearest hoppings, if its orbitals are spd."""
    if material.norbs.tolist() != [9] or not material._is_orthogonal:
        return None
    vectors, volume = material.translations @ material._cell, abs(np.linalg.det(material._cell))
    for structure, count in (("fcc", 2), ("bcc", 3)):
        size = np.cbrt(volume / abs(np.linalg.det(cell := unit_cell(structure)[0])))
        steps = material._cell @ np.linalg.inv(size * cell)
        if not np.allclose(steps, steps.round(), 0, 0.01):
            continue
        integrals = np.zeros((2, count, 10))
        table = Table(structure, size, np.zeros((2, 9)), integrals)
        for shell, distance in enumerate(table.distances[:-1]):
            own = np.abs(np.linalg.norm(vectors, axis=1) - distance) < _SAME_PLACE / 10
            design = np.moveaxis(bond_matrices(vectors[own]), 1, -1).reshape(-1, 10)
            free, exchange = (material._terms[own, part].ravel() for part in (SPIN_FREE, EXCHANGE))
            spins = np.column_stack([free + exchange, free - exchange])
            integrals[:, shell] = np.linalg.lstsq(design, spins.real, rcond=None)[0].T
            if not (shell or _explains(design @ integrals[:, 0].T, spins)):
                return None
        return table
    return None


def _explains(fitted: Array, given: Array) -> bool:
    """Both are (element of a bond, spin)."""
    is_close = np.linalg.norm(fitted - given) <= _NOT_TWO_CENTRE * np.linalg.norm(given)
    return bool(is_close) and are_alike(*(m.mean(1).reshape(-1, 9, 9) for m in (fitted, given)))
