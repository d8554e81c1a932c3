"""One sample of a stack: which atom sits where, and what continues to infinity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._quadrature.records import concatenate
from ._alloy import Alloy
from ._atoms import Atoms, Bonds, bonds_between
from ._bonds import Species
from ._crystal import Crystal
from ._material import Material


@dataclass(frozen=True)
class Entry:
    """One item of a stack's list, fitted to the first."""

    substance: Material | Alloy
    crystal: Crystal
    layers: int | range | None  # None is semi-infinite.
    misfit: float
    displacement: float

    @property
    def components(self) -> tuple[Material, ...]:
        return components_of(self.substance)


def components_of(substance: Material | Alloy) -> tuple[Material, ...]:
    return substance.components if isinstance(substance, Alloy) else (substance,)


@dataclass(frozen=True)
class End:
    """A semi-infinite crystal. Its `atoms`, in one primitive cell, are the last of the device."""

    atoms: Atoms
    period: Array  # Outward.
    species: Sequence[Species]

    def bonds(self, lattice: Array, copies: Array) -> tuple[Bonds, Bonds]:
        """Within a period, and into it from the one before, for these lateral `copies`."""
        atoms, own = self.atoms.repeated(copies), [self.species[self.atoms.species[0]]]
        atoms = replace(atoms, species=0 * atoms.species)
        pairs = (atoms, atoms), (atoms.moved(self.period), atoms)
        within, hopping = (bonds_between(*pair, own, lattice) for pair in pairs)
        return within, hopping


