"""The errors that are allowed in pumped currents."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, largest
from .._motion.motion import Motion
from .._observables.inflow import shown_leads, with_balanced_charge
from .._observables.records import Pumped
from .._quadrature.records import ABSENT, allowed_by_row
from .._tolerances import EPSILON, NEGLIGIBLE, ROUNDING, TINY

# A dc current below this share of the gross flow is a cancellation, and is judged by that share.
CANCELLED = 1e-4
# The resonance indicator only has to show a resonance, so it gets so many times rtol.
INDICATOR_SLACK = 10
# A result of fewer channels than so many times the width of the window is weak.
_WEAK = 30
# The indicator is not asked for less, or for less than this share of rtol if waves are approximate.
_FINEST_INDICATOR, _APPROXIMATE_INDICATOR = 1e-10, 0.1
# Levels without visible tails may hide so many times rtol. To rule out less takes more nodes.
_HIDDEN_SLACK = 100
# The indicator is noise below this share of what an open channel gives it.
_FAINT = 1e-22


def indicator_rtol(rtol: float, channels: float, width: float, *, approximate: bool) -> float:
    """For a result of so many `channels`, from a window of this `width`.

    A resonance adds to the result in proportion to its width, and shows in the same proportion.
    So a weak result needs a closer look.
    """
    usual = INDICATOR_SLACK * rtol
    if channels >= _WEAK * width:
        return usual
    finest = max(_FINEST_INDICATOR, approximate * _APPROXIMATE_INDICATOR * rtol)
    return min(usual, max(finest, usual * channels / (_WEAK * width)))


def indicator_of_channel(motion: Motion) -> Array:
    return np.array(abs(motion.frequency) * motion.amplitude**2)


def faint_indicator(motion: Motion) -> float:
    return _FAINT * float(indicator_of_channel(motion))


def hidden_weight(rtol: float, channels: float, strength: float) -> Array:
    """The error allowed in the mean Tr G. A level adds about its weight times `strength`."""
    return np.array([(_HIDDEN_SLACK * rtol * channels + NEGLIGIBLE) / (strength + TINY)])


def dc_tolerance(
    values: Pumped, rtol: float, motion: Motion, width: float, *, approximate: bool
) -> Pumped:
    """Also of the sums that steer toward resonances, in a window of this `width`."""
    channel = one_channel(motion)
    channels = float(values.flow.item() / (channel.dc + TINY))
    sharp = indicator_rtol(rtol, channels, width, approximate=approximate)
    shown = shown_leads(motion.system, values) | (values.turning_charge is ABSENT)
    cancelled = max(CANCELLED * rtol, ROUNDING) * np.abs(values.gross @ shown)
    balanced = with_balanced_charge(motion.system, values)
    dc = allowed_by_row(balanced, rtol, NEGLIGIBLE * channel.dc.item()) + cancelled
    if values.bond_rounding is not ABSENT:
        dc = dc + np.abs(values.bond_rounding)
    frequency = abs(motion.frequency)
    stray = amplitude_rounding(motion) * np.sqrt(frequency * values.flow)
    power = allowed_by_row(values.power, rtol, NEGLIGIBLE * channel.power.item())
    charge = dc + stray * motion.system.paired.any() + _mode_rounding(values, rtol, motion)
    return Pumped(
        resonance_indicator=allowed_by_row(values.resonance_indicator, sharp),
        green_trace=hidden_weight(rtol, channels, motion.strength),
        dc=dc,
        turning_charge=np.where(shown, charge, np.inf),
        power=power + frequency * stray,
        conductance=allowed_by_row(
            values.conductance, rtol, NEGLIGIBLE * channel.conductance.item()
        ),
    )


def _mode_rounding(values: Pumped, rtol: float, motion: Motion) -> float:
    """What the fillings of single modes leave in a lead's charge, unless a barrier hides more."""
    if values.turning_charge is ABSENT or not motion.is_by_mode:
        return 0
    transmitted = 2 * np.pi * largest(values.conductance) * one_channel(motion).dc.item()
    return min(harmonic_rounding(motion), rtol * transmitted)


def amplitude_rounding(motion: Motion) -> float:
    """What a precessing lead leaves in every scattering amplitude, however faint that is."""
    return 10 * EPSILON * bool(motion.leads)


def harmonic_rounding(motion: Motion) -> float:
    """The noise in any harmonic, which the first one sets, since it is linear in the amplitude."""
    return ROUNDING / 10 * abs(motion.frequency) * motion.amplitude


def scaled_rounding(motion: Motion, scales: Array) -> Array:
    """The noise in each harmonic, once it is multiplied by its scale.

    A precessing lead's rounding takes the place of one factor of the amplitude, also in dc.
    """
    others = motion.amplitude ** (np.arange(len(scales)) - 1).clip(1)
    stray = amplitude_rounding(motion) * abs(motion.frequency) * others
    return np.asarray(harmonic_rounding(motion) * np.sqrt(scales[0]) + stray * scales)


def one_channel(motion: Motion) -> Pumped:
    """The size of the results of one open channel."""
    flow = np.array(abs(motion.frequency) * motion.amplitude**2 / (4 * np.pi))
    return Pumped(
        dc=flow,
        turning_charge=flow,
        ac=flow,
        inflow=flow,
        density=flow,
        power=np.array(flow * abs(motion.frequency)),
        conductance=np.array((len(motion.system.leads) > 1) / (2 * np.pi)),
    )
