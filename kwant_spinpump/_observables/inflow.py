"""Currents on the bonds between the leads and the device, orbital by orbital."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, times
from .._device.lead_data import Contact
from .._quadrature.records import ABSENT
from .._static.open_system import OpenSystem
from .records import Pumped


def charged(contact: Contact, waves: Array) -> Array:
    return waves if contact.charge is None else times(contact.charge, waves)


def spin_resolved(contact: Contact, waves: Array) -> Array:
    """Oψ for the charge and O = Sx, Sy, Sz, along a new first axis."""
    half = waves / 2
    return np.array([charged(contact, waves), *(times(sigma, half) for sigma in contact.pauli)])


def into_leads(system: OpenSystem, inflow: Array) -> Array:
    """Turn what arrives at each contact orbital, (…, orbital, 4), into currents (…, lead, 4)."""
    return -np.stack([inflow[..., own, :].sum(-2) for own in system.contact_spans], axis=-2)


def with_balanced_charge(system: OpenSystem, values: Pumped) -> Array:
    """`values.dc`, in which the busiest lead takes the charge that the others leave.

    Its own is a small difference, whose rounding a tunnel junction's voltage cannot afford. The
    others' have all their digits.
    """
    currents, balances = values.dc.copy(), _balances(system, values)
    if values.turning_charge is not ABSENT:
        currents[..., 0] += values.turning_charge
    others = np.where(balances, 0, currents[..., 0])
    currents[..., 0] = others - balances * others.sum(-1, keepdims=True)
    return currents


def _balances(system: OpenSystem, values: Pumped) -> Array:
    """A mask like `gross`. Pairing does not conserve charge."""
    is_busiest = np.arange(len(system.leads)) == values.gross.argmax(-1)[..., None]
    return np.asarray(is_busiest & (system.device.charge is None))


def shown_leads(system: OpenSystem, values: Pumped) -> Array:
    """A mask of those whose own flows enter the dc result. A precessing one has only a charge."""
    return np.asarray(~(_balances(system, values)[0] & system.precesses))


def with_condensate(system: OpenSystem, currents: Array) -> Array:
    """Pumped currents (…, lead, 4), with the charge that a superconductor takes.

    The sea has a share of that. It is known without the sea only as what the other leads leave.
    """
    if not system.paired.any():
        return currents
    currents, is_known = currents.copy(), system.paired.sum() == 1 and system.conserves_charge
    rest = -currents[..., ~system.paired, 0].sum(-1, keepdims=True)
    currents[..., system.paired, 0] = rest if is_known else np.nan
    return currents


def with_torque_on_leads(system: OpenSystem, values: Pumped) -> Array:
    """`values.on_magnet`, with the share of the magnet's leads."""
    if values.on_magnet is ABSENT:
        return ABSENT
    total = values.on_magnet.astype(complex)
    total[:, 0] += torque_on_leads(system, values)
    return total


def torque_on_leads(system: OpenSystem, values: Pumped) -> Array:
    """The spin that enters the magnet's leads across their axis: (harmonic, 3)."""
    spin = into_leads(system, values.inflow)[:, list(system.device.precessing), 1:]
    return np.asarray(spin.sum(1) @ system.device.frame[:2].T @ system.device.frame[:2])


def with_mulliken_inflow(values: Pumped, frequency: float) -> Pumped:
    """What arrives also fills the contacts' share of their overlap with the leads."""
    if values.shared is ABSENT:
        return values
    rates = -1j * frequency * np.arange(values.shared.shape[-3])[:, None, None]
    return replace(values, inflow=values.inflow + rates * values.shared)
