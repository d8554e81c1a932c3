"""Tables of expensive smooth functions, on an interval and on the sphere."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from .._arrays import Array, even_angles, frames_of, largest
from .._quadrature.records import Record, stack
from .._tolerances import TINY
from .._warnings import warn_unless_converged

R = TypeVar("R", bound=Record)
_MOST_INTERVALS = 32
_FEWEST_ANGLES, _MOST_POLAR, _MOST_AZIMUTHAL = 8, 128, 32
# θ is on every grid, and φ far from where a crystal repeats. The highest harmonics alone would miss
# a sixfold one, which eight azimuths take for a twofold one.
_SPARE_DIRECTIONS = (np.pi / 4, 2.7), (np.pi / 2, 0.4)


def along_interval(
    function: Callable[[float], R], points: Array, misses: Callable[[R, R], bool]
) -> R:
    """At all `points`, from Chebyshev nodes if the nodes between them confirm that."""
    known, intervals, low, span = dict[float, R](), 1, points.min(), np.ptp(points)

    def at(shares: Array) -> R:
        for share in shares.tolist():
            if share not in known:
                known[share] = function(low + span * (1 - np.cos(np.pi * share)) / 2)
        return stack([known[share] for share in shares.tolist()])

    def interpolated(shares: Array, x: Array) -> R:
        weights = BarycentricInterpolator(-np.cos(np.pi * shares), np.eye(len(shares)))(x)
        return at(shares).map(lambda array: np.tensordot(weights, array, 1))

    while span and 2 * intervals < min(len(points) / 2, _MOST_INTERVALS + 1):
        shares = np.arange(2 * intervals + 1) / (2 * intervals)
        if not misses(interpolated(shares[::2], -np.cos(np.pi * shares[1::2])), at(shares[1::2])):
            return interpolated(shares, 2 * (points - low) / span - 1)
        intervals *= 2
    return stack([function(point) for point in points.tolist()])


class SphereTable:
    """A vector or tensor as a Fourier series in both angles, with θ running all the way round.

    It is expanded in axes that turn with φ, so that with axial symmetry one meridian serves.
    """

    def __init__(
        self, function: Callable[[Array], Array], pole: Array, rtol: float, floor: float
    ) -> None:
        """The error allowed is `rtol` times the sum of the largest value and `floor`."""
        self._function, self._frame = function, frames_of(pole)
        polar, azimuthal = _FEWEST_ANGLES, 1
        while True:
            values = np.array(
                [
                    [self._sample(t, p, azimuthal) for p in even_angles(azimuthal)]
                    for t in even_angles(polar)
                ]
            )
            self._series = np.fft.fft2(values, axes=(0, 1)) / (polar * azimuthal)
            self._orders = [np.fft.fftfreq(count, 1 / count) for count in (polar, azimuthal)]
            errors = self._tail(0), max(self._tail(1), *map(self._error, _SPARE_DIRECTIONS))
            ratios = np.array(errors) / (rtol * (largest(values) + floor) + TINY)
            more = (ratios > 1) & (np.array([polar, azimuthal]) < [_MOST_POLAR, _MOST_AZIMUTHAL])
            if not more.any():
                break
            polar *= 2 if more[0] else 1
            azimuthal = max(2 * azimuthal, _FEWEST_ANGLES) if more[1] else azimuthal
        warn_unless_converged(ratios.max(), "The table over the directions of m", "Raise rtol")

    def _tail(self, axis: int) -> float:
        orders = np.abs(self._orders[axis])
        return largest(np.compress(orders >= max(1, len(orders) / 2 - 1), self._series, axis))

    def _error(self, angles: tuple[float, float]) -> float:
        m = _on_meridian(angles[0]) @ self._axes(angles[1])
        return largest(self(m) - self._function(m))

    def _axes(self, phi: float) -> Array:
        cos, sin = np.cos(phi), np.sin(phi)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ self._frame

    def _sample(self, theta: float, phi: float, azimuths: int) -> Array:
        axes = self._axes(np.pi if azimuths == 1 and theta > np.pi else phi)
        return _in_axes(self._function(_on_meridian(theta) @ axes), axes)

    def __call__(self, m: Array) -> Array:
        x, y, z = self._frame @ m
        theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        phases = np.outer(np.exp(1j * theta * self._orders[0]), np.exp(1j * phi * self._orders[1]))
        value = phases.ravel() @ self._series.reshape(phases.size, -1)
        return _in_axes(value.real.reshape(self._series.shape[2:]), self._axes(phi).T)


def _on_meridian(theta: float) -> Array:
    return np.array([np.sin(theta), 0, np.cos(theta)])


def _in_axes(value: Array, axes: Array) -> Array:
    return axes @ value if value.ndim == 1 else axes @ value @ axes.T
