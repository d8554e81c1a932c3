"""Adaptive integration of several named arrays at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._common import Array, chunks
from .panels import Nodes, Panel

Values = dict[str, Array]
# Maps nodes to weighted terms of shape (rule, node, rows, …).
Integrand = Callable[[Nodes], Values]
# Maps integrals to the error that each of their rows may have. Names left out are not watched.
Tolerance = Callable[[Values], Values]

_MOST_PANELS = 4000
_ROUNDING = 1e-5
NARROWEST_PANEL = 1e-14


def row_sizes(array: Array) -> Array:
    """The largest magnitude in each row."""
    return np.abs(array).max(axis=tuple(range(1, array.ndim)), initial=0)


@dataclass(frozen=True)
class Integral:
    values: Values
    errors: Values  # One number for each row.
    rough: Values  # By the lesser rule of each panel.
    panels: list[Panel]


def integrate(
    integrand: Integrand,
    panels: Sequence[Panel],
    temperature: float,
    tolerance: Tolerance,
    batch: int,
    narrowest: float = NARROWEST_PANEL,
) -> Integral:
    """Refine `panels` until `tolerance` is met or no progress is left, `batch` nodes at a time."""
    parts = _evaluate(integrand, panels, temperature, batch)
    budget = _MOST_PANELS + 4 * len(panels)
    level, size_at_level = np.inf, 0
    while True:
        names = next(iter(parts.values()))[0]
        totals = {name: np.asarray(sum(part[name] for part, _ in parts.values())) for name in names}
        values = {name: total[0] for name, total in totals.items()}
        errors = {name: np.array([error[name] for _, error in parts.values()]) for name in names}
        divisible = np.array([panel.width > narrowest for panel in parts])
        refine, worst = np.zeros(len(parts), bool), 0.0
        for name, allowed in tolerance(values).items():
            open_errors = errors[name] * divisible[:, None]
            failing = open_errors.sum(0) > allowed
            # Refine the worst panels, so that the others use up half of the tolerance.
            order = np.argsort(open_errors, axis=0)
            beyond = np.take_along_axis(open_errors, order, 0).cumsum(0) > allowed / 2
            refine[order[beyond & failing]] = True
            relative = open_errors.sum(0) / (row_sizes(values[name]) + 1e-300)
            worst = relative[failing].max(initial=worst)
        if not level / 4 < worst < 4 * level:
            level, size_at_level = worst, len(parts)
        # A small error that stays level while the panels multiply is rounding.
        stalled = worst < _ROUNDING and len(parts) > 8 * size_at_level + 32
        if not refine.any() or stalled or len(parts) > budget:
            rough = {name: total[1] for name, total in totals.items()}
            return Integral(values, {n: e.sum(0) for n, e in errors.items()}, rough, list(parts))
        coarse = [panel for panel, chosen in zip(parts, refine, strict=True) if chosen]
        for panel in coarse:
            del parts[panel]
        fine = [piece for panel in coarse for piece in panel.refined()]
        parts |= _evaluate(integrand, fine, temperature, batch)


def rough_sum(
    integrand: Integrand, panels: Sequence[Panel], temperature: float, batch: int
) -> Values:
    """The integral by the lesser rule of each panel, from that rule's nodes alone."""
    nodes = Nodes.of(panels, temperature)
    nodes = nodes[nodes.lagrange[1].any(-1)]
    total: Values = {}
    for part in chunks(len(nodes.x), batch):
        for name, terms in integrand(nodes[part]).items():
            total[name] = total.get(name, 0) + terms[1].sum(0)
    return total


def _evaluate(
    integrand: Integrand, panels: Sequence[Panel], temperature: float, batch: int
) -> dict[Panel, tuple[Values, Values]]:
    """The values of each panel by both rules, and their differences."""
    nodes = Nodes.of(panels, temperature)
    sums: list[Values] = [{} for _ in panels]
    for part in chunks(len(nodes.x), batch):
        chunk = nodes[part]
        indices, firsts = np.unique(chunk.panel, return_index=True)
        for name, terms in integrand(chunk).items():
            subtotals = np.add.reduceat(terms, firsts, axis=1).swapaxes(0, 1)
            for index, subtotal in zip(indices, subtotals, strict=True):
                sums[index][name] = sums[index].get(name, 0) + subtotal
    return {
        panel: (total, {name: row_sizes(rules[0] - rules[1]) for name, rules in total.items()})
        for panel, total in zip(panels, sums, strict=True)
    }
