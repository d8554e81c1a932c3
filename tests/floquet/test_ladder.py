"""The sidebands of a large magnet on a circle, against a dense inverse and the general solver."""

import numpy as np
import pytest
from dense import DenseFloquet, path
from systems import MESSY, assert_close, components, dot, in_column, s0, strip, sx, wire

import kwant_spinpump as sp
from kwant_spinpump._floquet import compact
from kwant_spinpump._motion.ladder import Ladder


@pytest.fixture
def ladders(monkeypatch):
    """Any magnet counts as large. The list grows with each solution by a ladder."""
    used, scatter = [], Ladder.scatter
    monkeypatch.setattr(compact, "_LARGE_MAGNET", 0)
    monkeypatch.setattr(Ladder, "scatter", lambda *a: used.append(1) or scatter(*a))
    return used


@pytest.mark.parametrize(
    ("frequency", "cone", "aspect"), [(0.05, 0.4, 1), (-0.03, 1.5, 1), (0.04, 2.5, -1)]
)
def test_against_a_dense_inverse(frequency, cone, aspect, ladders):
    """Each site has its own phase."""
    builder, magnet = strip(form="added", left_lead=True, J=1.5, **MESSY)
    syst = builder.finalized()

    def phase(site):
        return 0.7 * site.tag[1]

    def hamiltonian(tau):
        matrix = syst.hamiltonian_submatrix()
        for n, site in enumerate(syst.sites):
            own = slice(2 * n, 2 * n + 2)
            matrix[own, own] -= 0.75 * in_column(site) * dot(path(cone, tau, aspect, phase(site)))
        return matrix

    precession = sp.Precession(frequency, cone, phase=phase, aspect=aspect)
    found = sp.SpinPump(syst, magnet).current(-0.3, precession, rtol=1e-8)
    expected = DenseFloquet(syst, hamiltonian, frequency, 11).currents(-0.3, nodes=4, spread=7)
    assert ladders
    assert_close([components(found, lead) for lead in (0, 1)], expected, 1e-7)


def many_orbitals(axis=(0, 0, 1)):
    """Exchange in hoppings, an orbital without any, and spin-orbit coupling."""
    rng = np.random.default_rng(0)
    plain, coupling = (m + m.T for m in rng.normal(0, 0.2, (2, 3, 3)))
    onsite = np.kron(plain, s0) + np.kron(1j * (np.triu(coupling) - np.tril(coupling)), sx)
    exchange, hopping = np.diag([0.6, -0.2, 0]), -np.eye(6)
    exchange[0, 1] = exchange[1, 0] = 0.1

    def magnetic(site, m):
        return onsite - np.kron(exchange, dot(m))

    def hop(to, origin, m):
        return hopping + 0.1 * np.kron(exchange, dot(m))

    syst = wire([onsite, magnetic, magnetic, onsite], 0 * onsite, 0 * onsite, hop, hopping)
    return sp.SpinPump(syst, sp.Magnet(parameter="m", axis=axis), spin="last")


@pytest.mark.parametrize(
    ("precession", "options"),
    [
        (sp.Precession(1e-5, 0.05), {"temperature": 0.01}),
        (sp.Precession(-2e-4, 1e-6, phase=1), {}),
        (sp.Precession(0.02, 0.9), {"fermi_sea": True}),
        (sp.Precession(0.01, 0.3), {"bias": {0: 0.02}}),
    ],
)
def test_against_the_general_solver(precession, options, ladders, monkeypatch):
    found = many_orbitals().current(-0.4, precession, harmonics=1, **options)
    assert ladders
    monkeypatch.setattr(compact, "_LARGE_MAGNET", np.inf)
    expected = many_orbitals().current(-0.4, precession, harmonics=1, **options)
    assert_close(found.absorbed_power, expected.absorbed_power, 1e-6)
    for k in (0, 1):
        assert_close(components(found, harmonic=k), components(expected, harmonic=k), 1e-6)


@pytest.mark.parametrize(("axis", "aspect"), [((0.6, 0, 0.8), 1), ((0, 0, 1), 0.5)])
def test_other_motions_about_their_mean(axis, aspect, ladders, ports, monkeypatch):
    precession = sp.Precession(2e-4, 0.3, aspect=aspect)
    found = many_orbitals(axis).current(-0.4, precession)
    assert not ladders
    monkeypatch.setattr(compact, "_LARGE_MAGNET", np.inf)
    assert_close(components(found), components(many_orbitals(axis).current(-0.4, precession)), 1e-6)
