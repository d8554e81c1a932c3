"""The typical hopping, which sets the unit of energy."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._arrays import Array, Sparse, largest
from .._tolerances import ROUNDING
from .._warnings import warn

_HIGHEST_WALL = 2e8  # In hoppings. Its rounding hides terms of 1e-5.


def typical_hopping(matrices: Iterable[tuple[Sparse, Array | None]]) -> float:
    """Each orbital counts with its strongest, since weak far ones may outnumber those.

    A matrix comes with the node of each orbital, or with None if it holds only hoppings.
    """
    sizes = np.concatenate([_strongest(*pair) for pair in matrices])
    return float(np.quantile(sizes[sizes > 0], 0.9)) if sizes.any() else 0


def highest_onsite(matrices: Iterable[Sparse]) -> float:
    return max(largest(matrix.diagonal()) for matrix in matrices)


def is_wall(onsite: float, hopping: float) -> bool:
    return bool(hopping) and onsite > _HIGHEST_WALL * hopping


def check_range(onsite: float, hopping: float) -> None:
    if is_wall(onsite, hopping):
        warn(
            f"An on-site term is {onsite / hopping:.0e} times the typical hopping. Terms below "
            f"{ROUNDING * onsite:.0e} near it may be taken for rounding, in a magnet and in a "
            "lead. For a hard wall, delete those sites, or give them 1e6 times the hopping."
        )


def _strongest(matrix: Sparse, node_of: Array | None) -> Array:
    """The largest element of each row that has any. With `node_of`, only those between nodes."""
    matrix = matrix.tocsr()
    sizes, lengths = np.abs(matrix.data), np.diff(matrix.indptr)
    if node_of is not None:
        sizes *= node_of.repeat(lengths) != node_of.take(matrix.indices)
    return np.maximum.reduceat(sizes, matrix.indptr[:-1][lengths > 0])
