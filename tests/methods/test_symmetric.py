"""Symmetries that skip harmonics, so that two successive sums agree and both are wrong."""

from functools import cache

import kwant
import numpy as np
import pytest
from dense import path
from scipy.integrate import quad_vec
from systems import assert_close, dot, lat, s0, square_lead, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._macrospin.smooth import SphereTable

ENERGY = -0.7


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
def tube(around):
    """Its Rashba coupling is radial, so a turn by one site about z changes nothing."""
    syst = kwant.Builder()
    lead = square_lead(1, around)
    syst[(lat(x, y) for x, y in np.ndindex(3, around))] = lambda site, m: -dot(m)
    for x, y in np.ndindex(3, around):
        angle, following = 2 * np.pi * y / around, (y + 1) % around
        syst[lat(x, following), lat(x, y)] = -s0 + 0.5j * sz
        lead[lat(0, following), lat(0, y)] = -s0
        if x:
            syst[lat(x, y), lat(x - 1, y)] = -s0 + 0.5j * dot([-np.sin(angle), np.cos(angle), 0])
    syst.attach_lead(lead)
    syst.attach_lead(lead.reversed())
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
def test_a_term_of_high_order_in_m_is_pumped_in_full(order, exchange, options, ports):
    syst = anisotropic_chain(order, exchange)
    assert_close(power(syst, 1e-8, 1.2, **options), slow_power(syst, 1.2), 1e-6)


@pytest.mark.parametrize("method", ["adiabatic", "floquet"])
def test_a_tube_is_not_sampled_only_where_it_repeats(method, ports):
    syst = tube(8)
    assert_close(power(syst, 1e-8, 1.3, method=method), slow_power(syst, 1.3), 1e-6)


def ring_power(around, centres, frequency, amplitude, **options):
    """A wave of gates runs around a ring. Chains take only its state without angular momentum."""
    ring, syst = kwant.lattice.chain(norbs=1), kwant.Builder()
    sites = [ring(place) for place in range(around)]
    syst[sites] = lambda site, z: 0.9 + (z * np.exp(2j * np.pi * site.tag[0] / around)).real
    syst[zip(sites, sites[1:] + sites[:1], strict=True)] = -0.15
    for number, centre in enumerate(centres):
        chain = kwant.lattice.chain(norbs=1, name=str(number))
        lead = kwant.Builder(kwant.TranslationalSymmetry([1]))
        syst[chain(0)] = lead[chain(0)] = centre
        syst[((chain(0), site) for site in sites)] = 0.3 / np.sqrt(around)
        lead[chain.neighbors()] = -1
        syst.attach_lead(lead)
    wave = sp.Cycle(frequency, lambda phase: {"z": amplitude * np.exp(-1j * phase)})
    return sp.SpinPump(syst.finalized(), params={"z": 0}).current(0, wave, **options).absorbed_power


def ladder_power(around, centres, frequency, amplitude):
    """Each quantum adds one to the angular momentum, so the ring is a ladder of sidebands."""
    rungs = np.arange(-30, 31)
    levels = 0.9 - 0.3 * np.cos(2 * np.pi * rungs / around)
    hamiltonian = np.diag(levels) + amplitude / 2 * (abs(rungs[:, None] - rungs) == 1)

    def power(offset):
        energies = offset + rungs * frequency
        x = energies - np.array(centres)[:, None] + 0j
        selfenergy = 0.045 * (x - np.sqrt(x - 2) * np.sqrt(x + 2)).sum(0) * (rungs % around == 0)
        squares = np.abs(np.linalg.inv(np.diag(energies - selfenergy) - hamiltonian)) ** 2
        empty, filled = (-2 * selfenergy.imag * side for side in (energies > 0, energies < 0))
        return empty @ (squares * (energies[:, None] - energies)) @ filled / (2 * np.pi)

    span = around * frequency
    steps = np.add.outer(centres, [-2, 2]).ravel() % span
    return quad_vec(power, 0, span, epsabs=0, epsrel=1e-8, points=steps)[0]


def test_a_selection_rule_does_not_end_the_sum_over_sidebands():
    case = 12, [0], 0.1, 0.5
    assert_close(ring_power(*case), ladder_power(*case), 1e-6)


@pytest.mark.parametrize("frequency", [0.1, 0.05])
def test_nor_does_it_in_a_gap(frequency):
    case = 8, [-2.11, 2.13], frequency, 0.45
    assert_close(ring_power(*case), ladder_power(*case), 1e-6)


def test_nor_does_it_under_a_slow_drive():
    case = 8, [0], 1e-7, 0.6
    assert_close(ring_power(*case), ring_power(*case, method="adiabatic"), 1e-6)


def test_a_fourfold_term_that_is_no_polynomial_has_an_azimuth():
    def gate(site, m):
        return (np.abs(m[2]) + ((m[0] + 1j * m[1]) ** 4).real) * s0

    syst = wire([gate], 0 * s0, 0 * s0)
    assert_close(power(syst, 1e-8, 0.8), slow_power(syst, 0.8), 1e-6)


@pytest.mark.parametrize("order", [2, 3, 4, 6, 8, 12])
def test_the_table_of_a_trajectory_holds_the_anisotropy_of_any_crystal(order):
    def force(m):
        """The gradient of m_z² + Re (m_x + i m_y)^order / order."""
        slope = (m[0] + 1j * m[1]) ** (order - 1)
        return np.array([slope.real, -slope.imag, 2 * m[2]])

    table = SphereTable(force, np.array([0.0, 0, 1]), 1e-3, 0)
    for m in path(np.array([0.4, 1.2, 1.6, 2.3]), np.array([0.9, 2, -0.5, 4])).T:
        assert_close(table(m), force(m), 1e-9)


def test_the_leading_order_warns_where_higher_ones_outweigh_it():
    syst = anisotropic_chain(2, 1e-3)
    with pytest.warns(sp.ConvergenceWarning, match="far from linear in m"):
        assert power(syst, 1e-8, 0.05, method="perturbative") < slow_power(syst, 0.05) / 100
    syst = anisotropic_chain(2, 0.5)
    assert_close(power(syst, 1e-8, 1e-3, method="perturbative"), slow_power(syst, 1e-3), 1e-4)
