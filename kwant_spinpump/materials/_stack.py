"""Layers of real materials between two semi-infinite crystals."""

from __future__ import annotations

import copy
import hashlib
import numbers
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._checks import Axis, count_of, positive_number, real_number
from .._linalg.fingerprint import projections
from .._studies.study import Path
from ..magnet import Magnet
from ..pump import SpinPump
from ..results._table import Tabular
from ._entries import Layers, entries_of
from ._kwant import wrapped
from ._layout import Layout
from ._results import Conductances, LayerCurrents, StackDamping, ZoneMap
from ._transport import Solver, Transport
from ._zone import ZoneAverage, solved, warn_of_doubtful


class Stack(Tabular):
    """An infinite, flat junction. All its magnets are parallel, and precess together.

    A mixed bond takes the mean of the two materials' integrals. Spin-orbit coupling acts in the
    layers between the ends, and is left out of the semi-infinite ends themselves.

    Parameters
    ----------
    layers : sequence
        The first and the last entry are semi-infinite materials. Each between is a pair of a
        material or alloy and its number of atomic layers. For a computed supercell, a `range` in
        the place of that number picks the layers, of which its first atom's is 0.
    plane : vector
        The normal in the crystals' Cartesian axes, or one normal for each entry.
    lattice_constant : float, optional
        That of the first material, in Å. The others are strained to fit it.
    supercell : pair of int
        The lateral period, in primitive cells.
    displacements : float or dict
        The rms of frozen random displacements along each axis, in Å: for all layers between the
        ends, or by material.
    seed : int or str
        Selects the sample of alloys and displacements. To studies it is the parameter ``salt``.
    axis : "x", "y", "z" or vector
        The magnetization at rest, in the axes of the first material.
    memory_limit : float
        In bytes. A job that would need more is refused.

    Raises
    ------
    ValueError
        If the plane is no lattice plane, a material does not fit on the first, or nothing gives the
        hoppings between two materials.
    """

    parameters = frozenset({"salt"})

    def __init__(
        self,
        layers: Layers,
        *,
        plane: ArrayLike,
        lattice_constant: float | None = None,
        supercell: Sequence[int] = (1, 1),
        displacements: float | Mapping[Any, float] = 0,
        seed: int | str = 0,
        axis: Axis = "z",
        memory_limit: float = 8 * 2**30,
    ) -> None:
        if np.shape(supercell) != (2,):
            raise ValueError("supercell must be two numbers of cells, such as (5, 5).")
        self.supercell = count_of(supercell[0], "supercell"), count_of(supercell[1], "supercell")
        self._entries = entries_of(layers, plane, lattice_constant, displacements)
        self._magnet = Magnet(parameter="m", axis=axis)
        self._memory_limit = positive_number(memory_limit, "memory_limit")
        self._reseed(seed)
        _ = self._solver(0).batch  # Whatever does not fit is refused here.

    def _reseed(self, seed: int | str) -> None:
        if not isinstance(seed, str | numbers.Integral):
            raise TypeError(f"seed must be an integer or a string, not {seed!r}.")
        self._salt, self._latest = str(seed), dict[int, Solver]()

    def _solver(self, sample: int) -> Solver:
        if (solver := self._latest.get(sample)) is None:
            digest = hashlib.sha256(f"{self._salt} {sample}".encode()).digest()
            # The legacy generator's stream is frozen, so a seed means one sample in any NumPy.
            rng = np.random.RandomState(np.frombuffer(digest, "<u4"))
            solver = Solver(
                Layout(self._entries, self.supercell, rng), self._magnet._frame, self._memory_limit
            )
            self._latest = {sample: solver}
        return solver

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": {}}

    @property
    def params(self) -> Mapping[str, Any]:
        """The seed, as the parameter ``salt``."""
        return MappingProxyType({"salt": self._salt})

    @property
    def area(self) -> float:
        """Of the lateral supercell, in nm²."""
        primitive = np.linalg.norm(np.cross(*self._entries[0].crystal.vectors[:2]))
        return float(np.prod(self.supercell) * primitive / 100)

    @property
    def thicknesses(self) -> Array:
        """Of each entry between the ends, in Å."""
        return self._solver(0).layout.thicknesses

    def with_params(self, params: Mapping[str, Any]) -> Stack:
        """The stack with the seed ``params["salt"]``, as a disorder average sets it."""
        if unknown := params.keys() - self.parameters:
            raise ValueError(f"A stack has no parameter {sorted(unknown)}. Its only one is 'salt'.")
        if str(params.get("salt", self._salt)) == self._salt:
            return self
        stack = copy.copy(self)
        stack._reseed(params.get("salt", self._salt))
        return stack

    def _forget(self) -> None:
        """A stack solves its leads anew at each momentum."""

    def _counts(self) -> dict[str, int]:
        return {"sites": len(self._solver(0).layout.atoms.norbs), "leads": 2}

    def _fingerprint(self, params: Mapping[str, Any]) -> Array:
        bonds = self.with_params(params)._solver(0).layout.bonds
        # The order of the bonds is not fixed, so each is weighted by what it joins.
        weights = np.cos(bonds.to + 2**0.5 * bonds.origin + bonds.shift @ [3**0.5, 5**0.5])
        parts = np.tensordot(weights, bonds.terms, 1)
        return np.array([projections(part) for part in (*parts, self._magnet._frame * self.area)])

    def conductances(
        self,
        *,
        points: int | None = None,
        samples: int = 1,
        energy: float = 0,
        temperature: float = 0,
        executor: Any = None,
        checkpoint: Path | None = None,
        progress: bool = True,
    ) -> Conductances:
        """G↑, G↓, g↑↓ and the Sharvin conductances, for a unit area.

        Parameters
        ----------
        points : int, optional
            The number of momenta over the whole zone, for all samples together. By default 8192,
            divided by the square of the number of cells in the supercell.
        samples : int
            With 1, the errors are those of the zone for the stack's own sample. With more, each
            sample gets its own momenta, and the errors cover the disorder too.
        energy, temperature : float
            The Fermi energy and the electrons' k_B T, in eV.
        executor, checkpoint, progress
            As for `kwant_spinpump.sweep`.

        Returns
        -------
        Conductances

        Raises
        ------
        ValueError
            If an argument is out of its range, or the checkpoint belongs to another job.

        Warns
        -----
        ConvergenceWarning
            If the modes of an end are lost in rounding.
        """
        average = ZoneAverage(self, points, samples, energy, temperature)
        copies = self._per_area(
            average.run(layers=False, executor=executor, checkpoint=checkpoint, progress=progress)
        )
        (up, down), (up_error, down_error) = _with_error(copies.transmission)
        mixing, normal = None, self._normal_ends
        if normal:
            value, error = _with_error(copies.mixing[:, normal[0]])
            mixing = complex(value), complex(error)
        sharvin, sharvin_error = _with_error(copies.channels)
        names = self._entries[0].substance.name, self._entries[-1].substance.name
        return Conductances(
            up,
            down,
            sharvin,
            up_error,
            down_error,
            sharvin_error,
            mixing,
            names,
            self._note(samples),
        )

    def damping(
        self,
        *,
        points: int | None = None,
        samples: int = 1,
        energy: float = 0,
        temperature: float = 0,
        executor: Any = None,
        checkpoint: Path | None = None,
        progress: bool = True,
    ) -> StackDamping:
        """The damping for a unit area, and where its spin goes.

        Parameters
        ----------
        points, samples, energy, temperature, executor, checkpoint, progress
            As for `conductances`, whose errors and warnings apply too.

        Returns
        -------
        StackDamping
        """
        average = ZoneAverage(self, points, samples, energy, temperature)
        copies = self._per_area(
            average.run(layers=False, executor=executor, checkpoint=checkpoint, progress=progress)
        )
        across, normal = self._magnet._frame[:2], self._normal_ends
        tensor, tensor_error = _with_error(across.T @ copies.damping @ across)
        shares = copies.mixing[:, normal].real / (4 * np.pi)
        total, carried = np.trace(copies.damping, axis1=1, axis2=2) / 2, shares.sum(1)
        errors = _with_error(np.column_stack([total, carried, total - carried]))[1]
        budget = tensor, tuple(normal), shares.mean(0), np.zeros(len(normal))
        return StackDamping(
            *budget, tensor_error, errors[0], errors[1], errors[2], self._note(samples)
        )

    def layer_currents(
        self,
        *,
        points: int | None = None,
        samples: int = 1,
        energy: float = 0,
        temperature: float = 0,
        executor: Any = None,
        checkpoint: Path | None = None,
        progress: bool = True,
    ) -> LayerCurrents:
        """The pumped spin current through each cut between two atomic layers.

        Parameters
        ----------
        points, samples, energy, temperature, executor, checkpoint, progress
            As for `conductances`, whose errors and warnings apply too.

        Returns
        -------
        LayerCurrents
        """
        average = ZoneAverage(self, points, samples, energy, temperature)
        copies = self._per_area(
            average.run(layers=True, executor=executor, checkpoint=checkpoint, progress=progress)
        )
        layout, cuts = self._solver(0).layout, self._solver(0).cuts
        positions = ((layout.heights[1:] + layout.heights[:-1]) / 2)[cuts]
        names = tuple(layout.names[1:][cuts])
        return LayerCurrents(
            positions, *_with_error(copies.layer_currents), names, self._note(samples)
        )

    def zone_map(self, side: int = 64, *, energy: float = 0, progress: bool = True) -> ZoneMap:
        """The conductances and the damping at each momentum of a grid.

        Parameters
        ----------
        side : int
            The number of momenta along each reciprocal vector, both edges included.
        energy, progress
            As for `conductances`.

        Returns
        -------
        ZoneMap
        """
        shape, solver = (count_of(side, "side", 2),) * 2, self._solver(0)
        phases = np.pi * (2 * np.indices(shape).reshape(2, -1).T / (side - 1) - 1)
        energies = np.full(len(phases), real_number(energy, "energy"))
        values = solved(solver, phases, energies, layers=False, progress=progress)
        warn_of_doubtful(values.doubtful.mean())
        values = values.map(lambda array: array.reshape(*shape, *array.shape[1:]))
        lattice, normal = solver.layout.lattice, self._normal_ends
        inverse = np.linalg.inv(np.linalg.cholesky(lattice @ lattice.T)).T
        return ZoneMap(
            (phases @ inverse).reshape(*shape, 2),
            values.transmission[..., 0],
            values.transmission[..., 1],
            values.mixing[..., normal[0]] if normal else np.full(shape, np.nan + 0j),
            np.trace(values.damping, axis1=2, axis2=3) / 2,
            values.channels,
            2 * np.pi * inverse,
        )

    def pump(self) -> SpinPump:
        """An ordinary pump of one lateral supercell, at the momentum 0.

        Returns
        -------
        SpinPump
            The ends are its leads 0 and 1. Its ``params`` hold the momenta ``k_x`` and ``k_y``, as
            phases across its ``periods``, and the magnetization ``m``. Kwant's solvers accept its
            ``syst`` with those.

        Raises
        ------
        ValueError
            If no material is magnetic.
        """
        materials = [material for entry in self._entries for material in entry.components]
        if not any(material.is_magnetic for material in materials):
            raise ValueError("No material of this stack is magnetic, so nothing pumps. Add one.")
        layout, is_orthogonal = self._solver(0).layout, all(m._is_orthogonal for m in materials)
        return SpinPump(
            wrapped(layout),
            self._magnet,
            params={"k_x": 0.0, "k_y": 0.0, "m": self._magnet._frame[2]},
            spin="last",
            charge=1,
            overlap=None if is_orthogonal else wrapped(layout, overlap=True),
            memory_limit=self._memory_limit,
        )

    @property
    def _normal_ends(self) -> list[int]:
        return [end for end in (0, 1) if not self._entries[-end].components[0].is_magnetic]

    def _per_area(self, copies: Transport) -> Transport:
        return copies.map(lambda array: array / self.area)

    def _note(self, samples: int) -> str:
        has_coupling = any(self._entries[end].components[0].spin_orbit.any() for end in (0, -1))
        is_random = any(len(e.components) > 1 or e.displacement for e in self._entries)
        notes = ["The ends are without their spin-orbit coupling."] * has_coupling
        return " ".join(notes + ["The errors are for one sample."] * (is_random and samples == 1))

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[Sequence[Any]] = [("material", "layers", "strain", "displacements [Å]")]
        for entry in self._entries:
            count = len(entry.layers) if isinstance(entry.layers, range) else entry.layers or "∞"
            rows.append(
                (entry.substance.name, count, f"{entry.misfit - 1:+.1%}", entry.displacement)
            )
        return "Stack of {} × {} cells".format(*self.supercell), rows, self._note(0)


def _with_error(copies: Array) -> tuple[Array, Array]:
    """The mean over the first axis, and the standard errors of its real and imaginary parts."""
    real, imaginary = (
        np.std(part, 0, ddof=1) / np.sqrt(len(part)) for part in (copies.real, copies.imag)
    )
    return copies.mean(0), real + 1j * imaginary if np.iscomplexobj(copies) else real
