"""Drawn combinations of features agree with a dense calculation, or are refused by name."""

from dataclasses import dataclass
from itertools import product

import kwant
import numpy as np
import pytest
from dense import path
from dense_chain import Lead, dc_currents
from scipy.spatial.transform import Rotation
from systems import METHODS, PAULI, assert_close, components, dot, s0, sx, sy, sz, wire

import kwant_spinpump as sp
from kwant_spinpump.materials import Stack, metal


@dataclass(frozen=True)
class Case:
    overlap: float
    nambu: bool
    bias: float
    motion: str
    left: str
    temperature: float
    method: str

    def __str__(self):
        return "-".join(map(str, vars(self).values()))


def drawn(count, quick):
    features = [0, 0.1], [False, True], [0, 0.01], ["precession", "texture", "cycle"]
    features += ["normal", "magnet", "superconductor"], [0, 0.008], METHODS
    cases = [Case(*values) for values in product(*features)]
    # The dense code takes the Fermi steps of a precessing lead only where they are smooth.
    cases = [
        c
        for c in cases
        if (c.nambu or c.left != "superconductor") and (c.temperature or c.left != "magnet")
    ]
    chosen = np.random.default_rng(1703).permutation(len(cases))[:count]
    return [
        pytest.param(cases[n], id=str(cases[n]), marks=[pytest.mark.slow] * (k >= quick))
        for k, n in enumerate(chosen)
    ]


@pytest.mark.parametrize("case", drawn(48, quick=8))
def test_a_combination_is_right_or_refused(case):
    tau, one = (sz, s0) if case.nambu else (np.eye(1), np.eye(1))
    charge, unit, spin = np.kron(tau, s0), np.kron(one, s0), np.kron(one[None], PAULI)
    frequency, cone = {
        "floquet": (0.02, 0.3),
        "perturbative": (0.02, 0.01),
        "adiabatic": (1e-5, 0.3),
    }[case.method]
    turns = Rotation.from_rotvec(
        np.array([[0.3, 0.5, 0], [-0.6, 0.2, 0]]) * (case.motion == "texture")
    )

    def exchange(m):
        return np.kron(one, -0.5 * dot(m))

    def onsite(x):
        return lambda site, m, gate: (0.3 * x + gate) * charge + exchange(turns[x].apply(m))

    def params(phase):
        gate = (case.motion == "cycle") * cone * np.sin(2 * phase + 0.3) / 2
        return {"m": path(cone, phase), "gate": gate}

    level, hop = 0.5 * charge, np.kron(tau, 0.2j * sy - s0)
    left = (
        level
        + {"normal": 0, "magnet": exchange([0, 0, 1]), "superconductor": 0.6 * np.kron(sx, s0)}[
            case.left
        ]
    )
    syst = wire([onsite(0), onsite(1), -0.2 * charge], left, level, hop, -charge)
    options = {"params": {"m": np.array([0, 0, 1.0]), "gate": 0}, "spin": "last"}
    options |= {"charge": charge if case.nambu else 1}
    if case.overlap:
        options["overlap"] = wire([unit] * 3, unit, unit, case.overlap * unit, case.overlap * unit)
    named = {"sites": [0, 1], "lead": 0 if case.left == "magnet" else None}
    if case.motion == "texture":
        named["axis"] = "local"
        if case.left == "magnet":
            with pytest.raises(ValueError, match="needs one axis"):
                sp.Magnet(**named)
            return
    pump = sp.SpinPump(syst, sp.Magnet(**named), **options)
    motion = (
        sp.Cycle(frequency, params) if case.motion == "cycle" else sp.Precession(frequency, cone)
    )
    potential, accumulation = (
        case.bias * (case.left != "superconductor"),
        case.bias * np.array([0.5, 0, 0.3]),
    )
    bias = {0: potential, 1: sp.Bias(-case.bias / 3, spin=accumulation)}
    ours = [
        components(
            pump.current(
                0,
                own,
                bias=bias,
                temperature=case.temperature,
                method=case.method,
                rtol=1e-8 if own is None else 1e-6,
            )
        )
        for own in (None, motion)
    ]

    shifts = potential * charge, -case.bias / 3 * charge + np.tensordot(accumulation, spin, 1) / 2
    overlap = np.kron(np.eye(3) + case.overlap * (np.eye(3, k=1) + np.eye(3, k=-1)), unit)
    leads = [
        Lead(own, -charge, case.overlap, shift)
        for own, shift in zip((left, level), shifts, strict=True)
    ]
    operators = np.array([charge, *spin / 2]) / len(one)

    def dense(values, cutoff):
        return dc_currents(
            lambda phase: syst.hamiltonian_submatrix(params=values(phase)),
            overlap,
            leads,
            operators,
            frequency,
            case.temperature,
            cutoff,
        )

    resting = dense(lambda phase: options["params"], 0) if case.bias else np.zeros(4)
    if case.left == "magnet" and case.motion == "precession":
        leads[0] = Lead(
            level + exchange(path(cone, 0)), -charge, case.overlap, shifts[0], spin[2] / 2
        )
    moving = dense(params, 4 if case.method == "perturbative" else 8)
    assert_close(ours[0], resting, 1e-6)
    assert_close(ours[1] - ours[0], moving - resting, 1e-5 if case.method == "floquet" else 1e-3)


@pytest.fixture(scope="module")
def stack():
    return Stack(
        [metal("Co"), (metal("Cu"), 1), metal("Cu")], plane=(1, 1, 1), lattice_constant=3.55
    )


def test_a_stack_takes_a_bias_and_has_a_stiffness(stack):
    pump = stack.pump().with_params({"k_x": 1.9, "k_y": 0.4})
    transmission = kwant.smatrix(pump.syst, 0, params=dict(pump.params)).transmission(1, 0)
    assert_close(
        pump.current(-5e-8, bias={0: 1e-7}).charge(1), 1e-7 * transmission / (2 * np.pi), 1e-6
    )
    drag = -pump.stiffness(0, 1e-5).imag / 1e-5
    assert_close((drag + drag.T) / 2, pump.damping(0), 1e-4)


@pytest.mark.slow
def test_a_macrospin_of_a_stack_averages_over_the_zone(stack):
    pump, phases = stack.pump(), (-np.pi / 2, np.pi / 2)
    damping = np.mean(
        [pump.with_params({"k_x": x, "k_y": y}).damping(0) for x, y in product(phases, phases)],
        axis=0,
    )
    resonance = sp.Macrospin(
        pump, 0, size=1e5, field=1e-4 * np.array(pump.magnet.axis), points=2
    ).resonance()
    assert_close(resonance.width / resonance.frequency, np.trace(damping) / 1e5, 1e-3)
    with pytest.raises(ValueError, match="points="):
        sp.Macrospin(pump, 0, size=1)
