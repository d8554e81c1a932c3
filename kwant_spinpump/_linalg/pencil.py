"""Multifrontal elimination of z − H onto its ports, for a whole batch of energies z.

On a chain this is the recursive Green's function method. SciPy's and Kwant's sparse solvers
take no batches and give no selected entries of the inverse, which local quantities need.

A closed piece of the device is singular at its levels. It then defers those few unknowns to its
parent, which is exact, so no broadening is needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._arrays import Array, Sparse, adjoint
from .dense import LARGEST_INVERSE, solve_pivots, solve_probed
from .elimination import Elimination, Factor
from .kramers import is_half, symmetric_fronts, whole
from .layout import Layout
from .plan import Front, Plan

_BATCH_THAT_PAYS_FOR_EIGH = 2


class Pencil:
    """zS − H for sparse Hermitian matrices, laid out by a plan. By default S = 1."""

    def __init__(self, plan: Plan, hamiltonian: Sparse, overlap: Sparse = None) -> None:
        self.plan = plan
        self._terms = [Layout.of(plan, hamiltonian)]
        self._overlap = None if overlap is None else Layout.of(plan, overlap)
        self._symmetric = symmetric_fronts(plan, hamiltonian)
        if overlap is not None:
            self._symmetric &= symmetric_fronts(plan, overlap)

    def changed(self, rows: Array, columns: Array, changes: Array) -> Pencil:
        """With `changes` of H, (batch, entry). Either they or the energies may be a single one.

        At a single energy, the fronts that no change reaches are eliminated once for all.
        """
        pencil = copy(self)
        pencil._terms = [*self._terms, Layout(self.plan, rows, columns, changes)]
        pencil._symmetric = self._symmetric & self.plan.clear_of(rows, columns)
        return pencil

    def _block(
        self,
        index: int,
        energies: Array,
        before: int = 0,
        after: int = 0,
        step: int = 1,
        updates: Sequence[Array] = (),
    ) -> Array:
        """The front's own entries, with room for deferred unknowns before or after them.

        A `step` of 2 gives the half of a front that time reversal leaves alone. The block gets a
        type and a batch to which the `updates` can be added.
        """
        front = self.plan.fronts[index]
        size = before + front.size + after
        terms = [term.in_front(index, size, before, step) for term in self._terms]
        terms = [(flat, values) for flat, values in terms if len(flat)]
        on_metric: Array | slice
        if self._overlap is None:
            start = before * (size + 1)
            on_metric = slice(start, start + len(front.pivots) // step * (size + 1), size + 1)
            shift = energies[:, None]
        else:
            on_metric, overlap = self._overlap.in_front(index, size, before, step)
            shift = energies[:, None] * overlap
        parts = [shift, *(values for _, values in terms), *updates]
        block = np.zeros((max(map(len, parts)), size * size // step), np.result_type(*parts))
        block[:, on_metric] = shift
        for flat, values in terms:
            block[:, flat] -= values
        return block.reshape(len(block), size, size // step)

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
        columns = couplings[:, :: 1 if deferred else self._step(index, energies)]
        if len(energies) > rim:
            residues = couplings.conj()[:, :, None] * columns[:, None]
            update = np.tensordot(poles, residues, 1)
        else:
            update = adjoint(couplings) @ (poles[:, :, None] * columns)
        if deferred:
            chosen = np.argsort(~hit, axis=1, kind="stable")[:, :deferred]
            used = np.take_along_axis(hit, chosen, 1)
            diagonal = np.where(used, np.take_along_axis(gaps, chosen, 1), 1)
            border = couplings[chosen] * used[..., None]
            corner = diagonal[..., None] * np.eye(deferred)
            update = np.block([[update, adjoint(border)], [border, corner]])
        return update

    def _step(self, index: int, energies: Array) -> int:
        """2 where half of the columns suffice, and else 1."""
        return 2 if self._symmetric[index] and energies.dtype.kind != "c" else 1

    def eliminate(self, energies: Array, *, keep: bool = False, often: bool = False) -> Elimination:
        """Eliminate the interior. `keep` retains the factors, to return to it afterwards.

        `often` says that more energies will follow.
        """
        is_plain = self._overlap is None and len(self._terms) == 1
        spectral = is_plain and not keep and (often or len(energies) >= _BATCH_THAT_PAYS_FOR_EIGH)
        pending: list[tuple[Front, Array]] = []
        factors = []
        for index, front in enumerate(self.plan.fronts[:-1]):
            if spectral and not front.children:
                pending.append((front, self._leaf_update(index, energies)))
                continue
            block, slots = self._assemble(index, energies, pending)
            count = block.shape[1] - len(front.in_parent)
            columns, right, rest = _solved(block, count)
            update = columns[:, count:] @ right
            pending.append((front, np.subtract(rest, update, out=update)))
            if keep:
                if is_half(rest):
                    right = whole(right)
                else:  # A view would keep the whole block alive.
                    columns = columns.copy()
                factors.append(Factor(columns[:, :count], right, columns[:, count:], slots))
        schur, slots = self._assemble(len(self.plan.fronts) - 1, energies, pending)
        return Elimination(self.plan, whole(schur) if is_half(schur) else schur, slots, factors)

    def _assemble(
        self, index: int, energies: Array, pending: list[tuple[Front, Array]]
    ) -> tuple[Array, list[Array]]:
        """Add the children's updates to a front. The root puts deferred unknowns last."""
        front = self.plan.fronts[index]
        children = [pending.pop() for _ in range(front.children)]
        deferred = sum(update.shape[1] - len(child.in_parent) for child, update in children)
        before, free = (0, front.size) if front is self.plan.fronts[-1] else (deferred, 0)
        step = 1 if deferred else self._step(index, energies)
        updates = [update for _, update in children]
        block, slots = self._block(index, energies, before, deferred - before, step, updates), []
        for child, update in children:
            slot = child.in_parent
            if deferred:
                extra = update.shape[1] - len(slot)
                slot, free = np.r_[slot + before, free : free + extra], free + extra
            if is_half(update) != is_half(block):
                update = whole(update) if is_half(update) else update[:, :, ::2]
            add_at(block, slot, update, step)
            slots.append(slot)
        return block, slots


