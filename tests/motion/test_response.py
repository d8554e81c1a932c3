"""Thiele's coefficients, against Kwant's waves, Onsager's relation and slow cycles."""

import kwant
import numpy as np
import pytest
from systems import assert_close, damping_from_waves, dot, s0, sy, sz, wire

import kwant_spinpump as sp

ENERGY, HOP = -0.7, -s0 + 0.2j * sy


def wall(sign=1, left=None, **params):
    def onsite(site, position, angle):
        theta = 2 * np.arctan(np.exp(site.tag[0] - position))
        m = [np.sin(theta) * np.cos(angle), np.sin(theta) * np.sin(angle), np.cos(theta)]
        return -0.5 * sign * dot(m) + 0.3 * np.sin(site.tag[0]) * s0

    syst = wire([onsite] * 7, -0.5 * sign * sz if left is None else left, 0.5 * sign * sz, HOP)
    return sp.SpinPump(syst, params={"position": 3.2, "angle": 0.4} | params)


def test_onsager(ports):
    """A potential that rises pumps electrons out, and more electrons push it down."""
    ours, mirrored = (wall(sign).response(ENERGY, ["position", "angle"]) for sign in (1, -1))
    for lead in (0, 1):
        assert_close(ours.force(lead), -mirrored.charge(lead), 1e-6)
    assert "friction with angle" in repr(ours)


@pytest.mark.parametrize("temperature", [0, 0.02])
def test_a_slow_cycle_has_these_coefficients(temperature):
    pump = wall()
    response = pump.response([ENERGY], ["position", "angle"], temperature=temperature)
    cycle = sp.Cycle(
        1e-6, lambda p: {"position": 3.2 + 1e-4 * np.cos(p), "angle": 0.4 + 2e-4 * np.sin(p)}
    )
    result = pump.current([ENERGY], cycle, harmonics=1, temperature=temperature)
    velocity = -1e-6j * np.array([1e-4, 2e-4j]) / 2
    assert_close(result.charge(1, 1), response.charge(1) @ velocity, 1e-4)
    for axis in "xz":
        assert_close(result.spin(0, axis, 1), response.spin(0, axis) @ velocity, 1e-4)
    assert_close(
        result.absorbed_power, 2 * (velocity.conj() @ response.friction @ velocity).real, 1e-4
    )


@pytest.mark.parametrize("scale", [1e-20, 1e-9, 1, 1e12])
@pytest.mark.parametrize(("rest", "rtol"), [(0, 1e-6), (0, 1e-10), (0.7, 1e-10), (1e4, 1e-6)])
def test_a_parameter_may_have_any_scale(scale, rest, rtol):
    def onsite(site, q):
        return 4 * s0 + 0.1 * np.tanh(q / scale - rest) * sz

    syst, params = wire([onsite], 4 * s0, 4 * s0), {"q": rest * scale}
    response = sp.SpinPump(syst, params=params).response(4.3, ["q"], rtol=rtol)
    assert_close(
        response.friction[0, 0], damping_from_waves(syst, 4.3, 0.1 * sz / scale, params), rtol
    )


def test_the_force_against_kwant_s_waves_and_at_an_extremum():
    syst = wire([lambda site, a, b: a**3 * s0 + np.cos(b) * sz], 0 * s0, 0.3 * s0)
    params = {"a": 0.5, "b": np.pi}
    waves = kwant.wave_function(syst, ENERGY, params=params)(1)
    response = sp.SpinPump(syst, params=params).response(ENERGY, ["a", "b"])
    assert_close(response.force(1), [-0.75 * np.sum(np.abs(waves) ** 2) / (2 * np.pi), 0], 1e-6)


@pytest.mark.parametrize(
    ("message", "name"),
    [
        ("not smooth", "kink"),
        ("changes lead 0", "v"),
        ("one real number", "m"),
        ("no parameter", "c"),
    ],
)
def test_a_bad_coordinate_is_refused(message, name):
    syst = wire(
        [lambda site, kink, m, v: (max(kink, 0) + v) * s0 + dot(m)], lambda site, v: v * s0, 0 * s0
    )
    with pytest.raises((TypeError, ValueError), match=message):
        sp.SpinPump(syst, params={"kink": 0, "m": (0, 0, 1), "v": 0}).response(ENERGY, [name])
