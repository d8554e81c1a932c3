"""A lead's band edges: where its number of channels changes, and exactly, as extrema of bands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from .._arrays import Array, adjoint
from .._tolerances import RESIDUE, ROUNDING
from .chain import Chain
from .modes import modes

_STEPS = 12
_DEGENERATE = 1e-10  # Bands this close are one, and do not bend each other.
_NEWTON_RANGE = 2e-3  # From this close, an edge is sought exactly.


def where_channels_change(
    counts: Callable[[Array], Array],
    low: float,
    high: float,
    scale: float,
    exactly: Callable[[float, float, int], list[float]],
    in_bands: Sequence[float] = (),
) -> list[float]:
    """By bisection, until `exactly(low, high, channels gained)` knows the edges within.

    Adaptive quadrature copes with any that this misses, unless a whole band lies in a gap, where
    nothing shows it. So gaps are also cut at the energies `in_bands`.
    """
    # The middle counts too, since a gap may lie there, as a superconductor's does.
    span = (high - low) / scale
    points = np.linspace(low, high, 3 + 2 * min(int(5 * span), 100) - (span < _NEWTON_RANGE))
    edges: list[float] = []
    todo = list(zip(pairwise(points.tolist()), pairwise(counts(points)), strict=True))
    while todo:
        (a, b), (below, above) = todo.pop()
        middle, width = (a + b) / 2, (b - a) / max(scale, abs(a))
        if below == above:
            if below or not (hidden := [energy for energy in in_bands if a < energy < b]):
                continue
            middle = hidden[0]
        found = exactly(a, b, above - below) if width < _NEWTON_RANGE and above != below else []
        if found or width < RESIDUE:
            edges += found or [middle]
        else:
            (between,) = counts(np.array([middle]))
            todo += [((a, middle), (below, between)), ((middle, b), (between, above))]
    return edges


def extrema_near(chain: Chain, energy: float, count: int) -> Array:
    """Where Newton's method takes the `count` slowest channels of `energy`."""
    solved = modes(chain.transfer(np.array([energy])))
    if not np.isfinite(solved.error[0]):
        return np.empty(0)
    first, second = np.split(solved.outgoing_waves[0], 2)
    # All carry the same current, so the slowest have the largest waves.
    slowest = np.argsort(-np.linalg.norm(first, axis=0))[:count]
    momenta = np.angle((first.conj() * second).sum(0))[slowest]
    return np.array([_extremum(chain.cell, chain.hopping, energy, k) for k in momenta])


def _extremum(cell: Array, hopping: Array, energy: float, momentum: float) -> float:
    for _ in range(_STEPS):
        hop = hopping * np.exp(-1j * momentum)
        levels, states = np.linalg.eigh(cell + hop + adjoint(hop))
        band = np.abs(levels - energy).argmin()
        state, gaps, energy = states[:, band], levels[band] - levels, levels[band]
        slopes = adjoint(states) @ (1j * (adjoint(hop) - hop) @ state)
        others = np.abs(gaps) > _DEGENERATE
        curvature = 2 * (
            np.sum(np.abs(slopes[others]) ** 2 / gaps[others]) - np.vdot(state, hop @ state).real
        )
        if not curvature:
            break
        step = slopes[band].real / curvature
        energy, momentum = energy - curvature * step**2 / 2, momentum - step
        if abs(curvature) * step**2 < ROUNDING:
            return float(energy)
    return np.nan
