"""The orbitals of a list of sites, and the spin operators on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, Site, Sparse, by_identity, distinct, ranges
from ..spin import _PAULI, SpinLattices, _Layout, _site_matrices


def _by_family(sites: Sequence[Site]) -> list[tuple[Any, Array]]:
    firsts, kinds = by_identity(map(itemgetter(0), sites))
    return [(sites[first].family, np.flatnonzero(kinds == n)) for n, first in enumerate(firsts)]


@dataclass(frozen=True)
class Orbitals:
    """A node is a place that carries spin: one site, or a pair from two spin lattices."""

    families: list[tuple[Any, Array]]  # Each with the indices of its sites.
    norbs: Array
    partner: Array  # The other site of each site's node, or the site itself.
    pauli: tuple[Sparse, ...]  # σx, σy, σz
    unpaired: Array  # Sites of a spin lattice that lack their partner.

    @classmethod
    def of(cls, sites: Sequence[Site], norbs: Array, layout: _Layout) -> Orbitals:
        families, starts = _by_family(sites), np.cumsum(norbs) - norbs
        partner, unpaired = np.arange(len(sites)), []
        blocks = []  # Rows of orbitals, with the three matrices that act on each row.
        if isinstance(layout, SpinLattices):
            for up, down in _pairs(sites, norbs, layout):
                if min(up, down) >= 0:
                    partner[[up, down]] = down, up
                else:
                    unpaired.append(max(up, down))
                present = [n for n, site in enumerate((up, down)) if site >= 0]
                orbitals = starts[[up, down]][present] + np.arange(norbs[max(up, down)])[:, None]
                blocks.append((orbitals, _PAULI[:, present][:, :, present]))
        else:
            for family, members in families:
                for count in np.unique(norbs[members]).tolist():
                    orbitals = starts[members[norbs[members] == count], None] + np.arange(count)
                    blocks.append((orbitals, _site_matrices(layout, family, count)))
        pauli = tuple(block_matrix(blocks, component, norbs.sum()) for component in range(3))
        return cls(families, norbs, partner, pauli, np.array(unpaired, int))

    @cached_property
    def site_of(self) -> Array:
        return np.repeat(np.arange(len(self.norbs)), self.norbs)

    @cached_property
    def node_of_site(self) -> Array:
        """Each node is numbered as the first of its sites."""
        return np.minimum(self.partner, np.arange(len(self.partner)))

    @cached_property
    def node_of(self) -> Array:
        return self.node_of_site[self.site_of]

    @property
    def membership(self) -> Sparse:
        """Ones in a matrix (orbital, node)."""
        size = len(self.node_of)
        ones = np.ones(size), (np.arange(size), self.node_of)
        return sparse.csr_matrix(ones, (size, len(self.norbs)))

    def on(self, sites: Array) -> Array:
        """The orbitals of `sites`, in that order."""
        return ranges((np.cumsum(self.norbs) - self.norbs)[sites], self.norbs[sites])

    def among(self, sites: Array) -> Orbitals:
        """For the sorted `sites` alone, which must be whole nodes."""
        place = np.full(len(self.norbs), -1)
        place[sites] = np.arange(len(sites))
        families = [(family, place[own][place[own] >= 0]) for family, own in self.families]
        pauli = tuple(self.pauli_on(self.on(sites)))
        return Orbitals(families, self.norbs[sites], place[self.partner[sites]], pauli, sites[:0])

    def twice(self) -> Orbitals:
        """For two copies of the sites, one after the other."""
        count = len(self.norbs)
        return Orbitals(
            [(family, np.r_[own, own + count]) for family, own in self.families],
            np.tile(self.norbs, 2),
            np.r_[self.partner, self.partner + count],
            tuple(map(_twice, self.pauli)),
            self.unpaired,
        )

    def whole_nodes(self, sites: Array) -> Array:
        return distinct(sites, self.partner[sites])

    def pauli_on(self, orbitals: Array) -> list[Sparse]:
        return [matrix[orbitals][:, orbitals] for matrix in self.pauli]


def along(direction: Array, matrices: Sequence[Sparse]) -> Sparse:
    """The component of a vector of matrices."""
    terms = [x * matrix for x, matrix in zip(direction, matrices, strict=True) if x]
    return sum(terms[1:], terms[0]) if terms else 0 * matrices[0]


def _twice(matrix: Sparse) -> Sparse:
    """block_diag for two copies of a CSR matrix, without its overhead."""
    size, indices, starts = matrix.shape[0], matrix.indices, matrix.indptr
    arrays = (
        np.tile(matrix.data, 2),
        np.r_[indices, indices + size],
        np.r_[starts, starts[1:] + matrix.nnz],
    )
    return sparse.csr_matrix(arrays, (2 * size, 2 * size))


def _pairs(sites: Sequence[Site], norbs: Array, layout: SpinLattices) -> list[list[int]]:
    """Indices of (up, down) sites, with −1 for a missing one."""
    role = {
        family: (number, spin)
        for number, pair in enumerate(layout._pairs)
        for spin, family in enumerate(pair)
    }
    pairs: dict[Any, list[int]] = {}
    for index, site in enumerate(sites):
        if site.family not in role:
            raise ValueError(f"{site.family} is in neither half of SpinLattices. Add it there.")
        number, spin = role[site.family]
        pairs.setdefault((number, site.tag), [-1, -1])[spin] = index
    for up, down in pairs.values():
        if min(up, down) >= 0 and norbs[up] != norbs[down]:
            raise ValueError(
                f"{sites[up]} and {sites[down]} do not pair up: give them the same norbs."
            )
    return list(pairs.values())


def block_matrix(blocks: list[tuple[Array, Array]], component: int, size: int) -> Sparse:
    rows, columns, values = [], [], []
    for orbitals, matrices in blocks:
        i, j = np.nonzero(matrices[component])
        rows.append(orbitals[:, i].ravel())
        columns.append(orbitals[:, j].ravel())
        values.append(np.tile(matrices[component, i, j], len(orbitals)))
    indices = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_matrix((np.concatenate(values), indices), shape=(size, size))
