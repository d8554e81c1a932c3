"""Complex Schur forms, and the invariant subspaces that they hold."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._arrays import Array, adjoint

_WINDOW = 48  # So many eigenvalues are sorted at a time, if there are over twice as many.


def schur_form(matrix: Array) -> tuple[Array, Array, int]:
    """The triangle, the basis and LAPACK's status. Real arithmetic is three times as fast."""
    if matrix.imag.any():
        triangle, _, _, basis, _, status = lapack.zgees(bool, matrix, lwork=64 * len(matrix))
        return triangle, basis, status
    triangle, _, _, imaginary, basis, _, status = lapack.dgees(
        lambda real, imaginary: False, matrix.real, lwork=64 * len(matrix)
    )
    # A complex pair has the block [[a, b], [c, a]], with the eigenvector (b, i√(−bc)).
    first = np.flatnonzero(imaginary > 0)
    vectors = np.array([triangle[first, first + 1], 1j * imaginary[first]])
    turn = np.eye(len(matrix), dtype=complex)
    cos, sin = vectors / np.hypot(*np.abs(vectors))
    turn[first, first] = turn[first + 1, first + 1] = cos
    turn[first, first + 1] = turn[first + 1, first] = sin
    return np.triu(adjoint(turn) @ triangle @ turn), basis @ turn, status


def led_by(mask: Array, triangle: Array, basis: Array) -> Array:
    """The basis of a Schur form in which the eigenvalues of `mask` come first.

    LAPACK turns whole rows for each swap. Here it works on a window, and products do the rest.
    """
    if len(mask) <= 2 * _WINDOW:
        return np.asarray(lapack.ztrsen(mask, triangle, basis, job="N")[1])
    mask, triangle, basis, placed = mask.copy(), triangle.copy(), basis.copy(), 0
    while len(group := placed + np.flatnonzero(mask[placed:])[: _WINDOW // 2]):
        stop = int(group[-1]) + 1
        while stop > placed + len(group):
            own = slice(start := max(placed, stop - _WINDOW), stop)
            window, identity = triangle[own, own], np.eye(stop - start, dtype=complex)
            window[...], turn, *_ = lapack.ztrsen(mask[own], window, identity, job="N")
            triangle[own, stop:] = adjoint(turn) @ triangle[own, stop:]
            triangle[placed:start, own] = triangle[placed:start, own] @ turn
            basis[:, own] = basis[:, own] @ turn
            mask[own] = np.sort(mask[own])[::-1]
            stop = start + int(mask[own].sum())
        placed = stop
    return basis
