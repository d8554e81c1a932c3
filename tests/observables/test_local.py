"""Inside the device: currents, densities, torques, and the Fermi sea."""

from itertools import pairwise

import kwant
import numpy as np
import pytest
from dense import DenseFloquet, path, strip_selfenergy
from scipy.integrate import quad_vec
from scipy.special import expit
from systems import (
    MESSY,
    METHODS,
    PAULI,
    assert_close,
    components,
    dot,
    in_column,
    lat,
    s0,
    square_lead,
    strip,
    strip_pump,
    sx,
    sy,
    sz,
)

import kwant_spinpump as sp


def expectation(operator, density):
    """A Kwant operator in a Hermitian density matrix."""
    weights, states = np.linalg.eigh(density)
    return sum(weight * operator(state) for weight, state in zip(weights, states.T, strict=True))


def everything(local, k=0):
    return [
        np.array(
            [local.charge_current(harmonic=k), *(local.spin_current(a, None, k) for a in "xyz")]
        ),
        np.array(
            [local.charge_density(harmonic=k), *(local.spin_density(a, None, k) for a in "xyz")]
        ),
        np.array([local.torque(a, None, k) for a in "xyz"]),
    ]


def test_pumped_part_against_the_dense_inverse(ports):
    syst, magnet = strip(length=2, left_lead=True, form="parameter", **MESSY)
    syst = syst.finalized()
    dense = DenseFloquet(
        syst, lambda tau: syst.hamiltonian_submatrix(params={"m": path(0.5, tau)}), 0.03, 7
    )
    local = sp.SpinPump(syst, magnet).local(-0.3, sp.Precession(0.03, 0.5), harmonics=1)
    for k in (0, 1):
        rho = dense.surface(-0.3, k, nodes=4)
        real, imaginary = (rho + rho.conj().T) / 2, (rho - rho.conj().T) / 2j
        for kind, values in zip(
            (kwant.operator.Current, kwant.operator.Density), everything(local, k), strict=False
        ):
            operators = [kind(syst, o).bind(params={"m": [0, 0, 1]}) for o in (s0, *PAULI / 2)]
            expected = [expectation(o, real) + 1j * expectation(o, imaginary) for o in operators]
            assert_close(values, expected, 1e-6)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("temperature", [0, 0.05])
def test_resting_magnet_gives_kwants_equilibrium(magnet, temperature, ports):
    """Integrated along the real axis over Kwant's scattering states. No state is bound here."""
    syst = kwant.Builder()
    syst[lat(0, 0)], syst[lat(1, 0)], syst[lat(2, 0)] = -0.2 * sz, 0.1 * sx, 0.05 * sy
    syst[lat(0, 0), lat(1, 0)], syst[lat(1, 0), lat(2, 0)] = -0.7 * s0, -0.6 * s0 + 0.2j * sy
    if magnet == "lead":
        syst.attach_lead(square_lead(-1, 1, -0.2 * sz))
    syst.attach_lead(square_lead(1, 1))
    syst, mu = syst.finalized(), -0.4
    kinds = kwant.operator.Current, kwant.operator.Density, kwant.operator.Source
    operators = [kind(syst, o) for kind in kinds for o in (s0, *PAULI / 2)]

    def at(energy):
        waves = kwant.wave_function(syst, energy)
        states = np.vstack([waves(lead) for lead in range(len(syst.leads))])
        filling = expit((mu - energy) / temperature) if temperature else 1
        return filling / (2 * np.pi) * np.concatenate([sum(map(o, states)) for o in operators])

    edges = [-2.2, -2, -1.8] if magnet == "lead" else [-2]
    edges += [mu, 0.9] if temperature else [mu]
    u, w = np.polynomial.legendre.leggauss(24 if magnet == "lead" else 56)
    expected = sum(
        weight
        * np.pi
        / 4
        * (b - a)
        * np.cos(np.pi * x / 2)
        * at((a + b + (b - a) * np.sin(np.pi * x / 2)) / 2)
        for a, b in pairwise(edges)
        for x, weight in zip(u, w, strict=True)
    )
    pump = sp.SpinPump(syst, sp.Magnet(sites=in_column, lead=0 if magnet == "lead" else None))
    local = pump.local(mu, sp.Precession(0.1, 0), temperature=temperature, fermi_sea=True)
    currents, densities, torques = everything(local)
    assert_close(currents, expected[:16].reshape(4, 4), 1e-5)
    assert_close(densities, expected[16:28].reshape(4, 3), 1e-6)
    assert_close(torques, expected[31:].reshape(3, 3), 1e-5)


