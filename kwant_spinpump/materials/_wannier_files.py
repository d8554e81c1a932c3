"""The files of Wannier90, each read into arrays and checked in itself."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import constants

from .._arrays import Array, adjoint
from ._text import Lines, numbers_in

MOST_ELEMENTS = 2 * 10**7
_BOHR = constants.value("Bohr radius") / constants.angstrom
_NOT_HERMITIAN = 1e-3  # In eV. The files have six decimals, and some are symmetrized afterwards.


@dataclass(frozen=True)
class Hoppings:
    translations: Array
    matrices: Array  # ⟨0m|H|Rn⟩, with the degeneracy weights divided out.
    cell: Array | None = None
    centres: Array | None = None


def read_hoppings(path: Path, *, is_tb: bool) -> Hoppings:
    lines = Lines(path)
    lines.skip_title()
    cell = lines.table("the lattice vectors", 3, 3) if is_tb else None
    (size,) = lines.integers("the number of Wannier functions", 1)
    (count,) = lines.integers("the number of lattice vectors", 1)
    if min(size, count) < 1 or size**2 * count > MOST_ELEMENTS:
        raise lines.error(
            f"The header claims {size} functions and {count} lattice vectors. The limit is "
            f"{MOST_ELEMENTS:,} matrix elements, and the least is one. Check the header."
        )
    weights: list[int] = []
    while len(weights) < count:
        weights += lines.integers("the degeneracy weights")
        if len(weights) > count or min(weights[-15:], default=1) < 1:
            raise lines.error(f"Expected {count} positive degeneracy weights. Check the header.")
    lines.require(count * size**2, "the last matrix element")
    translations, matrices = np.empty((count, 3), int), np.empty((count, size, size), complex)
    places = np.empty((count, size, size), int)
    for index in range(count):
        translations[index], start, rows = _block(lines, size, 2, has_heading=is_tb)
        places[index] = start + (order := _order(lines, rows, size, start))
        matrices[index] = rows[order, 2] + 1j * rows[order, 3]
    matrices /= np.array(weights)[:, None, None]
    _check_hermitian(lines, translations, matrices, places)
    centres = None
    for _ in range(count * is_tb):
        translation, start, rows = _block(lines, size, 6, has_heading=True)
        if not any(translation):
            centres = rows[np.diag(_order(lines, rows, size, start)), 2::2]
    lines.finish()
    return Hoppings(translations, matrices, cell, centres)


def _block(
    lines: Lines, size: int, values: int, *, has_heading: bool
) -> tuple[list[int], int, Array]:
    """A lattice vector, the position of its first line, and its rows (m, n, values…)."""
    if has_heading:
        translation = lines.integers("a lattice vector", 3)
        return translation, lines.position, lines.table("a matrix element", size**2, 2 + values)
    start, rows = lines.position, lines.table("a matrix element", size**2, 5 + values)
    vectors = rows[:, :3]
    if (wrong := ((vectors != vectors[0].round()) | (np.abs(vectors) > 2**20)).any(1)).any():
        raise lines.error(
            f"Each lattice vector needs {size**2} lines in a row. Check this line and the header.",
            start + int(wrong.argmax()),
        )
    return vectors[0].astype(int).tolist(), start, rows[:, 3:]


def _order(lines: Lines, rows: Array, size: int, start: int) -> Array:
    """The row of each element (m, n)."""
    indices, order = rows[:, :2], np.full((size, size), -1)
    wrong = ((indices < 1) | (indices > size) | (indices != indices.round())).any(1)
    if not wrong.any():
        m, n = indices.T.astype(int) - 1
        places, firsts = np.unique(m * size + n, return_index=True)
        order.flat[places] = firsts
        wrong = order[m, n] != np.arange(len(rows))
    if wrong.any():
        raise lines.error(
            f"The indices must be a new pair from 1 to {size}. Check this line and the header.",
            start + int(wrong.argmax()),
        )
    return order


def _check_hermitian(lines: Lines, translations: Array, matrices: Array, places: Array) -> None:
    index: dict[tuple[int, ...], int] = {}
    for number, translation in enumerate(map(tuple, translations.tolist())):
        if index.setdefault(translation, number) != number:
            raise lines.error(
                f"The lattice vector {translation} comes twice.", places[number].min()
            )
    if (0, 0, 0) not in index:
        raise lines.error("The lattice vector (0, 0, 0) is missing. Write the file again.")
    for number, opposite in enumerate(map(tuple, (-translations).tolist())):
        partner = adjoint(matrices[index[opposite]]) if opposite in index else 0
        if (faults := np.abs(matrices[number] - partner)).max() > _NOT_HERMITIAN:
            worst = np.unravel_index(faults.argmax(), faults.shape)
            other = lines.number(places[index[opposite]].T[worst]) if opposite in index else "none"
            raise lines.error(
                f"This element and its Hermitian partner (line {other}) differ by "
                f"{faults.max():.3g} eV. Mend one, or write the file again.",
                places[number][worst],
            )


def with_nearest_images(hoppings: Hoppings, path: Path) -> Hoppings:
    """Spread each element over the images that a ``_wsvec.dat`` lists for it."""
    lines, size = Lines(path), hoppings.matrices.shape[1]
    lines.skip_title()
    index = {tuple(translation): n for n, translation in enumerate(hoppings.translations.tolist())}
    seen, targets, shares = np.zeros(hoppings.matrices.shape, bool), [], []
    for _ in range(seen.size):
        *translation, m, n = lines.integers("a lattice vector and two indices", 5)
        element = index.get(tuple(translation), -1), m - 1, n - 1
        if min(element) < 0 or max(m, n) > size or seen[element]:
            raise lines.error(
                "This element is not in the Hamiltonian, or comes twice. Use the files of one run."
            )
        seen[element], (count,) = True, lines.integers("the number of images", 1)
        if count < 1:
            raise lines.error("An element needs at least one image. Mend that line.")
        for _ in range(count):
            shift = lines.integers("an image's lattice vector", 3)
            targets.append(
                [a + b for a, b in zip(translation, shift, strict=True)] + [m - 1, n - 1]
            )
            shares.append(hoppings.matrices[element] / count)
    lines.finish()
    places = np.array(targets)
    translations, row = np.unique(places[:, :3], axis=0, return_inverse=True)
    if len(translations) * size**2 > 8 * MOST_ELEMENTS:
        raise lines.error("The images reach more cells than the limit allows. Check the file.")
    matrices = np.zeros((len(translations), size, size), complex)
    np.add.at(matrices, (row.ravel(), places[:, 3], places[:, 4]), shares)
    if not np.array_equal(translations, -translations[::-1]) or (
        np.abs(matrices - adjoint(matrices[::-1])).max() > _NOT_HERMITIAN
    ):
        raise lines.error("With these images H is not Hermitian. Use the files of one run.")
    return replace(hoppings, translations=translations, matrices=matrices)


@dataclass
class Settings:
    """What matters of a ``.win`` file."""

    size: int | None = None
    spinors: bool = False
    moves_centres: bool = False
    fermi_energy: float | None = None
    cell: Array | None = None
    species: list[str] = field(default_factory=list)
    atoms: list[list[float]] = field(default_factory=list)
    are_reduced: bool = False


def read_win(path: Path) -> Settings:
    lines, settings, seen = Lines(path), Settings(), set[str]()
    for line in lines:
        key, value = re.findall(r"^(begin|\w*)[\s=:]*(.*)", line.lower())[0]
        if key in ("num_wann", "spinors", "fermi_energy") and key in seen:
            raise lines.error(f"{key} is given twice. Keep one.")
        seen.add(key)
        if key == "begin":
            _read_block(lines, value.strip(), settings)
        elif key == "translate_home_cell":
            settings.moves_centres = value.strip(".").startswith("t")
        elif key == "spinors":
            if value.strip(".") not in ("t", "true", "f", "false"):
                raise lines.error("spinors must be true or false.")
            settings.spinors = value.strip(".").startswith("t")
        elif key in ("num_wann", "fermi_energy"):
            if len(values := numbers_in(value) or []) != 1:
                raise lines.error(f"{key} must be one number, with a decimal point if any.")
            if key == "num_wann":
                settings.size = int(values[0])
            else:
                settings.fermi_energy = values[0]
    return settings


def _read_block(lines: Lines, name: str, settings: Settings) -> None:
    start, unit, rows, labels = lines.position - 1, 1.0, [], []
    for line in lines:
        if re.fullmatch(rf"end[\s=:]*{re.escape(name)}", line.lower()):
            break
        if name not in ("unit_cell_cart", "atoms_cart", "atoms_frac"):
            continue
        if re.fullmatch(r"bohr|ang\w*", line.lower()):
            unit = _BOHR if line.lower() == "bohr" else 1.0
            continue
        label, numbers = ("", line) if name == "unit_cell_cart" else [*line.split(None, 1), ""][:2]
        if len(values := numbers_in(numbers) or []) != 3:
            raise lines.error(f"Expected three coordinates in {name}. Mend that line.")
        rows.append([unit * value for value in values])
        labels.append(label)
    else:
        raise lines.error(f"The block {name} has no end. The file may be cut.", start)
    if name == "unit_cell_cart":
        if len(rows) != 3 or not np.linalg.det(rows):
            raise lines.error("unit_cell_cart needs three independent vectors.", start)
        settings.cell = np.array(rows)
    elif rows:
        settings.species, settings.atoms, settings.are_reduced = labels, rows, name == "atoms_frac"


def read_centres(path: Path, size: int) -> tuple[Array, list[str], Array]:
    """The centres of the Wannier functions, and the atoms' species and positions."""
    lines, labels, places = Lines(path), [], []
    (count,) = lines.integers("the number of centres and atoms", 1)
    for line in lines:
        label, numbers = [*line.split(None, 1), ""][:2]
        if len(values := numbers_in(numbers) or []) == 3:
            labels.append(label)
            places.append(values)
        elif labels:
            raise lines.error("Expected a label and three coordinates. Mend that line.")
    if len(labels) != count or [label.upper() for label in labels].count("X") != size:
        raise lines.error(
            f"Expected {count} lines, {size} of them for centres. The file is cut, or of another "
            "run."
        )
    is_centre = np.array([label.upper() == "X" for label in labels])
    species = [label for label in labels if label.upper() != "X"]
    return np.array(places)[is_centre], species, np.array(places)[~is_centre]
