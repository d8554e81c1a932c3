"""The transfer matrix of a periodic lead, in a form that inverts no hopping.

With the hopping V = AB† from the previous cell, a wave is described by z = (B†ψ₀, A†ψ₁). In these
variables the current is i(u†f − f†u) for z = (u, f), however weak or singular V is.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint, real_if_it_is
from .._linalg.dense import solve_or_nan
from .._linalg.schur import led_by, schur_form
from .._tolerances import EPSILON

# Near the unit circle, where weak hoppings amplify nothing, but off it, where the channels are.
_SHIFTS = 0.85 * np.exp(1j * np.array([0.9, 2.3, -1.7, -0.3]))
# A real shift keeps a real problem real, which pays from this rank on.
_REAL_SHIFT, _LARGE_RANK = -0.79, 10
_GOOD_NORM = 300  # A larger transfer matrix means that the shift lies close to a mode.


@dataclass(frozen=True)
class Hopping:
    """V = left · right†, each (batch, orbital, rank) and with the root of its singular values."""

    left: Array
    right: Array

    @classmethod
    def of(cls, matrices: Array, rank: int | None = None) -> Hopping:
        left, values, right = np.linalg.svd(real_if_it_is(matrices), full_matrices=False)
        if rank is None:
            rank = int((values > 4 * EPSILON * values[:, :1]).sum(1).max(initial=1))
        roots = np.sqrt(values[:, None, :rank])
        return cls(left[:, :, :rank] * roots, adjoint(right[:, :rank]) * roots)

    @property
    def rank(self) -> int:
        return int(self.left.shape[2])

    @property
    def reverse(self) -> Hopping:
        return Hopping(self.right, self.left)

    def __getitem__(self, items: Array) -> Hopping:
        """A batch of one serves all items."""
        return self if len(self.left) == 1 else Hopping(self.left[items], self.right[items])


class Transfer:
    """The Schur form of (M − shift)⁻¹, where M takes z from one cell to the next.

    Modes ψ_x = λ^x ψ₀ have the eigenvalues 1/(λ − shift), so λ = 0 and ∞ need no care.
    """

    def __init__(self, cell: Array, inward: Hopping, outward: Hopping | None = None) -> None:
        """`cell` is H − ES. `inward` comes from the previous cell, and `outward` from the next."""
        cell = real_if_it_is(cell)
        self.inward, self.outward = inward, (outward := outward or inward.reverse)
        self._direction = 1
        with np.errstate(all="ignore"):
            self.shift, matrices, self._to_cell, self.norm = _well_shifted(cell, inward, outward)
        self._triangle, self._basis = matrices, np.empty_like(matrices)
        for item, matrix in enumerate(matrices):
            matrix[...], self._basis[item], failed = schur_form(matrix)
            if failed:
                self.norm[item] = np.inf
        self.eigenvalues = np.einsum("bii->bi", matrices)
        steps = np.abs(1 + self.shift[:, None] * self.eigenvalues), np.abs(self.eigenvalues)
        self.growth = (steps[0] - steps[1]) / (steps[0] + steps[1])  # (|λ| − 1) / (|λ| + 1)

    def mirrored(self) -> Transfer:
        """That of the opposite direction, in which the two halves of z change places."""
        other, rank = copy(self), self.inward.rank
        other.inward, other.outward = self.outward, self.inward
        other.growth, other._direction = -self.growth, -self._direction
        other._basis = np.roll(self._basis, rank, axis=1)
        other._to_cell = np.roll(self._to_cell, rank, axis=2)
        return other

    def eigenvectors(self, chosen: Array) -> Array:
        """Unit vectors z for the eigenvalues with the indices `chosen`: (batch, 2 rank, mode)."""
        triangle, size = self._triangle, self._triangle.shape[1]
        values = np.take_along_axis(self.eigenvalues, chosen, 1)
        vectors = (np.arange(size)[:, None] == chosen[:, None]).astype(complex)
        floor = EPSILON * (1 + self.norm[:, None])
        for row in range(chosen.max(initial=0) - 1, -1, -1):
            gap = values - triangle[:, row, row, None]
            coupled = (triangle[:, row, None, row + 1 :] @ vectors[:, row + 1 :])[:, 0]
            vectors[:, row] += coupled / np.where(np.abs(gap) < floor, floor, gap)
        return self._basis @ (vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    def waves(self, vectors: Array, chosen: Array) -> Array:
        """ψ₀ followed by ψ₁, on whole cells, for eigenvectors near the unit circle."""
        values = np.take_along_axis(self.eigenvalues, chosen, 1)[:, None]
        waves = self._to_cell @ vectors
        cells = waves / (1 + self.shift[:, None, None] * values), waves / values
        return np.concatenate(cells[:: self._direction], 1)

    def basis_led_by(self, selected: Array) -> Array:
        """Orthonormal columns, whose first ones span the modes of the mask `selected`."""
        return np.array([*map(led_by, selected.astype(np.intc), self._triangle, self._basis)])


def currents(left: Array, right: Array) -> Array:
    """The current away from the device, between the columns of two stacks of z."""
    rank = left.shape[-2] // 2
    return 1j * adjoint(left) @ np.concatenate([right[..., rank:, :], -right[..., :rank, :]], -2)


def _well_shifted(
    cell: Array, inward: Hopping, outward: Hopping
) -> tuple[Array, Array, Array, Array]:
    """For each member a shift that is far from its modes, and what `_shift_and_invert` gives."""
    is_real = np.result_type(cell, inward.left, outward.left).kind == "f"
    first, *others = [_REAL_SHIFT] * (is_real and inward.rank >= _LARGE_RANK) + [*_SHIFTS]
    shifts = np.full(len(cell), first, complex)
    *arrays, norm = _shift_and_invert(cell, inward, outward, first)
    matrices, to_cell = (array.astype(complex, copy=False) for array in arrays)
    for shift in others:
        if not len(poor := np.flatnonzero(norm > _GOOD_NORM)):
            break
        *tried, size = _shift_and_invert(cell[poor], inward[poor], outward[poor], shift)
        better = size < norm[poor]
        matrices[poor[better]], to_cell[poor[better]] = (a[better] for a in tried)
        norm[poor[better]], shifts[poor[better]] = size[better], shift
    singular = np.isinf(norm)
    matrices[singular] = to_cell[singular] = 0
    return shifts, matrices, to_cell, norm


def _shift_and_invert(
    cell: Array, inward: Hopping, outward: Hopping, shift: complex
) -> tuple[Array, Array, Array]:
    """(M − shift)⁻¹, the map from its eigenvectors to ψ₁/(λ − shift), and its size."""
    bloch = cell + inward.left @ adjoint(inward.right) / shift
    bloch += shift * outward.left @ adjoint(outward.right)
    sources = np.concatenate([inward.left / shift, -outward.left], axis=2)
    to_cell = solve_or_nan(bloch, np.broadcast_to(sources, (len(cell), *sources.shape[1:])))
    upper = (adjoint(inward.right) @ to_cell - np.eye(inward.rank, 2 * inward.rank)) / shift
    matrices = np.concatenate([upper, adjoint(outward.right) @ to_cell], axis=1)
    return matrices, to_cell, np.nan_to_num(np.abs(matrices).max((1, 2)), nan=np.inf, posinf=np.inf)
