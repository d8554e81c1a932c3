"""Exact results, and the paper's formulas with their corrected factors."""

import kwant
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from systems import (
    MESSY,
    METHODS,
    assert_close,
    components,
    in_column,
    lat,
    reflection_mixing,
    s0,
    square_lead,
    strip,
    strip_pump,
    sx,
    sy,
    sz,
)

import kwant_spinpump as sp


def reservoir(energy):
    """The surface Green's function of a chain with unit hopping, inside its band."""
    return energy / 2 - 1j * np.sqrt(1 - energy**2 / 4)


def density(energy):
    return -reservoir(energy).imag / np.pi


@pytest.mark.parametrize("length", [0, 1, 6, 101])
@pytest.mark.parametrize("J", [0.6, 2.0, -3.0])
def test_one_magnetic_site_on_a_clean_chain(length, J):
    energies, h = np.linspace(-1.9, 1.9, 39), J / 2
    expected = 2 * J**2 * (1 - energies**2 / 4) / ((1 + h**2) ** 2 - energies**2 * h**2)
    g = strip_pump(length=length, width=1, J=J).mixing_conductance(energies)
    assert_close(g.real, expected, 1e-11)


class TestPaperWithoutChain:
    """N = 0, with the coupling γ to the reservoir. The paper's Ω is −frequency."""

    J, gamma, mu, T = 1.1, 0.7, 0.3, 0.02

    def pump(self):
        syst = kwant.Builder()
        syst[lat(0, 0)], syst[lat(1, 0)] = -self.J / 2 * sz, 0 * s0
        syst[lat(0, 0), lat(1, 0)] = -self.gamma * s0
        syst.attach_lead(square_lead(1, 1))
        return sp.SpinPump(syst.finalized(), sp.Magnet(sites=in_column))

    def weight(self, energy, spin):
        return abs(1 / (energy + spin * self.J / 2 - self.gamma**2 * reservoir(energy))) ** 2

    def f(self, energy):
        return expit((self.mu - energy) / self.T)

    def test_zcomp_dc(self):
        frequency, cone = 0.07, 0.05
        omega, transverse = -frequency, -self.J * np.sin(cone) / 2

        def integrand(w):
            low, high = w - omega / 2, w + omega / 2
            rates = density(low) * density(high) * self.weight(low, 1) * self.weight(high, -1)
            return rates * (self.f(high) - self.f(low))

        integral = quad(integrand, -0.7, 1.3, points=[self.mu], epsabs=1e-14)[0]
        current = self.pump().current(
            self.mu, sp.Precession(frequency, cone), temperature=self.T, method="perturbative"
        )
        assert_close(current.spin(0), 2 * np.pi * self.gamma**4 * transverse**2 * integral, 1e-8)

    def test_g_updown(self):
        def integrand(w):
            slope = self.f(w) * (1 - self.f(w)) / self.T
            return density(w) ** 2 * self.weight(w, 1) * self.weight(w, -1) * slope

        integral = quad(integrand, -0.7, 1.3, points=[self.mu], epsabs=1e-14)[0]
        g = self.pump().mixing_conductance(self.mu, temperature=self.T)
        assert_close(g.real, 2 * np.pi**2 * self.J**2 * self.gamma**4 * integral, 1e-8)


def test_final_result_with_spin_impurities():
    J, mu, frequency, cone = 1.4, -0.3, 0.08, 0.04
    syst, magnet = strip(length=5, width=1, J=J, **MESSY)
    syst = syst.finalized()
    hamiltonian, omega = syst.hamiltonian_submatrix(), -frequency

    def green(energy):
        return np.linalg.inv(
            energy * np.eye(12) - hamiltonian - np.diag([0] * 10 + [reservoir(energy)] * 2)
        )

    def integrand(w):
        low, high = abs(green(w - omega / 2)) ** 2, abs(green(w + omega / 2)) ** 2
        bracket = low[10:, 0] * high[1, 10:].sum() - high[10:, 1] * low[0, 10:].sum()
        return density(w + omega / 2) * density(w - omega / 2) * (bracket @ [1, -1])

    integral = quad(integrand, mu - frequency / 2, mu + frequency / 2, epsabs=1e-14)[0]
    current = sp.SpinPump(syst, magnet).current(
        mu, sp.Precession(frequency, cone), method="perturbative"
    )
    assert_close(current.spin(0), np.pi * (J * np.sin(cone) / 2) ** 2 * integral, 1e-8)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("left_lead", [False, True])
