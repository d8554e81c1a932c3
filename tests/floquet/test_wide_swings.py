"""A level that swings over many temperatures, so that waves from the thermal tails count."""

import kwant
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.linalg import solve_banded
from scipy.special import expit
from systems import square_lead

import kwant_spinpump as sp

FREQUENCY, TEMPERATURE, ENERGY = 1e-5, 1.05e-5, -0.5
spinless = kwant.lattice.square(norbs=1)


def dot_between_leads(level, edge, coupling):
    """The band of the left lead begins at `edge` below the Fermi energy."""
    syst, shift = kwant.Builder(), 2 + ENERGY - edge
    syst[spinless(0, 0)] = lambda site, swing: ENERGY + level + swing
    syst[spinless(1, 0)], syst[spinless(-1, 0)] = 0, shift
    syst[spinless.neighbors()] = -coupling
    syst.attach_lead(square_lead(1, 1, 0, -1, spinless))
    syst.attach_lead(square_lead(-1, 1, shift, -1, spinless))
    return sp.SpinPump(syst.finalized(), params={"swing": 0})


def by_dense_sidebands(swing, level, edge, coupling):
    """The charge current into the right lead and the power, from one zone that ends on the edge."""
    nodes, weights = leggauss(60)
    angles, sidebands, total = np.pi * (1 + nodes) / 4, np.arange(-80, 81), np.zeros(2)
    for angle, weight in zip(angles, weights * np.sin(2 * angles) * FREQUENCY / 8, strict=True):
        energies = -edge % FREQUENCY + (np.sin(angle) ** 2 + sidebands) * FREQUENCY
        x = np.array([ENERGY + energies, energies - 2 + edge], complex)
        selfenergies = 2 * coupling**2 / (x + np.sqrt(x - 2) * np.sqrt(x + 2))
        bands = np.broadcast_arrays(-swing / 2, energies - level - selfenergies.sum(0), -swing / 2)
        green = solve_banded((1, 1), bands, np.eye(len(energies)))
        rates, filled = -2 * selfenergies.imag, expit(-energies / TEMPERATURE)
        flows = np.abs(green) ** 2 * (filled - filled[:, None]) * rates.sum(0)
        gains = flows * (energies[:, None] - energies) / 2
        total += weight * np.array([rates[0] @ flows.sum(1), rates.sum(0) @ gains.sum(1)])
    return total


# In quanta: the swing, the level, the edge, and about the level's width.
CASES = {
    "a band edge beyond the thermal reach": (30, 3, 20.3, 2),
    "tails that seem to need few sidebands": (22, -16.4, 33.1, 0.5),
    "a panel that matters only at a later cutoff": (15, -29.3, 38.2, 0.2),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_charge_and_power(case):
    swing, level, edge, width = FREQUENCY * np.array(CASES[case])
    dot = level, edge, np.sqrt(width / 2)
    cycle = sp.Cycle(FREQUENCY, lambda phase: {"swing": swing * np.cos(phase)})
    found = dot_between_leads(*dot).current(ENERGY, cycle, temperature=TEMPERATURE, rtol=1e-3)
    charge, power = by_dense_sidebands(swing, *dot)
    assert found.charge(0) == pytest.approx(charge, rel=1e-3, abs=0)
    assert found.absorbed_power == pytest.approx(power, rel=1e-3, abs=0)
