"""The Fermi function f, in forms that survive tiny differences and zero temperature.

Energies count from the Fermi level.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import expit

from .._arrays import Array
from .._tolerances import ENERGY_RESOLUTION

# Beyond this many temperatures from the Fermi level, f is 0 or 1 to double precision.
THERMAL_REACH = 40
_GAUSS = leggauss(6)
# The poles' grid: its growth rate sets the error, and it starts this far below the first spacing.
_GROWTH, _SEED = 0.45, 1e-10
# In bandwidths: the last pole, and the end of the 1/y² tail that is lumped into it.
_LAST_POLE, _TAIL = 1e4, 1e16


def bell(x: Array, temperature: float) -> Array:
    """−df/dE as a share of its peak, which is 1/(4T)."""
    return np.cosh(x / (2 * temperature)) ** -2


def window(energy: Array, width: Array, temperature: float) -> Array:
    """f(energy) − f(energy + width)."""
    low, high = energy + np.minimum(width, 0), energy + np.maximum(width, 0)
    if not temperature:
        return np.sign(width) * ((low < 0) & (high > 0))
    edges = expit(-low / temperature) * expit(high / temperature)
    return -np.sign(width) * np.expm1(-np.abs(width) / temperature) * edges


def heat(energy: Array, width: Array, temperature: float) -> Array:
    """The integral of `window` over widths from 0 to `width`. It is never negative."""
    if not temperature:
        return window(energy, width, 0) * (energy + width)
    narrow = sum(
        weight / 2 * width * window(energy, width * (1 + node) / 2, temperature)
        for node, weight in zip(*_GAUSS, strict=True)
    )
    # Mirrored into the empty states, where the terms below are small and do not cancel.
    sign = np.where(energy < 0, -1, 1)
    start, end = sign * energy / temperature, sign * (energy + width) / temperature
    wide = (end - start) * expit(-start) + np.logaddexp(0, -end) - np.logaddexp(0, -start)
    return np.where(np.abs(width) < temperature, narrow, temperature * wide)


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
    return heights[: last + 1], weights[: last + 1]


def without_constant(heights: Array, weights: Array) -> tuple[Array, Array]:
    """Two more poles, for f(x) = Σ 2 Re w/(iy − x) and x f(x) = Σ 2 Re w iy/(iy − x).

    With overlap, the constants that these replace would be the inverse of an infinite matrix.
    """
    far = heights[-1] * np.array([10, 1e4])
    return np.r_[heights, far], np.r_[weights, 0.25j * far[0], -weights.sum()]
