"""The channels that a precessing lead takes for each of its spins."""

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import unitary_group
from systems import PAULI, assert_close, s0

from kwant_spinpump._arrays import adjoint
from kwant_spinpump._device.lead_data import Contact
from kwant_spinpump._leads.static import of_one_spin

BASES = {"plain": np.eye(6), "mixed": unitary_group.rvs(6, random_state=0)}


@pytest.mark.parametrize("direction", [(0, 0, 1), (0, 0, -1), (1, 0, 0), (0.36, 0.48, -0.8)])
@pytest.mark.parametrize("basis", BASES)
def test_they_carry_that_spin_s_part_of_gamma(basis, direction):
    """One channel is closed at the second energy. A mixed basis also mixes the two spins."""
    turn, orbitals = BASES[basis], unitary_group.rvs(3, random_state=1)[:, :2]
    spins = s0 if basis == "plain" else unitary_group.rvs(2, random_state=2)
    channels = np.array([turn @ np.kron(orbitals * w, spins) for w in ([1, 0.3], [0.7, 0])])
    pauli = [turn @ np.kron(np.eye(3), sigma) @ adjoint(turn) for sigma in PAULI]
    contact = Contact(0, np.arange(6), [*map(sparse.csr_matrix, pauli)], 6)
    half = of_one_spin(contact, channels, np.array(direction, float))
    projector = (np.eye(6) + np.tensordot(direction, pauli, 1)) / 2
    assert half.shape == (2, 6, 2)
    assert_close(half @ adjoint(half), projector @ channels @ adjoint(channels), 1e-14)
