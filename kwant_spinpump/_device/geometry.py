"""What a system's parameters cannot change: its sites, bonds and orbitals."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import kwant
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._arrays import Array, Site, System
from ..spin import _Layout
from .orbitals import Orbitals


@dataclass(frozen=True)
class Geometry:
    sites: Sequence[Site]
    bonds: Array  # Rows (to, from), in the order of kwant.operator.Current.
    orbitals: Orbitals

    @classmethod
    def of(cls, syst: System, bonds: Array, norbs: Array, layout: _Layout) -> Geometry:
        orbitals = Orbitals.of(syst.sites, norbs, layout)
        if len(orbitals.unpaired):
            raise ValueError(
                f"The spin lattices do not pair up: {syst.sites[orbitals.unpaired[0]]} has no "
                "partner. Give both lattices the same tags."
            )
        return cls(syst.sites, bonds, orbitals)

    @property
    def has_spin(self) -> bool:
        return bool(self.orbitals.pauli[2].nnz)

    @cached_property
    def _tags(self) -> list[list[Any]]:
        """Of each family's sites."""
        tags = np.fromiter(map(itemgetter(1), self.sites), object)
        return [tags[members].tolist() for _, members in self.orbitals.families]

    @cached_property
    def positions(self) -> Array | None:
        """An array (sites, dimensions), or None if a site family has no positions."""
        parts = []
        for (family, members), tags in zip(self.orbitals.families, self._tags, strict=True):
            if type(family).__dict__.get("pos") is kwant.lattice.Monatomic.pos:
                integer = np.asarray(tags[0]).dtype  # It has 32 bits on Windows.
                cells = np.frombuffer(b"".join(tags), integer).reshape(len(tags), -1)
                places = cells @ family.prim_vecs + family.offset
            elif hasattr(family, "pos"):
                places = np.array([family.pos(tag) for tag in tags], float)
            else:
                return None
            parts.append((members, places))
        positions = np.zeros((len(self.sites), max(places.shape[1] for _, places in parts)))
        for members, places in parts:
            positions[members, : places.shape[1]] = places
        return positions

    def padding(self, syst: System, leads: Iterable[int]) -> Array:
        """The sites that attach_lead added for these leads."""
        sites = [np.asarray(syst.lead_paddings[lead], int) for lead in leads]
        return self.orbitals.whole_nodes(np.concatenate([np.empty(0, int), *sites]))

    def with_neighbours(self, sites: Array) -> Array:
        beside = self.bonds[np.isin(self.bonds[:, 1], sites), 0]
        return self.orbitals.whole_nodes(np.r_[sites, beside])

    def layout(self) -> tuple[Array, Array, Array]:
        """Coordinates (dimensions, nodes) that keep neighbours close, and the ends of each edge."""
        tails, heads = self.orbitals.node_of_site[self.bonds.T]
        tails, heads = tails[tails < heads], heads[tails < heads]
        if self.positions is not None:
            return self.positions.T, tails, heads
        links = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), (len(self.sites),) * 2)
        return np.argsort(reverse_cuthill_mckee(links))[None].astype(float), tails, heads

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("sites", "bonds", "orbitals")}

    @cached_property
    def _site_index(self) -> dict[Any, dict[Any, int]]:
        # A family caches its hash, which is stale in another process. Its repr is not.
        index: dict[Any, dict[Any, int]] = {}
        for (family, members), tags in zip(self.orbitals.families, self._tags, strict=True):
            own = zip(tags, members.tolist(), strict=True)
            index.setdefault(family.canonical_repr, {}).update(own)
        return index

    def _index(self, site: Any) -> int:
        if isinstance(site, kwant.builder.Site):
            index = self._site_index.get(site[0].canonical_repr, {}).get(site[1], -1)
        elif isinstance(site, numbers.Integral) and not isinstance(site, bool):
            index = int(site)
        else:
            raise TypeError(f"Expected a Kwant site, such as lat(0, 0), or its number: {site!r}.")
        if not 0 <= index < len(self.sites):
            raise ValueError(f"{site} is not in the system. Choose among syst.sites.")
        return index

    def select_sites(self, where: Any) -> Array:
        """Site numbers for None (all), a predicate, one site, or a sequence of sites."""
        if where is None:
            return np.arange(len(self.sites))
        if callable(where):
            return np.flatnonzero([bool(where(site)) for site in self.sites])
        if isinstance(where, kwant.builder.Site | numbers.Integral):
            where = [where]
        return np.array([self._index(site) for site in where], int)

    def select_bonds(self, where: Any) -> Array:
        """Bond numbers for None (all), a predicate on two sites, or a sequence of pairs."""
        if where is None:
            return np.arange(len(self.bonds))
        if callable(where):
            sites = self.sites
            return np.flatnonzero([bool(where(sites[a], sites[b])) for a, b in self.bonds.tolist()])
        numbering = {(a, b): number for number, (a, b) in enumerate(self.bonds.tolist())}
        chosen = []
        for pair in where:
            if isinstance(pair, kwant.builder.Site) or len(pair) != 2:
                raise TypeError("where must list pairs of sites, such as [(lat(1), lat(0))].")
            if (ends := (self._index(pair[0]), self._index(pair[1]))) not in numbering:
                raise ValueError(f"No hopping joins {pair[0]} and {pair[1]}. Choose neighbours.")
            chosen.append(numbering[ends])
        return np.array(chosen, int)
