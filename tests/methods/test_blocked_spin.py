"""Where no lead takes spin, dc currents are rounding. That must not be refined, nor warn."""

import numpy as np
import pytest
from hybrids import TAU_Z
from numpy import kron
from systems import METHODS, assert_close, components, dot, s0, sx, sy, sz, wire

import kwant_spinpump as sp
from kwant_spinpump.materials import Stack, metal

AXIS, SLOW = np.array([0.48, 0.6, 0.64]), sp.Precession(1e-5, 0.05)
ONE_CHANNEL = SLOW.frequency * SLOW.cone_angle**2 / (4 * np.pi)


def facing_a_superconductor(axis):
    normal, hop = 0.3 * TAU_Z, kron(np.diag([1, -1]), -s0 + 0.2j * sy)
    ends = normal - 0.5 * kron(s0, dot(axis)), normal + 0.15 * kron(sx, s0)
    syst = wire([normal] * 2, *ends, hop, -TAU_Z)
    return sp.SpinPump(syst, sp.Magnet(lead=0, axis=axis), charge=TAU_Z, spin="last")


def facing_an_insulator(left, **magnet):
    syst = wire([0.3 * s0] * 2, left - dot(AXIS), 3 * s0 + 0.2 * dot(AXIS))
    return sp.SpinPump(syst, sp.Magnet(axis=AXIS, **magnet))


BLOCKED = {
    "superconductor": lambda: facing_a_superconductor(AXIS),
    "superconductor along z": lambda: facing_a_superconductor([0, 0, 1]),
    "insulator": lambda: facing_an_insulator(2 * s0, lead=0),
    "half-metal": lambda: facing_an_insulator(2 * s0, sites=[0], exchange=0.8),
}


@pytest.mark.parametrize("fermi_sea", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", BLOCKED)
def test_nothing_is_pumped(name, method, fermi_sea):
    current = BLOCKED[name]().current(0, SLOW, method=method, harmonics=1, fermi_sea=fermi_sea)
    flows = [current.charge(0), current.spin(1), current.absorbed_power / SLOW.frequency]
    assert_close(flows, np.zeros(3), 0, 1e-7 * ONE_CHANNEL)


def test_a_tiny_cone_along_z_settles_within_the_period():
    half_metal = 2 * TAU_Z - kron(s0, sz)
    syst = wire([0 * TAU_Z] * 3, half_metal, 0.15 * kron(sx, s0), -TAU_Z, -TAU_Z)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0], exchange=0.8), charge=TAU_Z, spin="last")
    current = pump.current(0, sp.Precession(1e-5, 1e-4), method="adiabatic", fermi_sea=True)
    assert_close(current.spin(0), 0, 0, 1e-24)


@pytest.mark.parametrize("name", BLOCKED)
def test_the_stiffness_has_no_damping(name):
    drag = BLOCKED[name]().stiffness(0, 1e-5).imag / 1e-5
    assert_close(drag + drag.T, np.zeros((3, 3)), 0, 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_ferromagnet_that_turns_as_a_whole_pumps_nothing(method):
    onsite, hop = 0.1 * s0 - 0.5 * dot(AXIS), -s0 + 0.1 * dot(AXIS)
    syst = wire([onsite, onsite + s0, onsite], onsite, onsite, hop, hop)
    magnet = sp.Magnet(lead=[0, 1], sites=[0, 1, 2], hoppings=True, axis=AXIS)
    current = sp.SpinPump(syst, magnet).current(0.37, SLOW, method=method)
    assert_close(current.charge(0), 0, 0, 1e-12 * ONE_CHANNEL)


@pytest.mark.parametrize("method", METHODS)
def test_a_bias_on_an_insulating_magnet_with_uneven_exchange_changes_nothing(method):
    syst = wire([0.3 * s0], 4 * s0 - dot(AXIS), 0 * s0, lead_hop=(-s0 + 0.1 * dot(AXIS), -s0))
    pump = sp.SpinPump(syst, sp.Magnet(lead=0, axis=AXIS))
    biased, plain = (
        pump.local(0, SLOW, method=method, harmonics=1, bias=bias) for bias in ({0: 0.01}, None)
    )
    assert_close(components(biased.leads, 1), components(plain.leads, 1), 1e-12)


def test_a_metal_that_is_reflected_whole_pumps_nothing():
    """In the corner of the zone, cobalt has states and copper has none."""
    stack = Stack([metal("Cu"), metal("Co")], plane=(1, 1, 1), lattice_constant=3.549)
    pump = stack.pump().with_params({"k_x": 2 * np.pi / 3, "k_y": -2 * np.pi / 3})
    current = pump.current(0, SLOW, method="perturbative", harmonics=1)
    assert_close(current.spin(0), 0, 0, 1e-7 * ONE_CHANNEL)


def test_a_lead_with_uneven_exchange_absorbs_nothing_at_a_cone_angle_of_0():
    syst = wire([0.3 * s0], -0.5 * dot(AXIS), 0 * s0, lead_hop=(-s0 + 0.1 * dot(AXIS), -s0))
    pump, bias = sp.SpinPump(syst, sp.Magnet(lead=0, axis=AXIS)), {1: 0.01}
    current = pump.current(0, sp.Precession(0.01, 0), bias=bias)
    assert current.absorbed_power == 0
    assert_close(components(current, 1), components(pump.current(0, bias=bias), 1), 1e-9)
