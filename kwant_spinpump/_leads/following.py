"""Whether the spins of a precessing lead's modes follow m, as the slow theories assume."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, chunks, largest
from .._device.lead_data import PeriodicLead
from .periodic import BlockStore
from .sidebands import PrecessingLead
from .spin_bands import SpinBands

_GENERIC_MOMENTUM = np.array([0.731])
_MARGIN = 10  # The splitting of a band may be so much smaller at another momentum.
_CONE = 0.1
_FEW = 16  # Energies at which the lead is solved at once.


def weakest_splitting(lead: PeriodicLead, rest: Array) -> float:
    """A low estimate for the two spins of any band. It is 0 if one has no exchange."""
    assert lead.exchange is not None
    within, hopping = lead.exchange.dense
    diagonal, rows = within.diagonal().real, np.abs([within, hopping, hopping.T]).sum((0, 2))
    # Gershgorin's bound, if the exchange has one sign.
    if (bound := (2 * diagonal * np.sign(diagonal[0]) - rows).min()) > 0:
        return float(2 * bound)
    up, down = np.linalg.eigvalsh(SpinBands(lead, rest).matrices(_GENERIC_MOMENTUM)[:, 0])
    return float(np.abs(up[:, None] - down).min() / _MARGIN)


def lag(lead: PeriodicLead, frame: Array, frequency: float, energies: Array) -> float:
    """The largest share by which the squared cone of an open mode differs from that of m."""
    direction = np.array([np.sin(_CONE), 0, np.cos(_CONE)])
    rotating = PrecessingLead(lead, frame[2], frame, frequency, direction, BlockStore())
    weights = (rotating.minority_weights(energies[part]) for part in chunks(len(energies), _FEW))
    return max(largest(own / np.sin(_CONE / 2) ** 2 - 1) for own in weights)
