"""Multifrontal elimination of z − H onto its ports, for a whole batch of energies z.

On a chain this is the recursive Green's function method. SciPy's and Kwant's sparse solvers
take no batches and give no selected entries of the inverse, which local quantities need.

A closed piece of the device is singular at its levels. It then defers those few unknowns to its
parent, which is exact, so no broadening is needed.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from .._arrays import Array, Sparse, adjoint
from .dense import LARGEST_INVERSE, solve_pivots
from .elimination import Elimination, Factor
from .plan import Front, Plan

_BATCH_THAT_PAYS_FOR_EIGH = 2


class Pencil:
    """zS − H for sparse Hermitian matrices, laid out by a plan. By default S = 1."""

    def __init__(self, plan: Plan, hamiltonian: Sparse, overlap: Sparse = None) -> None:
        entries = hamiltonian.tocoo()
        self.plan = plan
        self._entries = plan.locate(entries.row, entries.col)
        values = -entries.data[self._entries.order]
        # Real arithmetic is four times cheaper, and serves up to the first complex front.
        self._values = [
            own if own.imag.any() else own.real
            for own in map(values.__getitem__, self._entries.spans)
        ]
        self._overlap = None if overlap is None else Pencil(plan, -overlap)

    def _block(self, index: int, energies: Array, before: int = 0, after: int = 0) -> Array:
        """The front's own entries, with room for deferred unknowns before or after them."""
        if self._overlap is None:
            return self._shifted(index, energies, before, after)
        overlap, own = (
            p._shifted(index, np.zeros(1), before, after) for p in (self._overlap, self)
        )
        return np.asarray(energies[:, None, None] * overlap + own, complex)

    def _shifted(self, index: int, energies: Array, before: int, after: int) -> Array:
        front, span = self.plan.fronts[index], self._entries.spans[index]
        size = before + front.size + after
        block = np.zeros(
            (len(energies), size * size), np.result_type(self._values[index], energies)
        )
        corner = before * (size + 1)
        flat = self._entries.rows[span] * size + self._entries.columns[span] + corner
        block[:, flat] = self._values[index]
        block[:, corner : corner + len(front.pivots) * (size + 1) : size + 1] += energies[:, None]
        return block.reshape(len(energies), size, size)

    @cached_property
    def _leaf_spectra(self) -> dict[int, tuple[Array, Array]]:
        """The levels of each leaf, and their couplings to its rim."""
        spectra = {}
        for index, front in enumerate(self.plan.fronts[:-1]):
            if not front.children:
                block, count = self._block(index, np.zeros(1))[0], len(front.pivots)
                levels, states = np.linalg.eigh(-block[:count, :count])
                spectra[index] = levels, adjoint(states) @ block[:count, count:]
        return spectra

    def _leaf_update(self, index: int, energies: Array) -> Array:
        """A leaf's Schur complement as a sum over its levels. Those hit are deferred."""
        levels, couplings = self._leaf_spectra[index]
        gaps = energies[:, None] - levels
        hit = np.abs(gaps) < 1 / LARGEST_INVERSE
        rim, deferred = couplings.shape[1], hit.sum(1).max(initial=0)
        poles = ~hit / np.where(hit, 1, -gaps)
        if len(energies) > rim:
            residues = couplings.conj()[:, :, None] * couplings[:, None]
            update = np.tensordot(poles, residues, 1)
        else:
            update = adjoint(couplings) * poles[:, None] @ couplings
        if deferred:
            chosen = np.argsort(~hit, axis=1, kind="stable")[:, :deferred]
            used = np.take_along_axis(hit, chosen, 1)
            diagonal = np.where(used, np.take_along_axis(gaps, chosen, 1), 1)
            border = couplings[chosen] * used[..., None]
            corner = diagonal[..., None] * np.eye(deferred)
            update = np.block([[update, adjoint(border)], [border, corner]])
        return update

    def eliminate(self, energies: Array, *, keep: bool = False) -> Elimination:
        """Eliminate the interior. `keep` retains the factors, to return to it afterwards."""
        spectral = not keep and self._overlap is None and len(energies) >= _BATCH_THAT_PAYS_FOR_EIGH
        pending: list[tuple[Front, Array]] = []
        factors = []
        for index, front in enumerate(self.plan.fronts[:-1]):
            if spectral and not front.children:
                pending.append((front, self._leaf_update(index, energies)))
                continue
            block, slots = self._assemble(index, energies, pending)
            count = block.shape[1] - len(front.in_parent)
            right, block = solve_pivots(block, count)
            lower = block[:, count:, :count]
            update = lower @ right
            pending.append((front, np.subtract(block[:, count:, count:], update, out=update)))
            if keep:
                factors.append(Factor(block[:, :count, :count].copy(), right, lower.copy(), slots))
        schur, slots = self._assemble(len(self.plan.fronts) - 1, energies, pending)
        return Elimination(self.plan, schur, slots, factors)

    def _assemble(
        self, index: int, energies: Array, pending: list[tuple[Front, Array]]
    ) -> tuple[Array, list[Array]]:
        """Add the children's updates to a front. The root puts deferred unknowns last."""
        front = self.plan.fronts[index]
        children = [pending.pop() for _ in range(front.children)]
        deferred = sum(update.shape[1] - len(child.in_parent) for child, update in children)
        before, free = (0, front.size) if front is self.plan.fronts[-1] else (deferred, 0)
        energies = energies.astype(np.result_type(energies, *(update for _, update in children)))
        block, slots = self._block(index, energies, before, deferred - before), []
        for child, update in children:
            slot = child.in_parent
            if deferred:
                extra = update.shape[1] - len(slot)
                slot, free = np.r_[slot + before, free : free + extra], free + extra
            _add_at(block, slot, update)
            slots.append(slot)
        return block, slots


def _add_at(block: Array, slot: Array, update: Array) -> None:
    if update.size > 4000:
        # A rim is a few runs of consecutive indices, and slices beat fancy indexing.
        bounds = [0, *(np.flatnonzero(slot[1:] - slot[:-1] != 1) + 1).tolist(), len(slot)]
        if len(bounds) ** 2 * 300 < update.size:
            runs = [(slice(a, b), slice(slot[a], slot[a] + b - a)) for a, b in pairwise(bounds)]
            for rows, to_rows in runs:
                for columns, to_columns in runs:
                    block[:, to_rows, to_columns] += update[:, rows, columns]
            return
    flat = (slot[:, None] * block.shape[1] + slot).ravel()
    if len(block) == 1:  # One index array is twice as fast as a slice with it.
        block.ravel()[flat] += update.ravel()
    else:
        block.reshape(len(block), -1)[:, flat] += update.reshape(len(block), -1)
