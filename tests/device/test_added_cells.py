"""What attach_lead adds for a precessing lead moves as that lead does, however the lead is read."""

import kwant
import numpy as np
import pytest
from systems import assert_close, s0, sx, sy, sz

import kwant_spinpump as sp

kron = np.kron
chain = kwant.lattice.chain(norbs=4)
ENERGY = 0.3
LEVELS, HOP = kron(s0, 0.2 * sz), kron(s0, 0.3 * sx - s0)
PLAIN, REAL, COMPLEX = (kron(sz, -0.4 * s0 + 0.15 * orbital) for orbital in (0, sx, sy))


def junction(exchange, onsite, hop, cells, other_hops=HOP):
    """Site 0 has `exchange`, and lead 0 has `onsite` and `hop`."""
    syst = kwant.Builder()
    syst[chain(0)], syst[chain(1)] = LEVELS + exchange, LEVELS + kron(0.2 * sx, s0)
    syst[chain(1), chain(0)] = other_hops
    for direction, own, added in ((-1, (onsite, hop), cells), (1, (LEVELS, other_hops), 0)):
        lead = kwant.Builder(kwant.TranslationalSymmetry([direction]))
        lead[chain(0)], lead[chain(1), chain(0)] = own
        syst.attach_lead(lead, add_cells=added)
    return syst.finalized()


def folded(site, ky):
    return LEVELS + PLAIN + 0.2 * np.sin(ky) * kron(sz, s0)


def results(pump):
    current = pump.current(ENERGY, sp.Precession(0.01, 0.3))
    return pump.damping(ENERGY), [current.charge(1), *(current.spin(1, axis) for axis in "xyz")]


# The lead's on-site term and hopping, the exchange of site 0, and what else the magnet is told.
CASES = {
    "complex matrix": (LEVELS + COMPLEX, HOP, COMPLEX, {"matrix": COMPLEX}),
    "coupling beside the matrix": (
        LEVELS + REAL + 0.1 * kron(sz, sz) + 0.05 * kron(sx, sy),
        HOP,
        REAL,
        {"matrix": REAL, "spin_orbit": "drop"},
    ),
    "static contacts": (LEVELS + REAL, HOP + 0.1 * kron(sz, s0), REAL, {"hoppings": False}),
    "momentum by hand": (folded, HOP, REAL, {"spin_orbit": "drop"}),
}


@pytest.mark.parametrize("case", CASES)
def test_added_cells_change_no_dc_result(case):
    onsite, hop, exchange, options = CASES[case]
    magnet = sp.Magnet(lead=0, sites=[chain(0)], **options)
    longer, plain = (
        results(
            sp.SpinPump(
                junction(exchange, onsite, hop, cells), magnet, params={"ky": 1.0}, spin="first"
            )
        )
        for cells in (2, 0)
    )
    for actual, expected in zip(longer, plain, strict=True):
        assert_close(actual, expected, 2e-6)


def test_added_cells_drop_a_hopping_that_looks_like_exchange():
    def damping(velocity, cells):
        mass = kron(s0, sz)
        syst = junction(0, mass + PLAIN, -mass + velocity * 1j * kron(sz, sy), cells, -mass)
        return sp.SpinPump(syst, sp.Magnet(lead=0, spin_orbit="drop"), spin="first").damping(1.5)

    assert_close(damping(0.5, 2), damping(0, 0), 1e-10)


def test_added_cells_that_get_more_exchange_keep_that_of_the_lead():
    syst = junction(0, LEVELS + PLAIN, HOP, 1)
    pump = sp.SpinPump(syst, sp.Magnet(lead=0, sites=[chain(-1)], exchange=1e-9), spin="first")
    plain = sp.SpinPump(junction(0, LEVELS + PLAIN, HOP, 0), sp.Magnet(lead=0), spin="first")
    assert_close(pump.damping(ENERGY), plain.damping(ENERGY), 1e-7)


def test_a_polarized_hopping_from_an_added_cell_can_stay_static():
    def damping(cells, **named):
        syst = kwant.Builder()
        syst[chain(0)] = LEVELS
        if not cells:
            syst[chain(-1)] = LEVELS + PLAIN
        for direction, onsite in ((-1, LEVELS + PLAIN), (1, LEVELS)):
            lead = kwant.Builder(kwant.TranslationalSymmetry([direction]))
            lead[chain(0)], lead[chain(1), chain(0)] = onsite, HOP
            syst.attach_lead(lead, add_cells=cells * (direction < 0))
        syst[chain(0), chain(-1)] = HOP + 0.2 * kron(sz, s0)
        magnet = sp.Magnet(lead=0, hoppings=False, **named)
        return sp.SpinPump(syst.finalized(), magnet, spin="first").damping(ENERGY)

    assert_close(damping(1), damping(0, sites=[chain(-1)]), 1e-10)
