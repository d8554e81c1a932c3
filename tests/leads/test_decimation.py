"""Wide leads, against chains in a mixed basis, Dyson's equation and Kwant's modes."""

from unittest.mock import patch

import kwant
import numpy as np
import pytest
from hypothesis import given, settings
from systems import assert_close, s0, sx, sy, sz
from test_modes import (
    LEADS,
    chain_selfenergy,
    decimated,
    in_another_basis,
    on_the_axis,
    random_lead,
)

from kwant_spinpump._leads import general, transfer
from kwant_spinpump._leads.general import GeneralBlock
from kwant_spinpump._leads.periodic import BlockStore

WIDTH = 36


def both_directions(cell, hopping):
    store = BlockStore()
    return [(own, store.get(len(cell), cell, own)) for own in (hopping, hopping.conj().T)]


@settings(max_examples=60)
@given(*LEADS)
def test_untidy_leads(seed, kind, decades):
    cell, hopping, energies = random_lead(seed, kind, decades)
    with patch.multiple(general, _WIDE=1, _FULL_RANK=0, _FEW_CHANNELS=2):
        for own, block in both_directions(cell, hopping):
            surface = block.surface(np.r_[energies, energies + 0.01j])
            expected = [on_the_axis(cell, own, energy) for energy in energies]
            expected += [decimated(cell, own, energy + 0.01j) for energy in energies]
            for found, wanted in zip(surface.selfenergy, expected, strict=True):
                if np.abs(wanted).max() < 300:  # Beside a pole, Newton's steps lose these digits.
                    assert_close(found, wanted, 1e-10)


def rashba_strip(width):
    across = np.kron(np.eye(width, k=1), -s0 - 0.1j * sx)
    cell = across + across.conj().T + np.kron(np.eye(width), 4 * s0 + 0.03 * sz + 0.02 * sy)
    return cell, np.kron(np.eye(width), -s0 + 0.1j * sy)


def test_one_small_schur_form_serves_both_directions():
    cell, hopping = rashba_strip(24)
    with patch.object(transfer, "schur_form", wraps=transfer.schur_form) as schur:
        for own, block in both_directions(cell, hopping):
            surface, shifted = block.surface(np.array([0.2])), cell - 0.2 * np.eye(len(cell))
            expected, channels = kwant.physics.selfenergy(shifted, own), surface.incoming[0]
            assert_close(surface.selfenergy[0], expected, 1e-11)
            assert_close(channels @ channels.conj().T, 1j * (expected - expected.conj().T), 1e-10)
            assert channels.shape[1] == kwant.physics.modes(shifted, own)[1].nmodes > 0
    assert [len(call.args[0]) < len(cell) for call in schur.call_args_list] == [True]


def of_momenta(*momenta):
    """Levels and hoppings of chains that have these outgoing momenta at E = 0."""
    return [(2 * np.sign(k) * np.cos(k), -np.sign(k)) for k in momenta]


# The cells between two that are left have levels at k = πn/32. Momenta that differ by twice as much
# look alike to those.
TRAPS = {
    "level of one cell": of_momenta(np.pi / 2),
    "level of 31 cells": of_momenta(3 * np.pi / 32),
    "momenta that look alike": of_momenta(0.4, -0.4 - 6 * np.pi / 32),
    "bands that cross": of_momenta(0.7, -0.7),
    "band edge": [(2, -1), (2, -1), (1, -1)],
    "narrow band": [(0, 1e-4), (1, -1)],
}


@pytest.mark.parametrize("trap", TRAPS)
@pytest.mark.parametrize("height", [0, 1e-12, 1e-8, 1e-4])
def test_energies_at_which_decimation_fails(trap, height):
    closed = [(level, -1) for level in np.linspace(2.1, 7, WIDTH - len(TRAPS[trap]))]
    levels, hoppings = np.transpose(TRAPS[trap] + closed)
    offsets = np.outer([1, -1], [1e-11, 1e-9, 1e-7, 1e-5, 1e-3]).ravel()
    for energy in offsets + 1j * height if height else offsets:
        cell, hopping, expected = in_another_basis(
            np.diag(levels),
            np.exp(0.3j) * np.diag(hoppings),
            np.diag(chain_selfenergy(energy - levels, np.abs(hoppings))),
        )
        surface = GeneralBlock(cell, hopping, WIDTH).surface(np.array([energy]))
        # Rounding alone mixes two crossing bands by this much.
        rounding = 1e-14 / abs(energy) if trap == "bands that cross" else 0
        assert_close(
            surface.selfenergy[0], expected, rounding + (1e-8 if "edge" in trap else 1e-10)
        )


def test_a_tiny_gap_in_a_wide_lead_is_closed():
    cell, hopping = np.diag(np.r_[0, 0, np.linspace(2.1, 7, WIDTH - 2)]), np.eye(WIDTH)
    cell[:2, :2], hopping[:2, :2] = 1e-8 * sx.real, sz.real
    surface = GeneralBlock(*in_another_basis(cell, hopping), WIDTH).surface(np.zeros(1))
    assert not surface.incoming.any()


def test_an_energy_on_a_level_of_the_cell_leaves_its_batch_alone():
    cell, hopping = rashba_strip(WIDTH // 2)
    cell[0], cell[:, 0] = 0, 0
    energies = np.array([0, 0.1, 0.3])
    surface = GeneralBlock(cell, hopping, WIDTH).surface(energies)
    for energy, selfenergy in zip(energies, surface.selfenergy, strict=True):
        expected = kwant.physics.selfenergy(cell - energy * np.eye(WIDTH), hopping)
        assert_close(selfenergy, expected, 1e-10)


@pytest.mark.parametrize("gap", [0.05, 2 * np.pi / 32])
def test_modes_are_those_of_single_cells(gap):
    """Two momenta may look alike from one cell that is left to the next."""
    momenta = np.array([0.45, 0.45 + gap])
    closed = [(level, -1) for level in np.linspace(2.1, 7, WIDTH - 2)]
    levels, hoppings = np.transpose(of_momenta(*momenta) + closed)
    cell, hopping = in_another_basis(np.diag(levels), np.diag(hoppings))
    surface = GeneralBlock(cell, hopping, WIDTH, by_mode=True).surface(np.zeros(1))
    for sign, waves in ((-1, surface.incoming_waves[0]), (1, surface.outgoing_waves[0])):
        # The weight of a mode with a unit current is 1/v, which tells its momentum.
        first, second = np.split(waves[:, np.argsort(-np.linalg.norm(waves, axis=0))], 2)
        assert_close(np.linalg.norm(first, axis=0) ** -2, 2 * np.sin(momenta), 1e-10)
        assert_close(second, first * np.exp(1j * sign * momenta), 1e-10)
