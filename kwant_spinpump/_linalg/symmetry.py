"""Symmetries of a few small matrices, found by linear algebra."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, adjoint, largest

# A symmetry may be broken by this share of a matrix. Levels within the larger share are one.
BROKEN, _DEGENERATE = 1e-8, 1e-5
_MOST_UNKNOWNS = 1500


def symmetries(
    even: Sequence[Array], odd: Sequence[Array], *, antiunitary: bool = True, by_odd: bool = False
) -> Array:
    """A basis (solution, n, n) of the U with U A* = A U for `even`, and U A* = −A U for `odd`.

    Without `antiunitary`, A* is A. U must pair the levels of a Hermitian mixture of the even
    matrices, or `by_odd` of the odd ones, which leaves about n unknowns in place of n². The
    basis is empty if too many remain.
    """
    size, rng = len([*even, *odd][0]), np.random.default_rng(0)
    even, odd = ([a / largest(a) for a in group if a.any()] for group in (even, odd))
    mixture = sum((rng.normal() * a for a in (odd if by_odd else even)), np.zeros((size, size)))
    levels, states = np.linalg.eigh(mixture + adjoint(mixture))
    rows, columns = np.nonzero(np.abs(levels[:, None] - levels * (1 - 2 * by_odd)) < _DEGENERATE)
    if not 0 < len(rows) <= _MOST_UNKNOWNS:
        return np.empty((0, size, size))
    # The equations are applied to enough random vectors to outnumber the unknowns.
    vectors, equations = rng.normal(size=(len(rows) // size + 2, size)), []
    for sign, matrix in [*((1, a) for a in even), *((-1, a) for a in odd)]:
        turned = adjoint(states) @ matrix @ states
        for part in (turned, adjoint(turned)):
            images = vectors @ (part.conj() if antiunitary else part).T
            terms = -sign * part[:, rows] * vectors[:, None, columns] + 0j
            terms[:, rows, np.arange(len(rows))] += images[:, columns]
            equations.append(terms.reshape(-1, len(rows)))
    null = null_combinations(np.concatenate(equations or [np.zeros((1, len(rows)))]))
    solutions = np.zeros((len(null), size, size), complex)
    solutions[:, rows, columns] = null
    return states @ solutions @ (states.T if antiunitary else adjoint(states))


def null_combinations(equations: Array) -> Array:
    """Rows x with equations · x = 0, for equations whose entries are of order 1."""
    _, values, vectors = np.linalg.svd(np.linalg.qr(equations, mode="r"))
    return vectors[(values > BROKEN * np.sqrt(len(equations))).sum() :].conj()


def generic_unitary(solutions: Array) -> Array | None:
    """The unitary part of a random solution, which solves too. None if all are singular."""
    if not len(solutions):
        return None
    weights = np.random.default_rng(0).normal(size=(len(solutions), 2)) @ [1, 1j]
    left, values, right = np.linalg.svd(np.tensordot(weights, solutions, 1))
    return left @ right if values[-1] > _DEGENERATE * values[0] else None
