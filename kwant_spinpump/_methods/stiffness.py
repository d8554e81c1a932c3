"""The force on a magnet that is tilted a little, at any frequency."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, adjoint
from .._motion.precessing import Precessing
from .._observables.inflow import with_condensate
from .._observables.records import Request
from .._progress import counting_energies
from .._quadrature.records import Record
from .._static.open_system import OpenSystem
from .._warnings import warn
from .perturbative import Perturbative
from .sea import Sea
from .terms import Term
from .validity import has_bound_state

_SENSES = (1, -1)
_TINY_CONE = 1e-7
# A lead's modes do not keep the digits of a tiny tilt. These cones cancel the next order.
_CONES_OF_LEADS = {1e-3: 4 / 3, 2e-3: -1 / 3}
_WARM = 15  # A level beyond so many temperatures is full or empty to a part in a million.


@dataclass(frozen=True)
class Susceptibility(Record):
    stiffness: Array  # (3, 3)
    torque: Array  # (3,): in equilibrium.
    # (sense, lead, 4): dc currents for a unit sin²θ, on circles with and against the frequency.
    pumped: Array


@counting_energies()
def susceptibility(
    system: OpenSystem, energy: float, frequency: float, request: Request
) -> Susceptibility:
    """The "Stiffness" of docs/theory.md, from the first harmonic of the torque on two circles."""
    request, across = replace(request, harmonics=1, torque=True), system.device.frame[:2]
    cones = _CONES_OF_LEADS if system.device.precessing else {_TINY_CONE: 1.0}
    orders = np.arange(2)
    sea, surface = np.zeros((2, 2, 3), complex)  # The first harmonic of the torque, by sense.
    pumped = np.zeros((2, len(system.leads), 4))
    for index, sense in enumerate(_SENSES):
        terms = [
            Term(Precessing.circle(system, frequency, np.arcsin(cone), sense), share / cone**orders)
            for cone, share in cones.items()
        ]
        filled = Sea(terms, request, energy).at(1).on_magnet
        resting, sea[index] = filled[0].real, filled[1, 0]
        if frequency:
            motion = Precessing.circle(system, frequency, _TINY_CONE, sense)
            own = Perturbative(motion, request).pumped(np.array([energy]))[0].harmonics
            surface[index] = own.on_magnet[1, 0] / _TINY_CONE
            pumped[index] = with_condensate(system, own.leads[0].real) / _TINY_CONE**2
    _check_bound_states(system, energy, frequency, request.temperature)
    # ⟨∂H/∂m⟩ = m × T, and the first harmonic of m on a circle is (1, ±i)/2.
    filled, open_ = (
        across @ np.cross(system.device.frame[2], torques).T @ np.array([[1, -1j], [1, 1j]])
        for torques in (sea, surface)
    )
    # The sea absorbs nothing. What seems so is spin that a lead's surface stores and gives back.
    stiffness = (filled + adjoint(filled)) / 2 + open_ + resting[1][[[0, 1], [1, 2]]]
    found = Susceptibility(across.T @ stiffness @ across, resting[0], pumped)
    return found.map(lambda array: system.device.weight * array)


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
