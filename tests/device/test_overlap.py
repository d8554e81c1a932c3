"""A basis that is not orthogonal, against orthogonal ones and against closed forms."""

import kwant
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import block_diag
from systems import METHODS, assert_close, components, dot, s0, sx, sy, sz, wire

import kwant_spinpump as sp

S = 0.15
ONSITES = [-0.6 * sz, 0.3 * s0 + 0.2 * sx, 0.1 * sy, 0 * s0]


def chain(magnet="sites", hop=1.0, overlap=S, onsites=ONSITES):
    left = -0.6 * sz * (magnet == "lead")
    syst = wire(onsites, left, 0 * s0, -hop * s0, -hop * s0)
    metric = wire([s0] * len(onsites), s0, s0, overlap * s0, overlap * s0) if overlap else None
    named = sp.Magnet(sites=[0], lead=0 if magnet == "lead" else None)
    return sp.SpinPump(syst, named, overlap=metric)


MAGNETS = pytest.mark.parametrize("magnet", ["sites", "lead"])


@MAGNETS
@pytest.mark.parametrize("energy", [-0.8, 0.0, 1.1])
def test_a_chain_is_an_orthogonal_one_with_another_hopping(magnet, energy, ports):
    pump, plain = chain(magnet), chain(magnet, 1 + S * energy, 0)
    assert_close(pump.mixing_conductance(energy, 1), plain.mixing_conductance(energy, 1), 1e-11)
    assert_close(pump.damping(energy), plain.damping(energy), 1e-11)
    for method in METHODS:
        ours, theirs = (
            p.local(energy, sp.Precession(1e-7, 0.3), method=method) for p in (pump, plain)
        )
        assert_close(components(ours.leads), components(theirs.leads), 1e-5)
        assert_close(ours.spin_current("z"), theirs.spin_current("z"), 1e-5)


def test_bands_that_cross_in_a_long_cell():
    lattice, systems = kwant.lattice.chain(norbs=2), []
    for onsite, hop in ((0 * s0, -s0), (s0, S * s0)):
        syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry([2]))
        for part in (syst, lead):
            part[lattice(0)] = part[lattice(1)] = onsite
            part[lattice.neighbors()] = hop
        syst.attach_lead(lead)
        systems.append(syst.finalized())
    pump = sp.SpinPump(systems[0], sp.Magnet(sites=[0], exchange=1), overlap=systems[1])
    assert_close(pump.mixing_conductance(0.0).real, 2 / 1.25**2, 1e-12)


def rewritten(magnet):
    """An orthogonal chain, and the same in the basis φ_x + Sφ_(x+1), with H → T†HT."""
    lattice, size = kwant.lattice.chain(norbs=2), 24
    shear = np.kron(np.eye(size) + S * np.eye(size, k=-1), s0)

    def matrices(m):
        onsites = [-0.6 * dot(m) * (magnet == "lead")] * 10 + [-0.6 * dot(m), *ONSITES[1:]]
        hamiltonian = block_diag(*onsites, *[0 * s0] * 10)
        hamiltonian = hamiltonian - np.kron(np.eye(size, k=1) + np.eye(size, k=-1), s0)
        return hamiltonian, shear.T @ hamiltonian @ shear, shear.T @ shear

    def system(which):
        syst = kwant.Builder()
        leads = [kwant.Builder(kwant.TranslationalSymmetry([step])) for step in (-2, 2)]
        for builder, xs, shift in (
            (syst, range(6, 18), 0),
            (leads[0], (0, 1), 4),
            (leads[1], (0, 1), 18),
        ):

            def term(a, b, m, shift=shift):
                start = shift or b.tag[0]  # A lead is the same everywhere.
                blocks = matrices(m)[which].reshape(size, 2, size, 2)
                return blocks[start + a.tag[0] - b.tag[0], :, start]

            onsite, hopping = _functions(term, constant=which == 2)
            builder[map(lattice, xs)] = onsite
            builder[lattice.neighbors(1)] = builder[lattice.neighbors(2)] = hopping
        for lead in leads:
            syst.attach_lead(lead)
        return syst.finalized()

    named = sp.Magnet(parameter="m")
    return sp.SpinPump(system(0), named), sp.SpinPump(system(1), named, overlap=system(2))


def _functions(term, constant):
    if constant:
        return lambda a: term(a, a, np.eye(3)[2]), lambda a, b: term(a, b, np.eye(3)[2])
    return lambda a, m: term(a, a, m), lambda a, b, m: term(a, b, m)


@pytest.mark.slow
@MAGNETS
@pytest.mark.parametrize("method", METHODS[:2])
def test_a_change_of_basis_changes_no_current_when_fast_and_warm(magnet, method, ports):
    plain, skew = rewritten(magnet)
    currents = [
        p.current(-0.7, sp.Precession(0.1, 0.3), temperature=0.01, method=method)
        for p in (skew, plain)
    ]
    assert_close(*map(components, currents), 3e-6)
    assert_close(*(p.damping(-0.7, temperature=0.05) for p in (skew, plain)), 2e-6)


