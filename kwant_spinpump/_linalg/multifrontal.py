"""Multifrontal elimination of a pencil onto its ports, for a whole batch of energies.

On a chain this is the recursive Green's function method. SciPy's and Kwant's sparse solvers
take no batches and give no selected entries of the inverse, which local quantities need.

A closed piece of the device is singular at its levels. It then leaves its tier, and defers those
few unknowns to its parent, as it does the large part of an update. That is exact, so no broadening
is needed.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .dense import defer_growth, has_grown, solve_pivots
from .elimination import Elimination
from .factors import Factors, Step
from .halves import WHOLE, Form, complements, converted
from .leaves import leaf_updates
from .pencil import Pencil
from .scatter import add_at, add_to_stack

_ENERGIES_THAT_PAY_FOR_EIGH = 4


def eliminate(
    pencil: Pencil,
    energies: Array,
    changes: Array | None = None,
    *,
    keep: bool = False,
    toward: Array | None = None,
    before: int = 0,
) -> Elimination:
    """Eliminate the interior. `keep` retains the factors, to return to it afterwards.

    With `toward`, it retains only what extends a solution from the root to those variables.
    `changes` of H are (batch, changing entry). Either they or the energies may be a single one.
    At a single energy, the fronts that no change reaches are eliminated once for all.
    If many energies came `before`, many more are expected.
    """
    ascent = _Ascent(pencil, energies, changes, keep, toward)
    are_many = before + len(energies) >= _ENERGIES_THAT_PAY_FOR_EIGH
    for number, tier in enumerate(pencil.tiers[:-1] if pencil.plan.work or keep else ()):
        if are_many and pencil.has_levels and not keep and not pencil.plan.heights[tier.fronts[0]]:
            ascent.by_levels(number)
        else:
            ascent.by_solving(number)
    return ascent.root()


class _Deferring(NamedTuple):
    """A front's update, whose last rows and columns are further unknowns."""

    update: Array
    unknowns: Array


