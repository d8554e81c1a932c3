"""Stacks against Kwant's solvers, against their own pumps, and against first principles."""

import pickle

import kwant
import numpy as np
import pytest
import sisl
from matplotlib.figure import Figure
from systems import assert_close
from tables import as_wannier, hr_text, magnet, normal, win_text

import kwant_spinpump as sp
from kwant_spinpump import materials
from kwant_spinpump.materials import Stack, alloy, metal

N, F, HEAVY = normal(), magnet(), normal(spin_orbit=0.4)
MOMENTUM, ENERGY = np.array([[0.9, -1.7]]), 0.1
CUBE = 2 * np.eye(3)
PARAMS = {"k_x": 0.9, "k_y": -1.7}


def at_one_momentum(stack, momentum=MOMENTUM):
    return stack._solver(0).at(momentum, np.full(len(momentum), ENERGY), layers=True)


def s_band(folder, name, hopping, level, splitting=0.0, cell=CUBE):
    """A simple cubic crystal with one orbital."""
    translations = np.array([np.zeros(3, int), *np.eye(3, dtype=int), *-np.eye(3, dtype=int)])
    for spin, shift in (("up", -splitting / 2), ("down", splitting / 2)):
        matrices = np.array([level + shift] + [hopping] * 6).reshape(7, 1, 1)
        (folder / f"{name}{spin}_hr.dat").write_text(hr_text(translations, matrices))
    options = {"down": folder / f"{name}down", "cell": cell, "fermi_energy": 0}
    return materials.from_wannier90(folder / f"{name}up", **options)


def test_a_cubic_interface_against_its_closed_form(tmp_path):
    ends = [s_band(tmp_path, "n", -1, 1.0), s_band(tmp_path, "f", -1, 1.0, 1.5)]
    result = Stack(ends, plane=(0, 0, 1)).conductances(points=4000)
    k = np.pi * (np.arange(1500) + 0.5) / 1500
    x = (2 * np.add.outer(np.cos(k), np.cos(k)) - 1 + 0j).ravel()
    own, up, down = ((e - np.sqrt(e - 2) * np.sqrt(e + 2)) / 2 for e in (x, x + 0.75, x - 0.75))
    is_open = np.abs(x) < 2
    r_up, r_down = ((1 - own.conj() * other) / (1 - own * other + ~is_open) for other in (up, down))
    expected = [is_open * (1 - r_up * r_down.conj()), is_open * (1 - abs(r_up) ** 2), is_open]
    values = [result.mixing, result.up, result.sharvin[0, 1]]
    errors = [abs(result.mixing_error), result.up_error, result.sharvin_error[0, 1]]
    assert np.all(np.abs(values - 25 * np.mean(expected, axis=1)) < 4 * np.array(errors))
    assert max(errors) < 0.005 * result.up


