"""Moments are remembered between calls, and must not pass from one problem to another."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest

from kwant_spinpump._quadrature import fermi, nodes
from kwant_spinpump._quadrature.panels import Panel


@pytest.mark.parametrize("kept", [1, 1000])
def test_problems_that_differ_in_one_number(kept, monkeypatch):
    monkeypatch.setattr(nodes, "_MOMENTS_KEPT", kept)

    def error(case):
        """∫x [f(x − c + b) − f(x − c + b + w)] dx is w(c − b − w/2). The heat sums to w²/2."""
        end, temperature, centre, base, width = case
        own = nodes.Nodes.of([Panel(-2, end, 1, 1)], temperature, np.array([centre]))
        window, heat = (own.weights(base, 0.0, width, k)[0] for k in (fermi.window, fermi.heat))
        mean = centre - base - width / 2
        return max(abs(window @ own.x - width * mean), abs(heat.sum() - width**2 / 2))

    cases = [*product([2, 3], [0, 0.01], [0, 0.3], [0, 0.2], [0.1, -0.4])]
    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(error, 2 * cases)) < 1e-13
