"""Narrow levels that barely touch the magnet, as in a localized sample, show no tails."""

import kwant
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.special import expit
from systems import assert_close, dot, lat, s0, sx, sy, sz

import kwant_spinpump as sp

MU, TEMPERATURE = 0.0, 0.01
EXCHANGE, RATES = np.array([[0, 1, 1, 0], [1, 0, 0, 0]])


def levels(to_lead, to_magnet):
    """The contact, a magnetic resonance, a magnetic site far from the window, and the level."""
    matrix = np.diag([0.3, 0.51, 2, -0.0217])
    matrix[0, 1], matrix[0, 3], matrix[2, 3] = 0.02, to_lead, to_magnet
    return matrix + np.triu(matrix, 1).T


def level_pump(matrix):
    syst = kwant.Builder()
    for i, exchange in enumerate(EXCHANGE):
        syst[lat(i, 0)] = matrix[i, i] * s0 - exchange / 2 * sz
        for j in range(i):
            syst[lat(i, 0), lat(j, 0)] = matrix[i, j] * s0
    wide_band = kwant.builder.SelfEnergyLead(lambda energy, args: -0.5j * s0, [lat(0, 0)], ())
    syst.leads.append(wide_band)
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=[lat(1, 0), lat(2, 0)]))


def thermal_rule(poles):
    """Energies and weights of the average over −df/dE, on panels that shrink toward each pole."""
    steps = np.outer([1, -1], np.logspace(-14, 0, 100)).ravel()
    cuts = np.add.outer(np.real(poles), steps).clip(-0.4, 0.4)
    cuts, (nodes, weights) = np.union1d(cuts, np.linspace(-0.4, 0.4, 41)), leggauss(16)
    half = np.diff(cuts)[:, None] / 2
    energies = cuts[:-1, None] + half * (1 + nodes)
    slope = np.cosh((energies - MU) / (2 * TEMPERATURE)) ** -2 / (4 * TEMPERATURE)
    return energies, slope * half * weights


def warm_mixing(matrix):
    """1 − r↑r↓*, where r is a product over its poles."""
    poles = [np.linalg.eigvals(matrix - np.diag(1j * RATES + s * EXCHANGE) / 2) for s in (1, -1)]
    energies, weights = thermal_rule(poles)
    up, down = (np.prod([(energies - z.conj()) / (energies - z) for z in own], 0) for own in poles)
    return np.sum((1 - up * down.conj()) * weights)


@pytest.mark.parametrize(("to_lead", "to_magnet"), [(1e-4, 3e-3), (1e-4, 1e-2), (3e-5, 1e-2)])
def test_the_mixing_conductance(to_lead, to_magnet, ports):
    matrix = levels(to_lead, to_magnet)
    g = level_pump(matrix).mixing_conductance(MU, temperature=TEMPERATURE)
    assert_close(g, warm_mixing(matrix), 1e-6)


@pytest.mark.parametrize(
    "method", [pytest.param("floquet", marks=pytest.mark.slow), "perturbative", "adiabatic"]
)
def test_the_current(method, ports):
    matrix, precession = levels(1e-4, 3e-3), sp.Precession(1e-14, 1e-4)
    current = level_pump(matrix).current(MU, precession, temperature=TEMPERATURE, method=method)
    assert_close(4 * np.pi * current.spin(0) / 1e-22, warm_mixing(matrix).real, 1e-6)


def swinging_level(depth, coupling):
    """H(m) of a magnetic contact, and of a level so many temperatures away that a tilt shifts."""
    level = (MU + depth * TEMPERATURE + np.hypot(0.5, 0.2)) * s0 + 0.2 * sx
    return lambda m: np.block([[-dot(m) / 2, coupling * s0], [coupling * s0, level - dot(m) / 2]])


def warm_damping(resting):
    """Its diagonal, Tr[δS δS†]/4π."""
    opened = resting - np.diag([0.5j, 0.5j, 0, 0])
    energies, weights = thermal_rule(np.linalg.eigvals(opened))
    green = np.linalg.inv(energies[..., None, None] * np.eye(4) - opened)
    changes = [(green @ np.kron(s0, sigma / 2) @ green)[..., :2, :2] for sigma in (sx, sy)]
    return np.einsum("apnij,pn->a", np.abs(changes) ** 2, weights) / (4 * np.pi)


@pytest.mark.parametrize(("depth", "coupling"), [(20.3, 1e-3), (-22.7, 3e-4)])
def test_a_level_that_the_magnet_moves_counts_far_in_the_tails(depth, coupling, ports):
    """Its damping grows with its lifetime."""
    hamiltonian, syst = swinging_level(depth, coupling), kwant.Builder()
    syst[lat(0, 0)] = lambda site, m: hamiltonian(m)[:2, :2]
    syst[lat(1, 0)] = lambda site, m: hamiltonian(m)[2:, 2:]
    syst[lat(0, 0), lat(1, 0)] = coupling * s0
    syst.leads.append(kwant.builder.SelfEnergyLead(lambda *_: -0.5j * s0, [lat(0, 0)], ()))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(parameter="m"))
    expected = warm_damping(hamiltonian((0, 0, 1)))
    assert_close(pump.damping(MU, temperature=TEMPERATURE).diagonal()[:2], expected, 1e-6)
    slight = sp.Precession(1e-13, 1e-10)
    current = pump.current(MU, slight, temperature=TEMPERATURE, method="perturbative")
    assert_close(current.absorbed_power / 1e-46, expected.mean(), 1e-6)


def tunnel_pump(energy, rate):
    """Two wide bands, joined by a weak bond and by a level. The magnet touches neither."""
    syst, contacts = kwant.Builder(), [[lat(x, y) for y in range(2)] for x in (0, 2)]
    syst[lat(3, 0)], syst[lat(1, 1)] = 5 * s0 - sz, energy * s0
    for sites in contacts:
        syst[iter(sites)] = 0 * s0
        syst[sites[1], lat(1, 1)] = np.sqrt(250 * rate) * s0
        syst.leads.append(kwant.builder.SelfEnergyLead(lambda *_: -500j * np.eye(4), sites, ()))
    syst[lat(0, 0), lat(2, 0)] = 5 * s0
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=[lat(3, 0)]))


@pytest.mark.parametrize("temperature", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_resonant_tunnelling_under_a_bias(temperature, ports):
    """For each spin the level passes ∫T dE = πΓ, and the bond T = 4x²/(1 + x²)² with x = 0.01."""
    energy, rate, potentials = 0.0311, 2e-8, np.array([0.1, -0.1])
    bias = dict(enumerate(map(sp.Bias, potentials)))
    current = tunnel_pump(energy, rate).current(
        0, sp.Precession(1e-5, 0.05), temperature=temperature, bias=bias
    )
    left, right = expit((potentials - energy) / (temperature or 1e-9))
    expected = rate * (left - right) + 4e-4 / (1 + 1e-4) ** 2 * np.ptp(potentials) / np.pi
    assert_close(current.charge(1), expected, 1e-6)


def test_rounding_does_not_raise_the_cutoff_where_no_wave_meets_the_magnet(ports, monkeypatch):
    monkeypatch.setattr("kwant_spinpump._floquet.cutoff.LONGEST", 10)  # Beyond which it warns.
    current = tunnel_pump(0.0311, 1e-4).current(0, sp.Precession(1e-5, 0.05))
    assert_close(current.voltages(), np.zeros(2), 0, 1e-25)
