"""Cheap estimates of whether an approximate method is within its range."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint, chunks, largest
from .._motion.motion import Motion
from .._static.reduction import Reduction
from .._tolerances import MISMATCH, TINY
from .._warnings import ConvergenceWarning, warn

# The share by which a neglected order may change the waves.
_SMALL = 0.2
# Below this share of G, its anti-Hermitian part is the rounding of a closed system.
_CLOSED = 1e-10


def check_perturbative(motion: Motion, moved: float) -> None:
    """`moved` is the share of the waves on the magnet that changes sideband: θ²/4 for a tilt."""
    if max(4 * moved, 2 * (1 - motion.lowest_height)) > _SMALL:
        warn(
            'The "perturbative" method is out of its range: the cone angle is large, or a '
            'resonance amplifies the drive. Use method="floquet".',
            ConvergenceWarning,
        )


def check_adiabatic(motion: Motion, reduction: Reduction, energies: Array, batch: int) -> None:
    """Warn if one quantum changes the scattering, or rivals the exchange of a lead."""
    estimates = []
    for part in chunks(len(energies), batch):
        # An uneven pair avoids special points.
        low, high = (reduction.green(energies[part] + x * motion.frequency) for x in (-0.47, 0.53))
        size, change, loss = (
            np.linalg.norm(matrix, axis=(1, 2))
            for matrix in (low + high, high - low, low + high - adjoint(low + high))
        )
        # G is Hermitian where no channel is open, and nothing is pumped there.
        estimates.append(largest(2 * change * (loss > _CLOSED * size) / (size + TINY)))
    estimates += [abs(motion.frequency) / split for split in _splittings(motion).values() if split]
    if max(estimates) > _SMALL:
        warn(
            'The "adiabatic" method is out of its range: the frequency is not small beside the '
            "scale on which scattering changes with energy, or beside a lead's spin splitting. "
            'Use method="floquet".',
            ConvergenceWarning,
        )


def check_rotating_frames(motion: Motion) -> None:
    """Warn of a lead whose modes do not follow m, however slow it is."""
    for number in (number for number, split in _splittings(motion).items() if not split):
        warn(
            f"Lead {number} has no net exchange, so its modes need not follow m. This method fills "
            "them by their laboratory energy, and its slow limit may differ from the linear "
            "response. Model an antiferromagnet as a slab, with Magnet(sites=...)."
        )


def _splittings(motion: Motion) -> dict[int, float]:
    """The mean spin splitting of each precessing lead, which is 0 if it is compensated."""
    splittings = {}
    for number, lead in motion.system.device.precessing.items():
        assert lead.exchange is not None
        mean = abs(lead.exchange.within.diagonal().mean()) + 2 * largest(lead.exchange.hopping)
        splittings[number] = 2 * mean * (mean > MISMATCH * lead.exchange.size)
    return splittings
