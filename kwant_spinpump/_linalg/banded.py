"""Batches of block-banded linear systems."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from .dense import generalized_inverse


def is_wide(reach: int, count: int) -> bool:
    """Whether a loop over the blocks of such bands would cost more than the zeros beside them."""
    return reach > max(2, count // 8)


def solve_banded(bands: Mapping[int, Array], sources: Array) -> Array:
    """Solve Σ_l bands[l][:, n − l] x[:, n − l] = sources[:, n], overwriting both arguments.

    Blocks are not exchanged, so every leading part of the system must be regular. That keeps
    the relative accuracy of blocks of x that are far smaller than their neighbours.
    """
    count, reach = sources.shape[1], max(map(abs, bands))
    if is_wide(reach, count):
        return _solve_as_dense(bands, sources)
    blocks = {(n + k, n): band[:, n] for k, band in bands.items() for n in range(count)}
    live = _live_columns(sources)
    for n in range(count):
        inverse = generalized_inverse(blocks[n, n])[0]
        later = range(n + 1, min(n + reach + 1, count))
        solved = sources[:, n, :, : live[n]]
        solved[...] = inverse @ solved
        columns = [column for column in later if (n, column) in blocks]
        for column in columns:
            blocks[n, column] = inverse @ blocks[n, column]
        for row in later:
            if (lower := blocks.pop((row, n), None)) is not None:
                sources[:, row, :, : live[n]] -= lower @ solved
                for column in columns:
                    blocks[row, column] = blocks.get((row, column), 0) - lower @ blocks[n, column]
    for n in range(count - 2, -1, -1):
        for column in range(n + 1, min(n + reach + 1, count)):
            if (n, column) in blocks:
                sources[:, n] -= blocks[n, column] @ sources[:, column]
    return sources


def solve_two_way(gains: Array, sources: Array, count: int) -> Array:
    """For blocks x_n = (a_n, b_n) whose first `count` unknowns pass upward, and the rest downward.

    a_n = gains[n − 1][:count] x_(n−1) + sources[n][:count], and b_n is the same from n + 1. The
    order is that of `solve_banded`, but only blocks of half the size are inverted.
    """
    a, b, length = sources[:, :, :count], sources[:, :, count:], sources.shape[1]
    live, reflections = _live_columns(sources), [np.zeros((1, count, b.shape[2]))]
    for n in range(1, length):  # From here on, a_n is what it would be for b_n = 0.
        up, down = gains[:, n - 1, :count], gains[:, n, count:]
        returning = up[..., count:] + up[..., :count] @ reflections[-1]
        loop = returning @ down
        repeated = generalized_inverse(np.eye(count) - loop[..., :count])[0]
        reflections.append(repeated @ loop[..., count:])
        own, through = a[:, n, :, : live[n]], np.concatenate([up[..., :count], returning], 2)
        own[..., : live[n - 1]] += through @ sources[:, n - 1, :, : live[n - 1]]
        own[...] = repeated @ own
    for n in range(length - 1, 0, -1):
        a[:, n] += reflections[n] @ b[:, n]
        b[:, n - 1] += gains[:, n, count:] @ sources[:, n]
    return sources


def _live_columns(sources: Array) -> Array:
    """For each block, beyond which column it and all before it are zero, and need no work."""
    used = sources.any((0, 2)) * np.arange(1, sources.shape[3] + 1)
    return np.maximum.accumulate(used.max(1, initial=0))


def _solve_as_dense(bands: Mapping[int, Array], sources: Array) -> Array:
    batch, count, size, columns = sources.shape
    matrix = np.zeros((batch, count, size, count, size), complex)
    for k, band in bands.items():
        rows = np.arange(max(k, 0), min(count + k, count))
        matrix[:, rows, :, rows - k] = band[:, rows - k].swapaxes(0, 1)
    inverse = generalized_inverse(matrix.reshape(batch, count * size, count * size))[0]
    return (inverse @ sources.reshape(batch, count * size, columns)).reshape(sources.shape)
