"""Panels that get twice the nodes, and keep their sums over the old ones."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.polynomial.legendre import legvander
from scipy.integrate import quad

from kwant_spinpump._quadrature.adaptive import Integrand, fixed_sum, integrate, rough_sum
from kwant_spinpump._quadrature.panels import Panel
from kwant_spinpump._quadrature.records import ABSENT, Sums
from kwant_spinpump._quadrature.rules import DOUBLED, TOP_LEVEL, rules_of

PANEL = Panel(-1, 2, power=1, level=TOP_LEVEL)


@dataclass(frozen=True)
class Average(Sums):
    value: np.ndarray = ABSENT


def level(x, centre=0.4, width=0.7):
    return width**2 / ((x - centre) ** 2 + width**2)


def averaging(function, asked=None):
    def terms(nodes):
        if asked is not None:
            asked.extend(nodes.x)
        return Average(value=(nodes.thermal_weights * function(nodes.x))[..., None])

    return Integrand(terms, temperature=1.0, batch=10)


def within(allowed):
    return lambda _: Average(value=np.array([allowed]))


def by_scipy(function, panel):
    return quad(lambda x: function(x) / (2 * np.cosh(x / 2)) ** 2, *panel.span, epsabs=1e-14)[0]


def nearly_enough(integrand):
    """The integral on one panel, and a tolerance that it just misses."""
    first = integrate(integrand, [PANEL], within(np.inf))
    return first, within(first.errors.value.item() / 10)


def test_the_doubled_rule_is_positive_and_exact_up_to_degree_31():
    nodes, polynomials = rules_of(DOUBLED)
    weights = polynomials[0, :, 0]
    assert weights.min() > 0
    assert np.abs(nodes).max() < 1
    assert weights @ legvander(nodes, 31) == pytest.approx(np.eye(32)[0], abs=1e-14)


def test_a_panel_that_nearly_suffices_asks_for_no_energy_twice():
    asked = []
    _, tolerance = nearly_enough(averaging(level))
    integral = integrate(averaging(level, asked), [PANEL], tolerance)
    assert len(asked) == len(set(asked)) == 31
    missed = abs(integral.values.value.item() - by_scipy(level, PANEL))
    assert missed < integral.errors.value.item() / 100
    for summed, found in ((fixed_sum, integral.values), (rough_sum, integral.rough)):
        afresh = summed(averaging(level), integral.panels)
        assert afresh.value == pytest.approx(found.value, rel=1e-13)


def test_a_known_part_is_not_mixed_with_another_integrand():
    first, tolerance = nearly_enough(averaging(lambda x: 1 + level(x)))
    integral = integrate(averaging(level), [], tolerance, known=first.parts)
    assert integral.values.value.item() == pytest.approx(by_scipy(level, PANEL), rel=1e-6)


@pytest.mark.parametrize("power", [1, 2])
def test_the_error_of_the_widest_doubled_panels_is_far_below_its_estimate(power):
    rng, ratios = np.random.default_rng(power), []
    for _ in range(50):
        start, inside, width = rng.uniform([-8, 0, 0.6], [4, 4, 1]) / power
        (panel,) = Panel(start, start + 3.999 / power, power, TOP_LEVEL).refined(2, temperature=1)

        def function(x, start=start, centre=start + inside, width=width):
            return level(x, centre, width) * np.sqrt(x - start) ** (power - 1)

        integral = integrate(averaging(function), [panel], within(np.inf))
        missed = abs(integral.values.value.item() - by_scipy(function, panel))
        ratios.append(missed / integral.errors.value.item())
    assert max(ratios) < 0.1


@pytest.mark.parametrize(
    ("panel", "temperature"), [(PANEL, 0), (PANEL, 0.1), (replace(PANEL, limits=(0, 5)), 1)]
)
def test_a_panel_with_a_step_in_its_weight_is_halved(panel, temperature):
    assert [piece.span for piece in panel.refined(2, temperature)] == [(-1, 0.5), (0.5, 2)]
