"""A bulk Hamiltonian."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, adjoint, chunks, largest
from .._checks import positive_number, real_array
from .._tolerances import MISMATCH
from .._warnings import warn
from ..magnet import Magnet
from ..plotting import _Canvas
from ..results._table import Result
from . import _builders
from ._table import Table, lattice_points, uniform_momenta
from ._terms import EXCHANGE, OVERLAP, SPIN_FREE, SPIN_ORBIT, with_spin

# A cut is judged on the bands within this many eV of the Fermi level, and warns above the second.
_NEAR_FERMI, _HARMLESS_CUT = 1.0, 0.02
# Spin terms beyond these shares mean that the two spins have different orbitals. In a large cell,
# only the second shows a few such orbitals. The d orbitals of iron reach 0.2 in it.
UNLIKE_SPINS = {"exchange in hoppings": 0.2, "spin in one orbital's hoppings": 0.5}


@dataclass(frozen=True, repr=False, eq=False)
class Material(Result):
    """An immutable bulk Hamiltonian H₀ + m·σ X + σ·L, in eV from the Fermi level.

    Attributes
    ----------
    name : str
    cell : array or None
        The lattice vectors as rows, in Å. A Wannier model may lack them, and then has only bands.
    positions, species, norbs
        Of the atoms in the cell. `norbs` counts the orbitals of one spin.
    translations : array
        The integer vectors R of the matrices ⟨0|H|R⟩, of the shape (R, 3).
    axis : array
        The direction of the majority spin, as the material was given.
    """

    name: str
    cell: Array | None
    positions: Array
    species: tuple[str, ...]
    norbs: Array
    translations: Array
    _terms: Array
    axis: Array = field(default_factory=lambda: np.eye(3)[2])
    _info: tuple[tuple[str, Any], ...] = ()
    _source: Table | None = None  # If there is one, it gives the matrices for any bond.

    @classmethod
    def _of(cls, name: str, table: Table, info: tuple[tuple[str, Any], ...] = ()) -> Material:
        cell, atoms = table.geometry
        norbs, z = np.full(len(atoms), 9), np.eye(3)[2]
        return cls(name, cell, atoms, (name,) * len(atoms), norbs, *table.bulk(), z, info, table)

    @property
    def spin_free(self) -> Array:
        """H₀, of the shape (R, orbital, orbital)."""
        return self._terms[:, SPIN_FREE]

    @property
    def exchange(self) -> Array:
        """X, of the same shape. It is half of H↑ − H↓, with ↑ the majority spin."""
        return self._terms[:, EXCHANGE]

    @property
    def spin_orbit(self) -> Array:
        """L, of the shape (R, 3, orbital, orbital)."""
        return self._terms[:, SPIN_ORBIT]

    @property
    def overlap(self) -> Array:
        """S, in the shape of H₀."""
        return self._terms[:, OVERLAP]

    @property
    def info(self) -> Mapping[str, Any]:
        """How it was made, and how good it is: a method, a fit's error, a cut's effect."""
        return MappingProxyType(dict(self._info))

    @cached_property
    def is_magnetic(self) -> bool:
        """Whether it has an exchange."""
        return bool(self.exchange.any())

    @cached_property
    def _is_orthogonal(self) -> bool:
        identity = ~self.translations.any(1)[:, None, None] * np.eye(self.norbs.sum())
        return largest(self.overlap - identity) < MISMATCH

    @property
    def _cell(self) -> Array:
        if self.cell is None:
            raise ValueError(
                f"{self.name} has no lattice vectors. Put its .win file beside it, or pass cell= "
                "to from_wannier90."
            )
        return self.cell

    @cached_property
    def _lengths(self) -> Array:
        """Of every matrix element's bond, (R, orbital, orbital)."""
        places = np.repeat(self.positions, self.norbs, axis=0)
        vectors = (self.translations @ self._cell)[:, None, None] + places - places[:, None]
        return np.linalg.norm(vectors, axis=3)

    @property
    def lattice_constant(self) -> float:
        """The period along x in Å, which for cubic and hexagonal crystals is a."""
        cell = self._cell
        vectors = lattice_points(cell, 3 * np.linalg.norm(cell, axis=1).max()) @ cell
        along_x = (np.hypot(*vectors.T[1:]) < 1e-4 * vectors[:, 0]) & (vectors[:, 0] > 0)
        if not along_x.any():
            raise ValueError(f"{self.name} has no period along x. Leave out lattice_constant=.")
        return float(vectors[along_x, 0].min())

    def bands(self, k: ArrayLike) -> Array:
        """The ascending eigenvalues of both spins, in eV from the Fermi level.

        Parameters
        ----------
        k : array_like
            Reduced momenta (…, 3), in units of the reciprocal vectors of `cell`.

        Returns
        -------
        array
            Of the shape (…, 2 × orbitals).

        Raises
        ------
        ValueError
            If the last axis of `k` does not have three components.
        """
        momenta = real_array(k, "k")
        if momenta.shape[-1:] != (3,):
            raise ValueError(
                f"k must have three reduced components, not the shape {momenta.shape}."
            )
        flat, size = momenta.reshape(-1, 3), 2 * int(self.norbs.sum())
        levels = np.empty((len(flat), size))
        for part in chunks(len(flat), max(1, 2**20 // size**2)):
            levels[part] = np.linalg.eigvalsh(self._hamiltonian(flat[part]))
        return levels.reshape(*momenta.shape[:-1], size)

    def _hamiltonian(self, momenta: Array) -> Array:
        """H(k) with spin, in an orthogonal basis."""
        terms = np.tensordot(np.exp(2j * np.pi * momenta @ self.translations.T), self._terms, 1)
        if not self._is_orthogonal:
            try:
                whitening = np.linalg.inv(np.linalg.cholesky(terms[:, OVERLAP]))[:, None]
            except np.linalg.LinAlgError:
                raise ValueError(
                    f"The overlap of {self.name} is not positive definite. Keep more neighbours."
                ) from None
            terms = whitening @ terms @ adjoint(whitening)
        return with_spin(terms, self.axis)

    def plot_bands(
        self,
        path: Sequence[tuple[str, ArrayLike]] | None = None,
        *,
        window: tuple[float, float] = (-10, 6),
        ax: Any = None,
        file: Any = None,
        show: bool = True,
    ) -> Any:
        """The bands along a path.

        Parameters
        ----------
        path : sequence, optional
            Pairs of a label and a reduced momentum. By default, the zone's centre with the
            midpoints of its faces, edges and corner in reduced coordinates.
        window : pair of float
            The range of energies in eV.
        ax, file, show
            As for `kwant_spinpump.plotting`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        default = (
            ("½00", (0.5, 0, 0)),
            ("Γ", (0, 0, 0)),
            ("½½0", (0.5, 0.5, 0)),
            ("½½½", (0.5,) * 3),
        )
        labels, corners = zip(*(path or (*default, default[1])), strict=True)
        points = real_array(corners, "path")
        reciprocal = np.eye(3) if self.cell is None else np.linalg.inv(self.cell).T
        ticks = np.r_[0, np.linalg.norm(np.diff(points @ reciprocal, axis=0), axis=1).cumsum()]
        x = np.union1d(np.linspace(0, ticks[-1], 300), ticks)
        canvas = _Canvas(ax, file, show)
        momenta = np.column_stack([np.interp(x, ticks, column) for column in points.T])
        canvas.ax.plot(x, self.bands(momenta), color="C0", linewidth=0.9)
        canvas.ax.axhline(0, color="grey", linewidth=0.5)
        canvas.ax.set(xticks=ticks, xticklabels=labels, xlim=(0, ticks[-1]), ylim=window)
        canvas.ax.set_title(self.name)
        return canvas.finish("momentum", "$E - E_F$ [eV]")

    def builder(self) -> tuple[Any, Magnet]:
        """A Kwant template of the crystal, from which ``Builder.fill`` fills any shape.

        Spin is the last Kronecker factor, so `SpinPump` needs ``spin="last"``. The terms of a
        magnet take the parameter ``m``.

        Returns
        -------
        template : kwant.Builder
        magnet : Magnet
            It moves all that was filled from a magnetic template. A lead precesses without its
            spin-orbit coupling.

        Raises
        ------
        ValueError
            If the material has no cell.
        """
        self._warn_of_unlike_spins()
        template = _builders.crystal(
            self._blocks(), self._cell, self.positions, self.norbs, self.name
        )
        return template, Magnet(parameter="m", axis=self.axis, spin_orbit="drop")

    def overlap_builder(self) -> Any:
        """The same template with the matrices of S, for ``SpinPump(overlap=)``."""
        arguments = self._blocks(), self._cell, self.positions, self.norbs, self.name
        return _builders.crystal(*arguments, overlap=True)

    def _blocks(self) -> _builders.Blocks:
        starts = np.r_[0, np.cumsum(self.norbs)]
        for translation, terms in zip(self.translations, self._terms, strict=True):
            for a, b in np.ndindex(len(self.norbs), len(self.norbs)):
                yield (
                    a,
                    b,
                    translation,
                    terms[:, starts[a] : starts[a + 1], starts[b] : starts[b + 1]],
                )

    def _warn_of_unlike_spins(self) -> None:
        if any(self.info.get(key, 0) > limit for key, limit in UNLIKE_SPINS.items()):
            whole, worst = (self.info[key] for key in UNLIKE_SPINS)
            warn(
                f"The hoppings of the two spins of {self.name} differ by {whole:.0%}, and those of "
                f"one orbital by {worst:.0%}. So the spins seem to have different Wannier "
                "functions, and their difference is no exchange. Make both from the same "
                "projections, with num_iter = 0."
            )

    def without_spin_orbit(self) -> Material:
        """The same material with L = 0."""
        terms = self._terms.copy()
        terms[:, SPIN_ORBIT] = 0
        return replace(
            self, _terms=terms, _source=self._source and replace(self._source, coupling=(0, 0))
        )

    def strained(self, lattice_constant: float) -> Material:
        """The material at another lattice constant.

        A table's integrals follow Harrison's law, and its levels shift so that it stays neutral.
        Any other material keeps its matrices.

        Parameters
        ----------
        lattice_constant : float
            In Å.
        """
        wanted = positive_number(lattice_constant, "lattice_constant")
        return self._scaled(wanted / self.lattice_constant)

    def _scaled(self, factor: float) -> Material:
        if abs(factor - 1) < MISMATCH:
            return self
        if (table := self._source) is not None:
            return self._of(self.name, table.strained(factor * table.lattice_constant), self._info)
        return replace(self, cell=factor * self._cell, positions=factor * self.positions)

    def cut(self, radius: float) -> Material:
        """The material without the hoppings that are longer than `radius`, in Å.

        Returns
        -------
        Material
            Its ``info["error of the cut"]`` is the largest shift of a band within 1 eV of the
            Fermi level, in eV.

        Warns
        -----
        SpinPumpWarning
            If that is above 0.02 eV.
        """
        kept = self._lengths <= positive_number(radius, "radius")
        used = kept.any((1, 2))
        terms = (self._terms * kept[:, None])[used]
        short = replace(self, translations=self.translations[used], _terms=terms, _source=None)
        before, after = (material.bands(uniform_momenta(8)) for material in (self, short))
        distance = np.minimum(np.abs(before), np.abs(after))
        error = largest((after - before)[distance <= max(_NEAR_FERMI, distance.min())])
        if error > _HARMLESS_CUT:
            warn(
                f"The cut at {radius:g} Å moves the bands of {self.name} by up to {error:.2g} eV "
                "near the Fermi level. Cut farther out."
            )
        return replace(short, _info=tuple({**self.info, "error of the cut": error}.items()))

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[Sequence[Any]] = [
            ("property", "value"),
            (
                "atoms, orbitals, cells",
                f"{len(self.norbs)}, {self.norbs.sum()}, {len(self._terms)}",
            ),
            ("largest splitting [eV]", 2 * largest(self.exchange)),
            ("largest spin-orbit element [eV]", largest(self.spin_orbit)),
        ]
        rows += [(key, value) for key, value in self._info if key != "method"]
        return f"Material {self.name}", rows, self.info.get("method", "")
