"""Transitions in a row, against the integrals of one that goes the whole way."""

from itertools import pairwise

import numpy as np
import pytest
from systems import assert_close, s0, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._quadrature.nodes import Nodes
from kwant_spinpump._quadrature.panels import Panel
from kwant_spinpump._quadrature.transitions import Transition


@pytest.mark.parametrize("temperature", [0, 0.003, 0.02])
def test_a_detour_changes_nothing(temperature):
    """For a jump w from s, ∫ window is w, ∫ heat is w²/2, and their means are known too."""
    nodes = Nodes.of([Panel(-2, 2, 1, 1)], temperature, np.zeros(1))
    stops = np.random.default_rng(0).uniform(-0.3, 0.3, (4, 1, 20))
    first, second, third = (Transition.of(nodes, 0.0, *pair) for pair in pairwise(stops))
    whole, (start,), (width,) = first.then(second).then(third), stops[0], stops[3] - stops[0]
    window, heat = (2 * np.pi * np.vander(nodes.x, 2).T @ a[0] for a in (whole.window, whole.heat))
    assert_close(window, width * [-start - width / 2, np.ones(20)], 1e-12)
    assert_close(heat, width**2 / 2 * [-start - width / 3, np.ones(20)], 1e-12)


@pytest.mark.parametrize("temperature", [0, 0.01])
def test_the_reflections_of_single_modes_absorb_nothing(temperature):
    """Behind a barrier the power goes with the square of its hopping, far below their rounding."""
    magnet, one = np.kron(np.diag([0.2, -0.1]), s0) - np.kron(np.diag([0.5, 0.3]), sz), np.eye(4)

    def power(hopping):
        syst = wire([magnet, 0 * one], magnet, 0 * one, -hopping * one, -one)
        pump = sp.SpinPump(syst, sp.Magnet(sites=[0], lead=0), spin="last")
        return pump.current(0.2, sp.Precession(0.05, 0.8), temperature=temperature).absorbed_power

    assert_close(power(1e-8) * 1e6, power(1e-5), 1e-5)
