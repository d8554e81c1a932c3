"""One physical system gives one answer, however its script is written."""

import copy
import pickle
import warnings

import kwant
import numpy as np
import pytest
import tinyarray
from dense import strip_selfenergy
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from scipy.stats import unitary_group
from systems import (
    MESSY,
    METHODS,
    PAULI,
    assert_close,
    components,
    dot,
    in_column,
    lat,
    reflection_mixing,
    s0,
    square_lead,
    strip,
    strip_pump,
    sx,
    sz,
)

import kwant_spinpump as sp

MAGNETS = pytest.mark.parametrize("magnet", ["column", "lead"])
SLOW = sp.Precession(0.005, 0.15, phase=0.2)


def fingerprint(pump, lead=None, energy=-0.5):
    lead = len(pump.syst.leads) - 1 if lead is None else lead
    currents = [pump.current(energy, SLOW, method=m, harmonics=1) for m in METHODS]
    return [
        pump.mixing_conductance(energy, lead),
        pump.damping(energy),
        *(np.array([components(current, lead, k) for current in currents]) for k in (0, 1)),
    ]


def assert_same(pump, clean, factor=1, lead=None):
    for ours, theirs in zip(fingerprint(pump, lead), fingerprint(clean), strict=True):
        assert_close(ours, factor * theirs, 2e-6)


@MAGNETS
@pytest.mark.parametrize("layout", ["first", "last", "matrices", "dict"])
def test_spin_beside_orbitals(magnet, layout):
    """Two copies of the system pump twice as much."""
    mixing = unitary_group.rvs(4, random_state=1)
    convert = {
        "first": lambda matrix: np.kron(matrix, s0),
        "matrices": lambda matrix: mixing @ np.kron(matrix, s0) @ mixing.conj().T,
    }.get(layout, lambda matrix: np.kron(s0, matrix))
    four = kwant.lattice.square(norbs=4)
    spin = {"matrices": [convert(sigma) for sigma in PAULI], "dict": {four: "last"}}.get(
        layout, layout
    )
    pump = strip_pump(magnet, **MESSY, convert=convert, lattice=four, spin=spin)
    assert_same(pump, strip_pump(magnet, **MESSY), 2)


UP, DOWN = (kwant.lattice.square(norbs=1, name=name) for name in ("up", "down"))


def on_two_lattices(builder, spins=(UP, DOWN)):
    split = kwant.Builder(
        builder.symmetry
        if not builder.symmetry.num_directions
        else kwant.TranslationalSymmetry(*builder.symmetry.periods)
    )
    for site, value in builder.site_value_pairs():
        for family in spins:
            split[family(*site.tag)] = value[(int(family == DOWN),) * 2]
    terms = [((site, site), value) for site, value in builder.site_value_pairs()]
    for (a, b), value in [*terms, *builder.hopping_value_pairs()]:
        for to in spins:
            for origin in spins:
                element = value[int(to == DOWN), int(origin == DOWN)]
                if element and (a, to) != (b, origin):
                    split[to(*a.tag), origin(*b.tag)] = element
    return split


@MAGNETS
def test_spin_on_two_lattices(magnet):
    syst, named = strip(magnet, **MESSY)
    split = on_two_lattices(syst)
    for lead in syst.leads:
        split.attach_lead(on_two_lattices(lead.builder))
    pump = sp.SpinPump(split.finalized(), named, spin=sp.SpinLattices(UP, DOWN))
    clean = sp.SpinPump(syst.finalized(), named)
    assert_same(pump, clean)
    ours, theirs = (p.local(-0.5, SLOW) for p in (pump, clean))
    pair = [UP(2, 1), DOWN(2, 1)]
    assert_close(ours.torque("y", pair).sum(), theirs.torque("y", [lat(2, 1)])[0], 1e-5)
    assert_close(ours.spin_profile("x").current, theirs.spin_profile("x").current, 1e-5)


