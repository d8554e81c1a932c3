"""Leads that are only a function, against closed forms and the same lead as a Builder."""

import kwant
import numpy as np
import pytest
from systems import MESSY, assert_close, components, s0, square_lead, strip, sx

import kwant_spinpump as sp

WIDTH = 3
LEVELS = np.sqrt(2) * np.array([-1, 0, 1])
EDGE = LEVELS[2] - 2


def pumps(wrap=lambda selfenergy: selfenergy):
    """With a Builder, and with a function in its place. The list holds the energies asked for."""
    syst, magnet = strip(width=WIDTH, left_lead=True, **MESSY)
    syst.leads.pop()
    syst.attach_lead(square_lead(1, WIDTH, 0 * s0))
    plain, asked = syst.finalized(), []
    function = wrap(plain.leads[1].selfenergy)

    def selfenergy(energy, args):
        asked.append(energy)
        return function(energy)

    sites = [plain.sites[index] for index in plain.lead_interfaces[1]]
    syst.leads[1] = kwant.builder.SelfEnergyLead(selfenergy, sites, ())
    return sp.SpinPump(plain, magnet), sp.SpinPump(syst.finalized(), magnet), asked


def failing_near(energy, distance):
    def wrap(selfenergy):
        def function(e):
            if abs(e - energy) < distance:
                raise RuntimeError("no modes")
            return selfenergy(e)

        return function

    return wrap


def test_band_edges_are_found():
    system = pumps()[1]._system
    unit = system.device.unit
    found = unit * np.sort(system.leads[1].band_edges(-4 / unit, 3.7 / unit))
    assert_close(found, np.sort(np.r_[LEVELS - 2, LEVELS + 2]), 0, 2e-14)


@pytest.mark.parametrize(
    ("precession", "offset"),
    [
        (sp.Precession(1e-5, 0.05), 0),
        (sp.Precession(1e-5, 0.05), 3e-6),
        (sp.Precession(0.01, 0.3), 0),
    ],
)
def test_an_edge_in_the_window_takes_few_calls(precession, offset):
    plain, opaque, asked = pumps()
    expected, found = (components(p.current(EDGE + offset, precession), 0) for p in (plain, opaque))
    assert_close(found, expected, 1e-6)
    assert len(asked) < 600


def test_a_function_that_fails_on_the_edge_gives_the_limit():
    plain, opaque, _ = pumps(failing_near(EDGE, 3e-13))
    assert_close(opaque.damping(EDGE), plain.damping(EDGE), 1e-6)


def test_a_wider_failure_is_passed_on():
    with pytest.raises(RuntimeError, match="no modes") as raised:
        pumps(failing_near(EDGE, 1e-9))[1].damping(EDGE)
    assert f"Lead 1 was asked for its self-energy at {EDGE:g}" in raised.value.__notes__[0]


def test_rounding_opens_no_channel_in_a_gap():
    rng = np.random.default_rng(0)

    def noisy(selfenergy):
        return lambda e: selfenergy(e) - 1e-11j * np.diag(rng.random(2 * WIDTH))

    _, opaque, asked = pumps(noisy)
    assert not opaque._system.channel_count(-4 / opaque._system.device.unit)
    assert_close(opaque.damping(-4, temperature=0.01), np.zeros((3, 3)), 0, 1e-18)
    assert len(asked) < 600


def test_a_faint_channel_that_is_meant_stays_open():
    def faint(selfenergy):
        return lambda e: np.kron(np.eye(WIDTH), e * sx - 1e-11j * s0)

    system = pumps(faint)[1]._system
    channels = system.leads[1].surface(np.array([-4 / system.device.unit])).incoming[0]
    assert_close(system.device.unit * channels @ channels.conj().T, 2e-11 * np.eye(2 * WIDTH), 1e-9)
