"""Nested dissection: the order in which a graph's interior is eliminated."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from .._arrays import Array

_LEAF_SIZE = 96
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
    positions = _layer_numbers(graph)
    owner = np.where(is_port, 0, 1)
    parent, depth = np.array([0, 0]), np.array([0, 1])
    nodes, tails, heads = np.flatnonzero(~is_port), graph.tails, graph.heads
    while True:
        count = np.bincount(owner[nodes], minlength=len(parent))
        splits = (count > 2) & (np.bincount(owner[nodes], sizes[nodes], len(parent)) > _LEAF_SIZE)
        nodes = nodes[splits[owner[nodes]]]
        if not len(nodes):
            return owner, parent, depth
        domain = owner[nodes]
        members = np.maximum(count, 1)
        offsets = positions.take(nodes, axis=1)
        for x in offsets:
            x -= (np.bincount(domain, x, len(parent)) / members)[domain]
        spread = np.array([np.bincount(domain, x * x, len(parent)) for x in offsets])
        along = offsets[spread.argmax(0)[domain], np.arange(len(nodes))]
        # Rounding must not split a row of sites that lies in the plane.
        margin = _HAIR * np.sqrt(spread.max(0) / members)
        beyond = np.zeros(len(owner), bool)
        beyond[nodes] = along > margin[domain]

        inside = (owner[tails] == owner[heads]) & splits[owner[tails]]
        tails, heads = tails[inside], heads[inside]
        cut = beyond[tails] != beyond[heads]
        separates = np.zeros(len(owner), bool)
        separates[np.where(beyond[tails[cut]], heads[cut], tails[cut])] = True
        nodes = nodes[~separates[nodes]]

        first_child = len(parent) + 2 * (np.cumsum(splits) - 1)
        owner[nodes] = first_child[owner[nodes]] + beyond[nodes]
        new_parents = np.repeat(np.flatnonzero(splits), 2)
        parent, depth = np.r_[parent, new_parents], np.r_[depth, depth[new_parents] + 1]


def _rims(graph: Graph, owner: Array, parent: Array, depth: Array) -> tuple[Array, Array]:
    """Pairs (front, node): each edge to an ancestor's node is passed up until it arrives."""
    ends = np.r_[graph.tails, graph.heads], np.r_[graph.heads, graph.tails]
    upward = depth[owner[ends[0]]] > depth[owner[ends[1]]]
    parent = parent.astype(np.int64)  # Pairs are coded as one integer, which may pass 32 bits.
    fronts, nodes = owner[ends[0][upward]].astype(np.int64), ends[1][upward]
    found, passed = [], np.empty(0, int)
    for level in range(depth.max(), 0, -1):
        here = depth[fronts] == level
        found.append(np.unique(np.r_[passed, fronts[here] * len(owner) + nodes[here]]))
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