def test_one_lead_for_each_spin_lattice():
    syst, named = strip(**MESSY)
    split = on_two_lattices(syst)
    for family in (UP, DOWN):
        split.attach_lead(on_two_lattices(syst.leads[0].builder, [family]))
    current = sp.SpinPump(split.finalized(), named, spin=sp.SpinLattices(UP, DOWN)).current(
        -0.5, SLOW
    )
    assert_close(
        current.spin(0) + current.spin(1), strip_pump(**MESSY).current(-0.5, SLOW).spin(0), 1e-6
    )
    assert_close(
        current.spin(0, "x") + current.spin(1, "x"),
        strip_pump(**MESSY).current(-0.5, SLOW).spin(0, "x"),
        1e-5,
    )
    pump = sp.SpinPump(split.finalized(), named, spin=sp.SpinLattices(UP, DOWN))
    assert_close(
        pump.mixing_conductance(-0.5, [0, 1]), strip_pump(**MESSY).mixing_conductance(-0.5), 1e-12
    )


@pytest.mark.parametrize(
    ("magnet", "form"), [("column", "read"), ("column", "added"), ("lead", "read")]
)
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, -2, 0), (1, 2, -3), (0, 0, -1)])
def test_turned_axis(magnet, form, axis):
    unit = np.array(axis) / np.linalg.norm(axis)
    pivot = np.cross([0, 0, 1], unit) if np.any(unit[:2]) else np.array([0.0, 1, 0])
    angle, pivot = np.arccos(unit[2]), pivot / np.linalg.norm(pivot)
    spinor = np.cos(angle / 2) * s0 - 1j * np.sin(angle / 2) * dot(pivot)
    turn = Rotation.from_rotvec(angle * pivot).as_matrix()
    pump = strip_pump(
        magnet, **MESSY, form=form, axis=axis, convert=lambda m: spinor @ m @ spinor.conj().T
    )
    g, damping, *currents = fingerprint(strip_pump(magnet, **MESSY))
    expected = g, turn @ damping @ turn.T, *(values @ block_diag(1, turn).T for values in currents)
    for ours, theirs in zip(fingerprint(pump), expected, strict=True):
        assert_close(ours, theirs, 2e-6)


@MAGNETS
@pytest.mark.parametrize(
    "convert",
    [tinyarray.array, np.ndarray.tolist, lambda matrix: lambda *_: matrix],
    ids=["tinyarray", "list", "function"],
)
def test_kinds_of_values_without_norbs(magnet, convert):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bare = kwant.lattice.square()
    syst, named = strip(magnet, **MESSY, lattice=bare)
    for builder in (syst, *(lead.builder for lead in syst.leads)):
        for site, value in list(builder.site_value_pairs()):
            builder[site] = (
                convert(value)
                if convert.__name__ != "<lambda>"
                else (lambda v: lambda site: v)(value)
            )
    assert_same(
        sp.SpinPump(syst.finalized(), named, params={"unused": 1}), strip_pump(magnet, **MESSY)
    )


@pytest.mark.parametrize("law", [sz, -sz, sx, s0])
def test_conservation_laws_do_not_matter(law):
    syst, named = strip("lead", **MESSY)
    for lead in syst.leads:
        lead.builder.conservation_law = law
    assert_same(sp.SpinPump(syst.finalized(), named), strip_pump("lead", **MESSY))


def test_leads_in_another_order_with_long_cells():
    syst, _ = strip("lead", **MESSY)
    syst.leads.clear()
    for onsite, reverse in ((0 * s0, False), (-0.75 * sz, True)):
        lead = kwant.Builder(kwant.TranslationalSymmetry((3, 0)))
        lead[(lat(x, y) for x in range(3) for y in range(2))] = onsite
        lead[lat.neighbors()] = -s0
        syst.attach_lead(lead.reversed() if reverse else lead)
    pump, clean = sp.SpinPump(syst.finalized(), sp.Magnet(lead=1)), strip_pump("lead", **MESSY)
    # Harmonics differ by the phase along the added cells.
    for ours, theirs in zip(fingerprint(pump, 0)[:3], fingerprint(clean), strict=False):
        assert_close(ours, theirs, 2e-6)


class Placeless(kwant.builder.SiteFamily):
    def normalize_tag(self, tag):
        return tuple(tag)


def test_families_with_different_orbitals_and_no_positions():
    """An adatom with two spinful orbitals, and a spinless site that touches nothing."""
    names = [Placeless(name, name, norbs) for name, norbs in (("a", 4), ("b", 2), ("c", 1))]
    big, small, spinless = names

    def pump(joined):
        syst, magnet = strip("lead", **MESSY)
        if joined:
            syst[big(0)], syst[spinless(0)] = np.kron(np.diag([0.2, -0.9]), s0), 3
            syst[big(0), lat(2, 0)] = np.kron([[0.4], [0.3]], s0)
        else:
            syst[small(0)], syst[small(1)] = 0.2 * s0, -0.9 * s0
            syst[small(0), lat(2, 0)], syst[small(1), lat(2, 0)] = 0.4 * s0, 0.3 * s0
        spin = {lat: "first", big: "last", spinless: None} if joined else None
        return sp.SpinPump(syst.finalized(), magnet, spin=spin)

    assert_same(pump(True), pump(False))


