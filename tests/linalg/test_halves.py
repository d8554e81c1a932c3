"""Fronts that keep time reversal or σz, against dense inverses."""

import numpy as np
import pytest
from scipy import sparse
from systems import assert_close

from kwant_spinpump._linalg.dissection import Graph
from kwant_spinpump._linalg.halves import paired_fronts
from kwant_spinpump._linalg.multifrontal import eliminate
from kwant_spinpump._linalg.pencil import Pencil
from kwant_spinpump._linalg.plan import Plan
from kwant_spinpump._linalg.resolvent import Resolvent
from kwant_spinpump._linalg.tiers import Kind

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
LENGTH, WIDTH = 14, 12
SITES = LENGTH * WIDTH
BONDS = sparse.kronsum(sparse.eye(WIDTH, k=1), sparse.eye(LENGTH, k=1), "csr")
BONDS.eliminate_zeros()


def spin_orbit(orbitals, strength, seed):
    """Random hoppings that keep time reversal. Without any, many pieces are singular at E = 0."""
    rng, pattern = np.random.default_rng(seed), sparse.kron(BONDS, np.ones((orbitals, orbitals)))
    matrix = np.kron(sparse.kron(BONDS, np.eye(orbitals)).toarray(), np.eye(2, dtype=complex))
    for spin in (np.eye(2), *1j * PAULI):
        matrix += strength * np.kron(pattern.toarray() * rng.normal(size=pattern.shape), spin)
    return matrix + matrix.conj().T


def absorbing_strip(orbitals, monkeypatch):
    """A plan with small fronts, and the self-energy on its first column."""
    monkeypatch.setattr("kwant_spinpump._linalg.dissection._LEAF_SIZE", 24)
    node_of, positions = np.repeat(np.arange(SITES), 2 * orbitals), np.indices((LENGTH, WIDTH))
    plan = Plan(Graph(1.0 * positions.reshape(2, -1), *BONDS.nonzero()), node_of, np.arange(WIDTH))
    return plan, np.diag(-1j * (node_of < WIDTH))


@pytest.mark.parametrize(
    ("orbitals", "strength", "field", "overlap"),
    [(1, 0, 0, 0), (1, 0.2, 0, 0), (2, 0.2, 0.3, 0), (1, 0.2, 1e-9, 0), (1, 0.2, 0.3, 0.05)],
)
def test_halves(orbitals, strength, field, overlap, monkeypatch):
    plan, absorbing = absorbing_strip(orbitals, monkeypatch)
    hamiltonian, identity = spin_orbit(orbitals, strength, 0), np.eye(plan.size)
    hamiltonian[-2:, -2:] += field * PAULI[0]
    metric = identity + overlap * spin_orbit(orbitals, strength, 1)
    halved = paired_fronts(plan, sparse.csr_matrix(hamiltonian))
    assert halved.mean() > 0.5
    assert halved[-1] == (not field)

    pencil = Pencil(
        plan, sparse.csr_matrix(hamiltonian), sparse.csr_matrix(metric) if overlap else None
    )
    ports = np.ix_(plan.ports, plan.ports)
    for energies in map(np.array, ([0.0], [0.3], [0, 1, 0.3], [0.3 + 0.1j])):
        green = np.linalg.inv(energies[:, None, None] * metric - hamiltonian - absorbing)
        for keep in (False, True):
            resolvent = Resolvent.of(eliminate(pencil, energies, keep=keep), absorbing[ports])
            assert_close(resolvent.on_ports, green[:, ports[0], ports[1]], 1e-11)
        sources = np.random.default_rng(0).normal(size=(len(energies), plan.size, 3))
        assert_close(resolvent.solve(sources), green @ sources, 1e-11)


