"""A stack as a Kwant system from `wraparound`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import kwant
import numpy as np

from .._arrays import Array
from ._builders import fill
from ._layout import Layout


def wrapped(layout: Layout, *, overlap: bool = False) -> Any:
    device, *leads = wrapped_parts(layout, overlap=overlap)
    for lead in leads:
        device.attach_lead(lead)
    return device.finalized()


def wrapped_parts(layout: Layout, **options: Any) -> Iterator[Any]:
    """The builders of the device and of its leads. `options` are those of `fill`.

    Each atom is a lattice of its own. The third vector of an end's atoms is its period.
    """
    atoms, copies = layout.atoms, layout.cells @ layout.primitive
    first, last = (len(copies) * len(end.atoms.norbs) for end in layout.ends)
    third = np.tile(layout.normal, (len(atoms.norbs), 1))
    third[:first], third[-last:] = (end.period for end in layout.ends)
    families = [
        kwant.lattice.Monatomic([*layout.lattice, vector], position, f"{number:06}", 2 * norbs)
        for number, (vector, position, norbs) in enumerate(
            zip(third, atoms.positions + atoms.displacements, atoms.norbs.tolist(), strict=True)
        )
    ]

    def builder(*periods: Array) -> Any:
        return kwant.Builder(kwant.TranslationalSymmetry(*layout.lattice, *periods))

    yield kwant.wraparound.wraparound(fill(builder(), families, layout.bonds.blocks(), **options))
    for end, own in zip(layout.ends, (families[:first], families[-last:]), strict=True):
        within, hopping = end.bonds(layout.lattice, copies)
        back = list(hopping.blocks(step=-1))
        forth = [(b, a, -cell, terms.conj().swapaxes(1, 2)) for a, b, cell, terms in back]
        lead = fill(builder(end.period), own, chain(within.blocks(), back, forth), **options)
        yield kwant.wraparound.wraparound(lead, keep=2)
