"""A few numbers by which a matrix is recognized, on any machine and in any release."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, Sparse
from .._tolerances import MISMATCH

_FAINT = 1e-4  # A matrix below this share of the largest may be its rounding.
_FREQUENCIES = np.sqrt([2.0, 3, 5, 7])


def projections(matrix: Sparse | Array) -> Array:
    """The matrix between two fixed pairs of vectors, and its largest element as their scale."""
    left, right = (
        np.cos(np.outer(frequencies, 1 + np.arange(size)) + 0.5)
        for frequencies, size in zip(_FREQUENCIES.reshape(2, 2), matrix.shape, strict=True)
    )
    values = np.einsum("vi,iv->v", left, matrix @ right.T)
    return np.r_[values.real, values.imag, abs(matrix).max() if min(matrix.shape) else 0]


def agree(first: Array, second: Array) -> bool:
    """For arrays with one row of projections for each matrix."""
    if first.shape != second.shape:
        return False
    scales = np.abs(first).max(-1, keepdims=True) + _FAINT * np.abs(first).max()
    return bool(np.all(np.abs(first - second) <= MISMATCH * scales))
