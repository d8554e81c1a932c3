"""Adaptive integration of a record of arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Generic

import numpy as np

from .._arrays import Array, chunks
from .._progress import advance
from .._tolerances import ENERGY_RESOLUTION, STALLED, TINY
from .centres import Centres
from .nodes import Nodes
from .panels import Panel
from .records import ABSENT, Estimate, S, at_least, error_ratio, row_sizes, stack, total
from .resonances import ThermalTrace, panel_errors
from .rules import DOUBLED, TOP_LEVEL

_MOST_PANELS = 4000
# A panel is halved, or beyond these error ratios cut in three to five, which spares a round.
_EXCESS_FOR_MORE_PIECES = (30, 300, 3000)
# The mean slack of a function that does not grow in the tails is at most 20.
_MOST_SLACK = 60
# Beyond so many temperatures, a panel waits unless so many channels would matter in it.
_FAR, _MANY_CHANNELS = 15, 1e3
_TERMS_AT_ONCE = 2**12  # Pairs of a node and a centre, if there are several centres.


@dataclass(frozen=True)
class Integrand(Generic[S]):
    terms: Callable[[Nodes], S]  # Weighted, with the axes (rule, node, rows, …).
    temperature: float
    batch: int  # The most nodes to take at once.
    # It is told all nodes of a round in advance, so that it can interpolate between them.
    expect: Callable[[Nodes], None] = lambda nodes: None
    leeway: float = 0  # The relative error of `terms`, which grows with a node's slack.
    # For an average over −df/dE: what one open channel gives, to judge the far tails unseen.
    typical: S | None = None
    # What doubtful nodes add is noise, which no refinement lowers. So much of it is tolerated.
    most_noise: S | None = None
    centres: Centres = field(default_factory=Centres)
    spread: float = 0  # How far from a centre the Fermi steps of its terms may lie.
    trace: ThermalTrace | None = None
    # The size of terms that cancel in a row. An error far below it may be their rounding.
    cancelling: S | None = None

    @property
    def has_slack(self) -> bool:
        return bool(self.leeway) and self.typical is not None

    @property
    def core(self) -> float:
        """The thermal tails begin so far from the origin."""
        return self.centres.reach + self.spread

    def nodes(self, panels: Sequence[Panel]) -> Nodes:
        return Nodes.of(panels, self.temperature, self.centres.offsets)

    def in_batches(self, nodes: Nodes) -> Iterator[tuple[Nodes, S]]:
        """Some nodes at a time, with their terms."""
        self.expect(nodes)
        batch = self.batch
        if len(self.centres) > 1:
            batch = min(batch, _TERMS_AT_ONCE // len(self.centres))
        for part in chunks(len(nodes.x), batch):
            yield (own := nodes[part]), self.centres.as_rows(self.terms(own))


@dataclass(frozen=True, eq=False)
class Part(Generic[S]):
    """One panel's values by both rules, and their differences."""

    panel: Panel
    values: S
    errors: S
    sizes: S  # Of each row's terms: their sum, that weighted with the slack, and the doubtful ones.


@dataclass(frozen=True)
class Integral(Estimate[S]):
    rough: S  # By the lesser rule of each panel.
    parts: list[Part[S]]
    noise: S  # What each row's error may exceed its tolerance by.
    skipped: list[Panel]  # They lie too far in the tails to matter for these values.

    @property
    def panels(self) -> list[Panel]:
        return [part.panel for part in self.parts]

    def keeping(self, kept: Sequence[Part[S]]) -> Start[S]:
        return Start(kept, [part.panel for part in self.parts if part not in kept] + self.skipped)


@dataclass(frozen=True)
class Start(Generic[S]):
    """What an earlier integral leaves to a better one. Nothing, by default."""

    kept: Sequence[Part[S]] = ()
    failed: Sequence[Panel] = ()


