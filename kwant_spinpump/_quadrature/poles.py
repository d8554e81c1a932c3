"""The Fermi function as a sum over poles on a line above the Fermi energy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil

import numpy as np

from .._arrays import Array, chunks
from .._progress import advance
from .._tolerances import ENERGY_RESOLUTION
from .records import R, change_ratio, total

# The poles' grid: its growth rate sets the error, and it starts this far below the first spacing.
_GROWTH, _SEED = 0.45, 1e-10
_TAIL = 1e16  # In bandwidths: the end of the grid.
_FARTHEST = 1e4  # So far beyond all others, a pole adds only a constant to x f(x).
# Fewer poles stand for those of the grid to this share. Rounding allows that over such a range.
_CONDENSED, _WIDEST_RANGE, _SAMPLES_PER_POLE = 1e-10, 1e8, 4
# One pole may stand for all below this height, if that changes a sum by less than this share.
_LOW, _UNCHANGED = 1e-6, 1e-11


@dataclass(frozen=True)
class Poles:
    """f(x) = 1/2 + Σ w · 2 Re 1/(iy − x), or some of its terms. The heights y ascend."""

    heights: Array
    weights: Array
    has_constant: bool = False

    def __len__(self) -> int:
        return len(self.heights)

    def cut(self, indices: list[int]) -> list[Poles]:
        """Runs that begin at these indices. The last keeps the constant."""
        *lower, last = map(Poles, np.split(self.heights, indices), np.split(self.weights, indices))
        return [*lower, replace(last, has_constant=self.has_constant)]

    def runs(self, batch: int, most: int = 1) -> list[Poles]:
        """So many at most, from the highest poles down, and then the low ones."""
        if batch >= len(self):
            return [self]
        low = int(np.searchsorted(self.heights, _LOW))
        starts = range(low, len(self), max(batch, ceil((len(self) - low) / most)))
        return self.cut([start for start in starts if start])[::-1]

    def summed(self, terms: Callable[[Array, Array], R], batch: int) -> R:
        """`terms` sums over up to `batch` heights, with their weights."""

        def counted(part: slice) -> R:
            advance(len(self.heights[part]))
            return terms(self.heights[part], self.weights[part])

        return total(map(counted, chunks(len(self), batch)))

    def for_overlap(self) -> Poles:
        """A few more, for f(x) = Σ 2 Re w/(iy − x) and x f(x) = Σ 2 Re w iy/(iy − x).

        The constants that these replace would be the inverse of an infinite matrix. Three
        Lorentzians add up to 1/2 − O(x⁶). One alone would lie so far that its rounding shows.
        """
        far, shares = self.heights[-1] * np.array([4, 8, 16]), np.array([1, -20, 64]) / 45
        weights = np.r_[self.weights, 0.25j * far * shares, -self.weights.sum()]
        return replace(self, heights=np.r_[self.heights, far, _FARTHEST * far[0]], weights=weights)


def sums_by_run(
    over: Callable[[Poles], R], runs: Iterable[Poles], noise: float, others: Iterable[R] = ()
) -> list[R]:
    """The low poles see the same Green's function, unless a level or a band edge is that close.

    One at their mean is exact where G is linear, which the outer two tell. They are judged by the
    earlier runs, and by the sums of any `others`. `noise` is the rounding for a unit weight.
    """
    sums: list[R] = []
    for run in runs:
        if len(run) > 2 and run.heights[-1] < _LOW:
            mean, outer = map(over, _stand_ins(run))
            whole = total([mean, *sums, *others])
            if change_ratio(outer, mean, whole, _UNCHANGED, _LOW * noise) < 1:
                sums.append(mean)
                continue
        sums.append(over(run))
    return sums


def _stand_ins(run: Poles) -> tuple[Poles, Poles]:
    """One pole, and the outer two, with the same weight and the same mean height."""
    mean, ends = np.average(run.heights, weights=run.weights), run.heights[[0, -1]]
    weight, shares = run.weights.sum(), np.abs(ends[::-1] - mean) / np.ptp(ends)
    return Poles(np.array([mean]), weight[None]), Poles(ends, weight * shares)


@lru_cache(maxsize=8)
def fermi_poles(temperature: float, bandwidth: float) -> Poles:
    r"""The error in f is below 1e-9 for \|x\| < bandwidth. A temperature of 0 acts as 1e-14.

    They start as the trapezoidal rule on a grid that follows the Matsubara frequencies at first
    and then grows geometrically.
    """
    step, spacing = _GROWTH, 2 * np.pi * temperature
    seed = _SEED * spacing if temperature > ENERGY_RESOLUTION else 10 * ENERGY_RESOLUTION
    index = np.arange(np.arcsinh(_TAIL * max(bandwidth, spacing) / seed) / step) + 0.5
    grid = Poles(
        spacing * index + seed * np.sinh(step * index),
        (spacing + seed * step * np.cosh(step * index)) / (2 * np.pi),
    )
    runs = grid.cut([int(np.searchsorted(grid.heights, _LOW))])
    return replace(_joined([_condensed(run, bandwidth) for run in runs if run]), has_constant=True)


def _joined(runs: list[Poles]) -> Poles:
    return Poles(*np.concatenate([(run.heights, run.weights) for run in runs], axis=1))


def _condensed(poles: Poles, bandwidth: float) -> Poles:
    """A Gauss rule for their sum, Σ w/(x² + y²).

    With s = y/√(y² + top²) that is a quadratic form of the resolvent of diag(s²). It is projected
    on the solutions at the x where it is worst, and the new s are the singular values there.
    """
    heights, weights = poles.heights, poles.weights
    if (top := np.clip(bandwidth, heights[0], heights[-1])) > _WIDEST_RANGE * heights[0]:
        runs = poles.cut([int(np.searchsorted(heights, np.sqrt(top * heights[0])))])
        return _joined([_condensed(run, bandwidth) for run in runs])
    x = np.geomspace(min(heights[0], bandwidth) / 10, bandwidth, _SAMPLES_PER_POLE * len(poles))
    terms = weights / np.add.outer(x**2, heights**2)
    angles = np.arctan2(heights, top)
    source = np.sqrt(weights) * np.cos(angles)
    basis, worst = np.empty((len(poles), 0)), 0
    for _ in range(len(poles) - 1):
        basis = np.linalg.qr(np.c_[basis, terms[worst] / source])[0]
        _, sines, turn = np.linalg.svd(np.sin(angles)[:, None] * basis, full_matrices=False)
        states = basis @ turn.T
        cosines = np.linalg.norm(np.cos(angles)[:, None] * states, axis=0)
        few = Poles((top * sines / cosines)[::-1], (source @ states / cosines)[::-1] ** 2)
        sums = (few.weights / np.add.outer(x**2, few.heights**2)).sum(1)
        errors = np.abs(sums / terms.sum(1) - 1)
        if errors[worst := int(errors.argmax())] < _CONDENSED:
            return few
    return poles
