"""An interior projected on its levels, against dense inverses."""

import numpy as np
import pytest
from scipy import sparse
from systems import assert_close

from kwant_spinpump._linalg.dissection import Graph
from kwant_spinpump._linalg.krylov import Krylov, Levels
from kwant_spinpump._linalg.multifrontal import eliminate
from kwant_spinpump._linalg.pencil import Pencil
from kwant_spinpump._linalg.plan import Plan

SHAPE, PORTS = (30, 6), 12  # The first row of ports does not touch the interior.


def sample(disorder):
    hopping = sparse.kronsum(*(sparse.eye(n, k=1) for n in SHAPE[::-1])).tocsr()
    hopping.eliminate_zeros()
    potential = disorder * np.random.default_rng(0).normal(size=hopping.shape[0])
    hamiltonian = (1j * hopping - 1j * hopping.T + sparse.diags(potential)).tocsr()
    graph = Graph(np.indices(SHAPE).reshape(2, -1) * 1.0, *hopping.nonzero())
    return Plan(graph, np.arange(len(potential)), np.arange(PORTS)), hamiltonian


def grown(plan, hamiltonian, energy, steps):
    krylov = Krylov(eliminate(Pencil(plan, hamiltonian), np.array([energy]), keep=True), 100)
    for _ in range(steps):
        krylov.grow(np.eye(PORTS), PORTS)
    return krylov


def schur(hamiltonian, energy):
    matrix = energy * np.eye(hamiltonian.shape[0]) - hamiltonian.toarray()
    return np.linalg.inv(np.linalg.inv(matrix)[:PORTS, :PORTS])


def interior_level(hamiltonian):
    return np.linalg.eigvalsh(hamiltonian.toarray()[PORTS:, PORTS:])[60]


@pytest.mark.parametrize("disorder", [0, 0.5])
@pytest.mark.parametrize("distance", [1e-2, 1e-5])
def test_the_levels_give_the_schur_complement_nearby(disorder, distance):
    plan, hamiltonian = sample(disorder)
    energy = interior_level(hamiltonian) + distance
    krylov = grown(plan, hamiltonian, energy, 8)
    assert_close(krylov.vectors.conj().T @ krylov.vectors, np.eye(96), 1e-13)
    for offset in (-0.07, 0.003, 0.05):
        found = krylov.levels()[0].at(offset).schur[0]
        assert_close(found, schur(hamiltonian, energy + offset), 1e-8)


@pytest.mark.parametrize("steps", [2, 3, 4])
def test_the_residuals_give_the_size_of_the_error(steps):
    plan, hamiltonian = sample(0.5)
    levels, offset = grown(plan, hamiltonian, -0.7, steps).levels()[0], 0.04
    among = levels.at(offset)
    residuals = levels.residuals(offset, among.extend(np.eye(PORTS)[None]))[0]
    error = np.linalg.norm(among.schur[0] - schur(hamiltonian, -0.7 + offset))
    assert 0.3 < error / np.linalg.norm(offset * residuals.conj().T @ residuals) < 3


def test_a_batch_pads_those_with_fewer_levels():
    plan, hamiltonian = sample(0.5)
    joined = Levels.joined([grown(plan, hamiltonian, -0.7, n).levels()[0] for n in (6, 8)])
    assert_close(joined.at(0.01).schur, [schur(hamiltonian, -0.69)] * 2, 1e-9)


def test_a_level_at_the_energy_is_noticed():
    plan, hamiltonian = sample(0.5)
    energy = interior_level(hamiltonian)
    assert [grown(plan, hamiltonian, energy + x, 0).is_regular for x in (0, 1e-4)] == [False, True]
