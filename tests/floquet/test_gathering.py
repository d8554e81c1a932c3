"""Maps that are summed by the sideband of arrival, against those from all sidebands."""

import kwant
import numpy as np
import pytest
from systems import MESSY, assert_close, lat, s0, square_lead, strip, sx, sz

import kwant_spinpump as sp
from kwant_spinpump._static.reduction import Reduction

SLOW, FAST = sp.Precession(1e-5, 0.05), sp.Precession(-0.002, 0.4, phase=0.3)
WARM = {"temperature": 0.003}


def pump_of(magnet="column", **options):
    syst, magnet = strip(magnet, left_lead=True, **MESSY | options)
    return sp.SpinPump(syst.finalized(), magnet)


def with_narrow_level():
    syst, magnet = strip(width=1, rashba=0.3)
    syst[lat(2, 1)], syst[lat(2, 1), lat(2, 0)] = -0.499 * s0, 0.003 * s0
    return sp.SpinPump(syst.finalized(), magnet)


def with_uneven_lead():
    syst = kwant.Builder()
    syst[(lat(x, y) for x, y in np.ndindex(2, 2))] = 0.1 * sx
    syst[lat.neighbors()] = -s0
    syst.attach_lead(square_lead(-1, 2, lambda site: -(0.3 + 0.2 * site.tag[1]) * sz))
    syst.attach_lead(square_lead(1, 2))
    return sp.SpinPump(syst.finalized(), sp.Magnet(lead=0))


def with_overlap():
    syst, magnet = strip(width=1, **MESSY)
    overlap = kwant.Builder()
    overlap[syst.sites()], overlap[syst.hoppings()] = s0, 0.1 * s0
    overlap.attach_lead(square_lead(1, 1, s0, 0.1 * s0))
    return sp.SpinPump(syst.finalized(), magnet, overlap=overlap.finalized())


def with_moving_hopping():
    syst, _ = strip(width=1, left_lead=True, **MESSY)
    syst[lat(1, 0)] = lambda site, a: a * sx
    syst[lat(2, 0), lat(1, 0)] = lambda head, tail, b: (b - 1) * s0
    return sp.SpinPump(syst.finalized(), params={"a": 0, "b": 0})


CYCLE = sp.Cycle(1e-4, lambda phase: {"a": 0.1 * np.cos(phase), "b": 0.05 * np.sin(2 * phase)})
CASES = {
    "sites": (pump_of, -0.5, FAST, WARM | {"harmonics": 2}),
    "lead": (lambda: pump_of("lead"), -0.5, FAST, WARM | {"harmonics": 1}),
    "uneven lead": (with_uneven_lead, -0.5, SLOW, WARM | {"harmonics": 1}),
    "born": (pump_of, -0.5, SLOW, WARM | {"harmonics": 3, "method": "perturbative"}),
    "band edge": (pump_of, -0.999, SLOW, WARM),
    "no channel": (pump_of, -4, SLOW, WARM),
    "localized": (lambda: pump_of(length=12, width=1, potential=2), -0.5, SLOW, WARM),
    "narrow level": (with_narrow_level, -0.5, SLOW, WARM),
    "overlap": (with_overlap, -0.5, FAST, WARM | {"harmonics": 1}),
    "cycle": (with_moving_hopping, -0.5, CYCLE, WARM),
    "cold bias": (pump_of, -0.5, FAST, {"bias": {1: 0.03}, "harmonics": 1}),
    "slight bias": (pump_of, -0.5, FAST, {"bias": {1: 1e-4}}),
    "hot lead": (lambda: pump_of("lead"), -0.5, SLOW, {"bias": {0: sp.Bias(temperature=0.003)}}),
    "adiabatic bias": (pump_of, -0.5, SLOW, {"bias": {0: 0.01}, "method": "adiabatic"}),
}


def as_if(monkeypatch, *, large):
    monkeypatch.setattr("kwant_spinpump._floquet.factory._SMALL_DEVICE", 0 if large else np.inf)


@pytest.mark.parametrize("case", CASES)
def test_maps(case, monkeypatch):
    build, energy, motion, options = CASES[case]
    pump, maps = build(), []
    for large in (True, False):
        as_if(monkeypatch, large=large)
        maps.append(pump.local(energy, motion, **options))
    for k in range(options.get("harmonics", 0) + 1):
        for spin, charge in (
            ("spin_density", "charge_density"),
            ("spin_current", "charge_current"),
        ):
            ours, expected = (
                [getattr(own, charge)(harmonic=k)]
                + [getattr(own, spin)(axis, harmonic=k) for axis in "xyz"]
                for own in maps
            )
            assert_close(ours, expected, 2e-6)


@pytest.mark.parametrize("case", ["sites", "born"])
def test_a_large_magnet_whose_drive_stays_sparse(case, monkeypatch):
    monkeypatch.setattr("kwant_spinpump._floquet.compact._LARGE_MAGNET", 0)
    test_maps(case, monkeypatch)


@pytest.mark.parametrize("options", [WARM, {"bias": {1: 0.03}}])
def test_far_fewer_energies_enter_the_interior(options, monkeypatch):
    energies, inside = {True: set(), False: set()}, Reduction.continue_inside
    for large, seen in energies.items():
        as_if(monkeypatch, large=large)
        monkeypatch.setattr(
            Reduction,
            "continue_inside",
            lambda self, left, *rest, seen=seen: seen.update(left) or inside(self, left, *rest),
        )
        pump_of().local(-0.5, SLOW, **options)
    assert 2 * len(energies[True]) < len(energies[False])
