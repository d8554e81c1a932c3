"""A film projected on its levels, against the magnet among the ports."""

import kwant
import numpy as np
import pytest
from systems import assert_close, components, dot, lat, s0, square_lead, sx, sy, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._arrays import chunks
from kwant_spinpump._floquet.projected import ProjectedFloquet
from kwant_spinpump._methods import projected
from kwant_spinpump._methods.window import FermiWindow
from kwant_spinpump._static.open_system import OpenSystem

AXIS = np.array([2, -1, 2]) / 3
LENGTH, WIDTH, COVERED = 40, 2, 4
REST = {"V": 0, "U": 0}


def is_covered(site):
    return site.tag[0] < COVERED


def device(J=0.8, disorder=0.4, magnetic_lead=False):
    syst, rng = kwant.Builder(), np.random.default_rng(3)

    def gates(site, V, U):
        return (V if site.tag[0] == COVERED else U) * np.cos(site.tag[1]) * s0

    for site in (lat(*tag) for tag in np.ndindex(LENGTH, WIDTH)):
        syst[site] = disorder * rng.uniform(-1, 1) * s0 - is_covered(site) * J / 2 * dot(AXIS)
    syst[(lat(COVERED + x, y) for x in (0, 5) for y in range(WIDTH))] = gates
    syst[kwant.HoppingKind((1, 0), lat)] = -s0 + 0.1j * sy
    syst[kwant.HoppingKind((0, 1), lat)] = -s0 - 0.1j * sx
    syst.attach_lead(square_lead(-1, WIDTH, -magnetic_lead * J / 2 * dot(AXIS)))
    syst.attach_lead(square_lead(1, WIDTH))
    return syst.finalized()


def pump_of(magnetic_lead=False, memory_limit=2**30, **options):
    magnet = sp.Magnet(sites=is_covered, lead=0 if magnetic_lead else None, axis=AXIS)
    syst = device(magnetic_lead=magnetic_lead, **options)
    return sp.SpinPump(syst, magnet, params=REST, memory_limit=memory_limit)


@pytest.fixture
def compare(monkeypatch):
    """It returns how many integrals a projection served."""
    served, suffices = [], projected._ProjectedWindow.suffices
    monkeypatch.setattr(projected, "_MOST_WORK", 1e3)
    monkeypatch.setattr(
        projected._ProjectedWindow, "suffices", lambda *a: served.append(suffices(*a)) or served[-1]
    )

    def compare(pump, *arguments, temperature=2e-3, **options):
        results = []
        for is_compact in (False, True):
            monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_, answer=is_compact: answer)
            results.append(pump.current(*arguments, temperature=temperature, **options))
        for harmonic in range(options.get("harmonics", 0) + 1):
            assert_close(*(components(result, 1, harmonic) for result in results), 1e-6)
        assert_close(*(result.absorbed_power for result in results), 1e-6)
        return sum(served)

    return compare


CASES = {
    "small cone": ({}, -0.5, sp.Precession(1e-5, 0.05)),
    "wide cone": ({"J": 0.1}, -0.5, sp.Precession(-1e-5, 0.5, phase=0.4)),
    "clean, at the middle of the band": ({"disorder": 0}, 0.0, sp.Precession(1e-5, 0.01)),
    "band edge": ({}, -1.002, sp.Precession(1e-5, 0.05)),
    "localized": ({"disorder": 1.2}, -1.5, sp.Precession(1e-6, 0.02)),
}


@pytest.mark.parametrize("magnetic_lead", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_levels_give_the_current(case, magnetic_lead, compare):
    options, energy, precession = CASES[case]
    assert compare(pump_of(magnetic_lead, **options), energy, precession)


@pytest.mark.parametrize("magnetic_lead", [False, True])
def test_close_fermi_energies_share_one_projection(magnetic_lead, compare):
    energies = np.linspace(-0.505, -0.495, 5)
    assert compare(pump_of(magnetic_lead), energies, sp.Precession(1e-5, 0.05)) == 1


@pytest.mark.parametrize("magnetic_lead", [False, True])
@pytest.mark.parametrize("energy, temperature", [(-1, 0), (-1.000014, 0), (-1, 1e-6), (-1, 5e-6)])
def test_a_cold_window_with_a_band_edge(energy, temperature, magnetic_lead, compare):
    precession = sp.Precession(-1e-5, 0.05)
    assert compare(pump_of(magnetic_lead), energy, precession, temperature=temperature)


@pytest.mark.parametrize("temperature", [0, 1e-30, 1e-6])
def test_a_result_far_below_its_trial_widens_only_a_warm_window(temperature, compare, monkeypatch):
    """The least temperature widens it by less than rounding, so no panel is left to sum."""
    reaches, reach = [], projected._ProjectedWindow._reach

    def short_at_first(*arguments):
        reaches.append(reach(*arguments) - 2 * (not reaches))
        return reaches[-1]

    monkeypatch.setattr(projected._ProjectedWindow, "_reach", short_at_first)
    compare(pump_of(), -1, sp.Precession(-1e-5, 0.05), temperature=temperature)
    assert (len(reaches) > 2) == (temperature > 0)


def test_a_batch_in_which_no_channel_is_open(compare, monkeypatch):
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.chunks", lambda n, _: chunks(n, 3))
    assert compare(pump_of(disorder=0), -2.999, sp.Precession(1e-5, 0.05), temperature=1e-3)


def test_a_fermi_energy_in_a_gap(compare):
    """The trial there is 0."""
    assert compare(pump_of(), -3.01, sp.Precession(1e-5, 0.05))


def test_a_cold_window_without_an_edge_has_too_few_nodes(compare):
    assert not compare(pump_of(), -0.5, sp.Precession(1e-5, 0.05), temperature=0)


def test_a_cold_window_that_four_nodes_do_not_span(compare):
    assert compare(pump_of(), -2.8, sp.Precession(5e-4, 0.05), temperature=0)


def test_a_series_that_stalls_is_summed_directly(compare, monkeypatch):
    monkeypatch.setattr(ProjectedFloquet, "_series", lambda *_: None)
    monkeypatch.setattr("kwant_spinpump._floquet.projected._SAVED", np.inf)
    assert compare(pump_of(magnetic_lead=True), -0.5, sp.Precession(3e-5, 0.05))


def test_direct_sums_that_cost_more_than_copies_end_the_projection(compare, monkeypatch):
    monkeypatch.setattr(ProjectedFloquet, "_series", lambda *_: None)
    monkeypatch.setattr("kwant_spinpump._floquet.projected.effort", lambda *_: 1)
    assert not compare(pump_of(), -0.5, sp.Precession(1e-5, 0.02))


def test_a_cycle(compare):
    cycle = sp.Cycle(1e-5, lambda phase: {"V": 0.05 * np.cos(phase), "U": 0.05 * np.sin(phase)})
    assert compare(sp.SpinPump(device(), params=REST), -0.5, cycle)


def test_a_texture_under_a_bias(compare):
    syst = kwant.Builder()

    def axis(site):
        return np.sin(site.tag[0] / 3), 0, np.cos(site.tag[0] / 3)

    for site in (lat(*tag) for tag in np.ndindex(LENGTH, WIDTH)):
        syst[site] = -0.3 * dot(axis(site)) * is_covered(site)
    syst[lat.neighbors()] = -s0
    for direction in (-1, 1):
        syst.attach_lead(square_lead(direction, WIDTH))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=is_covered, axis=axis))
    assert compare(pump, -0.5, sp.Precession(1e-5, 0.05), bias={0: 1e-8})