def test_mixing_conductance_from_reflection_amplitudes(magnet, left_lead):
    syst, named = strip(magnet, length=4, width=5, potential=0.6, left_lead=left_lead)
    for lead in syst.leads:
        lead.builder.conservation_law = -sz
    syst, lead = syst.finalized(), len(syst.leads) - 1
    others = [0] if magnet == "column" and left_lead else []
    pump = sp.SpinPump(syst, named)
    for energy in (-2.3, -0.4, 1.1):
        expected = reflection_mixing(syst, energy, lead, others)
        assert_close(pump.mixing_conductance(energy, lead), expected, 1e-10)


def test_honeycomb_flake_with_sites_added_by_attach_lead():
    honeycomb = kwant.lattice.honeycomb(norbs=2)
    syst = kwant.Builder()
    disc = honeycomb.shape(lambda pos: np.hypot(*pos) < 4.2, (0, 0))
    syst[disc] = lambda site: 0.5 * (kwant.digest.uniform(repr(site)) - 0.5) * s0
    syst[honeycomb.neighbors()] = -s0
    for direction, onsite in (((-1, 0), -0.4 * sz), ((1, 0), 0 * s0)):
        lead = kwant.Builder(kwant.TranslationalSymmetry(direction), conservation_law=-sz)
        lead[honeycomb.shape(lambda pos: abs(pos[1]) < 3.2, (0, 0))] = onsite
        lead[honeycomb.neighbors()] = -s0
        assert syst.attach_lead(lead)
    syst = syst.finalized()
    pump = sp.SpinPump(syst, sp.Magnet(lead=0))
    for energy in (-0.9, 0.25, 1.3):
        assert_close(pump.mixing_conductance(energy), reflection_mixing(syst, energy, 1), 1e-9)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("method", ["floquet", "adiabatic"])
@pytest.mark.parametrize("cone", [0.3, np.pi / 2, 2.5])
@pytest.mark.parametrize("frequency", [1e-8, -1e-8])
def test_slow_precession_with_conserved_spin(magnet, method, cone, frequency):
    """I(t) = (Re g m × ṁ + Im g ṁ)/4π."""
    pump = strip_pump(magnet, potential=0.5)
    g = pump.mixing_conductance(-0.6)
    current = pump.current(
        -0.6, sp.Precession(frequency, cone, phase=0.4), method=method, harmonics=3
    )
    tau = np.linspace(0, 6, 7)
    x, y = np.sin(cone) * np.cos(tau + 0.4), np.sin(cone) * np.sin(tau + 0.4)
    m, velocity = np.array([x, y, np.cos(cone) + 0 * x]), frequency * np.array([-y, x, 0 * x])
    expected = (g.real * np.cross(m, velocity, axis=0) + g.imag * velocity) / (4 * np.pi)
    lead = len(pump.syst.leads) - 1
    assert_close([current.spin_signal(lead, tau / frequency, a) for a in "xyz"], expected, 1e-6)
    assert np.abs([components(current, harmonic=k) for k in (2, 3)]).max() < 1e-10 * abs(frequency)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("aspect", [0.4, 1.7, -1, 0])
def test_small_slow_ellipse(method, aspect):
    pump, cone, frequency = strip_pump(potential=0.5), 1e-4, 1e-8
    current = pump.current(-0.6, sp.Precession(frequency, cone, aspect=aspect), method=method)
    circular = pump.mixing_conductance(-0.6).real * frequency * np.sin(cone) ** 2 / (4 * np.pi)
    assert abs(current.spin(0) - aspect * circular) < 1e-6 * circular


@pytest.mark.parametrize("method", METHODS)
def test_charge_is_conserved(method):
    precession = sp.Precession(0.01, 0.2)
    alone = strip_pump(**MESSY).current(-0.5, precession, method=method)
    assert abs(alone.charge(0)) < 1e-9 * abs(alone.spin(0))
    for options in ({"left_lead": True}, {"magnet": "lead"}):
        current = strip_pump(**MESSY, **options).current(-0.5, precession, method=method)
        assert abs(current.charge(1)) > 1e-3 * abs(current.spin(1))
        assert_close(current.charge(0), -current.charge(1), 1e-5)


