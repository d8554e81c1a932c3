"""The force on a magnet that is tilted a little, at any frequency."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, adjoint
from .._motion.precessing import Precessing
from .._observables.inflow import with_condensate
from .._observables.records import Request
from .._observables.tilted_sea import SENSES, TiltedSea, forces_of
from .._progress import counting_energies
from .._quadrature.poles import sums_by_run
from .._quadrature.records import Record, total
from .._static.open_system import OpenSystem
from .._tolerances import RESIDUE
from .._warnings import ConvergenceWarning, warn
from .lagging import check_unsplit_bands
from .perturbative import Perturbative
from .sea import poles_for
from .validity import has_bound_state

_TINY_CONE, _SMALL_CONE = 1e-7, 0.01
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
    """The "Stiffness" of docs/theory.md. Its pumped part is the torque on two tiny circles."""
    request, across = replace(request, harmonics=1, torque=True), system.device.frame[:2]
    poles = poles_for([Precessing.circle(system, frequency, 0, 1)], energy, request.temperature)
    terms = TiltedSea(system, energy, frequency)
    sea = total(sums_by_run(terms.over, poles.runs(terms.batch), RESIDUE))
    _check_bound_states(system, energy, frequency, request.temperature)
    check_unsplit_bands(system, np.array([energy]), request)
    surface, pumped = np.zeros((2, 3), complex), np.zeros((2, len(system.leads), 4))
    for index, sense in enumerate(SENSES if frequency else ()):
        method = _on_a_circle(system, energy, frequency, sense, request)
        own, cone = method.pumped(np.array([energy]))[0].harmonics, method.motion.amplitude
        surface[index] = own.on_magnet[1, 0] / cone
        pumped[index] = with_condensate(system, own.leads[0].real) / cone**2
    (torque, curvatures), moving = sea.resting[0], sea.moving[0]
    # The sea absorbs nothing. What seems so is spin that a lead's surface stores and gives back.
    stiffness = moving + adjoint(moving) + forces_of(system, surface) + curvatures[[[0, 1], [1, 2]]]
    found = Susceptibility(across.T @ stiffness @ across, torque, pumped)
    return found.map(lambda array: system.device.weight * array)


def _on_a_circle(
    system: OpenSystem, energy: float, frequency: float, sense: int, request: Request
) -> Perturbative:
    tiny = Perturbative(Precessing.circle(system, frequency, _TINY_CONE, sense), request)
    if not tiny.meets_a_crossing(np.array([energy])):
        return tiny
    warn(
        "Bands of opposite spin cross near the Fermi energy in a precessing lead, so the response "
        f"is not linear. It is taken at a cone angle of {_SMALL_CONE}. Model the magnet as a slab, "
        "with Magnet(sites=...).",
        ConvergenceWarning,
    )
    return Perturbative(Precessing.circle(system, frequency, _SMALL_CONE, sense), request)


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
