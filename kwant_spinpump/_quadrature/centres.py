"""Fermi energies that share one integral, because their thermal windows overlap."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .._arrays import Array
from .records import R, concatenate

# In temperatures: the widest gap within a group, and the widest group.
_GAP, WIDE = 10, 60
# A group has at most so many members, and so many numbers in its results.
_MOST, _MOST_NUMBERS = 128, 2**15
T = TypeVar("T")


@dataclass(frozen=True)
class Centres:
    """Their records are joined along the rows, so that each keeps its own errors."""

    origin: float = 0  # Quadrature nodes count from it.
    offsets: Array = field(default_factory=lambda: np.zeros(1))

    def __len__(self) -> int:
        return len(self.offsets)

    @property
    def reach(self) -> float:
        return float(np.abs(self.offsets).max())

    def split(self, record: R) -> list[R]:
        by_centre = record.map(lambda a: a.reshape(len(self), len(a) // len(self), *a.shape[1:]))
        return [by_centre[index] for index in range(len(self))]

    def each(self, by_row: Callable[[R], R], values: R) -> R:
        """A function of one centre's values, such as their tolerance, for those of all."""
        if len(self) == 1:
            return by_row(values)
        return concatenate([own.map(_for_each_row, by_row(own)) for own in self.split(values)])

    def as_rows(self, terms: R) -> R:
        """From the axes ((rule, centre), node, row, …) to (rule, node, (centre, row), …)."""

        def joined(array: Array) -> Array:
            nodes, rows, *rest = array.shape[1:]
            moved = array.reshape(2, len(self), nodes, rows, *rest).swapaxes(1, 2)
            return moved.reshape(2, nodes, len(self) * rows, *rest)

        return terms.map(joined)


def _for_each_row(values: Array, number: Array) -> Array:
    return np.broadcast_to(number, len(values))


def in_groups(
    solve: Callable[[Centres], list[T]],
    energies: Array,
    temperature: float,
    numbers: int,
    widest: float = WIDE,
) -> list[T]:
    """A result of so many `numbers` at each energy. A group spans up to `widest` temperatures."""
    if not temperature:
        return [result for energy in energies for result in solve(Centres(energy))]
    found: dict[int, T] = {}
    order, most = np.argsort(energies), np.clip(_MOST_NUMBERS // numbers, 1, _MOST)
    for run in np.split(order, np.flatnonzero(np.diff(energies[order]) > _GAP * temperature) + 1):
        while len(run):
            count = min(most, (energies[run] <= energies[run[0]] + widest * temperature).sum())
            group, run = run[:count], run[count:]
            origin = (energies[group[0]] + energies[group[-1]]) / 2
            found.update(zip(group, solve(Centres(origin, energies[group] - origin)), strict=True))
    return [found[index] for index in range(len(energies))]
