"""Warnings of precessing leads whose modes do not follow m."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, largest
from .._device.device import Device
from .._device.lead_data import PeriodicLead
from .._leads.following import lag
from .._motion.motion import Motion
from .._observables.records import Request
from .._static.open_system import OpenSystem
from .._tolerances import MISMATCH
from .._warnings import ConvergenceWarning, warn
from .crossed import crossed, crossed_by_bias
from .validity import ROUGH, SMALL

_IN_THE_WINDOW = np.linspace(-1, 1, 5)
_BESIDE_A_CROSSING = 30  # Modes may lag within so many quanta of one.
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


def check_slow_leads(motion: Motion, energies: Array, request: Request) -> None:
    system, frequency, temperature = motion.system, motion.frequency, request.temperature
    suspects = _weakly_split(system, frequency)
    suspects += crossed(motion, energies, 0, _BESIDE_A_CROSSING * abs(frequency), 0)
    reach = temperature * np.log(ROUGH)
    numbers = {n for n in {*suspects} if _lags(system.device, n, frequency, energies, reach, SMALL)}
    numbers.update(crossed(motion, energies, temperature, abs(frequency), SMALL))
    if (bias := request.bias) is not None:
        numbers.update(*(crossed_by_bias(motion, e, temperature, bias, SMALL) for e in energies))
    for number in sorted(numbers):
        warn(
            'The "adiabatic" method is out of its range: the frequency is not small beside the '
            f"spin splitting of a band of lead {number}, or bands of opposite spin cross there. "
            'Use method="floquet".',
            ConvergenceWarning,
        )


def check_unsplit_bands(system: OpenSystem, energies: Array, request: Request) -> None:
    """For results that take all of a lead for the magnet, however slow that is."""
    reach = request.temperature * np.log(request.rtol)
    for number in _weakly_split(system, MISMATCH):
        if not _lags(system.device, number, MISMATCH, energies, reach, _LASTING):
            continue
        warn(
            f"Lead {number} has an open band whose spins are not split, so that they do not follow "
            "m. This result counts it as a part of the magnet. Attach its orbitals as a lead of "
            "their own, or model the magnet as a slab, with Magnet(sites=...)."
        )


def _weakly_split(system: OpenSystem, frequency: float) -> list[int]:
    """The spins follow a cone of θ/(1 + Ω/J), and dc goes with its square."""
    return [n for n, own in system.weakest_splittings.items() if 2 * abs(frequency) > SMALL * own]


def _lags(
    device: Device, number: int, frequency: float, energies: Array, reach: float, most: float
) -> bool:
    """Whether a mode of a lead lags by more than `most`, within `reach` of an energy."""
    lead, probed = device.precessing[number], np.unique(energies[:, None] + reach * _IN_THE_WINDOW)
    # At Ω = −2J its cone is as wide as that of m, so both senses are tried.
    lags = (lag(lead, device.frame, sense * frequency, probed) for sense in (1, -1))
    return not _is_compensated(lead) and any(own > most for own in lags)


def _is_compensated(lead: PeriodicLead) -> bool:
    assert lead.exchange is not None
    mean = abs(lead.exchange.within.diagonal().mean()) + 2 * largest(lead.exchange.hopping)
    return bool(mean <= MISMATCH * lead.exchange.size)
