"""A stack's list of layers, checked and fitted to its first material."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import count_of, real_array, real_number, unit_vector
from ._alloy import Alloy
from ._crystal import Crystal
from ._layout import Entry, components_of
from ._material import Material

Layers = Sequence[Material | tuple[Material | Alloy, int | range]]
_LARGEST_DISPLACEMENT = 0.3  # In Å. Metals melt before that.


def entries_of(
    layers: Layers,
    plane: ArrayLike,
    lattice_constant: float | None,
    displacements: float | Mapping[Any, float],
) -> list[Entry]:
    if len(layers) < 2 or not all(isinstance(layers[end], Material) for end in (0, -1)):
        raise TypeError(
            "A stack begins and ends with a semi-infinite Material, as in [cu, (alloy, 2), co]. An "
            "alloy can only stand between the two."
        )
    pairs: list[tuple[Any, int | range | None]]
    pairs = [(layers[0], None), *map(_between, layers[1:-1]), (layers[-1], None)]
    planes = real_array(plane, "plane")
    if planes.shape not in ((3,), (len(pairs), 3)) or not planes.any(-1).all():
        raise ValueError("plane must be a normal such as (1, 1, 1), or one for each entry.")
    if isinstance(displacements, Mapping) and displacements.keys() - {
        s for s, n in pairs if n is not None
    }:
        raise ValueError(
            "displacements= names a material that is not between the ends. Take it out."
        )
    entries: list[Entry] = []
    for (substance, count), normal in zip(
        pairs, np.broadcast_to(planes, (len(pairs), 3)), strict=True
    ):
        if count == 0:
            continue
        for material in components_of(substance):
            material._warn_of_unlike_spins()
        size = (
            displacements.get(substance, 0) if isinstance(displacements, Mapping) else displacements
        )
        size = _displacement(size, substance) if count is not None else 0
        crystal = Crystal.cut(components_of(substance)[0], unit_vector(normal))
        if entries:
            misfit = crystal.misfit(entries[0].crystal)
            substance = substance._scaled(misfit)
            crystal = crystal.fitted_to(entries[0].crystal, components_of(substance)[0])
        else:
            own = substance if lattice_constant is None else substance.strained(lattice_constant)
            misfit = float(np.linalg.norm(own._cell) / np.linalg.norm(substance._cell))
            substance, crystal = own, Crystal.cut(own, unit_vector(normal))
        entries.append(Entry(substance, crystal, count, misfit, size))
    return entries


def _between(layer: Any) -> tuple[Any, int | range]:
    if not (
        isinstance(layer, Sequence) and len(layer) == 2 and isinstance(layer[0], Material | Alloy)
    ):
        raise TypeError(
            "Between the ends, each entry is a pair such as (material, 4) of atomic layers."
        )
    if not isinstance(layer[1], range):
        return layer[0], count_of(layer[1], "A number of atomic layers", 0)
    if layer[1].step != 1 or not layer[1]:
        raise ValueError("A range of layers must be consecutive, and not empty.")
    return layer[0], layer[1]


def _displacement(size: float, substance: Material | Alloy) -> float:
    if not 0 <= (size := real_number(size, "displacements")) <= _LARGEST_DISPLACEMENT:
        raise ValueError(f"displacements must lie between 0 and {_LARGEST_DISPLACEMENT} Å.")
    if size and any(material._source is None for material in components_of(substance)):
        raise ValueError(
            f"The hoppings of {substance.name} have no law for the distance, so its atoms cannot "
            "be displaced. Use a table, or a supercell that was computed with displacements."
        )
    return size
