"""The sparse Hamiltonian of a finalized builder.

Kwant's `hamiltonian_submatrix` evaluates every site and hopping in turn. Most of them share a few
constants, which are converted here once each.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import kwant
import numpy as np
import tinyarray
from scipy import sparse

from .._arrays import Array, Sparse, System, adjoint, by_identity, largest, ranges


def bonds_of(syst: System) -> Array:
    """Rows (to, from), in the order of `kwant.operator.Current` and of ``syst.hoppings``."""
    # A graph pickles as its CSR arrays, which are read far faster than it iterates.
    starts, heads = (np.array(array, int) for array in syst.graph.__getstate__()[1][:2])
    return np.column_stack([np.repeat(np.arange(len(starts) - 1), np.diff(starts)), heads])


def assemble(syst: System, bonds: Array, params: Mapping[str, Any]) -> tuple[Sparse, Array, float]:
    """A CSR matrix, the number of orbitals on each site, and how far it is from its adjoint."""
    sites = np.arange(len(syst.sites))
    on_site = list(_blocks(syst, syst.onsites, np.column_stack([sites, sites]), params))
    norbs = np.zeros(len(sites), int)
    for ends, values, _ in on_site:
        norbs[ends[:, 0]] = values.shape[1]
    starts, parts = (np.cumsum(norbs) - norbs).astype(np.int32), []
    for ends, values, which in [*on_site, *_blocks(syst, syst.hoppings, bonds, params)]:
        if (misfit := norbs[ends] != values.shape[1:]).any():
            to, origin = (syst.sites[end] for end in ends[misfit.any(1)][0])
            raise ValueError(
                f"The term from {origin} to {to} has the shape {values.shape[1:]}, which does not "
                "fit their orbitals. Write a number as a multiple of the unit matrix."
            )
        entries, rows, columns = _entries(values, which, starts[ends.T])
        parts.append((entries, rows, columns))
        if ends[0, 0] != ends[0, 1]:
            parts.append((entries.conj(), columns, rows))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    with np.errstate(invalid="ignore"):  # Infinite terms get an error of their own.
        skew = max((largest(values - adjoint(values)) for _, values, _ in on_site), default=0)
    return sparse.csr_matrix((entries, (rows, columns)), (norbs.sum(),) * 2), norbs, skew


def _entries(values: Array, which: Array, corners: Array) -> tuple[Array, Array, Array]:
    """The nonzero elements of the blocks `values[which]`, with their rows and their columns."""
    block, *within = (indices.astype(corners.dtype) for indices in np.nonzero(values))
    counts = np.bincount(block, minlength=len(values))
    chosen = ranges((np.cumsum(counts) - counts)[which], counts[which])
    rows, columns = np.repeat(corners, counts[which], axis=1) + np.take(within, chosen, axis=1)
    return values[values != 0][chosen], rows, columns


def _blocks(
    syst: System, terms: Sequence[tuple[Any, Any]], ends: Array, params: Mapping[str, Any]
) -> Iterator[tuple[Array, Array, Array]]:
    """For each shape: the ends of the terms, their distinct matrices, and which one each has.

    Kwant keeps one pair (value, parameter names) for each distinct value, and marks the reverse of
    each hopping as `Other`.
    """
    firsts, kinds = by_identity(terms)
    distinct = [terms[first] for first in firsts.tolist()]
    is_constant = np.array([names is None for _, names in distinct], bool)
    is_reverse = np.array([value is kwant.builder.Other for value, _ in distinct], bool)
    constants = np.flatnonzero(is_constant & ~is_reverse)
    calls = np.flatnonzero((~is_constant & ~is_reverse)[kinds])
    matrices = [tinyarray.matrix(distinct[kind][0], complex) for kind in constants.tolist()]
    matrices += _called(syst, map(terms.__getitem__, calls.tolist()), ends[calls], params)

    source = np.full(len(distinct), -1)
    source[constants] = np.arange(len(constants))
    source = source[kinds]
    source[calls] = len(constants) + np.arange(len(calls))
    labels: dict[tuple[int, int], int] = {}
    label_of = np.array([labels.setdefault(matrix.shape, len(labels)) for matrix in matrices])
    for shape, label in labels.items():
        is_member = label_of == label
        stack = np.frombuffer(b"".join(compress(matrices, is_member.tolist())), complex)
        place = np.append(np.where(is_member, np.cumsum(is_member) - 1, -1), -1)
        chosen = place[source] >= 0
        yield ends[chosen], stack.reshape(-1, *shape), place[source[chosen]]


def _called(
    syst: System, terms: Iterable[tuple[Any, Any]], ends: Array, params: Mapping[str, Any]
) -> list[Any]:
    """What ``syst.hamiltonian`` gives, without its overhead. That is left to word any error."""
    sites, arguments, matrices = syst.sites, dict[Any, list[Any]](), []
    for (function, names), i, j in zip(terms, *ends.T.tolist(), strict=True):
        try:
            if (own := arguments.get(names)) is None:
                own = arguments[names] = [params[name] for name in names] if params else []
            value = function(sites[i], *own) if i == j else function(sites[i], sites[j], *own)
        except Exception:
            value = None
        if value is None:
            value = syst.hamiltonian(i, j, params=params)
        matrices.append(tinyarray.matrix(value, complex))  # A function may refill one array.
    return matrices
