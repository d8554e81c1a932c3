"""The Green's function between sites."""

import kwant
import numpy as np
import pytest
from dense import DenseFloquet, path
from systems import MESSY, assert_close, lat, strip, strip_pump

import kwant_spinpump as sp


@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_static_against_kwant(magnet, ports):
    pump = strip_pump(magnet, left_lead=True, **MESSY)
    source, target = pump.syst.lead_interfaces
    expected = [kwant.greens_function(pump.syst, energy).submatrix(1, 0) for energy in (-0.4, 0.9)]
    assert_close(pump.greens_function([-0.4, 0.9])(target, source), expected, 1e-12)


def test_exact_against_the_dense_inverse(ports):
    syst, magnet = strip(form="parameter", **MESSY)
    syst = syst.finalized()
    dense = DenseFloquet(
        syst, lambda tau: syst.hamiltonian_submatrix(params={"m": path(0.8, tau)}), 0.1, 16
    )
    green = sp.SpinPump(syst, magnet).greens_function(-0.4, sp.Precession(0.1, 0.8))
    expected = dense.green(-0.4)[0]
    for k in (-2, 0, 1):
        assert_close(green(None, None, k), expected[k], 1e-7)
    assert_close(green(lat(2, 1), [lat(1, 0)], 1), expected[1][10:12, 4:6], 1e-7)


def test_the_papers_first_and_second_order():
    """The paper's Ω is −frequency, so its ω + Ω is our sideband −1."""
    J, cone, frequency, energy, site = 1.3, 0.5, 0.2, 0.3, lat(0, 0)
    pump, precession = strip_pump(length=0, width=1, J=J), sp.Precession(frequency, cone)
    transverse = -J * np.sin(cone) / 2

    def g(spin, sideband):
        e = energy + sideband * frequency
        return 1 / (e + spin * J * np.cos(cone) / 2 - e / 2 + 1j * np.sqrt(1 - e**2 / 4))

    first, second = (pump.greens_function(energy, precession, order=order) for order in (1, 2))
    assert_close(first(site, site, -1), [[0, transverse * g(1, 0) * g(-1, -1)], [0, 0]], 1e-13)
    assert_close(first(site, site, 1), [[0, 0], [transverse * g(-1, 0) * g(1, 1), 0]], 1e-13)
    expected = transverse**2 * np.diag([g(1, 0) ** 2 * g(-1, -1), g(-1, 0) ** 2 * g(1, 1)])
    assert_close(second(site, site), expected, 1e-13)
    assert not first(site, site).any()


@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_orders_add_up(magnet, ports):
    pump, precession = strip_pump(magnet, **MESSY), sp.Precession(0.1, 0.05)
    for k in (0, 1):
        terms = [pump.greens_function(-0.4, precession, order=n)(None, 0, k) for n in range(8)]
        assert_close(sum(terms), pump.greens_function(-0.4, precession)(None, 0, k), 1e-7)
