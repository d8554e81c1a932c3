"""The steady response to a small drive, along a sweep of the frequency or of the field."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, largest
from .._methods.requests import Biases
from .._quadrature.records import stack
from .._tolerances import MISMATCH
from .electrons import Electrons, combined
from .equilibrium import Bare, Tangent, settle
from .smooth import along_interval


@dataclass(frozen=True)
class Point(Tangent):
    """All that one point of a line needs."""

    force: Array  # (3,): of the alternating bias.
    rectifying: Array  # (lead, 3): the change of that bias's currents with m.
    pumped: Array  # (2, lead, 4): as in `Susceptibility`, for a unit frequency.
    conductance: Array  # (lead, lead)


@dataclass(frozen=True)
class Sweep:
    bare: Bare
    electrons: Electrons
    bias: Biases
    alternating: Biases
    rtol: float

    def over_fields(self, frequency: float, fields: Array, direction: Array) -> Point:
        def point(field: float) -> Point:
            return self._point(replace(self.bare, field=field * direction), frequency)

        return along_interval(point, fields, lambda a, b: self._misses(a, b, frequency))

    def over_frequencies(self, frequencies: Array) -> Point:
        """One frequency serves for all, if the electrons' inertia is too small to matter."""
        middle, highest = (frequencies.min() + frequencies.max()) / 2, frequencies.max()
        point = self._point(self.bare, middle)
        slowness = self.electrons.slowness(point.m, highest)
        across, constant, linear = point.pencil(self.bare.size)
        softness = 1 / np.linalg.svd(constant + frequencies[:, None, None] * linear)[1][:, -1]
        drag = largest(
            across @ point.drag @ across.T - self.bare.damping * self.bare.size * np.eye(2)
        )
        inertia = slowness * np.abs(frequencies**2 - middle**2) / highest
        if max(largest(inertia * drag * softness), slowness**2) < self.rtol:
            return stack([point] * len(frequencies))
        return along_interval(
            lambda frequency: self._point(self.bare, frequency, point.m),
            frequencies,
            lambda a, b: self._misses(a, b, frequencies.min()),
        )

    def _point(self, bare: Bare, frequency: float, start: Array | None = None) -> Point:
        electrons = self.electrons
        start = electrons.rest if start is None else start
        tangent, solved = settle(bare, start, electrons, self.bias, frequency)
        force, rectifying = np.zeros(3), np.zeros((len(electrons.paired), 3))
        for sign in (1, -1) if self.alternating else ():
            bias = combined(self.bias, self.alternating, sign)
            force += sign / 2 * electrons.biased(solved, bias)[:3]
            rectifying += sign / 2 * electrons.slopes(solved, bias)[3:]
        return Point(
            **tangent.arrays(),
            force=force,
            rectifying=rectifying,
            pumped=electrons.susceptibility(solved, frequency).pumped / frequency,
            conductance=electrons.conductance(solved, self.bias),
        )

    def _misses(self, guess: Point, truth: Point, frequency: float) -> bool:
        """An error of the curvature moves the line, and must be small beside its width."""
        width = largest(truth.drag + truth.drag.swapaxes(1, 2)) / 2
        allowed = {name: self.rtol * largest(array) for name, array in truth.arrays().items()}
        allowed["curvature"] = self.rtol * frequency * width + MISMATCH * largest(truth.curvature)
        errors = guess.map(np.subtract, truth).arrays()
        return any(largest(errors[name]) > limit for name, limit in allowed.items())


def matrices(points: Tangent, frequencies: Array, size: float) -> tuple[Array, Array]:
    """The axes across m, (point, 2, 3), and the equation of motion there, (point, 2, 2)."""
    across, constant, linear = map(
        np.array, zip(*(points[n].pencil(size) for n in range(len(frequencies))), strict=True)
    )
    return across, constant + frequencies[:, None, None] * linear


def pole(sweep: Array, equations: Array) -> complex:
    """The complex value of the sweep at which the equation is singular, or NaN.

    The determinant is close to a parabola, and is fitted where it is smallest.
    """
    values, first = np.unique(sweep, return_index=True)
    if len(values) < 3:
        return complex(np.nan, np.nan)
    determinants = np.linalg.det(equations[first])
    nearest = np.abs(determinants).argmin()
    near = np.clip(nearest - 1, 0, len(values) - 3) + np.arange(3)
    scale = np.ptp(values[near])
    roots = np.roots(np.polyfit((values[near] - values[nearest]) / scale, determinants[near], 2))
    return complex(values[nearest] + scale * min(roots, key=abs, default=np.nan))
