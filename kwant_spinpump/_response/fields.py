"""From the harmonics of the density matrix to currents on bonds, and spin and torque on sites."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._common import Array, Sparse
from .._device.exchange import entries
from .._solvers.quadrature import Values
from .motion import Motion


def moving_hoppings(motion: Motion) -> dict[int, Array]:
    """The drive's harmonics between nodes. Bond currents then mix harmonics of ρ."""
    device = motion.model.device
    node_of = device.geometry.orbitals.node_of
    between = node_of[device.drive.rows] != node_of[device.drive.columns]
    if not between.any():
        return {}
    size = max(np.abs(values).max() for values in motion.harmonics.values())
    hoppings = {order: values * between for order, values in motion.harmonics.items()}
    return {k: v for k, v in hoppings.items() if abs(k) <= 1 or np.abs(v).max() > 1e-12 * size}


def fields(motion: Motion, values: Values, harmonics: int, frequency: float) -> Values:
    """Arrays (harmonic, bond, 4), (harmonic, site, 4) and (harmonic, site, 3).

    The torque is what the bonds and leads leave of dS/dt. For the whole density matrix that is
    ⟨i[H_site, S]⟩. It also splits the torque between surface and sea so that each part balances.
    """
    model, device = motion.model, motion.model.device
    geometry, size, pattern = device.geometry, device.size, model.pattern
    site_of, node_of = geometry.orbitals.site_of, geometry.orbitals.node_of_site
    to_sites = sparse.csr_matrix((np.ones(size), (site_of, np.arange(size))))
    operators = [sparse.identity(size, format="csr"), *(s / 2 for s in geometry.orbitals.pauli)]
    hoppings = {
        order: device.drive.matrix(entry, np.arange(size), size)
        for order, entry in moving_hoppings(motion).items()
    }
    hoppings[0] = device.hamiltonian + hoppings.get(0, 0)

    def density(order: int) -> Sparse:
        matrix = sparse.csr_matrix(
            (values["density"][abs(order)], (pattern.row, pattern.col)), (size, size)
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
        np.subtract.at(row, site_of[model.contacts], values["inflow"][k])
    return {"bonds": bonds, "sites": sites, "torque": torque[..., 1:]}
