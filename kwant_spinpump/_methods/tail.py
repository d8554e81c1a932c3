"""The errors from the cutoff, by what the outermost sidebands hold.

Under a slow drive the sidebands are the Fourier series of a smooth function of time. The first one
left out, which is a step smaller, interferes with the last one kept. A direct solution feels it in
the dc parts only to second order.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._motion.motion import Motion
from .._observables.inflow import shown_leads, with_balanced_charge
from .._observables.records import Pumped
from .._quadrature.records import ABSENT, row_sizes
from .._tolerances import NEGLIGIBLE, TINY
from .accuracy import faint_indicator, one_channel

TAIL_MARGIN = 4


def tail_errors(
    values: Pumped, motion: Motion, cutoff: int, harmonics: int, *, is_direct: bool
) -> Pumped:
    """For one Fermi energy, and the harmonics up to `harmonics`."""
    shown, last = shown_leads(motion.system, values), cutoff - motion.stride + 1
    decay = min(1, _outermost_share(values, motion, shown)) ** (1 / max(1, 2 * last - 2))
    # Where spin is nearly conserved the decay is steep, but one step need not be.
    step, orders = max(decay, motion.amplitude / 2), np.arange(harmonics + 1)
    beyond = min(1, TAIL_MARGIN * step) ** (1 + (orders == 0) * is_direct)
    by_row = beyond * decay ** (2 * (last - orders.clip(1)).clip(0))
    values = replace(values, dc=with_balanced_charge(motion.system, values), turning_charge=ABSENT)
    relative = values.map(lambda array: by_row[: len(array)] * row_sizes(array))
    missed = beyond[0] * values.outermost
    return replace(
        relative,
        dc=np.maximum(np.abs(missed @ shown), relative.dc),
        power=np.maximum(np.abs(missed.sum(-1) * cutoff * motion.frequency), relative.power),
    )


def _outermost_share(values: Pumped, motion: Motion, shown: Array) -> float:
    """Where no wave reaches the magnet, rounding fills all sidebands alike."""
    faint_flow = NEGLIGIBLE * one_channel(motion).dc.item()
    parts = (
        (values.outermost.sum(-1), values.flow, faint_flow),
        (values.outermost @ shown, values.gross @ shown, faint_flow),
        (values.outermost_weight, values.resonance_indicator, faint_indicator(motion)),
    )
    return float(
        max(abs(a.item()) / (abs(whole.item()) + noise + TINY) for a, whole, noise in parts)
    )
