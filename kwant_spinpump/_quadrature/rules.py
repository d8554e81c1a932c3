"""Nested rules on (−1, 1). Each is a table of the Lagrange polynomials of its nodes."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._arrays import Array

# The levels up to the top one have 1, 3, 7 and 15 nodes, and the doubled one has 31.
TOP_LEVEL, DOUBLED = 3, 4
_DEGREES = 2**DOUBLED
_EXACT = legendre.leggauss(32)


@cache
def rules_of(level: int) -> tuple[Array, Array]:
    """The lesser rule is the level before. Of three nodes it has the outer two, for a slope."""
    if level == DOUBLED:
        return _doubled()
    lesser = slice(1, 3) if level == 1 else slice(len(_patterson(max(level - 1, 0))))
    return _patterson(level), lagrange(_patterson(level), lesser)


def lagrange(nodes: Array, lesser: slice) -> Array:
    """Legendre coefficients (rule, node, degree) for all nodes, and for the `lesser` ones."""
    table = np.zeros((2, len(nodes), _DEGREES))
    for rule, used in enumerate([slice(None), lesser]):
        count = len(nodes[used])
        table[rule, used, :count] = np.linalg.inv(legendre.legvander(nodes[used], count - 1)).T
    return table


@cache
def _patterson(level: int) -> Array:
    """The Gauss-Patterson nodes. Each set begins with the one before."""
    if level == 0:
        return np.zeros(1)
    old, (x, weights) = _patterson(level - 1), _EXACT
    return np.r_[old, _gauss_nodes(x, weights * np.prod(x[:, None] - old, axis=1), len(old) + 1)]


def _doubled() -> tuple[Array, Array]:
    """The mean of the top rule and of one with the opposite errors, whose nodes lie in between.

    It is as accurate as the top rule on two halves, and needs only that rule's sum, not its terms.
    Laurie calls such rules stratified.
    """
    (old, (top, _)), (x, weights) = rules_of(TOP_LEVEL), _EXACT
    new = _gauss_nodes(np.r_[x, old], np.r_[weights, -top[:, 0]], len(old) + 1)
    opposite = lagrange(new, slice(None))[0]
    return np.r_[old, new], np.array([np.r_[top, opposite] / 2, np.r_[top, 0 * opposite]])


def _gauss_nodes(x: Array, weights: Array, count: int) -> Array:
    """Those of the measure that has these `weights` at `x`."""
    basis = legendre.legvander(x, count)
    gram = basis.T[:-1] * weights @ basis
    return np.asarray(
        legendre.legroots(np.append(np.linalg.solve(gram[:, :-1], -gram[:, -1]), 1)).real
    )
