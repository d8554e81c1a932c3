"""The weights of moving from one Fermi function to another, and of several such moves in a row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from . import fermi
from .nodes import Nodes


@dataclass(frozen=True)
class Transition:
    """The kernels `fermi.window` and `fermi.heat` over 2π, with the axes (rule, node, …)."""

    window: Array
    heat: Array
    width: Array

    @classmethod
    def of(cls, nodes: Nodes, base: Array, start: Array | float, stop: Array | float) -> Transition:
        """The arguments are those of `Nodes.weights`."""
        window, heat = (nodes.weights(base, start, stop, k) for k in (fermi.window, fermi.heat))
        return cls(window / (2 * np.pi), heat / (2 * np.pi), np.subtract(stop, start))

    def then(self, later: Transition) -> Transition:
        """With one that starts where this one stops."""
        heat = self.heat + later.width * self.window + later.heat
        return Transition(self.window + later.window, heat, self.width + later.width)
