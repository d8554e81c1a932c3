"""A level that moves with m, and is far narrower than the steps and cones that suit others."""

import kwant
import numpy as np
import pytest
from systems import assert_close, components, dot, lat, s0, square_lead, sx, wire

import kwant_spinpump as sp

Z = np.array([0.0, 0, 1])


def level(barrier, *, axis=(0, 0, 1), magnetic_lead=False):
    """A pump, and to second order in the barriers, the energy and the width of its lower level."""
    left = (lambda site, m: -0.3 * dot(m)) if magnetic_lead else 0 * s0
    syst = wire([barrier * s0, lambda site, m: 0.1 * sx - 0.5 * dot(m), barrier * s0], left, 0 * s0)
    bare = -np.linalg.norm([0.1, 0, 0] - 0.5 * np.array(axis))
    outside = bare / 2 - 1j * np.sqrt(1 - bare**2 / 4)
    pole = bare + 2 / (bare - barrier - outside)
    return sp.SpinPump(syst, sp.Magnet(parameter="m", axis=axis)), pole.real, -2 * pole.imag


@pytest.mark.parametrize("option", [{"bias": {0: 1e-5}}, {"fermi_sea": True}])
@pytest.mark.parametrize("cone", [1e-9, 1e-7])
def test_the_leading_order_in_a_tiny_cone(cone, option):
    pump, energy, width = level(300)
    exact, leading = (
        pump.current(energy + width / 3, sp.Precession(1e-6, cone), harmonics=1, method=m, **option)
        for m in ("floquet", "perturbative")
    )
    assert_close(components(leading, harmonic=1), components(exact, harmonic=1), 1e-6)


@pytest.mark.parametrize(("method", "frequency"), [("perturbative", 1e-6), ("adiabatic", 1e-4)])
def test_a_level_at_the_fermi_energy_of_a_biased_lead_warns(method, frequency):
    pump, energy, _ = level(300)
    with pytest.warns(sp.ConvergenceWarning, match="out of its range"):
        pump.current(
            energy - 1e-3, sp.Precession(frequency, 1e-3), bias={0: 1e-3}, method=method, rtol=1e-2
        )


@pytest.mark.parametrize(("temperature", "cone"), [(2e-3, 1e-3), (0, 0.04)])
def test_adiabatic_warns_of_a_level_that_heat_or_motion_brings_near(temperature, cone):
    pump, energy, width = level(100)

    def power(frequency, method):
        motion, own = sp.Precession(frequency, cone), energy + 8 * width
        result = pump.current(own, motion, temperature=temperature, method=method, rtol=1e-3)
        return result.absorbed_power

    assert_close(power(width / 500, "adiabatic"), power(width / 500, "floquet"), 2e-2)
    with pytest.warns(sp.ConvergenceWarning, match="out of its range"):
        assert abs(power(width, "adiabatic") / power(width, "floquet") - 1) > 0.2


def beside_an_open_magnet(coupling, height):
    """A cone of 0.3 swings the level by 0.06 either way. It rests so high above the energy −0.5."""
    syst, onsite = kwant.Builder(), (height - 0.5 + np.hypot(0.5, 0.2)) * s0 + 0.2 * sx
    syst[lat(0, 0)], syst[lat(1, 0)] = (lambda site, m: -0.5 * dot(m)), 0 * s0
    syst[lat(1, 1)] = lambda site, m: onsite - 0.5 * dot(m)
    syst[lat(0, 0), lat(1, 0)], syst[lat(1, 1), lat(1, 0)] = -s0, coupling * s0
    syst.attach_lead(square_lead(1, 1))
    return sp.SpinPump(syst.finalized(), sp.Magnet(parameter="m"))


@pytest.mark.parametrize("method", ["floquet", "adiabatic"])
@pytest.mark.parametrize("options", [{}, {"rtol": 1e-3}, {"temperature": 1e-4}])
def test_a_level_that_passes_between_all_instants_warns(method, options, ports):
    """Its width is 1e-8, so it would absorb a million times as much as the open magnet."""

    def spin(coupling, height):
        pump = beside_an_open_magnet(coupling, height)
        return pump.current(-0.5, sp.Precession(1e-7, 0.3), method=method, **options).spin(0)

    with pytest.warns(sp.ConvergenceWarning, match="narrow level through the Fermi energy"):
        spin(1e-4, 0.006)
    bound, too_high = spin(0, 0.006), spin(1e-4, 0.07)
    assert_close(too_high, bound, 1e-5)


def test_the_anisotropy_of_a_magnet_with_a_lead():
    def torque(tilt):
        pump = level(100, axis=(np.sin(tilt), 0, np.cos(tilt)), magnetic_lead=True)[0]
        return pump.current(energy + width / 3, fermi_sea=True).torque[1]

    pump, energy, width = level(100, magnetic_lead=True)
    slope = (torque(-1e-6) - torque(1e-6)) / 2e-6
    assert_close(pump.stiffness(energy + width / 3, 0)[0, 0], slope, 1e-6)


def test_a_bias_stiffens_a_macrospin_by_the_slope_of_its_torque():
    pump, energy, width = level(100)
    fermi, bias, size = energy - 0.01, {0: 0.01 + width / 3}, 1e3

    def force(m):
        m = m / np.linalg.norm(m)
        torque = level(100, axis=m)[0].current(fermi, bias=bias, fermi_sea=True, rtol=1e-10).torque
        return np.cross(torque, m)

    # The field keeps the magnet along z.
    field = 1e-2 * Z - force(Z) / size
    slopes = [(force(Z - n) - force(Z + n))[:2] / 2e-6 for n in 1e-6 * np.eye(3)[:2]]
    expected = np.sqrt(np.linalg.det(np.array(slopes) / size + field[2] * np.eye(2)))
    found = sp.Macrospin(pump, fermi, size=size, field=field).resonance(bias=bias)
    assert_close(found.frequency, expected, 1e-3)


@pytest.mark.slow
def test_a_warm_line_feels_a_level_beside_the_fermi_energy():
    """One electron stays for about a period, so each frequency has its own drag."""
    pump, energy, width = level(300)
    magnet = sp.Macrospin(pump, energy + 0.04, size=1e6, field=width * Z, temperature=0.02)
    frequencies, drive = width * np.array([0.5, 1.5]), (1e-9, 0, 0)
    each = [magnet.line([own], microwave=drive).absorbed_power[0] for own in frequencies]
    np.testing.assert_allclose(magnet.line(frequencies, microwave=drive).absorbed_power, each, 1e-3)


def test_a_trajectory_warns_of_a_pulse_that_is_too_fast():
    pump, energy, width = level(3)
    magnet = sp.Macrospin(pump, energy, size=1e9, field=(0, 0, 1e-3 * width), rtol=1e-2)
    times = np.linspace(0, 10 / width, 50)
    magnet.trajectory(times, (0.1, 0, 1))
    for pulse in (lambda t: (0, 0, width), lambda t: (0.01 * width * np.cos(width * t), 0, 0)):
        with pytest.warns(sp.ConvergenceWarning, match="do not follow"):
            magnet.trajectory(times, (0.1, 0, 1), pulse=pulse)


def test_a_trajectory_warns_of_a_level_that_it_meets_on_its_way():
    pump, energy, width = level(10)
    magnet = sp.Macrospin(pump, energy, size=1e9, field=(0, width / 3, 0), rtol=1e-2)
    magnet.trajectory([0, 0.1 / width], "x")
    with pytest.warns(sp.ConvergenceWarning, match="do not follow"):
        magnet.trajectory([0, 3 * np.pi / width], "x")
