"""Points that average a periodic function over the Brillouin zone."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._arrays import Array

SHIFTS = 8


@lru_cache(4)
def shifted_lattices(copies: int, count: int, dimensions: int) -> Array:
    """Phases in [−π, π) of the shape (copies, count, dimensions).

    Each copy is one Korobov lattice with a random shift, so each gives an unbiased average, and
    their scatter measures the error even for the kinks that band edges make.
    """
    index = np.arange(count)[:, None]

    def lattice(generator: int) -> Array:
        return index * [pow(generator, power, count) for power in range(dimensions)] % count / count

    def roughness(generator: int) -> float:
        """The worst error for functions with a square-integrable mixed derivative."""
        x = lattice(generator)
        return round(float(np.prod(1 + 2 * np.pi**2 * (x * x - x + 1 / 6), axis=1).mean()), 12)

    best = min(range(1, count // 2 + 2, 1 + count // 1000), key=roughness)
    # The legacy generator's stream is frozen, so checkpoints stay valid in any NumPy.
    shifts = np.random.RandomState(1703).random_sample((copies, 1, dimensions))
    return 2 * np.pi * ((lattice(best) + shifts) % 1 - 0.5)
