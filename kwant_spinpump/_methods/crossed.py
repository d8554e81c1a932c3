"""The crossings of two bands in a precessing lead that matter to a window of energies."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, largest
from .._leads.occupation import Reservoirs
from .._motion.motion import Motion
from .._quadrature import fermi

_MARGIN = 4  # A panel reaches so many ranges to both sides of a crossing.


def _that_matter(
    motion: Motion, energies: Array, temperature: float, width: float, most: float
) -> dict[int, Array]:
    """The energies and ranges of each lead's crossings that add over `most` channels.

    The window reaches `width` to both sides of any of the `energies`.
    """

    def weight(distances: Array) -> Array:
        # Its modes shift by half a quantum, where the others shift by θ²/4 of one.
        share = fermi.window(distances - width, np.array(2 * width), temperature)
        return share * abs(motion.frequency) / width

    return {
        number: own.above(most * largest(motion.leads[number].sin), energies, weight)
        for number, own in motion.crossings.items()
    }


def crossed(
    motion: Motion, energies: Array, temperature: float, width: float, most: float
) -> list[int]:
    """The leads that have such a one."""
    found = _that_matter(motion, energies, temperature, width, most)
    return [number for number, own in found.items() if own.size]


def cuts_at_crossings(
    motion: Motion, energies: Array, temperature: float, width: float, most: float
) -> Array:
    """Laboratory energies at which panels end, since the tails may be too faint to find one."""
    cuts, quantum = [np.empty(0)], abs(motion.frequency)
    for number, (found, ranges) in _that_matter(motion, energies, temperature, width, most).items():
        rounded = 2 ** np.round(np.log2(ranges))  # So that k and −k share their cuts.
        margins = _MARGIN * quantum * largest(motion.leads[number].sin) * rounded
        rotating = np.r_[found - margins, found + margins]
        cuts += [rotating + quantum / 2, rotating - quantum / 2]
    return np.concatenate(cuts)


def crossed_by_bias(
    motion: Motion, energy: float, temperature: float, bias: Reservoirs, most: float
) -> list[int]:
    """There it adds to the power at any frequency, and at any distance from the Fermi levels."""
    if not (motion.frequency and motion.crossings):
        return []
    if not (shares := bias.all_shares(motion.system.leads, temperature)):
        return []
    potentials, quantum = np.array([0, *(s.potential for s in shares)]), abs(motion.frequency)
    middle, width = (potentials.min() + potentials.max()) / 2, np.ptp(potentials) / 2 + quantum
    hottest = max(temperature, *(share.temperature for share in shares))
    share = quantum / (width + hottest)
    return crossed(motion, np.array([energy + middle]), hottest, width, most * share)
