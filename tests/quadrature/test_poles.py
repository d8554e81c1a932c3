"""The sum over poles against the Fermi function itself."""

import numpy as np
import pytest
from scipy.special import expit
from systems import assert_close, s0, sx, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._observables.records import Pumped
from kwant_spinpump._quadrature.poles import imaginary_poles, sum_over_poles


@pytest.mark.parametrize("temperature", [0, 1e-12, 1e-5, 0.01, 0.03, 50])
def test_poles_of_the_fermi_function(temperature):
    x = np.geomspace(1e-11, 100, 5000)
    heights, weights = imaginary_poles(temperature, 10)
    expected = expit(-x / temperature) if temperature else 0 * x
    assert_close(0.5 + 2 * (weights / (1j * heights - x[:, None])).real.sum(1), expected, 0, 3e-9)


@pytest.mark.parametrize("temperature", [0, 1e-9])
@pytest.mark.parametrize("share", [0.3, 1e-4, 3e-8])
@pytest.mark.parametrize("level", [0, -1e-11, 1e-9, -1e-7, 1e-6, -1e-5, 0.1])
def test_low_poles_count_as_one_only_if_no_level_is_close(level, share, temperature):
    levels, shares, asked = np.array([level, -0.3]), np.array([share, 1 - share]), []

    def terms(heights, weights):
        asked.extend(heights)
        return Pumped(
            power=2 * (weights @ (shares / (1j * heights[:, None] - levels))).real.sum()[None]
        )

    heights, weights = imaginary_poles(temperature, 10)
    found = 0.5 + sum_over_poles(terms, heights, weights, batch=7).power[0]
    assert_close(found, shares @ expit(-levels / (temperature or 1e-20)), 0, 3e-9)
    assert len(asked) < 0.8 * len(heights) or level != 0.1


@pytest.mark.parametrize("distance", [-1e-8, 1e-8, 1e-2])
def test_a_bound_state_beside_the_fermi_energy_in_small_batches(distance, monkeypatch, ports):
    """Below the band only the state at −√(4 + 1.5²) can be filled, and it has a closed form."""
    monkeypatch.setattr("kwant_spinpump._static.open_system._PREFERRED_BATCH_BYTES", 2**14)
    syst = wire([0 * s0, -1.5 * (0.6 * sx + 0.8 * sz), 0 * s0], 0 * s0, 0 * s0)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[1], axis=(0.6, 0, 0.8)))
    spin = pump.local(-2.5 + distance, fermi_sea=True).spin_density("z")[1]
    assert_close(spin, (distance > 0) * 0.8 / 2 * 1.5 / 2.5, 0, 1e-7)
