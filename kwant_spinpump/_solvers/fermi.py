"""The Fermi function f, in forms that survive tiny differences and zero temperature.

Energies count from the Fermi level.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import expit

from .._common import Array

# Beyond this many temperatures from the Fermi level, f is 0 or 1 to double precision.
THERMAL_REACH = 40
_GAUSS = leggauss(6)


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
    step, spacing = 0.45, 2 * np.pi * temperature
    seed = 1e-10 * spacing if temperature > 1e-14 else 1e-13
    top = 1e4 * max(bandwidth, spacing)
    # The grid runs on until its 1/y² tail is negligible, and the tail is lumped into one pole.
    index = np.arange(np.arcsinh(1e12 * top / seed) / step) + 0.5
    heights = spacing * index + seed * np.sinh(step * index)
    weights = (spacing + seed * step * np.cosh(step * index)) / (2 * np.pi)
    last = np.searchsorted(heights, top)
    weights[last] = heights[last] ** 2 * np.sum(weights[last:] / heights[last:] ** 2)
    return heights[: last + 1], weights[: last + 1]