@pytest.mark.parametrize("temperature", [0, 0.1])
def test_mulliken_density_of_a_clean_chain(temperature, ports):
    """Every site, the contacts too, holds the filled share of the zone."""
    pump = chain(onsites=[-1e-9 * sz, 0 * s0, 0 * s0])

    def filling(k):
        excess = -2 * np.cos(k) / (1 + 2 * S * np.cos(k)) + 0.4
        return 1 / (1 + np.exp(excess / temperature)) if temperature else float(excess < 0)

    expected = 2 / np.pi * quad(filling, 0, np.pi, points=[np.arccos(0.2 / (1 - 0.4 * S))])[0]
    local = pump.local(-0.4, sp.Precession(0.1, 0), temperature=temperature, fermi_sea=True)
    assert_close(local.charge_density(), [expected] * 3, 1e-7)


@MAGNETS
def test_charge_is_conserved_on_every_site_in_every_harmonic(magnet, ports):
    pump, frequency = chain(magnet, onsites=[*ONSITES[:3], 0.2 * sx]), 0.2
    local = pump.local(-0.5, sp.Precession(frequency, 0.4), harmonics=2, fermi_sea=True)
    for k in range(3):
        arriving = np.zeros(4, complex)
        np.add.at(arriving, [a for a, _ in pump.syst.graph], local.charge_current(harmonic=k))
        arriving[[0, 3]] -= [local.leads.charge(lead, k) for lead in (0, 1)]
        assert_close(arriving, -1j * k * frequency * local.charge_density(harmonic=k), 0, 2e-8)


@pytest.mark.slow
@MAGNETS
def test_local_quantities_do_not_depend_on_where_the_lead_begins(magnet):
    precession, options = sp.Precession(0.2, 0.4), {"harmonics": 1, "fermi_sea": True}
    short, long = (
        chain(magnet, onsites=o).local(-0.5, precession, **options) for o in (ONSITES[:3], ONSITES)
    )
    assert_close(short.spin_density("x", None, 1), long.spin_density("x", [0, 1, 2], 1), 1e-6)
    assert_close(short.leads.spin(1, "x", 1), long.spin_current("x", [(3, 2)], 1)[0], 1e-6)


@MAGNETS
def test_the_adiabatic_map_is_the_slow_limit(magnet):
    slow, exact = (
        chain(magnet).local(-0.5, sp.Precession(1e-6, 0.5), method=m, temperature=0.02, harmonics=1)
        for m in ("adiabatic", "floquet")
    )
    for k in (0, 1):
        assert_close(slow.spin_density("x", None, k), exact.spin_density("x", None, k), 1e-4)
        assert_close(slow.spin_current("x", None, k), exact.spin_current("x", None, k), 1e-4)


def test_an_overlap_without_spin():
    one = np.eye(1)
    syst, spinless = wire([0, 0.3], 0, 0, -one, -one), wire([1, 1], 1, 1, S, S * one)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0], exchange=1.2), overlap=spinless)
    plain = chain(hop=1 + 0.5 * S, overlap=0, onsites=[-0.6 * sz, 0.3 * s0])
    assert_close(pump.mixing_conductance(0.5, 1), plain.mixing_conductance(0.5, 1), 1e-12)


@pytest.mark.parametrize(
    ("message", "overlap"),
    [
        ("same sites", lambda: wire([s0] * 3, s0, s0, S * s0, S * s0)),
        ("depends on spin", lambda: wire([s0] * 4, s0, s0, S * sz, S * s0)),
        ("overlap is not positive", lambda: wire([0 * s0] * 4, s0, s0, S * s0, S * s0)),
        ("lead 0 is not positive", lambda: wire([s0] * 4, s0, s0, S * s0, 0.6 * s0)),
    ],
)
def test_an_overlap_that_does_not_fit(message, overlap):
    with pytest.raises(ValueError, match=message):
        sp.SpinPump(chain().syst, sp.Magnet(sites=[0]), overlap=overlap())


@pytest.mark.parametrize("angle", [0.4, 1.4])
def test_turned_pauli_matrices_need_an_overlap_with_spin(angle):
    lattice, (cos, sin) = kwant.lattice.chain(norbs=2), (np.cos(angle), np.sin(angle))
    spin = cos * sx - sin * sz, sy, cos * sz + sin * sx

    def system(onsite, level, hop):
        syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry([1]))
        syst[lattice(0)], lead[lattice(0)] = onsite, level
        lead[lattice.neighbors()] = hop
        syst.attach_lead(lead)
        syst.attach_lead(lead.reversed())
        return syst.finalized()

    syst, magnet = system(-0.6 * spin[2], 0 * s0, -s0), sp.Magnet(sites=[0])
    with pytest.raises(ValueError, match=r"diagonal σz.*Write it with spin"):
        sp.SpinPump(syst, magnet, spin=spin, overlap=system(1, 1, S))
    pump = sp.SpinPump(syst, magnet, spin=spin, overlap=system(s0, s0, S * s0))
    plain = chain(hop=1 + S * 0.3, overlap=0, onsites=ONSITES[:1])
    assert_close(pump.damping(0.3), plain.damping(0.3), 1e-11)
