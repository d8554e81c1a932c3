"""Wannier90's files as people have them, and sisl's Hamiltonians."""

import gzip
import re

import numpy as np
import pytest
import sisl
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group
from systems import PAULI, assert_close
from tables import hr_text, magnet, normal, win_text

import kwant_spinpump as sp
from kwant_spinpump import materials

K = np.array([[0, 0, 0], [0.13, -0.29, 0.41]])
CHAIN = np.array([[-1, 0, 0], [0, 0, 0], [1, 0, 0]])
HOP = np.array([[-1.25, 0.5j, 0], [0.125, 0.75, 0.25], [0, -0.375, 0.5]])
MATRICES = np.array([HOP.conj().T, np.diag([1.5, -1234.5, 12345.25]), HOP])
HR = hr_text(CHAIN, MATRICES, np.array([2, 1, 2]))
WIN = win_text(2.5 * np.eye(3), "num_wann = 3\nfermi_energy = 0.5")


def load(folder, hr=HR, win=WIN, ending="_hr.dat", **others):
    for suffix, content in {ending: hr, ".win": win, **others}.items():
        if content is not None:
            (folder / f"w{suffix}").write_bytes(
                content.encode() if isinstance(content, str) else content
            )
    return materials.from_wannier90(folder / "w")


def chain_bands(k):
    phase = np.exp(2j * np.pi * k[:, 0, None, None])
    return np.linalg.eigvalsh(MATRICES[1] + HOP * phase + MATRICES[0] / phase).repeat(2, 1) - 0.5


VARIANTS = {
    "plain": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": lambda text: (text + "# Å\n").encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "capitals": str.upper,
    "comments": lambda text: text.replace("\n", " ! note\n\n# 1 2 3\n"),
    "colons": lambda text: text.replace(" = ", ":").replace("begin ", "begin : "),
    "spaces": lambda text: text.replace(" = ", "\t"),
    "d exponents": lambda text: re.sub(r"(\.\d+)(?=\s)", r"\1d0", text),
    "touching": lambda text: re.sub(r"(\d) +-", r"\1-", text),
    "no last newline": str.rstrip,
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_have_them(variant, tmp_path):
    # Only with a space before it can a number that fills its field be told from the index.
    hr = VARIANTS[variant](HR.replace("312345", "3 12345"))
    material = load(tmp_path, hr, VARIANTS[variant](WIN))
    assert_close(material.bands(K), chain_bands(K), 0, 1e-10)
    assert_close(material.cell, 2.5 * np.eye(3), 0)


def test_a_number_that_fills_its_field(tmp_path):
    assert "    312345.250000" in HR
    assert_close(load(tmp_path).bands(K), chain_bands(K), 0, 1e-10)


def test_tb_files_cells_in_bohr_and_cells_by_hand(tmp_path):
    in_bohr = win_text(np.eye(3), "fermi_energy 0.5").replace("cart\n1", "cart\nBohr\n1")
    material = load(
        tmp_path, hr_text(CHAIN, MATRICES, tb_cell=0.5291772 * np.eye(3)), in_bohr, "_tb.dat"
    )
    assert_close(material.bands(K), chain_bands(K), 0, 1e-10)
    (path := tmp_path / "bare_hr.dat_symmetrized").write_text(HR)
    bare = materials.from_wannier90(path, fermi_energy=0.5)
    with pytest.raises(ValueError, match="no lattice vectors"):
        materials.Stack([bare, bare], plane=(1, 0, 0))
    assert materials.from_wannier90(path, fermi_energy=0, cell=3 * np.eye(3)).lattice_constant == 3
    with pytest.raises(ValueError, match="Pass fermi_energy="):
        materials.from_wannier90(path)


def test_nearest_images(tmp_path):
    images = (
        "## test\n-1 0 0 1 1\n2\n0 0 0\n1 1 0\n0 0 0 1 1\n1\n0 0 0\n1 0 0 1 1\n2\n0 0 0\n-1 -1 0\n"
    )
    hr = hr_text(CHAIN, np.array([-1.0, 0.5, -1]).reshape(3, 1, 1))
    material = load(tmp_path, hr, win_text(np.eye(3), "fermi_energy=0.5"), **{"_wsvec.dat": images})
    assert_close(material.bands(K)[:, 0], -np.cos(2 * np.pi * K[:, :2]).sum(1), 1e-14)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "mixing", [np.eye(9), np.diag([1] * 8 + [-1]), ortho_group.rvs(9, random_state=1)]
)
def test_a_collinear_pair_in_either_order_and_any_gauge(order, mixing, tmp_path):
    table = magnet()
    spins = [table.spin_free + sign * order * table.exchange for sign in (1, -1)]
    for name, matrices in zip("ab", (spins[0], mixing @ spins[1] @ mixing.T), strict=True):
        (tmp_path / f"{name}_hr.dat").write_text(hr_text(table.translations, matrices))
    material = materials.from_wannier90(tmp_path / "a", down=tmp_path / "b", fermi_energy=0)
    assert_close(material.exchange, table.exchange, 0, 1e-5)


