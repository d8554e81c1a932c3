"""One irreducible block of a periodic lead, solved in closed form or by Kwant's modes."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from kwant.physics.leads import compute_block_modes

from .._common import Array, adjoint, largest
from .touching import limit_at_touching

_CACHE_BYTES = 2**26
_NUDGES = (0, *(sign * 10.0**power for power in range(-13, -4) for sign in (-1, 1)))
_SLOWEST_MODE = 1e-7
_LARGEST_SELFENERGY = 1e9


@dataclass(frozen=True)
class Surface:
    """A lead as its contact sees it, at a batch of energies. Closed channels are zero columns.

    Γ = i(Σ − Σ†) = WW† for W = `incoming` and for W = `outgoing`.
    """

    selfenergy: Array
    incoming: Array
    outgoing: Array
    doubtful: Array  # Whether an energy is a singular point, which was evaluated nearby.
    spin: Array | None = None  # Each mode's weights in the subspaces of a block's `projectors`.


def stack_padded(matrices: list[Array]) -> Array:
    stack = np.zeros((len(matrices), len(matrices[0]), max(m.shape[1] for m in matrices)), complex)
    for target, matrix in zip(stack, matrices, strict=True):
        target[:, : matrix.shape[1]] = matrix
    return stack


class SeparableBlock:
    """Independent chains: the hopping commutes with the cell, so one `eigh` serves all energies."""

    def __init__(self, states: Array, levels: Array, hoppings: Array) -> None:
        self._states, self._levels, self._hoppings = states, levels, hoppings
        self._norm = largest(levels) + 2 * largest(hoppings)

    @classmethod
    def attempt(cls, cell: Array, hopping: Array) -> SeparableBlock | None:
        if not hopping.any(0).all():
            return None
        cell, hopping = (m if m.imag.any() else m.real for m in (cell, hopping))
        if np.array_equal(hopping, hopping[0, 0] * np.eye(len(cell))):
            levels, states = np.linalg.eigh(cell)
            return cls(states, levels, np.full(len(cell), abs(hopping[0, 0])))
        mixed = (0.37 + 0.21j) * hopping
        states = np.linalg.eigh(cell + mixed + adjoint(mixed))[1]
        rotated = np.array([adjoint(states) @ matrix @ states for matrix in (cell, hopping)])
        levels, hoppings = diagonals = np.einsum("aii->ai", rotated)
        residue = largest(rotated - diagonals[..., None] * np.eye(len(cell)))
        if residue > 1e-13 * largest(rotated) or np.abs(hoppings).min() < 1e-8 * largest(hopping):
            return None
        return cls(states, levels.real, np.abs(hoppings))

    def surface(self, energies: Array) -> Surface:
        x, band = energies[:, None] - self._levels + 0j, 2 * self._hoppings
        # The square root would turn a rounding error at a band edge into 1e-8.
        rounding = 8 * np.finfo(float).eps * self._norm
        at_edge = (np.abs(np.abs(x.real) - band) <= rounding) & (x.imag == 0)
        x = np.where(at_edge, np.sign(x.real) * band, x)
        chains = band**2 / 2 / (x + np.sqrt(x - band) * np.sqrt(x + band))
        rates = -2 * chains.imag * (x.imag == 0)
        is_open = (rates > 0).any(0)
        channels = self._states[:, is_open] * np.sqrt(rates[:, None, is_open])
        selfenergy = self._states * chains[:, None] @ adjoint(self._states)
        return Surface(selfenergy, channels, channels, np.zeros(len(energies), bool))

    @staticmethod
    def orthogonal(channels: Array) -> Array:
        return channels

    def band_edges(self, low: float, high: float) -> Array:
        edges = np.r_[self._levels - 2 * self._hoppings, self._levels + 2 * self._hoppings]
        return edges[(edges >= low) & (edges <= high)]


class Cache:
    """The most recent results of a function of the energy, within a memory bound."""

    def __init__(self, compute: Callable[[complex], Any], bytes_each: int) -> None:
        self._compute, self._capacity = compute, max(4, _CACHE_BYTES // (bytes_each + 1000))
        self._results: OrderedDict[complex, Any] = OrderedDict()

    def __call__(self, energy: complex) -> Any:
        result = self._results.pop(energy, None) or self._compute(energy)
        self._results[energy] = result
        while len(self._results) > self._capacity:
            self._results.popitem(last=False)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_results": OrderedDict()}


class GeneralBlock:
    """Any block. Its first `contact` orbitals face the device."""

    def __init__(
        self, cell: Array, hopping: Array, contact: int, projectors: tuple[Array, ...] = ()
    ) -> None:
        self._scale = largest(hopping)
        self._cell, self._hopping = cell / self._scale, hopping / self._scale
        self._contact, self._projectors = contact, projectors
        self._at = Cache(self._solve_nearby, 32 * contact**2)

    def _solve(self, energy: complex) -> tuple[Array, ...] | None:
        """Σ, W_in, W_out and the modes' weights, or None at a singular point."""
        cell = self._cell - (energy if energy.imag else energy.real) * np.eye(len(self._cell))
        try:
            # The public modes() adds nothing needed here, and is ten times slower for a small cell.
            waves, momenta, velocities, forces, values, root = compute_block_modes(
                cell, self._hopping, 1e6, None, None, None, None
            )
            count = len(velocities) // 2
            reduced = np.linalg.solve(values[:, count:].T, forces[:, count:].T).T
        except (RuntimeError, ValueError):  # LinAlgError is a ValueError.
            return None
        root = root[: self._contact]
        selfenergy = root @ reduced @ adjoint(root)
        count *= not energy.imag
        incoming = root @ (forces[:, :count] - reduced @ values[:, :count])
        outgoing = root @ (1j * (reduced - adjoint(reduced)) @ values[:, count : 2 * count])
        waves = waves[:, : 2 * count] / np.linalg.norm(waves[:, : 2 * count], axis=0)
        if not energy.imag:
            # Where modes merge, Kwant may return wrong ones without an error.
            bloch, width = np.exp(1j * momenta), 1j * (selfenergy - adjoint(selfenergy))
            hops = self._hopping @ waves / bloch + adjoint(self._hopping) @ waves * bloch
            fault = max(largest(width - w @ adjoint(w)) for w in (incoming, outgoing))
            size = largest(selfenergy)
            overlaps = adjoint(values[:, 2 * count :]) @ forces[:, 2 * count :]
            if not (
                size < _LARGEST_SELFENERGY
                and max(fault / max(size, 1), largest(cell @ waves + hops)) <= 1e-6
                and largest(overlaps - adjoint(overlaps)) < 1e-10  # Decaying modes carry nothing.
                and np.all(np.abs(velocities) > _SLOWEST_MODE)
            ):
                return None
        weights = np.array([np.linalg.norm(p @ waves, axis=0) ** 2 for p in self._projectors])
        return selfenergy, incoming, outgoing, weights.reshape(2 * len(self._projectors), count)

    @cached_property
    def _levels_at_rest(self) -> Array:
        """The bands at k = 0 and π, where they may touch."""
        hops = self._hopping + adjoint(self._hopping)
        return np.linalg.eigvalsh([self._cell + hops, self._cell - hops])

    def _solve_at_touching(self, energy: complex) -> tuple[Array, ...] | None:
        levels = self._levels_at_rest
        if self._projectors or np.abs(levels - energy).min() > 2e-15 * largest(levels):
            return None
        limit = limit_at_touching(self._cell - energy.real * np.eye(len(self._cell)), self._hopping)
        if limit is None:
            return None
        channels = limit[1][: self._contact]
        return limit[0][: self._contact, : self._contact], channels, channels, channels[:0]

    def _solve_nearby(self, energy: complex) -> tuple[Any, ...]:
        for nudge in _NUDGES:
            with np.errstate(all="ignore"):
                nearby = energy / self._scale + nudge
                solution = self._solve_at_touching(nearby) or self._solve(nearby)
            if solution is not None:
                selfenergy, incoming, outgoing, weights = solution
                root = np.sqrt(self._scale)
                return (
                    selfenergy * self._scale,
                    incoming * root,
                    outgoing * root,
                    weights,
                    nudge != 0,
                )
        raise ValueError(
            "The modes of a lead cannot be found at or near this energy, as happens on a flat "
            "band. Move the energy slightly, or give the band some dispersion."
        )

    def surface(self, energies: Array) -> Surface:
        # So close to the real axis, Kwant cannot tell a decaying mode from a propagating one.
        energies = np.where(energies.imag < 1e-8 * self._scale, energies.real, energies)
        solutions = [self._at(energy) for energy in energies.tolist()]
        selfenergy, incoming, outgoing, spin, nudged = map(list, zip(*solutions, strict=True))
        return Surface(
            np.array(selfenergy),
            stack_padded(incoming),
            stack_padded(outgoing),
            np.array(nudged),
            stack_padded(spin).real,
        )

    @staticmethod
    def orthogonal(channels: Array) -> Array:
        """Orthogonal columns with the same WW†."""
        vectors, values, _ = np.linalg.svd(channels, full_matrices=False)
        return vectors * (values * channels.any(1))[:, None]

    def band_edges(self, low: float, high: float) -> Array:
        """Where the number of channels changes. Adaptive quadrature copes with any it misses."""

        def between(a: float, b: float) -> list[float]:
            if self._at(a)[1].shape == self._at(b)[1].shape:
                return []
            middle = (a + b) / 2
            if b - a < 1e-12 * max(self._scale, abs(a)):
                return [middle]
            return between(a, middle) + between(middle, b)

        bound = self._scale * (np.abs(self._cell) + 2 * np.abs(self._hopping)).sum(1).max()
        low, high = np.clip([low, high], -2 * bound, 2 * bound)
        grid = np.linspace(low, high, 2 + min(int(10 * (high - low) / self._scale), 200)).tolist()
        edges = [edge for a, b in pairwise(grid) for edge in between(a, b)]
        # Bands may also touch without changing the number of channels.
        for level in self._scale * self._levels_at_rest.ravel():
            if low <= level <= high and all(abs(level - e) > 1e-7 * self._scale for e in edges):
                edges.append(level)
        return np.array(edges)


Block = SeparableBlock | GeneralBlock
