"""A thermal average whose terms use all of the error that their slack allows."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import quad

from kwant_spinpump._quadrature.adaptive import Integrand, integrate
from kwant_spinpump._quadrature.panels import Panel
from kwant_spinpump._quadrature.records import ABSENT, Sums

RTOL, TEMPERATURE = 1e-6, 1.0
LEEWAY = RTOL / 300


@dataclass(frozen=True)
class Average(Sums):
    value: np.ndarray = ABSENT


@pytest.mark.parametrize("level", [-9, 12, 20])
def test_only_the_tail_that_carries_the_sum_is_summed_again(level):
    def function(x):
        return np.exp(-((x - level) ** 2) / 2)

    def terms(nodes):
        other_tail.extend(nodes.slack[np.abs(nodes.x * np.sign(level) + 12) < 2])
        values = function(nodes.x) * (1 + np.minimum(LEEWAY * nodes.slack, 0.1))
        return Average(value=(nodes.thermal_weights * values)[..., None])

    other_tail, typical = [], Average(value=np.ones(1))
    integral = integrate(
        Integrand(terms, TEMPERATURE, batch=100, leeway=LEEWAY, typical=typical),
        [Panel(x, x + 8, power=1, level=3) for x in range(-40, 40, 8)],
        lambda values: Average(value=RTOL * np.abs(values.value)),
    )
    expected, _ = quad(
        lambda x: function(x) / (2 * np.cosh(x / 2)) ** 2, level - 12, level + 12, epsabs=0
    )
    assert integral.values.value.item() == pytest.approx(expected, rel=RTOL, abs=0)
    assert min(other_tail) > 1
