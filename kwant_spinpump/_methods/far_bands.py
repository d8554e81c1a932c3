"""Bands that open many quanta away, and whether the drive reaches them.

A sum over too few sidebands does not feel such a band at all, so it seems to have converged.
How fast a wave fades from one sideband to the next is read from G at instants of the motion.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Array, even_angles, largest
from .._motion.motion import Motion
from .._quadrature.periodic import SPARE_ANGLE, FourierFit
from .._slow.instants import Instants
from .._static.reduction import Reduction
from .._tolerances import ENERGY_RESOLUTION, EPSILON, NARROWEST_LEVEL, ON_A_POLE, RESIDUE, TINY

# One fading holds on each stretch of energy. The first has so many quanta, and they grow.
_FIRST, _GROWTH = 4, 3
_INSTANTS = (8, 32, 128)  # For each harmonic of the drive.
_RESOLVED = 1e-3  # If the harmonics of G do not fall to this share, a level passes the energy.
_UNEVEN = 0.382  # It keeps energies and instants off special points.
_BESIDE = 1e-9  # Far enough from a band edge to count channels.
_MARGIN = 4  # A level moves by at most twice the norm of the drive, which is only estimated.


def bridged_edges(
    motion: Motion, energy: float, rate: float = NARROWEST_LEVEL
) -> tuple[Array, Array]:
    """The distances to the edges below and above `energy` between which `rate` may be exceeded.

    A level midway halves the losses, since each of its two rates spans only a part of the way.
    """
    depth = -2 * np.log(rate)
    if not all(_has_band(side, motion, energy, depth) for side in (-1, 1)):
        return np.empty(0), np.empty(0)
    below, lower = _edges_on(-1, motion, energy, depth)
    if not len(below):
        return below, below
    above, upper = _edges_on(1, motion, energy, depth - lower.min())
    return below[lower + upper.min(initial=np.inf) <= depth], above


def is_cut_off(motion: Motion, energy: float) -> bool:
    """Whether `energy` lies in a gap that the drive does not bridge."""
    return not (motion.system.channel_count(energy) or len(bridged_edges(motion, energy)[0]))


def level_passes(motion: Motion, energy: float) -> bool:
    """Whether the motion takes a narrow level or a bound state through `energy`."""
    return not _loss_per_quantum(motion, energy)


def _farthest(motion: Motion, depth: float) -> float:
    """Beyond the range of any level, each step of the drive loses more than a factor of e."""
    leads = motion.system.device.precessing.values()
    turning = [2 * motion.amplitude * lead.exchange.size for lead in leads if lead.exchange]
    step = motion.highest_strong * abs(motion.frequency)
    return _MARGIN * max([motion.drive_norm, *turning]) + depth * step


def _has_band(side: int, motion: Motion, energy: float, depth: float) -> bool:
    """A test that solves only the leads. To count channels is cheaper than to find all edges."""
    span = energy + side * np.array([_BESIDE, _farthest(motion, depth)])
    return bool(motion.system.is_open(span).any() or len(motion.band_edges(*sorted(span))))


def _edges_on(side: int, motion: Motion, energy: float, depth: float) -> tuple[Array, Array]:
    """Their distances, and the losses −ln(probability) on the way, which are at most `depth`."""
    start, stop, lost = ENERGY_RESOLUTION, ENERGY_RESOLUTION + _FIRST * abs(motion.frequency), 0.0
    found = [np.zeros((2, min(1, motion.system.channel_count(energy + side * _BESIDE))))]
    farthest = _farthest(motion, depth)
    while lost < depth and start < farthest:
        slope = _loss_per_quantum(motion, energy + side * (start + _UNEVEN * (stop - start)))
        slope /= abs(motion.frequency)
        end = min(stop, start + (depth - lost) / (slope + EPSILON))
        distances = np.abs(motion.band_edges(*sorted(energy + side * np.r_[start, end])) - energy)
        found.append(np.array([distances, lost + slope * (distances - start)]))
        start, stop, lost = stop, _GROWTH * stop, lost + slope * (stop - start)
    distances, losses = np.hstack(found)
    return distances, losses


def _loss_per_quantum(motion: Motion, energy: float) -> float:
    reduction = Reduction(motion.system)
    instants = Instants(reduction, motion, np.array([energy]), keep=False)

    def trace(tau: float) -> Array:
        return reduction.trace(instants.at(tau + _UNEVEN).states.resolvent, reduction.driven)

    spare, counts = trace(SPARE_ANGLE), [each * motion.highest_strong for each in _INSTANTS]
    for count in counts:
        traces = np.ravel([trace(tau) for tau in even_angles(count)])
        if (size := largest(traces) + TINY) > ON_A_POLE:
            return np.inf  # A level stays on this energy, as a Majorana state does.
        fit = FourierFit(traces / size)
        needs_more = count < counts[-1] and fit.is_aliased(spare / size, RESIDUE).any()
        if largest(fit.highest) < _RESOLVED and not needs_more:
            orders, shares = np.abs(fit.orders), np.abs(fit.coefficients) + EPSILON
            high = 4 * orders >= count
            return float((-2 * np.log(shares[high]) / orders[high]).min())
    return 0
