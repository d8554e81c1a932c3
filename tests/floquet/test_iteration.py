"""The series for a film under a slow drive, against the direct solution."""

import numpy as np
import pytest
from systems import assert_close, components, in_column, lat, s0, strip, sz

import kwant_spinpump as sp
from kwant_spinpump._floquet import series
from kwant_spinpump._floquet.iterative import Iteration, IterativeFloquet
from kwant_spinpump._floquet.snapshots import Snapshots
from kwant_spinpump._static.open_system import OpenSystem


def film(magnet, potential=0.4, length=8, barrier=0.0, rashba=0.15, J=0.6):
    syst, _ = strip(
        magnet, length=length, width=2, potential=potential, rashba=rashba, left_lead=True, J=J
    )
    covered = [site for site in syst.sites() if site.tag[0] < 5]
    for site in covered:
        syst[site] = syst[site] - (0 if in_column(site) else J / 2) * sz
    for x, y in np.ndindex(2, 2):
        if barrier:
            syst[lat(6 * x + 1, y), lat(6 * x + 2, y)] = -barrier * s0
    return sp.SpinPump(
        syst.finalized(), sp.Magnet(sites=covered, lead=0 if magnet == "lead" else None)
    )


@pytest.fixture(autouse=True)
def never_folded(monkeypatch):
    monkeypatch.setattr("kwant_spinpump._methods.window._FOLDED_NODES", np.inf)


CASES = {
    "small cone": ({}, -0.5, sp.Precession(1e-5, 0.05), 0),
    "tiny cone": ({}, -0.5, sp.Precession(-1e-4, 1e-6), 0),
    "wide cone": ({}, -0.5, sp.Precession(3e-4, 1.1, phase=0.4), 0),
    "singular fronts": ({"potential": 0, "length": 14}, 0.0, sp.Precession(1e-5, 0.05), 0),
    "warm": ({}, -0.5, sp.Precession(1e-4, 0.1), 2e-3),
    "band edge": ({}, -1.0001, sp.Precession(5e-4, 0.1), 0),
    "band edge, tiny cone": ({}, -1.00001, sp.Precession(-5e-5, 1e-4), 0),
    "localized": ({"potential": 4, "length": 30}, -0.5, sp.Precession(1e-5, 0.2), 0),
    "narrow resonances": ({"barrier": 0.01}, -0.55, sp.Precession(9e-4, 0.2), 0),
}


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("case", CASES)
def test_the_series_equals_the_direct_solution(case, magnet, monkeypatch):
    # Small fronts, so that the instants share those beyond the film.
    monkeypatch.setattr("kwant_spinpump._linalg.dissection._LEAF_SIZE", 6)
    options, energy, precession, temperature = CASES[case]
    pump, results = film(magnet, **options), []
    for is_compact in (False, True):
        monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_, answer=is_compact: answer)
        results.append(pump.current(energy, precession, temperature=temperature, harmonics=1))
    for harmonic in (0, 1):
        scale = max(np.abs([results[1].charge(0, harmonic), *components(results[1], 1, harmonic)]))
        assert_close(*(components(result, 1, harmonic) for result in results), 0, 2e-6 * scale)


@pytest.mark.parametrize("case", ["tiny cone", "wide cone", "localized", "band edge, tiny cone"])
def test_the_series_with_all_waves_steep_equals_the_direct_solution(case, monkeypatch):
    monkeypatch.setattr("kwant_spinpump._floquet.iterative._STEEP", 0)
    monkeypatch.delattr(IterativeFloquet, "_directly")
    test_the_series_equals_the_direct_solution(case, "lead", monkeypatch)


@pytest.mark.parametrize("cone", [0.1, 1e-4])
def test_a_band_edge_needs_no_copies_of_the_device(cone, monkeypatch):
    """This sample nearly binds a state at the edge, where the sidebands' leads differ."""
    pump, precession = film("column", potential=0, rashba=0.02, J=0.02), sp.Precession(1e-5, cone)

    def current(is_compact):
        monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: is_compact)
        return pump.current(-1.000002, precession, harmonics=1)

    steep, solver = [], Snapshots.with_steep_part
    monkeypatch.setattr(
        Snapshots, "with_steep_part", lambda *a: steep.append(a[1].waves.shape[1]) or solver(*a)
    )
    monkeypatch.delattr(IterativeFloquet, "_directly")
    results = current(False), current(True)
    assert max(steep) == 4  # Two spins of one mode, in each lead.
    for harmonic in (0, 1):
        assert_close(*(components(result, 1, harmonic) for result in results), 2e-6)


