"""A Kwant system with its magnet, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, Sparse
from .._linalg.fingerprint import projections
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

    def fingerprint(self) -> Array:
        """Checkpoints store this, so its matrices and their order must stay as they are."""
        numbering = np.arange(self.size)
        tilts = [self.drive.matrix(self.drive.slope(n), numbering, self.size) for n in (0, 1)]
        matrices = [self.unit * matrix for matrix in (self.hamiltonian, *tilts)]
        matrices += [
            self.unit * matrix for matrix in (self.frame, self.overlap) if matrix is not None
        ]
        for lead in self.leads:
            if isinstance(lead, PeriodicLead):
                cells = [c * self.unit for c in (lead.hamiltonian, lead.exchange) if c is not None]
                cells += [lead.overlap * self.unit] if lead.overlap else []
                matrices += [matrix for c in cells for matrix in (c.within, c.hopping)]
        return np.array([projections(matrix) for matrix in matrices])

    @cached_property
    def precessing(self) -> dict[int, PeriodicLead]:
        return {
            number: lead
            for number, lead in enumerate(self.leads)
            if isinstance(lead, PeriodicLead) and lead.exchange is not None
        }
