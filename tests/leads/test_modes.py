"""Leads whose hoppings span twelve decades, against decimation and against their bands."""

from unittest.mock import patch

import kwant
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group, unitary_group
from systems import MESSY, METHODS, assert_close, s0, strip, sx, sz

import kwant_spinpump as sp
from kwant_spinpump._leads import modes as modes_module
from kwant_spinpump._leads import transfer
from kwant_spinpump._leads.general import GeneralBlock
from kwant_spinpump._leads.modes import modes
from kwant_spinpump._leads.periodic import BlockStore
from kwant_spinpump._leads.transfer import Hopping, Transfer


def decimated(cell, hopping, energy):
    """Σ by doubling, for Im E > 0."""
    bulk = edge = energy * np.eye(len(cell)) - cell
    out, back = hopping.conj().T, hopping
    for _ in range(60):
        g = np.linalg.inv(bulk)
        edge, bulk = edge - out @ g @ back, bulk - out @ g @ back - back @ g @ out
        out, back = out @ g @ out, back @ g @ back
    return hopping.conj().T @ np.linalg.solve(edge, hopping)


def on_the_axis(cell, hopping, energy):
    """Doubling picks the branch. Newton's steps on Dyson's equation then remove the broadening."""
    selfenergy, size = decimated(cell, hopping, energy + 1e-6j), len(cell)
    for _ in range(4):
        green = np.linalg.inv(energy * np.eye(size) - cell - selfenergy)
        left, right = hopping.conj().T @ green, green @ hopping
        jacobian = np.eye(size**2) - np.kron(left, right.T)
        step = np.linalg.solve(jacobian, (left @ hopping - selfenergy).ravel())
        selfenergy = selfenergy + step.reshape(size, size)
    return selfenergy


def crossings(cell, hopping, energy):
    """The number of channels, from the bands."""
    phases = np.exp(2j * np.pi * np.arange(6000) / 6000)[:, None, None]
    below = np.linalg.eigvalsh(cell + hopping / phases + hopping.conj().T * phases) < energy
    return (below & ~np.roll(below, 1, axis=0)).sum()


def random_lead(seed, kind, decades):
    rng = np.random.default_rng(seed)

    def matrix(size):
        return rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)) * (seed % 2)

    if kind == "far":
        size, reach = rng.integers(1, 3), rng.integers(2, 11)
        blocks = [matrix(size) * 10.0 ** (-decades * n / (reach - 1)) for n in range(reach)]
        cell = np.kron(np.eye(reach), matrix(size) / 2)
        cell += sum(np.kron(np.eye(reach, k=-n - 1), b) for n, b in enumerate(blocks))
        hopping = sum(np.kron(np.eye(reach, k=reach - n - 1), b) for n, b in enumerate(blocks))
    else:
        size = rng.integers(2, 7)
        values = np.logspace(0, -decades, size) * (np.arange(size) < size - (kind == "singular"))
        left, right = (np.linalg.qr(matrix(size))[0] for _ in range(2))
        cell, hopping = matrix(size) / 4, 2 * left * values @ right
    return cell + cell.conj().T, hopping, rng.uniform(-1.5, 1.5, 3)


LEADS = st.integers(0, 10**6), st.sampled_from(["far", "graded", "singular"]), st.floats(0, 12)


@settings(max_examples=60)
@given(*LEADS)
def test_selfenergy_against_decimation(seed, kind, decades):
    cell, hopping, energies = random_lead(seed, kind, decades)
    block = GeneralBlock(cell, hopping, len(cell))
    surface = block.surface(np.r_[energies, energies + 0.01j])
    assert not surface.doubtful.any()
    for n, energy in enumerate(energies):
        assert_close(surface.selfenergy[n], on_the_axis(cell, hopping, energy), 1e-10)
        assert_close(surface.selfenergy[3 + n], decimated(cell, hopping, energy + 0.01j), 1e-10)


@settings(max_examples=30)
@given(*LEADS)
def test_a_lead_and_its_reverse_share_their_schur_forms(seed, kind, decades):
    (cell, hopping, energies), store = random_lead(seed, kind, decades), BlockStore()
    blocks = [(own, store.get(len(cell), cell, own)) for own in (hopping, hopping.conj().T)]
    with patch.object(transfer, "schur_form", wraps=transfer.schur_form) as schur:
        for own, block in blocks:
            real, damped = block.surface(np.r_[energies[0], energies[0] + 0.01j]).selfenergy
            assert_close(real, on_the_axis(cell, own, energies[0]), 1e-10)
            assert_close(damped, decimated(cell, own, energies[0] + 0.01j), 1e-10)
    assert schur.call_count <= 2


