"""The ready-made systems."""

import kwant
import numpy as np
import pytest
from systems import assert_close, lat, s0, square_lead, sx, sz

import kwant_spinpump as sp


def test_clean_chain_pumps_the_same_at_every_energy():
    g = sp.SpinPump(*sp.models.chain(30)).mixing_conductance(np.linspace(-1.9, 1.9, 7))
    assert_close(g.real, np.full(7, 2), 1e-12)


def test_chain_has_the_papers_terms():
    syst, _ = sp.models.chain(400, gamma_0=0.3, gamma_alpha=0.6, field_x=0.01, field_z=0.05)
    matrix = syst.hamiltonian_submatrix(params={"salt": "1"}).real
    assert_close(np.diag(matrix, 2)[::2], [-0.3, *[-1] * 399, -0.6], 0)
    for fields, top in ((np.diag(matrix, 1)[2:-2:2], 0.01), (np.diag(matrix)[2:-2:2], 0.05)):
        assert_close(np.quantile(fields, [0, 0.5, 1]), [0, top / 2, top], 0.07)


def test_clean_sheet_is_one_chain_for_each_transverse_mode():
    """Its magnetic sites do not hop, so mode n sees the level E + 2 cos k_n."""
    energy, J, gamma = -0.7, 1.2, 0.8
    along = energy + 2 * np.cos(np.pi * np.arange(1, 5) / 5)
    along = along[abs(along) < 2]
    selfenergy = gamma**2 * (along / 2 - 1j * np.sqrt(1 - along**2 / 4))
    up, down = (1 + 2j * selfenergy.imag / (energy + s * J / 2 - selfenergy) for s in (1, -1))
    pump = sp.SpinPump(*sp.models.sheet(5, 4, exchange=J, gamma_0=gamma))
    assert_close(pump.mixing_conductance(energy), np.sum(1 - up * down.conj()), 1e-12)


def test_column_on_the_users_builder():
    syst = kwant.Builder()
    syst[lat(1, 0)] = 0 * s0
    syst.attach_lead(square_lead(1, 1))
    magnet = sp.models.attach_magnetic_column(syst, [lat(1, 0)], exchange=2, axis="y")
    assert_close(sp.SpinPump(syst.finalized(), magnet).mixing_conductance(0.4).real, 2.0, 1e-12)
    with pytest.raises(ValueError, match="must be in the builder"):
        sp.models.attach_magnetic_column(syst, [lat(5, 5)], exchange=2)


def test_graphene_has_the_signs_of_kane_and_mele():
    syst, _ = sp.models.graphene_ribbon(3, 3, 4, rashba=0.1, intrinsic=0.02)
    second = 0
    for a, b in syst.graph:
        to, origin = syst.sites[a], syst.sites[b]
        shared = set(syst.graph.out_neighbors(a)) & set(syst.graph.out_neighbors(b))
        between = [syst.sites[n] for n in shared if syst.sites[n].family != to.family]
        if to.family == origin.family and between:
            (x1, y1), (x2, y2) = between[0].pos - origin.pos, to.pos - between[0].pos
            assert_close(syst.hamiltonian(a, b), 0.02j * np.sign(x1 * y2 - y1 * x2) * sz, 1e-12)
            second += 1
    assert second > 100
    a, b = next(
        (a, b)
        for a, b in syst.graph
        if np.allclose(syst.pos(a) - syst.pos(b), (0, 3**-0.5)) and syst.pos(a)[0] > 1
    )
    assert_close(syst.hamiltonian(a, b), -s0 - 0.1j * sx, 1e-12)


def test_an_adatom_fills_one_hexagon():
    syst, _ = sp.models.graphene_ribbon(15, 15, 12, adatom_density=0.05)
    centers = []
    for a, b in syst.graph:
        if a < b and syst.hamiltonian(a, b, params={"salt": "0"})[0, 0].imag:
            first = set(syst.graph.out_neighbors(a)) & set(syst.graph.out_neighbors(b))
            for n in first:
                if syst.sites[n].family != syst.sites[a].family:
                    centers.append(np.round(syst.pos(a) + syst.pos(b) - syst.pos(n), 6) + 0.0)
    centers, counts = np.unique(centers, axis=0, return_counts=True)
    inside = np.all((centers > (1.5, 1.5)) & (centers < (28, 9.5)), axis=1)
    assert 5 < inside.sum() < 25
    assert set(counts[inside]) == {6}


def test_graphene_under_the_film_loses_spin_only_by_spin_orbit_coupling():
    assert abs(sp.SpinPump(*sp.models.graphene_ribbon(4, 0, 4)).damping(0.7)).max() < 1e-20
    assert (
        sp.SpinPump(*sp.models.graphene_ribbon(4, 0, 4, rashba=0.1)).damping_budget(0.7).lost > 1e-5
    )
    budget = sp.SpinPump(*sp.models.graphene_ribbon(4, 2, 4)).damping_budget(0.7)
    assert_close(budget.carried, budget.total, 1e-10)
