"""The waves that a bias adds to those of equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._leads.occupation import Share
from .._leads.sidebands import Channels, LeadSidebands
from .._quadrature import fermi
from .._quadrature.nodes import Nodes
from .states import FloquetStates
from .system import FloquetSystem


class BiasedStates(FloquetStates):
    """Waves enter in the middle sideband, with the weight f_lead − f."""

    def __init__(
        self,
        floquet: FloquetSystem,
        nodes: Nodes,
        shares: Sequence[Sequence[Share]],
        span: float,
        *,
        everywhere: bool = False,
    ) -> None:
        """`shares` are those of each lead, and `span` exceeds the distance to any Fermi step."""
        self._shares, self._span, cutoff = shares, span, floquet.count // 2
        entries = np.arange(floquet.count) if everywhere else np.array([cutoff])
        super().__init__(floquet, nodes, np.arange(-cutoff, cutoff + 1), entries, None)

    def entering_everywhere(self) -> BiasedStates:
        return BiasedStates(self.floquet, self._nodes, self._shares, self._span, everywhere=True)

    def incoming(self, lead: int, solved: LeadSidebands) -> list[Channels]:
        return [
            group.projected(s.projector) for s in self._shares[lead] for group in solved.incoming
        ]

    @cached_property
    def excess(self) -> Array:
        """(rule, node, entry, group)"""
        nodes, base = self._nodes, self._base[:, 0, :, 0]
        weights = np.zeros((*self.shape, len(self.entries), len(self.groups)))
        leads = zip(self._shares, self.floquet.leads, strict=True)
        each = [share for shares, solved in leads for share in shares for _ in solved.incoming]
        for group, share in enumerate(each):
            own, start = replace(nodes, temperature=share.temperature), self._start[:, 0, :, group]
            weight = own.weights(base, start - share.potential, start, fermi.window)
            if share.temperature != nodes.temperature:
                for sign, rule in ((1, own), (-1, nodes)):
                    weight += sign * rule.weights(base, start, start + self._span, fermi.window)
            weights[..., group] = weight
        return weights / (2 * np.pi)

    @property
    def envelope(self) -> Array:
        """(rule, node): one window about as large as each `excess`, which may cancel in a sum."""
        shares = [share for shares in self._shares for share in shares]
        temperatures = [self._nodes.temperature, *(share.temperature for share in shares)]
        potentials, spread = [0, *(share.potential for share in shares)], np.ptp(temperatures)
        warmest = replace(self._nodes, temperature=max(temperatures))
        return warmest.weights(0.0, -max(potentials) - spread, -min(potentials), fermi.window)

    def energy_gain(self, shift: Array | float) -> Array:
        """(node, sideband, group), on the way into channels whose mean energy has this `shift`."""
        return (self._stop(shift) - self._start)[:, :, 0]

    def pair_weights(self, order: int) -> Array:
        weights = self.by_column(self.excess[:, :, None])
        pairs = max(self.floquet.count - order, 0)
        return np.broadcast_to(weights, (*weights.shape[:2], pairs, weights.shape[3]))

    def weights_of_pair(self, lower: int, upper: int) -> Array:
        return self.by_column(self.excess)