@pytest.mark.slow
@given(*LEADS)
def test_every_band_at_the_energy_is_a_channel(seed, kind, decades):
    cell, hopping, energies = random_lead(seed, kind, decades)
    channels = GeneralBlock(cell, hopping, len(cell)).surface(energies).incoming.any(1).sum(1)
    assert channels.tolist() == [crossings(cell, hopping, energy) for energy in energies]


@settings(max_examples=30)
@given(*LEADS)
def test_real_arithmetic(seed, kind, decades):
    cell, hopping, energies = random_lead(2 * seed, kind, decades)
    with patch.object(transfer, "_LARGE_RANK", 0):
        surface = GeneralBlock(cell, hopping, len(cell)).surface(energies)
    assert_close(surface.selfenergy, [on_the_axis(cell, hopping, e) for e in energies], 1e-10)


@pytest.mark.parametrize("distance", [0, 1e-9, 1e-3])
def test_a_mode_on_the_real_shift(distance):
    """Twelve chains in a mixed basis. At the middle energy one of them decays by that factor."""
    rng, factor = np.random.default_rng(0), transfer._REAL_SHIFT + distance
    levels, basis = np.r_[-factor - 1 / factor, rng.uniform(-3, 3, 11)], ortho_group.rvs(12, 1, rng)
    offsets = np.array([-0.1, 0, 0.1])[:, None] - levels + 0j
    chains = 2 / (offsets + np.sqrt(offsets - 2) * np.sqrt(offsets + 2))
    solved = modes(Transfer(basis * -offsets[:, None] @ basis.T, Hopping.of(np.eye(12)[None])))
    assert solved.error.max() < 1e-11
    assert_close(solved.selfenergy, basis * chains[:, None] @ basis.T, 1e-12)


def test_a_batch_of_momenta():
    rng = np.random.default_rng(1)
    cell, sideways, straight, oblique = rng.normal(size=(4, 3, 3))
    phases = np.exp(1j * np.linspace(0, 6, 9))[:, None, None]
    cells = cell + sideways * phases
    cells, hoppings = cells + cells.conj().swapaxes(1, 2), straight + oblique * phases
    solved = modes(Transfer(cells, Hopping.of(hoppings)))
    assert_close(solved.selfenergy, list(map(on_the_axis, cells, hoppings, [0] * 9)), 1e-8)


@pytest.mark.parametrize("far", [1e-2, 1e-6, 1e-12])
def test_a_lost_channel_fails_the_checks(far, monkeypatch):
    """With a loss too small to see in λ, and no search for currents, a channel seems to decay."""
    cell = np.array([[[-0.3 - 1e-13j, -1], [-1, -0.3 - 1e-13j]]])
    hopping = Hopping.of(np.array([[[far, -1], [0, far]]]))
    assert modes(Transfer(cell, hopping)).error < 1e-11
    monkeypatch.setattr(modes_module, "_NEAR_THE_CIRCLE", 0)
    assert modes(Transfer(cell, hopping)).error > 0.1


def in_another_basis(*matrices):
    rotation = unitary_group.rvs(len(matrices[0]), random_state=2)
    return [rotation @ matrix @ rotation.conj().T for matrix in matrices]


def chain_selfenergy(x, hopping=1.0):
    return (x - np.sqrt(x - 2 * hopping + 0j) * np.sqrt(x + 2 * hopping + 0j)) / 2


@pytest.mark.parametrize("distance", [1e-6, 1e-8, 1e-10, 1e-12])
@pytest.mark.parametrize("side", [1, -1])
def test_close_to_a_twofold_band_edge(distance, side):
    levels, energy = np.array([0, 0, 1.3]), 2 + side * distance
    cell, hopping, expected = in_another_basis(
        np.diag(levels), np.exp(0.4j) * np.eye(3), np.diag(chain_selfenergy(energy - levels))
    )
    surface = GeneralBlock(cell, hopping, 3).surface(np.array([energy]))
    assert_close(surface.selfenergy[0], expected, 1e-8)
    assert surface.incoming.shape[2] == (3 if side < 0 else 1)
    assert not surface.doubtful


@pytest.mark.parametrize("energy", [0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5])
def test_bands_that_cross_at_the_energy(energy):
    hoppings = np.array([1, -0.5])
    cell, hopping, expected = in_another_basis(
        np.zeros((2, 2)), np.diag(hoppings), np.diag(chain_selfenergy(energy, abs(hoppings)))
    )
    assert_close(
        GeneralBlock(cell, hopping, 2).surface(np.array([energy])).selfenergy[0], expected, 1e-8
    )


