"""Currents and torques under a bias, against Kwant's solvers and exact relations."""

import pickle

import kwant
import numpy as np
import pytest
from hybrids import UNTIDY, hybrid
from numpy.polynomial.legendre import leggauss
from scipy.integrate import quad
from scipy.special import expit
from systems import METHODS, PAULI, assert_close, components, dot, lat, s0, square_lead, sz, wire

import kwant_spinpump as sp

ENERGY, TILTED = -0.6, np.array([0.48, 0.6, 0.64])


def filled(energy, temperature):
    return expit(-energy / temperature) if temperature else float(energy < 0)


@pytest.mark.parametrize(
    ("bias", "temperature"),
    [(sp.Bias(-0.7), 0), (sp.Bias(0.05), 0.02), (sp.Bias(0.01, temperature=0.03), 0)],
    ids=["across a band edge", "warm", "a hot lead"],
)
def test_landauer(bias, temperature):
    pump = hybrid(**UNTIDY)
    own = temperature if bias.temperature is None else bias.temperature

    # Both leads have band edges at ±1, where E = edge + v² makes the integrand smooth.
    nodes, weights = leggauss(40)
    v, expected = (1 + nodes) / 2, 0
    for start, stop in [(-0.4, -0.7), (-0.4, 0), (0, 0.1), (0.1, 0.7)]:
        for x, weight in zip(
            start + (stop - start) * v**2, abs(stop - start) * v * weights, strict=True
        ):
            if excess := filled(x - bias.potential, own) - filled(x, temperature):
                expected += (
                    weight
                    * excess
                    * kwant.smatrix(pump.syst, ENERGY + x).transmission(1, 0)
                    / (2 * np.pi)
                )
    result = pump.current(ENERGY, bias={0: bias}, temperature=temperature)
    assert_close([result.charge(1), result.charge(0)], [expected, -expected], 1e-6)


@pytest.mark.parametrize("depth", [-30, -12, 0.3, 8, 17, 22])
@pytest.mark.parametrize(("shift", "heating"), [(1e-3, 1), (-2, 1), (2, 1.1), (0, 1.1), (0, 0.4)])
def test_a_slight_warm_bias_over_a_band_edge(depth, shift, heating):
    """The band of a clean wire begins `depth` temperatures above the Fermi energy."""
    temperature, pump = 0.01, sp.SpinPump(wire([0 * s0] * 2, 0 * s0, 0 * s0))
    bias = sp.Bias(shift * temperature, temperature=heating * temperature)
    biased = heating * np.logaddexp(0, (shift - depth) / heating)
    expected = temperature / np.pi * (biased - np.logaddexp(0, -depth))
    result = pump.current(-2 - depth * temperature, bias={0: bias}, temperature=temperature)
    assert_close(result.charge(1), expected, 1e-6, 1e-15 * (depth < 0))


@pytest.mark.parametrize("magnetic_lead", [False, True])
@pytest.mark.parametrize("depth", [-9, pytest.param(2, marks=pytest.mark.slow)])
def test_a_slight_common_bias_shifts_a_warm_window_beside_a_band_edge(depth, magnetic_lead, ports):
    pump, motion = hybrid(**UNTIDY, magnetic_lead=magnetic_lead), sp.Precession(1e-4, 0.1)
    temperature, voltage = 2e-3, 3e-3
    energy = -1 - depth * temperature
    biased = pump.current(energy, motion, bias={0: voltage, 1: voltage}, temperature=temperature)
    shifted = pump.current(energy + voltage, motion, temperature=temperature)
    assert_close(components(biased, 1), components(shifted, 1), 1e-5)
    assert_close(biased.absorbed_power, shifted.absorbed_power, 1e-5)


def test_a_tunnel_junction_keeps_its_digits():
    pump = sp.SpinPump(wire([9 * s0] * 9, 0 * s0, 0 * s0))
    expected = 1e-6 * kwant.smatrix(pump.syst, 0.3 + 5e-7).transmission(1, 0) / (2 * np.pi)
    assert expected < 1e-20
    assert_close(pump.current(0.3, bias={0: 1e-6}).charge(0), -expected, 1e-6)


