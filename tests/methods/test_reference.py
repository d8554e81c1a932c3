"""The values of cases.json, from a dense Floquet calculation that shares no code with this one."""

import json
from pathlib import Path

import numpy as np
import pytest
from systems import assert_close, components, lat, strip_pump

import kwant_spinpump as sp

CASES = json.loads((Path(__file__).parents[1] / "cases.json").read_text())
TOLERANCE = 1e-5  # The file's stated accuracy, relative to the largest entry of each array.


def cases(*kinds):
    return pytest.mark.parametrize(
        ("case", "form"),
        [
            pytest.param(case, form, id=f"{case['name']}-{form}")
            for case in CASES
            for form in ("read", "added", "parameter", "angles")
            if case["kind"] in kinds and (form, case["magnet"]) != ("added", "lead")
        ],
    )


def precession(case):
    def phase(site):
        return case["wave_number"] * site.tag[1]

    return sp.Precession(
        case["frequency"], case["cone_angle"], phase=phase if "wave_number" in case else 0
    )


@cases("linear")
def test_mixing_conductance_and_damping(case, form, ports):
    pump, expected = strip_pump(**case, form=form), case["expected"]
    g = pump.mixing_conductance(case["energy"], len(pump.syst.leads) - 1)
    assert_close([g.real, g.imag], expected["mixing_conductance"], TOLERANCE)
    assert_close(pump.damping(case["energy"]), expected["damping"], TOLERANCE)


@cases("current", "perturbative", "adiabatic")
def test_dc_current(case, form, ports):
    current = strip_pump(**case, form=form).current(
        case["energy"],
        precession(case),
        temperature=case.get("temperature", 0),
        method=case["kind"].replace("current", "floquet"),
    )
    expected = case["expected"]["current"]
    assert_close(components(current), expected, TOLERANCE)
    assert current.error <= 1e-6 * np.abs(expected).max()


@cases("bond")
@pytest.mark.parametrize("part", ["surface", "total"])
def test_bond_harmonics(case, form, part, ports):
    local = strip_pump(**case, form=form).local(
        case["energy"], precession(case), harmonics=2, fermi_sea=part == "total"
    )
    bond = [tuple(lat(*tag) for tag in case["bond"])]
    values = [
        [local.charge_current(bond, k)[0], *(local.spin_current(a, bond, k)[0] for a in "xyz")]
        for k in range(3)
    ]
    assert_close(values, np.array(case["expected"][part]) @ [1, 1j], TOLERANCE)


@pytest.mark.parametrize("case", [case for case in CASES if case["kind"] == "bond"])
def test_runs_of_poles_with_their_own_cutoffs(case, ports, monkeypatch):
    """Only a sea that needs several batches is split into runs."""
    monkeypatch.setattr("kwant_spinpump._static.open_system._PREFERRED_BATCH_BYTES", 2**16)
    test_bond_harmonics(case, "read", "total", ports)
