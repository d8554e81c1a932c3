"""The cutoff: how many sidebands are kept on each side."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import log
from typing import TypeVar

from .._motion.motion import Motion
from .._tolerances import STALLED
from .._warnings import warn_unless_converged

REMEDY = 'Raise rtol, lower the cone angle, or use method="adiabatic" if the frequency is low'
LONGEST = 256
# Beyond a long cutoff, a relative change that stays level is the slow tail of a kink in m(t).
# Larger ones may be level for long and then fall, as a strong drive spreads over many sidebands.
_SLOW_TAIL, _LONG = 1e-2, 30
_STEADY_FALL = 0.95  # Rounding seldom falls so twice in a row, but a narrow level's sidebands do.
T = TypeVar("T")


def cutoffs(motion: Motion, start: int) -> Iterator[int]:
    """Ever larger ones. Each step is wide enough to change the result."""
    while True:
        yield start
        start += max(motion.stride, start // 4)


def likely_cutoff(cutoff: int, ratio: float, rtol: float) -> float:
    """What would do if the error fell at the same rate beyond `cutoff`, but at most twice that."""
    digits = max(log(ratio * rtol) / log(rtol), 0.5)
    return min(cutoff / digits, LONGEST)


class Progress:
    """Follows the changes that larger cutoffs make, as ratios to the tolerance."""

    def __init__(self, rtol: float) -> None:
        self._rtol, self._ratios = rtol, list[float]()

    def ends(self, cutoff: int, ratio: float) -> bool:
        """Whether the tolerance is met, progress has stalled, or the cutoff is too large."""
        self._ratios.append(ratio)
        return not ratio > 1 or self._has_stalled(cutoff) or cutoff >= LONGEST

    def _has_stalled(self, cutoff: int) -> bool:
        if len(self._ratios) < 3:
            return False
        first, second, last = self._ratios[-3:]
        is_level = min(second, last) > first / 2
        if cutoff > _LONG:
            return is_level and last * self._rtol < _SLOW_TAIL
        still_falls = second < _STEADY_FALL * first and last < _STEADY_FALL * second
        return is_level and not still_falls and last * self._rtol < STALLED


def converged(
    compute: Callable[[int], T], steps: Iterator[int], judge: Callable[[T, T], float], rtol: float
) -> T:
    """Raise the cutoff until `judge(shorter, longer)`, a ratio to the tolerance, is below 1."""
    progress = Progress(rtol)
    for (_, shorter), (cutoff, longer) in pairwise((cutoff, compute(cutoff)) for cutoff in steps):
        if progress.ends(cutoff, ratio := judge(shorter, longer)):
            break
    warn_unless_converged(ratio, "The sum over sidebands", REMEDY)
    return longer