def test_atomic_spin_orbit_coupling_stays_static():
    six, orbital = kwant.lattice.square(norbs=6), -1j * np.cross(np.eye(3)[:, None], np.eye(3))
    coupling = 0.2 * sum(
        np.kron(sigma, moment) for sigma, moment in zip(PAULI, orbital, strict=True)
    )
    exchange = np.array([[1, 0.2, 0], [0.2, -0.5, 0], [0, 0, 0.3]])
    syst = kwant.Builder()
    syst[six(0, 0)] = lambda site, m: coupling - np.kron(dot(m), exchange)
    syst.attach_lead(square_lead(1, 1, np.zeros((6, 6)), -np.eye(6), six))
    syst = syst.finalized()
    by_sites = sp.SpinPump(syst, sp.Magnet(sites=in_column), params={"m": (0, 0, 1)}, spin="first")
    assert_same(by_sites, sp.SpinPump(syst, sp.Magnet(parameter="m"), spin="first"))


@pytest.mark.parametrize("kind", ["selfenergy", "modes"])
def test_reservoir_known_by_a_function(kind):
    syst, named = strip("lead", **MESSY)
    reservoir = syst.leads.pop()
    if kind == "modes":
        lead = kwant.builder.ModesLead(reservoir.finalized().modes, reservoir.interface, ())
    else:
        lead = kwant.builder.SelfEnergyLead(
            lambda e, args, params: strip_selfenergy(2, e - params["u"]), reservoir.interface, ["u"]
        )
    syst.leads.append(lead)
    pump, clean = (
        sp.SpinPump(syst.finalized(), named, params={"u": 0.3}),
        strip_pump("lead", **MESSY),
    )
    pump = pump.with_params({"u": 0})
    assert_same(pump, clean)
    if kind == "selfenergy":
        assert_close(
            *(p.local(-0.5, SLOW, fermi_sea=True).spin_density() for p in (pump, clean)), 1e-8
        )


def test_magnetic_field_in_three_dimensions():
    cubic = kwant.lattice.cubic(norbs=2)

    def fill(syst, xs, onsite):
        syst[(cubic(x, y, z) for x in xs for y in range(3) for z in range(4))] = onsite
        syst[cubic.neighbors()] = -s0
        syst[kwant.HoppingKind((1, 0, 0), cubic)] = lambda a, b: -np.exp(0.3j * a.tag[1]) * s0
        return syst

    syst = fill(kwant.Builder(), range(6), lambda site: kwant.digest.gauss(site.tag) * 0.3 * s0)
    for direction, onsite in ((-1, -0.4 * sz), (1, 0 * s0)):
        lead = kwant.Builder(kwant.TranslationalSymmetry((direction, 0, 0)), conservation_law=-sz)
        syst.attach_lead(fill(lead, [0], onsite))
    syst = syst.finalized()
    pump, expected = sp.SpinPump(syst, sp.Magnet(lead=0)), reflection_mixing(syst, -1.1, 1)
    assert_close(pump.mixing_conductance(-1.1), expected, 1e-10)
    spin = pump.current(-1.1, sp.Precession(1e-9, 1.0)).spin(1)
    assert_close(spin, expected.real * 1e-9 * np.sin(1) ** 2 / (4 * np.pi), 1e-6)


def test_wraparound_is_a_chain_at_each_momentum():
    bulk = kwant.Builder(kwant.TranslationalSymmetry((0, 1)))
    bulk[lat(0, 0)], bulk[lat(1, 0)] = -0.6 * sz, 0 * s0
    bulk[lat.neighbors()] = -s0
    lead = kwant.Builder(kwant.TranslationalSymmetry((0, 1), (1, 0)))
    lead[lat(0, 0)] = 0 * s0
    lead[lat.neighbors()] = -s0
    syst = kwant.wraparound.wraparound(bulk)
    syst.attach_lead(kwant.wraparound.wraparound(lead, keep=1))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=in_column), params={"k_x": 0.0})
    for k in (0.0, 0.9, 2.0):
        energy = -0.3 + 2 * np.cos(k)
        expected = 2 * 1.2**2 * (1 - energy**2 / 4) / (1.36**2 - 0.36 * energy**2)
        assert_close(pump.with_params({"k_x": k}).mixing_conductance(-0.3).real, expected, 1e-12)


