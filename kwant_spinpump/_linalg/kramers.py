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
    if not plan.keeps_pairs:
        return np.zeros(len(plan.fronts), bool)
    blocks = matrix.tobsr((2, 2))
    (a, minus_b), (b, d) = blocks.data.transpose(1, 2, 0)
    broken = np.flatnonzero((a != d.conj()) | (b != -minus_b.conj()))
    rows = np.searchsorted(blocks.indptr, broken, "right") - 1
    return plan.clear_of(2 * rows, 2 * blocks.indices[broken])


def is_half(matrices: Array) -> bool:
    """Of a stack of square matrices, or of their halves."""
    return bool(matrices.shape[1] != matrices.shape[2])


def whole(half: Array) -> Array:
    matrices = np.empty((*half.shape[:2], 2 * half.shape[2]), half.dtype)
    matrices[:, :, ::2] = half
    np.conjugate(half[:, ::2], out=matrices[:, 1::2, 1::2])
    np.negative(half[:, 1::2].conj(), out=matrices[:, ::2, 1::2])
    return matrices
