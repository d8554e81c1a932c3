"""Harmonics of the pumped part: on the bonds to the leads, and of the density matrix."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .inflow import spin_resolved
from .ladder import apply_bands, overlap
from .scattered import Scattered


def inflow_terms(scattered: Scattered, harmonics: int) -> Array:
    """What arrives from the leads: (rule, node, harmonic, contact orbital, 4)."""
    weights = [scattered.pair_weights(order) for order in range(harmonics + 1)]
    leads = range(len(scattered.ladder.rungs))
    return np.concatenate([_arriving(scattered, lead, weights) for lead in leads], axis=3)


def stored_terms(scattered: Scattered, harmonics: int) -> Array:
    """The current that stays near the surface of each precessing lead: (rule, node, k, lead).

    Its charge changes as it turns, at the rate of (m × ṁ)·torque per unit of energy.
    """
    ladder, instants = scattered.ladder, 2 * np.pi * np.arange(3) / 3
    stored = np.zeros((2, ladder.batch, harmonics + 1, len(ladder.rungs)), complex)
    for lead, cones in ladder.motion.leads.items():
        slope = scattered.by_column(scattered.slope)[:, :, None]
        torque = _arriving(scattered, lead, [slope] * (harmonics + 2)).sum(3)[..., 1:]
        turns = [np.cross(m[:, 0], velocity[:, 0]) for m, velocity in map(cones.at, instants)]
        series = np.fft.ifft(turns, axis=0) @ ladder.network.device.frame
        for k in (-1, 0, 1):
            stored[:, :, 1:, lead] += torque[:, :, 1 - k : harmonics + 1 - k] @ series[k]
    return -ladder.motion.frequency * stored


def density_terms(scattered: Scattered, harmonics: int) -> Array:
    """ρ on the model's pattern: (rule, node, harmonic, entry)."""
    rows = [
        scattered.ladder.density(scattered.waves, order, scattered.pair_weights(order))
        for order in range(harmonics + 1)
    ]
    return np.stack(rows, axis=2)


def _arriving(scattered: Scattered, lead: int, weights: list[Array]) -> Array:
    """From one lead, with weights (rule, node, m, column) for each harmonic."""
    ladder, waves = scattered.ladder, scattered.on_contacts[lead]
    force = apply_bands(ladder.rungs[lead].selfenergy, waves) + scattered.injected(lead)
    resolved, rows = spin_resolved(ladder.network.model.leads[lead].contact, waves), []
    for order, weight in enumerate(weights):
        to, origin = overlap(ladder.count, order)
        flux = force[:, to] * resolved[:, :, origin].conj()
        flux -= force[:, origin].conj() * resolved[:, :, to]
        rows.append(-1j * (flux @ np.moveaxis(weight, 0, -1)).sum(2).transpose(3, 1, 2, 0))
    return np.stack(rows, axis=2)
