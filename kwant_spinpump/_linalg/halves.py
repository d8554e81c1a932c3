"""Matrices of 2×2 blocks in spin, which are known from one column for each block.

If time reversal leaves a matrix alone and the orbitals are real, it is *paired*: its blocks are
[[a, −b*], [b, a*]], and the column is (a, b). If it conserves σz, it is *split*: its blocks are
[[a, 0], [0, d]], and the column is (a, d). Products and Schur complements keep either form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Sparse
from .dense import solve_probed
from .plan import Plan


class Form(NamedTuple):
    is_paired: bool
    is_split: bool  # A matrix that is both is stored as a split one.

    @property
    def step(self) -> int:
        """By which the columns are fewer."""
        return 1 + any(self)

    @property
    def to_solve(self) -> Form:
        """That in which LAPACK can take the pivots."""
        return self if self.is_split else WHOLE


WHOLE = Form(False, False)


def paired_fronts(plan: Plan, matrix: Sparse) -> Array:
    """For each front, whether it and all that lies below it have this form exactly."""
    if not (plan.keeps_pairs and plan.work):
        return np.zeros(len(plan.parent), bool)
    blocks = matrix.tobsr((2, 2))
    (a, minus_b), (b, d) = blocks.data.transpose(1, 2, 0)
    broken = np.flatnonzero((a != d.conj()) | (b != -minus_b.conj()))
    rows = np.searchsorted(blocks.indptr, broken, "right") - 1
    return plan.clear_of(2 * rows, 2 * blocks.indices[broken])


def split_fronts(plan: Plan, rows: Array, columns: Array) -> Array:
    """The same, from the places of the entries."""
    if not (plan.keeps_pairs and plan.work):
        return np.zeros(len(plan.parent), bool)
    flips = np.flatnonzero((rows ^ columns) & 1)
    return plan.clear_of(rows[flips], columns[flips])


def converted(matrices: Array, source: Form, target: Form) -> Array:
    """They must have the `target` form."""
    if source == target or (source.is_split and target.is_split):
        return matrices
    if target == WHOLE:
        return _whole(matrices, source)
    if source == WHOLE and target.is_split:
        return _joined([matrices[..., ::2, ::2], matrices[..., 1::2, 1::2]])
    if source == WHOLE:
        return matrices[..., ::2]
    half = matrices.copy()  # Between the two forms, b is 0 and d is a*.
    half[..., 1::2, :] = matrices[..., ::2, :].conj() if target.is_split else 0
    return half


def _whole(half: Array, form: Form) -> Array:
    shape = *half.shape[:-1], 2 * half.shape[-1]
    if form.is_split:
        matrices = np.zeros(shape, half.dtype)
        matrices[..., ::2, ::2], matrices[..., 1::2, 1::2] = half[..., ::2, :], half[..., 1::2, :]
        return matrices
    matrices, packed = np.empty(shape, half.dtype), half.copy()  # Arithmetic on strides is slow.
    matrices[..., ::2] = packed
    matrices[..., 1::2, 1::2] = np.conjugate(packed, out=packed)[..., ::2, :]
    np.negative(packed.view(float), out=packed.view(float))
    matrices[..., ::2, 1::2] = packed[..., 1::2, :]
    return matrices


def complements(columns: Array, others: Array, form: Form) -> tuple[Array, Array, Array]:
    """A⁻¹B and D − CA⁻¹B. `columns` is A above C in `form.to_solve`, and `others` B above D.

    Then follows a mask of the blocks whose A is too nearly singular. Their results mean nothing.
    """
    if not form.is_split:
        return _complements(columns, others)
    spins = (np.moveaxis(_by_spin(own), -2, 0)[: 2 - form.is_paired] for own in (columns, others))
    right, updates, is_wild = _complements(*spins)
    return _joined(right), _joined(updates), is_wild.any(0)


def _by_spin(half: Array) -> Array:
    return half.reshape(*half.shape[:-2], half.shape[-2] // 2, 2, half.shape[-1])


def _complements(columns: Array, others: Array) -> tuple[Array, Array, Array]:
    count = columns.shape[-1]
    right, is_wild = solve_probed(columns[..., :count, :], others[..., :count, :])
    right[is_wild] = 0
    updates = columns[..., count:, :] @ right
    return right, np.subtract(others[..., count:, :], updates, out=updates), is_wild


def _joined(spins: Array | list[Array]) -> Array:
    """A split matrix from its two spins, or from ↑ alone if it is also paired."""
    up, down = spins if len(spins) == 2 else (spins[0], spins[0].conj())
    return np.stack([up, down], axis=-2).reshape(*up.shape[:-2], 2 * up.shape[-2], up.shape[-1])
