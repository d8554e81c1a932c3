"""Sparse matrices, cut into the dense fronts of a plan."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._arrays import Array, Sparse
from .plan import Plan


class Layout:
    """A stack of matrices with the same entries, each of which is listed once."""

    def __init__(self, plan: Plan, rows: Array, columns: Array, values: Array) -> None:
        """`values` has the shape (matrix, entry)."""
        located, self._fronts = plan.locate(rows, columns), plan.fronts
        self._bounds = np.array([0, *(span.stop for span in located.spans)])
        self._flat = np.repeat([front.size for front in plan.fronts], np.diff(self._bounds))
        self._flat *= located.rows  # In place, since this is the peak of a large device's memory.
        self._flat += located.columns
        self._values = values[:, located.order]
        self._by_step: dict[int, list[tuple[Array, Array]]] = {}

    @classmethod
    def of(cls, plan: Plan, matrix: Sparse) -> Layout:
        entries = matrix.tocoo()
        return cls(plan, entries.row, entries.col, entries.data[None])

    def in_front(self, index: int, size: int, before: int, step: int) -> tuple[Array, Array]:
        """Flat indices and values, for a block of `size` with so many rows `before` the front.

        A `step` of 2 leaves out the odd columns of a block that is the front alone.
        """
        if step not in self._by_step:
            self._by_step[step] = self._cut(step)
        flat, values = self._by_step[step][index]
        if size > self._fronts[index].size:
            rows, columns = np.divmod(flat, self._fronts[index].size)
            flat = (rows + before) * size + columns + before
        return flat, values

    def _cut(self, step: int) -> list[tuple[Array, Array]]:
        flat, values, bounds = self._flat, self._values, self._bounds
        if step == 2:
            even = np.flatnonzero(flat & 1 == 0)
            flat, values, bounds = flat[even] >> 1, values[:, even], np.searchsorted(even, bounds)
        # Real arithmetic is four times cheaper, and serves up to the first complex front.
        is_complex = np.diff(np.searchsorted(np.flatnonzero(values.imag.any(0)), bounds)).tolist()
        real = values.real
        return [
            (flat[a:b], (values if own else real)[:, a:b])
            for (a, b), own in zip(pairwise(bounds.tolist()), is_complex, strict=True)
        ]
