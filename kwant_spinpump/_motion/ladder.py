"""A drive under which each orbital either absorbs quanta or emits them, as on a circle about z."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, distinct, largest, take_block, times
from .._linalg.banded import solve_two_way
from .._tolerances import ROUNDING


@dataclass(frozen=True)
class Ladder:
    order: Array  # Of the driven orbitals, those that absorb first.
    absorbing: int
    coupling: Sparse  # V₁ + V₋₁ in that order.

    @classmethod
    def attempt(cls, rows: Array, columns: Array, harmonics: dict[int, Array]) -> Ladder | None:
        """For the harmonics of V on these entries among the driven orbitals."""
        # A drive that was fitted to a parameter has rounding in the place of its zeros.
        noise = ROUNDING * max(map(largest, harmonics.values()))
        harmonics = {k: values * (np.abs(values) > noise) for k, values in harmonics.items()}
        if {order for order, values in harmonics.items() if values.any()} != {-1, 1}:
            return None
        up, down = (distinct(rows[harmonics[order] != 0]) for order in (1, -1))
        if len(np.intersect1d(up, down)):
            return None
        order, size = np.append(up, down), rows.max() + 1
        coupling = sparse.csr_matrix((harmonics[1] + harmonics[-1], (rows, columns)), (size, size))
        coupling.eliminate_zeros()
        return cls(order, len(up), coupling[order][:, order])

    def scatter(self, g: Array, driven: Array, first_order: Array) -> Array:
        """(1 − Vg)⁻¹ in the place of `first_order`, for the `driven` rows and columns of g."""
        gains = times(self.coupling, take_block(g, driven[self.order]))
        solved = solve_two_way(gains, first_order.take(self.order, 2), self.absorbing)
        first_order[:, :, self.order] = solved
        return first_order
