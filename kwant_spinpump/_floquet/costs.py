"""What one Floquet system costs, to choose between the kinds.

Time is counted in large dense products. On random films it is mostly right within a factor of 3.
"""

from __future__ import annotations

import numpy as np

from .._linalg.banded import is_wide
from .._motion.motion import Motion
from .._static.reduction import Reduction

_STEP = 8  # The small products of a series run so many times slower.
_LADDER, _BANDS = 2, 6  # For a compact magnet, in cubes of its size.


def effort(reduction: Reduction, columns: float, steps: int = 2) -> float:
    """The products that a series takes for each instant: to eliminate it, and for its steps."""
    return reduction.plan.work + steps * reduction.plan.factor_size * columns


def series_time(film: Reduction, count: int, stepped: float) -> float:
    """For `count` sidebands, if so many columns are `stepped` through the device."""
    return count * effort(film, _STEP * stepped, steps=1)


def direct_time(film: Reduction, motion: Motion, count: int, channels: int) -> float:
    """For waves that enter in all of `count` sidebands."""
    system, plan = film.system, film.plan
    if not system.prefers_ports(count):
        return count**3 * (plan.work + len(film.ports) ** 3 + plan.factor_size * channels)
    ports, size = len(np.union1d(film.ports, system.driven)), len(system.driven)
    return count * (plan.work + ports**3 + _scattering_time(motion, count, size, count * channels))


def _scattering_time(motion: Motion, count: int, size: int, columns: int) -> float:
    """For each sideband of a compact magnet."""
    reach = max(1, *map(abs, motion.harmonics))
    if is_wide(reach, count):
        return count * size**2 * (count * size + columns)
    return reach * size**2 * ((_LADDER if motion.ladder else _BANDS) * reach * size + 3 * columns)
