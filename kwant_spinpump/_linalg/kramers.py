"""Matrices that time reversal leaves alone, which are known from half of their columns.

If the variables 2k and 2k + 1 are the two spins of a real orbital, such a matrix consists of blocks
[[a, −b*], [b, a*]]. So do products, inverses and Schur complements. A *half* is the even columns.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Array, Sparse
from .plan import Plan


def symmetric_fronts(plan: Plan, matrix: Sparse) -> Array:
    """For each front, whether it and all that lies below it have this form exactly."""
    if not (plan.keeps_pairs and plan.work):
        return np.zeros(len(plan.parent), bool)
    blocks = matrix.tobsr((2, 2))
    (a, minus_b), (b, d) = blocks.data.transpose(1, 2, 0)
    broken = np.flatnonzero((a != d.conj()) | (b != -minus_b.conj()))
    rows = np.searchsorted(blocks.indptr, broken, "right") - 1
    return plan.clear_of(2 * rows, 2 * blocks.indices[broken])


def is_half(matrices: Array) -> bool:
    """Of a stack of square matrices, or of their halves."""
    return bool(matrices.shape[-2] != matrices.shape[-1])


def whole(half: Array) -> Array:
    matrices = np.empty((*half.shape[:-1], 2 * half.shape[-1]), half.dtype)
    matrices[..., ::2] = half
    mirrored = half.conj()
    matrices[..., 1::2, 1::2] = mirrored[..., ::2, :]
    np.negative(mirrored[..., 1::2, :], out=matrices[..., ::2, 1::2])
    return matrices


def as_step(matrices: Array, step: int) -> Array:
    """Square matrices or their halves: whole for a `step` of 1, and as halves for 2."""
    if is_half(matrices):
        return matrices if step == 2 else whole(matrices)
    return matrices if step == 1 else matrices[..., ::2]
