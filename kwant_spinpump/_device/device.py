"""A Kwant system with its magnet, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array, Sparse, frames_of, largest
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
    charge: Sparse = None  # τ_z, in Nambu space.
    texture: Array | None = None  # The frame of each entry of the drive, in place of `frame`.

    @property
    def size(self) -> int:
        return int(self.hamiltonian.shape[0])

    @property
    def weight(self) -> float:
        """Nambu space counts every electron twice."""
        return 1 if self.charge is None else 0.5

    @property
    def axis(self) -> Array | None:
        return self.frame[2] if self.texture is None else None

    @property
    def has_magnet(self) -> bool:
        return bool(len(self.drive.rows) or self.precessing)

    @property
    def strength(self) -> float:
        """The size of the terms that move. A lead's may be as large as a hopping."""
        return max(largest(self.drive.coefficients), bool(self.precessing))

    @property
    def resting_exchange(self) -> Sparse:
        if self.texture is None:
            return self.drive.at_rest(self.geometry.orbitals, self.frame)
        return self.drive.matrix(self.drive.coefficients[2], np.arange(self.size), self.size)

    @property
    def tilts(self) -> Array:
        """∂H/∂m on the unit sphere, (3, entries), along the laboratory's axes."""
        x, y = self._across
        return x * self.drive.slope(0) + y * self.drive.slope(1)

    @property
    def torques(self) -> Array:
        """−m × ∂H/∂m, in the same shape."""
        x, y = self._across
        return x * self.drive.slope(1) - y * self.drive.slope(0)

    @property
    def _across(self) -> Array:
        frames = self.frame[None] if self.texture is None else self.texture
        return np.moveaxis(frames[:, :2], 0, -1)

    def driven_by(self, drive: Drive, change: Sparse = 0) -> Device:
        """With the magnet held at rest, and a lasting `change` of H."""
        leads = [
            replace(lead, exchange=None) if isinstance(lead, PeriodicLead) else lead
            for lead in self.leads
        ]
        return replace(
            self,
            hamiltonian=self.hamiltonian + change,
            drive=drive,
            leads=tuple(leads),
            texture=None,
        )

    def turned(self, m: Array) -> Device:
        """With the magnet at rest along `m`."""
        if self.drive.lowest_height > -1:
            raise ValueError(
                "The Hamiltonian is smooth in m only near its axis, so the magnet cannot be turned "
                "freely. Write it as a polynomial in the components of m."
            )
        frame = frames_of(m)
        values = self.drive.change((self.frame @ m)[:, None], np.zeros((3, 1)))[0]
        leads = [
            lead.turned(self.frame[2], m) if isinstance(lead, PeriodicLead) else lead
            for lead in self.leads
        ]
        return replace(
            self,
            frame=frame,
            hamiltonian=self.hamiltonian
            + self.drive.matrix(values, np.arange(self.size), self.size),
            drive=self.drive.turned(frame @ self.frame.T),
            leads=tuple(leads),
        )

    def fingerprint(self) -> Array:
        """Checkpoints store this, so its matrices and their order must stay as they are."""
        numbering = np.arange(self.size)
        tilts = [self.drive.matrix(self.drive.slope(n), numbering, self.size) for n in (0, 1)]
        matrices = [self.unit * matrix for matrix in (self.hamiltonian, *tilts)]
        matrices += [
            self.unit * matrix
            for matrix in (self.frame, self.overlap, self.charge)
            if matrix is not None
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
