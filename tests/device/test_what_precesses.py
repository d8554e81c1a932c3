"""Terms that could be read two ways warn, each remedy works, and plain scripts stay quiet."""

from types import SimpleNamespace

import kwant
import numpy as np
import pytest
from scipy.stats import unitary_group
from systems import (
    MESSY,
    PAULI,
    assert_close,
    damping_from_waves,
    dot,
    everywhere,
    in_column,
    lat,
    s0,
    square_lead,
    strip,
    sx,
    sy,
    sz,
    wire,
)

import kwant_spinpump as sp

kron = np.kron
EXCHANGE, TILT = -0.02 * kron(sz, s0), kron(s0, -0.02 * kron(sx, s0))
MOMENT = -1j * np.cross(np.eye(3)[:, None], np.eye(3))


def ising(l_z, rest=0.3 * sx):
    hop, coupling = kron(s0, rest - s0), 0.2 * kron(sz, l_z)
    return wire([coupling + EXCHANGE] * 2, 0 * hop, 0 * hop, hop, hop)


@pytest.mark.parametrize("rest", [0.3 * sx, 0.3 * sy, 0 * sx, 0.2j * sz + 0.3 * sx, 0.2j * s0])
def test_real_ising_coupling_warns_and_matrix_mends_it(rest):
    syst = ising(sz, rest)
    with pytest.warns(sp.SpinPumpWarning, match="two ways.*matrix="):
        sp.SpinPump(syst, sp.Magnet(sites=everywhere), spin="first")
    for matrix in (EXCHANGE, lambda site: EXCHANGE):
        pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere, matrix=matrix), spin="first")
        assert_close(pump.damping(0.3)[0, 0], damping_from_waves(syst, 0.3, TILT), 1e-10)


def test_imaginary_ising_coupling_stays_static():
    pump = sp.SpinPump(ising(sy), sp.Magnet(sites=everywhere), spin="first")
    assert_close(pump.damping(0.3)[0, 0], damping_from_waves(ising(sy), 0.3, TILT), 1e-10)


def p_orbitals(basis, coupling, phase=0.0):
    """The system, its exchange and the tilt of that, after a change of the orbitals."""
    rng, turn = np.random.default_rng(0), kron(s0, basis)
    levels, hop, splitting = (
        np.diag([0.1, -0.3, 0.2]),
        rng.normal(size=(3, 3)),
        np.diag([0.5, 0.2, -0.1]),
    )
    atomic = coupling * sum(
        kron(sigma, moment) for sigma, moment in zip(PAULI, MOMENT, strict=True)
    )
    levels, hop, exchange, tilt, atomic = (
        turn @ matrix @ turn.conj().T
        for matrix in (
            kron(s0, levels),
            kron(s0, 0.3 * hop - np.eye(3)) * np.exp(1j * phase),
            kron(sz, splitting),
            kron(sx, splitting),
            atomic,
        )
    )
    return wire([levels + exchange + atomic], levels, levels, hop, hop), exchange, tilt


@pytest.mark.parametrize("phase", [0, 0.3])
@pytest.mark.parametrize("coupling", [0, 0.1])
def test_orbital_dependent_exchange_in_real_orbitals_is_quiet(coupling, phase):
    syst, _, tilt = p_orbitals(np.eye(3), coupling, phase)
    pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere), spin="first")
    assert_close(pump.damping(0.3)[0, 0], damping_from_waves(syst, 0.3, tilt), 1e-10)


@pytest.mark.parametrize("coupling", [0, 0.1])
def test_complex_orbitals_are_never_read_silently(coupling):
    syst, exchange, tilt = p_orbitals(unitary_group.rvs(3, random_state=3), coupling)
    with pytest.raises((ValueError, sp.SpinPumpWarning), match="matrix="):
        sp.SpinPump(syst, sp.Magnet(sites=everywhere), spin="first")
    pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere, matrix=exchange), spin="first")
    assert_close(pump.damping(0.3)[0, 0], damping_from_waves(syst, 0.3, tilt), 1e-10)


