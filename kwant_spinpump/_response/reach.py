"""How many sidebands a ladder needs on each side: its reach."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeVar

from .accuracy import warn_unless_converged
from .motion import Motion

REMEDY = 'Raise rtol, lower the cone angle, or use method="adiabatic" if the frequency is low'
_LONGEST = 256
# Relative changes that, once level, stay so: rounding, and the slow tail of a kink in m(t).
# Larger ones may be level for long and then fall, as a strong drive spreads over many sidebands.
_ROUNDING, _SLOW_TAIL, _LONG = 1e-5, 1e-2, 30
T = TypeVar("T")


def reaches(motion: Motion, start: int, least: int = 1) -> Iterator[int]:
    """Ever larger ones. Each step is wide enough to change the result."""
    least = max(least, min(2, max(map(abs, motion.harmonics))))
    while True:
        yield start
        start += max(least, start // 4)


class Progress:
    """Follows the changes that longer ladders make, as ratios to the tolerance."""

    def __init__(self, rtol: float) -> None:
        self._rtol, self._ratios = rtol, list[float]()

    def ends(self, reach: int, ratio: float) -> bool:
        """Whether the tolerance is met, progress has stalled, or the ladder is too long."""
        self._ratios.append(ratio)
        level = len(self._ratios) >= 3 and min(self._ratios[-2:]) > self._ratios[-3] / 2
        stalled = level and ratio * self._rtol < (_SLOW_TAIL if reach > _LONG else _ROUNDING)
        return not ratio > 1 or stalled or reach >= _LONGEST


def converged(
    compute: Callable[[int], T], steps: Iterator[int], judge: Callable[[T, T], float], rtol: float
) -> T:
    """Lengthen the ladder until `judge(shorter, longer)`, a ratio to the tolerance, is below 1."""
    progress = Progress(rtol)
    for (_, shorter), (reach, longer) in pairwise((reach, compute(reach)) for reach in steps):
        if progress.ends(reach, ratio := judge(shorter, longer)):
            break
    warn_unless_converged(ratio, "The sum over sidebands", REMEDY)
    return longer
