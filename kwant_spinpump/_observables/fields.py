"""From the harmonics of the density matrix to currents on bonds, and spin and torque on sites."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse
from .._device.spin_parts import entries
from .._motion.motion import Motion
from .records import Harmonics


def fields(
    motion: Motion, densities: Array, inflow: Array, harmonics: int, frequency: float
) -> Harmonics:
    """The "Local quantities" of docs/theory.md, from ρ and the inflow as `Pumped` holds them.

    The torque is what the bonds and leads leave of dS/dt. For the whole density matrix that is
    ⟨i[H_site, S]⟩. It also splits the torque between surface and sea so that each part balances.
    """
    system, device = motion.system, motion.system.device
    geometry, size, pattern = device.geometry, device.size, system.pattern
    site_of, node_of = geometry.orbitals.site_of, geometry.orbitals.node_of_site
    to_sites = sparse.csr_matrix((np.ones(size), (site_of, np.arange(size))))
    operators = [sparse.identity(size, format="csr"), *(s / 2 for s in geometry.orbitals.pauli)]
    hoppings = {
        order: device.drive.matrix(entry, np.arange(size), size)
        for order, entry in motion.moving_hoppings.items()
    }
    hoppings[0] = device.hamiltonian + hoppings.get(0, 0)

    def density(order: int) -> Sparse:
        matrix = sparse.csr_matrix(
            (densities[abs(order)], (pattern.row, pattern.col)), (size, size)
        )
        return matrix if order >= 0 else matrix.conj().T

    tails, heads = geometry.bonds.T
    bonds = np.zeros((harmonics + 1, len(tails), 4), complex)
    sites = np.zeros((harmonics + 1, len(geometry.sites), 4), complex)
    for k in range(harmonics + 1):
        for order, hopping in hoppings.items():
            rho = density(k - order)
            for component, operator in enumerate(operators):
                after, before = rho @ operator, operator @ rho
                flow = hopping.multiply(after.T) - hopping.T.multiply(before)
                bonds[k, :, component] -= 1j * entries(to_sites @ flow @ to_sites.T, tails, heads)
                if order == 0:
                    sites[k, :, component] = to_sites @ (after.diagonal() + before.diagonal()) / 2
    # A hopping between the two spin lattices is an on-site term.
    bonds[:, node_of[tails] == node_of[heads]] = 0

    torque = -1j * frequency * np.arange(harmonics + 1)[:, None, None] * sites
    for k, row in enumerate(torque):
        np.subtract.at(row, tails, bonds[k])
        np.subtract.at(row, site_of[system.contacts], inflow[k])
    return Harmonics(bonds=bonds, sites=sites, torque=torque[..., 1:])