def test_bound_states_are_in_the_sea(ports):
    """Against a contour integral of the dense Green's function, at the singular energy 0."""
    syst, magnet = strip(length=3, width=3, J=9.0, rashba=0.3)
    syst = syst.finalized()
    hamiltonian = syst.hamiltonian_submatrix()

    def green(angle):
        z, inverse = -6 + 6 * np.exp(1j * angle), -hamiltonian.copy()
        inverse[-6:, -6:] -= strip_selfenergy(3, z)
        return np.linalg.inv(inverse + z * np.eye(24)) * 6 * np.exp(1j * angle) / (2 * np.pi)

    half = quad_vec(green, 0, np.pi, epsabs=1e-11)[0]
    local = sp.SpinPump(syst, magnet).local(0.0, sp.Precession(0, 0), fermi_sea=True)
    assert_close(
        local.spin_density(),
        expectation(kwant.operator.Density(syst, sz / 2), half + half.conj().T),
        1e-8,
    )


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("temperature", [0, 0.02])
def test_continuity_with_the_torque_of_the_on_site_terms(magnet, temperature, ports):
    """The torque is rebuilt from the spin density: a field B·σ gives 2 B × S."""
    pump, frequency, cone = strip_pump(magnet, length=3, width=1, **MESSY), 0.11, 0.7
    syst = pump.syst
    local = pump.local(
        -0.5, sp.Precession(frequency, cone), temperature=temperature, harmonics=3, fermi_sea=True
    )
    fields = {k: np.zeros((len(syst.sites), 3), complex) for k in (-1, 0, 1)}
    for n, site in enumerate(syst.sites):
        fields[0][n] = np.einsum("aij,ji->a", PAULI, syst.hamiltonian(n, n)) / 2
        if in_column(site):
            fields[0][n] *= np.cos(cone)
            fields[1][n] = -0.75 * np.sin(cone) * np.array([1, 1j, 0]) / 2
    fields[-1] = fields[1].conj()
    arriving = np.equal.outer(range(len(syst.sites)), [a for a, _ in syst.graph])
    inner = np.setdiff1d(range(len(syst.sites)), np.concatenate(syst.lead_interfaces))
    for k in range(3):
        currents, densities, torques = everything(local, k)
        expected = sum(
            2 * np.cross(b, everything(local, k - n)[1][1:].T) for n, b in fields.items()
        )
        assert_close(torques.T, expected, 0, 1e-8)
        change = -1j * k * frequency * densities
        assert_close((currents[1:] @ arriving.T + expected.T)[:, inner], change[1:, inner], 0, 1e-8)
        leaving = sum(local.leads.charge(lead, k) for lead in range(len(syst.leads)))
        assert abs(change[0].sum() + leaving) < 1e-8


def test_moving_hoppings_conserve_charge(ports):
    syst = strip(length=2, width=1, left_lead=True, form="parameter", **MESSY)[0]
    syst[lat(0, 0), lat(1, 0)] = lambda a, b, m: -s0 + 0.3 * dot(m)
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(parameter="m"))
    local = pump.local(-0.5, sp.Precession(0.1, 0.6), fermi_sea=True)
    assert_close(local.charge_current([(1, 0), (2, 1)]), [local.leads.charge(1)] * 2, 1e-5)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("sea", [False, True])
@pytest.mark.parametrize(
    ("method", "frequency", "cone"), [("adiabatic", 1e-5, 0.7), ("perturbative", 0.1, 3e-3)]
)
def test_methods_meet_inside(magnet, sea, method, frequency, cone, ports):
    pump, precession = (
        strip_pump(magnet, length=2, width=1, **MESSY),
        sp.Precession(frequency, cone),
    )
    exact, approximate = (
        pump.local(-0.5, precession, method=m, harmonics=2, fermi_sea=sea)
        for m in ("floquet", method)
    )
    for k in range(3):
        for ours, theirs in zip(everything(approximate, k), everything(exact, k), strict=True):
            assert_close(ours, theirs, 1e-8 if sea and k == 0 else 1e-4, 1e-13)
        assert_close(
            components(approximate.leads, harmonic=k), components(exact.leads, harmonic=k), 1e-4
        )
        assert_close(approximate.leads.charge(0, k), exact.leads.charge(0, k), 1e-3, 1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_pumped_spin_starts_as_torque_and_ends_in_the_lead(method):
    pump = strip_pump(length=4, width=3, potential=0.5)
    local = pump.local(-0.6, sp.Precession(1e-3, 0.2), method=method)
    spin = local.leads.spin(0)
    assert_close(local.torque(where=in_column).sum(), spin, 1e-6)
    profile = local.spin_profile()
    assert_close(profile.positions, np.arange(4) + 0.5, 1e-12)
    assert_close(profile.current, np.full(4, spin), 1e-6)
    assert_close(local.spin_profile(direction=(-2, 0)).current, np.full(4, -spin), 1e-6)
    assert np.abs(local.charge_profile().current).max() < 1e-6 * spin
    cut = local.spin_current(where=lambda a, b: (a.tag[0], b.tag[0]) == (2, 1))
    assert_close(cut.sum(), spin, 1e-6)


def hall_bar(rashba, axis):
    syst, magnet = strip(length=6, width=4, rashba=rashba, form="added", axis=axis)
    for direction in (1, -1):
        probe = kwant.Builder(kwant.TranslationalSymmetry((0, direction)))
        probe[(lat(x, 0) for x in (3, 4))] = 0 * s0
        probe[lat.neighbors()] = -s0
        syst.attach_lead(probe)
    voltages = (
        sp.SpinPump(syst.finalized(), magnet)
        .current(-1.3, sp.Precession(1e-4, 0.3), method="adiabatic")
        .voltages(ground=2)
    )
    assert voltages[2] == 0
    return voltages[1]


def test_inverse_spin_hall_voltage():
    voltage = hall_bar(0.2, "z")
    assert abs(voltage) > 1e-8
    assert abs(hall_bar(0, "z")) < 1e-9 * abs(voltage)
    assert_close(hall_bar(0.2, (0, 0, -1)), -voltage, 1e-6)
