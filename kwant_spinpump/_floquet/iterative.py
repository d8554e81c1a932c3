"""The Floquet problem of a film under a slow drive, in time and memory linear in the sidebands."""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._arrays import Array, even_angles, times
from .._linalg.resolvent import Resolvent
from .._motion.motion import Motion
from .._static.reduction import Reduction
from .film import FilmFloquet
from .series import Series
from .snapshots import Snapshots
from .steep import Bands, LeadChanges, steep_waves
from .system import apply_bands

_LOOSEST = 0.1  # A series that changes by more may diverge, and be wrong by any factor.
_STEEP = 4  # A lead's waves with a larger dΣ/dE are solved for, and not left to the series.
_LATEST = 4  # So many series show what the next ones will cost.
_RECENT_SHARE = 1 / 128  # Of the memory limit, for the waves of earlier batches.
# Below this amplitude the resting system serves. Its series keeps the digits of tiny sidebands.
SMALL_AMPLITUDE = 2e-3


@dataclass
class Iteration:
    """What the Floquet systems of one calculation share."""

    tolerance: float
    # It refuses so many sidebands, with so many numbers for each pair, if they exceed the memory.
    reserve: Callable[[int, int], object]
    snapshots: dict[int, Snapshots] = field(default_factory=dict)
    # The latest waves, by their problem. Trials, maps and finer rules ask for the same again.
    recent: OrderedDict[Hashable, Array] = field(default_factory=OrderedDict)
    # For the latest problems, how many columns their series have taken through the device.
    stepped: deque[int] = field(default_factory=partial(deque, maxlen=_LATEST))
    _slack: dict[float, float] = field(default_factory=dict)

    def expect(self, energies: Array, slack: Array) -> None:
        """The rows of `energies` may be less accurate by these factors."""
        self._slack = dict(zip(energies[:, 0].tolist(), slack.tolist(), strict=True))

    def tolerance_at(self, row: Array) -> float:
        return min(_LOOSEST, self.tolerance * self._slack.get(row.item(0), 1))


