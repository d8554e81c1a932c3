"""The way into the interior for a cold window under a slow drive, at a few energies for all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._quadrature.panels import FOCUSED
from .._static.reduction import Reduction
from .compact import CompactFloquet
from .states import FloquetStates

_COUNT = len(FOCUSED)


@dataclass(frozen=True)
class Anchors:
    """ρ is a sum of g(E) M g(E)† with sources M on the ports, and g hardly changes with E.

    So the sources are shared out among four energies, as a cubic interpolates. The lesser rule of
    the quadrature gets a parabola, so that one difference shows both errors.
    """

    reduction: Reduction
    energy: float
    frequency: float

    def sources(self, states: FloquetStates, order: int) -> Array:
        """Of one harmonic: (rule, node, anchor, port, port)."""
        floquet, weights, ports = states.floquet, states.pair_weights(order), self.reduction.active
        assert isinstance(floquet, CompactFloquet)
        total = np.zeros((len(weights), floquet.batch, _COUNT, ports, ports), complex)
        for rule, node, pair, middle in floquet.middles(states.waves, order, weights):
            x = (floquet.energies[node, pair] - self.energy) / self.frequency + order / 2
            used = FOCUSED[: _COUNT - rule]
            shares = np.linalg.solve(np.vander(used).T, np.vander([x], len(used))[0])
            for target, share in zip(total[rule, node], shares, strict=False):
                target += share * middle
        return total

    def inside(self, sources: Array) -> Array:
        """From their sums (rule, harmonic, anchor, port, port) to ρ (rule, harmonic, entry)."""
        orders, anchors, rules = np.nonzero(sources.any((3, 4)).transpose(1, 2, 0))
        left, right = (
            self.energy + (FOCUSED[anchors] + sign * orders / 2) * self.frequency
            for sign in (1, -1)
        )
        values = self.reduction.continue_inside(left, sources[rules, orders, anchors], right)
        total = np.zeros((*sources.shape[:2], values.shape[1]), complex)
        np.add.at(total, (rules, orders), values)
        return total
