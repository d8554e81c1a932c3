"""The latest energies at which a lead was solved, since later calls often ask for close ones."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._arrays import Array
from .modes import Modes
from .series import Series
from .transfer import Hopping

# A series pays for so many energies that are this close, in units of the hopping.
SHORTEST_RUN, CLOSE = 4, 3e-4
_KEPT = 3  # A block may serve a normal lead and both spins of a magnetic one.


@dataclass
class Neighbourhood:
    energy: float
    cells: Array  # H − E, as a batch of one.
    hopping: Hopping
    solved: Modes
    asked: int = 1  # How many energies it has been asked for, with its own.

    @cached_property
    def _series(self) -> Series:
        return Series(self.cells, self.hopping, self.solved)

    def reach(self, energies: Array) -> tuple[Array, Modes] | None:
        """Those that the series reaches, and their modes. None until a series pays."""
        self.asked += len(energies)
        if self.asked < SHORTEST_RUN or not len(energies):
            return None
        reached, modes = self._series.at([energies - self.energy])
        return energies[reached], modes


class Neighbourhoods(deque[Neighbourhood]):
    def __init__(self) -> None:
        super().__init__(maxlen=_KEPT)

    def around(self, energy: float) -> Neighbourhood | None:
        return next((own for own in self if abs(own.energy - energy) <= CLOSE), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
