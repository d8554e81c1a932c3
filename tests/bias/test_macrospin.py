"""A magnet with back-action, against closed forms and the pump's own currents."""

import numpy as np
import pytest
from hybrids import UNTIDY, hybrid
from scipy import constants
from systems import assert_close, dot, s0, sz, wire

import kwant_spinpump as sp

ENERGY, SIZE, ALPHA, FIELD = -0.6, 50, 0.005, 1e-5


def macrospin(pump, **options):
    defaults = {"size": SIZE, "field": (0, 0, FIELD), "damping": ALPHA}
    return sp.Macrospin(pump, ENERGY, **defaults | options)


def valve(fixed=(0, 0, 1), axis=(0, 0, 1)):
    syst = wire([0.2 * s0, 0 * s0, 0.1 * s0], -0.7 * dot(fixed), 0 * s0)
    return sp.SpinPump(syst, sp.Magnet(sites=[1], exchange=1.5, axis=axis))


@pytest.mark.parametrize("magnetic_lead", [False, True])
def test_the_linewidth_is_that_of_fmr(magnetic_lead):
    pump, units = (
        hybrid(potential=0.4, magnetic_lead=magnetic_lead),
        sp.fmr.Units(energy=constants.eV),
    )
    film, area = {"magnetization": 8e5, "thickness": 2e-9}, 2e-16
    magnet = sp.Macrospin.from_si(
        pump, ENERGY, units, magnetization=8e5, volume=2e-9 * area, field=(0, 0, 1), damping=1e-5
    )
    extra = sp.fmr.damping_enhancement(pump.mixing_conductance(ENERGY) / area, **film)
    centre = 2 * np.pi * 1e10 / sp.fmr.gyromagnetic_ratio()
    line = magnet.line(1e10, centre * np.linspace(0.9998, 1.0002, 201), microwave=(1e-9, 0, 0))
    assert_close(line.width, sp.fmr.linewidth(1e-5 + extra, 1e10), 1e-4)
    assert_close(line.centre - line.shift, centre, 1e-9)
    half = line.sweep[line.absorbed_power > line.absorbed_power.max() / 2]
    assert_close(np.ptp(half), line.width, 0, 2 * np.diff(line.sweep)[0])


def test_pumps_that_rest_along_other_axes_are_turned():
    pumps = {axis: valve(fixed=(0, 0, 0), axis=axis) for axis in "xz"}
    mixed, alike = (macrospin([pumps["z"], pumps[axis]]).resonance() for axis in "xz")
    assert_close(mixed.width, alike.width, 1e-6)


def test_the_shift_is_that_of_the_electrons_own_spin():
    pump = hybrid(potential=0.4)
    # All of the spin in the device follows m, and the lead takes up Im g.
    spin = pump.local(ENERGY, fermi_sea=True).spin_density().sum()
    result = pump.current(ENERGY, sp.Precession(1e-7, 1e-3), harmonics=1, fermi_sea=True)
    spin += (result.spin(0, "x", 1) / (-1e-7j * 1e-3 / 2)).real
    alpha = (ALPHA * SIZE + pump.damping(ENERGY)[0, 0]) / (SIZE + spin)
    expected = FIELD * SIZE / (SIZE + spin) / (1 + alpha**2)
    resonance = macrospin(pump).resonance()
    assert_close(resonance.shift, expected - FIELD / (1 + ALPHA**2), 1e-3)
    assert_close(resonance.width, 2 * alpha * expected, 1e-4)


def test_kittel_s_frequency_after_the_magnet_has_turned():
    magnet = macrospin(
        hybrid(potential=0.4),
        size=1e8,
        field=(FIELD, 0, 0),
        anisotropy=(0, 0, -3 * FIELD),
        damping=0,
    )
    resonance = magnet.resonance()
    assert_close(resonance.direction, [1, 0, 0], 1e-8)
    assert_close(resonance.frequency, 2 * FIELD, 1e-6)


@pytest.mark.parametrize("field", [FIELD, 0.1], ids=["slow", "fast"])
def test_a_line_pumps_what_its_precession_does(field):
    pump, frequencies = valve(), field * np.linspace(0.9, 1.1, 41)
    line = macrospin(pump, field=(0, 0, field)).line(
        frequencies, microwave=1e-5 * field * np.array([1, -1j, 0])
    )
    for n in (3, 20):
        driven = pump.current(ENERGY, sp.Precession(-frequencies[n], line.cone_angle[n]))
        assert_close(line.spin(1)[n], driven.spin(1), 1e-3)
        assert_close(line.voltages(1)[n], driven.voltages(1), 1e-3 + field)
        bulk = ALPHA * SIZE * (frequencies[n] * line.cone_angle[n]) ** 2
        assert_close(line.absorbed_power[n], driven.absorbed_power + bulk, 1e-3)


