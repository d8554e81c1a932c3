"""The equation of motion in time, with the electrons' terms for each direction of m."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.integrate import DOP853

from .._arrays import Array, largest
from .._methods.requests import Biases
from .._progress import counting_energies, progress_bar
from .._tolerances import MISMATCH, ROUNDING
from .._warnings import ConvergenceWarning, warn
from .electrons import Electrons
from .equilibrium import Bare
from .smooth import SphereTable

_STEP_TOLERANCE = 1e-9  # The damping of one turn is a small effect, and must not drown.
_MOST_DELAY = 0.2  # Of the electrons, in radians of the motion.
_MARKS = 1000  # Of the progress bar.


def integrate(
    bare: Bare,
    electrons: Electrons,
    bias: Biases,
    pulse: Callable[[float], Array] | None,
    start: Array,
    times: Array,
    rtol: float,
) -> Array:
    """m, (time, 3)."""
    slow, pole, bulk = electrons.slowest, electrons.likely_symmetry(bias), bare.damping * bare.size

    def table(function: Callable[[Array], Array], floor: float) -> SphereTable:
        return SphereTable(function, pole, rtol, floor)

    noise = MISMATCH * electrons.unit / rtol
    with counting_energies():
        drag = table(
            lambda m: -electrons.susceptibility(m, slow).stiffness.imag / slow,
            bulk + MISMATCH / rtol,
        )
        own = table(
            lambda m: np.cross(electrons.susceptibility(m, slow).torque, m),
            bulk * bare.frequency + noise,
        )
        driven = table(lambda m: electrons.biased(m, bias)[:3], ROUNDING * electrons.unit / rtol)

    def velocity(time: float, m: Array) -> Array:
        """size ṁ = m × (force − drag ṁ)"""
        x, y, z = m = m / np.linalg.norm(m)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        now = bare if pulse is None else replace(bare, field=bare.field + pulse(time))
        inertia = bare.size * np.eye(3) + cross @ (drag(m) + bulk * np.eye(3))
        return np.linalg.solve(inertia, cross @ (now.force(m) + own(m) + driven(m)))

    # A pulse could fall between two steps of a magnet that rests.
    longest = np.inf if pulse is None else np.diff(times).max()
    asked, moments, path = _follow(velocity, start, times, longest)
    velocities = np.array([*map(velocity, moments, path)])
    # Where the drag peaks, a narrow level may be crossing the Fermi energy.
    hardest = max(path, key=lambda m: largest(drag(m)))
    if electrons.slowness(hardest, _mean_frequency(path, velocities)) > _MOST_DELAY:
        warn(
            "The electrons do not follow so fast a magnet. Use Macrospin.line.", ConvergenceWarning
        )
    return asked


def _follow(
    velocity: Callable[[float, Array], Array], start: Array, times: Array, longest: float
) -> tuple[Array, Array, Array]:
    """m at `times`, and the time and m after each step."""
    first, last = times[[0, -1]]
    solver = DOP853(velocity, first, start, last, longest, _STEP_TOLERANCE, _STEP_TOLERANCE / 100)
    asked, steps, shown = [start], [(first, *start)], 0
    with progress_bar(_MARKS, unit="‰", leave=False) as bar:
        while solver.status == "running":
            if failure := solver.step():
                raise RuntimeError(f"The motion could not be integrated: {failure}")
            if len(passed := times[len(asked) : np.searchsorted(times, solver.t, "right")]):
                asked.extend(solver.dense_output()(passed).T)
            steps.append((solver.t, *solver.y))
            reached = int(_MARKS * (solver.t - first) / (last - first))
            bar.update(reached - shown)
            shown = reached
    table = np.array(steps)
    return _normalized(np.array(asked)), table[:, 0], _normalized(table[:, 1:])


def _normalized(rows: Array) -> Array:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _mean_frequency(path: Array, velocities: Array) -> float:
    """The change of ṁ for each unit of path, which is Ω for a precession at any cone angle."""
    change, length = (np.linalg.norm(np.diff(a, axis=0), axis=1).sum() for a in (velocities, path))
    return float(change / (length + _STEP_TOLERANCE))