@pytest.mark.parametrize("overlap", [0, 0.05])
@pytest.mark.parametrize("orbitals", [1, 2])
@pytest.mark.parametrize(
    ("exchange", "coupling", "flip"),
    [(0.5, 0, 0), (0, 0.2, 0), (0.5, 0.2, 1e-9j), (0, 0.2, 0.3), (0.5, 0, 0.3)],
)
def test_split_fronts(exchange, coupling, flip, orbitals, overlap, monkeypatch):
    """Exchange on a part, and a σz coupling. One bond may flip spin, with time reversal or not."""
    plan, absorbing = absorbing_strip(orbitals, monkeypatch)
    size, rng = plan.size // 2, np.random.default_rng(0)
    plain = spin_orbit(orbitals, 0, 0).real
    turning = np.triu(plain[::2, ::2]) * rng.normal(size=(size, size))
    hamiltonian = plain + np.kron(1j * coupling * (turning - turning.T), PAULI[2])
    hamiltonian += np.kron(np.diag(exchange * (np.arange(size) > size // 2)), PAULI[2])
    bond = np.zeros((size, size))
    bond[size // 3, size // 3 + orbitals] = 1
    spin_flip = np.kron(bond, 1j * flip * PAULI[0])
    hamiltonian += spin_flip + spin_flip.conj().T
    metric = np.eye(plan.size) + overlap * plain

    matrices = sparse.csr_matrix(hamiltonian), sparse.csr_matrix(metric) if overlap else None
    pencil, ports = Pencil(plan, *matrices), np.ix_(plan.ports, plan.ports)
    is_split = pencil.tiers.kinds & Kind.SPLIT > 0
    assert is_split.mean() > 0.5
    assert is_split[-1] == (not flip)
    for energies in map(np.array, ([0.0], [0.3], [0, 1, 0.3, 0.5, -1.5], [0.3 + 0.1j] * 4)):
        green = np.linalg.inv(energies[:, None, None] * metric - hamiltonian - absorbing)
        for keep in (False, True):
            resolvent = Resolvent.of(eliminate(pencil, energies, keep=keep), absorbing[ports])
            assert_close(resolvent.on_ports, green[:, ports[0], ports[1]], 1e-10)
        sources = rng.normal(size=(len(energies), plan.size, 3))
        assert_close(resolvent.solve(sources), green @ sources, 1e-10)


@pytest.mark.parametrize("strength", [0, 0.2])
@pytest.mark.parametrize("count", [12, 40])
def test_halves_from_the_levels_of_leaves(strength, count, monkeypatch):
    plan, absorbing = absorbing_strip(1, monkeypatch)
    hamiltonian, energies = spin_orbit(1, strength, 0), np.arange(count) / 4 - 1
    green = np.linalg.inv(energies[:, None, None] * np.eye(plan.size) - hamiltonian - absorbing)
    ports = np.ix_(plan.ports, plan.ports)
    elimination = eliminate(Pencil(plan, sparse.csr_matrix(hamiltonian)), energies)
    assert_close(Resolvent.of(elimination, absorbing[ports]).on_ports, green[:, *ports], 1e-11)


@pytest.mark.parametrize("strength", [0, 0.2])
@pytest.mark.parametrize("overlap", [0, 0.05])
@pytest.mark.parametrize(("energies", "count"), [([0.0], 3), ([0.3], 3), ([0, 1, 0.3], 1)])
def test_changes_in_a_corner(strength, overlap, energies, count, monkeypatch):
    """The fronts elsewhere stay halved and are shared, also where they are singular."""
    plan, absorbing = absorbing_strip(1, monkeypatch)
    hamiltonian, rng = spin_orbit(1, strength, 0), np.random.default_rng(0)
    metric = np.eye(plan.size) + overlap * spin_orbit(1, strength, 1)
    fields = np.tensordot(rng.normal(size=(count, 3)), PAULI, 1)
    changed = np.array([hamiltonian] * count)
    changed[:, -2:, -2:] += fields
    energies = np.array(energies, float)
    green = np.linalg.inv(energies[:, None, None] * metric - changed - absorbing)

    changing = tuple(plan.size - 2 + np.indices((2, 2)).reshape(2, 4))
    matrices = sparse.csr_matrix(hamiltonian), sparse.csr_matrix(metric) if overlap else None
    pencil = Pencil(plan, *matrices, changing)
    elimination = eliminate(pencil, energies, fields.reshape(count, 4), keep=True)
    resolvent = Resolvent.of(elimination, absorbing[np.ix_(plan.ports, plan.ports)])
    sources = rng.normal(size=(3, plan.size, 2))
    assert_close(resolvent.solve(sources), green @ sources, 1e-11)