def integrate(
    integrand: Integrand[S],
    panels: Sequence[Panel],
    tolerance: Callable[[S], S],
    narrowest: float = ENERGY_RESOLUTION,
    known: Sequence[Part[S]] = (),
) -> Integral[S]:
    """Refine `panels` until no progress is left, or the errors are within `tolerance(values)`.

    Further parts of the integral may be `known`.
    """
    far = np.inf if integrand.typical is None else _FAR * integrand.temperature
    far += integrand.core
    waiting = [panel for panel in panels if panel.distance > far]
    parts = {part.panel: part for part in known}
    parts |= _evaluate(integrand, [panel for panel in panels if panel.distance <= far])
    budget = _MOST_PANELS + 4 * len(panels)
    level, size_at_level = np.inf, 0
    while True:
        both_rules = total(part.values for part in parts.values())
        values, errors = both_rules[0], stack([part.errors for part in parts.values()])
        sizes = total(part.sizes for part in parts.values())
        noise = sizes[2].map(np.minimum, integrand.most_noise or type(sizes)())
        allowed = tolerance(values).overlaid(np.add, noise)
        divisible = np.array([panel.width > narrowest for panel in parts])
        scales = at_least(values, integrand.cancelling or type(values)())
        excess, worst = _worst_panels(scales, errors, allowed, divisible)
        if not level / 4 < worst < 4 * level:
            level, size_at_level = worst, len(parts)
        stalled = worst < STALLED and len(parts) > 8 * size_at_level + 32
        if loose := _too_loose(parts, sizes, integrand, allowed):
            parts = {panel: part for panel, part in parts.items() if panel not in loose}
            parts |= _evaluate(integrand, [replace(panel, is_strict=True) for panel in loose])
            continue
        due = _due(waiting, integrand, allowed)
        if not due and (not excess.any() or stalled or len(parts) > budget):
            errors = errors.map(lambda by_panel: by_panel.sum(0))
            return Integral(values, errors, both_rules[1], [*parts.values()], noise, waiting)
        factors = np.searchsorted(_EXCESS_FOR_MORE_PIECES, excess) + 2
        coarse = {p: int(n) for p, n, own in zip(parts, factors, excess, strict=True) if own}
        pieces = [piece for p, n in coarse.items() for piece in p.refined(n, integrand.temperature)]
        # Known parts may be those of another integrand.
        earlier = [part for part in map(parts.pop, coarse) if part not in known]
        parts |= _evaluate(integrand, pieces + due, earlier)
        waiting = [panel for panel in waiting if panel not in due]


def fixed_sum(integrand: Integrand[S], panels: Sequence[Panel]) -> S:
    """The integral on panels that are known to suffice."""
    parts = _evaluate(replace(integrand, typical=None), panels)
    return total(part.values[0] for part in parts.values())


def rough_sum(integrand: Integrand[S], panels: Sequence[Panel]) -> S:
    """The integral by the lesser rule of each panel, from that rule's nodes alone."""
    nodes = integrand.nodes(panels)
    batches = integrand.in_batches(nodes[nodes.in_lesser_rule])
    return total(terms.map(lambda array: array[1].sum(0)) for _, terms in batches)


def thermal_reach(typical: S, allowed: S) -> float:
    """Beyond so many temperatures, even many channels that each give `typical` do not matter."""
    return float(np.log(_MANY_CHANNELS * max(1, error_ratio(typical, allowed))))


def _due(waiting: list[Panel], integrand: Integrand[S], allowed: S) -> list[Panel]:
    if integrand.typical is None:
        return []
    reach = thermal_reach(integrand.typical, allowed) * integrand.temperature
    return [panel for panel in waiting if panel.distance < integrand.core + reach]


