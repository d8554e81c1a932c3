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


def localized():
    syst, magnet = sp.models.sheet(20, 2, rashba=0.1, disorder=3, axis=AXIS)
    return sp.SpinPump(syst, magnet, params={"salt": "5"})


CASES = {
    "a narrow level": (narrow_level, ENERGY),
    "and a band edge": (lambda: narrow_level(right=1.43 * s0), ENERGY),
    "and a magnetic lead": (lambda: narrow_level(left=lambda site, m: -0.3 * dot(m)), ENERGY),
    "and several Fermi energies": (narrow_level, ENERGY + np.array([-0.01, 0, 0.015])),
    "localized": (localized, -0.5),
}


@pytest.fixture
def kept(monkeypatch):
    """How many parts each pass took from the one before."""
    counts, resume = [], FermiWindow.resume

    def counting(window, cutoff, earlier, kept):
        counts.append(len(kept))
        return resume(window, cutoff, earlier, kept)

    monkeypatch.setattr(FermiWindow, "resume", counting)
    return counts


@pytest.mark.parametrize("case", CASES)
def test_currents(case, ports, kept, monkeypatch):
    build, energy = CASES[case]

    def currents():
        return build().current(
            energy, sp.Precession(-2e-5, 0.1), temperature=TEMPERATURE, harmonics=2
        )

    found = currents()
    assert min(kept, default=0) > 0
    kept.clear()
    monkeypatch.setattr(sidebands, "_first_cutoff", lambda window: 30)
    expected = currents()
    assert not kept
    assert_close(found.absorbed_power, expected.absorbed_power, 1e-6)
    for k in range(3):
        assert_close(components(found, harmonic=k), components(expected, harmonic=k), 1e-6)
