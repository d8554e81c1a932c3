"""Signs of a resonance that lies between the nodes of a panel.

At a distance d, a level of weight w and width γ adds wγ/d² to Im G and w/d to Re G. So a panel of
width h that hides one errs by about w in Re G, however narrow the level is, and by wγ/h in Im G.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._tolerances import ENERGY_RESOLUTION, EPSILON, NARROWEST_LEVEL, TINY
from . import fermi
from .panels import Panel
from .records import ABSENT, S

# Errors of Re G that are so many times those of Im G are seldom chance.
_SUSPECT = 10
# A narrow level may add far more to a result than to the weight on the magnet.
_MOST_EMPHASIS = 100
_FAINTEST = 1e-10  # As a share of G. To rule out weaker levels would take too many nodes.


@dataclass(frozen=True)
class ThermalTrace:
    """For a `green_trace` that is `scale` times an average over −df/dE."""

    scale: float
    temperature: float
    reach: float  # Of the Fermi energies.
    strength: float  # Of the terms that move.

    def shift(self, weight: Array, panel: Panel) -> Array:
        """How far the motion can shift a level that has this thermal `weight`."""
        depth = max(0, *(abs(x) - self.reach for x in panel.span))
        least = self.scale * fermi.bell(np.array(depth), self.temperature) / (4 * self.temperature)
        return np.asarray(self.strength * np.minimum(weight / least, 1))


def panel_errors(both_rules: S, panel: Panel, uncertainty: S, trace: ThermalTrace | None) -> S:
    """The differences of the two rules. `uncertainty` is absent unless terms are approximate."""
    errors = both_rules[0].distance(both_rules[1])
    rounding = ENERGY_RESOLUTION / panel.width  # Of the energies. It is no resonance.
    if errors.resonance_indicator is not ABSENT:
        noise = rounding * np.abs(both_rules.resonance_indicator[0])
        errors = replace(errors, resonance_indicator=(errors.resonance_indicator - noise).clip(0))
    if errors.green_trace is ABSENT:
        return errors
    better, lesser = both_rules.green_trace
    noise = (rounding + _FAINTEST) * np.abs(better)
    if uncertainty.green_trace is not ABSENT:
        noise += uncertainty.green_trace
    real = (np.abs((better - lesser).real) - noise).clip(0)
    imaginary = (np.abs((better - lesser).imag) - EPSILON * np.abs(better)).clip(0)
    return replace(errors, green_trace=_hidden_weight(real, imaginary, panel, trace))


def _hidden_weight(
    real: Array, imaginary: Array, panel: Panel, trace: ThermalTrace | None
) -> Array:
    """From the errors of Re G and Im G. A bound state counts for nothing."""
    weight = real * (imaginary * panel.width > real * NARROWEST_LEVEL)
    suspicion = weight / (_SUSPECT * imaginary + TINY)
    emphasis = np.clip(suspicion**2, 1, _MOST_EMPHASIS)
    if trace is not None:  # The damping of a level grows with its shift and its lifetime.
        lifetime = _SUSPECT * suspicion / panel.width
        emphasis = np.maximum(emphasis, trace.shift(weight, panel) * lifetime)
    return np.asarray(weight * emphasis)
