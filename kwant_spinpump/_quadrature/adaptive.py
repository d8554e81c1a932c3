"""Adaptive integration of a record of arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from .._arrays import Array, chunks
from .._progress import advance
from .._tolerances import ENERGY_RESOLUTION, STALLED, TINY
from .panels import Nodes, Panel
from .records import Estimate, S, row_sizes, stack, total

_MOST_PANELS = 4000


@dataclass(frozen=True)
class Integrand(Generic[S]):
    terms: Callable[[Nodes], S]  # Weighted, with the axes (rule, node, rows, …).
    temperature: float
    batch: int  # The most nodes to take at once.


@dataclass(frozen=True)
class Integral(Estimate[S]):
    rough: S  # By the lesser rule of each panel.
    panels: list[Panel]


def integrate(
    integrand: Integrand[S],
    panels: Sequence[Panel],
    tolerance: Callable[[S], S],
    narrowest: float = ENERGY_RESOLUTION,
) -> Integral[S]:
    """Refine `panels` until no progress is left, or the errors are within `tolerance(values)`."""
    parts = _evaluate(integrand, panels)
    budget = _MOST_PANELS + 4 * len(panels)
    level, size_at_level = np.inf, 0
    while True:
        both_rules = total(part.values for part in parts.values())
        values, errors = both_rules[0], stack([part.errors for part in parts.values()])
        divisible = np.array([panel.width > narrowest for panel in parts])
        refine, worst = _worst_panels(values, errors, tolerance(values), divisible)
        if not level / 4 < worst < 4 * level:
            level, size_at_level = worst, len(parts)
        stalled = worst < STALLED and len(parts) > 8 * size_at_level + 32
        if not refine.any() or stalled or len(parts) > budget:
            return Integral(values, errors.map(lambda e: e.sum(0)), both_rules[1], list(parts))
        coarse = [panel for panel, chosen in zip(parts, refine, strict=True) if chosen]
        for panel in coarse:
            del parts[panel]
        parts |= _evaluate(integrand, [piece for panel in coarse for piece in panel.refined()])


def fixed_sum(integrand: Integrand[S], panels: Sequence[Panel]) -> S:
    """The integral on panels that are known to suffice."""
    return total(part.values[0] for part in _evaluate(integrand, panels).values())


def rough_sum(integrand: Integrand[S], panels: Sequence[Panel]) -> S:
    """The integral by the lesser rule of each panel, from that rule's nodes alone."""
    nodes = Nodes.of(panels, integrand.temperature)
    nodes = nodes[nodes.lagrange[1].any(-1)]
    return total(
        integrand.terms(nodes[part]).map(lambda terms: terms[1].sum(0))
        for part in chunks(len(nodes.x), integrand.batch)
    )


def _worst_panels(values: S, errors: S, allowed: S, divisible: Array) -> tuple[Array, float]:
    """A mask of the panels to refine, and the largest relative error that fails its tolerance."""
    refine, worst = np.zeros(len(divisible), bool), 0.0
    for name, limit in allowed.arrays().items():
        open_errors = getattr(errors, name) * divisible[:, None]
        failing = open_errors.sum(0) > limit
        # The panels that stay may use up half of the tolerance.
        order = np.argsort(open_errors, axis=0)
        beyond = np.take_along_axis(open_errors, order, 0).cumsum(0) > limit / 2
        refine[order[beyond & failing]] = True
        relative = open_errors.sum(0) / (row_sizes(getattr(values, name)) + TINY)
        worst = relative[failing].max(initial=worst)
    return refine, worst


def _evaluate(integrand: Integrand[S], panels: Sequence[Panel]) -> dict[Panel, Estimate[S]]:
    """The values of each panel by both rules, and their differences."""
    nodes = Nodes.of(panels, integrand.temperature)
    sums: dict[int, S] = {}
    for part in chunks(len(nodes.x), integrand.batch):
        indices, firsts = np.unique(nodes.panel[part], return_index=True)
        by_panel = _sums_from(integrand.terms(nodes[part]), firsts)
        advance(len(nodes.x[part]))
        for row, index in enumerate(indices.tolist()):
            sums[index] = sums[index] + by_panel[row] if index in sums else by_panel[row]
    return {panels[n]: Estimate(both, both[0].distance(both[1])) for n, both in sums.items()}


def _sums_from(terms: S, firsts: Array) -> S:
    """Sums over the runs of nodes that begin at `firsts`, with the axes (run, rule, …)."""
    return terms.map(lambda array: np.add.reduceat(array, firsts, axis=1).swapaxes(0, 1))
