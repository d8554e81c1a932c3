"""The Fermi function as a sum over poles on a line above the Fermi energy."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._arrays import Array, chunks, spanning
from .._tolerances import ENERGY_RESOLUTION
from .records import R, allowed_by_row, error_ratio, row_sizes, total

# The poles' grid: its growth rate sets the error, and it starts this far below the first spacing.
_GROWTH, _SEED = 0.45, 1e-10
# In bandwidths: the last pole, and the end of the 1/y² tail that is lumped into it.
_LAST_POLE, _TAIL = 1e4, 1e16
# A pole is left out if the others make up for it to this share, up to so far beyond all poles.
_REDUNDANT, _BEYOND, _SAMPLES_PER_POLE = 1e-10, 100, 4
# One pole may stand for all below this height, if that changes a sum by less than this share.
_LOW, _UNCHANGED = 1e-6, 1e-9


def sum_over_poles(
    terms: Callable[[Array, Array], R], heights: Array, weights: Array, batch: int
) -> R:
    """`terms` sums over up to `batch` heights, with their weights.

    The many low poles see the same Green's function, unless a level or a band edge is that close.
    """

    def over(heights: Array, weights: Array) -> R:
        return total(terms(heights[part], weights[part]) for part in chunks(len(heights), batch))

    count = int(np.searchsorted(heights, _LOW))
    if count < 3 or batch >= len(heights):
        return over(heights, weights)
    low, weight = heights[:count], weights[:count].sum()
    mean = np.average(low, weights=np.abs(weights[:count]))
    values = over(np.r_[mean, heights[count:]], np.r_[weight, weights[count:]])
    change = over(np.array([low[0], mean]), np.array([weight, -weight])).map(row_sizes)
    if error_ratio(change, values.map(lambda array: allowed_by_row(array, _UNCHANGED))) < 1:
        return values
    return values + over(np.r_[low, mean], np.r_[weights[:count], -weight])


@lru_cache(maxsize=8)
def imaginary_poles(temperature: float, bandwidth: float) -> tuple[Array, Array]:
    """Heights y and weights w with f(x) = 1/2 + Σ w · 2 Re 1/(iy − x), for \\|x\\| < bandwidth.

    This is the trapezoidal rule on a grid that follows the Matsubara frequencies at first and
    then grows geometrically. The error in f is about 1e-9. A temperature of 0 acts as 1e-14.
    """
    step, spacing = _GROWTH, 2 * np.pi * temperature
    seed = _SEED * spacing if temperature > ENERGY_RESOLUTION else 10 * ENERGY_RESOLUTION
    scale = max(bandwidth, spacing)
    index = np.arange(np.arcsinh(_TAIL * scale / seed) / step) + 0.5
    heights = spacing * index + seed * np.sinh(step * index)
    weights = (spacing + seed * step * np.cosh(step * index)) / (2 * np.pi)
    last = np.searchsorted(heights, _LAST_POLE * scale)
    weights[last] = heights[last] ** 2 * np.sum(weights[last:] / heights[last:] ** 2)
    return _fewest(heights[: last + 1], weights[: last + 1])


def _fewest(heights: Array, weights: Array) -> tuple[Array, Array]:
    """Some of the poles, with weights for the same sum. Matsubara's lie closer than is needed."""
    x = np.geomspace(heights[0] / _BEYOND, heights[-1] * _BEYOND, _SAMPLES_PER_POLE * len(heights))
    shares = weights / np.add.outer(x**2, heights**2)
    shares /= shares.sum(1, keepdims=True)
    few, mixing = spanning(shares.T, np.full(len(heights), _REDUNDANT))
    ascending = np.argsort(few)
    return heights[few][ascending], (weights[few] * mixing.sum(0))[ascending]


def without_constant(heights: Array, weights: Array) -> tuple[Array, Array]:
    """Two more poles, for f(x) = Σ 2 Re w/(iy − x) and x f(x) = Σ 2 Re w iy/(iy − x).

    With overlap, the constants that these replace would be the inverse of an infinite matrix.
    """
    far = heights[-1] * np.array([10, 1e4])
    return np.r_[heights, far], np.r_[weights, 0.25j * far[0], -weights.sum()]
