"""Traces Tr[V G] and Tr[V G V′ G′] of sparse matrices V, without forming a Green's function G.

The steps that eliminate a front also act on V. In that basis G is A⁻¹ on the front's pivots and
G itself on its rim, with nothing in between, so each front adds a few small traces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .layout import Layout
from .pencil import add_at
from .plan import Plan
from .resolvent import Resolvent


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
        self._plan, self._shape = plan, (len(values), count)
        self._layout = Layout(plan, rows, columns, values)
        self._is_clear = plan.clear_of(rows, columns)

    def __call__(self, resolvent: Resolvent, pairs: Array) -> Traces:
        """`pairs` (a, b) are indices of the resolvent's energies."""
        both, places = np.unique([*pairs, *pairs[:, ::-1]], axis=0, return_inverse=True)
        forward, backward = places.reshape(2, -1)
        reverse = np.empty(len(both), int)
        reverse[forward], reverse[backward] = backward, forward
        (a, b), (matrices, count) = both.T, self._shape
        traces = np.zeros((len(resolvent.root), matrices), complex)
        halves = np.zeros((len(both), count, count), complex)
        steps = self._upward(resolvent, a, b)
        root, last = resolvent.root[:, None], len(self._plan.fronts) - 1
        condensed = (
            steps[last].on_pivots if steps else np.zeros((len(both), count, *root.shape[2:]))
        )
        on_root, rims = root[a] @ condensed @ root[b], {last: resolvent.root[:, :0, :0]}
        while steps:
            index, step = steps.popitem()
            rim, inverse = rims.pop(index), step.inverse[a, None]
            inner = inverse @ step.on_pivots
            halves += _traces(inner[reverse], inner) / 2
            halves += _traces(step.to_rim[reverse], inverse @ step.from_rim @ rim[b, None])
            upper = -step.right @ rim
            green = np.block([[step.inverse - upper @ step.left, upper], [-rim @ step.left, rim]])
            flat, values = self._entries(index, green.shape[1], step.right.shape[1])
            rows, columns = np.divmod(flat, green.shape[1])
            traces += green[:, columns, rows] @ values.T
            rims |= {child: green[:, slot[:, None], slot] for child, slot in step.slots.items()}
        return Traces(traces, halves[forward] + halves[backward].swapaxes(1, 2), on_root[forward])

    def _entries(self, index: int, size: int, pivots: int) -> tuple[Array, Array]:
        """Deferred unknowns lead the pivots of a front, but end those of the root."""
        is_root = index == len(self._plan.fronts) - 1
        before = 0 if is_root else pivots - len(self._plan.fronts[index].pivots)
        return self._layout.in_front(index, size, before, 1)

    def _upward(self, resolvent: Resolvent, a: Array, b: Array) -> dict[int, _Step]:
        """V between G_a on its left and G_b on its right, front by front."""
        steps, updates, pending, count = {}, dict[int, Array](), list[int](), self._shape[1]
        for index, front in enumerate(self._plan.fronts):
            children = [pending.pop() for _ in range(front.children)]
            pending.append(index)
            if self._is_clear[index]:
                continue
            inverse, left, right, all_slots = _factors(resolvent, index)
            slots = {c: slot for c, slot in zip(children, all_slots, strict=True) if c in updates}
            pivots, size = right.shape[1], sum(right.shape[1:])
            block = np.zeros((len(a), count, size, size), complex)
            flat, values = self._entries(index, size, pivots)
            block.reshape(len(a), count, -1)[..., flat] = values[:count]
            for child, slot in slots.items():
                add_at(block.reshape(-1, size, size), slot, np.concatenate(updates.pop(child)))
            block[..., pivots:] -= block[..., :pivots] @ right[b, None]
            block[:, :, pivots:] -= left[a, None] @ block[:, :, :pivots]
            own, passed = block[:, :, :pivots].copy(), block[:, :, pivots:]
            parts = own[..., :pivots], own[..., pivots:], passed[..., :pivots].copy()
            steps[index] = _Step(inverse, left, right, *parts, slots)
            updates[index] = passed[..., pivots:]
        return steps


def _factors(resolvent: Resolvent, index: int) -> tuple[Array, Array, Array, list[Array]]:
    """A⁻¹, CA⁻¹, A⁻¹B and the slots. The root is a front without a rim."""
    elimination, root = resolvent.elimination, resolvent.root
    if index == len(elimination.plan.fronts) - 1:
        return root, root[:, :0], root[:, :, :0], elimination.slots
    factor = elimination.factors[index]
    return factor.inverse, factor.left, factor.right, factor.slots


def _traces(first: Array, second: Array) -> Array:
    """Tr[first_i second_j]: (pair, i, j)."""
    shape = *first.shape[:2], first.shape[2] * first.shape[3]
    return np.asarray(first.swapaxes(2, 3).reshape(shape) @ second.reshape(shape).swapaxes(1, 2))
