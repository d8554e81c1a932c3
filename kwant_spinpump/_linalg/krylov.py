"""An eliminated interior as a few hundred levels, which serve for a range of energies.

Let K be the interior's resolvent at one energy, and X the waves that the ports excite there. An
energy that is higher by δ adds δ + δ X†(1 + δK)⁻¹X to the Schur complement. With K projected on a
Krylov space of X, the error between two waves is δ times the product of their residuals. Unlike a
projection of H, this one puts no false levels near the energy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from .._arrays import Array, adjoint, largest, padded_to
from .._tolerances import EPSILON
from .dense import inverse_or_nan
from .elimination import Elimination
from .factors import Factors
from .plan import Plan

_LARGEST_RESOLVENT = 1e6  # It amplifies rounding.


@dataclass(frozen=True)
class AmongLevels(Elimination):
    """Its variables are the ports, followed by the levels."""

    inward: Array  # From the ports to the levels.
    poles: Array  # 1 / (energy − level), as a column.

    def condense(self, sources: Array, *, is_correction: bool = False) -> tuple[Array, list[Array]]:
        on_ports, inside = np.split(sources, [self.schur.shape[1]], axis=1)
        return on_ports + adjoint(adjoint(inside) @ self.inward), [self.poles * inside]

    def extend(self, root: Array, inside: list[Array] | None = None) -> Array:
        return np.concatenate([root, self.inward @ root + (inside[0] if inside else 0)], axis=1)


@dataclass(frozen=True)
class Levels:
    """A batch of interiors. Offsets count from the energy at which they were eliminated."""

    plan: Plan
    schur: Array
    poles: Array  # The eigenvalues of K, as a column.
    inward: Array  # X on the levels.
    # The parts of X, and of K applied to the levels, that lie outside of their space.
    lost_inward: Array
    lost_poles: Array

    @classmethod
    def joined(cls, parts: list[Levels]) -> Levels:
        """One batch. Those with fewer levels get more, to which nothing couples."""

        def padded(arrays: tuple[Array, ...]) -> Array:
            shape = np.max([array.shape for array in arrays], axis=0)
            return np.concatenate([padded_to(array, shape) for array in arrays])

        plans, *fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(plans[0], *map(padded, fields))

    def at(self, offset: float) -> AmongLevels:
        gains = 1 / (1 + offset * self.poles)
        inward = gains * self.inward
        growth = np.eye(self.schur.shape[1]) + adjoint(self.inward) @ inward
        schur = self.schur + offset * growth
        return AmongLevels(self.plan, schur, Factors(), inward, gains * self.poles)

    def residuals(self, offset: float, waves: Array) -> Array:
        """Of waves on the ports and levels, in the basis of the frontier."""
        on_ports, inside = np.split(waves, [self.schur.shape[1]], axis=1)
        return np.asarray(self.lost_inward @ on_ports - offset * (self.lost_poles @ inside))


class Krylov:
    """A space that grows where it is told to, for one elimination that kept its factors.

    X, and K applied to the space, lie in the space and its *frontier*, which is orthogonal to it.
    """

    def __init__(self, elimination: Elimination, capacity: int) -> None:
        self._elimination, self._random = elimination, np.random.default_rng(0)
        schur, ports = elimination.schur, elimination.plan.ports
        self.size, self._width = 0, len(ports)
        # Unknowns that were deferred to the root belong to the interior.
        self._deferred = np.zeros(schur.shape, complex)
        rest = np.s_[:, self._width :, self._width :]
        self._deferred[rest] = inverse_or_nan(schur[rest])
        self.is_regular = largest(self._deferred) < _LARGEST_RESOLVENT
        root = (np.eye(schur.shape[1]) - self._deferred @ schur)[:, :, : self._width]
        self._schur = schur[:, : self._width] @ root
        inward = elimination.extend(root)[0]
        inward[ports] = 0

        # These arrays hold the space, followed by the frontier.
        most = capacity + self._width
        self._vectors = np.empty((len(inward), most), complex, order="F")
        self._resolvent = np.zeros((most, capacity), complex)
        self._inward = np.zeros((most, self._width), complex)
        self._inward[: self._width] = self._append(inward, 0)

    @property
    def vectors(self) -> Array:
        return self._vectors[:, : self.size]

    @property
    def _frontier(self) -> slice:
        return slice(self.size, self.size + self._width)

    def levels(self) -> tuple[Levels, Array]:
        """A batch of one, and its levels as columns in the basis of `vectors`."""
        space, frontier = slice(self.size), self._frontier
        poles, states = np.linalg.eigh(self._resolvent[space, space])
        arrays = (
            poles[:, None],
            adjoint(states) @ self._inward[space],
            self._inward[frontier].copy(),
            self._resolvent[frontier, space] @ states,
        )
        return Levels(self._elimination.plan, self._schur, *(a[None] for a in arrays)), states

    def grow(self, directions: Array, count: int) -> None:
        """Take in the first `count` of the `directions`, a unitary matrix on the frontier."""
        frontier, taken = self._frontier, slice(self.size, self.size + count)
        self._vectors[:, frontier] = (directions.T @ self._vectors[:, frontier].T).T
        for array in (self._resolvent, self._inward):
            array[frontier] = adjoint(directions) @ array[frontier]
        sources = np.ascontiguousarray(self._vectors[None, :, taken])
        root, inside = self._elimination.condense(sources, is_correction=True)
        images = self._elimination.extend(self._deferred @ root, inside)[0]
        self._resolvent[: frontier.stop + count, taken] = self._append(images, frontier.stop)
        self.size += count

    def _append(self, waves: Array, start: int) -> Array:
        """Add what is new in `waves` behind `start` vectors. Return the waves in that basis."""
        old = self._vectors[:, :start]
        # Dependent waves would leave QR to invent vectors, which may be old ones.
        new = waves + EPSILON * (1 + largest(waves)) * self._random.random(waves.shape)
        on_old, on_new = np.zeros((start, waves.shape[1]), complex), np.eye(waves.shape[1])
        for _ in range(2 if start else 1):  # The second pass removes the rounding of the first.
            shares = adjoint(adjoint(new) @ old)
            new, triangle = qr(new - old @ shares, mode="economic", check_finite=False)
            on_old, on_new = on_old + shares @ on_new, triangle @ on_new
        self._vectors[:, start : start + waves.shape[1]] = new
        return np.concatenate([on_old, on_new])
