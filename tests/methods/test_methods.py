"""The methods against each other, against a dense inverse, and against the rotating frame."""

import kwant
import numpy as np
import pytest
from dense import DenseFloquet, path
from numpy.polynomial.legendre import leggauss
from scipy.optimize import brentq
from systems import (
    MESSY,
    METHODS,
    assert_close,
    components,
    dot,
    lat,
    s0,
    square_lead,
    strip,
    strip_pump,
    sx,
    sz,
    wire,
)

import kwant_spinpump as sp

MAGNETS = pytest.mark.parametrize("magnet", ["column", "lead"])


@MAGNETS
@pytest.mark.parametrize("temperature", [0, 0.02])
def test_methods_meet_when_small_and_slow(magnet, temperature, ports):
    pump, precession = strip_pump(magnet, left_lead=True, **MESSY), sp.Precession(1e-8, 1e-4)
    results = [
        pump.current(-0.5, precession, method=method, temperature=temperature, harmonics=2)
        for method in METHODS
    ]
    g = pump.mixing_conductance(-0.5, 1, temperature=temperature)
    for current in results:
        assert_close(current.spin(1), g.real * 1e-8 * 1e-8 / (4 * np.pi), 1e-6)
        assert_close(current.voltages(), results[0].voltages(), 1e-5)
        for k in range(3):
            assert_close(components(current, 1, k), components(results[0], 1, k), 2e-6)
            assert_close(current.charge(0, k), results[0].charge(0, k), 1e-4)


@MAGNETS
def test_adiabatic_is_the_slow_limit_at_any_angle(magnet, ports):
    pump, precession = (
        strip_pump(magnet, left_lead=True, **MESSY),
        sp.Precession(-1e-8, 1.3, phase=1),
    )
    exact, slow = (
        pump.current(-0.5, precession, method=m, harmonics=3) for m in ("floquet", "adiabatic")
    )
    for k in range(4):
        assert_close(components(slow, 1, k), components(exact, 1, k), 2e-6)
    assert_close(slow.absorbed_power, exact.absorbed_power, 2e-6)
    assert_close(slow.voltages(), exact.voltages(), 1e-5)


@MAGNETS
def test_perturbative_error_falls_as_the_fourth_power(magnet):
    pump, errors = strip_pump(magnet, **MESSY), []
    for cone in (0.04, 0.02, 0.01):
        exact, leading = (
            components(pump.current(-0.5, sp.Precession(0.1, cone), method=method, rtol=1e-9))
            for method in ("floquet", "perturbative")
        )
        errors.append(np.abs(exact - leading).max())
    assert_close(np.log2(np.divide(errors[:-1], errors[1:])), [4, 4], 0.005)


def test_sharp_mixing_conductance_is_the_limit_of_the_dense_inverse():
    """cases.json has 19.0523 here, at the edge of its stated accuracy."""
    syst, magnet = strip(length=6, width=1, J=2.0, field=0.3, form="parameter")
    syst, cone, frequency = syst.finalized(), 1e-6, 1e-10
    dense = DenseFloquet(
        syst, lambda tau: syst.hamiltonian_submatrix(params={"m": path(cone, tau)}), frequency, 2
    )
    expected = dense.currents(0.0)[0, 3] * 4 * np.pi / (frequency * cone**2)
    assert_close(sp.SpinPump(syst, magnet).mixing_conductance(0.0).real, expected, 1e-8)


@pytest.mark.parametrize("aspect", [1, 0.5, -1.2])
def test_dependence_on_m_that_is_not_linear(aspect, ports):
    """Anisotropy, a moving hopping and an exponential, with ellipses."""
    syst = strip(length=2, left_lead=True, form="parameter", **MESSY)[0]
    syst[lat(0, 1)] = lambda site, m: (
        -0.6 * dot(m) + 0.3 * m[0] * m[2] * s0 + 0.1 * np.exp(m[1]) * sx
    )
    syst[lat(0, 0), lat(1, 0)] = lambda a, b, m: -s0 + 0.2 * dot(m)
    syst = syst.finalized()
    dense = DenseFloquet(
        syst,
        lambda tau: syst.hamiltonian_submatrix(params={"m": path(0.6, tau, aspect, 0.3)}),
        0.03,
        9,
    )
    pump = sp.SpinPump(syst, sp.Magnet(parameter="m"))
    current = pump.current(-0.3, sp.Precession(0.03, 0.6, aspect=aspect, phase=0.3))
    assert_close(
        [components(current, lead) for lead in (0, 1)], dense.currents(-0.3, nodes=4), 1e-6
    )


