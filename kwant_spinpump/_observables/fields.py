"""From the harmonics of the density matrix to currents on bonds, and spin and torque on sites."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse
from .._device.spin_parts import entries
from .._motion.motion import Motion
from .._quadrature.records import ABSENT
from .records import Harmonics, Pumped


def fields(motion: Motion, values: Pumped, harmonics: int, frequency: float) -> Harmonics:
    """The "Local quantities" of docs/theory.md, from ρ and the inflow in `values`.

    The torque is what the bonds and leads leave of dS/dt. For the whole density matrix that is
    ⟨i[H_site, S]⟩. It also splits the torque between surface and sea so that each part balances.
    """
    system, device = motion.system, motion.system.device
    geometry, size, pattern = device.geometry, device.size, system.pattern
    site_of, node_of = geometry.orbitals.site_of, geometry.orbitals.node_of_site
    to_sites = sparse.csr_matrix((np.ones(size), (site_of, np.arange(size))))
    identity = sparse.identity(size, format="csr")
    charge = identity if device.charge is None else device.charge
    operators = [charge, *(s / 2 for s in geometry.orbitals.pauli)]
    hoppings = {
        order: device.drive.matrix(entry, np.arange(size), size)
        for order, entry in motion.moving_hoppings.items()
    }
    hoppings[0] = device.hamiltonian + hoppings.get(0, 0)

    overlap = identity if device.overlap is None else device.overlap
    terms = [(order, hopping, values.density) for order, hopping in hoppings.items()]
    if values.energy_density is not ABSENT:
        terms.append((0, -overlap, values.energy_density))

    def harmonic(densities: Array, order: int) -> Sparse:
        matrix = sparse.csr_matrix(
            (densities[abs(order)], (pattern.row, pattern.col)), (size, size)
        )
        return matrix if order >= 0 else matrix.conj().T

    tails, heads = geometry.bonds.T
    bonds = np.zeros((harmonics + 1, len(tails), 4), complex)
    sites = np.zeros((harmonics + 1, len(geometry.sites), 4), complex)
    for k, (component, operator) in product(range(harmonics + 1), enumerate(operators)):
        for order, hopping, densities in terms:
            if abs(k - order) >= len(densities):
                continue  # A hopping's harmonic that is too faint to count.
            rho = harmonic(densities, k - order)
            flow = hopping.multiply((rho @ operator).T) - hopping.T.multiply(operator @ rho)
            bonds[k, :, component] -= 1j * entries(to_sites @ flow @ to_sites.T, tails, heads)
        both = (operator @ overlap).multiply(harmonic(values.density, k).T)
        sites[k, :, component] = to_sites @ (np.ravel(both.sum(0)) + np.ravel(both.sum(1))) / 2
    if values.shared is not ABSENT:
        np.add.at(
            sites.swapaxes(0, 1),
            site_of[system.contacts],
            values.shared[: harmonics + 1].swapaxes(0, 1),
        )
    # A hopping between the two spin lattices is an on-site term.
    bonds[:, node_of[tails] == node_of[heads]] = 0

    torque = -1j * frequency * np.arange(harmonics + 1)[:, None, None] * sites
    for k, row in enumerate(torque):
        np.subtract.at(row, tails, bonds[k])
        np.subtract.at(row, site_of[system.contacts], values.inflow[k])
    return Harmonics(bonds=bonds, sites=sites, torque=torque[..., 1:])
