"""The values of hybrids.json."""

import numpy as np
import pytest
from hybrids import BASES, CASES, hybrid
from systems import assert_close, components

import kwant_spinpump as sp

TOLERANCE = 1e-5  # The file's stated accuracy, relative to the largest entry of each array.
forms = pytest.mark.parametrize("form", ["read", "added", "parameter"])


def cases(kind):
    chosen = [case for case in CASES if case["kind"] == kind]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


def current(pump, case):
    return pump.current(
        case.get("energy", 0),
        sp.Precession(case["frequency"], case["cone_angle"]),
        bias={int(lead): shift for lead, shift in case.get("bias", {}).items()},
        temperature=case.get("temperature", 0),
    )


@forms
@cases("biased")
def test_bias_and_precession(case, form, ports):
    assert_close(components(current(hybrid(**case, form=form), case)), case["expected"], TOLERANCE)


@forms
@cases("torkance")
def test_torkance(case, form, ports):
    assert_close(hybrid(**case, form=form).torkance(case["energy"]), case["expected"], TOLERANCE)


@forms
@cases("stiffness")
def test_stiffness(case, form, ports):
    stiffness = hybrid(**case, form=form).stiffness(case["energy"], case["frequency"])
    assert_close(stiffness, np.pad(np.array(case["expected"]) @ [1, 1j], (0, 1)), TOLERANCE)


@forms
@cases("pair")
def test_nonlocal_damping(case, form, ports):
    parts = [lambda site, x=x: site.tag[0] == x for x in case["layers"]]
    damping = hybrid(**case, form=form).damping(case["energy"], parts=parts)
    assert_close(damping, case["expected"], TOLERANCE)


@cases("cycle")
def test_a_figure_of_eight(case, ports):
    def params(phase):
        m = np.array([0.4 * np.cos(phase), 0.2 * np.sin(phase) + 0.2 * np.sin(2 * phase), 1])
        return {"m": m / np.linalg.norm(m)}

    pump = hybrid(**case, form="parameter")
    for own in (pump, sp.SpinPump(pump.syst, params={"m": (0, 1, 0)})):
        result = own.current(case["energy"], sp.Cycle(case["frequency"], params))
        assert_close(components(result), case["expected"], TOLERANCE)


@pytest.mark.parametrize(
    ("basis", "form"), list(zip(BASES, ["read", "added", "parameter", "read"], strict=True))
)
@cases("nambu")
def test_superconductors_in_every_basis(case, basis, form):
    pump = hybrid(**case, form=form, basis=basis)
    assert_close(components(current(pump, case), 0), case["expected"], TOLERANCE)
