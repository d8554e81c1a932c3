"""Symmetries that skip harmonics, so that two successive sums agree and both are wrong."""

from functools import cache

import kwant
import numpy as np
import pytest
from dense import path
from systems import assert_close, dot, lat, s0, square_lead, sz

import kwant_spinpump as sp

ENERGY = -0.7
pytestmark = pytest.mark.usefixtures("ports")


@cache
def anisotropic_chain(order, exchange):
    """Two gates follow the azimuth of m so many times in a turn."""

    def gate(m):
        return 0.8 * (m[0] + 1j * m[1]) ** order

    syst = kwant.Builder()
    syst[lat(0, 0)] = lambda site, m: gate(m).real * s0 - exchange * dot(m)
    syst[lat(1, 0)] = lambda site, m: gate(m).imag * sz
    syst[lat.neighbors()] = -s0
    for direction in (-1, 1):
        syst.attach_lead(square_lead(direction, 1))
    return syst.finalized()


@cache
def slow_power(syst, cone, instants=192):
    """The mean of Tr |dS/dτ|²/4π, from Kwant."""
    taus, step = 2 * np.pi * np.arange(instants) / instants, 1e-5

    def smatrix(tau):
        return kwant.smatrix(syst, ENERGY, params={"m": path(cone, tau)}).data

    slopes = [(smatrix(tau + step) - smatrix(tau - step)) / (2 * step) for tau in taus]
    return np.linalg.norm(slopes) ** 2 / (4 * np.pi * instants)


def power(syst, frequency, cone, **options):
    pump = sp.SpinPump(syst, sp.Magnet(parameter="m"))
    current = pump.current(ENERGY, sp.Precession(frequency, cone), **options)
    return current.absorbed_power / frequency**2


@pytest.mark.parametrize(("order", "exchange"), [(3, 0), (4, 1e-3), (8, 0.05)])
@pytest.mark.parametrize(
    "options", [{}, {"temperature": 1e-5}, {"method": "adiabatic"}], ids=["cold", "warm", "slow"]
)
def test_a_term_of_high_order_in_m_is_pumped_in_full(order, exchange, options):
    syst = anisotropic_chain(order, exchange)
    assert_close(power(syst, 1e-8, 1.2, **options), slow_power(syst, 1.2), 1e-6)


def test_the_leading_order_warns_where_higher_ones_outweigh_it():
    syst = anisotropic_chain(2, 1e-3)
    with pytest.warns(sp.ConvergenceWarning, match="far from linear in m"):
        assert power(syst, 1e-8, 0.05, method="perturbative") < slow_power(syst, 0.05) / 100
    syst = anisotropic_chain(2, 0.5)
    assert_close(power(syst, 1e-8, 1e-3, method="perturbative"), slow_power(syst, 1e-3), 1e-4)