class Layout:
    """The device begins and ends with a period of its ends, ordered as (lateral copy, atom)."""

    def __init__(
        self, entries: Sequence[Entry], supercell: tuple[int, int], rng: np.random.RandomState
    ) -> None:
        base = entries[0].crystal
        self.normal, self.primitive, self.supercell = base.normal, base.vectors[:2], supercell
        self.cells = np.indices(supercell).reshape(2, -1).T
        self.lattice = np.array(supercell)[:, None] * self.primitive
        width = max(int(material.norbs.max()) for entry in entries for material in entry.components)
        own = [[Species(m, entry.crystal, width) for m in entry.components] for entry in entries]
        self._species = [species for group in own for species in group]
        firsts = np.cumsum([0, *map(len, own)])
        self._periods = [self._periods_in_reach(entries[n], own[n][0]) for n in (0, -1)]
        groups = self._layers(entries, firsts)
        self.names = [
            e.substance.name for e, layers in zip(entries, groups, strict=True) for _ in layers
        ]
        self.heights = np.array([(a.positions @ self.normal).mean() for g in groups for a in g])
        self.heights -= self.heights[len(groups[0]) - 1 : len(groups[0]) + 1].mean()
        interfaces = [
            self.heights[n - 1 : n + 1].mean() for n in np.cumsum(list(map(len, groups)))[:-1]
        ]
        self.thicknesses = np.diff(interfaces)
        self.outer_layers = [
            p * entries[n].crystal.layers_in_period
            for n, p in zip((0, -1), self._periods, strict=True)
        ]
        outer = groups[0][: self.outer_layers[0]], groups[-1][-self.outer_layers[1] :]
        self.ends = [
            End(concatenate(layers), sign * periods * entries[n].crystal.vectors[2], self._species)
            for layers, sign, periods, n in zip(outer, (-1, 1), self._periods, (0, -1), strict=True)
        ]
        groups[0], groups[-1] = groups[0][len(outer[0]) :], groups[-1][: -len(outer[1])]
        copies = self.cells @ self.primitive
        between = [
            self._disordered(concatenate([layer.repeated(copies) for layer in layers]), entry, rng)
            for entry, layers in zip(entries, groups, strict=True)
            if layers
        ]
        first, last = (end.atoms.repeated(copies) for end in self.ends)
        self.atoms = concatenate([first, *between, last])

    @cached_property
    def bonds(self) -> Bonds:
        return bonds_between(self.atoms, self.atoms, self._species, self.lattice)

    def _periods_in_reach(self, entry: Entry, species: Species) -> int:
        """So many periods of an end make a cell that hops only to the next."""
        crystal = entry.crystal
        atoms = concatenate(
            [self._layer(entry, n, 0, 0, np.zeros(3)) for n in range(crystal.layers_in_period)]
        )
        most = int(species.radius / (crystal.vectors[2] @ self.normal)) + 2
        ahead = atoms.repeated(np.outer(np.arange(1, most + 1), crystal.vectors[2]))
        bonds = bonds_between(atoms, ahead, [species], self.primitive)
        if not len(bonds.origin):
            raise ValueError(
                f"{entry.substance.name} has no hopping across this plane, so it cannot be a "
                "semi-infinite end. Use a bulk crystal."
            )
        return int(bonds.origin.max()) // len(atoms.norbs) + 1

    def _layer(self, entry: Entry, index: int, species: int, number: int, offset: Array) -> Atoms:
        in_cell, positions = entry.crystal.layer(index)
        ones = np.ones(len(in_cell), int)
        norbs, has_coupling = (
            entry.crystal.material.norbs[in_cell],
            ones * (entry.layers is not None) > 0,
        )
        return Atoms(
            positions + offset,
            0 * positions,
            species * ones,
            in_cell,
            norbs,
            number * ones,
            has_coupling,
        )

    def _layers(self, entries: Sequence[Entry], firsts: Array) -> list[list[Atoms]]:
        """For each entry, its layers in one primitive cell."""
        radius = max(species.radius for species in self._species)
        groups: list[list[Atoms]] = []
        below, index, offset = entries[0].crystal, 0, np.zeros(3)
        for position, entry in enumerate(entries):
            crystal, layers = entry.crystal, entry.layers
            if layers is None:
                # No atom of the lead may feel the other materials, nor the other lead.
                height = crystal.vectors[2] @ self.normal
                periods = max(
                    self._periods[position > 0], self._clearance(entries, position, radius, height)
                )
                layers = periods * crystal.layers_in_period
                index -= layers * (position == 0)
            if isinstance(layers, int):
                start = index if crystal.continues(below) else 0
                layers = range(start, start + layers)
            if position:
                # The next layer lies where the lower crystal's would, at the mean of the spacings.
                spacings = (crystal.step(layers.start - 1) - below.step(index - 1)) @ self.normal
                offset = offset + below.layer(index)[1][0] - crystal.layer(layers.start)[1][0]
                offset = offset + spacings / 2 * self.normal
            count = sum(map(len, groups))
            groups.append(
                [
                    self._layer(entry, n, firsts[position], count + n - layers.start, offset)
                    for n in layers
                ]
            )
            below, index = crystal, layers.stop
        return groups

    def _clearance(
        self, entries: Sequence[Entry], position: int, radius: float, height: float
    ) -> int:
        """The periods of an end after which the nearest foreign atom is beyond `radius`."""
        spacings = [
            entry.crystal.step(n) @ self.normal
            for entry in (entries[:2] if position == 0 else entries[-2:])
            for n in range(entry.crystal.layers_in_period)
        ]
        return int(np.ceil((radius - min(spacings)) / height))

    def _disordered(self, atoms: Atoms, entry: Entry, rng: np.random.RandomState) -> Atoms:
        count = len(atoms.norbs)
        if isinstance(entry.substance, Alloy):
            # Each component gets its share of the atoms, rounded up or down at random.
            tickets = (rng.permutation(count) + rng.random_sample()) / count
            chosen = np.searchsorted(np.cumsum(entry.substance.fractions)[:-1], tickets)
            atoms = replace(atoms, species=atoms.species + chosen)
        return replace(atoms, displacements=entry.displacement * rng.normal(size=(count, 3)))