STACKS = {
    "111": lambda: Stack([N, F], plane=(1, 1, 1)),
    "magnet first on 110": lambda: Stack([F, (N, 1), N], plane=(1, 1, 0), axis="x"),
    "bcc on fcc": lambda: Stack([N, magnet("bcc", 2.6)], plane=(0, 0, 1), lattice_constant=3.7),
    "hcp on fcc": lambda: Stack(
        [N, (magnet("hcp", 2.5), 3), N], plane=[(1, 1, 1), (0, 0, 1), (1, 1, 1)]
    ),
    "two magnets": lambda: Stack([F, (HEAVY, 2), F], plane=(1, 1, 1)),
    "untidy": lambda: Stack(
        [
            metal("Cu"),
            (metal("Pt"), 1),
            (alloy({metal("Ni"): 0.5, metal("Fe"): 0.5}), 2),
            metal("Co"),
        ],
        plane=(1, 1, 1),
        supercell=(2, 1),
        displacements=0.05,
        axis=(1, 2, 0.5),
    ),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_agrees_with_its_pump_and_with_kwant(name):
    stack = STACKS[name]()
    values, pump = at_one_momentum(stack)[0], stack.pump().with_params(PARAMS)
    smatrix = kwant.smatrix(pump.syst, ENERGY, params=dict(pump.params))
    assert_close(values.transmission.sum(), smatrix.transmission(1, 0), 1e-9)
    assert values.channels.sum(1).tolist() == [smatrix.num_propagating(lead) for lead in (0, 1)]
    for lead in {0, 1} - set(pump.magnetic_leads):
        assert_close(values.mixing[lead], pump.mixing_conductance(ENERGY, lead), 1e-9)
    across = pump.magnet._frame[:2]
    assert_close(across.T @ values.damping @ across, pump.damping(ENERGY), 1e-9)
    assert_close(np.linalg.norm(np.cross(*pump.periods.values())) / 100, stack.area, 1e-12)


@pytest.mark.parametrize("name", ["untidy", "bcc on fcc"])
def test_layer_currents_against_the_pumps_bonds(name):
    stack = STACKS[name]()
    pump, solver = stack.pump().with_params(PARAMS), stack._solver(0)
    bonds = pump.local(ENERGY, sp.Precession(1e-6, 3e-4), method="adiabatic").spin_current()
    to, origin = solver.layout.atoms.layer[np.array(list(pump.syst.graph))].T
    through = [bonds[(to > n) & (origin <= n)].sum() for n in range(to.max())][solver.cuts]
    assert_close(
        at_one_momentum(stack).layer_currents[0], 4 * np.pi * np.array(through) / 9e-14, 1e-5
    )


@pytest.mark.parametrize(
    ("material", "plane"),
    [
        (N, (1, 1, 1)),
        (N, (2, 1, 1)),
        (magnet("bcc", 2.9), (1, 1, 0)),
        (magnet("hcp", 2.5), (0, 0, 1)),
        (magnet("hcp", 2.5), (1, 0, 0)),
    ],
)
def test_a_perfect_crystal_transmits_every_channel(material, plane):
    values = at_one_momentum(
        Stack([material, (material, 3), material], plane=plane),
        np.outer(range(5), [0.5, 0.9]) + 0.1,
    )
    assert values.channels.any()
    assert_close(values.transmission, values.channels[:, 0], 1e-10)


def test_a_clean_supercell_is_its_folded_momenta():
    layers = [N, (HEAVY, 1), F]
    folded = (MOMENTUM + 2 * np.pi * np.indices((2, 3)).reshape(2, -1).T) / [2, 3]
    whole = at_one_momentum(Stack(layers, plane=(1, 1, 1), supercell=(2, 3)))[0]
    parts = at_one_momentum(Stack(layers, plane=(1, 1, 1)), folded)
    for name in ("transmission", "damping", "layer_currents"):
        assert_close(getattr(whole, name), getattr(parts, name).sum(0), 1e-9)


def test_bcc_on_fcc_sits_in_the_hollows_at_the_mean_spacing():
    pump = Stack([normal(size=4.0), magnet("bcc", 2.8)], plane=(0, 0, 1)).pump()
    positions = np.array([site.pos for site in pump.syst.sites])
    steps = np.diff(positions[np.argsort(positions[:, 2])], axis=0)
    assert_close(np.unique(steps[:, 2].round(9)), [2**0.5, 1 + 0.5**0.5, 2], 1e-8)
    lattice = np.array(list(pump.periods.values()))[:, :2]
    assert_close(steps[:, :2] @ np.linalg.inv(lattice) % 1, np.full((len(steps), 2), 0.5), 1e-9)


@pytest.mark.parametrize("plane", [(1, 1, 1), (0, 0, 1)])
def test_wannier_models_give_what_their_tables_give(plane, tmp_path):
    other = F if plane == (1, 1, 1) else magnet("bcc", 3.6 / 2**0.5)
    models = [as_wannier(table, tmp_path, 7.5) for table in (N, other)]
    expected = at_one_momentum(Stack([N, other], plane=plane), 0.1 + np.outer(range(4), [0.5, 0.9]))
    for ends in (models, [N, models[1]]):
        values = at_one_momentum(Stack(ends, plane=plane), 0.1 + np.outer(range(4), [0.5, 0.9]))
        assert_close(values.mixing[:, 0], expected.mixing[:, 0], 1e-6)
        assert_close(values.transmission, expected.transmission, 1e-6)


def test_a_computed_supercell_between_bulk_ends(tmp_path):
    """The period NNNFFF has its own interface hopping, and its layers 1 to 4 are used."""
    inner = np.array([-1, -1, -0.6, -1, -1, -0.3])
    levels, atoms = (
        np.array([1, 1, 1.4, 0.8, 1, 1]),
        [("NNNFFF"[n], (0, 0, 2 * n)) for n in range(6)],
    )
    translations = np.array([np.zeros(3, int), *np.eye(3, dtype=int), *-np.eye(3, dtype=int)])
    cell, centres = np.diag([2.0, 2, 12]), np.array([place for _, place in atoms], float)
    for spin, sign in (("up", -1), ("down", 1)):
        own = (
            np.diag(levels + sign * 0.75 * (np.arange(6) > 2))
            + np.diag(inner[:5], 1)
            + np.diag(inner[:5], -1)
        )
        seam = inner[5] * np.eye(6, k=-5)
        matrices = np.array([own, -np.eye(6), -np.eye(6), seam, -np.eye(6), -np.eye(6), seam.T])
        (tmp_path / f"{spin}_tb.dat").write_text(
            hr_text(translations, matrices, tb_cell=cell, centres=centres)
        )
    (tmp_path / "up.win").write_text(win_text(cell, "fermi_energy 0", atoms))
    supercell = materials.from_wannier90(tmp_path / "up", down=tmp_path / "down")
    ends = s_band(tmp_path, "n", -1, 1.0), s_band(tmp_path, "f", -1, 1.0, 1.5)
    values = at_one_momentum(Stack([ends[0], (supercell, range(1, 5)), ends[1]], plane=(0, 0, 1)))
    energy, reflections = ENERGY + 2 * np.cos(MOMENTUM).sum(), []
    for shift in (-0.75, 0.75):
        own, far = ((e - 1j * np.sqrt(4 - e**2)) / 2 for e in (energy - 1, energy - 1 - shift))
        green = 1 / (energy - 1.4 - own - 0.36 / (energy - 0.8 - shift - far))
        reflections.append(1 + 2j * own.imag * green)
    assert_close(values.mixing[0, 0], 1 - reflections[0] * np.conj(reflections[1]), 1e-10)


def test_a_stack_with_overlap():
    def cubic(splitting):
        geometry = sisl.Geometry([0, 0, 0], sisl.Atom(1, R=2.2), sisl.Lattice(2.0, nsc=[3, 3, 3]))
        hamiltonian = sisl.Hamiltonian(geometry, spin="polarized", orthogonal=False)
        hamiltonian.construct([(0.1, 2.1), ((1 - splitting, 1 + splitting, 1), (-1, -1, 0.08))])
        return materials.from_sisl(hamiltonian)

    stack = Stack([cubic(0), (cubic(0.3), 2), cubic(0.7)], plane=(0, 0, 1))
    values, pump = at_one_momentum(stack), stack.pump().with_params(PARAMS)
    assert_close(values.mixing[0, 0], pump.mixing_conductance(ENERGY), 1e-10)
    assert_close(values.layer_currents[0, 0], -values.mixing[0, 0].real, 1e-10)
    assert values.mixing[0, 0].real > 0.1


def mixed(seed=0):
    return Stack(
        [N, (alloy({N: 0.75, F: 0.25}), 2), F], plane=(1, 1, 1), supercell=(2, 2), seed=seed
    )


def test_samples_are_seeded_and_have_the_exact_composition():
    stacks = mixed(1), mixed("1"), mixed(2), pickle.loads(pickle.dumps(mixed(2)))
    first, same, other, copy = (at_one_momentum(stack).mixing[0, 0] for stack in stacks)
    assert first == same != other == copy
    assert len(stacks[0].pump().magnetic_sites) >= 2 + 4
    assert np.bincount(stacks[2]._solver(0).layout.atoms.species).tolist() == [4, 6, 2, 4]


def test_studies_executors_and_checkpoints(tmp_path):
    stack, options = mixed(), {"points": 16, "samples": 4, "temperature": 0.03}
    serial = stack.damping(**options)
    with sp.local_executor(2) as executor:
        stored = stack.damping(**options, executor=executor, checkpoint=tmp_path / "job")
    resumed = stack.damping(**options, checkpoint=tmp_path / "job")
    assert np.array_equal(serial, stored)
    assert np.array_equal(serial, resumed)
    assert_close(serial.carried, serial.total, 1e-12)
    with pytest.raises(ValueError, match="different study"):
        mixed(5).damping(**options, checkpoint=tmp_path / "job")
    data = sp.disorder_average(stack, lambda stack: stack.conductances(points=8).up, seeds=[1, 2])
    assert_close(
        data.value.item(), np.mean([mixed(n).conductances(points=8).up for n in (1, 2)]), 1e-12
    )


def test_maps_and_layer_currents_show_their_numbers():
    stack = Stack([N, (HEAVY, 2), F], plane=(1, 1, 1))
    zone, layers = stack.zone_map(13), stack.layer_currents(points=64)
    assert_close(layers.current[0], -stack.conductances(points=64).mixing.real, 1e-10)
    assert_close(np.diff(layers.positions), [3.6 / 3**0.5] * 2, 1e-12)
    assert_close(stack.thicknesses, [7.2 / 3**0.5], 1e-12)
    assert_close(
        np.linalg.norm(zone.momenta[-1, 0] - zone.momenta[0, 0]),
        4 * np.pi / (3.6 * 1.5**0.5),
        1e-12,
    )
    first, second = Figure().add_subplot(), Figure().add_subplot()
    zone.plot("down", ax=first), layers.plot(ax=second)
    assert_close(first.collections[0].get_array().data.reshape(13, 13), zone.down, 0)
    assert_close(second.lines[0].get_ydata().astype(float), layers.current, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "plane", "size", "published"),
    [
        (("Cu", "Co"), (1, 1, 1), 3.549, (0.421, 0.380, 0.547, 0.578, 0.460, 1.080)),
        (("Au", "Fe"), (0, 0, 1), 4.053, (0.40, 0.08, 0.466, 0.46, 0.947, 0.46)),
    ],
)
def test_built_in_metals_against_first_principles(names, plane, size, published):
    """The sources are in docs/materials.md. Au/Fe is recalled from a paper, and not confirmed.

    The Sharvin conductance of Fe↑ is that of a Wannier model from Quantum ESPRESSO instead.
    """
    result = Stack(list(map(metal, names)), plane=plane, lattice_constant=size).conductances(
        points=2000
    )
    values = np.r_[result.up, result.down, result.mixing.real, result.sharvin.ravel()[1:]] / 25.81
    assert_close(values[:2], published[:2], 0, 0.07)
    assert_close(values[2:] / published[2:], np.ones(4), 0.06)


