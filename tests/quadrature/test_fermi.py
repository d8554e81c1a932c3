"""The heat of a transition against direct integration."""

import numpy as np
import pytest
from scipy.integrate import quad

from kwant_spinpump._quadrature.fermi import heat


@pytest.mark.parametrize("width", [1e-9, -1e-3, 0.019, -0.021, 0.9, 3.0])
@pytest.mark.parametrize("energy", [-25.0, -1.3, 0.0, 4.0])
def test_heat(energy, width):
    expected = quad(
        lambda x: (width - x) / (4 * np.cosh((energy + x) / 2) ** 2), 0, width, epsabs=0
    )[0]
    np.testing.assert_allclose(heat(np.array([energy]), np.array([width]), 1), expected, rtol=1e-11)
