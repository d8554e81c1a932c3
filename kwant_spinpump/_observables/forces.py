"""Forces and friction for any coordinates: "Torques and forces" of docs/theory.md."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Sparse, adjoint, chunks, times
from .._slow.instants import generators_about
from .._slow.variation import Variation
from .._static.scattering import ScatteringStates

_NUMBERS_AT_ONCE = 2**19


def bias_forces(
    states: ScatteringStates, change: Sparse, generators: Mapping[int, Sparse]
) -> Array:
    """−Tr[δH GΓ_αG†]/2π for each lead α: (energy, lead). A superconductor takes no bias.

    For a lead that turns, δH is the spin current on its bonds.
    """
    forces = np.zeros((len(states.waves), len(states.surfaces)))
    changed = times(change, states.waves[:, : change.shape[0]])
    sources = {number: states.lead_source(number) for number in generators}
    for lead in np.flatnonzero(~states.reduction.system.paired).tolist():
        own = states.columns[lead]
        filled = states.by_charge(lead, states.waves[:, :, own]).conj()
        forces[:, lead] -= np.einsum(
            "bic,bic->b", filled[:, : change.shape[0]], changed[..., own]
        ).real
        for number, generator in generators.items():
            turned = times(generator.conj(), states.on_contact(number, filled))
            forces[:, lead] -= 2 * np.einsum("bic,bic->b", turned, sources[number][..., own]).imag
    return forces / (2 * np.pi)


def friction(variations: Sequence[Variation]) -> Array:
    """Re Tr[∂_a S ∂_b S†]/4π: (energy, a, b)."""
    changes = np.stack([_whole_change(variation) for variation in variations], axis=1)
    flat = changes.reshape(*changes.shape[:2], -1)
    return (flat @ adjoint(flat)).real / (4 * np.pi)


def _whole_change(variation: Variation) -> Array:
    leads = range(len(variation.states.surfaces))
    return np.concatenate([variation.smatrix(lead) for lead in leads], axis=1)


@dataclass(frozen=True)
class Part:
    """A part of the magnet that tilts by itself."""

    entries: Array  # Of the drive.
    shares: Array  # A hopping to another part counts half.
    lead: int | None = None


def friction_between(states: ScatteringStates, parts: Sequence[Part]) -> Array:
    """Tr[M_a M_b]/4π, with M = Ψ† δH Ψ for each part and axis: (energy, 3 parts, 3 parts).

    M is made a few rows at a time. It is Hermitian, so Re M + Im M holds all of it.
    """
    reduction, (batch, _, channels) = states.reduction, states.waves.shape
    drive, tilts = reduction.device.drive, reduction.device.tilts
    rows, columns = reduction.active_of[drive.rows], reduction.active_of[drive.columns]
    turning = {part.lead: _turning(states, part.lead) for part in parts if part.lead is not None}
    total = np.zeros((batch, 3 * len(parts), 3 * len(parts)))
    width = 3 * batch * max(len(parts) * channels, *(len(part.entries) for part in parts), 1)
    for some in chunks(channels, max(1, max(total.size, _NUMBERS_AT_ONCE) // width)):
        waves = states.waves[:, :, some]
        pieces = np.empty((batch, len(parts), 3, waves.shape[2], channels))
        for index, part in enumerate(parts):
            own = part.entries
            left = adjoint(waves[:, None, rows[own]]) * (part.shares * tilts[:, own])[:, None]
            matrix = left @ states.waves[:, None, columns[own]]
            if part.lead is not None:
                matrix += turning[part.lead][:, :, some]
            pieces[:, index] = matrix.real + matrix.imag
        for own, summed in zip(pieces.reshape(batch, 3 * len(parts), -1), total, strict=True):
            summed += own @ own.T
    return total / (4 * np.pi)


def _turning(states: ScatteringStates, lead: int) -> Array:
    """M = iS†δS of a lead: (energy, axis, channel, channel)."""
    device, leads = states.reduction.device, range(len(states.surfaces))
    nothing = states.reduction.drive_matrix(np.zeros(len(device.drive.rows)))
    smatrix = np.concatenate([states.smatrix(number) for number in leads], axis=1)
    generators = [
        generators_about(device, axis)[lead] for axis in np.cross(device.frame[2], np.eye(3))
    ]
    changes = [_whole_change(Variation(states, nothing, {lead: own})) for own in generators]
    return 1j * adjoint(smatrix)[:, None] @ np.stack(changes, axis=1)
