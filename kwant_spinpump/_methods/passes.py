"""The integrals of one window at rising cutoffs."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from .._observables.records import Pumped
from .._quadrature.adaptive import Integral, Part, Start
from .._quadrature.records import error_ratio, total
from .._tolerances import TINY
from .projected import by_cheapest
from .window import FermiWindow

_KEPT_SHARE = 0.1  # Of rtol, for the sidebands that are missing in the parts that are kept.


class Passes:
    """In a warm window, often only the panels around a narrow level need more sidebands."""

    def __init__(self, window: FermiWindow) -> None:
        self._window = window
        self._earlier: Integral[Pumped] | None = None
        self._cutoffs: dict[Part[Pumped], int] = {}

    def integrate(self, cutoff: int, trial: Pumped) -> tuple[Integral[Pumped], Pumped]:
        """With the errors from the cutoffs. `trial` is a rough value."""
        window, earlier, start = self._window, self._earlier, Start[Pumped]()
        if earlier and window.is_warm:
            start = earlier.keeping(self._sufficient(earlier, cutoff))
        integral = by_cheapest(window, cutoff, trial, start)
        self._earlier = integral
        self._cutoffs = {part: self._cutoffs.get(part, cutoff) for part in integral.parts}
        return integral, self._truncation(integral.parts, cutoff)

    def _truncation(self, parts: Sequence[Part[Pumped]], latest: int) -> Pumped:
        """In a thermal tail each further sideband, up to the `latest` cutoff, weighs more."""
        window = self._window

        def tail(cutoff: int) -> Pumped:
            both_rules = total(part.values for part in parts if self._cutoffs[part] == cutoff)
            lacking = (latest - cutoff) * abs(window.motion.frequency)
            growth = np.exp(lacking / window.request.temperature) if lacking else 1
            return window.tail(cutoff, both_rules[0]).map(lambda error: growth * error)

        return total(map(tail, {self._cutoffs[part] for part in parts}))

    def _sufficient(self, integral: Integral[Pumped], cutoff: int) -> list[Part[Pumped]]:
        """As many parts as can keep their cutoffs."""
        whole, allowed = integral.values, self._window.tolerance(integral.values, _KEPT_SHARE)
        sizes = np.abs([whole.flow, whole.resonance_indicator]) + TINY

        def outermost(part: Part[Pumped]) -> float:
            own = part.values[0]
            return float((np.abs([own.outermost.sum(-1), own.outermost_weight]) / sizes).max())

        def ratio(count: int) -> float:
            return error_ratio(self._truncation(ranked[:count], cutoff), allowed)

        ranked = sorted(integral.parts, key=outermost)
        return ranked[: bisect(range(1, len(ranked) + 1), 1.0, key=ratio)]
