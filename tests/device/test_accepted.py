"""What Kwant accepts is accepted, and what is refused names its true cause."""

import configparser
import re
from pathlib import Path

import kwant
import numpy as np
import pytest
from dense import DenseFloquet, path, strip_selfenergy
from packaging.requirements import Requirement
from systems import (
    MESSY,
    PAULI,
    assert_close,
    components,
    damping_from_waves,
    dot,
    everywhere,
    in_column,
    s0,
    strip_pump,
    sx,
    sz,
    wire,
)

import kwant_spinpump as sp
from kwant_spinpump._device.geometry import Geometry

SITES, ONE = sp.Magnet(sites=everywhere), np.eye(1)


def test_default_arguments():
    def zeeman(site, h=0.5):
        return -h * sz

    syst = wire([zeeman], lambda site, *rest: 0 * s0, lambda site, u: u * s0)
    plain = sp.SpinPump(wire([-0.5 * sz], 0 * s0, 0.1 * s0), SITES)
    assert_close(sp.SpinPump(syst, SITES, params={"u": 0.1}).damping(0.3), plain.damping(0.3), 0)
    with pytest.raises(ValueError, match=r"zeeman \(line \d+ of test_accepted.py\).*\['h'\]"):
        sp.SpinPump(syst, SITES, params={"u": 0.1, "h": 1})


@pytest.mark.parametrize("spin", [None, "add"])
def test_a_spinless_script(spin):
    syst = wire([lambda site, u: u, 0.2], 0, 0, -ONE, -ONE)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0], exchange=1), params={"u": 9}, spin=spin)
    up, down = (kwant.smatrix(syst, 0.3, params={"u": u}).data[0] for u in (-0.4, 0.6))
    g = pump.with_params({"u": 0.1}).mixing_conductance(0.3, 0)
    assert_close(g, 1 - up @ down.conj(), 1e-12)


def test_spin_is_added_to_several_orbitals_and_to_a_self_energy():
    lattice, hop = kwant.lattice.square(norbs=2), np.array([[-1, 0.3], [0.1, -0.7]])

    def pump(expand, lattice, spin):
        syst = kwant.Builder()
        syst[lattice(0, 0)] = syst[lattice(1, 0)] = expand(0.2 * sz)
        syst[lattice.neighbors()] = expand(hop)
        lead = kwant.builder.SelfEnergyLead(
            lambda e, args: expand(strip_selfenergy(1, e)), [lattice(1, 0)], ()
        )
        syst.leads.append(lead)
        return sp.SpinPump(syst.finalized(), sp.Magnet(sites=in_column, exchange=1), spin=spin)

    ours = pump(lambda matrix: matrix, lattice, "add")
    theirs = pump(lambda matrix: np.kron(matrix, s0), kwant.lattice.square(norbs=4), "last")
    assert_close(ours.mixing_conductance(0.3), theirs.mixing_conductance(0.3), 1e-13)


@pytest.mark.parametrize("named", [{"sites": [0]}, {"lead": 0}, {"lead": 0, "sites": [0]}])
def test_the_axis_from_a_message_is_accepted(named):
    exact = np.array([np.sin(1) * np.cos(2), np.sin(1) * np.sin(2), np.cos(1)])
    terms = [-0.5 * dot(exact) * (key in named) for key in ("sites", "lead")]
    syst = wire(terms[:1], terms[1], 0 * s0)
    with pytest.raises(ValueError, match="Pass that as axis=") as refusal:
        sp.SpinPump(syst, sp.Magnet(**named))
    typed = [float(x) for x in re.search(r"direction \((.*?)\)", str(refusal.value))[1].split(",")]
    pumps = [sp.SpinPump(syst, sp.Magnet(**named, axis=axis)) for axis in (typed, exact)]
    assert_close(*(pump.damping(0.3) for pump in pumps), 1e-12)
    assert_close(*(pump.current(0.3, sp.Precession(0.01, 0.3)).spin(1) for pump in pumps), 1e-9)


WALL = np.array([[np.sin(angle), 0, np.cos(angle)] for angle in (0.3, 1.4, 2.6)])


def turned_wall(site, m):
    """By the shortest rotation from z to m, which is singular at the south pole."""
    rest, pivot = WALL[site.tag[0]], np.cross([0, 0, 1], m)
    step = np.cross(pivot, rest)
    return -0.5 * dot(rest + step + np.cross(pivot, step) / (1 + m[2]))


@pytest.fixture(scope="module")
def wall():
    return sp.SpinPump(wire([turned_wall] * 3, 0 * s0, 0 * s0), sp.Magnet(parameter="m"))


