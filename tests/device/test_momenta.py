"""A Fourier sum over momenta gives what a new reading gives."""

import kwant
import numpy as np
import pytest
from systems import (
    METHODS,
    assert_close,
    components,
    damping_from_waves,
    lat,
    s0,
    square_lead,
    sx,
    sy,
    sz,
)

import kwant_spinpump as sp


def ribbon(far, magnet):
    def wrapped(onsite, rashba, *along):
        builder = kwant.Builder(kwant.TranslationalSymmetry((0, 1), *along))
        builder[(lat(x, 0) for x in range(1 if along else 3))] = onsite
        builder[kwant.HoppingKind((1, 0), lat)] = -s0 + 1j * rashba * sy
        builder[kwant.HoppingKind((0, 1), lat)] = -s0 - 1j * rashba * sx
        builder[kwant.HoppingKind((0, 3), lat)] = far * s0
        return kwant.wraparound.wraparound(builder, keep=1 if along else None)

    syst = wrapped(lambda site, level: level * s0, 0.2)
    syst.attach_lead(wrapped(-0.5 * sz, 0, (-1, 0)))
    syst.attach_lead(wrapped(0 * s0, 0.1, (1, 0)))
    return sp.SpinPump(syst.finalized(), magnet, params={"k_x": 0.0, "level": 0.1})


@pytest.mark.parametrize("far", [0, 1e-9, 0.1])
@pytest.mark.parametrize("sites", [{}, {"sites": [1], "exchange": 0.7}], ids=["lead", "both"])
def test_the_sum_equals_the_reading(far, sites):
    pump = ribbon(far, sp.Magnet(lead=0, **sites))
    prepared = pump._over_momenta(["k_x"], 200)
    assert prepared._reading._series is not None
    for params in ({"k_x": 0.0}, {"k_x": 1.234}, {"k_x": -0.4, "level": 0.3}):
        ours, theirs = (own.with_params(params) for own in (prepared, pump))
        assert ours.params == theirs.params
        assert_close(ours.mixing_conductance(-0.9), theirs.mixing_conductance(-0.9), 1e-12)
        currents = (own.current(-0.9, sp.Precession(0.01, 0.3)) for own in (ours, theirs))
        assert_close(*map(components, currents), 1e-9)


def test_a_reach_beyond_the_budget_is_read_at_each_momentum():
    pump = ribbon(0.1, sp.Magnet(lead=0))
    assert pump._over_momenta(["k_x"], 32)._reading._series is None
    assert np.isfinite(
        pump._over_momenta(["k_x"], 32).with_params({"k_x": 1.0}).damping(-0.9)
    ).all()


@pytest.mark.parametrize("momentum", [0, np.pi, 0.8])
@pytest.mark.parametrize("summed", [False, True], ids=["read", "summed"])
def test_a_coordinate_may_cancel_at_some_momenta(momentum, summed):
    bulk = kwant.Builder(kwant.TranslationalSymmetry((0, 1)))
    bulk[lat(0, 0)] = 0.4 * sz
    bulk[lat(0, 0), lat(0, 1)] = lambda a, b, rashba: -s0 + 1j * (rashba * sx + 0.1 * sy)
    syst = kwant.wraparound.wraparound(bulk)
    syst.attach_lead(square_lead(1, 1))
    syst, params = syst.finalized(), {"k_x": momentum, "rashba": 0.1}
    pump = sp.SpinPump(syst, params=params | {"k_x": 1.0})
    pump = (pump._over_momenta(["k_x"], 200) if summed else pump).with_params({"k_x": momentum})
    expected = damping_from_waves(syst, 0.3, 2 * np.sin(momentum) * sx, params)
    assert_close(pump.response(0.3, "rashba").friction[0, 0], expected, 1e-6, atol=1e-25)


@pytest.mark.parametrize("method", METHODS)
def test_at_the_boundary_of_the_zone_all_hoppings_may_cancel(method):
    """Along a diagonal of the square lattice they are 1 + exp(ik)."""

    def wrapped(onsite, hopping, *along):
        builder = kwant.Builder(kwant.TranslationalSymmetry((1, 1), *along))
        builder[(lat(x, 0) for x in range(1 if along else 3))] = onsite
        builder[lat.neighbors()] = hopping
        return kwant.wraparound.wraparound(builder, keep=1 if along else None)

    syst = wrapped(0.1 * s0, lambda a, b, strain: -(1 + strain) * s0)
    syst.attach_lead(wrapped(0.3 * sx + 0.2 * sz, -s0 + 0.1 * sz, (-1, 0)))
    pump = sp.SpinPump(syst.finalized(), params={"k_x": np.pi, "strain": 0})
    cycle = sp.Cycle(1e-3, lambda phase: {"strain": 0.1 * np.sin(phase)})
    assert pump.current(0.25, cycle, method=method).absorbed_power == 0
    assert pump.with_params({"k_x": 2.0}).current(0.25, cycle, method=method).absorbed_power > 0
