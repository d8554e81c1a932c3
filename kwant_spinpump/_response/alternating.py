"""Harmonics of the pumped part: on the bonds to the leads, and of the density matrix."""

from __future__ import annotations

import numpy as np

from .._common import Array, chunks
from .inflow import spin_resolved
from .ladder import apply_bands
from .network import as_slice
from .scattered import Scattered

_CHUNK = 2**19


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
    for lead, cones in ladder.motion.leads.items() if harmonics else ():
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
    force = scattered.injected(lead)
    force += apply_bands(ladder.rungs[lead].selfenergy, waves)
    contact = ladder.network.model.leads[lead].contact
    total = np.zeros((2, ladder.batch, len(weights), len(contact.orbitals), 4), complex)
    # A few sidebands at a time, since the products are four times as large as the waves.
    for part in chunks(ladder.count, max(1, _CHUNK // max(1, waves[:, 0].size))):
        resolved = spin_resolved(contact, waves[:, part]).conj()
        here = np.arange(ladder.count)[part]
        for order, weight in enumerate(weights):
            weight = np.broadcast_to(
                weight, (2, ladder.batch, max(ladder.count - order, 0), waves.shape[3])
            )
            # Pairs (m + order, m) have their wave in the lower sideband, or else in the upper one.
            for other, pair in ((here + order, here), (here - order, here - order)):
                valid = as_slice(np.flatnonzero((other >= 0) & (other < ladder.count)))
                products = force[:, as_slice(other[valid])] * resolved[:, :, valid]
                flux = (products @ np.moveaxis(weight[:, :, pair[valid]], 0, -1)).sum(2)
                flux = -1j * flux.transpose(3, 1, 2, 0)
                total[:, :, order] += flux if pair is here else flux.conj()
    return total
