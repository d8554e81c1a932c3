"""Weights whose Fermi steps differ from node to node, against direct integration."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss, legval

from kwant_spinpump._quadrature import fermi
from kwant_spinpump._quadrature.nodes import Nodes
from kwant_spinpump._quadrature.panels import Panel

T = 0.01
CENTRES = np.array([-0.02, 0.03])


@pytest.mark.parametrize("kernel", [fermi.window, fermi.heat])
@pytest.mark.parametrize("reach", [1e-9, 1e-3, 0.3, 1.9, 5])
@pytest.mark.parametrize("panel", [Panel(-0.05, 0.02, 1, 3), Panel(0.3, 0.27, 2, 2)])
def test_steps_of_each_node(kernel, reach, panel):
    """The second panel lies deep in the tail, and some steps are far closer than their shift."""
    nodes, rng = Nodes.of([panel], T, CENTRES), np.random.default_rng(0)
    start, stop = reach * T * rng.uniform(-1, 1, (2, len(nodes.x), 3))
    stop[:, 0] = start[:, 0] * (1 - 1e-7)
    found = nodes.weights(0.0, start, stop, kernel).reshape(2, len(CENTRES), *start.shape)

    u, weights = leggauss(200)
    v, span = (1 + u) / 2, panel.end - panel.anchor
    x = panel.anchor + span * v**panel.power
    dx = abs(span) * panel.power * v ** (panel.power - 1) * weights / 2
    values = kernel(
        x - CENTRES[:, None, None, None] + start[..., None], (stop - start)[..., None], T
    )
    polynomials = legval(u, nodes.lagrange.transpose(2, 0, 1))
    expected = np.einsum("rnq,cnkq,q->rcnk", polynomials, values, dx)
    assert np.all(np.abs(found - expected) <= 1e-11 * np.abs(values @ dx))
