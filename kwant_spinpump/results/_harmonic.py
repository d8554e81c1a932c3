"""What results with harmonics have in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._checks import Axis, integer, unit_vector
from ._table import Result


@dataclass(frozen=True, repr=False, eq=False)
class Harmonic(Result):
    method: str
    frequency: float
    harmonics: int
    axis: Array

    def _direction(self, axis: Axis | None) -> Array:
        return self.axis if axis is None else unit_vector(axis)

    def _pick(self, series: Array, harmonic: int) -> Array:
        """One harmonic from an array whose first axis lists them from 0 up."""
        if abs(integer(harmonic, "harmonic")) > self.harmonics:
            raise ValueError(
                f"Harmonic {harmonic} was not computed. Pass harmonics={abs(harmonic)} or more."
            )
        value = series[abs(harmonic)]
        return np.array(value.real if harmonic == 0 else value if harmonic > 0 else value.conj())[
            ()
        ]
