"""Raising the cutoff of a window until its integral stands."""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array, largest
from .._checks import MemoryLimitError
from .._floquet.cutoff import LONGEST, Progress, cutoffs, likely_cutoff
from .._observables.records import Pumped
from .._quadrature.adaptive import Integral
from .._quadrature.panels import FOCUSED
from .._quadrature.records import error_ratio
from .._tolerances import NARROWEST_LEVEL, NEGLIGIBLE, RESIDUE, TINY
from .._warnings import ConvergenceWarning, warn
from .accuracy import one_channel
from .far_bands import bridged_edges
from .passes import Passes
from .tail import TAIL_MARGIN
from .window import FermiWindow

_CUTOFF_SHARE = 0.4  # Of rtol, for what the next sidebands add.
_FURTHER_SIDEBANDS = 1.25  # Those beyond them would add a little more.
_PAST_SELECTION_RULES = 8  # In a gap no wave shows that a symmetry forbids the first quanta.
_UNSEEN_SHARE = 0.01  # Of the flow. Further sidebands may add so much to |ψ|² on the magnet.


class Converged(NamedTuple):
    cutoff: int
    integral: Integral[Pumped]
    truncation: Pumped  # The errors from that cutoff.


def converge(window: FermiWindow) -> Converged:
    """The integral at a sufficient cutoff."""
    if not window.motion.amplitude:
        return Converged(0, window.integrate(0, window.panels(0, 0)), Pumped())
    found = near = _search(window, _first_cutoff(window))
    for needed in _cutoffs_for_far_bands(window, near):
        if needed > found.cutoff:
            if (far := _search_far(window, needed)) is None:
                break
            found = far
        if _share_of_channel(window, found).min() > RESIDUE:
            break
    return found if _share_of_channel(window, found).max() > NEGLIGIBLE else near


def _search(window: FermiWindow, first: int) -> Converged:
    return _by_tail(window, first) if window.has_tail else _by_comparison(window, first)


def _search_far(window: FermiWindow, first: int) -> Converged | None:
    window.prepare_for_far_bands(first)
    if first <= LONGEST:
        with suppress(MemoryLimitError):
            return _search(window, first)
    warn(
        f"The motion may carry particles to a band that needs {first} sidebands, and that current "
        "is left out. Lower the amplitude, or raise the frequency.",
        ConvergenceWarning,
    )
    return None


def _share_of_channel(window: FermiWindow, found: Converged) -> Array:
    return found.integral.values.flow / (one_channel(window.motion).dc + TINY)


def _cutoffs_for_far_bands(window: FermiWindow, near: Converged) -> list[int]:
    """For the nearest two, and for all. Waves that reach the magnet find them by themselves."""
    if not window.is_centred:
        return []
    motion, shares = window.motion, _share_of_channel(window, near)
    energy = window.energy + window.centres.offsets[faintest := shares.argmin()]
    if shares[faintest] > RESIDUE and motion.system.channel_count(energy):
        return []
    rate = max(NARROWEST_LEVEL, window.tolerance(near.integral.values).dc[faintest])
    below, above = bridged_edges(motion, energy, rate)
    if not len(below):
        return []
    distances = np.array([[below.min(), above.min()], [below.max(), above.max()]])
    reaches = distances.max(1) if window.folded else distances.sum(1)
    needed = [int(reach / abs(motion.frequency)) + 1 for reach in reaches]
    is_gap = not (motion.leads or motion.system.channel_count(energy))
    return [*needed, _PAST_SELECTION_RULES] if is_gap else needed


def _first_cutoff(window: FermiWindow) -> int:
    """Each sideband weighs about sin²θ/4 of the one before. A film pays dearly for too many."""
    allowed = window.request.rtol * (_CUTOFF_SHARE / TAIL_MARGIN**2 if window.has_tail else 1)
    guess = np.log(allowed) / (2 * np.log(min(window.motion.amplitude, 1) / 2))
    most = 3 if window.motion.system.prefers_ports() else 1
    if window.has_tail or window.iterates:
        guess, most = np.ceil(guess), 6
    elif window.motion.leads:  # Unlike a weak magnet in the device, a lead seldom needs fewer.
        guess = np.ceil(guess)
    return max(
        int(min(guess, most)), window.request.computed_harmonics + 1, window.motion.highest_strong
    )


def _by_tail(window: FermiWindow, first: int) -> Converged:
    """Until the outermost sidebands are faint enough."""

    def ratio(truncation: Pumped, values: Pumped) -> float:
        return error_ratio(truncation, window.tolerance(values, _CUTOFF_SHARE))

    trial, final = Progress(window.request.rtol), Progress(window.request.rtol)
    promising, least, passes = False, 0.0, Passes(window)
    for cutoff in cutoffs(window.motion, first):
        if cutoff < least:
            continue
        if not promising:
            latest = window.rough_sum(cutoff, [window.trial_panel(cutoff)])
            window.fold_unless_cheaper(cutoff, len(FOCUSED))
            missed = ratio(window.tail(cutoff, latest), latest)
            if not (promising := trial.ends(cutoff, missed)):
                promising = missed * min(1, window.motion.amplitude) ** 2 < 1  # The next will do.
                continue
        integral, truncation = passes.integrate(cutoff, latest)
        latest = integral.values
        if final.ends(cutoff, missed := ratio(truncation, latest)):
            break
        least = likely_cutoff(cutoff, missed, window.request.rtol)
    return Converged(cutoff, integral, truncation)


def _by_comparison(window: FermiWindow, first: int) -> Converged:
    """Until more sidebands change nothing."""
    trials: dict[int, Pumped] = {}
    trial, final = Progress(window.request.rtol), Progress(window.request.rtol)
    promising = False
    for cutoff, larger in pairwise(cutoffs(window.motion, first)):
        # One energy tells when an integration is worth trying.
        panel = [window.trial_panel(larger)]
        for size in (larger, cutoff):
            if size not in trials or not window.folded:
                trials[size] = window.rough_sum(size, panel)
        change = trials[larger].distance(trials[cutoff])
        ratio = _change_ratio(window, change, trials[larger])
        if not (promising := promising or trial.ends(larger, ratio)):
            continue
        integral = window.integrate(cutoff, window.panels(cutoff, larger))
        if len(integral.panels) > 1:  # Otherwise all is smooth, and one energy speaks for all.
            change = integral.rough.distance(window.rough_sum(larger, integral.panels))
        allowed = window.tolerance(integral.values, _CUTOFF_SHARE)
        if final.ends(larger, error_ratio(change, allowed)):
            break
    return Converged(cutoff, integral, change.map(lambda error: _FURTHER_SIDEBANDS * error))


def _change_ratio(window: FermiWindow, change: Pumped, values: Pumped) -> float:
    """A selection rule may keep several sidebands from the leads, but not from the magnet."""
    allowed = window.tolerance(values, _CUTOFF_SHARE)
    unseen = allowed.resonance_indicator + _UNSEEN_SHARE * np.abs(values.flow) + TINY
    return max(error_ratio(change, allowed), largest(change.resonance_indicator / unseen))
