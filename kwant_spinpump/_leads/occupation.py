"""How the leads are filled under a bias."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse
from .._device.lead_data import Contact
from .._device.orbitals import along
from .static import StaticLead


@dataclass(frozen=True)
class Share:
    """Those of a lead's channels that have one Fermi function."""

    projector: Sparse  # On the contact, or None for all channels.
    potential: float
    temperature: float


@dataclass(frozen=True)
class Reservoirs:
    shifts: Array  # (lead, 4): the potential and the spin accumulation.
    temperatures: Array  # (lead,)

    def shares(self, contact: Contact, temperature: float) -> list[Share]:
        """Only those that are not in equilibrium at `temperature`."""
        potential, spin = self.shifts[contact.number, 0], self.shifts[contact.number, 1:]
        identity = sparse.identity(len(contact.orbitals), format="csr")
        by_charge, by_spin = [(identity, potential)], [(identity, 0.0)]
        if potential and contact.charge is not None:
            by_charge = [((identity + s * contact.charge) / 2, s * potential) for s in (1, -1)]
        if size := np.hypot(np.hypot(*spin[:2]), spin[2]):
            sigma = along(spin / size, contact.pauli)
            by_spin = [((sigma @ sigma + s * sigma) / 2, s * size / 2) for s in (1, -1)]
            if contact.pauli[2].power(2).sum().real < len(contact.orbitals) - 0.5:
                by_spin.append((identity - sigma @ sigma, 0.0))
        own, is_whole = self.temperatures[contact.number], len(by_charge) * len(by_spin) == 1
        return [
            Share(None if is_whole else a @ b, shift + other, own)
            for (a, shift), (b, other) in product(by_charge, by_spin)
            if shift + other or own != temperature
        ]

    def all_shares(self, leads: Iterable[StaticLead], temperature: float) -> list[Share]:
        return [share for lead in leads for share in self.shares(lead.contact, temperature)]
