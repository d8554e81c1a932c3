"""Where a band of ↑ meets a band of ↓, in the rotating frame of a precessing lead.

If their orbitals overlap, the motion mixes them fully, within a range of energies of the order of
Ωθ. The currents then have a term in Ω²θ, which no expansion in θ or to first order in Ω holds.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from .._arrays import Array
from .._tolerances import MISMATCH, ROUNDING
from .spin_bands import MOMENTA, SpinBands

_CANDIDATES = 12  # A wide lead has hundreds of crossings, of which the likeliest stand for all.
_LIKELY = 0.05  # A straight line misses a crossing by about this share of the bands' steps.


class Crossings:
    """A scan of the zone brackets them. Only those that may matter are then located."""

    def __init__(self, bands: SpinBands, frequency: float) -> None:
        self._bands, self._frequency = bands, frequency
        up, down, overlaps = self._rotating(*bands.scan)
        gaps, overlaps = up[..., None] - down[:, None], np.maximum(overlaps[:-1], overlaps[1:])
        is_bracket = (gaps[:-1] * gaps[1:] < -(ROUNDING**2)) & (overlaps > MISMATCH)
        self._brackets = n, i, j = np.array(np.nonzero(is_bracket))
        rise, other_rise = np.diff(up, axis=0)[n, i], np.diff(down, axis=0)[n, j]
        self._guesses = up[n, i] - rise * gaps[n, i, j] / (rise - other_rise)
        self._steps = np.abs(rise) + np.abs(other_rise)
        self._stretches, self._overlaps = self._steps / np.abs(rise - other_rise), overlaps[n, i, j]
        self._known: dict[int, tuple[float, float]] = {}

    def above(self, least: float, energies: Array, weight: Callable[[Array], Array]) -> Array:
        """The energies and the ranges, in units of Ωθ, of those that weigh more than `least`.

        One weighs its range times the `weight` of its distance from the nearest of the `energies`.
        """
        distances = np.abs(self._guesses[:, None] - energies).min(1)
        possible, likely = (
            self._stretches * self._overlaps * weight((distances - share * self._steps).clip(0))
            for share in (1, _LIKELY)
        )
        ranked = np.lexsort((-possible, -likely))
        ranked = ranked[possible[ranked] > least][:_CANDIDATES]
        found, ranges = both = np.reshape([*map(self._located, ranked.tolist())], (-1, 2)).T
        return both[:, ranges * weight(np.abs(found[:, None] - energies).min(1)) > least]

    def _rotating(self, up: Array, down: Array, overlaps: Array) -> tuple[Array, Array, Array]:
        return up - self._frequency / 2, down + self._frequency / 2, overlaps

    def _at(self, momentum: float) -> tuple[Array, Array, Array]:
        return self._rotating(*self._bands.at(np.array([momentum])))

    def _located(self, index: int) -> tuple[float, float]:
        """Its energy and its range."""
        n, i, j = self._brackets[:, index]

        def gap(momentum: float) -> float:
            up, down, _ = self._at(momentum)
            return float(up[0, i] - down[0, j])

        if index not in self._known:
            up, _, overlaps = self._at(brentq(gap, *MOMENTA[n : n + 2], xtol=ROUNDING))
            overlap = overlaps[0, i, j] * (overlaps[0, i, j] > MISMATCH)
            self._known[index] = up[0, i], self._stretches[index] * overlap
        return self._known[index]
