"""The fit of a decay length."""

import numpy as np
import pytest
from systems import assert_close

import kwant_spinpump as sp


@pytest.mark.parametrize("wave_number", [0, 0.35, 2.0])
def test_fit_finds_the_decay_and_its_uncertainty(wave_number):
    x = np.arange(3.0, 63)
    clean = 2e-7 * np.exp(-x / 14) * np.cos(wave_number * x + 0.4)
    fit = sp.fit_decay(x, clean)
    assert_close([fit.length, fit.wave_number], [14, wave_number], 1e-6)
    assert_close(fit(x), clean, 1e-6)
    rng = np.random.default_rng(0)
    fits = [sp.fit_decay(x, clean + 3e-9 * rng.normal(size=len(x))) for _ in range(30)]
    assert 0.6 < np.std([(fit.length - 14) / fit.length_error for fit in fits]) < 1.5


def test_fit_of_a_constant_warns():
    with pytest.warns(sp.ConvergenceWarning, match="do not decay"):
        assert sp.fit_decay(np.arange(20), np.ones(20)).length == np.inf