@pytest.mark.parametrize("order", ["interleaved", "blocks"])
@pytest.mark.parametrize("axis", [(0, 0, 1), (0, 0, -1), (0.6, 0, -0.8), (0, 0, 0)])
def test_spinors_in_either_order(order, axis, tmp_path):
    table = magnet(spin_orbit=0.2)
    parts = np.concatenate(
        [
            table.spin_free[:, None],
            table.spin_orbit + np.array(axis)[:, None, None] * table.exchange[:, None],
        ],
        1,
    )
    indices = "isjt" if order == "interleaved" else "sitj"
    matrices = np.einsum(f"roij,ost->r{indices}", parts, [np.eye(2), *PAULI]).reshape(-1, 18, 18)
    material = load(
        tmp_path,
        hr_text(table.translations, matrices),
        win_text(table.cell, "spinors=T\nfermi_energy=0"),
    )
    assert_close(
        material.axis[:, None, None, None] * material.exchange,
        np.multiply.outer(axis, table.exchange),
        0,
        1e-5,
    )
    assert_close(material.spin_orbit, table.spin_orbit, 0, 1e-5)
    assert np.trace(material.exchange.sum(0)).real <= 0
    assert material.info["unseparated share"] < 1e-4


def test_an_unclear_order_is_not_guessed(tmp_path):
    hr = hr_text(CHAIN, np.array([-np.eye(4), np.diag([0.0, 1, 2, 3]), -np.eye(4)]))
    with pytest.raises(ValueError, match=r'unclear.*spinors="blocks"'):
        load(tmp_path, hr, win_text(np.eye(3), "spinors = .true.\nfermi_energy = 0"))
    material = materials.from_wannier90(tmp_path / "w", spinors="blocks")
    assert_close(material.exchange[1], -np.eye(2), 1e-14)


def test_functions_go_to_their_atoms_in_the_home_cell(tmp_path):
    centres, atoms = (
        np.array([[3.7, 0, 0], [0.1, 0, 0], [1.3, 0, 0]]),
        [("A", (0, 0, 0)), ("B", (1.25, 0, 0))],
    )
    hr = hr_text(CHAIN, MATRICES, tb_cell=2.5 * np.eye(3), centres=centres)
    material = load(tmp_path, hr, win_text(2.5 * np.eye(3), "fermi_energy=0.5", atoms), "_tb.dat")
    assert (material.species, material.norbs.tolist()) == (("A", "B"), [1, 2])
    assert_close(material.bands(K), chain_bands(K), 0, 1e-9)
    # The first function lies one cell to the right, so its hopping to the second is at R = 0.
    assert material.spin_free[~material.translations.any(1)][0, 1, 0] == 0.5j


def test_a_cut_reports_its_effect():
    table = normal()
    with pytest.warns(sp.SpinPumpWarning, match="moves the bands"):
        short = table.cut(3)
    assert len(short.translations) == 13
    assert short.info["error of the cut"] > 0.02
    assert table.cut(4).info["error of the cut"] == 0


LINES = HR.splitlines(keepends=True)
DAMAGE = {
    "line 20: The file ends": LINES[:20],
    "line 31: The file ends within": [*LINES[:-1], LINES[-1][:-4]],
    "line 3: The header claims": [LINES[0], "100000\n", "100000\n", *LINES[3:]],
    "line 4: Expected 3 positive": [*LINES[:3], "2 0 2\n", *LINES[4:]],
    "line 7: Expected 7 number": [
        *LINES[:6],
        LINES[6][:25] + "************    0.000000\n",
        *LINES[7:],
    ],
    "line 7: The indices": [*LINES[:6], LINES[5], *LINES[7:]],
    "line 5: This element and its Hermitian": [
        *LINES[:4],
        LINES[4].replace("-2.5", "-2.6"),
        *LINES[5:],
    ],
    "line 32: More follows": [*LINES, LINES[-1]],
}


