"""The stand-ins for band edges and narrow levels, against Kwant's self-energies."""

import kwant
import numpy as np
import pytest
from systems import MESSY, assert_close, dot, lat, s0, square_lead, strip, sx, sy

import kwant_spinpump as sp
from kwant_spinpump._static.absorbers import Absorbers
from kwant_spinpump._static.open_system import OpenSystem
from kwant_spinpump._static.reduction import Reduction

WIDTH, FIELD = 3, 0.3 * dot([0.6, -0.48, 0.64])
ENERGIES = np.linspace(-2.4, -2.2, 8)


def lead_of(kind):
    """Each has a band edge among the `ENERGIES`."""
    onsite = FIELD if "magnetic" in kind else -0.3 * s0
    lead = square_lead(1, WIDTH, onsite)
    if "general" in kind:
        lead[lat(1, 0), lat(0, 1)] = -0.05 * s0
    if kind == "rashba":
        lead[kwant.builder.HoppingKind((1, 0), lat)] = -s0 + 0.1j * sy
        lead[kwant.builder.HoppingKind((0, 1), lat)] = -s0 - 0.1j * sx
    return lead


def opened(kind):
    syst, magnet = strip(width=WIDTH, left_lead=True, **MESSY)
    syst.leads.pop()
    syst.attach_lead(lead_of(kind))
    if kind == "function":
        own, sites = syst.leads[1].finalized(), syst.leads[1].interface
        syst.leads[1] = kwant.builder.SelfEnergyLead(own.selfenergy, sites, ())
    syst = syst.finalized()
    return syst, sp.SpinPump(syst, magnet)._system


def selfenergies(syst, system, lead):
    """Kwant's, in the order of our contact."""
    orbitals = (2 * syst.lead_interfaces[lead][:, None] + [0, 1]).ravel().tolist()
    order = [orbitals.index(orbital) for orbital in system.leads[lead].contact.orbitals]
    return np.array([syst.leads[lead].selfenergy(e)[np.ix_(order, order)] for e in ENERGIES])


KINDS = {"plain": 2, "magnetic": 1, "general magnetic": 3, "rashba": 6, "function": 6}


@pytest.mark.parametrize(("kind", "count"), KINDS.items())
def test_only_the_edge_waves_of_a_lead_have_an_edge(kind, count):
    syst, system = opened(kind)
    waves, sigma = system.leads[1].edge_waves(*ENERGIES[[0, -1]]), selfenergies(syst, system, 1)
    assert_close(waves.conj().T @ waves, np.eye(count), 1e-12)
    rest = np.eye(2 * WIDTH) - waves @ waves.conj().T
    assert_close(rest @ sigma, sigma @ rest, 0, 1e-10)
    whole, outside = (np.abs(np.diff(own, 7, axis=0)).max() for own in (sigma, rest @ sigma))
    assert outside < 1e-3 < 0.1 < whole


@pytest.mark.parametrize("on_magnet", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_removing_absorbers_gives_the_true_green_function(kind, on_magnet, monkeypatch):
    """The magnet is the contact of lead 0, so absorbers of both kinds overlap there."""
    monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: True)
    syst, system = opened(kind)
    reduction, closed = Reduction(system), syst.hamiltonian_submatrix()
    leads = [selfenergies(syst, system, lead) for lead in (0, 1)]
    waves = [lead.edge_waves(-2.4, -1.9) for lead in system.leads]
    absorbers = Absorbers(reduction, waves, reduction.driven[: None if on_magnet else 0])
    ports = (..., *np.ix_(reduction.ports, reduction.ports))

    def green(on_ports):
        matrix = ENERGIES[:, None, None] * np.eye(len(closed)) - closed
        matrix[ports] -= on_ports
        return np.linalg.inv(matrix)[ports]

    found, true = green(absorbers.on_ports(leads)), green(reduction.on_ports(leads))
    assert np.abs(found - true).max() > 0.1
    assert not absorbers.remove(found, leads).any()
    assert_close(found, true, 1e-11)