class IterativeFloquet(FilmFloquet):
    """A series about systems that stand still, whose rest is of the order of Ω.

    With as many instants as sidebands, those systems are the exact inverse of the Floquet matrix
    without nΩ, and with its sidebands closed into a ring. The ring errs only in the outermost ones,
    as a cutoff does, so waves must enter in the middle.
    """

    def __init__(
        self, reduction: Reduction, motion: Motion, energies: Array, iteration: Iteration
    ) -> None:
        super().__init__(reduction, motion, energies)
        self._iteration = iteration
        self._instants = self.count if motion.amplitude > SMALL_AMPLITUDE else 1
        self._rows = reduction.active

    def solved(self, on_ports: Array) -> Array:
        waves = np.empty((self.batch, self.count, self._rows, on_ports.shape[3]), complex)
        if not waves.size:  # No channel is open.
            return waves
        iteration, centres = self._iteration, self.energies[:, self.count // 2]
        problems: list[Hashable] = [
            (row.tobytes(), sources.tobytes(), iteration.tolerance_at(row))
            for row, sources in zip(self.energies, on_ports, strict=True)
        ]
        is_known = np.array([problem in iteration.recent for problem in problems])
        for item in np.flatnonzero(is_known).tolist():
            waves[item] = iteration.recent[problems[item]]
        room = _RECENT_SHARE * self.reduction.system.memory_limit
        while len(iteration.recent) * (waves[0].nbytes + on_ports[0].nbytes) > room:
            iteration.recent.popitem(last=False)
        todo = np.flatnonzero(~is_known)
        while len(todo):
            snapshots = self._snapshots(int(todo[0]))
            near = todo[np.abs(centres[todo] - snapshots.energy) <= self._reach]
            for item in near.tolist():
                waves[item] = self._by_cheapest(snapshots, item, on_ports[item])
            todo = np.setdiff1d(todo, near)
        iteration.recent.update(zip(problems, waves, strict=True))
        return waves

    def _by_cheapest(self, snapshots: Snapshots, item: int, on_ports: Array) -> Array:
        """By the series, or else directly."""
        self._iteration.stepped.append(on_ports.shape[2])
        series = self._series(snapshots, item, on_ports)
        return self._directly(snapshots, item, on_ports) if series is None else series

    def _directly(self, snapshots: Snapshots, item: int, on_ports: Array) -> Array:
        self._iteration.reserve(self.count, self.reduction.numbers_per_energy())
        copies = FilmFloquet(self.reduction, self.motion, self.energies[[item]])
        return np.asarray(copies.solved(on_ports[None])[0])

    @property
    def _reach(self) -> float:
        """Energies so close together share their snapshots."""
        return self.count * abs(self.motion.frequency)

    def _snapshots(self, item: int) -> Snapshots:
        energy, middle, known = (
            self.energies[item, self.count // 2],
            self.count // 2,
            self._iteration.snapshots,
        )
        if self._instants in known and abs(known[self._instants].energy - energy) <= self._reach:
            return known[self._instants]
        known.clear()
        moves = self._instants > 1
        selfenergies = [
            {
                order: band[[item], middle]
                for order, band in lead.selfenergy.items()
                if moves or not order
            }
            for lead in self.leads
        ]
        taus = even_angles(self._instants)
        leads = [np.concatenate([_at(own, tau) for tau in taus]) for own in selfenergies]
        known[self._instants] = Snapshots(energy, self._frozen(energy, leads), selfenergies)
        return known[self._instants]

    def _frozen(self, energy: float, selfenergies: list[Array]) -> Resolvent:
        """G at each instant."""
        taus = even_angles(self._instants)
        changes = np.array([_at(self._drive, tau) for tau in taus]) if len(taus) > 1 else None
        return self.reduction.resolvent(np.array([energy]), selfenergies, changes)

    def _series(self, snapshots: Snapshots, item: int, on_ports: Array) -> Array | None:
        """The sum, or None if it is too slow."""
        leads = self._split_leads(snapshots, item)
        if (on_roots := snapshots.with_steep_part(leads)) is None:
            return None
        solve = partial(snapshots.solve, on_roots=on_roots)

        def step(waves: Array) -> Array:
            self._iteration.stepped[-1] += waves.shape[2]
            return solve(self._rest(snapshots, item, waves, leads.gentle), is_correction=True)

        tolerance = self._iteration.tolerance_at(self.energies[item])
        series = Series(solve(on_ports, is_correction=False), step, self._contacts, tolerance)
        if self._instants == 1:
            return series.about_rest()
        return series.about_instants(partial(self._iteration.reserve, self.count))

    @property
    def _contacts(self) -> list[Array]:
        return [self.contact(lead) for lead in range(len(self.leads))]

    def _lacking(self, snapshots: Snapshots, item: int) -> list[Bands]:
        """Of each lead's self-energy."""
        return [
            {order: band[item] - held.get(order, 0) for order, band in lead.selfenergy.items()}
            for lead, held in zip(self.leads, snapshots.selfenergies, strict=True)
        ]

    def _split_leads(self, snapshots: Snapshots, item: int) -> LeadChanges:
        lacking, moves = self._lacking(snapshots, item), self._instants > 1
        stacks = [np.concatenate([*bands.values()]) if moves else bands[0] for bands in lacking]
        waves = [steep_waves(stack, _STEEP * self._reach) for stack in stacks]
        if steep := sum(own.shape[1] for own in waves):
            self._iteration.reserve(self.count, 6 * steep**2)
        return LeadChanges.split(self.reduction, lacking, waves)

    def _rest(self, snapshots: Snapshots, item: int, waves: Array, leads: list[Bands]) -> Array:
        """What the snapshots lack of the device, and that of the `leads`, times `waves`."""
        rest = self._detuned(snapshots, item, waves)
        if self._instants == 1:
            rest += self.device_drive(waves[None])[0]
        for bands, rows in zip(leads, self._contacts, strict=True):
            batch = {order: band[None] for order, band in bands.items()}
            rest[:, rows] += apply_bands(batch, waves[None, :, rows])[0]
        return rest

    def _detuned(self, snapshots: Snapshots, item: int, waves: Array) -> Array:
        """The part of that which comes from the energies of the sidebands."""
        overlap = self.reduction.device.overlap
        offsets = (snapshots.energy - self.energies[item])[:, None, None]
        return np.asarray(offsets * (waves if overlap is None else times(overlap, waves)))


def _at(harmonics: dict[int, Array], tau: float) -> Array:
    return np.sum([value * np.exp(-1j * order * tau) for order, value in harmonics.items()], axis=0)
