"""Leads at and near their band edges."""

import kwant
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from systems import (
    MESSY,
    METHODS,
    assert_close,
    chain_mixing,
    components,
    labelled,
    lat,
    reflection_mixing,
    s0,
    square_lead,
    strip,
    strip_pump,
    sx,
    sy,
    sz,
    wire,
)

import kwant_spinpump as sp
from kwant_spinpump._leads.general import GeneralBlock


def kwant_limit(syst, energy, side, power, step=1e-7):
    """Extrapolates Kwant's g↑↓ in the `power` of the distance."""
    roots = np.arange(1, 5)
    values = [
        reflection_mixing(syst, energy + side * step * n ** (1 / power), len(syst.leads) - 1)
        for n in roots
    ]
    return np.dot([4, -6, 4, -1], values)


@pytest.mark.parametrize("J", [1.0, 2.0, 6.0])
@pytest.mark.parametrize("length", [0, 4, 5])
def test_chain_across_both_band_edges(J, length, ports):
    """At J = 2 the two sides of an edge differ, and the closed one is returned."""
    energies, pump = np.linspace(-3, 3, 13), strip_pump(length=length, width=1, J=J)
    expected, g = chain_mixing(energies, J), pump.mixing_conductance(energies)
    assert_close(g.real, expected, 1e-12)
    assert not g[np.abs(energies) >= 2].any()
    assert_close(pump.damping(energies)[:, 0, 0], expected / (4 * np.pi), 1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_currents_across_both_band_edges(method, magnet):
    energies, pump = np.linspace(-3, 3, 13), strip_pump(magnet, width=1, J=1.0)
    spin = pump.current(energies, sp.Precession(1e-7, 1e-3), method=method).spin(
        len(pump.syst.leads) - 1
    )
    assert_close(spin * 4 * np.pi / 1e-13, pump.mixing_conductance(energies).real, 1e-3)
    assert not spin[np.abs(energies) > 2].any()


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("potential", [0, 0.5])
@pytest.mark.parametrize("J", [1.0, 2.0])
@pytest.mark.parametrize(("energy", "side"), [(-1.0, -1), (1.0, 1)])
def test_subband_edge_of_a_strip(magnet, potential, J, energy, side):
    syst, named = strip(magnet, J=J, potential=potential)
    syst = labelled(syst)
    assert_close(
        sp.SpinPump(syst, named).mixing_conductance(energy),
        kwant_limit(syst, energy, side, 0.5),
        1e-6,
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_band_edges_of_a_lead_without_closed_form(method):
    """A second-neighbour hopping of 1e-11 hides the closed form and changes no digit."""

    def pump(extra):
        syst, named = strip("lead", **MESSY)
        for lead in syst.leads:
            lead.builder[lat(0, 0), lat(1, 1)] = extra * s0
        return sp.SpinPump(syst.finalized(), named)

    precession = sp.Precession(0.05 if method != "adiabatic" else 1e-9, 0.1)
    results = [
        pump(extra).current(-1.01, precession, method=method, temperature=1e-3)
        for extra in (0, 1e-11)
    ]
    assert_close(*map(components, results), 2e-6)


def test_subband_edge_of_a_rashba_lead():
    syst, named = strip(left_lead=True, **MESSY)
    lead = syst.leads[0].builder
    lead[kwant.HoppingKind((1, 0), lat)] = -s0 + 0.3j * sy
    lead[lat(0, 1), lat(0, 0)] = -s0 - 0.3j * sx
    syst = syst.finalized()
    bands = kwant.physics.Bands(syst.leads[0])
    edge = minimize_scalar(lambda k: bands(k)[2], bounds=(0.01, 1), options={"xatol": 1e-10}).fun
    pump = sp.SpinPump(syst, named)
    below = pump.mixing_conductance(edge - 1e-8 * np.arange(1, 5) ** 2) @ [4, -6, 4, -1]
    for rounding in (-4e-16, 0, 4e-16):
        assert_close(pump.mixing_conductance(edge + rounding), below, 1e-6)


@pytest.mark.slow
def test_fermi_sea_of_a_lead_without_closed_form():
    def density(extra):
        syst, named = strip("lead", length=2, **MESSY)
        for lead in syst.leads:
            lead.builder[lat(0, 0), lat(1, 1)] = extra * s0
        pump = sp.SpinPump(syst.finalized(), named)
        return pump.local(-0.5, sp.Precession(0.01, 0.1), fermi_sea=True).spin_density()

    assert_close(density(1e-11), density(0), 1e-7)


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize(("frequency", "cone"), [(1e-5, 0.05), (-3e-5, 0.15), (1e-7, 0.6)])
def test_faint_edges_of_a_warm_window_may_count_as_one(magnet, frequency, cone, monkeypatch):
    pump, precession = strip_pump(magnet, **MESSY), sp.Precession(frequency, cone)
    ours = pump.current(-1.004, precession, temperature=0.01, harmonics=1)
    monkeypatch.setattr("kwant_spinpump._quadrature.panels._CLUSTER", 0)
    apart = pump.current(-1.004, precession, temperature=0.01, harmonics=1, rtol=1e-8)
    for harmonic in (0, 1):
        assert_close(*(components(own, harmonic=harmonic) for own in (ours, apart)), 1e-6)


def test_the_edges_of_a_warm_magnetic_lead_are_not_taken_for_resonances(monkeypatch):
    """The waves of a clean ribbon diverge at each sideband's edge, and its current does not."""
    pump, nodes = sp.SpinPump(*sp.models.graphene_ribbon(1, 1, 3)), []
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", nodes.append)
    current = pump.current(0.93, sp.Precession(1e-5, 1e-3), temperature=0.01).spin(1)
    assert sum(nodes) < 600
    mixing = pump.mixing_conductance(0.93, 1, temperature=0.01).real
    assert_close(4 * np.pi * current / 1e-11, mixing, 1e-3)


@pytest.mark.parametrize("method", ["floquet", "perturbative"])
def test_the_edges_of_a_cold_magnetic_lead_take_few_energies(method, monkeypatch):
    """At −0.75 the self-energy diverges. Precession moves each edge a little out of the zone."""
    syst, magnet = sp.models.graphene_ribbon(2, 2, 4, adatom_density=0.2)
    pump, nodes = sp.SpinPump(syst, magnet, params={"salt": "0"}), []
    bands = kwant.physics.Bands(syst.leads[0], params={"salt": "0"})
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", nodes.append)
    for edge in (bands(0)[6], -0.75):
        pump.current(edge, sp.Precession(1e-4, 0.1), method=method)
        assert 0 < sum(nodes) < 100
        nodes.clear()


@pytest.mark.parametrize("folded_nodes", [1e-9, np.inf], ids=["folded", "series"])
def test_rounding_at_the_bottom_of_a_band_is_not_chased(folded_nodes, monkeypatch):
    """Nothing is pumped out of a gap, but the modes are rough within 1e-11 of this edge."""
    honeycomb, symmetry = kwant.lattice.honeycomb(norbs=2), kwant.TranslationalSymmetry((-1, 0))
    for family in honeycomb.sublattices:
        symmetry.add_site_family(family, other_vectors=[(-1, 2)])
    syst, lead, nodes = kwant.Builder(), kwant.Builder(symmetry), []
    for part, end in ((syst, 2), (lead, np.inf)):
        sites = honeycomb.shape(lambda r, end=end: abs(r[0]) < end and -1 < r[1] < 4, (0, 0))
        part[sites], part[honeycomb.neighbors()] = 0 * s0, s0
    syst.attach_lead(lead)
    magnet = sp.Magnet(sites=lambda site: site.pos[1] > 2, exchange=0.4)
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", nodes.append)
    monkeypatch.setattr("kwant_spinpump._methods.window._FOLDED_NODES", folded_nodes)
    current = sp.SpinPump(syst.finalized(), magnet).current(0.5, sp.Precession(1e-7, 0.1))
    assert sum(nodes) < 200
    assert abs(current.spin(0)) < 1e-6 * 1e-7 * 0.1**2 / (4 * np.pi)


def test_a_flat_band_at_the_energy():
    """In a ladder with equal diagonals, odd states stand still, and even ones form a chain."""
    hop, exchange = -np.kron(np.ones((2, 2)) / 2, s0), -0.4 * np.kron(np.eye(2), sz)
    syst = wire([0 * hop], exchange, 0 * hop, hop, hop)
    up, down = (
        kwant.smatrix(wire([0], np.eye(1) * field, np.eye(1) * 0, -1, -np.eye(1)), 0).data[1]
        for field in (-0.4, 0.4)
    )
    pump = sp.SpinPump(syst, sp.Magnet(lead=0), spin="last")
    assert_close(pump.mixing_conductance(0), 1 - up[1] * np.conj(down[1]), 1e-7)


@pytest.mark.parametrize("reach", [0.02, 0.12, 0.36])
def test_a_gap_in_the_middle_of_a_range_is_found(reach):
    """A superconducting chain has as many channels below its gap as above."""
    lead = GeneralBlock(0.4 * sz + 0.01 * sx, -sz, 2)
    edges = np.unique(lead.band_edges(-reach, 1.01 * reach).round(12))
    assert_close(edges, [-0.01, 0.01], 1e-9)


@pytest.mark.parametrize("edge", [-3.0, -1.0])
def test_an_edge_within_rounding_of_the_fermi_level_costs_no_more_nodes(edge, monkeypatch):
    pump, costs, currents = strip_pump("column", length=12, width=2, potential=2), [], []
    for offset in (0, -4e-15, 4e-15):
        costs.append([])
        monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", costs[-1].append)
        currents.append(components(pump.current(edge + offset, sp.Precession(1e-5, 0.05))))
    assert len(set(map(sum, costs))) == 1
    one_channel = 1e-5 * 0.05**2 / (4 * np.pi)
    assert_close(currents[1:], [currents[0]] * 2, 0, 1e-8 * one_channel)


def test_a_band_far_narrower_than_the_temperature_is_found_with_an_overlap():
    def system(onsite, level, hop):
        syst = kwant.Builder()
        syst[lat(0, 0)] = onsite
        syst.attach_lead(square_lead(1, 1, level, hop))
        return syst.finalized()

    energy, temperature = 431.0, 1e3
    pump = sp.SpinPump(
        system(-0.5 * sz, 0 * s0, -s0), sp.Magnet(sites=[0]), overlap=system(s0, s0, 0 * s0)
    )

    def weighted(x):
        return chain_mixing(x, 1) / (4 * temperature * np.cosh((x - energy) / temperature / 2) ** 2)

    g = pump.mixing_conductance(energy, temperature=temperature)
    assert_close(g.real, quad(weighted, -2, 2)[0], 1e-6)
