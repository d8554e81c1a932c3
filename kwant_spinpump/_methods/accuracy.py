"""The errors that are allowed in pumped currents."""

from __future__ import annotations

import numpy as np

from .._motion.motion import Motion
from .._observables.records import Pumped
from .._quadrature.records import allowed_by_row
from .._tolerances import NEGLIGIBLE, ROUNDING

# A dc current below this share of the gross flow is a cancellation, and is judged by that share.
_CANCELLED = 1e-4
# The resonance indicator only has to show a resonance, so it gets so many times rtol.
INDICATOR_SLACK = 10


def dc_tolerance(values: Pumped, rtol: float, motion: Motion) -> Pumped:
    channel = one_channel(motion)
    cancelled = max(_CANCELLED * rtol, ROUNDING) * values.flow
    return Pumped(
        dc=allowed_by_row(values.dc, rtol, NEGLIGIBLE * channel.dc.item()) + cancelled,
        power=allowed_by_row(values.power, rtol, NEGLIGIBLE * channel.power.item()),
        conductance=allowed_by_row(
            values.conductance, rtol, NEGLIGIBLE * channel.conductance.item()
        ),
    )


def harmonic_rounding(motion: Motion) -> float:
    """The noise in any harmonic, which the first one sets, since it is linear in the amplitude."""
    return ROUNDING / 10 * abs(motion.frequency) * motion.amplitude


def one_channel(motion: Motion) -> Pumped:
    """The size of the results of one open channel."""
    flow = np.array(abs(motion.frequency) * motion.amplitude**2 / (4 * np.pi))
    return Pumped(
        dc=flow,
        ac=flow,
        inflow=flow,
        density=flow,
        power=np.array(flow * abs(motion.frequency)),
        conductance=np.array((len(motion.system.leads) > 1) / (2 * np.pi)),
    )
