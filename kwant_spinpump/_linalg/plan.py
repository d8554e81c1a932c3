"""Index bookkeeping for the elimination: which variable sits where in which dense front."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array, ranges
from .dissection import Graph, dissect


def _split(array: Array, bounds: Array) -> list[Array]:
    return [array[start:stop] for start, stop in pairwise(bounds.tolist())]


@dataclass(frozen=True, slots=True)
class Front:
    """A dense block: the pivots that it eliminates, followed by its rim."""

    pivots: Array  # Variables, in the caller's numbering.
    size: int
    children: int
    in_parent: Array  # Where the rim sits in the parent's block.


@dataclass(frozen=True)
class Located:
    """Matrix entries, grouped by the front that holds each."""

    order: Array
    rows: Array
    columns: Array
    spans: list[slice]


class Plan:
    """The fronts for variables that live on a graph's nodes. It depends on no matrix value."""

    def __init__(self, graph: Graph, node_of: Array, port_nodes: Array) -> None:
        sizes = np.bincount(node_of, minlength=graph.positions.shape[1])
        is_port = np.zeros(len(sizes), bool)
        is_port[port_nodes] = True
        tree = dissect(graph, sizes, is_port)
        self.size, count = len(node_of), len(tree.parent)
        # Whether the variables 2k and 2k + 1 stand side by side in every front.
        self.keeps_pairs = np.array_equal(node_of[::2], node_of[1::2])

        # A variable's step is its place in the order of elimination.
        order = np.lexsort((node_of, tree.owner[node_of]))
        self._step = np.argsort(order)
        self._front_at = tree.owner[node_of[order]]
        self._starts = np.searchsorted(self._front_at, np.arange(count + 1))
        first_step = np.zeros(len(sizes), int)
        nodes, firsts = np.unique(node_of[order], return_index=True)
        first_step[nodes] = firsts
        widths = sizes[tree.rim_nodes]
        self._rim_keys = np.sort(
            ranges(
                tree.rim_fronts.astype(np.int64) * self.size + first_step[tree.rim_nodes], widths
            )
        )
        fronts, steps = np.divmod(self._rim_keys, self.size)
        self._rim_starts = np.searchsorted(fronts, np.arange(count + 1))

        pivots = _split(order, self._starts)
        rims = _split(self._place(tree.parent[fronts], steps), self._rim_starts)
        children = np.bincount(tree.parent[:-1], minlength=count).tolist()
        self.fronts = [
            Front(own, len(own) + len(rim), below, rim)
            for own, rim, below in zip(pivots, rims, children, strict=True)
        ]
        self.ports = pivots[-1]
        blocks = np.diff(self._starts) + np.diff(self._rim_starts)
        # Matrix elements held for one energy: while eliminating, and by kept factors.
        self.working_size = 4 * int(blocks.max()) ** 2
        rim = np.diff(self._rim_starts).astype(float)
        self.factor_size = int((blocks**2 - rim**2).sum())
        self.work = float(np.sum(blocks[:-1] ** 3.0 - rim[:-1] ** 3) / 3)  # In multiplications.

    def _place(self, fronts: Array, steps: Array) -> Array:
        """Where variables sit in the given fronts."""
        place = steps - self._starts[fronts]
        on_rim = np.flatnonzero(self._front_at[steps] != fronts)
        front = fronts[on_rim].astype(np.int64)
        found = np.searchsorted(self._rim_keys, front * self.size + steps[on_rim])
        place[on_rim] = found - self._rim_starts[front] + np.diff(self._starts)[front]
        return place

    def _holders(self, row_steps: Array, column_steps: Array) -> Array:
        """An entry belongs to the front that eliminates the earlier of its two variables."""
        return np.asarray(self._front_at[np.minimum(row_steps, column_steps)])

    def locate(self, rows: Array, columns: Array) -> Located:
        """Find entries that lie within a node or on an edge of the graph."""
        rows, columns = self._step[rows], self._step[columns]
        fronts = self._holders(rows, columns)
        order = np.argsort(fronts.astype(np.min_scalar_type(len(self.fronts))), kind="stable")
        fronts = fronts[order]
        bounds = np.searchsorted(fronts, np.arange(len(self.fronts) + 1)).tolist()
        return Located(
            order,
            self._place(fronts, rows[order]),
            self._place(fronts, columns[order]),
            [slice(*span) for span in pairwise(bounds)],
        )

    def clear_of(self, rows: Array, columns: Array) -> Array:
        """For each front, whether neither it nor any front below it holds one of these entries."""
        holders = self._holders(self._step[rows], self._step[columns])
        counts = np.bincount(holders, minlength=len(self.fronts)).tolist()
        flags: list[bool] = []
        pending: list[bool] = []
        for front, count in zip(self.fronts, counts, strict=True):
            below = [pending.pop() for _ in range(front.children)]
            flags.append(not count and all(below))
            pending.append(flags[-1])
        return np.array(flags)
