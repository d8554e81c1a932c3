"""A few numbers that show whether any element of a matrix is wrong."""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr, solve_triangular

from .._arrays import Array, random_phases
from .._tolerances import TINY

_SIDE = 16
_FAINTEST = 1e-6  # As a share of the largest element of a block. Smaller ones may be rounding.
# What is derived from an interpolated function may err by so many times its tolerance.
_AMPLIFICATION = 10


class Sketch:
    """Random sums whose norm is the root mean square of the elements, each on its own scale.

    A faint element counts as much as a large one, since it may be all that a weak contact sees.
    """

    def __init__(self, blocks: Array) -> None:
        """`blocks` labels the rows and the columns. The first matrices set the scales."""
        self._members = [np.flatnonzero(blocks == label) for label in np.unique(blocks)]
        self._weights: Array | None = None
        self._left = self._right = np.eye(len(blocks))
        if len(blocks) > _SIDE:
            self._left, self._right = random_phases(2, _SIDE, len(blocks)) / np.sqrt(_SIDE)
        self.size = len(self._left) ** 2

    def __call__(self, matrices: Array) -> Array:
        if self._weights is None:
            self._weights = 1 / (len(matrices[0]) * self._scales(np.abs(matrices)))
        return (self._left @ (matrices * self._weights) @ self._right.T).reshape(len(matrices), -1)

    def _scales(self, sizes: Array) -> Array:
        scales = np.median(sizes, axis=0)
        for rows in self._members:
            for columns in self._members:
                block = np.ix_(rows, columns)
                scales[block] += _FAINTEST * scales[block].max() + np.sqrt(TINY)
        return np.asarray(scales)


class Probes:
    """One vector on each block, whose images show an error in any block, however faint."""

    def __init__(self, blocks: Array) -> None:
        self._membership = 1.0 * (np.unique(blocks)[:, None] == blocks)
        self.vectors = self._membership.T * np.exp(1j * np.arange(len(blocks)) ** 2)[:, None]

    def spoiled(self, images: Array, errors: Array, tolerances: Array) -> Array:
        """A mask of the batch, where an error is far beyond the tolerance of its interpolation."""
        sizes, errors = (self._membership @ np.abs(array) ** 2 for array in (images, errors))
        return ~(errors <= (_AMPLIFICATION * tolerances[:, None, None]) ** 2 * sizes).all((1, 2))


def spanning(sketches: Array, allowed: Array) -> tuple[Array, Array]:
    """The indices of a few matrices, and weights (matrix, few) that give all within `allowed`."""
    triangle, order = qr((sketches / allowed[:, None]).T, mode="r", pivoting=True)
    count = max(1, int((np.abs(triangle.diagonal()) > 1).sum()))
    weights = np.empty((len(order), count), complex)
    weights[order] = solve_triangular(triangle[:count, :count], triangle[:count]).T
    return order[:count], allowed[:, None] * weights / allowed[order[:count]]
