"""What results with harmonics have in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._checks import Axis, integer, unit_vector
from ._table import Result


def spin_direction(axis: Axis | None, default: Array | None, *, has_spin: bool) -> Array:
    if not has_spin:
        raise ValueError(
            "The system has no spin. Ask for its charge, or say where spin is with spin=."
        )
    if axis is not None:
        return unit_vector(axis)
    if default is None:
        raise ValueError('A texture has no one axis. Say which spin you mean, as with axis="z".')
    return default


def known_charge(values: Array) -> Array:
    if np.isnan(values).any():
        raise ValueError(
            "The charge pumped into this superconductor has a share from the Fermi sea. Use "
            "current(..., fermi_sea=True), or ask for a normal lead."
        )
    return values


@dataclass(frozen=True, repr=False, eq=False)
class Harmonic(Result):
    method: str
    frequency: float
    harmonics: int
    axis: Array | None
    _has_spin: bool

    def _direction(self, axis: Axis | None) -> Array:
        return spin_direction(axis, self.axis, has_spin=self._has_spin)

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
