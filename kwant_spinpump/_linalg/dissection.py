"""Nested dissection: the order in which a graph's interior is eliminated."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from .._arrays import Array

_LEAF_SIZE = 56
# Shares of a hop: far above the rounding of positions, and far below any distance between layers.
_HAIR, _SHORTEST_HOP = 1e-6, 1e-3


@dataclass(frozen=True)
class Graph:
    """Nodes with positions of shape (dimensions, nodes), and each edge once."""

    positions: Array
    tails: Array
    heads: Array


@dataclass(frozen=True)
class Tree:
    """Fronts, each after its children. The last is the root: it holds the ports."""

    owner: Array  # The front that eliminates each node.
    parent: Array
    rim_fronts: Array  # With rim_nodes: the later nodes that each front couples to.
    rim_nodes: Array


def dissect(graph: Graph, sizes: Array, is_port: Array) -> Tree:
    """Cut the graph by planes until each piece has few variables; `sizes` counts them by node."""
    owner, parent, depth = _bisect(graph, sizes, is_port)
    rim_fronts, rim_nodes = _rims(graph, owner, parent, depth)
    order = _children_first(parent)
    number = np.argsort(order)
    return Tree(number[owner], number[parent[order]], number[rim_fronts], rim_nodes)


def _layer_numbers(graph: Graph) -> Array:
    """Coordinates along axes and diagonals, in units of the longest common hop along each.

    The direction in which a domain has most layers has the thinnest cut. On a square lattice that
    is mostly a diagonal, which halves the work.
    """
    dimensions, count = graph.positions.shape
    diagonals = [(1, *signs) for signs in product((1, -1), repeat=dimensions - 1)]
    directions = np.unique([*np.eye(dimensions), *diagonals[: 4 * (dimensions <= 3)]], axis=0)
    coordinates = directions @ graph.positions
    sample = np.random.default_rng(0).permutation(len(graph.tails))[:1000]
    hops = np.abs(coordinates[:, graph.tails[sample]] - coordinates[:, graph.heads[sample]])
    steps = np.quantile(hops, 0.95, axis=1) if len(sample) else np.ones(len(directions))
    coordinates /= np.maximum(steps, _SHORTEST_HOP * steps.max() or 1)[:, None]
    # The last coordinate tells apart nodes that share a position.
    return np.vstack([coordinates, np.linspace(0, _HAIR, count)])


def _bisect(graph: Graph, sizes: Array, is_port: Array) -> tuple[Array, Array, Array]:
    """Split all domains of one depth at once. A domain keeps only its separator."""
    owner = np.where(is_port, 0, 1)
    parent, depth = np.array([0, 0]), np.array([0, 1])
    nodes, tails, heads = np.flatnonzero(~is_port), graph.tails, graph.heads
    # The columns are 1, the size, and the offsets from the middle of the domain.
    table = np.column_stack([np.ones(len(nodes)), sizes[nodes], *_layer_numbers(graph)[:, nodes]])
    while True:
        domain = owner[nodes]
        arrays = np.ones(len(nodes)), domain, np.arange(len(nodes) + 1)
        by_domain = sparse.csc_matrix(arrays, (len(parent), len(nodes)))
        sums = by_domain @ table
        members = np.maximum(sums[:, 0], 1)
        if not (splits := (members > 2) & (sums[:, 1] > _LEAF_SIZE)).any():
            return owner, parent, depth
        sums[:, :2] = 0
        table -= (sums / members[:, None]).take(domain, 0)
        spread = (by_domain @ table**2)[:, 2:]
        along = table.take(np.arange(2, table.size, table.shape[1]) + spread.argmax(1)[domain])
        # Rounding must not split a row of sites that lies in the plane.
        margin = np.where(splits, _HAIR * np.sqrt(spread.max(1) / members), np.inf)
        side = np.full(len(owner), -1, np.int8)
        side[nodes] = along > margin[domain]

        # Only separators lie between domains, so these edges cross a plane.
        cut = np.flatnonzero(side[tails] + side[heads] == 1)
        side[np.where(side[tails[cut]], heads[cut], tails[cut])] = -1
        left = np.flatnonzero(splits[domain] & (side[nodes] >= 0))
        nodes, table = nodes[left], table.take(left, 0)

        first_child = len(parent) + 2 * (np.cumsum(splits) - 1)
        owner[nodes] = first_child[owner[nodes]] + side[nodes]
        new_parents = np.repeat(np.flatnonzero(splits), 2)
        parent, depth = np.r_[parent, new_parents], np.r_[depth, depth[new_parents] + 1]


def _rims(graph: Graph, owner: Array, parent: Array, depth: Array) -> tuple[Array, Array]:
    """Pairs (front, node): each edge to an ancestor's node is passed up until it arrives."""
    rise = depth[owner[graph.tails]] - depth[owner[graph.heads]]
    up, down = np.flatnonzero(rise > 0), np.flatnonzero(rise < 0)
    parent = parent.astype(np.int64)  # Pairs are coded as one integer, which may pass 32 bits.
    fronts = owner[np.append(graph.tails[up], graph.heads[down])].astype(np.int64)
    pairs, levels = (
        fronts * len(owner) + np.append(graph.heads[up], graph.tails[down]),
        depth[fronts],
    )
    found, passed = [], np.empty(0, int)
    for level in range(depth.max(), 0, -1):
        # Sorting is several times faster than `np.unique`.
        here = np.sort(np.append(passed, pairs[levels == level]))
        found.append(here[np.diff(here, prepend=-1) != 0])
        front, node = np.divmod(found[-1], len(owner))
        passed = (parent[front] * len(owner) + node)[owner[node] != parent[front]]
    return np.divmod(np.concatenate(found), len(owner))


def _children_first(parent: Array) -> Array:
    children: list[list[int]] = [[] for _ in parent]
    for front, above in enumerate(parent[1:].tolist(), 1):
        children[above].append(front)
    order, stack = [], [0]
    while stack:
        order.append(stack.pop())
        stack.extend(children[order[-1]])
    return np.array(order[::-1])
