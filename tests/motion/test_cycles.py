"""Cycles of parameters, against precessions, a dense inverse and quantized pumps."""

import kwant
import numpy as np
import pytest
from dense import DenseFloquet, path
from hybrids import UNTIDY, hybrid
from systems import METHODS, assert_close, components, dot, s0, sz, wire

import kwant_spinpump as sp

ENERGY = -0.6


@pytest.mark.parametrize("bias", [None, {0: 0.02}], ids=["unbiased", "biased"])
@pytest.mark.parametrize("method", METHODS)
def test_a_cycle_that_is_a_precession(method, bias, ports):
    pump, cone = hybrid(**UNTIDY, form="parameter"), 2e-3 if method == "perturbative" else 0.4
    cycle = sp.Cycle(2e-3, lambda phase: {"m": path(cone, phase, 0.6, 0.3)})
    ours, theirs = (
        pump.local(ENERGY, motion, bias=bias, method=method, harmonics=2, fermi_sea=not bias)
        for motion in (cycle, sp.Precession(2e-3, cone, aspect=0.6, phase=0.3))
    )
    # The two expand about the mean and about the rest, which differ by θ².
    rtol = 1e-4 if method == "perturbative" else 1e-5
    for k in range(3):
        assert_close(components(ours.leads, 1, k), components(theirs.leads, 1, k), rtol)
        assert_close(ours.spin_current("x", None, k), theirs.spin_current("x", None, k), rtol)


def gates(size=1.0):
    def hopping(to, origin, b):
        return -s0 + 1j * b * sz

    pump = sp.SpinPump(
        wire(
            [lambda site, a: a * s0, 0.3 * sz, lambda site, b: dot([b, 0, 0.2])],
            0 * s0,
            0 * s0,
            hopping,
        ),
        params={"a": 0, "b": 0},
    )
    return pump, lambda phase: {
        "a": size * (0.3 * np.cos(phase) + 0.1 * np.cos(4 * phase)),
        "b": size * 0.2 * np.sin(phase),
    }


def test_gates_and_hoppings_against_the_dense_inverse(ports):
    pump, params = gates()
    dense = DenseFloquet(
        pump.syst, lambda tau: pump.syst.hamiltonian_submatrix(params=params(tau)), 0.04, 17
    )
    result = pump.current(ENERGY, sp.Cycle(0.04, params))
    assert_close(
        [components(result, lead) for lead in (0, 1)], dense.currents(ENERGY, spread=9), 1e-6
    )


@pytest.mark.parametrize("bias", [None, {0: 0.02}], ids=["unbiased", "biased"])
@pytest.mark.parametrize(
    ("method", "frequency", "size"), [("perturbative", 0.04, 1e-3), ("adiabatic", 1e-6, 1)]
)
def test_the_methods_agree_in_their_ranges(method, frequency, size, bias):
    pump, params = gates(size)
    approximate, exact = (
        pump.local(ENERGY, sp.Cycle(frequency, params), bias=bias, method=m, harmonics=2)
        for m in (method, "floquet")
    )
    for k in range(3):
        assert_close(components(approximate.leads, 1, k), components(exact.leads, 1, k), 2e-3)
        assert_close(approximate.charge_current(None, k), exact.charge_current(None, k), 2e-3)


def test_a_hopping_may_have_more_harmonics_than_the_expansion_has_sidebands():
    pump, _ = gates()
    cycle = sp.Cycle(0.04, lambda phase: {"b": 1e-4 * (np.sin(phase) + 0.1 * np.cos(8 * phase))})
    approximate, exact = (
        pump.local(ENERGY, cycle, method=m, harmonics=1) for m in ("perturbative", "floquet")
    )
    for k in range(2):
        assert_close(approximate.spin_current("x", None, k), exact.spin_current("x", None, k), 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_cycle_that_repeats_is_a_faster_one(method):
    pump, _ = gates()

    def repeated(times):
        return lambda phase: {"a": 0.1 * np.cos(times * phase), "b": 0.1 * np.sin(times * phase)}

    slow = pump.current(ENERGY, sp.Cycle(1e-3, repeated(8)), method=method)
    assert_close(
        components(slow),
        components(pump.current(ENERGY, sp.Cycle(8e-3, repeated(1)), method=method)),
        1e-5,
    )


def test_thouless_s_pump_moves_one_particle_without_any_spin():
    lat, syst = kwant.lattice.chain(norbs=1), kwant.Builder()
    syst[map(lat, range(30))] = lambda site, mass: mass * (-1) ** site.tag[0]
    syst[lat.neighbors()] = lambda a, b, bond: -1 - bond * (-1) ** min(a.tag[0], b.tag[0])
    lead = kwant.Builder(kwant.TranslationalSymmetry([-1]))
    lead[lat(0)], lead[lat.neighbors()] = 0, -1
    syst.attach_lead(lead)
    syst.attach_lead(lead.reversed())
    pump = sp.SpinPump(syst.finalized(), params={"mass": 0, "bond": 0})
    cycle = sp.Cycle(1e-3, lambda phase: {"mass": 0.8 * np.sin(phase), "bond": 0.4 * np.cos(phase)})
    for method in ("adiabatic", "floquet"):
        result = pump.current(0, cycle, method=method)
        assert_close(abs(result.charge(1)) * 2 * np.pi / 1e-3, 1.0, 1e-5)
    assert "no spin" in repr(result)
    with pytest.raises(ValueError, match="has no spin"):
        result.spin(1)


def test_a_wall_that_turns_pumps_one_electron_in_a_half_metal():
    def wall(site, angle):
        theta = np.pi * (1 + np.sin(np.pi * (site.tag[0] / 59 - 0.5))) / 2
        return -1.5 * dot(path(theta, angle))

    pump = sp.SpinPump(wire([wall] * 60, -1.5 * sz, 1.5 * sz), params={"angle": 0})
    result = pump.current(-2.0, sp.Cycle(1e-4, lambda phase: {"angle": phase}), method="adiabatic")
    assert_close(abs(result.charge(1)) * 2 * np.pi / 1e-4, 1.0, 1e-4)
    assert_close(pump.response(-2.0, ["angle"]).charge(1) * 1e-4, [result.charge(1)], 1e-6)


def test_a_short_pulse_is_not_missed():
    def pumped(centre):
        def params(phase):
            pulse = np.exp((np.cos(phase - centre) - 1) / 0.04**2)
            return {"a": 0.3 * pulse, "b": 0.2 * pulse * np.sin(phase - centre)}

        return components(gates()[0].current(ENERGY, sp.Cycle(1e-7, params), method="adiabatic"))

    assert_close(pumped(3 * np.pi / 8), pumped(0), 1e-5)


def test_a_cycle_that_stands_still_pumps_nothing():
    pump, _ = gates()
    assert not components(pump.current(ENERGY, sp.Cycle(0.1, lambda phase: {"a": 0.3}))).any()


@pytest.mark.parametrize(
    ("message", "params"),
    [
        ("does not close", lambda phase: {"a": phase}),
        ("not smooth", lambda phase: {"a": abs(np.sin(phase))}),
        ("changes lead 0", lambda phase: {"v": np.sin(phase)}),
        (r"no parameter \['c'\]", lambda phase: {"c": 0}),
        ("must return a dict", np.cos),
    ],
)
def test_a_bad_cycle_is_refused(message, params):
    syst = wire([lambda site, a: a * s0], lambda site, v: v * s0, 0 * s0)
    with pytest.raises((TypeError, ValueError), match=message):
        sp.SpinPump(syst, params={"a": 0, "v": 0}).current(0.1, sp.Cycle(0.01, params))
