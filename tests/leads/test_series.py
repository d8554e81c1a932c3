"""A lead at close energies, against Dyson's equation and Kwant's modes."""

from itertools import cycle

import kwant
import numpy as np
import pytest
from hypothesis import given, settings
from systems import MESSY, assert_close, lat, s0, strip, sx, sy
from test_modes import LEADS, on_the_axis, random_lead

import kwant_spinpump as sp
from kwant_spinpump._leads import general, transfer
from kwant_spinpump._leads.general import GeneralBlock

STEPS = np.arange(-3, 4)


@settings(max_examples=30)
@given(*LEADS)
def test_untidy_leads(seed, kind, decades):
    cell, hopping, energies = random_lead(seed, kind, decades)
    energies = energies[0] + 1e-4 * STEPS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(general, "_LARGE_RANK", 1)
        surface = GeneralBlock(cell, hopping, len(cell)).surface(energies)
    expected = np.array([on_the_axis(cell, hopping, energy) for energy in energies])
    assert_close(surface.selfenergy, expected, 1e-10)
    broadening = surface.incoming @ surface.incoming.conj().swapaxes(1, 2)
    scale = np.abs(expected).max()
    assert_close(broadening, 1j * (expected - expected.conj().swapaxes(1, 2)), 0, 1e-10 * scale)


@settings(max_examples=30)
@given(*LEADS)
def test_runs_with_different_channels_in_one_batch(seed, kind, decades):
    cell, hopping, energies = random_lead(seed, kind, decades)
    energies = np.concatenate([e + step * STEPS for e, step in zip(energies, cycle([1e-4, 1e-7]))])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(general, "_LARGE_RANK", 1)
        surface = GeneralBlock(cell, hopping, len(cell)).surface(energies)
    for energy, selfenergy in zip(energies, surface.selfenergy, strict=True):
        assert_close(selfenergy, on_the_axis(cell, hopping, energy), 1e-9)


@settings(max_examples=30)
@given(*LEADS)
def test_close_energies_that_are_asked_for_one_by_one(seed, kind, decades):
    cell, hopping, energies = random_lead(seed, kind, decades)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(general, "_LARGE_RANK", 1)
        block = GeneralBlock(cell, hopping, len(cell))
        for offset in (0, 1e-12, -1e-10, 1e-9, -1e-7, 1e-5, 2.9e-4, -1e-6, 4e-4):
            for energy in energies[:2] + offset:
                selfenergy = block.surface(np.array([energy])).selfenergy[0]
                assert_close(selfenergy, on_the_axis(cell, hopping, energy), 1e-9)


@pytest.fixture(scope="module")
def ribbon():
    lead = sp.models.graphene_ribbon(2, 2, 12)[0].leads[1]
    return lead.cell_hamiltonian()[::2, ::2], lead.inter_cell_hopping()[::2, ::2]


@pytest.mark.parametrize("distance", [0.05, -0.05, 1e-3, 2.5e-5, -2.5e-5, 4e-6, -1e-6])
def test_the_series_does_not_cross_a_band_edge(ribbon, distance, monkeypatch):
    cell, hopping = ribbon
    hopping = np.pad(hopping, [(0, 0), (0, len(cell) - hopping.shape[1])])
    block = GeneralBlock(cell, hopping, len(cell))
    energies = min(block.band_edges(0.1, 0.6)) + distance + 1e-5 * STEPS
    solved, modes = [], general.modes
    monkeypatch.setattr(general, "modes", lambda *a: solved.append(len(a[0].norm)) or modes(*a))
    surface = block.surface(energies)
    for n, energy in enumerate(energies):
        shifted = cell - energy * np.eye(len(cell))
        assert_close(surface.selfenergy[n], kwant.physics.selfenergy(shifted, hopping), 1e-9)
        channels = kwant.physics.modes(shifted, hopping)[1].nmodes
        assert surface.incoming[n].any(0).sum() == channels
    assert (sum(solved) == 1) == (abs(distance) > 1e-4)


def with_rashba_leads():
    syst, magnet = strip(width=6, left_lead=True, **MESSY)
    for lead in syst.leads:
        lead.builder[kwant.HoppingKind((1, 0), lat)] = -s0 + 0.2j * sy
        lead.builder[kwant.HoppingKind((0, 1), lat)] = -s0 - 0.2j * sx
    return sp.SpinPump(syst.finalized(), magnet)


def test_a_cold_current_takes_two_schur_forms_for_both_leads(monkeypatch):
    solved, schur = [], transfer.schur_form
    monkeypatch.setattr(
        transfer, "schur_form", lambda matrix: solved.append(matrix) or schur(matrix)
    )
    pump, precession = with_rashba_leads(), sp.Precession(1e-7, 0.1)
    power = pump.current(-1, precession).absorbed_power
    assert len(solved) == 2
    assert_close(power, pump.current(-1, precession, method="adiabatic").absorbed_power, 1e-6)


@pytest.mark.parametrize("temperature", [0, 0.003])
def test_the_order_of_a_study_does_not_change_a_bit(temperature):
    def observable(pump, energy):
        current = pump.current(energy, sp.Precession(1e-5, 0.3), temperature=temperature)
        return [current.spin(1), *pump.damping(energy, temperature=temperature).ravel()]

    energies = -1.1 + np.array([0, 1e-5, 2e-4, 3.5e-4])
    forward, backward = (
        sp.sweep(with_rashba_leads(), observable, {"energy": own})["value"].values
        for own in (energies, energies[::-1])
    )
    assert np.array_equal(forward, backward[::-1])


@pytest.mark.parametrize("steps", [STEPS, STEPS + 2])
def test_a_run_through_the_point_where_all_bands_of_a_zigzag_lead_cross(steps):
    """Kwant errs by 1e-7 this close to it. test_ribbons.py checks single energies."""
    honeycomb = kwant.lattice.honeycomb(norbs=1)
    lead = kwant.Builder(kwant.TranslationalSymmetry((1, 0)))
    lead[(family(0, y) for y in range(13) for family in honeycomb.sublattices)] = 0
    lead[honeycomb.neighbors()] = -1
    cell, hopping = (lead := lead.finalized()).cell_hamiltonian(), lead.inter_cell_hopping()
    hopping, energies = np.pad(hopping, [(0, 0), (0, 26 - hopping.shape[1])]), 1 + 1e-5 * steps
    together = GeneralBlock(cell, hopping, 26).surface(energies)
    for n, energy in enumerate(energies):
        alone = GeneralBlock(cell, hopping, 26).surface(np.array([energy]))
        assert_close(together.selfenergy[n], alone.selfenergy[0], 1e-9)
        assert together.incoming[n].any(0).sum() == alone.incoming.shape[2]
