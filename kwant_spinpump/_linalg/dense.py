"""Batches of dense systems that may be singular."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import blas, get_lapack_funcs

from .._arrays import Array, adjoint, squared_rows
from .._tolerances import ROUNDING

# A pivot block with a larger inverse would amplify rounding errors by as much.
LARGEST_INVERSE = 1e3
# A little more is deferred than that demands, since the size of an inverse is only estimated.
_SMALL_PIVOT = 3 / LARGEST_INVERSE
_LARGE = 24
# The next front may square an update, so its norm is held to this for each of its rows. Wide fronts
# get more, since their dense levels would often trip a fixed limit.
_GROWTH = 100


def solve_or_nan(matrices: Array, sources: Array) -> Array:
    try:
        return np.linalg.solve(matrices, sources)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices)[0] != 0
        solution = np.full(sources.shape, np.nan, np.result_type(matrices, sources))
        solution[regular] = np.linalg.solve(matrices[regular], sources[regular])
        return solution


def inverse_or_nan(matrices: Array) -> Array:
    size = matrices.shape[-1]
    if size < _LARGE:
        identity = np.broadcast_to(np.eye(size, dtype=matrices.dtype), matrices.shape)
        return solve_or_nan(matrices, identity)
    # NumPy solves for the identity, which takes a third more work than LAPACK's own inverse.
    factorize, invert = get_lapack_funcs(("getrf", "getri"), (matrices,))
    inverses = np.array(matrices, order="C")
    for matrix in inverses.reshape(-1, size, size):
        factors, pivots, is_singular = factorize(matrix.T, overwrite_a=True)
        if is_singular:
            matrix[...] = np.nan
        elif not np.shares_memory(inverse := invert(factors, pivots, 64 * size, True)[0], matrix):
            matrix.T[...] = inverse
    return inverses


def add_product(stack: Array, left: Array, right: Array) -> None:
    """stack += left @ right, for a complex stack. A temporary would triple the time."""
    if stack.shape[-1] < _LARGE:
        stack += left @ right
        return
    for target, first, second in zip(stack, left, right, strict=True):
        target.T[...] = blas.zgemm(1, second.T, first.T, 1, target.T, overwrite_c=True)


def _beyond(stack: Array, limit: float) -> Array:
    """A mask of the matrices with an element that is above `limit`, or NaN."""
    if np.vdot(stack, stack).real < limit**2:
        return np.zeros(stack.shape[:-2], bool)
    return ~(np.abs(stack).max((-2, -1)) < limit)


def generalized_inverse(matrices: Array) -> tuple[Array, Array]:
    """Inverses, and a mask of the singular matrices, whose null vectors are left out."""
    inverse = inverse_or_nan(matrices)
    if (singular := _beyond(inverse, 1 / ROUNDING)).any():
        u, values, v = np.linalg.svd(matrices[singular])
        reciprocal = 1 / np.where(values > ROUNDING, values, np.inf)
        inverse[singular] = adjoint(v) * reciprocal[:, None] @ adjoint(u)
    return inverse, singular


@cache
def _probes(size: int) -> Array:
    """Two columns whose solutions estimate the norm of an inverse."""
    return np.random.default_rng(size).normal(size=(size, 2)) / 2


def solve_probed(matrices: Array, sources: Array) -> tuple[Array, Array]:
    """The solutions, and a mask of the matrices that are too nearly singular for pivots."""
    probed = np.empty((*sources.shape[:-1], sources.shape[-1] + 2), sources.dtype)
    probed[..., :-2], probed[..., -2:] = sources, _probes(sources.shape[-2])
    solution = solve_or_nan(matrices, probed)
    return solution[..., :-2], _beyond(solution[..., -2:].copy(), LARGEST_INVERSE)


def solve_pivots(block: Array, count: int) -> tuple[Array, Array]:
    """A⁻¹B for block = [[A, B], [C, D]] with `count` rows in A, and the block that was used.

    A nearly singular A is split as (A + UV) − UV with a regular first part, and y = Vx borders the
    block as new unknowns. That is exact. An explicit inverse would square the rounding errors.
    """
    solution, wild = solve_probed(block[:, :count, :count], block[:, :count, count:])
    if not wild.any():
        return solution, block
    u, values, v = np.linalg.svd(block[wild, :count, :count])
    size, deferred = block.shape[1], max(1, int((values < _SMALL_PIVOT).sum(1).max()))
    u, v = u[:, :, -deferred:], v[:, -deferred:]
    block = np.pad(block, [(0, 0), (0, deferred), (0, deferred)])
    block[wild, :count, :count] += u @ v
    block[wild, :count, size:], block[wild, size:, :count] = -u, -v
    block[:, size:, size:] = np.eye(deferred)
    solution = np.pad(solution, [(0, 0), (0, 0), (0, deferred)])
    solution[wild] = np.linalg.solve(block[wild, :count, :count], block[wild, :count, count:])
    return solution, block


def has_grown(updates: Array, scales: Array) -> Array:
    """A mask of the matrices that are far larger than the `scales` of the terms in them."""
    *batch, rows, columns = updates.shape
    squares = squared_rows(updates.reshape(*batch, rows * columns))
    return np.asarray(squares > (_GROWTH * rows * scales) ** 2)


def defer_growth(updates: Array, right: Array, scales: Array) -> tuple[Array, Array]:
    """The large part UΣV of each update is taken out, and y = ΣVx borders it as new unknowns.

    The end states of a topological piece cause such growth, while no pivot is small.
    `right` then takes Vx from y, which has more digits.
    """
    if not (grown := has_grown(updates, scales)).any():
        return updates, right
    u, values, v = np.linalg.svd(updates[grown])
    is_large = values > _GROWTH * np.broadcast_to(scales, grown.shape)[grown, None]
    size, count = updates.shape[1], int(is_large.sum(1).max())
    u, v = u[..., :count], (v * is_large[..., None])[:, :count]
    values, along = np.where(is_large, values, 1)[:, None, :count], right[grown] @ adjoint(v)
    updates = np.pad(updates, [(0, 0), (0, count), (0, count)])
    updates[:, size:, size:] = -np.eye(count)
    updates[grown, size:, size:] /= values
    updates[grown, :size, :size] -= u * values @ v
    updates[grown, :size, size:], updates[grown, size:, :size] = u, v
    right = np.pad(right, [(0, 0), (0, 0), (0, count)])
    right[grown, :, :size] -= along @ v
    right[grown, :, size:] = along / values
    return updates, right