def test_two_sublattice_antiferromagnet_and_spin_wave(ports):
    syst = strip(length=2, width=3, form="added", **MESSY)[0].finalized()
    rest = syst.hamiltonian_submatrix()

    def sign(site):
        return (-1) ** site.tag[1]

    def cone(site):
        return 0.5 + 0.2 * sign(site)

    def phase(site):
        return 0.7 * site.tag[1]

    def hamiltonian(tau):
        total = rest.copy()
        for n, site in enumerate(syst.sites[:3]):
            total[2 * n : 2 * n + 2, 2 * n : 2 * n + 2] -= (
                0.7 * sign(site) * dot(path(cone(site), tau, 0.8, phase(site)))
            )
        return total

    pump = sp.SpinPump(
        syst, sp.Magnet(sites=syst.sites[:3], exchange=lambda site: 1.4 * sign(site))
    )
    current = pump.current(-0.4, sp.Precession(-0.02, cone, phase=phase, aspect=0.8))
    assert_close(
        components(current),
        DenseFloquet(syst, hamiltonian, -0.02, 9).currents(-0.4, nodes=4)[0],
        1e-6,
    )


def rotating_frame_system(exchange, m, frequency):
    """A spin-conserving junction with a magnetic lead whose exchange differs between its rows."""
    syst, shift = kwant.Builder(), -frequency / 2 * sz
    syst[(lat(x, y) for x in (1, 2) for y in (0, 1))] = lambda site: (
        0.3 * np.sin(site.tag @ np.array([1, 2.0])) * s0 + shift
    )
    syst[lat.neighbors()] = -s0
    magnet = square_lead(-1, 2, lambda site: -exchange[site.tag[1]] / 2 * dot(m) + shift)
    syst.attach_lead(magnet)
    syst.attach_lead(square_lead(1, 2, shift, conservation_law=-sz))
    return syst.finalized()


