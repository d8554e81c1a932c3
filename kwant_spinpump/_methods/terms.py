"""An approximate method as a sum of exact results. That serves for the sea and for a bias."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._arrays import Array
from .._motion.motion import Motion
from .._observables.records import Pumped


@dataclass(frozen=True)
class Term:
    """The exact result of one motion, times a factor for each harmonic."""

    motion: Motion
    factors: Array
    power_factor: float = 1  # A further one for the power.

    def weighted(self, terms: Pumped) -> Pumped:
        """For arrays with the axes (rule, node, row, …)."""
        scaled = terms.map(
            lambda a: (a.swapaxes(2, -1) * self.factors[: a.shape[2]]).swapaxes(2, -1)
        )
        return replace(
            scaled,
            power=self.power_factor * scaled.power,
            gross=terms.gross,
            resonance_indicator=terms.resonance_indicator,
            green_trace=terms.green_trace,
        )
