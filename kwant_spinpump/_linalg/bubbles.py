"""Traces Tr[V G] and Tr[V G V′ G′] of sparse matrices V, without forming a Green's function G.

The steps that eliminate a front also act on V. In that basis G is A⁻¹ on the front's pivots and
G itself on its rim, with nothing in between, so each front adds a few small traces.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .dense import inverse_or_nan
from .plan import Plan
from .resolvent import Resolvent
from .scatter import add_at


class Traces(NamedTuple):
    plain: Array  # (energy, i): Tr[V_i G]
    bubbles: Array  # (pair, i, j): Tr[V_i G_a V_j G_b]
    on_root: Array  # (pair, j, row, column): G_a V_j G_b


class _Step(NamedTuple):
    """A front [[A, B], [C, D]], and the parts of V on it: (pair, matrix, row, column)."""

    inverse: Array  # A⁻¹
    left: Array  # CA⁻¹
    right: Array  # A⁻¹B
    on_pivots: Array
    from_rim: Array
    to_rim: Array
    slots: dict[int, Array]  # Of the children that V reaches.


class Bubbles:
    """For matrices with the `values` (matrix, entry). The first `count` of them form bubbles."""

    def __init__(self, plan: Plan, rows: Array, columns: Array, values: Array, count: int) -> None:
        self._plan, self._root = plan, len(plan.parent) - 1
        self._count, self._located = count, plan.locate(rows, columns)
        self._values = values[:, self._located.order]
        self._is_clear = plan.clear_of(rows, columns)

    def __call__(self, resolvent: Resolvent, pairs: Array) -> Traces:
        """`pairs` (a, b) are indices of the resolvent's energies."""
        both, places = np.unique([*pairs, *pairs[:, ::-1]], axis=0, return_inverse=True)
        forward, backward = places.reshape(2, -1)
        reverse = np.empty(len(both), int)
        reverse[forward], reverse[backward] = backward, forward
        (a, b), count, root = both.T, self._count, resolvent.root
        plain = np.zeros((len(root), len(self._values)), complex)
        halves = np.zeros((len(both), count, count), complex)
        on_root = np.zeros((len(both), count, *root.shape[1:]), complex)
        for index, step, green in self._downward(self._upward(resolvent, a, b)):
            pivots, inverse = step.right.shape[1], step.inverse[a, None]
            inner, rim = inverse @ step.on_pivots, green[b, None, pivots:, pivots:]
            halves += _traces(inner[reverse], inner) / 2
            halves += _traces(step.to_rim[reverse], inverse @ step.from_rim @ rim)
            rows, columns, values = self._entries(index, pivots)
            plain += green[:, columns, rows] @ values.T
            if index == self._root:
                on_root = inner @ root[b, None]
        return Traces(plain, halves[forward] + halves[backward].swapaxes(1, 2), on_root[forward])

    def _entries(self, index: int, pivots: int) -> tuple[Array, Array, Array]:
        """Deferred unknowns lead the pivots of a front, but end those of the root."""
        before = 0 if index == self._root else pivots - self._plan.counts[index]
        own, span = self._located, self._located.spans[index]
        return own.rows[span] + before, own.columns[span] + before, self._values[:, span]

    def _upward(self, resolvent: Resolvent, a: Array, b: Array) -> dict[int, _Step]:
        """V between G_a on its left and G_b on its right, front by front."""
        steps, updates, count = {}, dict[int, Array](), self._count
        for index in np.flatnonzero(~self._is_clear).tolist():
            inverse, left, right = _factors(resolvent, index)
            all_slots = resolvent.elimination.factors.slots(self._plan, index)
            slots = {child: slot for child, slot in all_slots if child in updates}
            pivots, size = right.shape[1], sum(right.shape[1:])
            block = np.zeros((len(a), count, size, size), complex)
            rows, columns, values = self._entries(index, pivots)
            block[..., rows, columns] = values[:count]
            for child, slot in slots.items():
                add_at(block.reshape(-1, size, size), slot, np.concatenate(updates.pop(child)))
            block[..., pivots:] -= block[..., :pivots] @ right[b, None]
            block[:, :, pivots:] -= left[a, None] @ block[:, :, :pivots]
            own, passed = block[:, :, :pivots].copy(), block[:, :, pivots:]
            parts = own[..., :pivots], own[..., pivots:], passed[..., :pivots].copy()
            steps[index] = _Step(inverse, left, right, *parts, slots)
            updates[index] = passed[..., pivots:]
        return steps

    def _downward(self, steps: dict[int, _Step]) -> Iterator[tuple[int, _Step, Array]]:
        """Each step with G on its whole front, parents first. It empties `steps`."""
        rims: dict[int, Array] = {}
        while steps:
            index, step = steps.popitem()
            green = step.inverse
            if index != self._root:
                upper = -step.right @ (rim := rims.pop(index))
                green = np.block([[green - upper @ step.left, upper], [-rim @ step.left, rim]])
            rims |= {child: green[:, slot[:, None], slot] for child, slot in step.slots.items()}
            yield index, step, green


def _factors(resolvent: Resolvent, index: int) -> tuple[Array, Array, Array]:
    """A⁻¹, CA⁻¹ and A⁻¹B. The root is a front without a rim."""
    elimination, root = resolvent.elimination, resolvent.root
    if index == len(elimination.plan.parent) - 1:
        return root, root[:, :0], root[:, :, :0]
    factor = elimination.factors.by_front[index]
    return inverse_or_nan(factor.pivots), factor.left, factor.right


def _traces(first: Array, second: Array) -> Array:
    """Tr[first_i second_j]: (pair, i, j)."""
    shape = *first.shape[:2], first.shape[2] * first.shape[3]
    return np.asarray(first.swapaxes(2, 3).reshape(shape) @ second.reshape(shape).swapaxes(1, 2))
