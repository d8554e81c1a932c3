"""The Schur complements of leaves at many energies, as sums over their levels."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint
from .dense import LARGEST_INVERSE
from .halves import WHOLE
from .pencil import Pencil


def leaf_updates(
    pencil: Pencil, number: int, energies: Array, step: int
) -> tuple[Array, dict[int, Array]]:
    """For a tier: (batch, front, rim, rim / `step`). A front whose levels are hit stands apart."""
    if number not in pencil.spectra:
        pencil.spectra[number] = _spectra(pencil, number)
    (levels, couplings), fronts = pencil.spectra[number], pencil.tiers[number].fronts
    gaps = energies[:, None, None] - levels
    hit = np.abs(gaps) < 1 / LARGEST_INVERSE
    poles, is_apart, apart = ~hit / np.where(hit, 1, -gaps), hit.any((0, 2)), {}
    for n in np.flatnonzero(is_apart).tolist():
        own = couplings[n, :, : pencil.plan.rim_sizes[fronts[n]]]
        update = _sum(poles[:, n, None], own[None], 1)[:, 0]
        apart[fronts.item(n)] = _bordered(update, gaps[:, n], hit[:, n], own)
    poles[:, is_apart] = 0
    return _sum(poles, couplings, step), apart


def _spectra(pencil: Pencil, number: int) -> tuple[Array, Array]:
    """The levels of each leaf, and their couplings to its rim. Padding lies far away."""
    tier, blocks = pencil.tiers[number], pencil.blocks(number, np.zeros(1), None, WHOLE)[0]
    levels = np.full(tier.is_pivot.shape, 1e100)
    couplings = blocks[:, : tier.count, tier.count :].copy()
    for n, count in enumerate(pencil.plan.counts[tier.fronts].tolist()):
        levels[n, :count], states = np.linalg.eigh(-blocks[n, :count, :count])
        couplings[n, :count] = adjoint(states) @ couplings[n, :count]
    return levels, couplings


def _sum(poles: Array, couplings: Array, step: int) -> Array:
    columns = couplings[..., ::step]
    if len(poles) <= couplings.shape[2]:
        return adjoint(couplings) @ (poles[..., None] * columns)
    residues = couplings.conj()[..., None] * columns[:, :, None]
    (count, levels, rim, width), by_front = residues.shape, poles.swapaxes(0, 1)
    sums = by_front @ residues.reshape(count, levels, rim * width)
    return sums.reshape(count, len(poles), rim, width).swapaxes(0, 1)


def _bordered(update: Array, gaps: Array, hit: Array, couplings: Array) -> Array:
    """With the levels that are hit as further unknowns."""
    (batch, rim, _), (items, levels) = update.shape, np.nonzero(hit)
    rows = rim + np.arange(len(items)) - np.searchsorted(items, items)
    size = rows.max() + 1
    larger = np.tile(np.eye(size, dtype=update.dtype), (batch, 1, 1))
    larger[:, :rim, :rim], larger[items, rows, rows] = update, gaps[hit]
    larger[items, rows, :rim], larger[items, :rim, rows] = (
        couplings[levels],
        couplings[levels].conj(),
    )
    return larger
