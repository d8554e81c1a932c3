"""Tunnel junctions, whose currents are a tiny share of what their precessing lead reflects."""

import kwant
import numpy as np
import pytest
from systems import assert_close, lat, s0, square_lead, sy, sz

import kwant_spinpump as sp
from kwant_spinpump._static.open_system import OpenSystem

FILM, LENGTH, ENERGY = 5, 14, -0.7
SLOW = sp.Precession(1e-5, 0.1)


def junction(barrier, beyond, precessing=0):
    """Spin-orbit coupling in the film lets lead 0 absorb quanta, however high the barrier is."""
    syst, rng = kwant.Builder(), np.random.default_rng(1)
    for x in range(LENGTH):
        potential = 0.4 * rng.uniform(-1, 1) + barrier * (FILM <= x < FILM + 3)
        syst[lat(x, 0)] = potential * s0 - (x < FILM) * 0.3 * sz
    for x in range(1, LENGTH):
        syst[lat(x, 0), lat(x - 1, 0)] = -s0 + (x <= FILM) * 0.2j * sy
    syst.attach_lead(square_lead(-1, 1, -0.3 * sz))
    syst.attach_lead(square_lead(1, 1, beyond))
    return sp.SpinPump(syst.finalized(), sp.Magnet(lead=precessing, sites=range(FILM)))


@pytest.mark.parametrize("temperature", [0, 0.01])
def test_the_error_is_that_of_the_tunnel_current(ports, temperature):
    pump = junction(30, 0 * s0)
    found = pump.current(ENERGY, SLOW, temperature=temperature)
    assert 0 < found.error < 1e-6 * abs(found.spin(1))
    slow = pump.current(ENERGY, SLOW, temperature=temperature, method="adiabatic")
    assert_close(found.spin(1), slow.spin(1), 1e-2)


def test_the_charge_between_two_precessing_leads(monkeypatch):
    pump, charges = junction(20, -0.5 * sz, precessing=[0, 1]), []
    for is_compact, rtol in ((False, 1e-6), (True, 1e-9)):
        monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_, answer=is_compact: answer)
        charges.append(pump.current(ENERGY, SLOW, temperature=0.002, rtol=rtol).charge(1))
    assert_close(*charges, 1e-6)


def test_the_only_open_lead_takes_no_charge_and_has_no_error(ports):
    found = junction(3, 9 * s0).current(ENERGY, SLOW, temperature=0.002)
    assert found.charge(0) == found.error == 0 < found.absorbed_power