def test_a_hamiltonian_that_is_smooth_only_near_rest(wall):
    parts = zip(np.cross([0, 1, 0], WALL).T, PAULI, strict=True)
    change = sum(np.kron(np.diag(-0.5 * x), sigma) for x, sigma in parts)
    expected = damping_from_waves(wall.syst, 0.3, change, {"m": np.eye(3)[2]})
    assert_close(wall.damping(0.3)[0, 0], expected, 1e-9)


@pytest.mark.parametrize(("cone", "aspect"), [(0.05, 1), (0.7, 0.5), (2.4, 1)])
def test_a_hamiltonian_that_is_smooth_only_near_its_path(wall, cone, aspect):
    def hamiltonian(tau):
        return wall.syst.hamiltonian_submatrix(params={"m": path(cone, tau, aspect)})

    expected = DenseFloquet(wall.syst, hamiltonian, 0.01, 12).currents(0.3, nodes=3)
    current = wall.current(0.3, sp.Precession(0.01, cone, aspect=aspect))
    assert_close([components(current, lead) for lead in (0, 1)], expected, 2e-6)


def test_small_cones_of_such_a_hamiltonian(wall):
    precession = sp.Precession(1e-7, 0.2)
    current = wall.current(0.3, precession, method="perturbative").spin(0)
    assert_close(
        current * 4 * np.pi / (1e-7 * np.sin(0.2) ** 2), wall.mixing_conductance(0.3, 0).real, 1e-6
    )


def test_a_kink_on_the_path_is_refused():
    syst = wire([lambda site, m: dot(m) + max(m[0] - 0.3, 0) * s0], 0 * s0, 0 * s0)
    pump = sp.SpinPump(syst, sp.Magnet(parameter="m"))
    with pytest.raises(ValueError, match=r"along this motion.*narrow the cone"):
        pump.current(0.3, sp.Precession(0.01, 0.5))
    plain = sp.SpinPump(wire([sz], 0 * s0, 0 * s0), SITES)
    narrow = sp.Precession(0.01, 0.25)
    assert_close(pump.current(0.3, narrow).spin(0), plain.current(0.3, narrow).spin(0), 1e-6)


@pytest.mark.parametrize("place", ["site", "lead"])
def test_true_causes_of_a_parameter_that_does_not_fit(place):
    rng = np.random.default_rng(0)

    def noisy(site, m):
        return rng.normal() * s0 - dot(m)

    def system(term):
        return wire([term], 0 * s0, 0 * s0) if place == "site" else wire([0 * s0], term, 0 * s0)

    with pytest.raises(ValueError, match=r"function noisy .* another value at each call"):
        sp.SpinPump(system(noisy), sp.Magnet(parameter="m"))
    polar = system(lambda site, angle: np.cos(angle) * sz + np.sin(angle) * sx)
    with pytest.raises(ValueError, match="not its azimuth"):
        sp.SpinPump(polar, sp.Magnet(parameter=lambda m: {"angle": np.arccos(m[2])}))


@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_complex_energies(magnet, ports):
    pump, energies = strip_pump(magnet, **MESSY), np.array([0.3 + 0.05j, -0.9, 2j])
    matrix = pump.syst.hamiltonian_submatrix()
    for energy, green in zip(energies, pump.greens_function(energies)(None, None), strict=True):
        inverse = energy * np.eye(len(matrix)) - matrix
        inverse[-4:, -4:] -= strip_selfenergy(2, energy)
        for spin, shift in enumerate((0.75, -0.75) if magnet == "lead" else ()):
            inverse[spin:4:2, spin:4:2] -= strip_selfenergy(2, energy + shift)[::2, ::2]
        assert_close(green, np.linalg.inv(inverse), 1e-12)


def test_kwant_from_git_meets_the_requirement():
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[2] / "setup.cfg", encoding="utf-8")
    wanted = Requirement(setup["options"]["install_requires"].split("\n")[1]).specifier
    assert all(wanted.contains(v, True) for v in ("1.5.0", "1.5.0.dev163+g8c1d2f", "1.5.0a0.dev3"))


def test_tags_of_32_bits():
    pump = strip_pump()
    geometry = pump._system.device.geometry
    sites = [kwant.builder.Site(s.family, np.array(s.tag, np.int32), True) for s in geometry.sites]
    narrow = Geometry(sites, geometry.bonds, geometry.orbitals)
    assert_close(narrow.positions, [site.pos for site in pump.syst.sites], 0)
