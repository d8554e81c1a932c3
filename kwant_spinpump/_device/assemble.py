"""The sparse Hamiltonian of a finalized builder.

Kwant's `hamiltonian_submatrix` evaluates every site and hopping in turn. Most of them share a few
constants, which are converted here once each.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import kwant
import numpy as np
import tinyarray
from scipy import sparse

from .._arrays import Array, Sparse, System


def bonds_of(syst: System) -> Array:
    """Rows (to, from), in the order of `kwant.operator.Current` and of ``syst.hoppings``."""
    return np.fromiter(chain.from_iterable(syst.graph), int, 2 * syst.graph.num_edges).reshape(
        -1, 2
    )


def assemble(syst: System, bonds: Array, params: Mapping[str, Any]) -> tuple[Sparse, Array]:
    """A CSR matrix, and the number of orbitals on each site."""
    sites = np.arange(len(syst.sites))
    on_site = list(_blocks(syst, syst.onsites, np.column_stack([sites, sites]), params))
    norbs = np.zeros(len(sites), int)
    for ends, values, _ in on_site:
        norbs[ends[:, 0]] = values.shape[1]
    starts, parts = np.cumsum(norbs) - norbs, []
    for ends, values, which in [*on_site, *_blocks(syst, syst.hoppings, bonds, params)]:
        if (misfit := (norbs[ends] != values.shape[1:]).any(1)).any():
            to, origin = (syst.sites[end] for end in ends[misfit][0])
            raise ValueError(
                f"The term from {origin} to {to} has the shape {values.shape[1:]}, which does not "
                "fit their orbitals. Write a number as a multiple of the unit matrix."
            )
        block, row, column = np.nonzero((values != 0)[which])
        rows, columns = starts[ends[block, 0]] + row, starts[ends[block, 1]] + column
        entries = values[which[block], row, column]
        parts.append((entries, rows, columns))
        if ends[0, 0] != ends[0, 1]:
            parts.append((entries.conj(), columns, rows))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_matrix((entries, (rows, columns)), (norbs.sum(),) * 2), norbs


def _blocks(
    syst: System, terms: Sequence[tuple[Any, Any]], ends: Array, params: Mapping[str, Any]
) -> Iterator[tuple[Array, Array, Array]]:
    """For each shape: the ends of the terms, their distinct matrices, and which one each has.

    Kwant keeps one pair (value, parameter names) for each distinct value, and marks the reverse of
    each hopping as `Other`.
    """
    identities = np.fromiter(map(id, terms), np.uint64, len(terms))
    _, firsts, kinds = np.unique(identities, return_index=True, return_inverse=True)
    distinct = [terms[first] for first in firsts.tolist()]
    is_constant = np.array([names is None for _, names in distinct], bool)
    is_reverse = np.array([value is kwant.builder.Other for value, _ in distinct], bool)
    constants = np.flatnonzero(is_constant & ~is_reverse)
    calls = np.flatnonzero((~is_constant & ~is_reverse)[kinds])
    # Each value is copied at once, since a function may refill and return one array.
    values = chain(
        (distinct[kind][0] for kind in constants.tolist()),
        _called(syst, [terms[call] for call in calls.tolist()], ends[calls].tolist(), params),
    )
    matrices = [tinyarray.matrix(value, complex) for value in values]

    source = np.full(len(distinct), -1)
    source[constants] = np.arange(len(constants))
    source = source[kinds]
    source[calls] = len(constants) + np.arange(len(calls))
    by_shape: dict[tuple[int, int], list[int]] = {}
    for index, matrix in enumerate(matrices):
        by_shape.setdefault(matrix.shape, []).append(index)
    for shape, members in by_shape.items():
        stack = np.frombuffer(b"".join([matrices[index] for index in members]), complex)
        place = np.full(len(matrices) + 1, -1)
        place[members] = np.arange(len(members))
        chosen = place[source] >= 0
        yield ends[chosen], stack.reshape(-1, *shape), place[source[chosen]]


def _called(
    syst: System, terms: list[tuple[Any, Any]], ends: list[list[int]], params: Mapping[str, Any]
) -> Iterator[Any]:
    """What ``syst.hamiltonian`` gives, without its overhead. That is left to word any error."""
    sites, arguments = syst.sites, dict[Any, list[Any]]()
    for (function, names), (i, j) in zip(terms, ends, strict=True):
        try:
            if (own := arguments.get(names)) is None:
                own = arguments[names] = [params[name] for name in names] if params else []
            value = function(sites[i], *own) if i == j else function(sites[i], sites[j], *own)
        except Exception:
            value = None
        yield syst.hamiltonian(i, j, params=params) if value is None else value