def test_matrix_leaves_a_field_on_the_same_site_static():
    syst = wire([-0.5 * sz + 0.2 * sx + 0.1 * sz], 0 * s0, 0 * s0)
    pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere, matrix=-0.5 * sz))
    assert_close(pump.damping(0.3)[1, 1], damping_from_waves(syst, 0.3, -0.5 * sy), 1e-10)


def test_ising_coupling_in_a_lead():
    def pump(coupling, **options):
        hop = kron(s0, 0.3 * sx - s0)
        syst = wire([0 * hop], 10 * EXCHANGE + coupling * kron(sz, sz), 0 * hop, hop, hop)
        return sp.SpinPump(syst, sp.Magnet(lead=0, **options), spin="first")

    with pytest.warns(sp.SpinPumpWarning, match="lead 0 can be read two ways"):
        pump(0.1)
    with pytest.raises(ValueError, match='spin_orbit="drop"'):
        pump(0.1, matrix=10 * EXCHANGE)
    mended = pump(0.1, matrix=10 * EXCHANGE, spin_orbit="drop")
    assert_close(mended.mixing_conductance(0.3), pump(0).mixing_conductance(0.3), 1e-12)


@pytest.mark.parametrize(("orbital", "objection"), [(sx, ValueError), (sy, sp.SpinPumpWarning)])
def test_a_bhz_lead_in_either_convention(orbital, objection):
    def damping(velocity, **options):
        mass = kron(s0, sz)
        hop = -mass + 0.5j * kron(sz, orbital)
        syst = wire([mass] * 2, mass + 10 * EXCHANGE, mass, hop, (hop if velocity else -mass, hop))
        return sp.SpinPump(syst, sp.Magnet(lead=0, **options), spin="first").damping(1.5)

    with pytest.raises(objection, match='spin_orbit="drop"'):
        damping(True)
    assert_close(damping(True, spin_orbit="drop"), damping(False), 1e-12)


@pytest.mark.parametrize("form", ["read", "parameter"])
@pytest.mark.parametrize("cells", [0, 2])
def test_dropping_the_coupling_of_a_lead_and_of_its_added_cells(form, cells):
    def pump(rashba):
        syst, _ = strip("lead", form=form, **MESSY)
        lead = syst.leads.pop(0).builder
        lead[kwant.HoppingKind((1, 0), lat)] = -s0 + 1j * rashba * sy
        lead[lat(0, 1), lat(0, 0)] = -s0 - 1j * rashba * sx
        syst.attach_lead(lead, add_cells=cells)
        named = {"lead": 1} if form == "read" else {"parameter": "m"}
        return sp.SpinPump(syst.finalized(), sp.Magnet(**named, spin_orbit="drop"))

    for result in (
        lambda p: p.damping(-0.5),
        lambda p: p.current(-0.5, sp.Precession(0.01, 0.3)).spin(0),
    ):
        assert_close(result(pump(0.2)), result(pump(0)), 1e-9)
    assert ("lead 1", "spin-orbit", pytest.approx(0.4), "dropped") in pump(0.2).summary().rows


def junction():
    def exchange(site, m):
        return -0.5 * dot(m)

    return wire([exchange, 0 * s0], exchange, 0 * s0, lambda a, b, m: -0.3 * s0 - 0.15 * dot(m))


def test_a_polarized_contact_warns_and_hoppings_decides():
    syst = junction()

    def pump(**options):
        magnet = sp.Magnet(lead=0, sites=syst.sites[:1], **options)
        return sp.SpinPump(syst, magnet, params={"m": [0, 0, 1]})

    with pytest.warns(sp.SpinPumpWarning, match="hoppings=True"):
        unsaid = pump()
    assert pump(hoppings=False).mixing_conductance(0.3) == unsaid.mixing_conductance(0.3)
    moving, reflection = pump(hoppings=True), []
    for sign in (1, -1):
        one = np.eye(1)
        spinless = wire([-0.5 * sign, 0], -0.5 * sign, 0, -0.3 - 0.15 * sign, -one)
        reflection.append(kwant.smatrix(spinless, 0.3).submatrix(1, 1).item())
    assert_close(moving.mixing_conductance(0.3), 1 - reflection[0] * np.conj(reflection[1]), 1e-12)
    assert moving.magnetic_sites.tolist() == [0]
    # The metal's end of the hopping has no cone angle of its own.
    precession = sp.Precession(1e-4, lambda site: 0.3 * (site.tag[0] <= 0))
    assert abs(moving.current(0.3, precession, method="adiabatic").charge(1)) < 1e-18


