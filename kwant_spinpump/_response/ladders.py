"""Choosing the kind of ladder for a job, and how many energies it takes at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .._common import Array, largest
from .._solvers.memo import Memo
from .._solvers.plan import Plan
from .film_ladder import FilmLadder
from .ladder import Ladder
from .motion import Motion
from .network import Network
from .port_ladder import PortLadder

_SMALL_DEVICE = 200


@dataclass(frozen=True)
class LadderMaker:
    build: Callable[[Motion, Array], Ladder]  # Takes energies of the shape (batch, sideband).
    batch: int


class Ladders:
    """Makes the ladders of one calculation, which share their static solutions."""

    def __init__(self, motion: Motion, *, rtol: float = 0, extra: Iterable[Array] = ()) -> None:
        """`rtol` allows interpolation between static solutions. `extra` orbitals become ports."""
        self._motion, self._extra = motion, list(extra)
        device = motion.model.device
        # A strong drive amplifies errors of g, and a small device is solved faster than guessed.
        tolerance = rtol / 30 / max(1, largest(device.drive.coefficients))
        self._tolerance = tolerance if device.size > _SMALL_DEVICE and tolerance > 1e-11 else 0
        self._memos: dict[Plan, Memo] = {}

    def maker(
        self, count: int, columns: int, *, exact: bool = True, outputs: int = 0
    ) -> LadderMaker:
        """For `count` sidebands, waves of `columns` columns, and so many numbers of results."""
        model = self._motion.model
        network = Network(model, sidebands=count if exact else 1, extra=self._extra)
        ports, bands = len(network.ports), min(len(self._motion.harmonics) + 2, 2 * count)
        numbers = outputs + 6 * count * network.active * columns
        if network.compact:
            numbers += count * ports * (3 * ports + exact * 3 * bands * len(network.driven))
        else:
            numbers += (count**2 if exact else count) * network.numbers_per_energy()
        remedy = 'Use method="perturbative" or "adiabatic"' if exact else 'Use method="adiabatic"'
        batch = model.batch(numbers, f"{count} sidebands on {ports} ports", remedy)
        if not network.compact:
            return LadderMaker(
                lambda motion, energies: FilmLadder(network, motion, energies), batch
            )
        if network.plan not in self._memos:
            capacity = int(model.memory_limit / 8 / (16 * ports**2))
            self._memos[network.plan] = Memo(network.green, capacity, self._tolerance)
        memo = self._memos[network.plan]
        return LadderMaker(
            lambda motion, energies: PortLadder(network, motion, energies, memo), batch
        )
