"""The Fermi function as a sum over poles."""

import numpy as np
import pytest
from scipy.special import expit
from systems import assert_close

from kwant_spinpump._quadrature.fermi import imaginary_poles


@pytest.mark.parametrize("temperature", [0, 1e-12, 1e-5, 0.03, 50])
def test_poles_of_the_fermi_function(temperature):
    x = np.geomspace(1e-11, 10, 500)
    heights, weights = imaginary_poles(temperature, 10)
    expected = expit(-x / temperature) if temperature else 0 * x
    assert_close(0.5 + 2 * (weights / (1j * heights - x[:, None])).real.sum(1), expected, 0, 3e-9)
