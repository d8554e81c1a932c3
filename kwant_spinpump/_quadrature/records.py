"""Records of arrays that are integrated together, and the bookkeeping of their errors.

Each array is made of *rows*, such as harmonics, and each row has its own error. One class of
record serves for terms, for their sums, and for the errors of the sums.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Generic, Self, TypeVar

import numpy as np

from .._arrays import Array
from .._tolerances import ROUNDING, TINY


class _Absent(np.ndarray):
    __hash__ = object.__hash__  # type: ignore[assignment]  # A dataclass default must be hashable.


# Stands for an array that was not asked for, or for an error that is not watched.
ABSENT: Array = np.empty(0).view(_Absent)
# A row below this share of the largest one is judged by that share, and not by itself.
_DROWNED = 1e-6


@dataclass(frozen=True)
class Record:
    def arrays(self) -> dict[str, Array]:
        return {name: array for name, array in vars(self).items() if array is not ABSENT}

    def map(self, function: Callable[..., Array], *others: Self) -> Self:
        """`function` of each array and of its namesakes in `others`, where all have one."""
        found = dict.fromkeys(vars(self), ABSENT)
        for name in self.arrays():
            group = [getattr(record, name) for record in (self, *others)]
            if all(array is not ABSENT for array in group):
                found[name] = function(*group)
        return type(self)(**found)

    def overlaid(self, function: Callable[[Array, Array], Array], other: Self) -> Self:
        """Like `map`, but an array that `other` lacks is kept."""
        return replace(self, **self.map(function, other).arrays())

    def __getitem__(self, index: int | slice | Array) -> Self:
        return self.map(lambda array: array[index])

    def put(self, index: int | Array, other: Self) -> None:
        """Write `other` over a part of each array."""
        for name, array in other.arrays().items():
            getattr(self, name)[index] = array

    def __add__(self, other: Self) -> Self:
        return self.map(np.add, other)

    def distance(self, other: Self) -> Self:
        """The largest difference in each row."""
        return self.map(lambda a, b: row_sizes(a - b), other)


@dataclass(frozen=True)
class Sums(Record):
    """A record for adaptive quadrature."""

    # (1,): Σ |ψ|² on the magnet. Its tails betray a narrow resonance long before those of a
    # current do. It steers the refinement, and its own error does not matter.
    resonance_indicator: Array = ABSENT
    # (1,), not weighted: 1 at a node where the modes of a lead are rough, as on a band edge.
    doubtful: Array = ABSENT
    # (1,): Tr G at rest, where levels matter. It steers too, toward those without visible tails.
    green_trace: Array = ABSENT


R = TypeVar("R", bound=Record)
S = TypeVar("S", bound=Sums)


@dataclass(frozen=True)
class Estimate(Generic[R]):
    values: R
    errors: R  # Absolute, one for each row.

    def __getitem__(self, index: int) -> Estimate[R]:
        return Estimate(self.values[index], self.errors[index])


def total(records: Iterable[R]) -> R:
    return reduce(lambda a, b: a + b, records)


def stack(records: Sequence[R]) -> R:
    return records[0].map(lambda *arrays: np.array(arrays), *records[1:])


def concatenate(records: Sequence[R]) -> R:
    return records[0].map(lambda *arrays: np.concatenate(arrays), *records[1:])


def row_sizes(array: Array) -> Array:
    """The largest magnitude in each row."""
    return np.abs(array).max(axis=tuple(range(1, array.ndim)), initial=0)


def allowed_by_row(
    values: Array, rtol: float, floor: Array | float = 0, scale: Array | float = 1
) -> Array:
    """The error allowed in each row: `rtol` of itself, unless it drowns in the others.

    `scale` is a factor that each row is multiplied by later.
    """
    if values is ABSENT:
        return ABSENT
    sizes = row_sizes(values) * scale
    return (rtol * sizes + max(_DROWNED * rtol, ROUNDING) * sizes.max(initial=0) + floor) / scale


def error_ratio(errors: R, allowed: R) -> float:
    """The largest ratio of an error to its allowance."""
    ratios = errors.map(lambda error, limit: error / (limit + TINY), allowed)
    if isinstance(ratios, Sums):
        ratios = replace(ratios, resonance_indicator=ABSENT, green_trace=ABSENT)
    return float(np.concatenate([*ratios.arrays().values()]).max(initial=0))


def change_ratio(one: R, other: R, whole: R, rtol: float, floor: float) -> float:
    """The error ratio of their difference, as a part of `whole`."""
    return error_ratio(one.distance(other), whole.map(lambda a: allowed_by_row(a, rtol, floor)))


def at_least(values: R, sizes: R) -> R:
    """For tolerances at singular points, where a result of 0 cannot be had to relative accuracy."""
    return values.overlaid(lambda array, size: np.maximum(np.abs(array), size), sizes)