def test_exchange_in_the_hoppings_of_a_leads_added_cells_precesses():
    def pump(cells):
        syst, _ = strip("lead", **MESSY)
        syst.leads.pop(0)
        syst.attach_lead(square_lead(-1, 2, -0.75 * sz, -s0 + 0.2 * sz), add_cells=cells)
        return sp.SpinPump(syst.finalized(), sp.Magnet(lead=1))

    assert_close(pump(2).mixing_conductance(-0.5), pump(0).mixing_conductance(-0.5), 1e-11)


@pytest.mark.parametrize("hop", [0.1j * sz * np.exp(0.05j), (0.3j * sz - s0) * np.exp(0.7j)])
def test_spin_orbit_hoppings_in_a_magnetic_field_are_quiet(hop):
    syst = wire([-0.5 * sz] * 2, 0 * s0, 0 * s0, hop)
    expected = damping_from_waves(syst, 0.3, kron(s0, -0.5 * sx))
    assert_close(sp.SpinPump(syst, sp.Magnet(sites=everywhere)).damping(0.3)[0, 0], expected, 1e-10)


def film(k):
    return 0.3 * np.sin(k) * sx - 0.2 * sx


MOMENTA = {
    "ky": (lambda site, ky: film(ky), -1),
    "phase": (lambda site, phase: film(phase), 0.0),
    "k": (lambda site, k: film(k[1]), np.array([0.2, -1])),
    "p": (lambda site, p: film(p.ky), SimpleNamespace(ky=-1)),
    "across": (lambda site, across: across**2 * s0 + (0.3 * across - 0.2) * sx, 0.4),
}


@pytest.mark.parametrize("name", MOMENTA)
def test_a_momentum_by_hand_warns_and_matrix_mends_it(name):
    onsite, value = MOMENTA[name]
    syst, params = wire([onsite] * 3, 0 * s0, 0 * s0, -s0 + 0.15j * sy), {name: value}
    with pytest.warns(sp.SpinPumpWarning, match=f"on {name}.* momentum.*matrix="):
        sp.SpinPump(syst, sp.Magnet(sites=everywhere, axis="x"), params=params)
    pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere, axis="x", matrix=-0.2 * sx), params=params)
    expected = damping_from_waves(syst, 0.1, kron(np.eye(3), -0.2 * sy), params)
    assert_close(pump.damping(0.1)[1, 1], expected, 1e-10)


def test_other_parameters_are_not_taken_for_momenta():
    def onsite(site, J, theta, width, field, ky):
        size = J / (1 + np.exp(-1 / width)) + field + np.sqrt(J) * np.cos(ky)
        return np.cos(ky) * s0 - size * dot([np.sin(theta), 0, np.cos(theta)])

    params = {"J": 0.4, "theta": 0.3, "width": 2, "field": 0.1, "ky": 0.5}
    magnet = sp.Magnet(sites=everywhere, axis=(np.sin(0.3), 0, np.cos(0.3)))
    assert sp.SpinPump(wire([onsite], 0 * s0, 0 * s0), magnet, params=params).damping(0.3).any()


def test_a_momentum_by_hand_in_a_lead():
    def pump(onsite, **options):
        syst = wire([0 * s0], onsite, 0 * s0)
        return sp.SpinPump(syst, sp.Magnet(lead=0, axis="x", **options), params={"ky": -1})

    with pytest.warns(sp.SpinPumpWarning, match='momentum.*spin_orbit="drop"'):
        pump(MOMENTA["ky"][0])
    mended = pump(MOMENTA["ky"][0], spin_orbit="drop")
    assert_close(mended.mixing_conductance(0.1), pump(film(0)).mixing_conductance(0.1), 1e-12)


