"""A warm window whose panels have their own cutoffs, against one ample cutoff for all."""

import numpy as np
import pytest
from systems import assert_close, components, dot, s0, sx, wire

import kwant_spinpump as sp
from kwant_spinpump._methods import sidebands
from kwant_spinpump._methods.window import FermiWindow

TEMPERATURE, AXIS = 5e-3, (0.6, 0, 0.8)
ENERGY = -0.555  # A few temperatures above the narrow level.


def narrow_level(left=0 * s0, right=0 * s0):
    """It moves by several of its widths in a period."""
    syst = wire([15 * s0, lambda site, m: 0.1 * sx - 0.5 * dot(m), 15 * s0], left, right)
    return sp.SpinPump(syst, sp.Magnet(parameter="m", axis=AXIS))


@pytest.fixture
def compare(monkeypatch):
    kept, remaining = [], FermiWindow.remaining

    def recording(window, cutoff, start):
        kept.extend(start.kept)
        return remaining(window, cutoff, start)

    def check(pump, energy):
        def currents():
            motion = sp.Precession(-2e-5, 0.1)
            return pump.current(energy, motion, temperature=TEMPERATURE, harmonics=2)

        found = currents()
        assert kept
        kept.clear()
        monkeypatch.setattr(sidebands, "_first_cutoff", lambda window: 30)
        expected = currents()
        assert not kept
        assert_close(found.absorbed_power, expected.absorbed_power, 1e-6)
        for k in range(3):
            assert_close(components(found, harmonic=k), components(expected, harmonic=k), 1e-6)

    monkeypatch.setattr(FermiWindow, "remaining", recording)
    return check


def test_a_narrow_level(compare, ports):
    compare(narrow_level(), ENERGY)


def test_beside_a_band_edge(compare):
    compare(narrow_level(right=1.43 * s0), ENERGY)


def test_with_a_magnetic_lead(compare, ports):
    compare(narrow_level(left=lambda site, m: -0.3 * dot(m)), ENERGY)


def test_several_fermi_energies(compare):
    compare(narrow_level(), ENERGY + np.array([-0.01, 0, 0.015]))


def test_a_localized_sample(compare):
    syst, magnet = sp.models.sheet(20, 2, rashba=0.1, disorder=3, axis=AXIS)
    compare(sp.SpinPump(syst, magnet, params={"salt": "5"}), -0.5)