@pytest.mark.parametrize("magnet", ["column", pytest.param("lead", marks=pytest.mark.slow)])
def test_levels_narrower_than_a_quantum_need_no_copies_of_the_device(magnet, monkeypatch):
    calls, strongest = [], series._strongest
    monkeypatch.setattr(series, "_strongest", lambda term: calls.append(1) or strongest(term))
    monkeypatch.delattr(IterativeFloquet, "_directly")
    monkeypatch.setitem(CASES, "level", ({"barrier": 0.03}, -0.6906, sp.Precession(2e-4, 3e-3), 0))
    test_the_series_equals_the_direct_solution("level", magnet, monkeypatch)
    assert calls


@pytest.mark.slow
def test_the_rounding_of_a_projection_on_a_narrow_level_is_not_refined(monkeypatch):
    nodes = []

    def advance(count):
        nodes.append(count)
        assert sum(nodes) < 3000

    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", advance)
    monkeypatch.setitem(CASES, "level", ({"barrier": 0.02}, -0.6906, sp.Precession(2e-4, 0.01), 0))
    test_the_series_equals_the_direct_solution("level", "column", monkeypatch)


def test_a_cold_map_solves_each_of_its_four_nodes_once(monkeypatch):
    calls, solve, precession = [], IterativeFloquet._by_cheapest, sp.Precession(1e-5, 0.05)
    monkeypatch.setattr(IterativeFloquet, "_by_cheapest", lambda *a: calls.append(1) or solve(*a))
    maps = []
    for is_compact in (False, True):
        monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_, answer=is_compact: answer)
        maps.append(film("column").local(-0.5, precession).spin_current())
    assert len(calls) == 4
    assert_close(*maps, 2e-6)


@pytest.mark.parametrize("has_room", [True, False])
def test_finer_rules_at_a_band_edge_solve_only_their_new_nodes(has_room, monkeypatch):
    solved, solve = [], IterativeFloquet._by_cheapest

    def noted(self, snapshots, item, sources):
        solved.append((self._rows, *self.energies[item]))
        return solve(self, snapshots, item, sources)

    monkeypatch.setattr(IterativeFloquet, "_by_cheapest", noted)
    if not has_room:
        monkeypatch.setattr("kwant_spinpump._floquet.iterative._RECENT_SHARE", 0)
        monkeypatch.setattr("kwant_spinpump._static.open_system._PREFERRED_BATCH_BYTES", 1)
    test_the_series_equals_the_direct_solution("band edge", "column", monkeypatch)
    assert (len(set(solved)) == len(solved)) == has_room


@pytest.mark.slow
def test_a_series_that_stalls_gives_way_to_the_direct_solution(monkeypatch):
    expected = components(film("column").current(-0.5, sp.Precession(0.2, 0.2)))
    calls, directly = [], IterativeFloquet._directly
    monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: False)
    monkeypatch.setattr("kwant_spinpump._methods.window._SLOW", np.inf)
    monkeypatch.setattr(IterativeFloquet, "_directly", lambda *a: calls.append(1) or directly(*a))
    assert_close(components(film("column").current(-0.5, sp.Precession(0.2, 0.2))), expected, 2e-6)
    assert calls


def test_a_long_call_shows_progress_and_survives_an_interrupt(monkeypatch, capsys):
    monkeypatch.setattr("kwant_spinpump._progress._DELAY", 0)
    pump, precession = film("column"), sp.Precession(1e-3, 0.1)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("kwant_spinpump._quadrature.adaptive.advance", interrupt)
        pump.current(-0.5, precession)
    capsys.readouterr()
    assert pump.current(-0.5, precession).spin(1) == film("column").current(-0.5, precession).spin(
        1
    )
    assert "energies" in capsys.readouterr().err


def test_a_series_that_diverges_is_not_taken_however_slack_its_node(monkeypatch):
    """Beside the flat band of zigzag edges, the leads of the sidebands differ widely."""
    monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: False)
    errors, solved = [], IterativeFloquet.solved

    def also_with_slack(self, sources):
        waves = solved(self, sources)
        self._iteration = Iteration(self._iteration.tolerance, self._iteration.reserve)
        self._iteration.expect(self.energies, np.full(self.batch, 1e12))
        errors.append(np.abs(solved(self, sources) - waves).max() / np.abs(waves).max())
        return waves

    monkeypatch.setattr(IterativeFloquet, "solved", also_with_slack)
    pump = sp.SpinPump(*sp.models.graphene_ribbon(3, 2, 4, rashba=0.02), params={"salt": "0"})
    pump.current(0.05002, sp.Precession(1e-5, 0.05), rtol=1e-3)
    assert max(errors) < 0.1


@pytest.mark.parametrize("energy", [-3.0, -3.5])
def test_a_tiny_cone_pumps_nothing_below_the_bands(energy, monkeypatch):
    monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: False)
    current = film("column").current(energy, sp.Precession(1e-4, 1e-3))
    assert_close(components(current), np.zeros(4), 0, 1e-30)
