"""Fronts of about equal size, which are padded and eliminated as one stack."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .halves import Form
from .plan import Plan, Ragged

# In matrix elements: a part of the tree that is finished before the next begins, one tier, and the
# padding that costs as much as a further tier.
_SECTION, _LARGEST, _MOST_PADDING = 2**22, 2**17, 2**14
_SPLIT_ROOM = 4  # The elements of a split front cost so much less.
_KEPT = 4


class Kind(IntFlag):
    """What holds for a front and for all below it."""

    REAL = 1
    PAIRED = 2  # Time reversal leaves it alone.
    SPLIT = 4  # It conserves σz.
    STILL = 8  # No entry changes within a batch.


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

    @cached_property
    def form(self) -> Form:
        return Form(Kind.PAIRED in self.kind, Kind.SPLIT in self.kind)


class Tiers(list[Tier]):
    """In an order of elimination. The last one is the root alone."""

    def __init__(self, plan: Plan, kinds: Array) -> None:
        self.tier_of, shapes = _assign(plan, kinds)
        # By front: the sizes of its padded block, and of the pivots and the rim in that.
        counts, self.sizes = np.array(shapes)[self.tier_of].T
        self._widths = counts, self.sizes - counts
        self._own_counts, self._gaps = plan.counts, counts - plan.counts
        self._variables, self.kinds = (plan.pivots, plan.rims), kinds

        above = self.tier_of[plan.parent]
        self._order = np.lexsort((above, self.tier_of))
        self._bounds = np.searchsorted(self.tier_of[self._order], np.arange(len(shapes) + 1))
        self.member_of = np.argsort(self._order) - self._bounds[self.tier_of]
        places = self.padded(plan.parent.repeat(plan.rim_sizes), plan.in_parent.values)
        in_parents = self._by_tier(Ragged(places, plan.rims.starts), self._widths[1], 0)
        for number, fronts in enumerate(np.split(self._order, self._bounds[1:-1])):
            (count, size), kind = shapes[number], Kind(kinds.item(fronts[0]))
            is_pivot, routes = np.arange(count) < plan.counts[fronts, None], _runs(above[fronts])
            self.append(Tier(fronts, count, size, kind, in_parents[number], routes, is_pivot))

    def padded(self, fronts: Array | int, places: Array) -> Array:
        """From places in fronts to those in their padded blocks."""
        return np.asarray(places + self._gaps[fronts] * (places >= self._own_counts[fronts]))

    @cached_property
    def variables(self) -> list[tuple[Array, Array]]:
        """Of each tier's pivots and rims, with −1 for padding."""
        pivots, rims = map(self._by_tier, self._variables, self._widths, (-1, -1))
        return [*zip(pivots, rims, strict=True)]

    def _by_tier(self, integers: Ragged, widths: Array, filler: int) -> list[Array]:
        """Arrays (front, width)."""
        widths = widths[self._order]
        row, starts = integers.padded(self._order, widths, filler), np.append(0, widths.cumsum())
        return [
            row[starts[a] : starts[b]].reshape(b - a, widths[a])
            for a, b in pairwise(self._bounds.tolist())
        ]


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
    return int(max(4 * squares.max(), min(squares.sum(), _SECTION) / 3))


def _runs(ordered: Array) -> list[tuple[int, slice]]:
    """Each value, with the places where it stands."""
    values = ordered.tolist()
    cuts = [*sorted(map(values.index, {*values})), len(values)]
    return [(values[a], slice(a, b)) for a, b in pairwise(cuts)]


def _assign(plan: Plan, kinds: Array) -> tuple[Array, list[tuple[int, int]]]:
    """The tier of each front, and the `count` and the `size` of each tier.

    Fronts of one section, height and kind join a tier by falling size, until it is full.
    """
    keys = np.array([-plan.sizes, kinds, plan.heights, np.cumsum(plan.sizes**2.0) // _SECTION])
    order = np.lexsort(keys)
    is_new = np.append(True, np.diff(keys[1:, order]).any(0))
    room = np.where(kinds & Kind.SPLIT, _SPLIT_ROOM, 1)
    columns = np.array([is_new, plan.counts[order], plan.rim_sizes[order], room[order]])
    shapes, numbers = list[tuple[int, int]](), []
    count = rim = members = used = 0
    for begins, own_count, own_rim, times in columns.T.tolist():
        count, rim, own = max(count, own_count), max(rim, own_rim), (own_count + own_rim) ** 2
        members, used = members + 1, used + own
        padded = members * (count + rim) ** 2
        if begins or padded > min(times * _LARGEST, used + times * _MOST_PADDING):
            count, rim, members, used = own_count, own_rim, 1, own
            shapes.append((0, 0))
        shapes[-1] = count, count + rim
        numbers.append(len(shapes) - 1)
    return np.array(numbers)[np.argsort(order)], shapes
