"""Materials from Wannier90."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, adjoint
from .._checks import real_array, real_number
from . import _spin
from ._material import Material
from ._terms import OVERLAP, collinear
from ._wannier_files import (
    Hoppings,
    Settings,
    read_centres,
    read_hoppings,
    read_win,
    with_nearest_images,
)

_SAME_CELL = 1e-3  # In Å.


def from_wannier90(
    prefix: str | os.PathLike[str],
    *,
    down: str | os.PathLike[str] | None = None,
    fermi_energy: float | None = None,
    cell: ArrayLike | None = None,
    spinors: bool | str | None = None,
    cutoff: float | None = None,
    name: str | None = None,
) -> Material:
    """A Wannier model, with every hopping that its files hold.

    Parameters
    ----------
    prefix : path
        The path less ``_hr.dat`` or ``_tb.dat``, or that of the file itself. ``_wsvec.dat``,
        ``.win`` and ``_centres.xyz`` are used if they lie beside it. Any of them may be gzipped.
    down : path, optional
        The same for the other spin of a collinear pair. Whichever has more electrons becomes ↑.
    fermi_energy : float, optional
        In eV. It may be left out if the ``.win`` file gives it.
    cell : array_like, optional
        The lattice vectors as rows, in Å, if no file gives them.
    spinors : "interleaved", "blocks" or bool, optional
        The order ↑↓↑↓, or all ↑ and then all ↓, or whether there is spin at all. By default the
        ``.win`` file and the hoppings must make it clear.
    cutoff : float, optional
        Drop the hoppings beyond this length in Å, as `Material.cut` does.
    name : str, optional

    Returns
    -------
    Material
        For spinors, ``info["unseparated share"]`` is the share of the spin terms that is neither
        exchange nor spin-orbit coupling.

    Raises
    ------
    FileNotFoundError
        If there is no Hamiltonian at `prefix`.
    ValueError
        If a file is cut or inconsistent, or claims over 20,000,000 matrix elements. The message has
        its name and line. Also if the Fermi energy or the order of the spinors is unknown.
    """
    if spinors not in (None, True, False, *_spin.ORDERS):
        raise ValueError(f"spinors={spinors!r} is unknown. Use one of {_spin.ORDERS}, or a bool.")
    runs = [_Run.at(Path(path)) for path in (prefix, down) if path is not None]
    first, lattice = runs[0], _cell(runs, cell)
    translations, matrices = _on_common_cells([run.hoppings for run in runs])
    size, origin = matrices.shape[-1], ~translations.any(1)
    matrices[:, origin] -= _fermi_energy(runs, fermi_energy) * np.eye(size)
    order = _order(runs, spinors, translations, matrices[0])
    chosen = {None: slice(None), "interleaved": slice(0, None, 2), "blocks": slice(size // 2)}[
        order
    ]
    species, positions, atom_of, cell_of = first.atoms(lattice, chosen)
    axis, info = np.eye(3)[2], dict[str, Any]()
    if order is not None:
        terms, axis, info["unseparated share"] = _spin.separated(_spin.by_spin(matrices[0], order))
    elif down is not None:
        terms = _spin.paired(translations, matrices[0], matrices[1], atom_of)
    else:
        terms = collinear(matrices[0], matrices[0])
    if order is not None or down is not None:
        info |= _spin.spin_shares(translations, terms, atom_of)
    terms[origin, OVERLAP] = np.eye(len(atom_of))
    material = Material(
        name or first.path.name,
        lattice,
        positions,
        species,
        np.bincount(atom_of),
        *_by_atom(translations, terms, atom_of, cell_of),
        axis,
        tuple(info.items()),
    )
    material = _spin.with_majority_up(material)
    return material if cutoff is None else material.cut(cutoff)


@dataclass(frozen=True)
class _Run:
    """The files that share one prefix."""

    path: Path
    hoppings: Hoppings
    settings: Settings | None

    @classmethod
    def at(cls, path: Path) -> _Run:
        found = [
            (file, is_tb) for is_tb in (True, False) if (file := _beside(path, _ENDINGS[is_tb]))
        ]
        for is_tb, ending in _ENDINGS.items():
            if not found and path.is_file() and ending in path.name:
                found, path = (
                    [(path, is_tb)],
                    path.with_name(path.name.rpartition(ending)[0] or "_"),
                )
        if not found:
            raise FileNotFoundError(
                f"There is no {path}_hr.dat or {path}_tb.dat, plain or gzipped. Check the prefix, "
                "and run Wannier90 with write_hr = true."
            )
        hoppings = read_hoppings(found[0][0], is_tb=found[0][1])
        if images := _beside(path, "_wsvec.dat"):
            hoppings = with_nearest_images(hoppings, images)
        settings = read_win(win) if (win := _beside(path, ".win")) else None
        if settings and settings.size not in (None, size := hoppings.matrices.shape[1]):
            raise ValueError(
                f"{win} has num_wann = {settings.size}, but {found[0][0]} has {size} functions. "
                "Use the files of one run."
            )
        return cls(path, hoppings, settings)

    def atoms(
        self, cell: Array | None, chosen: slice
    ) -> tuple[tuple[str, ...], Array, Array, Array]:
        """Species and positions, then the atom and the cell of each function.

        Without centres or atoms, the whole cell is one site.
        """
        size, settings = self.hoppings.matrices.shape[1], self.settings or Settings()
        centres, species, atoms = self.hoppings.centres, settings.species, np.array(settings.atoms)
        if settings.are_reduced and cell is not None:
            atoms = atoms @ cell
        if file := _beside(self.path, "_centres.xyz"):
            listed, their_species, their_atoms = read_centres(file, size)
            species, atoms = (species, atoms) if species else (their_species, their_atoms)
            # With translate_home_cell, that file's centres are not those of the Hamiltonian.
            centres = listed if centres is None and not settings.moves_centres else centres
        count = len(range(size)[chosen])
        if centres is None or cell is None or not species:
            label = species[0].capitalize() if len(species) == 1 else ""
            return (label,), np.zeros((1, 3)), np.zeros(count, int), np.zeros((count, 3), int)
        offsets = (centres[chosen, None] - atoms) @ np.linalg.inv(cell)
        cells = offsets.round()[:, :, None] + (np.indices((3, 3, 3)).reshape(3, -1).T - 1)
        distances = np.linalg.norm((offsets[:, :, None] - cells) @ cell, axis=3).reshape(count, -1)
        nearest = distances.round(6).argmin(1)
        used, atom_of = np.unique(nearest // 27, return_inverse=True)
        cell_of = cells.reshape(count, -1, 3)[np.arange(count), nearest].astype(int)
        return tuple(species[n].capitalize() for n in used), atoms[used], atom_of, cell_of


_ENDINGS = {True: "_tb.dat", False: "_hr.dat"}


def _beside(prefix: Path, ending: str) -> Path | None:
    names = [f"{prefix.name}{ending}{packed}" for packed in ("", ".gz")]
    return next((path for name in names if (path := prefix.with_name(name)).is_file()), None)


def _fermi_energy(runs: list[_Run], given: float | None) -> float:
    if given is not None:
        return real_number(given, "fermi_energy")
    found = {run.settings.fermi_energy for run in runs if run.settings} - {None}
    if len(found) != 1 or (energy := found.pop()) is None:
        raise ValueError(
            f"No one Fermi energy is known for {runs[0].path}. Pass fermi_energy=, in eV, from the "
            "self-consistent calculation."
        )
    return energy


def _cell(runs: list[_Run], given: ArrayLike | None) -> Array | None:
    cells = [run.hoppings.cell for run in runs] + [
        run.settings.cell for run in runs if run.settings
    ]
    found = [cell for cell in cells if cell is not None]
    if given is not None:
        found.insert(0, real_array(given, "cell"))
    if found and (found[0].shape != (3, 3) or not np.linalg.det(found[0])):
        raise ValueError(
            f"The cell of {runs[0].path} must be three independent vectors, as rows in Å."
        )
    if any(np.abs(cell - found[0]).max() > _SAME_CELL for cell in found):
        raise ValueError(
            f"The lattice vectors of {runs[0].path} differ between its files, or from cell=. Use "
            "the files of one run, and check bohr against Å."
        )
    return found[0] if found else None


def _on_common_cells(spins: list[Hoppings]) -> tuple[Array, Array]:
    """Translations that hold their opposites, and Hermitian matrices (spin, R, m, n) on them."""
    if len({spin.matrices.shape[1] for spin in spins}) > 1:
        raise ValueError(
            "The two spins differ in their numbers of Wannier functions. Use equal ones."
        )
    listed = [sign * spin.translations for sign in (1, -1) for spin in spins]
    translations, rows = np.unique(np.concatenate(listed), axis=0, return_inverse=True)
    matrices = np.zeros((len(spins), len(translations), *spins[0].matrices.shape[1:]), complex)
    own = np.split(rows.ravel(), np.cumsum([len(part) for part in listed]))
    for target, spin, row in zip(matrices, spins, own, strict=False):
        target[row] = spin.matrices
    return translations, (matrices + adjoint(matrices[:, ::-1])) / 2


def _order(
    runs: list[_Run], given: bool | str | None, translations: Array, matrices: Array
) -> str | None:
    settings = runs[0].settings
    has_spinors = bool(given) if given is not None else settings.spinors if settings else None
    if has_spinors and (len(runs) > 1 or matrices.shape[1] % 2):
        raise ValueError(
            f"{runs[0].path} is said to hold spinors, which need an even number of functions, and "
            "no down=. Check spinors."
        )
    if len(runs) > 1 or matrices.shape[1] % 2 or has_spinors is False:
        return None
    if isinstance(given, str):
        return given
    return _spin.spinor_order(translations, matrices, is_known=bool(has_spinors))


def _by_atom(
    translations: Array, terms: Array, atom_of: Array, cell_of: Array
) -> tuple[Array, Array]:
    """Sort the functions by atom, and bring each into its atom's own cell."""
    order = np.argsort(atom_of, kind="stable")
    terms, cell_of = terms[:, :, order][:, :, :, order], cell_of[order]
    if not (cell_of - cell_of[0]).any():
        return translations, terms
    shifted = translations[:, None, None] + cell_of - cell_of[:, None]
    translations, rows = np.unique(shifted.reshape(-1, 3), axis=0, return_inverse=True)
    moved = np.zeros((len(translations), *terms.shape[1:]), complex)
    m, n = np.indices(terms.shape[2:])
    moved[rows.reshape(shifted.shape[:3]), :, m, n] = np.moveaxis(terms, 1, -1)
    return translations, moved