def test_a_sweep_of_the_field_follows_the_rest():
    pump, fields = hybrid(**UNTIDY), FIELD * np.linspace(8, 12, 40)
    options = {"field": (1, 0, 1), "anisotropy": (0, 0, FIELD)}
    line = macrospin(pump, **options).line(10 * FIELD, fields, microwave=(0, 1e-9, 0))
    options["field"] = fields[13] * np.array([1, 0, 1]) / np.sqrt(2)
    point = macrospin(pump, **options).line(10 * FIELD, microwave=(0, 1e-9, 0))
    assert_close(line.amplitude[13], point.amplitude[0], 1e-3)
    m = point.direction[0]
    torque = hybrid(**UNTIDY, axis=m).current(ENERGY, fermi_sea=True).torque
    assert_close(-SIZE * np.cross(m, options["field"] + [0, 0, FIELD * m[2]]), torque, 1e-5)


def test_spin_torque_fmr():
    fixed, voltage, size = np.array([1.0, 0, 0]), 1e-4, 1e7
    pump, magnet = (
        valve(fixed),
        macrospin(valve(fixed), size=size, field=(0, 0, 1e-3), damping=1e-3),
    )
    line = magnet.line(1e-3 * np.linspace(0.995, 1.005, 101), ac_bias={0: voltage})

    def conductance(tilt):
        return valve(fixed, (tilt, 0, 1)).current(ENERGY, bias={0: 1e-7}).charge(1)

    slope = (conductance(1e-3) - conductance(-1e-3)) / 2e-3 / conductance(0)
    torque = voltage * pump.torkance(ENERGY)[0]
    # On resonance m_x = T_x/(size · width) is in phase with the bias. T_y acts a quarter later.
    expected = -voltage * slope / 2 * torque[:2] / (size * line.width) * [1, -1]
    assert_close(line.parts(line.voltages(1, pumped=False)[:, 0]), expected, 1e-2)


def test_the_critical_bias_is_that_of_linear_stability_and_switches():
    pump, tilt = valve(), np.array([1e-3, 0, 1])
    # The fixed magnet's exchange coupling would outweigh the field of a small one.
    magnet = macrospin(pump, size=1e3, field=(0, 0, 0), anisotropy=(0, 0, 1e-5), damping=0.02)
    critical = magnet.critical_bias({0: 1})
    torque = valve(axis=tilt).current(ENERGY, bias={0: critical}).torque
    frequency = magnet.resonance(bias={0: critical}).frequency
    expected = -frequency * (0.02 * 1e3 + pump.damping(ENERGY)[0, 0])
    assert_close(sp.fmr.torque_parts(torque, tilt, "z")[0], expected, 1e-4)
    times = np.linspace(0, 100 / frequency, 2)
    for factor in (0.8, 1.2):
        bias = {0: factor * critical}
        end = magnet.trajectory(times, tilt, bias=bias)[-1]
        rate = np.log(np.hypot(*end[:2]) / 1e-3) / times[-1]
        assert_close(rate, -magnet.resonance(bias=bias).width / 2, 1e-2)
    assert magnet.trajectory(20 * times, tilt, bias={0: 3 * critical})[-1, 2] < -0.99
    with pytest.raises(ValueError, match="above the critical"):
        magnet.line(frequency, microwave=(1e-12, 0, 0), bias={0: 2 * critical})


@pytest.mark.slow
def test_a_trajectory_without_symmetry_spirals_into_the_rest():
    magnet = macrospin(hybrid(**UNTIDY), field=(3e-5, 0, 4e-5), damping=0.1, rtol=1e-2)
    end = magnet.trajectory([0, 3e6], (0, 1, 0))[-1]
    assert_close(end, magnet.resonance().direction, 2e-3)


def test_a_pulse_turns_the_magnet():
    magnet = macrospin(hybrid(potential=0.4), size=1e9, field=(0, 0, 0), damping=0)
    end = magnet.trajectory([0, 1e5], "x", pulse=lambda t: (0, 0, 2e-10 * t))[-1]
    assert_close(end, [np.cos(1), -np.sin(1), 0], 1e-6)


def test_refusals():
    plain = sp.SpinPump(wire([-0.5 * sz], 0 * s0, 0 * s0), sp.Magnet(sites=[0]))
    with pytest.raises(ValueError, match="No bias below"):
        macrospin(plain).critical_bias({0: 1})
    with pytest.raises(ValueError, match="Nothing drives"):
        macrospin(plain).line(1e-5)
    with pytest.raises(ValueError, match="needs a Magnet"):
        macrospin(sp.SpinPump(plain.syst))
    with pytest.warns(sp.ConvergenceWarning, match="too wide"):
        macrospin(plain).line(FIELD, microwave=(FIELD, 0, 0))


@pytest.mark.parametrize("magnetic_lead", [False, True])
@pytest.mark.parametrize("height", [1e-3, 1])
def test_a_very_slow_magnet_just_above_the_band_bottom(height, magnetic_lead):
    exchange = -0.3 * height * sz
    syst = wire([exchange / height**0.5 / 3, 0 * s0], exchange * magnetic_lead, 0 * s0)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0], lead=0 if magnetic_lead else None))
    field, size = 1e-5 * height, 1e8
    resonance = sp.Macrospin(pump, height - 2, size=size, field=(0, 0, field)).resonance()
    assert_close(resonance.width * size / (2 * field), pump.damping(height - 2)[0, 0], 1e-4)
