"""Where the nodes of an integral lie: panels between band edges, with two rules each."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .._tolerances import ENERGY_RESOLUTION, RESIDUE
from .rules import DOUBLED, TOP_LEVEL, lagrange, rules_of

# Panels wider than these skip the first and the second rule, which would stand no chance.
_WIDE, _VERY_WIDE, _VERY_WIDE_IF_WARM = 1e-4, 5e-2, 1e-2
# Beyond so many temperatures, the third and the second rule give way to about one node for each.
_THINNER = (10, 14)
# Band edges are minor beyond so many temperatures. Within this share of a temperature they count as
# one, until a panel is only so many times wider than their gap.
_TAIL, _CLUSTER, _CLUSTER_IN_SIGHT = 6, 0.01, 20
# Over so many temperatures a doubled rule is as reliable as two halves. At 6 it may miss 1e-9.
_SMOOTH = 4
_JUST_BEYOND = 0.05  # As a share of the range.
# Nodes for a cubic, and the first three for a parabola. They are off the Fermi energy by any number
# of quanta.
FOCUSED = np.array([-1, 1, -3, 3]) / np.sqrt(8)


@dataclass(frozen=True)
class Panel:
    """The points x = anchor + (end − anchor) v^power, 0 < v < 1.

    A power of 2 smooths a square-root singularity at the anchor.
    """

    anchor: float
    end: float
    power: int
    level: int
    edges: tuple[float, ...] = ()  # More singularities, inside and next to the anchor.
    # If it is not 0, the nodes are `FOCUSED` times this, where nearly all the weight lies.
    focus: float = 0
    limits: tuple[float, float] = (-np.inf, np.inf)  # Beyond these it has nodes, but no weight.
    is_strict: bool = False  # Its nodes have no slack, even in a tail.

    @property
    def rules(self) -> tuple[Array, Array]:
        """Nodes in (−1, 1), and their Lagrange polynomials."""
        if not self.focus:
            return rules_of(self.level)
        x = self.focus * (FOCUSED if self.level else FOCUSED[:1])
        nodes = 2 * (x - self.anchor) / (self.end - self.anchor) - 1
        return nodes, lagrange(nodes, slice(len(FOCUSED) - 1))

    @property
    def width(self) -> float:
        return abs(self.end - self.anchor)

    @property
    def span(self) -> tuple[float, float]:
        return min(self.anchor, self.end), max(self.anchor, self.end)

    @property
    def distance(self) -> float:
        """From the Fermi level."""
        low, high = self.span
        return max(low, -high, 0)

    def refined(self, factor: int = 2, temperature: float = 0) -> list[Panel]:
        """With about `factor` times the nodes, for Fermi functions of this `temperature`."""
        if self.level < TOP_LEVEL:
            return [replace(self, level=min(self.level + factor // 2, TOP_LEVEL), focus=0)]
        if any(self.width < _CLUSTER_IN_SIGHT * abs(edge - self.anchor) for edge in self.edges):
            pieces = cover(*self.span, np.array([self.anchor, *self.edges]))
            return [replace(p, limits=self.limits, is_strict=self.is_strict) for p in pieces]
        if self.level == DOUBLED:
            return replace(self, level=TOP_LEVEL).refined(2 * factor)
        if factor == 2 and self._has_smooth_weight(temperature):
            return [replace(self, level=DOUBLED)]
        shares = (np.arange(1, factor) / factor) ** self.power
        cuts = [*(self.anchor + (self.end - self.anchor) * shares).tolist(), self.end]
        others = (replace(self, anchor=a, end=b, power=1, edges=()) for a, b in pairwise(cuts))
        return [replace(self, end=cuts[0]), *others]

    def _has_smooth_weight(self, temperature: float) -> bool:
        """Otherwise the errors of the two halves of a doubled rule would not cancel."""
        (low, high), (first, last) = self.span, self.limits
        return self.power * self.width <= _SMOOTH * temperature and first <= low and high <= last


def around_fermi_level(width: float) -> tuple[float, float]:
    """Uneven ends keep the nodes off the Fermi energy, which is often a special point."""
    return -width, 1.0137 * width


def cover(
    low: float,
    high: float,
    edges: Array,
    temperature: float = 0,
    faint: Array | bool = False,
    core: float = 0,
    spread: float = 0,
) -> list[Panel]:
    """Panels from `low` to `high` for a function with square-root singularities at `edges`.

    With a `temperature`, the function is to be averaged over −df/dE, whose tails get fewer nodes.
    Edges there, and those in the mask `faint`, may count as one with an edge that comes earlier.
    Fermi energies may lie as far out as `core`, and the copies of one edge as far as `spread`.
    """
    close = max(RESIDUE * (high - low), ENERGY_RESOLUTION / 10)
    singular, clustered = {low: False, high: False}, []
    reach = max(_CLUSTER * temperature, spread) if temperature else np.inf
    within = (edges > low - close) & (edges < high + close)
    is_minor = faint | (np.abs(edges) - core > (_TAIL * temperature or np.inf))
    for edge, minor in zip(edges[within].tolist(), is_minor[within], strict=True):
        nearest = min(singular, key=lambda point: abs(point - edge))
        if abs(nearest - edge) <= close:
            singular[nearest] = True
        elif minor and any(is_edge and abs(x - edge) < reach for x, is_edge in singular.items()):
            clustered.append(edge)
        else:
            singular[edge] = True
    panels = []
    for a, b in pairwise(sorted(singular)):
        level = 1 + (b - a > _WIDE) + (b - a > (_VERY_WIDE_IF_WARM if temperature else _VERY_WIDE))
        spans = [(b, a) if singular[b] else (a, b)]
        if singular[a] and singular[b]:
            spans = [(a, (a + b) / 2), (b, (a + b) / 2)]
        for anchor, end in spans:
            inside = tuple(e for e in clustered if min(anchor, end) < e < max(anchor, end))
            panels.append(Panel(anchor, end, 1 + singular[anchor], level, inside))
    return [_thinned(panel, temperature, core) for panel in panels] if temperature else panels


def cover_zone(low: float, high: float, edges: Array) -> list[Panel]:
    """The panels also reach an edge just beyond an end, which would slow them like one inside."""
    reach = _JUST_BEYOND * (high - low)
    below = edges[(edges > low - reach) & (edges <= low)]
    above = edges[(edges < high + reach) & (edges >= high)]
    panels = cover(max(below, default=low), min(above, default=high), edges)
    return [replace(panel, limits=(low, high)) for panel in panels]


def _thinned(panel: Panel, temperature: float, core: float) -> Panel:
    depth, width = (panel.distance - core) / temperature, panel.width / temperature
    level = max(1 + (width > 4) + (width > 8), TOP_LEVEL - bisect(_THINNER, depth))
    return replace(panel, level=min(panel.level, level))