def in_basis(folder, basis, table=N):
    (folder / "x_hr.dat").write_text(hr_text(table.translations, basis @ table.spin_free @ basis.T))
    return materials.from_wannier90(folder / "x", fermi_energy=0, cell=table.cell)


def shuffled(folder, table=N):
    return in_basis(folder, np.eye(9)[[0, 2, 3, 1, 8, 6, 5, 7, 4]], table)


@pytest.mark.parametrize("orbital", range(9))
def test_one_orbital_of_the_opposite_sign_is_refused(orbital, tmp_path):
    model = in_basis(tmp_path, np.diag(1 - 2 * np.eye(9)[orbital]))
    with pytest.raises(ValueError, match="differ in their order, signs"):
        Stack([F, model], plane=(1, 1, 1))
    with pytest.raises(ValueError, match=r"order.* signs"):
        Stack([magnet("bcc", 2.6), model], plane=(0, 0, 1))


def test_orbitals_that_cannot_be_compared_warn(tmp_path):
    with pytest.warns(sp.SpinPumpWarning, match="cannot be compared"):
        Stack([shuffled(tmp_path, normal("bcc", 4.0)), magnet(size=5.7)], plane=(0, 0, 1))


def test_metals_that_meet_only_across_a_monolayer_need_no_like_far_hoppings():
    cu, co, au = (metal(name, spin_orbit=False) for name in ("Cu", "Co", "Au"))
    stack = Stack([cu, (co, 1), au], plane=(0, 0, 1))
    pump = stack.pump().with_params(PARAMS)
    expected = kwant.smatrix(pump.syst, ENERGY, params=dict(pump.params)).transmission(1, 0)
    assert_close(at_one_momentum(stack).transmission.sum(), expected, 1e-9)
    assert expected > 0.5


