"""Currents on the bonds between the leads and the device, orbital by orbital."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, times
from .._device.lead_data import Contact
from .._quadrature.records import ABSENT
from .._static.open_system import OpenSystem
from .records import Pumped


def spin_resolved(contact: Contact, waves: Array) -> Array:
    """Oψ for O = 1, Sx, Sy, Sz, along a new first axis."""
    return np.array([waves, *(times(sigma / 2, waves) for sigma in contact.pauli)])


def into_leads(system: OpenSystem, inflow: Array) -> Array:
    """Turn what arrives at each contact orbital, (…, orbital, 4), into currents (…, lead, 4)."""
    bounds = np.cumsum([len(lead.contact.orbitals) for lead in system.leads])[:-1]
    return -np.stack([part.sum(-2) for part in np.split(inflow, bounds, axis=-2)], axis=-2)


def with_mulliken_inflow(values: Pumped, frequency: float) -> Pumped:
    """What arrives also fills the contacts' share of their overlap with the leads."""
    if values.shared is ABSENT:
        return values
    rates = -1j * frequency * np.arange(len(values.shared))[:, None, None]
    return replace(values, inflow=values.inflow + rates * values.shared)
