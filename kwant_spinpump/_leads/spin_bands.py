"""The bands of a precessing lead at rest, for the spins along and against its magnet."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import Array, adjoint, bloch_matrices, chunks
from .._device.lead_data import Cells, PeriodicLead
from .._device.orbitals import along

MOMENTA = 0.01 + np.linspace(-np.pi, np.pi, 49)  # They avoid the points of symmetry.
_NUMBERS_AT_ONCE = 2**18


class SpinBands:
    def __init__(self, lead: PeriodicLead, rest: Array) -> None:
        assert lead.exchange is not None
        spins, basis = np.linalg.eigh(along(rest, lead.pauli).toarray())
        basis = basis[:, spins > 0.5]
        self._size = basis.shape[1]

        def for_up(cells: Cells) -> tuple[Array, Array]:
            within, hopping = adjoint(basis) @ np.array(cells.dense) @ basis
            return within, hopping

        self._up, self._exchange = for_up(lead.hamiltonian), for_up(lead.exchange)
        self._overlap = None if lead.overlap is None else for_up(lead.overlap)

    def matrices(self, momenta: Array) -> Array:
        """In one orthonormal basis for both: (spin, momentum, …)."""
        up, exchange = (bloch_matrices(*own, momenta) for own in (self._up, self._exchange))
        both = np.array([up, up - 2 * exchange])
        if self._overlap is None:
            return both
        whitening = np.linalg.inv(np.linalg.cholesky(bloch_matrices(*self._overlap, momenta)))
        return np.asarray(whitening @ both @ adjoint(whitening))

    def at(self, momenta: Array) -> tuple[Array, Array, Array]:
        """The energies of both spins, and the overlaps of their orbitals."""
        (up, down), (left, right) = np.linalg.eigh(self.matrices(momenta))
        return up, down, np.abs(adjoint(left) @ right)

    @cached_property
    def scan(self) -> tuple[Array, ...]:
        """The same at all `MOMENTA`."""
        parts = chunks(len(MOMENTA), 1 + _NUMBERS_AT_ONCE // self._size**2)
        scans = zip(*(self.at(MOMENTA[part]) for part in parts), strict=True)
        return tuple(map(np.concatenate, scans))