def test_static_magnetic_lead_conserves_only_its_own_spin_component():
    syst, named = strip(**MESSY)
    syst.attach_lead(square_lead(-1, 2, -0.3 * dot([0.6, 0, 0.8])))
    pump = sp.SpinPump(syst.finalized(), named)
    current = pump.current(-0.5, SLOW, harmonics=0)
    assert_close(current.charge(1), -current.charge(0), 1e-5)
    assert [line.count("*") for line in repr(current).splitlines()[2:4]] == [0, 3]
    # One cell of that lead inside the device carries the same current.
    syst.leads.pop()
    syst.attach_lead(square_lead(-1, 2, -0.3 * dot([0.6, 0, 0.8])), add_cells=1)
    local = sp.SpinPump(syst.finalized(), named).local(-0.5, SLOW)
    assert_close(current.spin(1, (3, 0, 4)), -local.spin_profile((3, 0, 4)).current[0], 1e-5)


def test_film_over_most_of_the_device():
    syst = strip(length=30, width=12, potential=0.5, left_lead=True)[0]
    film = [site for site in syst.sites() if site.tag[0] < 25]
    syst[iter(film)] = lambda site: 0.4 * np.sin(site.tag @ np.array([1.3, 2.9])) * s0 - 0.1 * sz
    for lead in syst.leads:
        lead.builder.conservation_law = -sz
    syst = syst.finalized()
    pump, expected = sp.SpinPump(syst, sp.Magnet(sites=film)), reflection_mixing(syst, -1.0, 1, [0])
    assert_close(pump.mixing_conductance(-1.0, 1), expected, 1e-10)
    for method in METHODS:
        spin = pump.current(-1.0, sp.Precession(1e-9, 0.1), method=method).spin(1)
        assert_close(spin, expected.real * 1e-9 * np.sin(0.1) ** 2 / (4 * np.pi), 1e-6)


@pytest.mark.slow
def test_with_params_equals_a_new_pump_and_leaves_the_old_one():
    syst = strip("lead", **MESSY)[0]
    syst[lat(2, 0)] = lambda site, gate, field: gate * s0 + dot(field)
    syst.leads[0].builder[lat(0, 0)] = syst.leads[0].builder[lat(0, 1)] = lambda site, J: (
        -J / 2 * sz
    )
    syst, params = syst.finalized(), {"gate": 0.1, "J": 1.0, "field": np.zeros(3)}
    before = copy.deepcopy(params), syst.hamiltonian_submatrix(params=params)
    pump = sp.SpinPump(syst, sp.Magnet(lead=0), params=params)
    first = pump.mixing_conductance(-0.5)
    for change in ({"gate": 0.7}, {"J": 2.0}, {"field": np.array([0, 0.3, 0])}, {"unused": 1}):
        assert_same(
            pump.with_params(change), sp.SpinPump(syst, sp.Magnet(lead=0), params=params | change)
        )
    assert pump.mixing_conductance(-0.5) == first
    np.testing.assert_equal((params, syst.hamiltonian_submatrix(params=params)), before)


def test_results_pickle_print_and_resist_change():
    pump = strip_pump(length=6, **MESSY)
    local = pump.local(-0.5, SLOW, harmonics=1)
    profile = local.spin_profile()
    results = [
        local,
        local.leads,
        profile,
        pump.damping_budget([0.1, 0.2]),
        pump.greens_function(0.1, SLOW),
    ]
    for result in [*results, sp.fit_decay(range(9), 0.5 ** np.arange(9))]:
        twin = pickle.loads(pickle.dumps(result))
        assert repr(twin) == repr(result)
        assert "<table>" in twin._repr_html_()
        with pytest.raises(AttributeError):
            twin.anything = 1
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(profile)).current[0] = 1
    local.spin_density()[:] = 0
    assert local.spin_density().all()
    assert f"{local.leads.spin(0):.6g}" in repr(local.leads)
    assert_close(local.leads.spin(0, (0, 2, 0), -1), np.conj(local.leads.spin(0, "y", 1)), 0)
