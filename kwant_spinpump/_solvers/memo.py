"""Reuse of an expensive matrix function of the energy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._common import Array


class Memo:
    """Remembers up to `capacity` values of a function that takes batches."""

    def __init__(self, function: Callable[[Array], Array], capacity: int) -> None:
        self._function, self._capacity = function, capacity
        self._known: dict[complex, Array] = {}

    def __call__(self, energies: Array) -> Array:
        wanted = energies.tolist()
        if len(self._known) > self._capacity:
            self._known.clear()
        if missing := [energy for energy in dict.fromkeys(wanted) if energy not in self._known]:
            self._known.update(zip(missing, self._function(np.array(missing)), strict=True))
        return np.array([self._known[energy] for energy in wanted])
