"""A block of a lead that has no closed form."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh

from .._arrays import Array, adjoint, bloch_matrices, chunks, largest, real_if_it_is
from .._tolerances import EPSILON, RESIDUE
from .chain import Chain, Overlap
from .edges import extrema_near, where_channels_change
from .modes import Modes, bloch_metric, damped_modes, modes
from .nearby import Nearby
from .recent import Recent
from .surface import Cache, Surface
from .touching import limit_at_touching

# In units of the hopping: the steps by which an energy moves off a singular point.
NUDGES = tuple(sign * 10.0**power for power in range(-13, -4) for sign in (-1, 1))
# Errors of a self-energy up to which it is accurate, and up to which it beats a nearby energy's.
ACCURATE, _ROUGH = 1e-7, 1e-5
_SAME_EDGE = 1e-7  # Levels this close to a band edge are that edge.
_GENERIC_MOMENTA = np.array([0.731, 2.177])
_LARGE_RANK = 4  # Of the hopping. From this on a series pays.
_SHARP = 1e-11  # The most error of a solution that a series starts from.
# Decimation pays from this rank on, if that is such a share of the cell. Fewer than the next share
# of the modes must be channels, or else Im E must damp them.
_WIDE, _FULL_RANK, _FEW_CHANNELS, _DAMPED = 32, 0.8, 0.35, 1
Found = dict[complex, Surface]  # By the energy, in units of the hopping.


class GeneralBlock:
    """Any block. Its first `contact` orbitals face the device."""

    def __init__(
        self,
        cell: Array,
        hopping: Array,
        contact: int,
        overlap: Overlap | None = None,
        *,
        by_mode: bool = False,
        opposite: Chain | None = None,
    ) -> None:
        """With `by_mode` the channels are Bloch modes. Otherwise they are orthogonal."""
        self.chain, self._by_mode = Chain(cell, hopping, contact, overlap, opposite), by_mode
        self._metric = None if overlap is None else bloch_metric(*overlap)[None]
        size = 64 * (len(cell) if by_mode else contact) ** 2
        self.surface, self._nearby = Cache(self._surfaces, size), Nearby(self.chain)
        # The last bits of a solution depend on its batch, which is therefore part of its key.
        self._solutions = Recent[tuple[bytes, complex], Surface](self.surface.capacity)

    def forget(self) -> None:
        """Drop the results whose last bits depend on the order of the calls."""
        self.surface.forget()
        self._nearby.forget()

    def _surfaces(self, energies: Array) -> list[Surface]:
        chain = self.chain
        energies, found = energies / chain.scale, Found()

        def exactly(some: Array) -> list[Surface]:
            for part in chunks(len(some), chain.batch):
                found.update(self._solved_once(some[part]))
            return [found[energy] for energy in some.tolist()]

        if not self._by_mode and chain.overlap is None and chain.factors.rank >= _LARGE_RANK:
            ordered = np.sort(energies[energies.imag == 0].real)
            for reached in self._nearby.reached(ordered, exactly):
                found |= self._found(*reached)
        exactly(_unknown(energies, found))
        return [found[energy] for energy in energies.tolist()]

    def _solved_once(self, energies: Array) -> Found:
        batch, wanted = energies.astype(complex).tobytes(), energies.tolist()
        found = {e: known for e in wanted if (known := self._solutions.pop((batch, e), None))}
        if len(found) < len(wanted):
            solved = self._solve(energies)
            found = {energy: solved.get(energy) or self._stand_in(energy) for energy in wanted}
        self._solutions.keep({(batch, energy): own for energy, own in found.items()})
        return found

    def _stand_in(self, energy: complex) -> Surface:
        """For an energy at which the modes merge, or drown in rounding."""
        if energy.imag:  # Then it is too close to the real axis to tell the two apart.
            return self._solved_once(np.array([energy.real]))[energy.real]
        for nudge in NUDGES:
            for surface in self._solve(np.array([energy + nudge])).values():
                return replace(surface, doubtful=np.ones(1, bool), is_sharp=np.zeros(1, bool))
        raise ValueError(
            "The modes of a lead cannot be found at or near this energy: it lies on a band that "
            "is flat to double precision. Move the energy off that band."
        )

    def _solve(self, energies: Array) -> Found:
        """Singular points are left out."""
        found = self._at_touching(energies)
        for group in (energies[energies.imag != 0], energies[energies.imag == 0].real):
            if len(few := self._worth_decimating(_unknown(group, found))):
                found |= self._accepted(few, self.chain.decimated(few).modes(), _SHARP)
            if len(left := _unknown(group, found)):
                transfer = self.chain.transfer(left)
                solved = (
                    damped_modes(transfer) if left.imag.any() else modes(transfer, self._metric)
                )
                found |= self._accepted(left, solved, _ROUGH)
        return found

    def _worth_decimating(self, energies: Array) -> Array:
        """Those of a wide lead at which few bands lie between k = 0 and π."""
        chain, size = self.chain, len(self.chain.cell)
        if chain.overlap is not None or chain.factors.rank < max(_WIDE, _FULL_RANK * size):
            return energies[:0]
        below = [np.searchsorted(levels, energies.real) for levels in self._levels_at_rest]
        is_few = np.abs(below[0] - below[1]) < _FEW_CHANNELS * size
        return energies[is_few | (np.abs(energies.imag) > _DAMPED)]

    def _accepted(self, energies: Array, solved: Modes, most_error: float) -> Found:
        groups = (self._found(energies[n], own) for n, own in solved.by_channels(most_error))
        return {energy: surface for group in groups for energy, surface in group.items()}

    def _found(self, energies: Array, solved: Modes) -> Found:
        return dict(zip(energies.tolist(), self._surface(energies, solved).apart(), strict=True))

    def _surface(self, energies: Array, solved: Modes) -> Surface:
        """From open modes on the whole cell, in units of the hopping."""
        chain = self.chain
        facing, root = slice(chain.contact), np.sqrt(chain.scale)
        incoming, outgoing = solved.incoming[:, facing], solved.outgoing[:, facing]
        waves = solved.incoming_waves
        if incoming.shape[2] > 1 and not self._by_mode:
            mixing = adjoint(np.linalg.svd(incoming, full_matrices=False)[2])
            incoming, waves = incoming @ mixing, waves @ mixing
        surface = Surface(
            chain.scale * solved.selfenergy[:, facing, facing],
            root * incoming,
            root * (outgoing if self._by_mode else incoming),
            solved.error > ACCURATE,
            waves / root if self._by_mode else None,
            solved.outgoing_waves / root if self._by_mode else None,
            is_sharp=solved.error < _SHARP,
        )
        if chain.overlap is None:
            return surface
        (within, between), size, energies = chain.overlap, len(chain.cell), energies[:, None, None]
        green = np.linalg.inv(energies * within - chain.cell - solved.selfenergy)
        step = green @ (chain.hopping - energies * between)
        back = (adjoint(chain.hopping) - energies * adjoint(between)) @ green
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
        chain = self.chain
        if chain.overlap is not None:
            return np.empty(0)
        hops = chain.hopping + adjoint(chain.hopping)
        return np.linalg.eigvalsh(real_if_it_is(np.array([chain.cell + hops, chain.cell - hops])))

    @cached_property
    def _in_bands(self) -> list[float]:
        """An energy inside each band that is not flat."""
        chain = self.chain
        matrices = [bloch_matrices(chain.cell, chain.hopping, _GENERIC_MOMENTA)]
        if chain.overlap is not None:
            matrices.append(bloch_matrices(*chain.overlap, _GENERIC_MOMENTA))
        first, second = map(eigvalsh, *matrices)
        return (chain.scale * (first + second) / 2)[np.abs(first - second) > RESIDUE].tolist()

    def _at_touching(self, energies: Array) -> Found:
        levels, found = self._levels_at_rest.ravel(), Found()
        is_near = (np.abs(energies[:, None] - levels) <= 9 * EPSILON * largest(levels)).any(1)
        for energy in energies[is_near & (not self._by_mode)]:
            cell = self.chain.cell - energy.real * np.eye(len(self.chain.cell))
            if limit := limit_at_touching(cell, self.chain.hopping):
                selfenergy, channels, rough = (np.array([own]) for own in limit)
                error = _SHARP + _ROUGH * rough  # No series may start at a branch point.
                solved = Modes.without_waves(selfenergy, channels, error)
                found |= self._found(energy[None], solved)
        return found

    def _extrema(self, low: float, high: float, change: int) -> list[float]:
        """The edges between two energies that open `change` channels, or none if one is missed."""
        chain = self.chain
        if chain.overlap is not None:
            return []
        start = (high if change > 0 else low) / chain.scale
        found = chain.scale * extrema_near(chain, start, abs(change))
        slack = RESIDUE * chain.scale
        inside = found[(found >= low - slack) & (found <= high + slack)]
        return inside.tolist() if len(inside) == abs(change) else []

    def edge_waves(self, low: float, high: float) -> Array:
        """Its modes change shape with the energy, so an edge involves the whole contact."""
        size = self.chain.contact
        return np.eye(size, size * bool(len(self.band_edges(low, high))))

    def band_edges(self, low: float, high: float) -> Array:
        chain = self.chain

        def counts(energies: Array) -> Array:
            return self.surface(energies).incoming.any(1).sum(1)

        bound = chain.scale * (np.abs(chain.cell) + 2 * np.abs(chain.hopping)).sum(1).max()
        if chain.overlap is None:
            low, high = np.clip([low, high], -2 * bound, 2 * bound)
        edges = where_channels_change(counts, low, high, chain.scale, self._extrema, self._in_bands)
        # Bands may also touch without changing the number of channels.
        for level in chain.scale * self._levels_at_rest.ravel():
            if low <= level <= high and all(
                abs(level - e) > _SAME_EDGE * chain.scale for e in edges
            ):
                edges.append(level)
        return np.array(edges)


def _unknown(energies: Array, found: Found) -> Array:
    return energies[[energy not in found for energy in energies.tolist()]]
