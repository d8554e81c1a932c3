"""A block of a lead that is solved by Kwant's modes, whose output is checked."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from kwant.physics.leads import compute_block_modes

from .._arrays import Array, adjoint, largest
from .surface import Cache, Surface, stack_padded
from .touching import limit_at_touching

_NUDGES = (0, *(sign * 10.0**power for power in range(-13, -4) for sign in (-1, 1)))
_SLOWEST_MODE = 1e-7
_LARGEST_SELFENERGY = 1e9


class GeneralBlock:
    """Any block. Its first `contact` orbitals face the device."""

    def __init__(
        self, cell: Array, hopping: Array, contact: int, projectors: tuple[Array, ...] = ()
    ) -> None:
        self._scale = largest(hopping)
        self._cell, self._hopping = cell / self._scale, hopping / self._scale
        self._contact, self._projectors = contact, projectors
        self._at = Cache(self._solve_nearby, 32 * contact**2)

    def _solve(self, energy: complex) -> tuple[Any, ...] | None:
        """Σ, W_in, W_out, the modes' weights and whether they are rough, or None if singular."""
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
        return (
            selfenergy,
            incoming,
            outgoing,
            weights.reshape(2 * len(self._projectors), count),
            False,
        )

    @cached_property
    def _levels_at_rest(self) -> Array:
        """The bands at k = 0 and π, where they may touch."""
        hops = self._hopping + adjoint(self._hopping)
        return np.linalg.eigvalsh([self._cell + hops, self._cell - hops])

    def _solve_at_touching(self, energy: complex) -> tuple[Any, ...] | None:
        levels = self._levels_at_rest
        if self._projectors or np.abs(levels - energy).min() > 2e-15 * largest(levels):
            return None
        limit = limit_at_touching(self._cell - energy.real * np.eye(len(self._cell)), self._hopping)
        if limit is None:
            return None
        facing = slice(self._contact)
        selfenergy, channels, rough = limit[0][facing, facing], limit[1][facing], limit[2]
        return selfenergy, channels, channels, channels[:0], rough

    def _solve_nearby(self, energy: complex) -> tuple[Any, ...]:
        for nudge in _NUDGES:
            with np.errstate(all="ignore"):
                nearby = energy / self._scale + nudge
                solution = self._solve_at_touching(nearby) or self._solve(nearby)
            if solution is not None:
                selfenergy, incoming, outgoing, weights, rough = solution
                root = np.sqrt(self._scale)
                return (
                    selfenergy * self._scale,
                    incoming * root,
                    outgoing * root,
                    weights,
                    rough or nudge != 0,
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
