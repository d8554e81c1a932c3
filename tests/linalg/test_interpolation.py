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


@pytest.mark.parametrize("shuffled", [False, True])
def test_large_values_in_clusters_each_meet_their_own_tolerance(shuffled):
    """Such values are mixed from a few of them. Some rows are faint, as behind a barrier."""
    rng = np.random.default_rng(1)
    levels = rng.uniform(-1, 1, 200) - 1j * 10 ** rng.uniform(-4, -2, 200)
    states = rng.normal(size=(50, 200)) * np.repeat([1, 1e-5], 25)[:, None]
    evaluated = []

    def function(energies):
        evaluated.extend(energies)
        return states / (energies[:, None, None] - levels) @ states.T

    energies = (np.linspace(0.1, 0.3, 60)[:, None] + 1e-5 * np.arange(9)).ravel()
    energies = rng.permutation(energies) if shuffled else energies
    tolerances = 10 ** rng.uniform(-9, -4, len(energies))
    interpolator = Interpolator(function, np.repeat([0, 1], 25), capacity=1000, batch=10)
    interpolator.expect(energies, tolerances)
    values = interpolator(energies)
    assert len(evaluated) < len(energies) / 5
    exact = function(energies)
    errors = np.abs(values - exact) / np.median(np.abs(exact), axis=0)
    assert (np.sqrt((errors**2).mean((1, 2))) < 3 * tolerances).all()