class _Ascent:
    """The way from the leaves to the root."""

    def __init__(
        self,
        pencil: Pencil,
        energies: Array,
        changes: Array | None,
        keep: bool,
        toward: Array | None,
    ) -> None:
        self._pencil, self._plan, self._tiers = pencil, pencil.plan, pencil.tiers
        self._energies, self._changes, self._keeps_columns = energies, changes, toward is None
        self._scales = pencil.scales(energies)
        self._is_kept = np.full(len(self._plan.parent), keep)
        if toward is not None:
            self._is_kept &= ~self._plan.clear_of(toward, toward)
        self._waiting: dict[int, Array] = {}  # The tiers that have begun to receive updates.
        self._deferring: dict[int, _Deferring] = {}
        self._bordered: dict[int, set[int]] = defaultdict(set)  # Their parents, by tier.
        self._steps, self._moved = list[Step](), dict[int, Array]()
        self._unknowns = self._plan.size

    def by_levels(self, number: int) -> None:
        form = self._form(number)._replace(is_split=False)
        updates, apart = leaf_updates(self._pencil, number, self._energies, form.step)
        self._pass_all(number, updates, form)
        for front, update in apart.items():
            self._pass_one(front, update)

    def by_solving(self, number: int) -> None:
        tier, blocks = self._tiers[number], self._blocks(number)
        del self._waiting[number]
        apart = self._bordered.pop(number, set())
        if len(apart) < len(tier.fronts):
            apart = self._together(number, blocks, apart)
        for front in sorted(apart):
            self._alone(front, self._unpadded(front, blocks))

    def root(self) -> Elimination:
        last = len(self._tiers) - 1
        schur = converted(self._blocks(last)[:, 0], self._form(last), WHOLE)
        schur, deferred = self._with_deferred(len(self._plan.parent) - 1, schur)
        unknowns = np.append(self._plan.ports, deferred)
        return Elimination(
            self._plan, schur, Factors(self._steps, unknowns, self._unknowns, self._moved)
        )

    def _form(self, number: int) -> Form:
        return self._pencil.form(number, self._energies)

    def _blocks(self, number: int) -> Array:
        if number not in self._waiting:
            form = self._form(number)
            self._waiting[number] = self._pencil.blocks(number, self._energies, self._changes, form)
        return self._waiting[number]

    def _together(self, number: int, blocks: Array, apart: set[int]) -> set[int]:
        """Eliminate a tier, but for the fronts `apart` and the singular ones. Return all those."""
        tier, form = self._tiers[number], self._form(number)
        width = tier.count // form.step
        columns = converted(blocks[..., :width], form, form.to_solve)
        right, updates, is_wild = complements(columns, blocks[..., width:], form)
        if self._plan.heights[tier.fronts[0]]:  # A leaf can grow only by a small pivot.
            is_wild |= has_grown(updates, self._scales[:, None])
        apart = apart | {*tier.fronts[is_wild.any(0)].tolist()}
        members = self._tiers.member_of[[*apart]]
        right[:, members] = updates[:, members] = 0
        self._pass_all(number, updates, form)
        if (is_kept := self._is_kept[tier.fronts]).any():
            is_kept[members] = False
            variables, right = self._tiers.variables[number], converted(right, form, WHOLE)
            step = Step.of(tier.fronts, *variables, self._kept(columns, form.to_solve), right)
            self._steps.append(step.only(is_kept))
        return apart

    def _kept(self, columns: Array, form: Form) -> Array:
        """A view would keep the whole block alive."""
        columns = converted(columns if self._keeps_columns else columns[:0], form, WHOLE)
        return np.require(columns, requirements="O")

    def _alone(self, front: int, block: Array) -> None:
        block, deferred = self._with_deferred(front, block)
        count = len(deferred) + self._plan.counts[front]
        right, block = solve_pivots(block, count)
        update = block[:, count:, count:] - block[:, count:, :count] @ right
        update, right = defer_growth(update, right, self._scales)
        further = self._pass_one(front, update)
        if self._is_kept[front]:
            if more := count + update.shape[1] - block.shape[1]:  # No source reaches their rows.
                block = np.pad(block, [(0, 0), (0, more), (0, 0)])
            columns = self._kept(block[:, None, :, :count], WHOLE)
            pivots = np.append(deferred, self._plan.pivots[front])
            rim = np.append(self._plan.rims[front], further)
            step = Step.of(np.array([front]), pivots[None], rim[None], columns, right[:, None])
            self._steps.append(step)

    def _unpadded(self, front: int, blocks: Array) -> Array:
        form = self._form(self._tiers.tier_of[front])
        block = converted(blocks[:, self._tiers.member_of[front]], form, WHOLE)
        rows = self._tiers.padded(front, np.arange(self._plan.sizes[front]))
        return block[:, rows[:, None], rows]

    def _with_deferred(self, front: int, block: Array) -> tuple[Array, Array]:
        """With the unknowns that its children deferred: first, or in the root last. Also those."""
        children = self._plan.children(front)
        deferring = {c: self._deferring.pop(c) for c in children if c in self._deferring}
        if not deferring:
            return block, np.empty(0, int)
        unknowns, size = np.concatenate([d.unknowns for d in deferring.values()]), block.shape[1]
        before, free = (0, size) if front == len(self._plan.parent) - 1 else (len(unknowns), 0)
        larger = np.zeros((len(block), size + len(unknowns), size + len(unknowns)), block.dtype)
        larger[:, before : before + size, before : before + size] = block
        self._moved |= {child: self._plan.in_parent[child] + before for child in children}
        for child, (update, own) in deferring.items():
            self._moved[child] = np.append(self._moved[child], free + np.arange(len(own)))
            add_at(larger, self._moved[child], update)
            free += len(own)
        return larger, unknowns

    def _pass_all(self, number: int, updates: Array, form: Form) -> None:
        tier = self._tiers[number]
        for target, part in tier.routes:
            self._add(target, tier.fronts[part], tier.in_parents[part], updates[:, part], form)

    def _pass_one(self, front: int, update: Array) -> Array:
        """Return the unknowns that it defers."""
        parent, rim = self._plan.parent[front], self._plan.in_parent[front]
        unknowns, target = (
            self._unknowns + np.arange(update.shape[1] - len(rim)),
            self._tiers.tier_of[parent],
        )
        if len(unknowns):
            self._unknowns += len(unknowns)
            self._deferring[front] = _Deferring(update, unknowns)
            self._bordered[target].add(parent)
        else:
            slots = self._tiers.padded(parent, rim)
            self._add(target, np.array([front]), slots[None], update[:, None], WHOLE)
        return unknowns

    def _add(self, target: int, fronts: Array, slots: Array, updates: Array, form: Form) -> None:
        """The updates of `fronts` to their parents in the tier `target`."""
        members = self._tiers.member_of[self._plan.parent[fronts]]
        updates = converted(updates, form, self._form(target))
        add_to_stack(self._blocks(target), members, slots, updates, self._plan.rim_sizes[fronts])
