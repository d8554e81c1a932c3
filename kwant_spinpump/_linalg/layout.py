"""Sparse matrices, cut into the dense fronts of a plan."""

from __future__ import annotations

from .._arrays import Array, Sparse
from .plan import Plan


class Layout:
    """A stack of matrices with the same entries, each of which is listed once."""

    def __init__(self, plan: Plan, rows: Array, columns: Array, values: Array) -> None:
        """`values` has the shape (matrix, entry)."""
        self.located = plan.locate(rows, columns)
        values = values[:, self.located.order]
        # Real arithmetic is four times cheaper, and serves up to the first complex front.
        self._values = [
            own if own.imag.any() else own.real
            for own in (values[:, span] for span in self.located.spans)
        ]

    @classmethod
    def of(cls, plan: Plan, matrix: Sparse) -> Layout:
        entries = matrix.tocoo()
        return cls(plan, entries.row, entries.col, entries.data[None])

    def in_front(self, index: int, size: int, before: int, step: int) -> tuple[Array, Array]:
        """Flat indices and values, for a block of `size` with so many rows `before` the front.

        A `step` of 2 leaves out the odd columns.
        """
        located, values = self.located, self._values[index]
        span = located.spans[index]
        flat = located.rows[span] * size + located.columns[span]
        if before:
            flat += before * (size + 1)
        if step == 1:
            return flat, values
        is_even = flat & 1 == 0
        return flat[is_even] >> 1, values.compress(is_even, axis=1)