def _solved(block: Array, count: int) -> tuple[Array, Array, Array]:
    """[A, C]ᵀ, A⁻¹B and D for a block [[A, B], [C, D]]. The last two are halves if they can be."""
    if is_half(block):
        columns, others = whole(block[:, :, : count // 2]), block[:, :, count // 2 :]
        right, wild = solve_probed(columns[:, :count], others[:, :count])
        if not len(wild):
            return columns, right, others[:, count:]
        block = whole(block)
    right, block = solve_pivots(block, count)
    return block[:, :, :count], right, block[:, count:, count:]


def add_at(block: Array, slot: Array, update: Array, step: int = 1) -> None:
    """Add a child's update to the rows and columns `slot`. A `step` of 2 is for halves."""
    if update.size > 4000:
        # A rim is a few runs of consecutive indices, and slices beat fancy indexing.
        bounds = [0, *(np.flatnonzero(slot[1:] - slot[:-1] != 1) + 1).tolist(), len(slot)]
        if len(bounds) ** 2 * 300 < update.size:
            runs = [(a, b, slot.item(a), slot.item(a) + b - a) for a, b in pairwise(bounds)]
            for run in runs:
                first, last, to_first, to_last = (bound // step for bound in run)
                source, target = update[:, :, first:last], block[:, :, to_first:to_last]
                for a, b, to_a, to_b in runs:
                    target[:, to_a:to_b] += source[:, a:b]
            return
    flat = (slot[:, None] * block.shape[2] + slot[::step] // step).ravel()
    if len(block) == 1:  # One index array is twice as fast as a slice with it.
        block.ravel()[flat] += update.ravel()
    else:
        block.reshape(len(block), -1)[:, flat] += update.reshape(len(update), -1)
