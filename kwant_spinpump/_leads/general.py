"""A block of a lead that has no closed form."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh

from .._arrays import Array, adjoint, bloch_matrices, chunks, largest, real_if_it_is
from .._tolerances import EPSILON, RESIDUE
from .edges import extrema_near, where_channels_change
from .modes import Modes, bloch_metric, damped_selfenergy, modes
from .neighbourhoods import CLOSE, SHORTEST_RUN, Neighbourhood, Neighbourhoods
from .series import Series
from .surface import Cache, Surface
from .touching import limit_at_touching
from .transfer import Hopping

# In units of the hopping: the steps by which an energy moves off a singular point.
NUDGES = tuple(sign * 10.0**power for power in range(-13, -4) for sign in (-1, 1))
# Errors of a self-energy up to which it is accurate, and up to which it beats a nearby energy's.
ACCURATE, _ROUGH = 1e-7, 1e-5
_SAME_EDGE = 1e-7  # Levels this close to a band edge are that edge.
_GENERIC_MOMENTA = np.array([0.731, 2.177])
_NUMBERS_AT_ONCE = 2**18
_LARGE_RANK = 4  # Of the hopping. From this on a series pays.
_SHARP = 1e-11  # The most error of the solution that it starts from.
Found = dict[complex, Surface]  # By the energy, in units of the hopping.


class GeneralBlock:
    """Any block. Its first `contact` orbitals face the device."""

    def __init__(
        self,
        cell: Array,
        hopping: Array,
        contact: int,
        overlap: tuple[Array, Array] | None = None,
        *,
        by_mode: bool = False,
    ) -> None:
        """With `by_mode` the channels are Bloch modes. Otherwise they are orthogonal."""
        self._scale = largest(hopping) or 1.0
        self._cell, self._hopping = cell / self._scale, hopping / self._scale
        self._contact, self._overlap, self._by_mode = contact, overlap, by_mode
        self._metric = None if overlap is None else bloch_metric(*overlap)[None]
        self.surface = Cache(self._surfaces, 64 * (len(cell) if by_mode else contact) ** 2)
        self._neighbourhoods = Neighbourhoods()

    @cached_property
    def _constant_factors(self) -> Hopping:
        return Hopping.of(self._hopping[None])

    def _matrices(self, energies: Array) -> tuple[Array, Hopping, Hopping]:
        """H − ES within a cell, from the previous cell, and from the next."""
        energies = energies[:, None, None]
        if self._overlap is None:
            factors = self._constant_factors
            return self._cell - energies * np.eye(len(self._cell)), factors, factors.reverse
        within, between = self._overlap
        inward = Hopping.of(self._hopping - energies * between, self._contact)
        outward = inward.reverse
        if energies.imag.any():
            outward = Hopping.of(self._hopping - energies.conj() * between, self._contact).reverse
        return self._cell - energies * within, inward, outward

    def _surfaces(self, energies: Array) -> list[Surface]:
        energies = energies / self._scale
        found = self._by_series(np.sort(energies[energies.imag == 0].real))
        left = np.array([energy for energy in energies.tolist() if energy not in found])
        for part in chunks(len(left), self._at_once):
            found |= self._solve(left[part])
        return [found.get(energy) or self._nearby(energy) for energy in energies.tolist()]

    @property
    def _at_once(self) -> int:
        return max(1, _NUMBERS_AT_ONCE // self._cell.size)

    @cached_property
    def _has_series(self) -> bool:
        is_plain = not self._by_mode and self._overlap is None
        return is_plain and self._constant_factors.rank >= _LARGE_RANK

    def _by_series(self, ordered: Array) -> Found:
        """Some of these real energies, where a series pays."""
        if not (self._has_series and len(ordered)):
            return {}
        if ordered[-1] - ordered[0] <= 2 * CLOSE:
            return self._in_neighbourhood(ordered)
        runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > CLOSE) + 1)
        runs, found = [run for run in runs if len(run) >= SHORTEST_RUN], Found()
        for part in chunks(len(runs), self._at_once):
            found |= self._in_runs(runs[part])
        return found

    def _in_neighbourhood(self, ordered: Array) -> Found:
        """Of an energy that was solved before, or else of the middle one."""
        middle, found = ordered[[len(ordered) // 2]], Found()
        if (near := self._neighbourhoods.around(middle.item())) is None:
            if found := self._at_touching(middle):
                return found
            cells, hopping, _ = self._matrices(middle)
            for _, solved in modes(cells, hopping).by_channels(_ROUGH):
                found, ordered = self._found(middle, solved), ordered[ordered != middle]
                if solved.error.item() < _SHARP:
                    near = Neighbourhood(middle.item(), cells, hopping, solved)
                    self._neighbourhoods.append(near)
        reached = near and near.reach(ordered)
        return found | self._found(*reached) if reached else found

    def _in_runs(self, runs: list[Array]) -> Found:
        """The middle energy of each run, and those that the series about it reaches."""
        middles, found = np.array([run[len(run) // 2] for run in runs]), Found()
        cells, hopping, _ = self._matrices(middles)
        for items, solved in modes(cells, hopping).by_channels(_SHARP):
            others = [runs[n][runs[n] != middles[n]] for n in items]
            offsets = [own - middle for own, middle in zip(others, middles[items], strict=True)]
            reached, nearby = Series(cells[items], hopping, solved).at(offsets)
            found |= self._found(middles[items], solved)
            found |= self._found(np.concatenate(others)[reached], nearby)
        return found

    def _nearby(self, energy: complex) -> Surface:
        """What stands in for an energy at which the modes merge, or drown in rounding."""
        if energy.imag:  # Then it is too close to the real axis to tell the two apart.
            return self.surface(np.array([energy.real * self._scale]))
        for nudge in NUDGES:
            for surface in self._solve(np.array([energy + nudge])).values():
                return replace(surface, doubtful=np.ones(1, bool))
        raise ValueError(
            "The modes of a lead cannot be found at or near this energy: it lies on a band that "
            "is flat to double precision. Move the energy off that band."
        )

    def _solve(self, energies: Array) -> Found:
        """Singular points are left out."""
        found = self._at_touching(energies)
        left = np.array([energy for energy in energies.tolist() if energy not in found])
        if len(damped := left[left.imag != 0]):
            values, errors = damped_selfenergy(*self._matrices(damped))
            good = errors < _ROUGH
            none, no_waves = values[good, :, :0], np.zeros((good.sum(), 2 * values.shape[1], 0))
            closed = Modes(values[good], none, none, no_waves, no_waves, errors[good])
            found |= self._found(damped[good], closed)
        if len(real := left[left.imag == 0].real):
            for items, own in modes(*self._matrices(real)[:2], self._metric).by_channels(_ROUGH):
                found |= self._found(real[items], own)
        return found

    def _found(self, energies: Array, solved: Modes) -> Found:
        return dict(zip(energies.tolist(), self._surface(energies, solved).apart(), strict=True))

    def _surface(self, energies: Array, solved: Modes) -> Surface:
        """From open modes on the whole cell, in units of the hopping."""
        facing, root = slice(self._contact), np.sqrt(self._scale)
        incoming, outgoing = solved.incoming[:, facing], solved.outgoing[:, facing]
        waves = solved.incoming_waves
        if incoming.shape[2] > 1 and not self._by_mode:
            mixing = adjoint(np.linalg.svd(incoming, full_matrices=False)[2])
            incoming, waves = incoming @ mixing, waves @ mixing
        surface = Surface(
            self._scale * solved.selfenergy[:, facing, facing],
            root * incoming,
            root * (outgoing if self._by_mode else incoming),
            solved.error > ACCURATE,
            waves / root if self._by_mode else None,
            solved.outgoing_waves / root if self._by_mode else None,
        )
        if self._overlap is None:
            return surface
        (within, between), size, energies = self._overlap, len(self._cell), energies[:, None, None]
        green = np.linalg.inv(energies * within - self._cell - solved.selfenergy)
        step = green @ (self._hopping - energies * between)
        back = (adjoint(self._hopping) - energies * adjoint(between)) @ green
        arriving = adjoint(between) @ (waves[:, size:] - step @ waves[:, :size])
        return replace(
            surface,
            left_overlap=(adjoint(between) @ step)[:, facing, facing],
            right_overlap=(back @ between)[:, facing, facing],
            incoming_overlap=arriving[:, facing] / root,
        )

    @cached_property
    def _levels_at_rest(self) -> Array:
        """The bands at k = 0 and π, where they may touch."""
        if self._overlap is not None:
            return np.empty(0)
        hops = self._hopping + adjoint(self._hopping)
        return np.linalg.eigvalsh(real_if_it_is(np.array([self._cell + hops, self._cell - hops])))

    @cached_property
    def _in_bands(self) -> list[float]:
        """An energy inside each band that is not flat."""
        matrices = [bloch_matrices(self._cell, self._hopping, _GENERIC_MOMENTA)]
        if self._overlap is not None:
            matrices.append(bloch_matrices(*self._overlap, _GENERIC_MOMENTA))
        first, second = map(eigvalsh, *matrices)
        return (self._scale * (first + second) / 2)[np.abs(first - second) > RESIDUE].tolist()

    def _at_touching(self, energies: Array) -> Found:
        levels, found = self._levels_at_rest.ravel(), Found()
        is_near = (np.abs(energies[:, None] - levels) <= 9 * EPSILON * largest(levels)).any(1)
        for energy in energies[is_near & (not self._by_mode)]:
            cell = self._cell - energy.real * np.eye(len(self._cell))
            if limit := limit_at_touching(cell, self._hopping):
                selfenergy, channels, rough = (np.array([own]) for own in limit)
                solved = Modes.without_waves(selfenergy, channels, _ROUGH * rough)
                found |= self._found(energy[None], solved)
        return found

    def _extrema(self, low: float, high: float, change: int) -> list[float]:
        """The edges between two energies that open `change` channels, or none if one is missed."""
        if self._overlap is not None:
            return []
        start = (high if change > 0 else low) / self._scale
        found = self._scale * extrema_near(
            self._cell, self._hopping, self._constant_factors, start, abs(change)
        )
        slack = RESIDUE * self._scale
        inside = found[(found >= low - slack) & (found <= high + slack)]
        return inside.tolist() if len(inside) == abs(change) else []

    def edge_waves(self, low: float, high: float) -> Array:
        """Its modes change shape with the energy, so an edge involves the whole contact."""
        return np.eye(self._contact, self._contact * bool(len(self.band_edges(low, high))))

    def band_edges(self, low: float, high: float) -> Array:
        def counts(energies: Array) -> Array:
            return self.surface(energies).incoming.any(1).sum(1)

        bound = self._scale * (np.abs(self._cell) + 2 * np.abs(self._hopping)).sum(1).max()
        if self._overlap is None:
            low, high = np.clip([low, high], -2 * bound, 2 * bound)
        edges = where_channels_change(counts, low, high, self._scale, self._extrema, self._in_bands)
        # Bands may also touch without changing the number of channels.
        for level in self._scale * self._levels_at_rest.ravel():
            if low <= level <= high and all(
                abs(level - e) > _SAME_EDGE * self._scale for e in edges
            ):
                edges.append(level)
        return np.array(edges)
