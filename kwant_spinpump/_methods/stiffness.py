"""The force on a magnet that is tilted a little, at any frequency."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, adjoint, chunks, largest
from .._linalg.bubbles import Bubbles
from .._motion.precessing import Precessing
from .._observables.inflow import with_condensate
from .._observables.records import Request
from .._observables.sea import half_filled
from .._progress import counting_energies
from .._quadrature.poles import Poles, sums_by_run
from .._quadrature.records import Record, total
from .._static.open_system import OpenSystem
from .._static.reduction import NO_CHEAPER_METHOD, Reduction
from .._tolerances import RESIDUE, ROUNDING
from .._warnings import warn
from .perturbative import Perturbative
from .sea import Sea, poles_for
from .terms import Term
from .validity import has_bound_state

_SENSES = (1, -1)
_TINY_CONE = 1e-7
# A lead's modes do not keep the digits of a tiny tilt. So it gets the first of these cones that
# is linear to this share, as the widest may not be beside a narrow level.
_CONES_OF_LEADS, _NEARLY_LINEAR = (1e-3, 1e-5, _TINY_CONE), 1e-4
_BUBBLE_SIZE = 3  # Their memory, in resting systems.
_WARM = 15  # A level beyond so many temperatures is full or empty to a part in a million.


@dataclass(frozen=True)
class Susceptibility(Record):
    stiffness: Array  # (3, 3)
    torque: Array  # (3,): in equilibrium.
    # (sense, lead, 4): dc currents for a unit sin²θ, on circles with and against the frequency.
    pumped: Array


@dataclass(frozen=True)
class _Sea(Record):
    resting: Array  # (1, 2, 3): the means of `OpenSystem.on_magnet`.
    moving: Array  # (1, 2, 2): with its adjoint, the forces for unit tilts.


@counting_energies()
def susceptibility(
    system: OpenSystem, energy: float, frequency: float, request: Request
) -> Susceptibility:
    """The "Stiffness" of docs/theory.md. Its pumped part is the torque on two tiny circles."""
    request, across = replace(request, harmonics=1, torque=True), system.device.frame[:2]
    solve = _sea_on_circles if system.device.precessing else _sea_by_bubbles
    sea = solve(system, energy, frequency, request)
    _check_bound_states(system, energy, frequency, request.temperature)
    surface, pumped = np.zeros((2, 3), complex), np.zeros((2, len(system.leads), 4))
    for index, sense in enumerate(_SENSES if frequency else ()):
        motion = Precessing.circle(system, frequency, _TINY_CONE, sense)
        own = Perturbative(motion, request).pumped(np.array([energy]))[0].harmonics
        surface[index] = own.on_magnet[1, 0] / _TINY_CONE
        pumped[index] = with_condensate(system, own.leads[0].real) / _TINY_CONE**2
    (torque, curvatures), moving = sea.resting[0], sea.moving[0]
    stiffness = moving + adjoint(moving) + _forces(system, surface) + curvatures[[[0, 1], [1, 2]]]
    found = Susceptibility(across.T @ stiffness @ across, torque, pumped)
    return found.map(lambda array: system.device.weight * array)


def _forces(system: OpenSystem, torques: Array) -> Array:
    """For unit tilts, from the first harmonic of the torque on each circle.

    ⟨∂H/∂m⟩ = m × T, and the first harmonic of m on a circle is (1, ±i)/2.
    """
    *across, axis = system.device.frame
    return np.asarray(across @ np.cross(axis, torques).T @ np.array([[1, -1j], [1, 1j]]))


def _sea_by_bubbles(system: OpenSystem, energy: float, frequency: float, request: Request) -> _Sea:
    """From resting systems alone: at each pole, and a quantum above and below it."""
    reduction, drive = Reduction(system), system.device.drive
    operators = np.array([drive.slope(0), drive.slope(1), *np.concatenate(system.on_magnet)])
    bubbles = Bubbles(reduction.plan, drive.rows, drive.columns, operators, count=2)
    offsets, (below, at, above) = np.unique([-frequency, 0, frequency], return_inverse=True)
    numbers = (3 if frequency else 1) * _BUBBLE_SIZE * reduction.numbers_per_energy()
    batch = system.batch(numbers, "The stiffness", NO_CHEAPER_METHOD)

    def terms(heights: Array, weights: Array) -> _Sea:
        resolvent = reduction.at_rest((energy + offsets + 1j * heights[:, None]).ravel())
        firsts = len(offsets) * np.arange(len(heights))
        pairs = np.add.outer([[above, at], [at, below]], firsts).swapaxes(1, 2)
        traces, moving = bubbles(resolvent, np.concatenate(pairs))
        resting = 2 * (weights @ traces[firsts + at, 2:]).real.reshape(1, 2, 3)
        return _Sea(resting, np.tensordot(np.tile(weights / 2, 2), moving, 1)[None])

    def over(run: Poles) -> _Sea:
        return total(terms(run.heights[i], run.weights[i]) for i in chunks(len(run), batch))

    poles = poles_for([Precessing.circle(system, frequency, 0, 1)], energy, request.temperature)
    sea = total(sums_by_run(over, poles.runs(batch), RESIDUE))
    return replace(sea, resting=sea.resting + half_filled(system).real)


def _sea_on_circles(system: OpenSystem, energy: float, frequency: float, request: Request) -> _Sea:
    """A lead that turns is known only by its sidebands. Two cones cancel their next order."""

    def on_circle(cone: float, sense: int) -> Array:
        motion = Precessing.circle(system, frequency, np.arcsin(cone), sense)
        return Sea([Term(motion, np.array([1, 1 / cone]))], request, energy).at(1).on_magnet

    for cone in _CONES_OF_LEADS:
        narrow, wide = (np.array([on_circle(n * cone, s) for s in _SENSES]) for n in (1, 2))
        change = largest((wide - narrow)[:, 1])
        if change < _NEARLY_LINEAR * largest(narrow[:, 1]) + ROUNDING / cone:
            break
    both = (4 * narrow - wide) / 3
    # The sea absorbs nothing. What seems so is spin that a lead's surface stores and gives back.
    return _Sea(both[0, :1].real, _forces(system, both[:, 1, 0])[None] / 2)


def _check_bound_states(
    system: OpenSystem, energy: float, frequency: float, temperature: float
) -> None:
    reach = abs(frequency) + _WARM * temperature
    if frequency and has_bound_state(system, energy - reach, energy + reach):
        warn(
            "A bound state lies within a quantum or the thermal range of the Fermi energy. No lead "
            "fixes how it is filled, and its transitions are left out of the stiffness. Attach a "
            "weak normal lead, which lets it relax."
        )