@pytest.mark.parametrize(
    ("message", "layers", "options"),
    [
        ("belongs to no plane", lambda _: [N, F], {"plane": (1, 2**0.5, 0)}),
        ("does not fit on", lambda _: [N, magnet("bcc", 2.9)], {}),
        ("differ in their order", lambda folder: [F, shuffled(folder)], {}),
        (
            "no law for the distance",
            lambda f: [N, (as_wannier(N, f), 1), F],
            {"displacements": 0.1},
        ),
        (
            "Nothing gives the hoppings",
            lambda f: [N, s_band(f, "s", -1, 0, cell=N.cell)],
            {"plane": (1, 0, 0)},
        ),
        ("memory_limit", lambda _: [N, F], {"supercell": (3, 3), "memory_limit": 1e5}),
        ("can only stand between", lambda _: [N, alloy({N: 0.5, F: 0.5})], {}),
        ("each entry is a pair", lambda _: [N, F, N], {}),
    ],
)
def test_refused(message, layers, options, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        Stack(layers(tmp_path), **{"plane": (1, 1, 1)} | options)


def test_a_symmetric_spin_valve_pumps_no_charge_and_does_not_warn():
    cu, co = metal("Cu"), metal("Co")
    valve = Stack([co, (cu, 2), co], plane=(1, 1, 1), lattice_constant=3.549)
    precession = sp.Precession(1e-6, 0.05)
    current = valve.pump().with_params({"k_x": np.pi}).current(0, precession, method="perturbative")
    assert abs(current.charge(0)) < 1e-8 * precession.frequency * precession.cone_angle**2
