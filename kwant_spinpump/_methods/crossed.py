"""Whether a crossing of two bands in a precessing lead spoils an approximation."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, largest
from .._leads.occupation import Reservoirs
from .._motion.motion import Motion
from .._quadrature import fermi


def crossed(
    motion: Motion, energies: Array, temperature: float, width: float, most: float
) -> list[int]:
    """The leads in which one adds over `most` channels, in a window of ±`width` at an energy."""

    def weight(distances: Array) -> Array:
        return fermi.window(distances - width, np.array(2 * width), temperature) / (2 * width)

    # Its modes shift by half a quantum, where the others shift by θ²/4 of one.
    return [
        number
        for number, own in motion.crossings.items()
        if 2 * abs(motion.frequency) * own.strongest(energies, weight)
        > most * largest(motion.leads[number].sin)
    ]


def crossed_by_bias(
    motion: Motion, energy: float, temperature: float, bias: Reservoirs, most: float
) -> list[int]:
    """There it adds to the power at any frequency, and at any distance from the Fermi levels."""
    shares = [s for lead in motion.system.leads for s in bias.shares(lead.contact, temperature)]
    if not (shares and motion.frequency):
        return []
    potentials, quantum = np.array([0, *(s.potential for s in shares)]), abs(motion.frequency)
    middle, width = (potentials.min() + potentials.max()) / 2, np.ptp(potentials) / 2 + quantum
    hottest = max(temperature, *(share.temperature for share in shares))
    share = quantum / (width + hottest)
    return crossed(motion, np.array([energy + middle]), hottest, width, most * share)
