"""Kernels that reach less than a few temperatures, as sums of −df/dE at a few common shifts.

`fermi.window` and `fermi.heat` are integrals of −df/dE, whose poles are πT off the real axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from .._arrays import Array, largest
from .._tolerances import EPSILON
from .fermi import gauss_rule

_FARTHEST, _NEAREST = 2, 2**-20  # In temperatures.


@dataclass(frozen=True)
class Shifts:
    """Chebyshev's points within `reach`, enough for an interpolation to rounding."""

    reach: float
    count: int

    @classmethod
    def covering(cls, start: Array, stop: Array, temperature: float) -> Shifts | None:
        farthest = max(largest(start), largest(stop))
        if not farthest < _FARTHEST * temperature:
            return None
        # With a power of two, many calls get the same points.
        share = 2 ** np.ceil(np.log2(max(farthest / temperature, _NEAREST)))
        return cls(share * temperature, 3 + int(-np.log(EPSILON) / np.arcsinh(np.pi / share)))

    @property
    def points(self) -> Array:
        return self.reach * chebyshev.chebpts1(self.count)

    def integral(self, start: Array, width: Array, power: int) -> Array:
        """Weights (…, point) for ∫ ds (start + width − s)^power, over `width` from `start`."""
        nodes, weights = gauss_rule(self.count // 2 + 1)
        half = width[..., None] / 2
        basis = chebyshev.chebvander(
            (start[..., None] + half * (1 + nodes)) / self.reach, self.count - 1
        )
        moments = np.einsum(
            "...q,...qk->...k", half * weights * (half * (1 - nodes)) ** power, basis
        )
        return moments @ np.linalg.inv(
            chebyshev.chebvander(self.points / self.reach, self.count - 1)
        )
