"""Batches of block-banded linear systems."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from .dense import generalized_inverse


def solve_banded(bands: Mapping[int, Array], sources: Array) -> Array:
    """Solve Σ_l bands[l][:, n − l] x[:, n − l] = sources[:, n], overwriting both arguments.

    Blocks are not exchanged, so every leading part of the system must be regular. That keeps
    the relative accuracy of blocks of x that are far smaller than their neighbours.
    """
    count, reach = sources.shape[1], max(map(abs, bands))
    if reach > max(2, count // 8):
        return _solve_as_dense(bands, sources)
    blocks = {(n + k, n): band[:, n] for k, band in bands.items() for n in range(count)}
    # Columns that are still zero need no work on the way down.
    used = (sources != 0).any((0, 2)) * np.arange(1, sources.shape[3] + 1)
    live = np.maximum.accumulate(used.max(1, initial=0))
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


def _solve_as_dense(bands: Mapping[int, Array], sources: Array) -> Array:
    """For bands so wide that a loop over their blocks would cost more than their zeros."""
    batch, count, size, columns = sources.shape
    matrix = np.zeros((batch, count, size, count, size), complex)
    for k, band in bands.items():
        rows = np.arange(max(k, 0), min(count + k, count))
        matrix[:, rows, :, rows - k] = band[:, rows - k].swapaxes(0, 1)
    inverse = generalized_inverse(matrix.reshape(batch, count * size, count * size))[0]
    return (inverse @ sources.reshape(batch, count * size, columns)).reshape(sources.shape)
