"""Precessing leads in which a band of ↑ crosses one of ↓."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import brentq
from systems import assert_close, dot, s0, sx, sy, sz, wire

import kwant_spinpump as sp

CELL, EXCHANGE = np.array([[0, 0.3], [0.3, 0.2]]), np.diag([-0.2, -0.7])
SPIN = np.array([np.kron(np.eye(2), sigma) for sigma in (sx, sy, sz)])
AXIS = np.array([2, -1, 2]) / 3
QUANTUM, CONE = 1e-3, 0.02
MOTION = sp.Precession(QUANTUM, CONE)
CHANNEL = QUANTUM * np.sin(CONE) ** 2 / (4 * np.pi)


def junction(second_hopping=0.4, cell=CELL, overlap=0, quantum=QUANTUM):
    """The pump, and the lowest energy at which its bands cross in the rotating frame."""
    hopping, empty, one = -np.diag([1, second_hopping]), np.zeros((4, 4)), np.eye(4)
    onsites = [empty, np.kron([[0.3, 0.5], [0.5, -0.2]], s0), empty]

    def magnetic(site, m):
        return np.kron(cell, s0) + np.kron(EXCHANGE, dot(m))

    def band(k, spin):
        bloch = cell + spin * EXCHANGE + 2 * hopping * np.cos(k)
        return (
            eigh(bloch, (1 + 2 * overlap * np.cos(k)) * np.eye(2))[0][int(spin > 0)]
            - spin * quantum / 2
        )

    syst = wire(onsites, magnetic, empty, -one, (np.kron(hopping, s0), -one))
    overlaps = wire([one] * 3, one, one, overlap * one, overlap * one) if overlap else None
    pump = sp.SpinPump(syst, sp.Magnet(parameter="m", axis=AXIS), spin=SPIN, overlap=overlaps)
    return pump, band(brentq(lambda k: band(k, 1) - band(k, -1), 0, np.pi / 2), 1)


@pytest.mark.parametrize(("hopping", "overlap"), [(0.4, 0), (-0.4, 0), (0.4, 0.05)])
def test_the_approximations_at_a_crossing(hopping, overlap):
    pump, crossing = junction(hopping, overlap=overlap)
    exact = pump.current(crossing, MOTION, rtol=1e-3).spin(1)
    assert exact > 3 * CHANNEL * pump.mixing_conductance(crossing, lead=1).real
    found = pump.current(crossing, MOTION, method="perturbative", rtol=1e-3)
    assert_close(found.spin(1), exact, 2e-3)
    with pytest.warns(sp.ConvergenceWarning, match="cross"):
        pump.current(crossing, MOTION, method="adiabatic")


def test_modes_lag_beside_a_crossing():
    pump, crossing = junction(quantum=0)
    with pytest.warns(sp.ConvergenceWarning, match="cross"):
        slow = pump.current(crossing, MOTION, method="adiabatic").spin(1)
    assert abs(pump.current(crossing, MOTION).spin(1) / slow - 1) > 0.2


def test_heat_reaches_a_crossing():
    pump, crossing = junction()
    pump.current(crossing + 0.02, MOTION, method="adiabatic")
    pump.current(crossing + 0.02, sp.Precession(1e-6, CONE), method="adiabatic", temperature=0.01)
    with pytest.warns(sp.ConvergenceWarning, match="cross"):
        pump.current(crossing + 0.02, MOTION, method="adiabatic", temperature=0.01)
    with pytest.warns(sp.ConvergenceWarning, match="not linear"):
        pump.stiffness(crossing, QUANTUM, rtol=1e-2)


def test_what_a_crossing_adds_is_linear_in_the_coupling_however_faint_its_tails():
    def added(coupling):
        pump, crossing = junction(cell=np.array([[0, coupling], [coupling, 0.2]]))
        options = {"energy": crossing + 0.007, "temperature": 0.01}
        current = pump.current(precession=MOTION, rtol=1e-4, **options).spin(1)
        return current / CHANNEL - pump.mixing_conductance(lead=1, **options).real

    assert_close(added(0.002) - added(0), (added(0.02) - added(0)) / 10, 0.02)


def test_a_bias_reaches_a_crossing():
    pump, crossing = junction()
    arguments, options = (crossing + 0.01, MOTION), {"bias": {1: -0.02}, "rtol": 1e-4}
    exact = pump.current(*arguments, **options).absorbed_power
    found = pump.current(*arguments, **options, method="perturbative")
    assert_close(found.absorbed_power, exact, 1e-3)
    with pytest.warns(sp.ConvergenceWarning, match="cross"):
        pump.current(*arguments, **options, method="adiabatic")


@pytest.mark.parametrize(("cell", "distance"), [(CELL, 0.003), (np.diag([0, 0.2]), 0)])
def test_the_leading_order_holds_beside_a_crossing_and_between_uncoupled_bands(cell, distance):
    pump, crossing = junction(cell=cell)
    narrow, wide = (
        pump.current(crossing + distance, sp.Precession(QUANTUM, cone), method="perturbative")
        for cone in (0.01, 0.2)
    )
    assert_close(wide.spin(1) / np.sin(0.2) ** 2, narrow.spin(1) / np.sin(0.01) ** 2, 1e-6)
