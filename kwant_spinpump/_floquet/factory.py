"""Choosing the kind of Floquet system for a job, and how many energies it takes at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array, largest
from .._linalg.interpolation import BEST_TOLERANCE
from .._linalg.plan import Plan
from .._motion.motion import Motion
from .._static.interpolated_green import InterpolatedGreen
from .._static.reduction import INTERPOLATING_STAGES, Reduction
from .compact import CompactFloquet
from .costs import direct_time, series_time
from .film import FilmFloquet
from .iterative import Iteration, IterativeFloquet
from .system import FloquetSystem

_SMALL_DEVICE = 200
_NODES_AT_ONCE = 7  # Those of a batch that lie close together share their factors.
_CHEAPER = 'Use method="perturbative" or "adiabatic"'
APPROXIMATION_SHARE = 1 / 30  # Of rtol, for interpolation or iteration.


@dataclass(frozen=True)
class FloquetBuilder:
    """Energies have the shape (batch, sideband)."""

    build: Callable[[Motion, Array], FloquetSystem]
    batch: int
    # Announces many energies, with the factor by which each row may be less accurate.
    expect: Callable[[Array, Array], None] = lambda energies, slack: None
    approximates: bool = False


class FloquetFactory:
    """Makes the Floquet systems of one calculation, which share their static solutions."""

    def __init__(
        self,
        motion: Motion,
        *,
        rtol: float = 0,
        extra: Iterable[Array] = (),
        iteration: float = 0,
    ) -> None:
        """`rtol` allows interpolation between static solutions. `extra` orbitals become ports.

        A film is solved by `iteration` to that tolerance, if one is given.
        """
        self.iteration = Iteration(iteration, self._reserve) if iteration else None
        self._motion, self._extra = motion, list(extra)
        device = motion.system.device
        # A strong drive amplifies errors of g, and a small device is solved faster than guessed.
        tolerance = APPROXIMATION_SHARE * rtol / max(1, largest(device.drive.slope(0)))
        self.is_large = device.size > _SMALL_DEVICE
        pays = self.is_large and tolerance > BEST_TOLERANCE
        self._tolerance = tolerance if pays else 0
        self._interpolators: dict[Plan, InterpolatedGreen] = {}

    @property
    def approximates(self) -> bool:
        return bool(self._tolerance or self.iteration)

    def _reserve(self, count: int, numbers: int) -> None:
        job = f"{count} sidebands, whose iteration stalled,"
        self._motion.system.batch(count**2 * numbers, job, _CHEAPER)

    def direct_is_cheaper(self, count: int, channels: int, problems: float) -> bool:
        """Whether one solution with entries in all sidebands beats so many series like the last."""
        if self.iteration is None or not self.iteration.stepped:
            return False
        film, stepped = Reduction(self._motion.system), np.mean(self.iteration.stepped)
        series = problems * series_time(film, count, float(stepped))
        return direct_time(film, self._motion, count, channels) < series

    def builder(
        self, count: int, columns: int, *, exact: bool = True, outputs: int = 0
    ) -> FloquetBuilder:
        """For `count` sidebands, waves of `columns` columns, and so many numbers of results."""
        system = self._motion.system
        iteration = self.iteration if exact else None
        sidebands = count if exact and not iteration else 1
        reduction = Reduction(system, sidebands=sidebands, extra=self._extra)
        ports, bands = len(reduction.ports), min(len(self._motion.harmonics) + 2, 2 * count)
        numbers = outputs + 6 * count * reduction.active * columns
        if reduction.compact:
            numbers += 3 * count * (ports**2 + exact * bands * len(reduction.driven) ** 2)
        else:
            numbers += count * sidebands * reduction.numbers_per_energy()
        remedy = _CHEAPER if exact else 'Use method="adiabatic"'
        stages = INTERPOLATING_STAGES if reduction.compact else 1
        if self._motion.leads:  # Their bands stay through all stages.
            stages = max(1, stages // 2)
        batch = system.batch(numbers, f"{count} sidebands on {ports} ports", remedy, stages)
        if iteration and not reduction.compact:
            batch = max(batch, min(_NODES_AT_ONCE, int(system.memory_limit / 64 / numbers)))
            build = partial(IterativeFloquet, reduction, iteration=iteration)
            return FloquetBuilder(build, batch, iteration.expect, approximates=True)
        if not reduction.compact:
            return FloquetBuilder(
                lambda motion, energies: FilmFloquet(reduction, motion, energies), batch
            )
        if reduction.plan not in self._interpolators:
            self._interpolators[reduction.plan] = InterpolatedGreen(reduction)
        interpolator = self._interpolators[reduction.plan]

        def expect(energies: Array, slack: Array) -> None:
            if self._tolerance:
                interpolator.expect(energies.ravel(), np.repeat(self._tolerance * slack, count))

        return FloquetBuilder(
            lambda motion, energies: CompactFloquet(reduction, motion, energies, interpolator),
            batch,
            expect,
            approximates=bool(self._tolerance),
        )
