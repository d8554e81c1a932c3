"""The linear algebra against dense inverses, also where pieces of the device are singular."""

import numpy as np
import pytest
from scipy import sparse
from systems import assert_close

from kwant_spinpump._linalg.bubbles import Bubbles
from kwant_spinpump._linalg.dissection import Graph
from kwant_spinpump._linalg.multifrontal import eliminate
from kwant_spinpump._linalg.pencil import Pencil
from kwant_spinpump._linalg.plan import Plan
from kwant_spinpump._linalg.resolvent import Resolvent


@pytest.mark.parametrize(
    ("shape", "weak"),
    [((40, 1), 1), ((15, 14), 1), ((9, 7), 1), ((201, 1), 0.6), ((151, 1), 0.4), ((301, 1), 0.8)],
)
@pytest.mark.parametrize("placed", [True, False])
def test_elimination(shape, weak, placed, monkeypatch):
    """Every other bond may be `weak`. The end states of pieces then grow with no small pivot."""
    monkeypatch.setattr("kwant_spinpump._linalg.dissection._LEAF_SIZE", 9)
    size = np.prod(shape)
    hopping = sparse.kronsum(*(sparse.eye(n, k=1) for n in shape[::-1])).tocsr()
    hopping.eliminate_zeros()
    hopping.data[::2] *= weak
    hamiltonian = (1j * hopping - 1j * hopping.T).tocoo()
    positions = np.indices(shape).reshape(2, -1) * float(placed)
    plan = Plan(Graph(positions, *hopping.nonzero()), np.arange(size), np.arange(shape[1]))
    energies = np.array([0, 1, 2**0.5, 0.3, 1e-9, -1, 0.2 + 0.1j, 1e-12j])
    absorbing = np.diag(-1j * (np.arange(size) < shape[1]))
    green = np.linalg.inv(
        energies[:, None, None] * np.eye(size) - hamiltonian.toarray() - absorbing
    )
    ports = np.ix_(plan.ports, plan.ports)
    pencil = Pencil(plan, hamiltonian)
    for keep in (False, True):
        resolvent = Resolvent.of(eliminate(pencil, energies, keep=keep), absorbing[ports])
        assert_close(resolvent.on_ports, green[:, ports[0], ports[1]], 1e-11)
    sources = np.random.default_rng(0).normal(size=(len(energies), size, 3))
    assert_close(resolvent.solve(sources), green @ sources, 1e-11)
    rows, columns, each = hamiltonian.row, hamiltonian.col, np.arange(len(energies))
    sampled = resolvent.elimination.sample(
        resolvent.root, each, each, plan.locate(rows, columns), green=each >= 0
    )
    assert_close(sampled, green[:, rows, columns], 1e-9)

    chosen = np.minimum(rows, columns) > size // 2
    values = np.random.default_rng(1).normal(size=(3, chosen.sum(), 2)) @ [1, 1j]
    operators = np.zeros((3, size, size), complex)
    operators[:, rows[chosen], columns[chosen]] = values
    pairs = np.array([[0, 0], [1, 4], [4, 1], [2, 6], [7, 3]])
    traces, bubbles, on_root = Bubbles(plan, rows[chosen], columns[chosen], values, 2)(
        resolvent, pairs
    )
    products = operators @ green[:, None]
    assert_close(traces, np.einsum("eiaa->ei", products), 1e-9)
    assert_close(bubbles, np.einsum("piab,pjba->pij", *products[pairs.T, :2]), 1e-9)
    between = green[pairs[:, 0], None] @ products[pairs[:, 1], :2]
    assert_close(on_root[..., : shape[1], : shape[1]], between[..., ports[0], ports[1]], 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_uneven_fronts(seed, monkeypatch):
    """Holes, loose nodes and nodes of any size give padded tiers, which singular fronts leave."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr("kwant_spinpump._linalg.dissection._LEAF_SIZE", rng.integers(3, 20))
    monkeypatch.setattr("kwant_spinpump._linalg.tiers._SECTION", 2 ** rng.integers(8, 20))
    monkeypatch.setattr("kwant_spinpump._linalg.scatter._LARGE", rng.choice([0, np.inf]))
    monkeypatch.setattr("kwant_spinpump._linalg.scatter._PER_SLICE", 4)
    positions = rng.uniform(0, 10, (2, 130))
    is_near = np.linalg.norm(positions[:, None] - positions[:, :, None], axis=0) < 1.3
    node_of = np.repeat(np.arange(130), rng.integers(1, 4, 130))
    size = len(node_of)
    matrix = rng.normal(size=(size, size)) * is_near[node_of][:, node_of]
    matrix = matrix * np.exp(1j * (positions[0, node_of] > 7))
    matrix = matrix + matrix.conj().T
    plan = Plan(Graph(positions, *np.triu(is_near, 1).nonzero()), node_of, np.arange(0, 130, 9))
    pencil, ports = Pencil(plan, sparse.csr_matrix(matrix)), np.ix_(plan.ports, plan.ports)
    assert len(pencil.tiers) < len(plan.parent)

    absorbing = np.diag(-1j * np.isin(np.arange(size), plan.ports))
    leaves = [plan.pivots[n] for n in np.flatnonzero((plan.heights == 0) & (plan.counts > 0))]
    levels = [np.linalg.eigvalsh(matrix[np.ix_(own, own)])[0] for own in leaves]
    for count in (1, 3, 12):
        energies = rng.choice(levels, count) + 1e-5
        green = np.linalg.inv(energies[:, None, None] * np.eye(size) - matrix - absorbing)
        for keep in (False, True):
            resolvent = Resolvent.of(eliminate(pencil, energies, keep=keep), absorbing[ports])
            assert_close(resolvent.on_ports, green[:, ports[0], ports[1]], 1e-9)
        sources = rng.normal(size=(count, size, 2))
        assert_close(resolvent.solve(sources), green @ sources, 1e-8)

        corner = np.flatnonzero(positions.sum(0)[node_of] < 5)
        lean = Resolvent.of(eliminate(pencil, energies, keep=True, toward=corner), absorbing[ports])
        waves = lean.elimination.extend(lean.root[:, :, : len(plan.ports)])
        is_reached = waves.any((0, 2)) | np.isin(np.arange(size), corner)
        assert is_reached.mean() < 0.8
        assert_close(waves[:, is_reached], green[:, is_reached][:, :, plan.ports], 1e-8)
