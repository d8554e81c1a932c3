"""Two-centre tables against Slater and Koster's closed forms, and the built-in metals."""

import kwant
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation
from systems import assert_close
from tables import NEAR, ONSITE, magnet, normal

import kwant_spinpump as sp
from kwant_spinpump import materials
from kwant_spinpump.materials._two_centre import INTEGRALS, bond_matrices, rotation

S, Z, X, Y, Z2, XZ, YZ, X2, XY = range(9)
MOMENTA = np.random.default_rng(0).random((3000, 3))


def test_bonds_against_the_published_table():
    a, b, c = direction = np.array([0.36, -0.48, 0.8])
    v, root = NEAR, 3**0.5
    matrix = np.tensordot([v[key] for key in INTEGRALS], bond_matrices(2.5 * direction[None])[0], 1)
    expected = {
        (S, X): a * v["sps"],
        (X, S): -a * v["sps"],
        (X, Y): a * b * (v["pps"] - v["ppp"]),
        (XY, S): root * a * b * v["sds"],
        (S, Z2): (c**2 - (a**2 + b**2) / 2) * v["sds"],
        (X, XY): root * a**2 * b * v["pds"] + b * (1 - 2 * a**2) * v["pdp"],
        (X2, Z): -(root / 2 * v["pds"] - v["pdp"]) * c * (a**2 - b**2),
        (XY, XY): 3 * (a * b) ** 2 * v["dds"]
        + (a**2 + b**2 - 4 * (a * b) ** 2) * v["ddp"]
        + (c**2 + (a * b) ** 2) * v["ddd"],
        (XY, YZ): a * c * (3 * b**2 * v["dds"] + (1 - 4 * b**2) * v["ddp"] + (b**2 - 1) * v["ddd"]),
    }
    assert_close([matrix[place] for place in expected], list(expected.values()), 1e-14)


def test_bonds_turn_with_their_orbitals():
    turn, vector = Rotation.from_rotvec([0.3, -1, 0.5]).as_matrix(), np.array([[1, 2, -0.5]])
    orbitals = rotation(turn)
    assert_close(
        bond_matrices(vector @ turn.T), orbitals @ bond_matrices(vector) @ orbitals.T, 1e-14
    )


@pytest.mark.parametrize(("structure", "neighbours"), [("fcc", 12), ("bcc", 8), ("hcp", 12)])
def test_the_bottom_of_the_s_band(structure, neighbours):
    material = materials.slater_koster(structure, 3, ONSITE, [{"sss": -1.0}])
    assert_close(material.bands([0, 0, 0])[:2], [3.0 - neighbours] * 2, 1e-14)


def test_the_levels_of_an_atom():
    onsite = {"s": -9, "p": 9, "d": 0}
    coupled = materials.slater_koster("fcc", 3, onsite, [{}], spin_orbit={"p": 1, "d": 0.2})
    assert_close(
        coupled.bands([0.1, 0, 0]), np.repeat([-9, -0.3, 0.2, 8, 9.5], [2, 4, 6, 2, 4]), 1e-14
    )
    split = materials.slater_koster("bcc", 3, onsite, [{}], splitting=2)
    assert_close(
        split.bands(np.zeros((2, 1, 3)))[1, 0], np.repeat([-9, -1, 1, 9], [2, 5, 5, 6]), 1e-14
    )


def test_spin_orbit_coupling_keeps_the_symmetry_of_the_lattice():
    material, k = normal(spin_orbit={"p": 0.7, "d": 0.4}), np.array([0.3, 0.5, -0.2])
    turned = np.array([k, [-k[1], k[0], k[2]], np.roll(k, 1)]) @ material.cell.T / (2 * np.pi)
    assert np.ptp(material.bands(turned), axis=0).max() < 1e-12


