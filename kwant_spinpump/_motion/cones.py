"""The paths of m on the unit sphere."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import binom

from .._arrays import Array, largest
from .._tolerances import TINY

_MOST_ELLIPSE_TERMS = 256
_E_FOLDS = 36  # Terms of a geometric series fall below rounding after so many.


@dataclass(frozen=True)
class Cones:
    """Paths of m in the magnet's frame, as functions of τ = Ωt."""

    sin: Array
    cos: Array
    phase: Array
    aspect: float

    @classmethod
    def of(cls, cone: Array, phase: Array, aspect: float) -> Cones:
        # sin(π) must be exactly 0.
        return cls(np.sin(np.minimum(cone, np.pi - cone).clip(0)), np.cos(cone), phase, aspect)

    @property
    def is_round(self) -> bool:
        return abs(self.aspect) == 1 or not self.sin.any()

    def scaled(self, factor: float) -> Cones:
        sin = self.sin * factor
        return replace(self, sin=sin, cos=np.sqrt(1 - sin**2))

    def _height(self, y: Array) -> Array:
        """\\|m_z\\| where m_y = aspect · y."""
        return np.sqrt((self.cos**2 + (1 - self.aspect**2) * y**2).clip(0))

    def at(self, tau: float) -> tuple[Array, Array]:
        """m and dm/dτ, each of shape (3, paths)."""
        x, y = self.sin * np.cos(tau + self.phase), self.sin * np.sin(tau + self.phase)
        z = np.copysign(self._height(y), self.cos)
        slope = (1 - self.aspect**2) * x * y / np.where(z == 0, 1, z)
        return np.array([x, self.aspect * y, z]), np.array([-y, self.aspect * x, slope])

    @property
    def lowest_height(self) -> float:
        """The smallest m_z."""
        widest = largest(self.sin) * max(1, abs(self.aspect))
        return float(min(self.cos.min(initial=1), np.sqrt(max(0, 1 - widest**2))))

    def samples(self, count: int) -> Array:
        """Directions (count, 3) all over the paths. A longer list begins with a shorter one."""
        distinct = np.unique(self.sin + 1j * self.cos)
        turns, places = np.outer([(5**0.5 - 1) / 2, 2**0.5], np.arange(count)) % 1
        chosen = distinct[(places * len(distinct)).astype(int)]
        return Cones(chosen.real, chosen.imag, 2 * np.pi * turns, self.aspect).at(0)[0].T

    def series(self) -> list[Array]:
        """Coefficients of e^(−il(τ + φ)) for m_x, m_y, m_z, in centred arrays (paths, l).

        m_z = c \\|1 − r e^(2iτ)\\| is a product of binomial series. Unlike a Fourier transform of
        samples, that keeps the relative accuracy of the highest harmonics.
        """
        low, high = np.abs(self.cos), self._height(self.sin)
        total = np.maximum(low + high, np.sqrt(TINY))
        ratio = (1 - self.aspect**2) * self.sin**2 / total**2
        terms = 1
        if (slowest := largest(ratio)) > 0:
            terms = int(min(_MOST_ELLIPSE_TERMS, 12 + _E_FOLDS / max(-np.log(slowest), TINY)))
        one_sided = np.zeros((len(ratio), 2 * terms - 1))
        one_sided[:, ::2] = binom(0.5, np.arange(terms)) * (-ratio[:, None]) ** np.arange(terms)
        z = np.copysign(total / 2, self.cos)[:, None] * convolve(one_sided, one_sided[:, ::-1])
        x, y = np.outer(self.sin, [0.5, 0, 0.5]), np.outer(self.aspect * self.sin, [-0.5j, 0, 0.5j])
        return [x, y, z]


def convolve(a: Array, b: Array) -> Array:
    product = np.zeros((len(a), a.shape[1] + b.shape[1] - 1), np.result_type(a, b))
    for shift in range(b.shape[1]):
        product[:, shift : shift + a.shape[1]] += a * b[:, shift, None]
    return product
