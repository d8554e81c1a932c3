"""Index bookkeeping for the elimination: which variable sits where in which dense front."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Array, grouped, ranges
from .dissection import Graph, dissect


@dataclass(frozen=True)
class Located:
    """Matrix entries, grouped by the front that holds each."""

    order: Array
    rows: Array
    columns: Array
    spans: list[slice]


@dataclass(frozen=True)
class Ragged:
    """Some integers for each front."""

    values: Array
    starts: Array

    def __getitem__(self, front: int) -> Array:
        return self.values[self.starts[front] : self.starts[front + 1]]

    def padded(self, fronts: Array, widths: Array, filler: int) -> Array:
        """Those of the `fronts`, each filled up to its width, in one row."""
        lengths, result = np.diff(self.starts)[fronts], np.full(widths.sum(), filler)
        sources = ranges(self.starts[fronts], lengths)
        shifts = np.cumsum(widths) - widths - self.starts[fronts]
        result[sources + shifts.repeat(lengths)] = self.values[sources]
        return result


class Plan:
    """The fronts for variables that live on a graph's nodes. It depends on no matrix value.

    A front is a dense block: the pivots that it eliminates, followed by its rim. It directly
    follows all that lie below it. The last one is the root, which holds the ports.
    """

    def __init__(self, graph: Graph, node_of: Array, port_nodes: Array) -> None:
        sizes = np.bincount(node_of, minlength=graph.positions.shape[1])
        is_port = np.zeros(len(sizes), bool)
        is_port[port_nodes] = True
        tree = dissect(graph, sizes, is_port)
        self.size, self.parent, count = len(node_of), tree.parent, len(tree.parent)
        # Whether the variables 2k and 2k + 1 stand side by side in every front.
        self.keeps_pairs = np.array_equal(node_of[::2], node_of[1::2])

        # A variable's step is its place in the order of elimination.
        self._front_of = tree.owner[node_of]
        order = np.lexsort((node_of, self._front_of))
        self._step = np.empty_like(order)
        self._step[order] = np.arange(self.size)
        self.pivots = Ragged(order, np.searchsorted(self._front_of[order], np.arange(count + 1)))
        self._as_pivot = self._step - self.pivots.starts[self._front_of]
        self.ports, self.counts = self.pivots[count - 1], np.diff(self.pivots.starts)

        first_step = np.full(len(sizes), self.size)
        np.minimum.at(first_step, node_of, self._step)
        keys = np.sort(tree.rim_fronts.astype(np.int64) * self.size + first_step[tree.rim_nodes])
        fronts, steps = np.divmod(keys, self.size)
        widths = sizes[node_of[order[steps]]]
        self._rim_keys = ranges(keys, widths)
        starts = np.searchsorted(self._rim_keys, np.arange(count + 1, dtype=np.int64) * self.size)
        self.rims = Ragged(order[ranges(steps, widths)], starts)
        in_parent = ranges(self.place(tree.parent[fronts], order[steps]), widths)
        self.in_parent = Ragged(in_parent, starts)  # Where each rim sits in the parent's block.

        self.rim_sizes = rim = np.diff(starts)
        self.sizes = self.counts + rim
        self.factor_size = int(np.sum(self.sizes**2.0 - rim**2.0))  # For one energy.
        self.work = float(np.sum(self.sizes[:-1] ** 3.0 - rim[:-1] ** 3.0) / 3)  # In products.
        self.heights, self._lowest = _below(tree.parent)
        self.known_tiers: dict[bytes, Any] = {}  # They too serve many matrices.

    def children(self, front: int) -> list[int]:
        children, child, lowest = [], front - 1, self._lowest.item(front)
        while child >= lowest:
            children.append(child)
            child = self._lowest.item(child) - 1
        return children

    def place(self, fronts: Array, variables: Array) -> Array:
        """Where variables sit in the given fronts."""
        place = self._as_pivot.take(variables)
        on_rim = np.flatnonzero(self._front_of.take(variables) != fronts)
        front = fronts[on_rim].astype(np.int64)
        found = np.searchsorted(self._rim_keys, front * self.size + self._step[variables[on_rim]])
        place[on_rim] = found + (self.counts - self.rims.starts[:-1])[front]
        return place

    def holders(self, rows: Array, columns: Array) -> Array:
        """An entry belongs to the front that eliminates the earlier of its two variables."""
        return np.minimum(self._front_of.take(rows), self._front_of.take(columns))

    def locate(self, rows: Array, columns: Array) -> Located:
        """Find entries that lie within a node or on an edge of the graph."""
        order, bounds = grouped(fronts := self.holders(rows, columns), len(self.parent))
        rows, columns = (self.place(fronts[order], own[order]) for own in (rows, columns))
        return Located(order, rows, columns, [slice(*span) for span in pairwise(bounds)])

    def clear_of(self, rows: Array, columns: Array) -> Array:
        """For each front, whether neither it nor any front below it holds one of these entries."""
        holders = self.holders(rows, columns)
        before = np.append(0, np.bincount(holders, minlength=len(self.parent)).cumsum())
        return np.asarray(before[1:] == before[self._lowest])


def _below(parents: Array) -> tuple[Array, Array]:
    """For each front, the longest way down from it, and the first front of its subtree."""
    heights, lowest = [0] * len(parents), list(range(len(parents)))
    for child, parent in enumerate(parents[:-1].tolist()):
        heights[parent] = max(heights[parent], heights[child] + 1)
        lowest[parent] = min(lowest[parent], lowest[child])
    return np.array(heights), np.array(lowest)