def folded(renamed=False):
    bulk = kwant.Builder(kwant.TranslationalSymmetry((0, 1)))
    bulk[lat(0, 0)], bulk[lat(0, 0), lat(0, 1)] = -0.5 * sz, -s0 + (0.1j + 0.05) * sz
    syst = kwant.wraparound.wraparound(bulk)
    syst = syst.substituted(k_x="across") if renamed else syst
    syst.attach_lead(square_lead(1, 1))
    return syst.finalized()


def test_folded_hoppings():
    with pytest.warns(sp.SpinPumpWarning, match="across as on a momentum"):
        sp.SpinPump(folded(True), sp.Magnet(sites=in_column), params={"across": 0.9})
    params = {"k_x": 0.9}
    pump = sp.SpinPump(folded(), sp.Magnet(sites=in_column, hoppings=True), params=params)
    expected = damping_from_waves(folded(), -0.5, (0.1 * np.cos(0.9) - 0.5) * sx, params)
    assert_close(pump.damping(-0.5)[0, 0], expected, 1e-10)


def cancelling(coupling, *along):
    """Two chains. At k = π/2, a `coupling` of 1/4 leaves the first without any on-site term."""
    bulk = kwant.Builder(kwant.TranslationalSymmetry((0, 1), *along))
    bulk[lat(0, 0)] = bulk[lat(1, 0)] = -0.5 * sz
    bulk[lat(0, 1), lat(0, 0)] = 1j * coupling * sz
    bulk[kwant.HoppingKind((1, 0), lat)] = -s0
    return kwant.wraparound.wraparound(bulk, keep=1 if along else None)


@pytest.mark.parametrize("momentum", [np.pi / 2, -np.pi / 2])
def test_exchange_that_folded_coupling_cancels_still_precesses(momentum):
    syst, params = cancelling(0.25), {"k_x": momentum}
    syst.attach_lead(square_lead(1, 1))
    syst = syst.finalized()
    pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere, hoppings=True), params=params)
    expected = damping_from_waves(syst, -0.3, kron(np.eye(2), -0.5 * sx), params)
    assert_close(pump.damping(-0.3)[0, 0], expected, 1e-10)


@pytest.mark.parametrize("momentum", [np.pi / 2, -np.pi / 2])
def test_a_lead_keeps_exchange_that_its_dropped_coupling_cancels(momentum):
    syst, params = kwant.Builder(), {"k_x": momentum}
    syst[lat(0, 0)] = 0 * s0
    syst.attach_lead(cancelling(0.25, (-2, 0)), origin=lat(0, 0))
    syst.attach_lead(square_lead(1, 1))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(lead=0, spin_orbit="drop"), params=params)
    plain = sp.SpinPump(wire([0 * s0], -0.5 * sz, 0 * s0), sp.Magnet(lead=0))
    assert_close(pump.mixing_conductance(-0.3), plain.mixing_conductance(-0.3), 1e-10)


@pytest.mark.parametrize("returned", [True, False])
@pytest.mark.parametrize("lead", [0, 1])
def test_a_namespace_that_changes_in_place(lead, returned):
    shared = SimpleNamespace(m=np.zeros(3))

    def in_place(m):
        shared.m[:] = m
        return {"p": shared} if returned else {}

    def pump(exchange, magnet, **params):
        order = slice(None, None, 1 - 2 * lead)
        ends = [exchange, 0.1 * s0][order]
        return sp.SpinPump(wire(ends, *ends), magnet, params=params)

    ours = pump(lambda site, p: -0.6 * dot(p.m), sp.Magnet(parameter=in_place), p=shared)
    plain = pump(-0.6 * sz, sp.Magnet(lead=lead, sites=[lead]))
    assert_close(ours.mixing_conductance(0.3), plain.mixing_conductance(0.3), 1e-12)
    assert shared.m.tolist() == [0, 0, 1]