@pytest.mark.parametrize("temperature", [0, 0.004, 0.1])
def test_each_quantum_of_power_carries_one_unit_of_spin(temperature):
    pump = strip_pump(potential=0.5, left_lead=True)
    current = pump.current(-0.6, sp.Precession(0.15, 1.1), temperature=temperature)
    assert_close(current.absorbed_power, 0.15 * (current.spin(0) + current.spin(1)), 1e-6)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("temperature", [0, 0.01])
def test_power_tends_to_the_damping(magnet, method, temperature):
    pump, cone, frequency = strip_pump(magnet, **MESSY), 1e-4, 1e-8
    current = pump.current(
        -0.5, sp.Precession(frequency, cone), method=method, temperature=temperature
    )
    damping = pump.damping(-0.5, temperature=temperature)
    assert_close(
        current.absorbed_power, (frequency * np.sin(cone)) ** 2 * np.trace(damping) / 2, 1e-6
    )


def test_damping_budget():
    clean = strip_pump(potential=0.5, left_lead=True)
    budget = clean.damping_budget([-0.6, 0.2])
    g = [clean.mixing_conductance([-0.6, 0.2], lead).real for lead in (0, 1)]
    assert_close(budget.tensor, np.multiply.outer(sum(g), np.diag([1, 1, 0])) / (4 * np.pi), 1e-12)
    assert_close(budget.by_lead[1], g[1] / (4 * np.pi), 1e-12)
    assert np.abs(budget.lost).max() < 1e-13
    # The values of the reference case "magnetic lead, spin-orbit".
    budget = strip_pump("lead", length=4, width=3, **MESSY).damping_budget(-0.7)
    assert_close(budget.lost, (0.1712924 + 0.1505347) / 2 - 0.4406948 / (4 * np.pi), 1e-5)


@pytest.mark.parametrize("method", ["floquet", "adiabatic"])
def test_quantum_spin_hall_edge_pumps_one_particle_per_cycle(method):
    square, width, length = kwant.lattice.square(norbs=4), 10, 26

    def fill(syst, xs):
        syst[(square(x, y) for x in xs for y in range(width))] = np.kron(s0, sz)
        syst[kwant.HoppingKind((1, 0), square)] = (-np.kron(s0, sz) + 1j * np.kron(sz, sx)) / 2
        syst[kwant.HoppingKind((0, 1), square)] = (-np.kron(s0, sz) + 1j * np.kron(s0, sy)) / 2
        return syst

    syst = fill(kwant.Builder(), range(length))
    lead = fill(kwant.Builder(kwant.TranslationalSymmetry((-1, 0))), [0])
    syst.attach_lead(lead)
    syst.attach_lead(lead.reversed())

    magnet = sp.Magnet(sites=lambda site: site.tag[1] < 2, exchange=0.6)
    pump = sp.SpinPump(syst.finalized(), magnet, spin="first")
    current = pump.current(0.02, sp.Precession(1e-3, np.pi / 2), method=method, rtol=1e-4)
    assert_close(abs(current.charge(0)) * 2 * np.pi / 1e-3, 1.0, 1e-4)


@pytest.mark.parametrize("method", ["floquet", "adiabatic"])
@pytest.mark.parametrize("cone", [0.4, 2.0])
def test_voltage_of_a_tunnel_junction(method, cone):
    energy, left, right, frequency = -1.0, 1.2, 0.8, 1e-7
    syst = kwant.Builder()
    syst[lat(0, 0)], syst[lat(1, 0)] = -left / 2 * sz, -right / 2 * sz
    syst[lat(0, 0), lat(1, 0)] = -1e-4 * s0
    syst.attach_lead(square_lead(-1, 1, -left / 2 * sz))
    syst.attach_lead(square_lead(1, 1, -right / 2 * sz))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(lead=0, sites=in_column))
    voltages = pump.current(energy, sp.Precession(frequency, cone), method=method).voltages()
    up, down = (density(energy + sign * np.array([left, right]) / 2) for sign in (1, -1))
    p_left, p_right = (up - down) / (up + down)
    expected = frequency * p_right * np.sin(cone) ** 2 / (2 * (1 + p_left * p_right * np.cos(cone)))
    # Spin along the axis is pumped into the right magnet, whose ↑ band conducts better.
    assert_close(voltages[1] - voltages[0], expected, 1e-5)
    assert abs(voltages.sum()) < 1e-12 * expected
