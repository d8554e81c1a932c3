"""The same answers from Kwant's solvers, to check each benchmark."""

import kwant
import numpy as np
from scipy import sparse

from .systems import sx, sy, sz

PAULI = np.array([sx, sy, sz])


def mixing_from_reflection(smatrix, lead):
    """Σ (δ − r↑ r↓*), for conserved spin and one normal lead."""
    up, down = (smatrix.submatrix((lead, spin), (lead, spin)) for spin in (0, 1))
    return len(up) - np.sum(up * down.conj())


def _channel_spin(smatrix, lead):
    """S among a lead's channels. Kwant gives equal spin blocks equal modes, ↑ first."""
    return np.kron(PAULI, np.eye(smatrix.num_propagating(lead) // 2)[None]) / 2


def _mixing(smatrix, lead, dx, dy):
    """g↑↓ from the rows of ∂S/∂m_x and ∂S/∂m_y that go out into `lead`."""
    spin, rows = _channel_spin(smatrix, lead), smatrix.data[smatrix.out_block_coords(lead)]
    real = 2 * np.vdot(dy, spin[2] @ dx).imag
    return real - 1j * (np.vdot(rows, spin[0] @ dx) + np.vdot(rows, spin[1] @ dy)).imag


def _scattering(syst, energy, params=None):
    waves = kwant.wave_function(syst, energy, params=params)
    states = np.vstack([waves(lead) for lead in range(len(syst.leads))]).T
    return kwant.smatrix(syst, energy, params=params), states


def mixing_with_sites(syst, energy, sites, exchange, lead):
    """From δS = −i S Ψ† δH Ψ."""
    smatrix, states = _scattering(syst, energy)
    states = states.reshape(len(syst.sites), 2, -1)[sites]
    rows = smatrix.data[smatrix.out_block_coords(lead)] @ np.concatenate(states).conj().T
    changes = (0.5j * exchange * rows @ np.concatenate(sigma @ states) for sigma in PAULI[:2])
    return _mixing(smatrix, lead, *changes)


def mixing_with_magnetic_lead(syst, energy, params):
    """Turning lead 0 is the same as turning back the spins of the device and of lead 1."""
    smatrix, states = _scattering(syst, energy, params)
    hamiltonian, rows = (
        syst.hamiltonian_submatrix(sparse=True, params=params),
        smatrix.out_block_coords(1),
    )
    spin, columns, changes = _channel_spin(smatrix, 1), smatrix.in_block_coords(1), []
    for sign, axis in ((1, 1), (-1, 0)):
        turn = sparse.kron(sparse.identity(len(syst.sites)), sign * PAULI[axis] / 2, "csr")
        torque = 1j * (turn @ hamiltonian - hamiltonian @ turn)
        change = -1j * smatrix.data[rows] @ (states.conj().T @ (torque @ states))
        change -= 1j * sign * spin[axis] @ smatrix.data[rows]
        change[:, columns] += 1j * sign * smatrix.data[rows, columns] @ spin[axis]
        changes.append(change)
    through, up = smatrix.submatrix(1, 0), smatrix.submatrix(1, (0, 0)).shape[1]
    polarization = np.where(np.arange(through.shape[1]) < up, 0.5, -0.5)
    return _mixing(smatrix, 1, *changes) + np.vdot(through, spin[2] @ through * polarization).real
