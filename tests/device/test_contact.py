"""A contact's operators in their quick forms, against plain matrices."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag, expm
from scipy.stats import unitary_group
from systems import PAULI, assert_close, s0, sz

from kwant_spinpump._arrays import times
from kwant_spinpump._device.lead_data import Contact


@pytest.fixture(params=[1, 6], ids=["dense", "sparse"])
def operators(request):
    """The charge and σ on sites in three bases, so that rows have 2 or 4 entries."""
    plain = np.array([np.kron(sz, s0), *(np.kron(s0, sigma) for sigma in PAULI)])
    bases = [np.eye(4), np.eye(4)[[2, 0, 3, 1]], unitary_group.rvs(4, random_state=0)]
    sites = [basis @ plain @ basis.conj().T for basis in bases * request.param]
    charge, *pauli = whole = np.array([block_diag(*blocks) for blocks in zip(*sites, strict=True)])
    size, pauli = len(charge), [*map(sparse.csr_matrix, pauli)]
    return Contact(0, np.arange(size), pauli, size, sparse.csr_matrix(charge)), whole


def test_the_entries_add_up(operators):
    contact, whole = operators
    one = np.eye(whole.shape[1])
    found = sum(values.T[..., None] * one[columns] for columns, values in contact.entries)
    assert_close(found, whole * np.array([1, 0.5, 0.5, 0.5])[:, None, None], 1e-15)


def test_the_spin_between_waves(operators):
    contact, whole = operators
    bras, kets = np.random.default_rng(0).normal(size=(2, 5, whole.shape[1], 3, 2)) @ [1, 1j]
    expected = np.einsum("bic,oij,bjc->bo", bras.conj(), whole[1:] / 2, kets)
    assert_close(contact.spin_between(bras, kets), expected, 1e-14)


def test_a_rotation(operators):
    (contact, whole), axis = operators, np.array([2, -3, 6]) / 7
    found = times(contact.rotation(axis, 1.1), np.eye(whole.shape[1]))
    assert_close(found, expm(-0.55j * np.tensordot(axis, whole[1:], 1)), 1e-14)
