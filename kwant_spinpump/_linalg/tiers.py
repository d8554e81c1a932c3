"""Fronts of about equal size, which are padded and eliminated as one stack."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._arrays import Array, grouped
from .plan import Plan, Ragged

# In matrix elements: a part of the tree that is finished before the next begins, one tier, and the
# padding that costs as much as a further tier.
_SECTION, _LARGEST, _MOST_PADDING = 2**22, 2**17, 2**14
_KEPT = 4


class Kind(IntFlag):
    """What holds for a front and for all below it."""

    REAL = 1
    PAIRED = 2  # Time reversal leaves it alone.
    STILL = 4  # No entry changes within a batch.


@dataclass(frozen=True)
class Tier:
    """Each block has `count` rows for pivots, and then those for the rim. Both end in padding."""

    fronts: Array
    count: int
    size: int
    kind: Kind
    in_parents: Array  # (front, rim): where the rims sit in the parents' padded blocks.
    routes: list[tuple[int, slice]]  # The tiers of the parents, each with its children here.
    is_pivot: Array  # (front, count): false for padding.

    @property
    def step(self) -> int:
        """2 where half of the columns suffice, and else 1."""
        return 1 + (Kind.PAIRED in self.kind)


@dataclass(frozen=True)
class Layout:
    """Matrix entries, grouped by tier."""

    order: Array
    places: Array  # In the flattened stack of the tier.
    spans: list[slice]


class Tiers(list[Tier]):
    """In an order of elimination. The last one is the root alone."""

    def __init__(self, plan: Plan, kinds: Array) -> None:
        self.tier_of, shapes = _assign(plan, kinds)
        counts, self._sizes = np.array(shapes)[self.tier_of].T
        self._counts, self._gaps = plan.counts, counts - plan.counts
        self._pivots, self._rims, self._is_paired = plan.pivots, plan.rims, kinds & Kind.PAIRED > 0
        above = self.tier_of[plan.parent]
        self._order = order = np.lexsort((above, self.tier_of))
        self._bounds = np.searchsorted(self.tier_of[order], np.arange(len(shapes) + 1))
        self.member_of = np.argsort(order) - self._bounds[self.tier_of]
        parents = np.repeat(plan.parent, plan.rim_sizes)
        places = Ragged(self.padded(parents, plan.in_parent.values), plan.rims.starts)
        for (count, size), span, in_parents in zip(
            shapes,
            pairwise(self._bounds.tolist()),
            self._by_tier(places, self._sizes - counts, 0),
            strict=True,
        ):
            fronts = order[slice(*span)]
            targets = above[fronts].tolist()
            cuts = [*sorted(map(targets.index, {*targets})), len(targets)]
            routes = [(targets[a], slice(a, b)) for a, b in pairwise(cuts)]
            is_pivot, kind = (
                np.arange(count) < plan.counts[fronts, None],
                Kind(kinds.item(fronts[0])),
            )
            self.append(Tier(fronts, count, size, kind, in_parents, routes, is_pivot))

    def _by_tier(self, integers: Ragged, widths: Array, filler: int) -> list[Array]:
        """Arrays (front, width)."""
        widths = widths[self._order]
        row, starts = integers.padded(self._order, widths, filler), np.append(0, widths.cumsum())
        return [
            row[starts[a] : starts[b]].reshape(b - a, widths[a])
            for a, b in pairwise(self._bounds.tolist())
        ]

    @cached_property
    def variables(self) -> list[tuple[Array, Array]]:
        """Of each tier's pivots and rims, with −1 for padding."""
        counts = self._counts + self._gaps
        pivots, rims = (
            self._by_tier(self._pivots, counts, -1),
            self._by_tier(self._rims, self._sizes - counts, -1),
        )
        return [*zip(pivots, rims, strict=True)]

    def padded(self, fronts: Array | int, places: Array) -> Array:
        """From places in fronts to those in their padded blocks."""
        return np.asarray(places + self._gaps[fronts] * (places >= self._counts[fronts]))

    def lay_out(self, plan: Plan, rows: Array, columns: Array) -> Layout:
        """For entries that are each listed once. A paired tier holds only its even columns."""
        fronts = plan.holders(rows, columns)
        numbers = self.tier_of.astype(np.min_scalar_type(len(self)))[fronts]
        numbers[self._is_paired[fronts] & (columns & 1 == 1)] = len(self)
        order, bounds = grouped(numbers, len(self) + 1)
        order = order[: bounds[-2]]
        fronts = fronts[order]
        flat = self.padded(fronts, plan.place(fronts, rows[order]))
        flat += (self.member_of * self._sizes)[fronts]  # In place: this is the peak of the memory.
        flat *= self._sizes[fronts]
        flat += self.padded(fronts, plan.place(fronts, columns[order]))
        flat >>= self._is_paired[fronts]
        return Layout(order, flat, [slice(*span) for span in pairwise(bounds[:-1])])


def tiers_of(plan: Plan, kinds: Array) -> Tiers:
    """For fronts of these kinds."""
    known = plan.known_tiers
    if (key := kinds.tobytes()) not in known:
        if len(known) >= _KEPT:
            known.clear()
        known[key] = Tiers(plan, kinds)
    return known[key]


def working_size(plan: Plan) -> int:
    """About so many matrix elements are held for one energy."""
    squares = plan.sizes**2.0
    return int(4 * squares.max() + min(squares.sum(), _SECTION) / 3)


def _assign(plan: Plan, kinds: Array) -> tuple[Array, list[tuple[int, int]]]:
    """The tier of each front, and the `count` and the `size` of each tier."""
    keys = np.array([-plan.sizes, kinds, plan.heights, np.cumsum(plan.sizes**2.0) // _SECTION])
    order = np.lexsort(keys)
    is_new = np.append(True, np.diff(keys[1:, order]).any(0))
    columns = np.array([is_new, plan.counts[order], plan.rim_sizes[order]])
    shapes, numbers = list[tuple[int, int]](), []
    count = rim = members = used = 0
    for begins, own_count, own_rim in columns.T.tolist():
        count, rim, own = max(count, own_count), max(rim, own_rim), (own_count + own_rim) ** 2
        members, used = members + 1, used + own
        padded = members * (count + rim) ** 2
        if begins or padded > min(_LARGEST, used + _MOST_PADDING):
            count, rim, members, used = own_count, own_rim, 1, own
            shapes.append((0, 0))
        shapes[-1] = count, count + rim
        numbers.append(len(shapes) - 1)
    return np.array(numbers)[np.argsort(order)], shapes