def from_waves(syst, operator, lead, energy=ENERGY):
    return sum(map(operator, kwant.wave_function(syst, energy)(lead))) / (2 * np.pi)


def test_local_quantities_and_torque_against_kwant_operators(ports):
    pump, voltage = hybrid(**UNTIDY, axis=TILTED), 1e-7
    local, syst = pump.local(ENERGY - voltage / 2, bias={0: voltage}), pump.syst
    spin = [from_waves(syst, kwant.operator.Density(syst, s / 2), 0) for s in PAULI]
    assert_close([local.spin_density(axis) / voltage for axis in "xyz"], spin, 1e-6)
    current = from_waves(syst, kwant.operator.Current(syst, PAULI[1] / 2), 0)
    assert_close(local.spin_current("y") / voltage, current, 1e-6)
    torque = [-from_waves(syst, kwant.operator.Source(syst, s / 2), 0).sum() for s in PAULI]
    assert_close(local.leads.torque / voltage, torque, 1e-6)
    assert_close(pump.torkance(ENERGY)[0], torque, 1e-10)


def test_a_magnetic_lead_gains_the_spin_that_enters_it_across_m(ports):
    pump = hybrid(**UNTIDY, axis=TILTED, layers=(), magnetic_lead=True)
    syst, expected = pump.syst, []
    for lead in (0, 1):
        # What the lead's contacts give away inside the device has come from the lead.
        contacts = list(syst.lead_interfaces[0])
        bonds = [(a, b) for a, b in syst.graph if a in contacts]
        operators = [kwant.operator.Current(syst, s / 2, where=bonds, sum=True) for s in PAULI]
        expected.append([from_waves(syst, operator, lead) for operator in operators])
    expected = expected @ (np.eye(3) - np.outer(TILTED, TILTED))
    assert_close(pump.torkance(ENERGY), expected, 1e-10)
    assert_close(pump.current(ENERGY - 5e-8, bias={1: 1e-7}).torque / 1e-7, expected[1], 1e-6)


@pytest.mark.parametrize("magnetic_lead", [False, True])
def test_the_whole_torque_holds_the_sea(magnetic_lead, ports):
    options = UNTIDY | {"magnetic_lead": magnetic_lead, "axis": TILTED}
    pump, both = hybrid(**options), {0: 0.1, 1: 0.1}
    # The same bias on all leads is a shift of the Fermi energy.
    shifted = pump.current(ENERGY + 0.1, fermi_sea=True, temperature=0.01).torque
    biased = pump.current(ENERGY, bias=both, fermi_sea=True, temperature=0.01).torque
    assert_close(biased, shifted, 1e-5)
    if not magnetic_lead:
        local = pump.local(ENERGY, bias=both, fermi_sea=True, temperature=0.01)
        assert_close(biased, [-local.torque(axis).sum() for axis in "xyz"], 1e-6)


