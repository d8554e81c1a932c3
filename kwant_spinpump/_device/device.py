"""A Kwant system with its magnet, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .._arrays import Array, Sparse
from .drive import Drive
from .geometry import Geometry
from .lead_data import LeadData, PeriodicLead


@dataclass(frozen=True)
class Device:
    """All energies here are multiples of `unit`, a power of two near the typical hopping."""

    geometry: Geometry
    frame: Array  # Rows x', y' and the magnet's axis.
    hamiltonian: Sparse  # With the magnet at rest.
    drive: Drive
    leads: tuple[LeadData, ...]
    unit: float
    overlap: Sparse = None  # S, if the basis is not orthogonal.

    @property
    def size(self) -> int:
        return int(self.hamiltonian.shape[0])

    @cached_property
    def precessing(self) -> dict[int, PeriodicLead]:
        return {
            number: lead
            for number, lead in enumerate(self.leads)
            if isinstance(lead, PeriodicLead) and lead.exchange is not None
        }
