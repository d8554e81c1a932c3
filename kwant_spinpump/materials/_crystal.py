"""A crystal as a sequence of atomic layers, turned and strained onto a common plane lattice."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import polar

from .._arrays import Array
from .._checks import describe_direction
from ._material import Material
from ._table import lattice_points

_HIGHEST_INDEX = 12
_TYPED_CELL = 2e-4  # The share by which lattice vectors with few digits may be off.
_SAME_LAYER = 0.3  # In Å. Relaxed layers are buckled by less.
_MOST_STRAIN = 0.25


@dataclass(frozen=True)
class Crystal:
    """Vectors are in the stack's axes, which are those of its first material."""

    material: Material
    normal: Array
    steps: Array  # Integer rows: two primitive vectors in the plane, and one to the next period.
    deformation: Array  # From the material's axes to the stack's.

    @classmethod
    def cut(cls, material: Material, normal: Array) -> Crystal:
        cell = material._cell
        indices = _miller_indices(cell @ normal, material, normal)
        points = np.indices((2 * np.abs(indices).max() + 3,) * 3).reshape(3, -1).T
        points = points - points.max() // 2
        lengths = np.linalg.norm(points @ cell, axis=1).round(4)
        points = points[np.lexsort((*(-points @ cell).round(4).T[::-1], lengths))]
        inside = points[(points @ indices == 0) & points.any(1)]
        sense = np.sign(np.linalg.det(cell)) * indices
        second = inside[(np.cross(inside[0], inside) == sense).all(1)][0]
        steps = np.array([inside[0], second, points[points @ indices == 1][0]])
        exact = np.cross(*(steps[:2] @ cell))
        return cls(material, exact / np.linalg.norm(exact), steps, np.eye(3))

    @property
    def vectors(self) -> Array:
        return self.steps @ self.material._cell @ self.deformation.T

    @property
    def rotation(self) -> Array:
        return np.asarray(polar(self.deformation)[0])

    def misfit(self, base: Crystal) -> float:
        """The factor on its lengths with which a layer has the area of those of `base`."""
        areas = [np.linalg.norm(np.cross(*crystal.vectors[:2])) for crystal in (base, self)]
        return float(np.sqrt(areas[0] / areas[1]))

    def fitted_to(self, base: Crystal, material: Material) -> Crystal:
        """`material` is its own, scaled by `misfit`. The least shear wins, then the least turn."""
        scaled, target = (
            replace(self, material=material),
            np.array([*base.vectors[:2], base.normal]),
        )
        candidates = []
        for entries in product((0, 1, -1), repeat=4):
            if round(np.linalg.det(mixing := np.reshape(entries, (2, 2)))) == 1:
                steps = np.array([*mixing @ self.steps[:2], self.steps[2]])
                own = np.array([*mixing @ scaled.vectors[:2], self.normal])
                deformation = np.linalg.solve(own, target).T
                turn, stretch = polar(deformation)
                shear = round(float(np.abs(np.linalg.eigvalsh(stretch) - 1).max()), 3)
                candidates.append(((shear, -round(np.trace(turn), 6)), steps, deformation))
        (shear, _), steps, deformation = min(candidates, key=lambda candidate: candidate[0])
        if max(shear, abs(self.misfit(base) - 1)) > _MOST_STRAIN or shear > _MOST_STRAIN / 2:
            raise ValueError(
                f"{material.name} does not fit on {base.material.name} in this plane: it would be "
                f"scaled by {self.misfit(base):.2f} and sheared by {shear:.0%}. Choose another "
                "plane, "
                "or give each entry its own. All need the same primitive cell in the plane."
            )
        return Crystal(material, base.normal, steps, deformation)

    @cached_property
    def _period(self) -> tuple[list[Array], Array]:
        """The atoms of each layer of one period, and the position of every atom there."""
        vectors, positions = self.vectors, self.material.positions @ self.deformation.T
        height = vectors[2] @ self.normal
        margin = min(_SAME_LAYER, height / 4)
        cells = np.floor(((positions - positions[0]) @ self.normal + margin) / height)
        positions = positions - cells[:, None] * vectors[2]
        order = np.argsort(heights := positions @ self.normal, kind="stable")
        layers = np.split(order, np.flatnonzero(np.diff(heights[order]) > margin) + 1)
        return [np.sort(layer) for layer in layers], positions

    @property
    def layers_in_period(self) -> int:
        return len(self._period[0])

    def layer(self, index: int) -> tuple[Array, Array]:
        """The numbers of its atoms in the material's cell, and their positions."""
        (layers, positions), (period, own) = self._period, divmod(index, self.layers_in_period)
        return layers[own], positions[layers[own]] + period * self.vectors[2]

    def step(self, index: int) -> Array:
        """From the first atom of a layer to that of the next."""
        return np.asarray(self.layer(index + 1)[1][0] - self.layer(index)[1][0])

    def continues(self, other: Crystal) -> bool:
        """Whether the two are stacked alike, so that one takes up where the other ends."""
        if self.layers_in_period != other.layers_in_period:
            return False
        layers = range(self.layers_in_period)
        shifts = np.array([self.step(n) - other.step(n) for n in layers])
        shifts -= (shifts @ np.linalg.inv([*self.vectors[:2], self.normal]))[
            :, :2
        ].round() @ self.vectors[:2]
        return bool(np.abs(shifts).max() < _SAME_LAYER)


def _miller_indices(heights: Array, material: Material, normal: Array) -> Array:
    for multiple in range(1, _HIGHEST_INDEX + 1):
        scaled = heights * multiple / np.abs(heights).max()
        if np.abs(scaled - scaled.round()).max() < _TYPED_CELL * multiple:
            return scaled.round().astype(int)
    raise ValueError(
        f"The normal {describe_direction(normal)} belongs to no plane of {material.name} with "
        "indices "
        f"up to {_HIGHEST_INDEX}. Give it in the Cartesian axes of its cell, such as (1, 1, 1)."
    )


def lateral_images(lattice: Array, radius: float) -> Array:
    """The integer pairs that may bring an atom of a plane lattice's cell within `radius`."""
    return lattice_points(np.linalg.cholesky(lattice @ lattice.T), radius)