def test_a_value_function_that_refills_one_array():
    buffer = np.zeros((2, 2), complex)

    def refill(site):
        buffer[:] = 0.3 * site.tag[0] * s0 - 0.5 * sz
        return buffer

    syst = wire([refill] * 3, 0 * s0, 0 * s0)
    expected = damping_from_waves(syst, 0.3, kron(np.eye(3), -0.5 * sx))
    assert_close(sp.SpinPump(syst, sp.Magnet(sites=everywhere)).damping(0.3)[0, 0], expected, 1e-10)


def nambu(basis, gap):
    """With (c↑, c↓, c↓†, −c↑†) in either order or mixed, or with (c↑, c↓, c↑†, c↓†)."""
    turn = {
        "last": np.eye(4),
        "first": np.eye(4)[[0, 2, 1, 3]],
        "plain": kron(np.diag([1, 0]), s0) + kron(np.diag([0, 1]), -1j * sy),
        "mixed": kron(unitary_group.rvs(2, random_state=1), s0),
    }[basis]
    level, hop, magnet, field, pairing = (
        turn @ matrix @ turn.conj().T
        for matrix in (
            0.4 * kron(sz, s0),
            kron(sz, 0.2j * sy - s0),
            -0.5 * kron(s0, sz),
            kron(s0, dot([0.1, 0.2, 0.6])),
            gap * kron(sx, s0),
        )
    )
    syst = wire([magnet, level + field], level, level + pairing, hop, hop)
    return (
        syst,
        sp.Magnet(sites=[0], matrix=magnet, hoppings=False),
        "first" if basis == "first" else "last",
    )


@pytest.mark.parametrize("gap", [0, 0.2])
@pytest.mark.parametrize("basis", ["last", "first", "plain", "mixed"])
def test_an_undeclared_nambu_model_warns_at_zero(basis, gap):
    syst, magnet, spin = nambu(basis, gap)
    pump = sp.SpinPump(syst, magnet, spin=spin)
    pump.damping(0.3)
    with pytest.warns(sp.SpinPumpWarning, match="Nambu.*charge=1"):
        warned = pump.damping([0.3, 0])
    assert_close(sp.SpinPump(syst, magnet, spin=spin, charge=1).damping([0.3, 0]), warned, 0)


def test_electrons_and_holes_on_two_lattices_warn():
    lattices = [kwant.lattice.chain(norbs=2, name=name) for name in "eh"]
    syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry([1]))
    for chain, sign in zip(lattices, (1, -1), strict=True):
        syst[chain(0)], lead[chain(0)] = -0.5 * sz, 0.3 * sign * s0
        lead[chain.neighbors()] = -sign * s0
    syst[lattices[0](0), lattices[1](0)] = 0.1 * s0
    syst.attach_lead(lead)
    with pytest.warns(sp.SpinPumpWarning, match="Nambu"):
        sp.SpinPump(syst.finalized(), sp.Magnet(sites=everywhere)).damping(0)


def test_a_sublattice_symmetry_is_no_nambu_model():
    within, hop = -kron(sx, s0), -kron([[0, 1], [0, 0]], s0)
    syst = wire([within] * 3, 0.5 * within, 0.5 * within, hop, 0.5 * hop)
    assert sp.SpinPump(syst, sp.Magnet(sites=[1], exchange=0.4), spin="last").damping(0).any()


def test_the_summary_shows_what_was_read():
    syst, _ = strip("lead", rashba=0.2)
    syst[lat(1, 0)], syst[lat(3, 1)] = -0.2 * sz, 0.15 * sx
    syst.attach_lead(square_lead(1, 2, 0.1 * sy))
    summary = sp.SpinPump(syst.finalized(), sp.Magnet(lead=0, sites=[lat(1, 0)])).summary()
    assert summary.rows == (
        ("1 site(s)", "exchange", pytest.approx(0.4), "precesses"),
        ("1 site(s)", "exchange", pytest.approx(0.3), "static"),
        ("7 hopping(s)", "spin-orbit", pytest.approx(0.4), "static"),
        ("lead 0", "exchange", 1.5, "precesses"),
        ("lead 1", "", "", "static, conserves all spin"),
        ("lead 2", "", "", "static, conserves spin along (0, 1, 0)"),
    )
