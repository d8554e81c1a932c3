"""Nambu space with `wraparound`, where the holes of k are those of the electrons at −k."""

import kwant
import numpy as np
import pytest
from hybrids import TAU_Z
from numpy import kron
from systems import assert_close, components, in_column, s0, square_lead, sx, sy, sz

import kwant_spinpump as sp

SPIN = kron(sz, sx), kron(s0, sy), kron(sz, sz)
NAMBU = {"charge": TAU_Z, "spin": SPIN}
PAIRINGS = {"d_xy": {(1, 1): 0.3j * sy, (1, -1): -0.3j * sy}, "p_y": {(0, 1): 0.3 * sx + 0.2 * s0}}


def with_holes(normal, pairing=0 * s0):
    """A term of H in the basis (c↑, c↓, c↑†, c↓†)."""
    return np.block([[normal, pairing], [-pairing.conj(), -normal.conj()]])


def junction(pairing, width=1, polarized=0, onsite=None):
    """A Rashba metal and a superconductor, whose period is `width` rows. None gives no holes."""
    lat = kwant.lattice.square(norbs=2 if pairing is None else 4)
    term = (lambda normal, pairs: normal) if pairing is None else with_holes

    def wrapped(onsite, rashba, pairs, *along):
        builder = kwant.Builder(kwant.TranslationalSymmetry((0, width), *along))
        builder[(lat(x, y) for x in range(1 if along else 2) for y in range(width))] = onsite
        across = -np.exp(0.2j) * s0 - 1j * rashba * sx + (0 if along else polarized) * sz
        hoppings = {(1, 0): -s0 + 1j * rashba * sy, (0, 1): across, (1, 1): 0 * s0, (1, -1): 0 * s0}
        for step, value in hoppings.items():
            builder[kwant.HoppingKind(step, lat)] = term(value, pairs.get(step, 0 * s0))
        return kwant.wraparound.wraparound(builder, keep=1 if along else None)

    level = term(0.3 * s0, 0 * s0)
    syst = wrapped(onsite or term(0.3 * s0 - 0.4 * sz, 0 * s0), 0.2, {})
    syst.attach_lead(wrapped(level, 0, {}, (-1, 0)))
    syst.attach_lead(wrapped(level, 0, pairing or {}, (1, 0)))
    return syst.finalized()


def results(syst, momentum, **nambu):
    magnet = sp.Magnet(sites=in_column, hoppings=True)
    pump = sp.SpinPump(syst, magnet, params={"k_x": momentum}, **nambu)
    current = pump.current(0, sp.Precession(0.02, 0.4), bias={0: 1e-3})
    return np.r_[pump.mixing_conductance(0, 0), pump.damping(0)[0], 1e3 * components(current, 0)]


def test_without_pairing_a_momentum_gives_the_mean_with_its_opposite():
    plain = junction(None, polarized=0.1)
    expected = (results(plain, 1.3) + results(plain, -1.3)) / 2
    assert_close(results(junction({}, polarized=0.1), 1.3, **NAMBU), expected, 1e-6)


@pytest.mark.parametrize("name", PAIRINGS)
def test_the_momenta_add_up_to_a_ring(name):
    ring, row = junction(PAIRINGS[name], 3), junction(PAIRINGS[name])
    total = sum(results(row, 2 * np.pi * n / 3, **NAMBU) for n in range(3))
    assert_close(total, results(ring, 0.0, **NAMBU), 1e-6)


@pytest.mark.parametrize("name", PAIRINGS)
def test_pairing_that_vanishes_at_the_momentum_0_tells_the_basis(name):
    lat, syst = kwant.lattice.square(norbs=4), kwant.Builder(kwant.TranslationalSymmetry((0, 1)))
    syst[lat(0, 0)] = syst[lat(1, 0)] = syst[lat(1, 0), lat(0, 0)] = TAU_Z
    for step, pairs in PAIRINGS[name].items():
        syst[kwant.HoppingKind(step, lat)] = with_holes(-s0, pairs)
    syst = kwant.wraparound.wraparound(syst)
    syst.attach_lead(square_lead(1, 1, TAU_Z, -TAU_Z, lat))
    magnet = sp.Magnet(sites=in_column, exchange=1)
    with pytest.raises(ValueError, match=r"lacks the particle-hole.*kron\(sz, sx\)"):
        sp.SpinPump(syst.finalized(), magnet, params={"k_x": 0.0}, charge=TAU_Z, spin="last")


def test_a_magnet_must_turn_the_true_spin_of_the_holes():
    def pump(spin):
        syst = junction({}, onsite=lambda site, m: np.tensordot(m, spin, 1))
        return sp.SpinPump(syst, sp.Magnet(parameter="m"), params={"k_x": 1.3}, **NAMBU)

    assert pump(SPIN).damping(0).any()
    with pytest.raises(ValueError, match="The magnet breaks"):
        pump([kron(sz, sigma) for sigma in (sx, sy, sz)])
