"""Four energies for a cold window under a slow drive, against the folded window."""

import numpy as np
import pytest
from systems import assert_close, components, lat, strip

import kwant_spinpump as sp
from kwant_spinpump._floquet.anchors import Anchors

CASES = {
    "small cone": ({}, -0.5, sp.Precession(1e-5, 0.05), 0),
    "wide cone": ({}, -0.5, sp.Precession(-3e-5, 1.1, phase=0.4), 0),
    "cool": ({}, -0.5, sp.Precession(1e-5, 0.1), 1e-6),
    "too fast": ({}, -0.5, sp.Precession(9e-4, 0.1), 0),
    "beside a band edge": ({}, -0.9998, sp.Precession(1e-5, 0.1), 0),
    "on a band edge": ({}, -1.000003, sp.Precession(1e-5, 0.1), 0),
    "localized": ({"potential": 4}, -0.5, sp.Precession(1e-5, 0.2), 0),
    "narrow resonances": ({"barrier": 0.003}, -0.55, sp.Precession(9e-4, 0.2), 0),
}


def pump_of(magnet, potential=0.4, barrier=1.0):
    syst, magnet = strip(magnet, length=20, potential=potential, rashba=0.15, left_lead=True)
    for x, y in np.ndindex(2, 2):
        hopping = lat(16 * x + 1, y), lat(16 * x + 2, y)
        syst[hopping] = barrier * syst[hopping]
    return sp.SpinPump(syst.finalized(), magnet)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("case", CASES)
def test_maps_and_currents(case, magnet, monkeypatch):
    options, energy, precession, temperature = CASES[case]
    pump, results = pump_of(magnet, **options), []
    for channels in (0, np.inf):
        monkeypatch.setattr("kwant_spinpump._methods.window._MANY_CHANNELS", channels)
        results.append(pump.local(energy, precession, temperature=temperature, harmonics=1))
    for k in (0, 1):
        for values in (
            lambda local, k=k: components(local.leads, 1, k),
            lambda local, k=k: [local.spin_density(axis, harmonic=k) for axis in "xyz"],
            lambda local, k=k: [local.spin_current(axis, harmonic=k) for axis in "xyz"],
        ):
            assert_close(*map(values, results), 2e-6)
        # The near lead's charge is a small part of what flows there, which is the scale of rtol.
        flow = np.abs([results[1].spin_current(axis, harmonic=k) for axis in "xyz"]).max()
        assert_close(*(local.leads.charge(0, k) for local in results), 0, 2e-6 * flow)


def test_a_resonance_outside_the_four_energies_is_found(monkeypatch):
    """It is narrower than a quantum, and only the second and third sidebands reach it."""
    syst, magnet = strip(length=3, width=1, rashba=0.3, left_lead=True)
    syst[lat(2, 1)], syst[lat(2, 1), lat(2, 0)] = (-0.5 + 2.4e-5) * np.eye(2), 3e-4 * np.eye(2)
    pump, results = sp.SpinPump(syst.finalized(), magnet), []
    for channels in (0, np.inf):
        monkeypatch.setattr("kwant_spinpump._methods.window._MANY_CHANNELS", channels)
        results.append(pump.local(-0.5, sp.Precession(1e-5, 0.5)))
    assert_close(*(components(local.leads) for local in results), 2e-6)
    assert_close(*(local.spin_density("z") for local in results), 2e-6)


def test_a_slow_map_enters_the_interior_once(monkeypatch):
    calls, inside = [], Anchors.inside
    monkeypatch.setattr("kwant_spinpump._methods.window._MANY_CHANNELS", 0)
    monkeypatch.setattr(Anchors, "inside", lambda *a: calls.append(1) or inside(*a))
    monkeypatch.delattr("kwant_spinpump._methods.window.with_density")
    pump_of("lead").local(-0.5, sp.Precession(1e-5, 0.05))
    assert len(calls) == 1