@pytest.mark.parametrize("message", DAMAGE)
def test_damage_is_named_with_its_line(message, tmp_path):
    with pytest.raises(ValueError, match=f"w_hr.dat, {message}"):
        load(tmp_path, "".join(DAMAGE[message]))


@settings(max_examples=150)
@given(
    st.sampled_from(["_hr.dat", "_tb.dat", ".win"]),
    st.integers(0, 10**4),
    st.integers(0, 40),
    st.binary(max_size=4) | st.sampled_from([b"nan", b"1e999", b"-", b"\n", b"99999999999"]),
)
def test_fuzzed_files_load_or_name_themselves(tmp_path_factory, ending, place, length, junk):
    files = {
        "_hr.dat": HR,
        "_tb.dat": hr_text(CHAIN, MATRICES, tb_cell=2.5 * np.eye(3)),
        ".win": WIN,
    }
    content, folder = files[ending].encode(), tmp_path_factory.mktemp("fuzz")
    place %= len(content)
    content = content[:place] + junk + content[place + length :]
    try:
        material = (
            load(folder, win=content) if ending == ".win" else load(folder, content, ending=ending)
        )
    except ValueError as error:
        assert str(folder / "w") in str(error)
    else:
        assert np.isfinite(material.bands(K)).all()


@pytest.mark.parametrize("spin", ["unpolarized", "polarized", "non-colinear", "spin-orbit"])
def test_sisl_with_overlap(spin):
    lattice = sisl.Lattice([2, 2.5, 3], nsc=[3, 3, 3])
    geometry = sisl.Geometry([[0, 0, 0], [1, 0.3, 0]], sisl.Atom(26), lattice)
    hamiltonian, rng = (
        sisl.Hamiltonian(geometry, spin=spin, orthogonal=False),
        np.random.default_rng(0),
    )
    for atom in range(2):
        for other in geometry.close(atom, R=3.05):
            values = rng.normal(size=hamiltonian.dim)
            values[-1] = 1 if other == atom else 0.05 * values[-1]
            hamiltonian[atom, other] = values
    hamiltonian = (hamiltonian + hamiltonian.transpose(conjugate=True, spin=True)) / 2
    options = (
        [{"spin": 0}, {"spin": 1}] if spin == "polarized" else [{}] * (1 + (spin == "unpolarized"))
    )
    expected = [np.sort(np.concatenate([hamiltonian.eigh(k, **o) for o in options])) for k in K]
    assert_close(
        materials.from_sisl(hamiltonian, fermi_energy=0.3).bands(K), np.array(expected) - 0.3, 1e-11
    )


@pytest.mark.parametrize("is_flipped", [False, True])
def test_one_unlike_orbital_in_a_large_collinear_pair_warns(is_flipped, tmp_path, recwarn):
    table, one = magnet(), np.eye(6)
    signs = np.diag(1 - 2 * is_flipped * np.eye(54)[-1])
    up, down = (np.kron(one, table.spin_free + sign * table.exchange) for sign in (1, -1))
    for name, matrices in zip("ab", (up, signs @ down @ signs), strict=True):
        (tmp_path / f"{name}_hr.dat").write_text(hr_text(table.translations, matrices))
    options = {"down": tmp_path / "b", "fermi_energy": 0, "cell": table.cell}
    materials.from_wannier90(tmp_path / "a", **options).builder()
    assert ["different Wannier" in str(own.message) for own in recwarn] == [True] * is_flipped


@pytest.mark.parametrize("turn", [PAULI[2], (np.eye(2) + 1j * PAULI[1]) / 2**0.5])
def test_a_spinor_with_its_own_spin_frame_warns(turn, tmp_path):
    table, last = normal(), np.diag(np.eye(9)[-1])
    basis = np.kron(np.eye(9) - last, np.eye(2)) + np.kron(last, turn)
    matrices = basis @ np.kron(table.spin_free, np.eye(2)) @ basis.conj().T
    settings = win_text(table.cell, "spinors=T\nfermi_energy=0")
    material = load(tmp_path, hr_text(table.translations, matrices), settings)
    with pytest.warns(sp.SpinPumpWarning, match="different Wannier"):
        material.builder()
