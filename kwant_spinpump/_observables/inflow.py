"""Currents on the bonds between the leads and the device, orbital by orbital."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, times
from .._device.lead_data import Contact
from .._static.open_system import OpenSystem


def spin_resolved(contact: Contact, waves: Array) -> Array:
    """Oψ for O = 1, Sx, Sy, Sz, along a new first axis."""
    return np.array([waves, *(times(sigma / 2, waves) for sigma in contact.pauli)])


def into_leads(system: OpenSystem, inflow: Array) -> Array:
    """Turn what arrives at each contact orbital, (…, orbital, 4), into currents (…, lead, 4)."""
    bounds = np.cumsum([len(lead.contact.orbitals) for lead in system.leads])[:-1]
    return -np.stack([part.sum(-2) for part in np.split(inflow, bounds, axis=-2)], axis=-2)