def _too_loose(
    parts: dict[Panel, Part[S]], sizes: S, integrand: Integrand[S], allowed: S
) -> list[Panel]:
    """The panels whose nodes with much slack carry the sum, as they do beside a gap."""

    def from_slack(own: S) -> S:
        return own.map(lambda size: integrand.leeway * (size[1] - _MOST_SLACK * size[0]))

    if not integrand.has_slack or not error_ratio(from_slack(sizes), allowed) > 1:
        return []
    errors = stack([from_slack(part.sizes) for part in parts.values()])
    excess, _ = _worst_panels(sizes[0], errors, allowed, np.ones(len(parts), bool))
    return [*compress(parts, excess)]


def _worst_panels(values: S, errors: S, allowed: S, divisible: Array) -> tuple[Array, float]:
    """The error ratios of the panels to refine, else 0, and the worst relative error that fails."""
    excess, worst = np.zeros(len(divisible)), 0.0
    for name, limit in allowed.arrays().items():
        if getattr(errors, name) is ABSENT:
            continue
        open_errors = getattr(errors, name) * divisible[:, None]
        failing = open_errors.sum(0) > limit
        # The panels that stay may use up half of the tolerance.
        order = np.argsort(open_errors, axis=0)
        ranked = np.take_along_axis(open_errors, order, 0)
        chosen = (ranked.cumsum(0) > limit / 2) & failing
        np.maximum.at(excess, order[chosen], (ranked / (limit + TINY))[chosen])
        relative = open_errors.sum(0) / (row_sizes(getattr(values, name)) + TINY)
        worst = relative[failing].max(initial=worst)
    return excess, worst


def _evaluate(
    integrand: Integrand[S], panels: Sequence[Panel], earlier: Sequence[Part[S]] = ()
) -> dict[Panel, Part[S]]:
    """A panel that doubles an `earlier` part takes the sums over its old nodes from that."""
    if not panels:
        return {}
    nodes = integrand.nodes(panels)
    nodes = nodes.with_slack_in_tails(panels) if integrand.has_slack else nodes
    halves = {replace(p.panel, level=DOUBLED): p for p in earlier if p.panel.level == TOP_LEVEL}
    reused = {index: halves[panel] for index, panel in enumerate(panels) if panel in halves}
    sums = {i: part.values.map(lambda a: np.array([a[0] / 2, a[0]])) for i, part in reused.items()}
    sizes = {i: part.sizes.map(lambda size: size / 2) for i, part in reused.items()}
    is_old = np.isin(nodes.panel, [*reused]) & nodes.in_lesser_rule
    for own, terms in integrand.in_batches(nodes[~is_old]):
        advance(len(own.x))
        indices, firsts = np.unique(own.panel, return_index=True)
        measures = integrand.leeway or integrand.most_noise
        measured = _sizes(terms, own.slack) if measures else type(terms)()
        for known, new in ((sums, terms), (sizes, measured)):
            by_panel = _sums_from(new, firsts)
            for row, index in enumerate(indices.tolist()):
                known[index] = known[index] + by_panel[row] if index in known else by_panel[row]
    parts = {}
    for index, both_rules in sums.items():
        uncertainty = sizes[index].map(lambda size: integrand.leeway * size[1])
        errors = panel_errors(both_rules, panels[index], uncertainty, integrand.trace)
        parts[panels[index]] = Part(panels[index], both_rules, errors, sizes[index])
    return parts


def _sizes(terms: S, slack: Array) -> S:
    """The size of each row, that times the slack, and that if it is doubtful: (3, node, row)."""
    doubtful = 0 if terms.doubtful is ABSENT else terms.doubtful[0, :, 0]
    factors = np.array(np.broadcast_arrays(1, slack, doubtful))[..., None]
    return terms.map(lambda a: factors * np.abs(a[0]).max(tuple(range(2, a.ndim - 1)), initial=0))


def _sums_from(terms: S, firsts: Array) -> S:
    """Sums over the runs of nodes that begin at `firsts`, with the axes (run, rule, …)."""
    return terms.map(lambda array: np.add.reduceat(array, firsts, axis=1).swapaxes(0, 1))
