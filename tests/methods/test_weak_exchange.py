"""Precessing leads in which some band has little or no exchange."""

import kwant
import numpy as np
import pytest
from systems import assert_close, dot, s0, sx, sy, sz, wire

import kwant_spinpump as sp

AXIS = np.array([2, -1, 2]) / 3
SPIN = np.array([np.kron(np.eye(2), sigma) for sigma in (sx, sy, sz)])
MIXING = np.kron([[0.8, 0.6], [-0.6, 0.8]], s0)
SLOW = sp.Precession(1e-5, 0.05)


def two_chains(splittings, levels=(0, 0.3)):
    """Clean ones in a mixed basis, whose left halves precess."""
    plain = np.kron(np.diag(levels), s0)
    magnetic = plain - np.kron(np.diag(splittings), dot(AXIS)) / 2
    plain, magnetic = (MIXING @ own @ MIXING.T for own in (plain, magnetic))
    syst = wire([plain], magnetic, plain, -np.eye(4), -np.eye(4))
    return sp.SpinPump(syst, sp.Magnet(lead=0, axis=AXIS), spin=SPIN)


@pytest.mark.parametrize("splitting", [1e-3, 1e-4])
@pytest.mark.parametrize("method", ["perturbative", "floquet"])
def test_each_band_pumps_by_its_own_cone(splitting, method):
    splittings, frequency, cone = splitting * np.array([1, 0.4]), splitting / 50, 1e-3
    current = two_chains(splittings).current(-0.7, sp.Precession(frequency, cone), method=method)
    # Reflection is of the order of J², and the cone of a band's spins is θ/(1 + Ω/J).
    expected = frequency / (4 * np.pi) * ((np.sin(cone) / (1 + frequency / splittings)) ** 2).sum()
    assert_close(current.spin(1), expected, 5e-7)


def test_the_wider_cones_of_a_weak_band_leave_a_faint_result_alone():
    """Two equal magnets turn together, so their power is below 1e-9 of an open channel's."""
    plain, hopping = np.kron(np.diag([0, 5]), s0), -np.eye(4)
    magnetic = plain - np.kron(np.diag([0.4, 0]), sz)
    syst = wire([np.kron(sx / 2, s0)], magnetic, magnetic, hopping, hopping)
    pump = sp.SpinPump(syst, sp.Magnet(lead=[0, 1]), spin=SPIN)
    motion = sp.Precession(1e-5, 0.002)
    found, exact = (pump.current(-0.7, motion, method=m) for m in ("perturbative", "floquet"))
    assert_close(found.absorbed_power, exact.absorbed_power, 2e-5)


SLOW_THEORIES = {
    "g": lambda pump, *energy, **heat: pump.mixing_conductance(*energy, lead=1, **heat),
    "damping": sp.SpinPump.damping,
    "torkance": sp.SpinPump.torkance,
    "stiffness": lambda pump, energy, **heat: pump.stiffness(energy, 0, **heat),
    "torque": lambda pump, energy, **heat: pump.current(energy, bias={1: 1e-3}, **heat),
    "adiabatic": lambda pump, energy, **heat: pump.current(
        energy, SLOW, method="adiabatic", **heat
    ),
}


@pytest.mark.parametrize("name", SLOW_THEORIES)
def test_a_band_without_exchange_warns_where_it_is_open(name):
    pump, solve = two_chains([0.8, 0], levels=(0, 2)), SLOW_THEORIES[name]
    solve(pump, [-0.7, -0.03])
    solve(pump, -0.7, temperature=0.01)
    for energy, temperature in ([-0.7, 0.1], 0), (-0.03, 0.01):
        with pytest.warns(sp.SpinPumpWarning) as caught:
            solve(pump, energy, temperature=temperature)
        assert "Lead 0 has an open band" in str(caught[-1].message)


def test_bands_of_different_orbitals_may_be_unsplit_too():
    """One band has the same energy for both spins, and their orbitals overlap a little."""
    plain = np.kron([[0, 1, -1], [1, 0, 0], [-1, 0, 0]], s0)
    exchange, hopping = [[1, 0.5, 1], [0.5, 0, 0], [1, 0, 0]], -np.eye(6)
    syst = wire([plain], lambda site, m: plain + np.kron(exchange, dot(m)), plain, hopping, hopping)
    spin = np.array([np.kron(np.eye(3), sigma) for sigma in (sx, sy, sz)])
    with pytest.warns(sp.SpinPumpWarning, match="not split"):
        sp.SpinPump(syst, sp.Magnet(parameter="m"), spin=spin).damping(-1.86)


@pytest.mark.parametrize("splitting", [2e-5, -0.5e-5, 0.5e-5])
def test_adiabatic_warns_of_the_weakest_band(splitting):
    pump = two_chains([0.8, splitting])
    pump.mixing_conductance(-0.7, lead=1)
    with pytest.warns(sp.ConvergenceWarning, match="spin splitting"):
        pump.current(-0.7, SLOW, method="adiabatic")


def test_orbitals_without_exchange_follow_if_they_hybridize():
    plain, hopping = np.kron([[0, 0.3], [0.3, 1]], s0), -np.diag([1, 1, 0.3, 0.3])
    syst = wire([plain], plain - np.kron(np.diag([0, 1]), sz), plain, hopping, hopping)
    pump = sp.SpinPump(syst, sp.Magnet(lead=0), spin=SPIN)
    expected = pump.mixing_conductance(-0.7, lead=1).real * 1e-5 * np.sin(0.05) ** 2 / (4 * np.pi)
    for method in ("adiabatic", "floquet"):
        assert_close(pump.current(-0.7, SLOW, method=method).spin(1), expected, 1e-3)


def test_such_a_band_as_a_lead_of_its_own_gives_what_floquet_gives():
    first, second = (kwant.lattice.chain(name=name, norbs=2) for name in "ab")

    def pump(*left_leads):
        syst = kwant.Builder()
        syst[first(0)], syst[second(0)], syst[first(0), second(0)] = 0 * s0, 0.2 * s0, 0.5 * s0
        for direction, onsites in [(1, {second: 0 * s0}), *((-1, own) for own in left_leads)]:
            lead = kwant.Builder(kwant.TranslationalSymmetry([direction]))
            for chain, onsite in onsites.items():
                lead[chain(0)], lead[chain(1), chain(0)] = onsite, -s0
            syst.attach_lead(lead)
        return sp.SpinPump(syst.finalized(), sp.Magnet(lead=1))

    magnetic, normal = {first: -0.4 * sz}, {second: 0.3 * s0}
    g = pump(magnetic, normal).mixing_conductance(-0.7, lead=0).real
    current = pump(magnetic | normal).current(-0.7, SLOW).spin(0)
    assert_close(current, g * 1e-5 * np.sin(0.05) ** 2 / (4 * np.pi), 1e-3)