@pytest.mark.parametrize("gap", [1e-5, 1e-8, 1e-10])
def test_a_tiny_gap_is_closed(gap):
    surface = GeneralBlock(gap * sx, sz, 2).surface(np.zeros(1))
    assert not surface.incoming.any()


def test_a_narrow_open_band_beside_a_wide_one():
    hoppings, energy = np.array([1, 1e-9]), 1e-9
    surface = GeneralBlock(np.zeros((2, 2)), np.diag(hoppings), 2).surface(np.array([energy]))
    assert_close(np.diag(surface.selfenergy[0]) / chain_selfenergy(energy, hoppings), [1, 1], 1e-12)


def chain_with_second_neighbours(far):
    lat = kwant.lattice.chain(norbs=2)
    syst = kwant.Builder()
    leads = [kwant.Builder(kwant.TranslationalSymmetry([step])) for step in (-2, 2)]
    for part in (syst, *leads):
        part[lat(0)] = part[lat(1)] = 0 * s0
        part[lat.neighbors(1)], part[lat.neighbors(2)] = -s0, far * s0
    for lead in leads:
        syst.attach_lead(lead)
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=[lat(1)], exchange=1))


@pytest.mark.parametrize("far", [1e-4, 1e-6, 1e-9, 1e-12])
def test_a_weak_second_neighbour_changes_little(far):
    pump, velocity = chain_with_second_neighbours(far), np.sqrt(4 - 0.3**2)
    up, down = velocity / (velocity + np.array([-0.5j, 0.5j]))
    expected = 1 - (up - 1) * np.conj(down - 1) - up * np.conj(down)
    assert_close(pump.mixing_conductance(0.3, 0), expected, far + 1e-13)
    for method in METHODS:
        spin = pump.current(0.3, sp.Precession(1e-8, 0.1), method=method).spin(0)
        assert_close(spin, expected.real * 1e-8 * np.sin(0.1) ** 2 / (4 * np.pi), far + 1e-6)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_lead_with_uneven_exchange_conserves_charge(method):
    """Its modes are filled differently, so even their static reflection counts."""
    syst, _ = strip("lead", width=3, **MESSY)
    lead = syst.leads[0].builder
    for site in list(lead.sites()):
        lead[site] = -(0.4 + 0.5 * site.tag[1]) * sz + 0.2 * site.tag[1] * s0
    lead[site.family(0, 0), site.family(1, 1)] = 0.3j * s0 + 0.2j * sz
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(lead=0))
    current = pump.current(-0.5, sp.Precession(0.02, 0.3), method=method)
    assert_close(current.charge(0), -current.charge(1), 1e-5)


@pytest.mark.parametrize("coupling", [1e-3, 1e-5, 1e-8])
def test_zigzag_lead_with_a_weak_kane_mele_term(coupling):
    honeycomb = kwant.lattice.honeycomb(norbs=1)
    lead = kwant.Builder(kwant.TranslationalSymmetry((1, 0)))
    lead[honeycomb.shape(lambda r: 0.2 < r[1] < 5.3, (0, 0.6))] = 0
    lead[honeycomb.neighbors()] = -1
    for family, sign in zip(honeycomb.sublattices, (1j, -1j), strict=True):
        lead[[kwant.HoppingKind(s, family) for s in ((1, 0), (-1, 1), (0, -1))]] = sign * coupling
    lead = lead.finalized()
    cell, hopping = lead.cell_hamiltonian(), lead.inter_cell_hopping()
    hopping = np.pad(hopping, [(0, 0), (0, len(cell) - hopping.shape[1])])
    for energy in (0.02, 0.3, 0.8):
        surface = GeneralBlock(cell, hopping, len(cell)).surface(np.array([energy]))
        assert_close(surface.selfenergy[0], on_the_axis(cell, hopping, energy), 1e-8)


@pytest.mark.parametrize("coupling", [1e-5, 1e-8, 1e-11])
def test_coupled_modes_of_one_direction_keep_their_own_momenta(coupling):
    """Three bands cross at k = 1. The two that run the same way share each mode's current."""
    hoppings = np.array([-1, -0.4, 0.7])
    cell = np.diag(-2 * hoppings * np.cos(1))
    cell[0, 1] = cell[1, 0] = coupling
    cell, hopping, speeds = in_another_basis(
        cell, np.diag(hoppings), np.diag(2 * np.sin(1) * np.abs(hoppings) * [1, -1, 0])
    )
    surface = GeneralBlock(cell, hopping, 3, by_mode=True).surface(np.zeros(1))
    for waves in (surface.incoming_waves[0, :3], surface.outgoing_waves[0, :3]):
        imbalance = (waves.conj() * (speeds @ waves)).sum(0)
        assert_close(imbalance, np.zeros(3), 0, atol=1e-3)
