"""Adding the updates of fronts to the blocks of their parents."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._arrays import Array

# A rim is a few runs of consecutive indices. Slices pay if each pair of runs has so many elements.
_LARGE, _PER_SLICE = 12000, 800


def add_to_stack(blocks: Array, members: Array, slots: Array, updates: Array, rims: Array) -> None:
    """Add `updates[:, n]` to the rows and columns `slots[n]` of `blocks[:, members[n]]`.

    Beyond the lengths `rims`, the updates are zero. Both may be halves, of one form.
    """
    step = 1 + (blocks.shape[2] != blocks.shape[3])
    if len(blocks) * updates[0, 0].size > _LARGE:
        left = [
            n
            for n, (member, rim) in enumerate(zip(members.tolist(), rims.tolist(), strict=True))
            if not _add_by_runs(blocks[:, member], slots[n, :rim], updates[:, n], step)
        ]
        if not left:
            return
        if len(left) < len(members):
            members, slots, updates = members[left], slots[left], updates[:, left]
    rows = (members[:, None] * blocks.shape[2] + slots) * blocks.shape[3]
    rows = np.add.outer(np.arange(len(blocks)) * blocks[0].size, rows)
    places = rows[..., None] + slots[:, None, ::step] // step
    assert blocks.flags.c_contiguous  # NumPy's fast loop needs a flat view, and one type.
    values = updates.astype(blocks.dtype, copy=False)
    if len(values) < len(blocks):
        values = values.repeat(len(blocks), 0)
    np.add.at(blocks.reshape(-1), places.ravel(), values.ravel())


def add_at(block: Array, slot: Array, update: Array) -> None:
    """The same for one front."""
    member, rim = np.array([[0], [len(slot)]])
    add_to_stack(block[:, None], member, slot[None], update[:, None], rim)


def _add_by_runs(block: Array, slot: Array, update: Array, step: int) -> bool:
    """False if there are too many runs."""
    bounds = [0, *(np.flatnonzero(slot[1:] - slot[:-1] != 1) + 1).tolist(), len(slot)]
    if (len(bounds) - 1) ** 2 * _PER_SLICE > len(block) * len(slot) ** 2 // step:
        return False
    runs = [(a, b, slot.item(a), slot.item(a) + b - a) for a, b in pairwise(bounds)]
    for run in runs:
        first, last, to_first, to_last = (bound // step for bound in run)
        source, target = update[:, :, first:last], block[:, :, to_first:to_last]
        for a, b, to_a, to_b in runs:
            target[:, to_a:to_b] += source[:, a:b]
    return True
