"""Interpolation between energies, against Kwant and against an elimination at every energy."""

import kwant
import numpy as np
import pytest
from systems import assert_close, components, in_column, labelled, lat, reflection_mixing, s0, strip

import kwant_spinpump as sp
from kwant_spinpump._linalg import multifrontal
from kwant_spinpump._static.reduction import Reduction

RTOL = 1e-6
# Options of the sample, and the Fermi energy. The leads have band edges at −2 and −3.414.
CASES = {
    "diffusive": ({}, -1.2),
    "localized": ({"potential": 3.0}, -1.2),
    "narrow resonances": ({"barrier": 0.01}, -1.2),
    "band edge": ({}, -2.0003),
    "below the band": ({}, -3.46),
    "under a barrier": ({"offset": 0.4}, -3.1),
}


def sample(magnet="column", potential=0.4, barrier=1.0, offset=0.0, rashba=0.15):
    syst, magnet = strip(
        magnet, length=40, width=3, potential=potential, rashba=rashba, left_lead=True
    )
    for x, y in np.ndindex(2, 3):
        hopping = lat(3 + 30 * x, y), lat(4 + 30 * x, y)
        syst[hopping] = barrier * syst[hopping]
    for site in list(syst.sites()):
        if not in_column(site):
            syst[site] = syst[site] + offset * s0
    return syst, magnet


@pytest.fixture
def both_ways(monkeypatch):
    """The answers to a question with and without interpolation, and the eliminations of each."""
    counted, ascent = [], multifrontal._Ascent

    def counting(pencil, energies, *options):
        counted.append(len(energies))
        return ascent(pencil, energies, *options)

    monkeypatch.setattr(multifrontal, "_Ascent", counting)

    def ask(question):
        answers, counts = [], []
        for interpolates in (True, False):
            monkeypatch.setattr(Reduction, "sweeps", interpolates)
            monkeypatch.setattr(
                "kwant_spinpump._floquet.factory._SMALL_DEVICE", 0 if interpolates else np.inf
            )
            counted.clear()
            answers.append(question())
            counts.append(sum(counted))
        return answers, counts

    return ask


@pytest.mark.parametrize("case", CASES)
def test_a_sweep_equals_kwant(case, both_ways):
    options, centre = CASES[case]
    syst, magnet = sample(**options, rashba=0)
    syst, energies = labelled(syst), centre + np.linspace(-0.05, 0.08, 200)
    pump = sp.SpinPump(syst, magnet)
    (g, direct), (few, many) = both_ways(lambda: pump.mixing_conductance(energies, 0))
    np.testing.assert_allclose(g, direct, rtol=RTOL, atol=0)
    open_ones = np.flatnonzero(energies > -3.414)[::10]
    assert_close(
        g[open_ones], [reflection_mixing(syst, e, 0, [1]) for e in energies[open_ones]], RTOL
    )
    assert few < many


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("case", CASES)
def test_each_energy_of_a_sweep_is_accurate_on_its_own_scale(case, magnet, both_ways):
    """The far lead of a localized sample gets very little."""
    options, centre = CASES[case]
    syst, magnet = sample(magnet, **options)
    pump, energies = sp.SpinPump(syst.finalized(), magnet), centre + np.linspace(-0.05, 0.08, 100)
    for question in (lambda: pump.mixing_conductance(energies, 1), lambda: pump.damping(energies)):
        for ours, direct in zip(*both_ways(question)[0], strict=True):
            assert_close(ours, direct, RTOL, 1e-19)


@pytest.mark.parametrize("case", CASES)
def test_thermal_averages(case, both_ways, monkeypatch):
    # The localized sample passes 1e-16 channels, so its six digits lie below the usual floor.
    monkeypatch.setattr("kwant_spinpump._methods.linear.NEGLIGIBLE", 1e-26)
    options, energy = CASES[case]
    syst, magnet = sample(**options)
    pump = sp.SpinPump(syst.finalized(), magnet)
    answers, (few, many) = both_ways(lambda: pump.mixing_conductance(energy, 1, temperature=0.003))
    assert_close(*answers, RTOL)
    assert few < many


@pytest.mark.parametrize("method", ["floquet", "adiabatic"])
@pytest.mark.parametrize("case", CASES)
def test_warm_currents(case, method, both_ways):
    options, energy = CASES[case]
    syst, magnet = sample(**options)
    pump, precession = sp.SpinPump(syst.finalized(), magnet), sp.Precession(1e-7, 0.05)
    answers, _ = both_ways(
        lambda: pump.current(energy, precession, temperature=0.003, method=method)
    )
    assert_close(*([components(own, lead) for lead in (0, 1)] for own in answers), RTOL)


