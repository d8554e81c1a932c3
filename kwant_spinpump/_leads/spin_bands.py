"""The bands of a precessing lead at rest, for the spins along and against its magnet."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint, bloch_matrices
from .._device.lead_data import Cells, PeriodicLead
from .._device.orbitals import along


class SpinBands:
    def __init__(self, lead: PeriodicLead, rest: Array) -> None:
        assert lead.exchange is not None
        spins, basis = np.linalg.eigh(along(rest, lead.pauli).toarray())
        basis = basis[:, spins > 0.5]
        self.size = basis.shape[1]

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
