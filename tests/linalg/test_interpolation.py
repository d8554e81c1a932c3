"""Rational interpolation against the function itself."""

import numpy as np
import pytest

from kwant_spinpump._linalg.interpolation import Interpolator

TOLERANCE = 1e-9


def resolvent(energies):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(60, 60)) / 10
    matrix = matrix + matrix.T - 0.02j * np.eye(60)
    return np.linalg.inv(energies[:, None, None] * np.eye(60) - matrix)[:, :8, :8]


@pytest.mark.parametrize("gap", [6e-17, 1e-15, 1e-13])
def test_samples_that_nearly_coincide_do_no_harm(gap):
    interpolator = Interpolator(resolvent, np.zeros(8), capacity=1000, batch=10)
    interpolator(0.3 + np.array([0, gap]))
    energies = 0.3 + np.outer([-1, 1], np.geomspace(1e-8, 1e-2, 100)).ravel()
    interpolator.expect(energies, np.full(len(energies), TOLERANCE))
    exact = resolvent(energies)
    assert np.abs(interpolator(energies) - exact).max() < 10 * TOLERANCE * np.abs(exact).max()