def test_strain_follows_the_stated_law_and_keeps_the_electrons():
    material = normal()
    squeezed = material.strained(3.5)
    far = material.translations.any(1)
    for orbital, power in ((S, 2), (XY, 5)):
        before, after = (m.spin_free[far, orbital, orbital] for m in (material, squeezed))
        assert_close(after, before * (3.6 / 3.5) ** power, 1e-13)
    assert_close(*((m.bands(MOMENTA) < 0).sum(1).mean() for m in (squeezed, material)), 0, 0.03)


@pytest.mark.parametrize(
    ("name", "electrons", "moment"),
    [
        *((name, 11, 0) for name in ("Cu", "Ag", "Au")),
        *((name, 10, 0) for name in ("Pd", "Pt")),
        ("Cr", 6, 0),
        ("Fe", 8, 2.2),
        ("Co", 9, 1.6),
        ("Ni", 10, 0.6),
    ],
)
def test_built_in_metals_hold_their_electrons_and_moments(name, electrons, moment):
    metal = materials.metal(name, spin_orbit=False)
    phases = np.exp(2j * np.pi * MOMENTA @ metal.translations.T)
    up, down = (
        (np.linalg.eigvalsh(np.tensordot(phases, metal.spin_free + s * metal.exchange, 1)) < 0)
        .sum(1)
        .mean()
        for s in (1, -1)
    )
    assert_close([up + down, up - down], [electrons, moment], 0, 0.1)
    assert metal.info["rms error within 1 eV [eV]"] < 0.03
    assert "GPAW" in repr(metal)
    assert materials.metal(name).spin_orbit.any()
    assert not metal.spin_orbit.any()


def test_a_material_is_immutable_and_plots_its_bands():
    material, ax = magnet(), Figure().add_subplot()
    with pytest.raises(ValueError, match="read-only"):
        material.exchange[0] = 0
    material.plot_bands([("Γ", (0, 0, 0)), ("X", (0, 0.5, 0.5))], ax=ax)
    assert_close(
        [line.get_ydata()[-1] for line in ax.lines[:18]], material.bands([0, 0.5, 0.5]), 1e-12
    )


def test_the_builder_fills_any_shape():
    material = magnet("hcp", 2.5, spin_orbit=0.1)
    template, named = material.builder()
    bloch = kwant.wraparound.wraparound(template).finalized()
    params = {"k_x": 0.3, "k_y": -1, "k_z": 2, "m": [0, 0, 1]}
    levels = np.linalg.eigvalsh(bloch.hamiltonian_submatrix(params=params))
    assert_close(levels, material.bands(np.array([0.3, -1, 2]) / (2 * np.pi)), 1e-12)
    lead = kwant.Builder(kwant.TranslationalSymmetry(2 * material.cell[2]))
    lead.fill(template, lambda site: np.hypot(site.pos[0], site.pos[1]) < 1.6, (0, 0, 0))
    syst = kwant.Builder()
    syst.fill(lead, lambda site: -1 < site.pos[2] < 9, (0, 0, 0))
    syst.attach_lead(lead)
    pump = sp.SpinPump(syst.finalized(), named, spin="last")
    assert pump.magnetic_leads == (0,)
    assert pump.damping(np.linspace(-3, 1, 9))[:, 0, 0].max() > 1e-4


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("not built in.*Cu", lambda: materials.metal("Zn")),
        ("structure 'sc' is unknown", lambda: normal("sc")),
        ("'spp'.*unknown", lambda: materials.slater_koster("fcc", 3, ONSITE, [{"spp": 1}])),
        ("lacks the level", lambda: materials.slater_koster("fcc", 3, {"s": 0}, [NEAR])),
        ("must be positive", lambda: normal(size=0)),
        ("add up to 1", lambda: materials.alloy({normal(): 80, magnet(): 20})),
        ("three reduced", lambda: normal().bands([0, 0])),
    ],
)
def test_refused(message, call):
    with pytest.raises(ValueError, match=message):
        call()