def test_bound_states_below_the_band_are_not_taken_for_narrow_levels(both_ways, monkeypatch):
    """The magnet binds them, and they lie in the window."""
    nodes = []
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", nodes.append)
    pump = sp.SpinPump(*sp.models.sheet(20, 3, rashba=0.1, disorder=0.3), params={"salt": "0"})

    def question():
        nodes.clear()
        return pump.current(-3.5, sp.Precession(1e-5, 0.05), temperature=0.01), sum(nodes)

    ((current, interpolated), (expected, direct)), _ = both_ways(question)
    assert_close(components(current, 0), components(expected, 0), RTOL)
    assert interpolated <= direct


@pytest.mark.slow
def test_a_sweep_through_levels_of_the_closed_interior(both_ways):
    syst, magnet = strip(length=62, width=3, left_lead=True)
    syst = labelled(syst)
    levels = 2 * np.cos(np.pi * np.arange(30, 33) / 62)
    energies = np.sort(np.r_[levels, np.linspace(-0.11, 0.12, 150)])
    (g, _), (few, many) = both_ways(
        lambda: sp.SpinPump(syst, magnet).mixing_conductance(energies, 1)
    )
    assert_close(g, [reflection_mixing(syst, energy, 1, [0]) for energy in energies], RTOL)
    assert few < many


def test_an_adiabatic_sweep_through_those_levels(both_ways):
    syst, magnet = strip(length=62, width=3, left_lead=True)
    pump, precession = sp.SpinPump(syst.finalized(), magnet), sp.Precession(1e-9, 0.5)
    levels = 2 * np.cos(np.pi * np.arange(30, 33) / 62)
    energies = np.sort(np.r_[levels, np.linspace(-0.11, 0.12, 150)])
    answers, (few, many) = both_ways(lambda: pump.current(energies, precession, method="adiabatic"))
    assert_close(*(components(own, 1) for own in answers), RTOL)
    assert few < many


def test_a_sweep_with_an_overlap(both_ways):
    syst, magnet = sample()
    overlap = kwant.Builder()
    overlap[syst.sites()] = s0
    for a, b in syst.hoppings():
        overlap[a, b] = 0.1 * s0
    for lead in syst.leads:
        cell = kwant.Builder(lead.builder.symmetry)
        cell[lead.builder.sites()], cell[lead.builder.hoppings()] = s0, 0.1 * s0
        overlap.attach_lead(cell)
    pump = sp.SpinPump(syst.finalized(), magnet, overlap=overlap.finalized())
    answers, (few, many) = both_ways(lambda: pump.damping(np.linspace(-1.2, -1.0, 200)))
    assert_close(*answers, RTOL)
    assert few < many / 3


@pytest.mark.parametrize("cone", [0.004, 0.05])
def test_a_warm_current_with_the_flat_band_of_a_magnetic_lead_in_its_tail(cone, both_ways):
    """Interpolants agree on a wrong G beside the branch point, and the large Σ amplifies that."""
    syst, magnet = sp.models.graphene_ribbon(2, 1, 2, exchange=0.42, rashba=0.05, axis=(13, 4, 10))
    pump, precession = sp.SpinPump(syst, magnet), sp.Precession(1e-5, cone)
    answers, (few, many) = both_ways(lambda: pump.current(-0.12, precession, temperature=0.009))
    assert_close(*map(components, answers), RTOL)
    assert few < many


@pytest.mark.parametrize("question", ["mixing_conductance", "current"])
def test_a_band_edge_in_a_warm_window_takes_few_more_eliminations(question, both_ways):
    syst, magnet = sp.models.sheet(12, 8, rashba=0.1, disorder=1)
    pump, edge = sp.SpinPump(syst, magnet, params={"salt": "0"}), -2 - 2 * np.cos(4 * np.pi / 9)
    more = (sp.Precession(1e-5, 0.05),) if question == "current" else ()

    def ask(energy):
        answer = getattr(pump, question)(energy, *more, temperature=0.003)
        return components(answer, 0) if more else answer

    answers, (at_edge, _) = both_ways(lambda: ask(edge + 0.002))
    assert_close(*answers, RTOL)
    assert at_edge < 2 * both_ways(lambda: ask(edge + 0.2))[1][0]
