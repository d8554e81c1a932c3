"""Graphene leads, whose bands touch and whose ends bind states."""

import kwant
import numpy as np
import pytest
from systems import (
    assert_close,
    labelled,
    reflection_mixing,
    s0,
    sz,
)

import kwant_spinpump as sp


def ribbon(direction, width, length, magnet, doping=0.0):
    honeycomb = kwant.lattice.honeycomb(norbs=2)
    along = np.array(direction) / np.linalg.norm(direction)

    def inside(pos):
        return 0.2 < along[0] * pos[1] - along[1] * pos[0] < width

    syst = kwant.Builder()
    syst[honeycomb.shape(lambda pos: inside(pos) and -0.6 < along @ pos < length, (-0.5, 0.9))] = (
        0 * s0
    )
    syst[honeycomb.neighbors()] = -s0
    for sign in (-1, 1):
        lead = kwant.Builder(kwant.TranslationalSymmetry(sign * np.array(direction)))
        lead[honeycomb.shape(inside, (-0.5, 0.9))] = doping * s0 - (
            0.3 * sz if sign < 0 and magnet == "lead" else 0
        )
        lead[honeycomb.neighbors()] = -s0
        syst.attach_lead(lead)
    if magnet == "lead":
        return labelled(syst), sp.Magnet(lead=0)
    film = [site for site in syst.sites() if 1 < along @ site.pos < length / 2]
    syst[iter(film)] = -0.3 * sz
    return labelled(syst), sp.Magnet(sites=film)


def ribbon_mixing(syst, named, energy):
    return reflection_mixing(syst, energy, 1, [] if named.lead == 0 else [0])


@pytest.mark.parametrize("magnet", ["film", "lead"])
def test_dirac_point_of_a_zigzag_ribbon_between_doped_leads(magnet):
    """Edge states lie within 1e-12 of E = 0, and Kwant's own result scatters by 1e-10."""
    syst, named = ribbon((1, 0), 8.7, 14, magnet, doping=0.6)
    assert_close(
        sp.SpinPump(syst, named).mixing_conductance(0.0, 1),
        ribbon_mixing(syst, named, 0.0),
        0,
        1e-9,
    )


@pytest.mark.parametrize("magnet", ["film", "lead"])
@pytest.mark.parametrize("chains", [2, 4, 10, 20])
def test_dirac_point_of_zigzag_leads_with_an_even_number_of_chains(magnet, chains):
    """Their bands touch as k^chains, and in the limit no channel is open."""
    syst, named = ribbon((1, 0), chains * 0.867, 8, magnet)
    pump = sp.SpinPump(syst, named)
    assert_close(pump.mixing_conductance(1e-4, 1), ribbon_mixing(syst, named, 1e-4), 1e-7)
    assert pump.mixing_conductance(0.0, 1) == 0


@pytest.mark.parametrize("magnet", ["film", "lead"])
def test_dirac_point_of_zigzag_leads_with_three_chains(magnet):
    """One channel stays open, and Kwant's result approaches the limit as a series in E^(1/3)."""
    syst, named = ribbon((1, 0), 3 * 0.867, 8, magnet)
    expected = np.dot(
        [4, -6, 4, -1], [ribbon_mixing(syst, named, 1e-8 * n**3) for n in (1, 2, 3, 4)]
    )
    assert_close(sp.SpinPump(syst, named).mixing_conductance(0.0, 1), expected, 1e-6)


@pytest.mark.parametrize("chains", [3, 5, 6])
def test_zigzag_leads_where_all_their_bands_cross(chains):
    """At E = 1 and k = π. For an even number of chains, one band stops there among the others."""
    syst, named = ribbon((1, 0), chains * 0.867, 6, "film")
    power = 2 if chains % 2 == 0 else 1
    nearby = [ribbon_mixing(syst, named, 1 - 1e-6 * n**power) for n in (1, 2, 3, 4, 5)]
    assert_close(
        sp.SpinPump(syst, named).mixing_conductance(1.0, 1),
        np.dot([5, -10, 10, -5, 1], nearby),
        1e-6,
    )


def test_a_current_that_parity_forbids_is_zero_without_a_warning():
    """With an even number of chains, the channels above and below E = 0 have opposite parities."""
    syst, named = ribbon((1, 0), 2 * 0.867, 6, "film")
    assert abs(sp.SpinPump(syst, named).current(0, sp.Precession(1e-3, 0.1)).spin(1)) < 1e-22


@pytest.mark.parametrize(
    ("chains", "energy"), [pytest.param(41, 0.0, marks=pytest.mark.slow), (11, 1e-10)]
)
def test_zigzag_leads_warn_where_double_precision_ends(chains, energy):
    pump = sp.SpinPump(*ribbon((1, 0), chains * 0.867, 8, "film"))
    with pytest.warns(sp.ConvergenceWarning, match="singular energy"):
        assert np.isfinite(pump.mixing_conductance(energy, 1))


@pytest.mark.parametrize("axis", ["z", (0.6, 0.48, 0.64)])
def test_the_dirac_point_of_one_spin_in_a_precessing_lead_warns(axis):
    pump = sp.SpinPump(*sp.models.graphene_ribbon(1, 2, 8, exchange=0.1, axis=axis))
    with pytest.warns(sp.ConvergenceWarning, match="self-energy is infinite"):
        pump.damping(0.05)
    assert np.isfinite(pump.damping(0.05, temperature=0.01, rtol=1e-3)).all()


def test_that_of_a_resting_lead_warns_only_off_the_z_axis():
    def mixing(axis):
        syst, _ = sp.models.graphene_ribbon(3, 2, 7, exchange=0.1, axis=axis)
        film = sp.Magnet(sites=lambda site: 0.8 < site.pos[0] < 1.7, axis=axis)
        return sp.SpinPump(syst, film).mixing_conductance(0.05, 1)

    along_z = mixing("z")
    with pytest.warns(sp.ConvergenceWarning, match="self-energy is infinite"):
        assert_close(mixing((0.6, 0.48, 0.64)), along_z, 1e-3)


@pytest.mark.parametrize("magnet", ["film", "lead"])
@pytest.mark.parametrize("width", [2.6, 3.6, 4.1])
def test_dirac_point_of_armchair_leads(magnet, width):
    """End states make the self-energy infinite at E = 0."""
    syst, named = ribbon((0, np.sqrt(3)), width, 8, magnet)
    expected = np.dot([4, -6, 4, -1], [ribbon_mixing(syst, named, -1e-5 * n) for n in (1, 2, 3, 4)])
    assert_close(sp.SpinPump(syst, named).mixing_conductance(0.0, 1), expected, 0, 1e-7)


@pytest.mark.parametrize("axis", ["x", (0.3, -0.5, -0.8), (1e-9, 0, 1)])
@pytest.mark.parametrize("exchange", [0.3, 1e-5])
def test_a_magnetic_lead_is_solved_along_its_own_axis(axis, exchange):
    syst, magnet = sp.models.graphene_ribbon(2, 2, 5, exchange=exchange, axis=axis)
    lead = sp.SpinPump(syst, magnet)._system.leads[0]
    assert len(lead._solver._parts) == 2
    surface = lead.surface(np.array([0.41]))
    (selfenergy,), (channels,) = surface.selfenergy, surface.incoming
    assert_close(selfenergy, syst.leads[0].selfenergy(0.41), 1e-10)
    assert_close(channels @ channels.conj().T, 1j * (selfenergy - selfenergy.conj().T), 1e-12)
