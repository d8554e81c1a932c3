"""The response to small and slow motion: g↑↓, damping, torkance, and any coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array, Sparse, largest
from .._device.drive import Drive
from .._device.variations import on_common_entries
from .._observables.brouwer import linear_terms, velocity_currents
from .._observables.forces import Part, bias_forces, friction, friction_between
from .._observables.inflow import with_condensate
from .._observables.records import Linear, Request
from .._progress import counting_energies
from .._quadrature.records import ABSENT, allowed_by_row, error_ratio, row_sizes
from .._slow.instants import generators_about, tilts
from .._slow.variation import Variation
from .._static.fermi_average import FermiAverage
from .._static.open_system import OpenSystem
from .._static.reduction import INTERPOLATING_STAGES, NO_CHEAPER_METHOD, Reduction
from .._static.resting import RestingStates
from .._static.scattering import ScatteringStates
from .._tolerances import NEGLIGIBLE, ROUNDING
from .accuracy import hidden_weight, indicator_rtol
from .lagging import check_unsplit_bands

_ONE_CHANNEL = Linear(
    mixing=np.array(1),
    **dict.fromkeys(("damping", "friction", "forces", "currents"), np.array(0.1)),
)


def linear_response(
    system: OpenSystem,
    energies: Array,
    request: Request,
    *,
    mixing: Sequence[int] = (),
    damping: bool = False,
) -> tuple[Array, Array]:
    """g↑↓ of the leads `mixing`, (energy, lead), and if asked for, the tensor D, (energy, 3, 3)."""

    def terms(states: ScatteringStates) -> Linear:
        return linear_terms(*tilts(states), request, mixing, damping)

    watched = None if damping or request.on_bonds[list(mixing)].any() else mixing
    values, across = _averaged(system, energies, request, terms, watched), system.device.frame[:2]
    return values.mixing, across.T @ values.damping @ across if damping else ABSENT


def warm_slowness(system: OpenSystem, energy: Array, request: Request, frequency: float) -> float:
    """The rms phase that a motion gains while the waves that damp it stay."""

    def terms(states: ScatteringStates) -> Linear:
        damping = linear_terms(*tilts(states), request, (), damping=True).damping
        phases = states.phase_gained(frequency)[..., None, None]
        return Linear(damping=damping, friction=damping * phases**2)

    found = _averaged(system, energy, request, terms)
    return float(np.sqrt(largest(found.friction) / (largest(found.damping) + NEGLIGIBLE)))


def torkance(system: OpenSystem, energies: Array, request: Request) -> Array:
    """(energy, lead, 3). A torque is the force on the angle of a rigid turn."""
    device = system.device
    axes = device.frame[:2] if device.texture is None else np.eye(3)
    torques = axes @ device.torques

    def terms(states: ScatteringStates) -> Linear:
        forces = [
            bias_forces(states, states.reduction.drive_matrix(-own), generators_about(device, axis))
            for own, axis in zip(torques, axes, strict=True)
        ]
        return Linear(forces=np.stack(forces, axis=-1)[:, None])

    return _averaged(system, energies, request, terms).forces @ axes


def nonlocal_damping(
    system: OpenSystem, energies: Array, request: Request, parts: Sequence[Part]
) -> Array:
    """(energy, part, 3, part, 3)"""

    def terms(states: ScatteringStates) -> Linear:
        return Linear(friction=friction_between(states, parts)[:, None])

    values = _averaged(system, energies, request, terms, more=3 * (3 * len(parts)) ** 2)
    return values.friction.reshape(-1, len(parts), 3, len(parts), 3)


def collective_response(
    system: OpenSystem, energies: Array, request: Request, slopes: Sequence[Sparse]
) -> Linear:
    """For coordinates with the derivatives `slopes` of H, while the magnet rests."""
    # Coordinates have any units, so each gets the same size for the tolerance.
    sizes = np.array([largest(slope) or 1 for slope in slopes])
    rows, columns, values = on_common_entries(slopes)
    values = values / sizes[:, None]
    driven = system.changed(system.device.driven_by(Drive.on(rows, columns, np.abs(values).sum(0))))

    def terms(states: ScatteringStates) -> Linear:
        changes = [states.reduction.drive_matrix(own) for own in values]
        moving = [Variation(states, change, {}) for change in changes]
        return Linear(
            friction=friction(moving)[:, None],
            forces=np.stack([bias_forces(states, own, {}) for own in changes], axis=-1)[:, None],
            currents=np.stack([velocity_currents(own, request) for own in moving], axis=1)[:, None],
        )

    found = _averaged(driven, energies, request, terms, waves=3 + 2 * len(slopes))
    return Linear(
        friction=found.friction * np.outer(sizes, sizes),
        forces=found.forces * sizes,
        currents=with_condensate(driven, found.currents) * sizes[:, None, None],
    )


@counting_energies()
def _averaged(
    system: OpenSystem,
    energies: Array,
    request: Request,
    terms: Callable[[ScatteringStates], Linear],
    watched: Sequence[int] | None = None,
    *,
    waves: int = 5,
    more: int = 0,
) -> Linear:
    """Over −df/dE, without the axis of rows. `terms` holds so many `waves`, and `more` numbers.

    They are 0 if none of the leads `watched` is open.
    """
    reduction = Reduction(system, only_scattering=not (request.temperature or request.needs_bonds))
    resting = RestingStates(reduction)

    def evaluate(energies: Array) -> tuple[Linear, Array]:
        states = resting.at(energies)
        values = replace(terms(states), resonance_indicator=states.weight_on_magnet)
        if request.temperature:  # Singular energies do not count in an integral.
            trace = reduction.trace(states.resolvent, reduction.driven)
            return replace(values, green_trace=trace), ABSENT
        return values, states.singular(range(len(system.leads)) if watched is None else watched)

    def tolerance(values: Linear) -> Linear:
        allowed = values.map(lambda array: allowed_by_row(array, request.rtol, NEGLIGIBLE))
        # A term of first order in δH may vanish by symmetry, and keeps the rounding of its parts.
        noise = ROUNDING * np.abs(values.resonance_indicator)
        channels = error_ratio(values.map(row_sizes), _ONE_CHANNEL)
        rtol = indicator_rtol(
            request.rtol, channels, request.temperature, approximate=reduction.sweeps
        )
        return replace(
            allowed.overlaid(np.add, Linear(forces=noise, currents=noise)),
            resonance_indicator=allowed_by_row(values.resonance_indicator, rtol, NEGLIGIBLE),
            green_trace=hidden_weight(request.rtol, channels, system.device.strength),
        )

    channels = len(system.contacts) if reduction.compact else system.channel_count(energies[0]) + 1
    numbers = reduction.numbers_per_energy() + waves * reduction.active * channels + more
    stages = INTERPOLATING_STAGES if reduction.sweeps else 1
    batch = system.batch(numbers, "The linear response", NO_CHEAPER_METHOD, stages)
    size = more + waves**2
    average = FermiAverage(
        reduction, resting.expect, evaluate, tolerance, request.rtol, batch, _ONE_CHANNEL, size
    )
    values = average.at(energies, request.temperature).values
    check_unsplit_bands(system, energies, request)
    return values.map(lambda array: system.device.weight * array[:, 0])