@pytest.mark.parametrize("exchange", [(1.2, 0.3), (1.0, -0.6), (0.9, 0.9)])
def test_precessing_lead_against_kwant_in_the_rotating_frame(exchange):
    mu, frequency, cone = -0.2, 0.06, 0.8
    rotating = rotating_frame_system(exchange, path(cone, 0), frequency)

    def modes(energy):
        """For each incoming mode: ⟨S_z⟩, and the particles and spin that it sends into lead 1."""
        smatrix = kwant.smatrix(rotating, energy)
        waves = np.hstack([info.wave_functions[:, :4] for info in smatrix.lead_info])
        weights = np.abs(waves) ** 2
        spin = np.tile([0.5, -0.5], 2) @ weights / weights.sum(0)
        sent = np.abs(smatrix.data[4:]) ** 2 - np.eye(8)[4:]
        return spin, np.array([[1] * 4, [0.5, 0.5, -0.5, -0.5]]) @ sent

    expected = 0
    for mode in range(8):
        # Equal fillings carry no current, so each mode counts from μ to its own Fermi step.
        step = brentq(lambda e, n=mode: e + frequency * modes(e)[0][n] - mu, mu - 0.04, mu + 0.04)
        for x, weight in zip(*leggauss(3), strict=True):
            sent = modes(mu + (step - mu) * (1 + x) / 2)[1][:, mode]
            expected += weight * (step - mu) / 2 * sent / (2 * np.pi)
    pump = sp.SpinPump(rotating_frame_system(exchange, [0, 0, 1], 0), sp.Magnet(lead=0))
    current = pump.current(mu, sp.Precession(frequency, cone))
    assert_close([current.charge(1), current.spin(1)], expected, 1e-6)
    assert_close(current.charge(0), -expected[0], 1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_lead_with_uneven_exchange_in_the_linear_limit(method):
    pump = sp.SpinPump(rotating_frame_system((1.2, 0.3), [0, 0, 1], 0), sp.Magnet(lead=0))
    current = pump.current(-0.2, sp.Precession(1e-8, 1e-4), method=method)
    assert_close(current.spin(1), pump.mixing_conductance(-0.2).real * 1e-16 / (4 * np.pi), 1e-6)


@pytest.mark.parametrize("sense", [-1, 1])
def test_adiabatic_warns_once_the_spins_of_a_lead_leave_the_cone(sense):
    exchange, cone = 0.01, 0.01
    pump = sp.SpinPump(wire([0 * s0] * 2, -exchange / 2 * sz, 0 * s0), sp.Magnet(lead=0))

    def channels(ratio, method):
        motion = sp.Precession(sense * ratio * exchange, cone)
        spin = pump.current(-0.3, motion, method=method).spin(1)
        return 4 * np.pi * spin / (motion.frequency * cone**2)

    assert_close(channels(0.12, "floquet"), (1 + sense * 0.12) ** -2, 1e-3)
    assert_close(channels(0.08, "adiabatic"), 1, 1e-3)
    with pytest.warns(sp.ConvergenceWarning, match="spin splitting"):
        channels(0.12, "adiabatic")


@pytest.mark.parametrize("aspect", [-1, 1])
def test_lead_in_a_mirrored_circle_and_upside_down(aspect):
    pump = strip_pump("lead", **MESSY)
    mirrored = pump.current(
        -0.5, sp.Precession(0.02 * aspect, 2.4, aspect=aspect, phase=0.3 * aspect), harmonics=1
    )
    plain = pump.current(-0.5, sp.Precession(0.02, 2.4, phase=0.3), harmonics=1)
    assert_close(components(mirrored), components(plain), 1e-6)
    assert_close(components(mirrored, harmonic=aspect), components(plain, harmonic=1), 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_arrays_of_energies(method):
    pump, precession = strip_pump("lead", **MESSY), sp.Precession(1e-3, 0.1)
    energies = np.array([[-0.5, 0.2, 0.3], [1.4, 2.2, 9.0]])
    current = pump.current(energies, precession, method=method, harmonics=1)
    single = pump.current(1.4, precession, method=method, harmonics=1)
    assert_close(current.spin(1, "x", 1)[1, 0], single.spin(1, "x", 1), 1e-6)
    assert current.spin(1)[1, 2] == 0
    assert current.error.shape == current.absorbed_power.shape == (2, 3)
    assert current.voltages().shape == (2, 3, 2)
    assert current.charge_signal(0, [0, 1, 2, 3]).shape == (2, 3, 4)
    assert pump.damping(energies).shape == (2, 3, 3, 3)
    assert pump.mixing_conductance(energies, temperature=0.01).shape == (2, 3)


def test_too_few_sidebands_warn(monkeypatch):
    monkeypatch.setattr("kwant_spinpump._floquet.cutoff.LONGEST", 2)
    with pytest.warns(sp.ConvergenceWarning, match="did not converge"):
        current = strip_pump(**MESSY).current(-0.5, sp.Precession(0.05, 1.2))
    assert current.error > 1e-6 * abs(current.spin(0))


def test_an_integrand_that_is_too_rough_warns(monkeypatch):
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive._MOST_PANELS", 20)
    syst = kwant.Builder()
    syst[lat(0, 0)] = sz
    rough = kwant.builder.SelfEnergyLead(
        lambda e, args: -1j * (2 + np.sin(1e9 * e)) * s0, [lat(0, 0)], ()
    )
    syst.leads.append(rough)
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=[lat(0, 0)]))
    with pytest.warns(sp.ConvergenceWarning, match="did not converge"):
        pump.mixing_conductance(-0.5, temperature=0.01)


@pytest.mark.parametrize("energy", [-0.7, -1.0])
def test_interpolated_static_solutions_change_nothing(energy, monkeypatch):
    """The device is large enough to interpolate. The second energy is a band edge."""
    pump, precession = strip_pump(length=24, width=8, **MESSY), sp.Precession(0.003, 0.5)
    interpolated = components(pump.current(energy, precession))
    monkeypatch.setattr("kwant_spinpump._floquet.factory._SMALL_DEVICE", np.inf)
    assert_close(interpolated, components(pump.current(energy, precession, rtol=1e-8)), 1e-6)
