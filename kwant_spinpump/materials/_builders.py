"""Kwant builders from blocks of terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import kwant
import numpy as np

from .._arrays import Array, Site
from ._terms import EXCHANGE, OVERLAP, spin_matrices, with_spin

# Each has the atom in the cell at 0, the other atom, that atom's cell, and their terms.
Blocks = Iterable[tuple[int, int, Array, Array]]


class _OnSite:
    def __init__(self, terms: Array) -> None:
        self._static, self._exchange = with_spin(terms, np.zeros(3)), terms[EXCHANGE]

    def __call__(self, site: Site, m: Array) -> Array:
        turned = self._exchange[:, None, :, None] * spin_matrices(m)[EXCHANGE][:, None]
        return self._static + turned.reshape(self._static.shape)


class _Hopping:
    def __init__(self, terms: Array) -> None:
        self._value = _OnSite(terms)

    def __call__(self, to: Site, origin: Site, m: Array) -> Array:
        return self._value(to, m)


def fill(
    builder: Any,
    families: Sequence[Any],
    blocks: Blocks,
    *,
    overlap: bool = False,
    m: Array | None = None,
) -> Any:
    """The Hamiltonian, or the overlap on the same hoppings. Without `m`, that is a parameter."""
    hoppings = []
    for a, b, cell, terms in blocks:
        is_on_site = a == b and not cell.any()
        if not (terms.any() and (a, *cell.tolist()) <= (b, *(-cell).tolist())):
            continue  # Its reverse stands for it.
        if overlap:
            value: Any = np.kron(terms[OVERLAP], np.eye(2))
        elif m is None and terms[EXCHANGE].any():
            value = _OnSite(terms) if is_on_site else _Hopping(terms)
        else:
            value = with_spin(terms, np.zeros(3) if m is None else m)
        if is_on_site:
            builder[families[a](0, 0, 0)] = value
        else:
            hoppings.append(((families[a](0, 0, 0), families[b](*cell.tolist())), value))
    for ends, value in hoppings:
        builder[ends] = value
    return builder


def crystal(
    blocks: Blocks, cell: Array, positions: Array, norbs: Array, name: str, *, overlap: bool = False
) -> Any:
    lattice = kwant.lattice.general(cell, positions, name, (2 * norbs).tolist())
    builder = kwant.Builder(kwant.TranslationalSymmetry(*cell))
    return fill(builder, lattice.sublattices, blocks, overlap=overlap)
