"""Magnets whose sites rest in different directions, and the damping between parts."""

import kwant
import numpy as np
import pytest
from dense import path
from hybrids import UNTIDY, hybrid
from scipy.linalg import expm
from systems import METHODS, PAULI, assert_close, components, dot, everywhere, s0, sy, sz, wire

import kwant_spinpump as sp

ENERGY, PITCH, TILTED = 0.3, 0.5, np.array([0.48, 0.6, 0.64])


def direction(site):
    return np.array([np.sin(PITCH * site.tag[0]), 0, np.cos(PITCH * site.tag[0])])


def helix(form):
    written = wire([lambda site: -0.6 * dot(direction(site))] * 5, 0 * s0, 0 * s0)
    if form == "added":
        return sp.SpinPump(
            wire([0 * s0] * 5, 0 * s0, 0 * s0),
            sp.Magnet(sites=everywhere, exchange=1.2, axis=direction),
        )
    options = {
        "given": {"axis": direction},
        "local": {"axis": "local"},
        "matrix": {"axis": "local", "matrix": lambda site: -0.6 * dot(direction(site))},
    }[form]
    return sp.SpinPump(written, sp.Magnet(sites=everywhere, **options))


@pytest.mark.parametrize(
    ("form", "method"), list(zip(["added", "given", "local", "matrix"], METHODS * 2, strict=False))
)
def test_a_helix_is_a_uniform_magnet_with_turned_hoppings(form, method, ports):
    turned = wire([-0.6 * sz] * 5, 0 * s0, 0 * s0, -expm(0.5j * PITCH * sy))
    uniform, motion = (
        sp.SpinPump(turned, sp.Magnet(sites=everywhere)),
        sp.Precession(5e-3, 0.2, aspect=0.7),
    )
    ours, theirs = (
        pump.current(ENERGY, motion, method=method, bias={0: 1e-3})
        for pump in (helix(form), uniform)
    )
    assert_close(components(ours, 0), components(theirs, 0), 1e-6)
    assert_close(ours.spin(1, direction(turned.sites[-1])), theirs.spin(1), 1e-6)
    assert_close(ours.absorbed_power, theirs.absorbed_power, 1e-6)


def test_site_resolved_damping_and_torkance_against_kwant_s_waves(ports):
    pump = helix("local")
    sites, waves = pump.syst.sites, kwant.wave_function(pump.syst, ENERGY)
    states = np.vstack([waves(0), waves(1)]).reshape(-1, 5, 2)
    spin = np.einsum("asp,ipq,bsq->siab", states.conj(), PAULI, states)
    axes = np.array([direction(site) for site in sites])
    tilts = -0.6 * np.einsum("sij,sjab->siab", np.eye(3) - axes[:, :, None] * axes[:, None], spin)
    expected = np.einsum("siab,tjba->sitj", tilts, tilts).real / (4 * np.pi)
    assert_close(pump.damping(ENERGY, parts=sites), expected, 1e-10)
    assert_close(pump.damping(ENERGY), expected.sum((0, 2)), 1e-10)
    gradient = np.einsum("siaa->si", tilts[..., :2, :2]).real / (2 * np.pi)
    assert_close(pump.torkance(ENERGY)[0], -np.cross(axes, gradient).sum(0), 1e-10)


def test_quantities_that_need_one_axis_ask_for_it():
    pump = helix("given")
    calls = pump.mixing_conductance, pump.damping_budget, lambda e: pump.stiffness(e, 0)
    for call in (*calls, lambda e: pump.current(e, sp.Precession(0.01, 0.1)).spin(0)):
        with pytest.raises(ValueError, match="one axis"):
            call(ENERGY)
    with pytest.raises(ValueError, match="not along its axis"):
        sp.SpinPump(pump.syst, sp.Magnet(sites=everywhere, axis=lambda site: "z"))
    with pytest.raises(ValueError, match="needs one axis"):
        sp.Magnet(lead=0, sites=everywhere, axis=direction)
    assert "texture" in repr(pump.summary())


def test_a_texture_that_is_uniform_has_its_axis():
    pump = hybrid(**UNTIDY, axis=TILTED)
    read = sp.SpinPump(pump.syst, sp.Magnet(sites=pump.magnet.sites, axis="local"))
    assert_close(read.mixing_conductance(ENERGY, 1), pump.mixing_conductance(ENERGY, 1), 1e-10)


@pytest.mark.parametrize("temperature", [0, 0.02])
def test_parts_add_up_to_the_whole(temperature, ports):
    pump = hybrid(**UNTIDY, layers=(0, 2), magnetic_lead=True, axis=TILTED)
    parts = [0, lambda site: site.tag[0] == 0, *(pump.syst.sites[n] for n in (4, 5))]
    damping = pump.damping([ENERGY, -0.6], parts=parts, temperature=temperature)
    assert_close(damping.sum((1, 3)), pump.damping([ENERGY, -0.6], temperature=temperature), 1e-6)
    alone = sp.SpinPump(pump.syst, sp.Magnet(lead=0, sites=pump.syst.sites[:2], axis=TILTED))
    assert_close(
        damping[0, :2, :, :2].sum((0, 2)), alone.damping(ENERGY, temperature=temperature), 1e-6
    )


def test_a_hopping_between_two_parts_is_shared():
    syst = wire([-0.4 * sz] * 3, 0 * s0, 0 * s0, -s0 + 0.1 * sz)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0, 1], hoppings=True))
    assert_close(pump.damping(ENERGY, parts=[[0], [1]]).sum((0, 2)), pump.damping(ENERGY), 1e-10)
    with pytest.raises(ValueError, match="no site of the magnet"):
        pump.damping(ENERGY, parts=[[2]])
    with pytest.raises(ValueError, match="does not precess"):
        pump.damping(ENERGY, parts=[0])


@pytest.mark.parametrize("sign", [1, -1], ids=["in phase", "antiphase"])
def test_the_modes_of_a_spin_valve(sign):
    pump = hybrid(length=4, layers=(0, 4), **UNTIDY)
    damping = pump.damping(-0.6, parts=[lambda site, x=x: site.tag[0] == x for x in (0, 4)])
    motion = sp.Precession(1e-6, 1e-3, phase=lambda site: np.pi * (site.tag[0] == 4 and sign < 0))
    expected = (
        np.einsum("a,aibi,b", [1, sign], damping, [1, sign]) / 2 * (1e-6 * path(1e-3, 0)[0]) ** 2
    )
    assert_close(pump.current(-0.6, motion).absorbed_power, expected, 1e-4)