def test_too_few_levels_are_not_taken(compare, monkeypatch):
    monkeypatch.setattr(projected, "_TRIES", [(1e5, complex)])
    assert not compare(pump_of(), -0.5, sp.Precession(1e-5, 0.05))


@pytest.mark.parametrize("energies", [-0.5, np.array([-0.503, -0.5])])
@pytest.mark.parametrize("aims", [[300], [300, 1]])
def test_only_the_panels_that_need_it_are_summed_again(aims, energies, compare, monkeypatch):
    """On the whole device, or with more levels."""
    starts, remaining = [], FermiWindow.remaining
    monkeypatch.setattr(FermiWindow, "remaining", lambda *a: starts.append(a[2]) or remaining(*a))
    monkeypatch.setattr(projected, "_TRIES", [(aim, complex) for aim in aims])
    monkeypatch.setattr(projected, "_HOPELESS", np.inf)
    precession = sp.Precession(1e-5, 0.05)
    assert compare(pump_of(), energies, precession, temperature=5e-3) == len(aims) - 1
    assert starts[2].kept and starts[2].failed


def test_double_precision_serves_a_drive_that_single_precision_does_not(compare, monkeypatch):
    monkeypatch.setattr(projected, "_TRIES", projected._TRIES[:1])
    arguments = pump_of(J=0.1), -0.5, sp.Precession(1e-4, 0.003)
    assert not compare(*arguments)
    monkeypatch.setattr(projected, "_TRIES", [(1, complex)])
    assert compare(*arguments)


def test_a_drive_that_leaves_the_levels_is_not_projected(compare):
    assert not compare(pump_of(J=5), -0.5, sp.Precession(9e-4, 0.1), rtol=1e-9)


def test_levels_that_exceed_the_memory_are_not_sought(compare):
    assert not compare(pump_of(memory_limit=2**22), -0.5, sp.Precession(1e-5, 0.01))


@pytest.mark.parametrize("magnetic_lead", [False, True])
def test_the_first_harmonic_is_projected_unless_a_lead_precesses(magnetic_lead, compare):
    served = compare(pump_of(magnetic_lead), -0.5, sp.Precession(1e-5, 0.05), harmonics=1)
    assert bool(served) != magnetic_lead


def test_a_cutoff_that_is_far_too_low_is_raised_in_few_steps(compare, monkeypatch):
    """No wave enters at the Fermi energy, so it shows nothing of the sidebands."""
    cutoffs, integrate = [], FermiWindow.integrate

    def counted(self, cutoff, *arguments, **options):
        cutoffs.extend([cutoff] * self.iterates)
        return integrate(self, cutoff, *arguments, **options)

    monkeypatch.setattr(FermiWindow, "integrate", counted)
    monkeypatch.setattr("kwant_spinpump._methods.sidebands._first_cutoff", lambda _: 2)
    compare(pump_of(disorder=0), -3.003, sp.Precession(1e-6, 0.7), temperature=1e-3)
    assert cutoffs[-1] >= cutoffs[0] + len(set(cutoffs))


def test_harmonics_on_a_fine_grid_are_not_refined_for_ever(monkeypatch):
    """There Ω seems slow, though it is a fifth of the Fermi energy."""
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive._MOST_PANELS", 0)  # To fail soon.
    hopping, motion = 512**2, sp.Precession(0.5, 0.4)
    onsites = [2 * hopping * s0 - 2.45 * (128 <= x < 256) * sz for x in range(512)]
    syst = wire(onsites, onsites[0], onsites[0], -hopping * s0, -hopping * s0)

    def spin():
        pump = sp.SpinPump(syst, sp.Magnet(sites=syst.sites[128:256]))
        return pump.current(2.27, motion, harmonics=1).spin(1, "x", harmonic=1)

    projected = spin()
    monkeypatch.setattr("kwant_spinpump._methods.window._SLOW", 0)
    assert_close(projected, spin(), 1e-6)
