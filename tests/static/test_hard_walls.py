"""Huge on-site terms, which scripts use in place of deleting sites."""

import kwant
import numpy as np
import pytest
from systems import assert_close, components, dot, labelled, lat, reflection_mixing, s0, strip, wire

import kwant_spinpump as sp


def walled(height):
    syst, magnet = strip(length=9, width=6, potential=0.4)
    for site in lat(2, 2), lat(3, 2), lat(5, 0), lat(7, 4):
        syst[site] = height * s0
    return labelled(syst), magnet


def test_a_sweep_past_walls_keeps_its_digits():
    (syst, magnet), energies = walled(1e8), np.linspace(-0.7, 0.6, 40)
    expected = [reflection_mixing(syst, energy, 0) for energy in energies]
    assert_close(sp.SpinPump(syst, magnet).mixing_conductance(energies), expected, 1e-10)


def test_a_wall_hides_no_faint_cycle():
    def pumped(height):
        sites = [lambda site, a: a * s0, lambda site, b: dot([b, 0, 0.2]), height * s0]
        pump = sp.SpinPump(wire(sites, 0 * s0, 0 * s0), params={"a": 0, "b": 0})
        cycle = sp.Cycle(1e-4, lambda phase: {"a": 1e-6 * np.cos(phase), "b": 1e-6 * np.sin(phase)})
        return components(pump.current(0.3, cycle, method="perturbative"), 0)

    assert_close(pumped(1e8), pumped(1e6), 1e-4)


def test_a_wall_that_drowns_other_terms_warns():
    with pytest.warns(sp.SpinPumpWarning, match=r"1e\+10 times.*delete those sites"):
        sp.SpinPump(*walled(1e10))
    syst = kwant.Builder()
    syst[lat(0, 0)] = syst[lat(0, 1)] = 0 * s0
    lead = kwant.Builder(kwant.TranslationalSymmetry((1, 0)))
    lead[lat(0, 0)], lead[lat(0, 1)] = 0 * s0, 1e20 * s0
    lead[lat.neighbors()] = -s0
    syst.attach_lead(lead)
    with pytest.warns(sp.SpinPumpWarning, match="hard wall"):
        sp.SpinPump(syst.finalized(), sp.Magnet(sites=[0], exchange=1))


@pytest.mark.parametrize("options", [{}, {"axis": "local"}, {"matrix": dot([0, 0, -0.5])}])
def test_a_wall_that_hides_the_exchange_is_named(options):
    syst = wire([dot([0, 0, -0.5]), 1e20 * s0], 0 * s0, 0 * s0)
    with pytest.warns(sp.SpinPumpWarning, match="hard wall"), pytest.raises(ValueError):
        sp.SpinPump(syst, sp.Magnet(sites=[0], **options))
