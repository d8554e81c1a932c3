"""Fourier series through samples of one period, and the signs that those are too few."""

from __future__ import annotations

import numpy as np

from .._arrays import Array

SPARE_ANGLE = 0.3  # Eight times this is the golden angle, so no early rule comes close to it.
_SPARE_MARGIN = 10  # A spare sample may miss by so many times the highest harmonics.


class FourierFit:
    """Of samples at `even_angles`, which run along the first axis."""

    def __init__(self, samples: Array) -> None:
        self.coefficients = np.fft.ifft(samples, axis=0)
        self.orders = np.fft.fftfreq(len(samples), 1 / len(samples))

    def at(self, angles: float | Array) -> Array:
        return np.asarray(np.exp(-1j * np.multiply.outer(angles, self.orders)) @ self.coefficients)

    @property
    def highest(self) -> Array:
        """The sizes of the top quarter."""
        return np.abs(self.coefficients[np.abs(self.orders) >= 3 * len(self.orders) / 8])

    def is_aliased(self, spare: Array, allowed: float | Array) -> Array:
        """Whether the sample at `SPARE_ANGLE` shows harmonics that pass for lower ones.

        A tube with eight sites around looks the same at each of eight instants.
        """
        error = np.abs(self.at(SPARE_ANGLE) - spare)
        return np.asarray(error > _SPARE_MARGIN * self.highest.sum(0) + allowed)
