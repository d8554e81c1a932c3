"""A block of a lead that has a closed form."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint, largest, real_if_it_is
from .._tolerances import EPSILON, ROUNDING
from .surface import Surface

_WEAKEST_CHAIN = 1e-8  # A smaller share of the hopping has lost half its digits to the rotation.


class SeparableBlock:
    """Independent chains: the hopping commutes with the cell, so one `eigh` serves all energies."""

    def __init__(self, states: Array, levels: Array, hoppings: Array) -> None:
        self._states, self._levels, self._hoppings = states, levels, hoppings
        self._norm = largest(levels) + 2 * largest(hoppings)
        self._edges = levels + np.outer([-2, 2], hoppings)

    @classmethod
    def attempt(cls, cell: Array, hopping: Array) -> SeparableBlock | None:
        if not hopping.any(0).all():
            return None
        cell, hopping = map(real_if_it_is, (cell, hopping))
        if np.array_equal(hopping, hopping[0, 0] * np.eye(len(cell))):
            levels, states = np.linalg.eigh(cell)
            return cls(states, levels, np.full(len(cell), abs(hopping[0, 0])))
        mixed = (0.37 + 0.21j) * hopping
        states = np.linalg.eigh(cell + mixed + adjoint(mixed))[1]
        rotated = np.array([adjoint(states) @ matrix @ states for matrix in (cell, hopping)])
        levels, hoppings = diagonals = np.einsum("aii->ai", rotated)
        residue = largest(rotated - diagonals[..., None] * np.eye(len(cell)))
        if residue > ROUNDING * largest(rotated) or np.abs(
            hoppings
        ).min() < _WEAKEST_CHAIN * largest(hopping):
            return None
        return cls(states, levels.real, np.abs(hoppings))

    def surface(self, energies: Array) -> Surface:
        x, band = energies[:, None] - self._levels + 0j, 2 * self._hoppings
        # The square root would turn a rounding error at a band edge into 1e-8.
        rounding = 8 * EPSILON * self._norm
        at_edge = (np.abs(np.abs(x.real) - band) <= rounding) & (x.imag == 0)
        x = np.where(at_edge, np.sign(x.real) * band, x)
        chains = band**2 / 2 / (x + np.sqrt(x - band) * np.sqrt(x + band))
        rates = -2 * chains.imag * (x.imag == 0)
        is_open = (rates > 0).any(0)
        channels = self._states[:, is_open] * np.sqrt(rates[:, None, is_open])
        selfenergy = self._states * chains[:, None] @ adjoint(self._states)
        return Surface(selfenergy, channels, channels, np.zeros(len(energies), bool))

    def band_edges(self, low: float, high: float) -> Array:
        return self._edges[(self._edges >= low) & (self._edges <= high)]

    def edge_waves(self, low: float, high: float) -> Array:
        return self._states[:, ((self._edges >= low) & (self._edges <= high)).any(0)]
