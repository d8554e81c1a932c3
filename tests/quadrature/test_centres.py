"""Fermi energies that share their nodes, each to its own relative accuracy."""

import numpy as np
import pytest
from hybrids import UNTIDY, hybrid
from scipy.integrate import quad
from systems import METHODS, assert_close, chain_mixing, components, s0, strip_pump, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._quadrature import adaptive, centres

T = 0.01
# Out of order, with a repeat, from deep in the gap over the band edge, and far from each other.
ENERGIES = -2 + T * np.array([3, -22, -15, 0, -8, 3, 9, 17, 26, 35, 43, 150, 151, 300])


def warm_chain(energy, J):
    def terms(k):
        x = -2 * np.cos(k)
        return chain_mixing(x, J) * np.sin(k) / (2 * T * np.cosh((x - energy) / (2 * T)) ** 2)

    return quad(terms, 0, np.pi, epsabs=0, epsrel=1e-11, points=np.linspace(0, 3, 61), limit=500)[0]


@pytest.mark.parametrize("length", [0, 150])
def test_a_chain_from_its_gap_into_its_band(length, ports):
    pump = strip_pump(length=length, width=1, J=1.0)
    expected = np.array([warm_chain(energy, 1.0) for energy in ENERGIES])
    assert expected.min() < 1e-9
    found = pump.mixing_conductance(ENERGIES, temperature=T).real
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    damping = pump.damping(ENERGIES.reshape(2, -1), temperature=T)[..., 0, 0]
    np.testing.assert_allclose(4 * np.pi * damping, expected.reshape(2, -1), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_current_of_that_chain(method):
    precession, pump = sp.Precession(1e-8, 1e-3), strip_pump(length=2, width=1, J=1.0)
    spin = pump.current(ENERGIES, precession, temperature=T, method=method).spin(0)
    expected = [warm_chain(energy, 1.0) * 1e-14 / (4 * np.pi) for energy in ENERGIES]
    np.testing.assert_allclose(spin, expected, rtol=1e-5)  # The next order in θ is 1e-6.


@pytest.mark.parametrize(
    ("magnetic_lead", "bias"),
    [(False, None), (True, None), pytest.param(True, {1: 1e-6}, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("method", METHODS)
def test_harmonics_and_voltages_as_one_by_one(method, magnetic_lead, bias):
    pump, energies = hybrid(**UNTIDY, magnetic_lead=magnetic_lead), np.array([-0.99, -1.05, -0.93])

    def results(energy):
        options = {"temperature": T, "method": method, "harmonics": 1, "bias": bias}
        found = pump.current(energy, sp.Precession(-1e-4, 0.1), **options)
        dc, ac = (components(found, 1, harmonic) for harmonic in (0, 1))
        return dc, ac, found.absorbed_power, found.voltages()[..., 1]

    together = results(energies)
    for index, energy in enumerate(energies):
        for shared, alone in zip(together, results(energy), strict=True):
            assert_close(shared[..., index], alone, 2e-6)


def test_a_sweep_takes_about_the_nodes_of_one_energy(monkeypatch):
    counts, pump = [], hybrid(**UNTIDY)
    monkeypatch.setattr(adaptive, "advance", counts.append)
    pump.mixing_conductance(-1, 1, temperature=T)
    alone = sum(counts)
    pump.mixing_conductance(np.linspace(-1.05, -0.95, 50), 1, temperature=T)
    assert sum(counts) - alone < 2 * alone


@pytest.mark.parametrize(("numbers", "largest"), [(1, 128), (2**12, 8), (2**20, 1)])
def test_large_results_make_small_groups(numbers, largest):
    energies = np.random.default_rng(0).uniform(0, T, 200)
    found = centres.in_groups(
        lambda own: [(own.origin + x, len(own)) for x in own.offsets], energies, T, numbers
    )
    assert_close([energy for energy, _ in found], energies, 1e-15)
    assert max(size for _, size in found) == largest


def test_a_precessing_lead_whose_modes_have_their_own_occupations():
    exchange, energies = np.kron(np.diag([0.4, 0.1]), sz), np.array([-0.62, -0.6])
    level, hop = np.kron([[0, 0.2], [0.2, 0.3]], s0), -np.eye(4)
    syst = wire([level] * 2, level - exchange, level, hop, hop)
    pump = sp.SpinPump(syst, sp.Magnet(lead=0, matrix=-exchange), spin="last")
    spin = pump.current(energies, sp.Precession(1e-8, 1e-3), temperature=T).spin(1)
    expected = [pump.mixing_conductance(energy, temperature=T).real for energy in energies]
    np.testing.assert_allclose(spin * 4 * np.pi / 1e-14, expected, rtol=1e-5)
