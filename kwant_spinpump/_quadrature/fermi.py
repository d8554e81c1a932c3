"""The Fermi function f, in forms that survive tiny differences and zero temperature.

Energies count from the Fermi level.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import expit

from .._arrays import Array

# Beyond this many temperatures from the Fermi level, f is 0 or 1 to double precision.
THERMAL_REACH = 40
gauss_rule = cache(leggauss)
# Rules that are exact to rounding for widths up to a temperature, and up to this share of one.
_GAUSS, _SHORT_GAUSS, _SLIGHT = leggauss(6), leggauss(3), 0.02


def bell(x: Array, temperature: float) -> Array:
    """−df/dE as a share of its peak, which is 1/(4T)."""
    return np.cosh(x / (2 * temperature)) ** -2


def slope(energy: Array, _: Array, temperature: float) -> Array:
    """−df/dE, with the arguments of `window`."""
    return bell(energy, temperature) / (4 * temperature)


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
    is_slight = np.abs(width).max(initial=0) < _SLIGHT * temperature
    narrow = sum(
        weight / 2 * width * window(energy, width * (1 + node) / 2, temperature)
        for node, weight in zip(*(_SHORT_GAUSS if is_slight else _GAUSS), strict=True)
    )
    if is_slight:
        return np.asarray(narrow)
    # Mirrored into the empty states, where the terms below are small and do not cancel.
    sign = np.where(energy < 0, -1, 1)
    start, end = sign * energy / temperature, sign * (energy + width) / temperature
    wide = (end - start) * expit(-start) + np.logaddexp(0, -end) - np.logaddexp(0, -start)
    return np.where(np.abs(width) < temperature, narrow, temperature * wide)
