"""Static systems at a few instants, as a near inverse of a slow Floquet problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.linalg import block_diag, lapack

from .._arrays import Array, chunks
from .._linalg.resolvent import Resolvent

# From the sources on the root of each instant to the waves there.
RootSolver = Callable[[list[Array]], list[Array]]


@dataclass(frozen=True)
class Snapshots:
    """At equally spaced instants, and at one energy. A single one serves all sidebands."""

    energy: float
    resolvents: list[Resolvent]
    selfenergies: list[dict[int, Array]]  # The harmonics of each lead's, which those contain.

    @property
    def _phases(self) -> Array:
        """From sidebands to instants."""
        count = len(self.resolvents)
        return np.exp(-2j * np.pi * np.outer(*[np.arange(count)] * 2) / count)

    def with_own_leads(self, sources: list[Array]) -> list[Array]:
        return [one.respond(own) for one, own in zip(self.resolvents, sources, strict=True)]

    def with_exact_leads(self, selfenergy: Array) -> RootSolver | None:
        """For one Floquet problem, whose Σ is (sideband, port, sideband, port). None if singular.

        Near a band edge the leads differ between sidebands, while the interior still does not.
        """
        count, ports = selfenergy.shape[:2]
        copies = count // len(self.resolvents)
        blocks = [resolvent.elimination.schur[0] for resolvent in self.resolvents] * copies
        starts = np.cumsum([0, *map(len, blocks)])
        places = (starts[:-1, None] + np.arange(ports)).ravel()
        phases = np.kron(np.eye(copies), self._phases)
        in_time = np.einsum(
            "jn,npmq,mk->jpkq", phases, selfenergy, np.linalg.inv(phases), optimize=True
        )
        matrix = block_diag(*blocks).astype(complex)
        matrix[np.ix_(places, places)] -= in_time.reshape(len(places), -1)
        factors, pivots, is_singular = lapack.zgetrf(matrix)

        def solve(sources: list[Array]) -> list[Array]:
            joined = np.zeros((starts[-1], sources[0].shape[2]), complex)
            for start, own in zip(starts, chain(*sources), strict=False):
                joined[start : start + len(own)] = own
            waves = np.split(lapack.zgetrs(factors, pivots, joined)[0], starts[1:-1])
            return [np.array(waves[part]) for part in chunks(count, copies)]

        return None if is_singular else solve

    def solve(self, sources: Array, on_roots: RootSolver, *, is_correction: bool) -> Array:
        """Waves (batch, sideband, orbital, column). Only a correction has sources off the ports."""
        instants, (rows, columns) = len(self.resolvents), sources.shape[2:]
        flat = self._phases @ sources.reshape(-1, instants, rows * columns)
        in_time = flat.reshape(len(flat), instants, rows, columns).swapaxes(0, 1)
        eliminations = [resolvent.elimination for resolvent in self.resolvents]
        condensed = [
            elimination.condense(own, is_correction=True) if is_correction else (own, None)
            for elimination, own in zip(eliminations, in_time, strict=True)
        ]
        size = eliminations[0].plan.size
        solved = np.empty((len(flat), instants, size, columns), complex)
        for instant, root in enumerate(on_roots([own for own, _ in condensed])):
            solved[:, instant] = eliminations[instant].extend(root, condensed[instant][1])
        waves = self._phases.conj() / instants @ solved.reshape(len(flat), instants, size * columns)
        return waves.reshape(*sources.shape[:2], size, columns)
