"""Warnings of precessing leads whose modes do not follow m."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, largest
from .._device.lead_data import PeriodicLead
from .._leads.following import lag
from .._observables.records import Request
from .._static.open_system import OpenSystem
from .._tolerances import MISMATCH
from .._warnings import ConvergenceWarning, warn
from .validity import ROUGH, SMALL

_IN_THE_WINDOW = np.linspace(-1, 1, 5)
_LASTING = 1e-3  # At a vanishing frequency, such a lag is no rounding.


def check_rotating_frames(system: OpenSystem) -> None:
    """For the methods that solve a lead in its rotating frame."""
    for number, lead in system.device.precessing.items():
        if _is_compensated(lead):
            warn(
                f"Lead {number} has no net exchange, so its modes need not follow m. This method "
                "fills them by their laboratory energy, and its slow limit may differ from the "
                "linear response. Model an antiferromagnet as a slab, with Magnet(sites=...)."
            )


def check_slow_leads(
    system: OpenSystem, frequency: float, energies: Array, temperature: float
) -> None:
    for number in _lagging(system, frequency, energies, temperature * np.log(ROUGH), SMALL):
        warn(
            'The "adiabatic" method is out of its range: the frequency is not small beside the '
            f'spin splitting of a band of lead {number}. Use method="floquet".',
            ConvergenceWarning,
        )


def check_unsplit_bands(system: OpenSystem, energies: Array, request: Request) -> None:
    """For results that take all of a lead for the magnet, however slow that is."""
    reach = request.temperature * np.log(request.rtol)
    for number in _lagging(system, MISMATCH, energies, reach, _LASTING):
        warn(
            f"Lead {number} has an open band whose spins are not split, so that they do not follow "
            "m. This result counts it as a part of the magnet. Attach its orbitals as a lead of "
            "their own, or model the magnet as a slab, with Magnet(sites=...)."
        )


def _lagging(
    system: OpenSystem, frequency: float, energies: Array, reach: float, most: float
) -> Iterator[int]:
    """The leads with a mode that lags by more than `most`, within `reach` of an energy."""
    device = system.device
    for number, splitting in system.weakest_splittings.items():
        lead = device.precessing[number]
        # The spins follow a cone of θ/(1 + Ω/J), and dc goes with its square.
        if 2 * abs(frequency) > SMALL * splitting and not _is_compensated(lead):
            probed = np.unique(energies[:, None] + reach * _IN_THE_WINDOW)
            # At Ω = −2J that cone is as wide as m's, so both senses are tried.
            if any(lag(lead, device.frame, s * frequency, probed) > most for s in (1, -1)):
                yield number


def _is_compensated(lead: PeriodicLead) -> bool:
    assert lead.exchange is not None
    mean = abs(lead.exchange.within.diagonal().mean()) + 2 * largest(lead.exchange.hopping)
    return bool(mean <= MISMATCH * lead.exchange.size)
