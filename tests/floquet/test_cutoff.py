"""When a sum over sidebands ends, for series whose sums are known."""

from itertools import count

import numpy as np
import pytest

import kwant_spinpump as sp
from kwant_spinpump._floquet.cutoff import converged

RTOL = 1e-6


def summed(partial_sum):
    return converged(partial_sum, count(1), lambda a, b: abs(b - a) / RTOL, RTOL)


def test_a_faint_tail_that_falls_slowly_is_followed():
    assert abs(summed(lambda n: 1 - 4e-5 * 0.8**n) - 1) < 4 * RTOL


def test_rounding_ends_the_sum_early_and_warns():
    rng, asked = np.random.default_rng(0), []

    def noisy(n):
        asked.append(n)
        return 1 + (-1) ** n * 3e-6 * rng.uniform(1, 1.5)

    with pytest.warns(sp.ConvergenceWarning, match="sum over sidebands"):
        summed(noisy)
    assert len(asked) < 7