@pytest.mark.parametrize("magnetic_lead", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", METHODS)
def test_a_common_bias_shifts_the_fermi_energy(method, magnetic_lead, ports):
    pump = hybrid(**UNTIDY, magnetic_lead=magnetic_lead)
    motion, options = (
        sp.Precession(2e-3, 0.1),
        {"method": method, "harmonics": 1, "fermi_sea": True},
    )
    biased = pump.local(ENERGY, motion, bias={0: 0.05, 1: 0.05}, **options)
    shifted = pump.local(ENERGY + 0.05, motion, **options)
    for k in (0, 1):
        assert_close(biased.spin_current("x", None, k), shifted.spin_current("x", None, k), 1e-5)
        assert_close(biased.torque("y", None, k), shifted.torque("y", None, k), 1e-5)
        assert_close(components(biased.leads, 1, k), components(shifted.leads, 1, k), 1e-4)


@pytest.mark.parametrize(
    ("method", "frequency", "cone"), [("perturbative", 0.1, 0.003), ("adiabatic", 1e-5, 0.9)]
)
def test_the_methods_agree_on_what_the_motion_changes(method, frequency, cone):
    pump, bias = hybrid(**UNTIDY), {0: sp.Bias(0.03, spin=(0.01, 0, 0.02)), 1: -0.01}
    rest = components(pump.current(ENERGY, bias=bias, rtol=1e-10))
    approximate, exact = (
        components(pump.current(ENERGY, sp.Precession(frequency, cone), bias=bias, method=m))
        for m in (method, "floquet")
    )
    assert_close(approximate - rest, exact - rest, 1e-4)


@pytest.mark.parametrize("magnetic_lead", [False, True])
@pytest.mark.parametrize("temperature", [0, 0.01])
def test_the_spin_battery_is_full_at_the_frequency(temperature, magnetic_lead, ports):
    pump = hybrid(potential=0.4, magnetic_lead=magnetic_lead)
    lead, motion = len(pump.syst.leads) - 1, sp.Precession(0.02, 0.7)
    empty = pump.current(ENERGY, motion, temperature=temperature)
    if magnetic_lead:  # Its spins relax, so only a part stays.
        found = empty.voltages(0, spin=[lead])[lead]
        assert 0 < found[3] < 0.02
    else:
        found = empty.voltages(spin=True)[lead]
        assert_close(found, [0, 0, 0, 0.02], 1e-5)
    bias = {lead: sp.Bias(found[0], spin=found[1:])}
    full = pump.current(ENERGY, motion, bias=bias, temperature=temperature)
    assert_close(components(full), np.zeros(4), 0, 1e-5 * empty.spin(lead))


def test_the_power_under_a_bias_is_the_frequency_times_the_spin():
    result = hybrid(potential=0.4, left_lead=True).current(
        ENERGY, sp.Precession(0.05, 0.7), bias={0: sp.Bias(0.1, spin=(0, 0, 0.2))}
    )
    assert_close(result.absorbed_power, 0.05 * (result.spin(0) + result.spin(1)), 1e-6)


@pytest.mark.parametrize("magnetic_lead", [False, True])
def test_slonczewski_s_torque_from_the_mixing_conductance(magnetic_lead):
    pump = hybrid(potential=0.4, axis=TILTED, magnetic_lead=magnetic_lead)
    lead, size = len(pump.syst.leads) - 1, 1e-7
    torque = pump.current(ENERGY, bias={lead: sp.Bias(spin=(size, 0, 0))}).torque
    g = pump.mixing_conductance(ENERGY) * size / (4 * np.pi)
    assert_close(sp.fmr.torque_parts(torque, TILTED, "x"), [g.real, -g.imag], 1e-6)


def test_a_probe_floats_between_biased_leads():
    pump = sp.SpinPump(sp.models.sheet(5, 3, rashba=0.2, probes=[3])[0])
    smatrix = kwant.smatrix(pump.syst, -1.2)
    share = smatrix.transmission(1, 0) / (smatrix.transmission(1, 0) + smatrix.transmission(1, 2))
    result = pump.current(-1.2, bias={0: 1e-7})
    assert_close(result.voltages(floating=[1]), [1e-7, 1e-7 * share, 0], 1e-5)
    with pytest.raises(ValueError, match="not pickled"):
        pickle.loads(pickle.dumps(result)).voltages()


def test_the_full_voltages_tend_to_the_linear_ones():
    result = hybrid(**UNTIDY).current([ENERGY, 0.3], sp.Precession(1e-4, 0.5))
    assert_close(result.voltages(floating=[0, 1]), result.voltages(), 1e-4)


def test_a_closed_lead_takes_no_bias():
    pump = sp.SpinPump(wire([-0.5 * sz], 5 * s0, 0 * s0), sp.Magnet(sites=[0]))
    motion = sp.Precession(0.01, 0.4)
    biased, plain = (pump.current(0.2, motion, bias=bias) for bias in ({0: 0.3}, None))
    assert_close(components(biased), components(plain), 0)
    assert not pump.torkance(0.2)[0].any()


@pytest.mark.parametrize(
    ("message", "bias"),
    [
        ("finite", {0: np.inf}),
        ("out of range", {2: 0.1}),
        ("Lead 1 does not conserve", {1: sp.Bias(spin=(0, 0, 0.1))}),
        ("must be a dict", 0.1),
    ],
)
def test_a_bad_bias_is_refused(message, bias):
    pump = sp.SpinPump(wire([-0.5 * sz], 0 * s0, dot([0.2, 0, 0])), sp.Magnet(sites=[0]))
    with pytest.raises((TypeError, ValueError), match=message):
        pump.current(0.2, bias=bias)


def test_a_large_tunnel_junction_keeps_the_digits_of_its_spin_current():
    """It is what is left of a reflection."""
    syst, potential = kwant.Builder(), np.random.default_rng(0).uniform(-0.3, 0.3, (30, 5))
    potential[13:18] += 5
    for tag in np.ndindex(potential.shape):
        syst[lat(*tag)] = potential[tag] * s0
    syst[lat.neighbors()] = -s0
    for direction in (-1, 1):
        syst.attach_lead(square_lead(direction, 5, -0.4 * sz, conservation_law=-sz))
    syst = syst.finalized()

    def spin(energy):
        smatrix = kwant.smatrix(syst, energy)
        return (smatrix.transmission((1, 0), (0, 0)) - smatrix.transmission((1, 1), (0, 1))) / 2

    expected = quad(spin, -2.15, -2.05, epsabs=0, epsrel=1e-9)[0] / (2 * np.pi)
    current = sp.SpinPump(syst, sp.Magnet(lead=0)).current(-2.1, bias={0: 0.05, 1: -0.05})
    assert_close(current.spin(1), expected, 2e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_warm_voltage_of_an_opaque_junction(method):
    """Behind the barrier the current is tiny and accurate, and Kwant gives the conductance."""
    onsites = [0 * s0] * 110 + [-0.5 * sz] + [9 * s0] * 5
    syst, temperature = wire(onsites, 0 * s0, -0.4 * sz), 0.003

    def transmission(x):
        return (
            kwant.smatrix(syst, ENERGY + temperature * x).transmission(1, 0) * expit(x) * expit(-x)
        )

    conductance = sum(map(transmission, range(-18, 19))) / (2 * np.pi)
    current = sp.SpinPump(syst, sp.Magnet(sites=[110])).current(
        ENERGY, sp.Precession(1e-6, 1e-3), temperature=temperature, method=method
    )
    assert_close(current.voltages(ground=0)[1], current.charge(1) / conductance, 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("temperature", [0, 0.02])
def test_a_bias_on_the_only_lead_moves_the_friction_to_its_fermi_energy(method, temperature):
    pump, cone = hybrid(rashba=0.2, potential=0.4), 1e-3
    result = pump.current(
        ENERGY, sp.Precession(1e-6, cone), bias={0: 0.3}, temperature=temperature, method=method
    )
    friction = pump.damping(ENERGY + 0.3, temperature=temperature).trace() / 2
    assert_close(result.absorbed_power, (1e-6 * cone) ** 2 * friction, 1e-5)


def test_the_power_of_a_large_device_whose_bias_exerts_no_torque(monkeypatch):
    """Absorbed and emitted quanta cancel to order Ω, which an interpolation of G would spoil.

    A bias on one lead, and then on the other, adds what a higher Fermi energy does.
    """
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive._MOST_PANELS", 200)  # To fail soon.
    monkeypatch.setattr("kwant_spinpump._floquet.cutoff.LONGEST", 3)
    syst, rng = kwant.Builder(), np.random.default_rng(1)
    for x, y in np.ndindex(20, 8):
        syst[lat(x - 2, y)] = rng.uniform(-0.5, 0.5) * s0 - 0.4 * (x == 2) * sz
    syst[lat.neighbors()] = -s0
    for direction in (-1, 1):
        syst.attach_lead(square_lead(direction, 8))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=lambda site: not site.tag[0]))
    left, right, both = (
        pump.current(energy, sp.Precession(1e-5, 0.05), bias=bias, temperature=0.01).absorbed_power
        for energy, bias in ((-1.3, {0: 0.02}), (-1.3, {1: 0.02}), ([-1.3, -1.28], None))
    )
    assert_close(left + right, both.sum(), 1e-6)
