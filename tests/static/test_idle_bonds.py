"""A large device whose bonds mostly carry no hopping is planned without them."""

import kwant
import pytest
from systems import assert_close, in_column, labelled, lat, reflection_mixing, s0, strip

import kwant_spinpump as sp

ENERGY, PRECESSION = -1.1, sp.Precession(1e-2, 0.05)


def far_hopping(to, origin, salt):
    return (0.3 + 0.2j) * s0 * (kwant.digest.uniform(repr((to.tag, origin.tag)), salt) < 0.1)


@pytest.fixture
def system():
    syst, magnet = strip(length=14, width=4, potential=0.4, left_lead=True)
    for kind in ((1, 1), (1, -1), (3, 0)):
        hoppings = kwant.builder.HoppingKind(kind, lat)(syst)
        syst[[pair for pair in hoppings if not any(map(in_column, pair))]] = far_hopping
    return labelled(syst), magnet


def test_each_set_of_parameters_gets_its_own_plan(system, ports, monkeypatch):
    monkeypatch.setattr("kwant_spinpump._static.open_system._LARGE_DEVICE", 0)
    pump = sp.SpinPump(*system, params={"salt": ""})
    for salt in "abcdefa":
        pump = pump.with_params({"salt": salt})
        expected = reflection_mixing(system[0], ENERGY, 1, [0], {"salt": salt})
        assert_close(pump.mixing_conductance(ENERGY, 1), expected, 1e-10)
        assert pump._system._live_edges is not None


def test_maps_keep_all_bonds(system, ports, monkeypatch):
    def maps():
        pump = sp.SpinPump(*system, params={"salt": "a"})
        local = pump.local(ENERGY, PRECESSION, harmonics=1)
        return [
            local.spin_current("z"),
            local.spin_current("x", harmonic=1),
            local.spin_density("z"),
        ]

    expected = maps()
    monkeypatch.setattr("kwant_spinpump._static.open_system._LARGE_DEVICE", 0)
    for own, with_all_bonds in zip(maps(), expected, strict=True):
        assert_close(own, with_all_bonds, 1e-7)
