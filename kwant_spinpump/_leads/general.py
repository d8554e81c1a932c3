"""A block of a lead that has no closed form."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array, adjoint, chunks, largest
from .._tolerances import EPSILON, RESIDUE
from .modes import damped_selfenergy, modes
from .surface import Cache, Surface
from .touching import limit_at_touching
from .transfer import Hopping

# In units of the hopping: the steps by which an energy moves off a singular point.
NUDGES = tuple(sign * 10.0**power for power in range(-13, -4) for sign in (-1, 1))
# Errors of a self-energy up to which it is accurate, and up to which it beats a nearby energy's.
ACCURATE, _ROUGH = 1e-7, 1e-5
_SAME_EDGE = 1e-7  # Levels this close to a band edge are that edge.
_NUMBERS_AT_ONCE = 2**18


class GeneralBlock:
    """Any block. Its first `contact` orbitals face the device."""

    def __init__(self, cell: Array, hopping: Array, contact: int, *, by_mode: bool = False) -> None:
        """With `by_mode` the channels are Bloch modes. Otherwise they are orthogonal."""
        self._scale = largest(hopping)
        self._cell, self._hopping = cell / self._scale, hopping / self._scale
        self._factors = Hopping.of(self._hopping[None])
        self._contact, self._by_mode = contact, by_mode
        self.surface = Cache(self._surfaces, 32 * (len(cell) if by_mode else contact) ** 2)

    def _surfaces(self, energies: Array) -> list[Surface]:
        energies = energies / self._scale
        found: list[Surface | None] = []
        for part in chunks(len(energies), max(1, _NUMBERS_AT_ONCE // self._cell.size)):
            found += self._solve(energies[part])
        return [surface or self._nearby(e) for surface, e in zip(found, energies, strict=True)]

    def _nearby(self, energy: complex) -> Surface:
        """What stands in for an energy at which the modes merge, or drown in rounding."""
        if energy.imag:  # Then it is too close to the real axis to tell the two apart.
            return self.surface(np.array([energy.real * self._scale]))
        for nudge in NUDGES:
            if surface := self._solve(np.array([energy + nudge]))[0]:
                return replace(surface, doubtful=np.ones(1, bool))
        raise ValueError(
            "The modes of a lead cannot be found at or near this energy: it lies on a band that "
            "is flat to double precision. Move the energy off that band."
        )

    def _solve(self, energies: Array) -> list[Surface | None]:
        """None stands for a singular point."""
        cells = self._cell - energies[:, None, None] * np.eye(len(self._cell))
        found = [self._at_touching(energy) for energy in energies.tolist()]
        left, facing = np.array([surface is None for surface in found]), slice(self._contact)
        if len(damped := np.flatnonzero(left & (energies.imag != 0))):
            values, errors = damped_selfenergy(cells[damped], self._factors, self._factors.reverse)
            for index, value, error in zip(damped, values, errors, strict=True):
                if error < _ROUGH:
                    found[index] = self._surface(value, value[:, :0], error > ACCURATE)
        if len(real := np.flatnonzero(left & (energies.imag == 0))):
            solved = modes(cells[real], self._factors)
            for item in np.flatnonzero(solved.error < _ROUGH):
                is_open = solved.outgoing_waves[item].any(0)
                incoming, outgoing = solved.incoming[item], solved.outgoing[item]
                channels = (incoming if self._by_mode else outgoing)[:, is_open]
                surface = self._surface(
                    solved.selfenergy[item], channels, solved.error[item] > ACCURATE
                )
                if self._by_mode:
                    surface = replace(
                        surface,
                        outgoing=np.sqrt(self._scale) * outgoing[None, facing, is_open],
                        incoming_waves=solved.incoming_waves[item][None, :, is_open]
                        / np.sqrt(self._scale),
                        outgoing_waves=solved.outgoing_waves[item][None, :, is_open],
                    )
                found[real[item]] = surface
        return found

    def _surface(self, selfenergy: Array, channels: Array, rough: bool) -> Surface:
        """From arrays on the whole cell, in units of the hopping."""
        facing = slice(self._contact)
        channels = np.sqrt(self._scale) * channels[facing]
        if channels.shape[1] > 1 and not self._by_mode:
            vectors, values, _ = np.linalg.svd(channels, full_matrices=False)
            channels = vectors * values
        no_waves = np.zeros((1, len(self._cell), 0)) if self._by_mode else None
        return Surface(
            self._scale * selfenergy[None, facing, facing],
            channels[None],
            channels[None],
            np.array([rough]),
            no_waves,
            no_waves,
        )

    @cached_property
    def _levels_at_rest(self) -> Array:
        """The bands at k = 0 and π, where they may touch."""
        hops = self._hopping + adjoint(self._hopping)
        return np.linalg.eigvalsh([self._cell + hops, self._cell - hops])

    def _at_touching(self, energy: complex) -> Surface | None:
        levels = self._levels_at_rest
        if self._by_mode or np.abs(levels - energy).min() > 9 * EPSILON * largest(levels):
            return None
        limit = limit_at_touching(self._cell - energy.real * np.eye(len(self._cell)), self._hopping)
        return None if limit is None else self._surface(*limit)

    def band_edges(self, low: float, high: float) -> Array:
        """Where the number of channels changes. Adaptive quadrature copes with any it misses."""

        def counts(energies: Array) -> Array:
            return self.surface(energies).incoming.any(1).sum(1)

        bound = self._scale * (np.abs(self._cell) + 2 * np.abs(self._hopping)).sum(1).max()
        low, high = np.clip([low, high], -2 * bound, 2 * bound)
        points = np.linspace(low, high, 2 + min(int(10 * (high - low) / self._scale), 200))
        channels = counts(points)
        while True:
            middles, changes = (points[1:] + points[:-1]) / 2, np.diff(channels) != 0
            wide = np.diff(points) > RESIDUE * np.maximum(self._scale, np.abs(middles))
            if not len(split := np.flatnonzero(changes & wide)):
                break
            channels = np.insert(channels, split + 1, counts(middles[split]))
            points = np.insert(points, split + 1, middles[split])
        edges = middles[changes].tolist()
        # Bands may also touch without changing the number of channels.
        for level in self._scale * self._levels_at_rest.ravel():
            if low <= level <= high and all(
                abs(level - e) > _SAME_EDGE * self._scale for e in edges
            ):
                edges.append(level)
        return np.array(edges)
