"""Currents far below one channel's keep their relative accuracy beside a band edge."""

import kwant
import numpy as np
import pytest
from scipy.special import expit
from systems import assert_close, lat, s0, sz

import kwant_spinpump as sp

EDGE = -2.0


def level_pump(level, rate, J, period):
    """A magnetic level on a chain. A lead with a `period` of 2 has no closed form."""
    syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry((period, 0)))
    syst[lat(0, 0)], syst[lat(1, 0)] = (EDGE + level) * s0 - J / 2 * sz, 0 * s0
    syst[lat(1, 0), lat(0, 0)] = np.sqrt(rate) * s0
    lead[(lat(x, 0) for x in range(period))] = 0 * s0
    lead[lat.neighbors()] = -s0
    syst.attach_lead(lead)
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=[lat(0, 0)]))


def level_current(level, rate, J, mu, frequency, cone, temperature):
    """In the rotating frame, on panels that shrink toward each feature. 0 is the band edge."""
    along, across = J / 2 * np.cos(cone), J / 2 * np.sin(cone)
    signs, splitting = np.array([1, -1]), np.hypot(along + frequency / 2, across)
    resonances = level + rate * (level / 2 - 1) + signs * splitting
    features = np.r_[frequency / 2, mu + signs * frequency / 2, resonances]
    steps = np.outer(signs, np.logspace(-17, 0, 150)).ravel()
    cuts = np.unique(np.add.outer(features, np.r_[0, steps]).clip(frequency / 2, 1.5))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(cuts)[:, None] / 2
    up, down = energies = np.add.outer(signs * frequency / 2, cuts[:-1, None] + half * (1 + nodes))
    selfenergy = rate * (energies / 2 - 1 - 1j * np.sqrt((energies * (1 - energies / 4)).clip(0)))
    diagonal = energies - level - selfenergy + along * signs[:, None, None]
    flipped = 4 * selfenergy.imag.prod(0) * np.abs(across / (diagonal.prod(0) - across**2)) ** 2
    window = (down < mu) & (mu < up)
    if temperature:
        window = expit((mu - down) / temperature) * expit((up - mu) / temperature)
        window *= -np.expm1(-frequency / temperature)
    return np.sum(window * flipped * half * weights) / (2 * np.pi)


@pytest.mark.parametrize(
    ("level", "rate", "J", "mu", "frequency", "temperature", "period"),
    [
        pytest.param(0.02, 1e-6, 1e-6, 0.01, 3e-5, 0.01, 1, id="narrow and warm"),
        pytest.param(0.004, 1e-7, 3e-6, -0.005, 1e-7, 0.01, 1, id="narrow and slow"),
        pytest.param(0.3, 0.08, 0.03, 2e-7, 7e-7, 7e-8, 2, id="broad and cool"),
        pytest.param(0.01, 1e-4, 1e-3, 5e-7, 1e-6, 0, 2, id="far and cold"),
        pytest.param(0.1, 0.5, 0.01, 9.8e-5, 1e-4, 0, 1, id="an edge beyond the zone"),
    ],
)
def test_a_weak_magnetic_level(level, rate, J, mu, frequency, temperature, period):
    pump, cone = level_pump(level, rate, J, period), 0.5
    current = pump.current(EDGE + mu, sp.Precession(frequency, cone), temperature=temperature)
    expected = level_current(level, rate, J, mu, frequency, cone, temperature)
    assert_close(current.spin(0), expected, 1e-6)
