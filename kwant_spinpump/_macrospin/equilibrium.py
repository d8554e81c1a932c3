"""Where the magnet rests, and its equation of motion for small tilts from there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, frames_of
from .._methods.requests import Biases
from .._quadrature.records import Record
from .._tolerances import MISMATCH, TINY
from .electrons import Electrons

# Angles: the longest step, the range of the electrons' linear model, and the last step.
_LONGEST, _LINEAR, _SETTLED = 0.3, 1e-5, 1e-11
_MOST_MODELS, _MOST_STEPS = 60, 200


@dataclass(frozen=True)
class Bare:
    """The magnet by itself, with the energy −size · (field·m + m·anisotropy·m/2)."""

    size: float
    field: Array
    anisotropy: Array
    damping: float

    def force(self, m: Array) -> Array:
        return self.size * (self.field + self.anisotropy @ m)

    @property
    def frequency(self) -> float:
        """The scale of its own frequencies."""
        return float(np.linalg.norm(self.field) + np.ptp(np.linalg.eigvalsh(self.anisotropy)))


@dataclass(frozen=True)
class Tangent(Record):
    """(curvature − iω drag + iω size m×) δm = force, for δm ∝ e^(−iωt)."""

    m: Array
    curvature: Array  # (3, 3)
    drag: Array  # (3, 3)

    def pencil(self, size: float) -> tuple[Array, Array, Array]:
        """The two axes across m, and there the terms without and with ω."""
        across = frames_of(self.m / np.linalg.norm(self.m))[:2]
        gyration = size * np.array([[0, -1], [1, 0]])
        return (
            across,
            across @ self.curvature @ across.T,
            1j * (gyration - across @ self.drag @ across.T),
        )

    def mode(self, size: float) -> complex:
        """The complex frequency of free precession. If it is overdamped, the least stable one."""
        _, constant, linear = self.pencil(size)
        roots = np.linalg.eigvals(-np.linalg.solve(linear, constant))
        least_stable = roots[roots.imag.argmax()]
        return complex(abs(least_stable.real), least_stable.imag)


def settle(
    bare: Bare, start: Array, electrons: Electrons | None, bias: Biases, frequency: float
) -> tuple[Tangent, Array]:
    """Downhill from `start`, with the electrons' response at `frequency`.

    Their force is taken as linear in m, and is solved anew wherever that model has led. The second
    result is the last such direction.
    """
    m, (force, stiffness, drag) = start, (np.zeros(3), *np.zeros((2, 3, 3)))
    for _ in range(_MOST_MODELS):
        anchor, biased = m, np.zeros((3, 3))
        if electrons is not None:
            own = electrons.susceptibility(m, frequency)
            force = np.cross(own.torque, m) + electrons.biased(m, bias)[:3]
            stiffness, drag = own.stiffness.real, -own.stiffness.imag / frequency
            biased = -(np.eye(3) - np.outer(m, m)) @ electrons.slopes(m, bias)[:3]
        for _ in range(_MOST_STEPS):
            total = bare.force(m) + force - (stiffness + biased) @ (m - anchor)
            curvature = stiffness - bare.size * bare.anisotropy + (m @ total) * np.eye(3)
            step = _step(m, total, curvature, biased)
            m = (m + step) / np.linalg.norm(m + step) if step.any() else m
            if not step.any() or np.linalg.norm(m - anchor) > _LONGEST:
                break
        if np.linalg.norm(m - anchor) < _LINEAR:
            bulk = bare.damping * bare.size * np.eye(3)
            return Tangent(m, curvature + biased, drag + bulk), anchor
    raise ValueError(
        "The magnet finds no direction at which it rests. Lower the bias, or follow it in time "
        "with Macrospin.trajectory."
    )


def _step(m: Array, force: Array, curvature: Array, biased: Array) -> Array:
    """Newton's, but never uphill. It is 0 at rest. A bias may make that rest unstable."""
    across = frames_of(m)[:2]
    force, curvature, biased = (
        across @ force,
        across @ curvature @ across.T,
        across @ biased @ across.T,
    )
    levels, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    shift = max(0, -levels[0]) + np.linalg.norm(force) / _LONGEST + TINY
    step = np.linalg.solve(curvature + biased + shift * np.eye(2), force) if force.any() else force
    if np.linalg.norm(step) > _SETTLED:
        return step @ across
    is_summit = levels[0] < -MISMATCH * np.abs(levels).max()
    return is_summit * _LONGEST * directions[:, 0] @ across
