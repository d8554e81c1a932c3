"""Static systems at a few instants, as a near inverse of a slow Floquet problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, lapack

from .._arrays import Array, even_angles
from .._linalg.resolvent import Resolvent

# From sources on the root to the waves there.
RootSolver = Callable[[Array], Array]


def to_instants(count: int) -> Array:
    """The matrix that mixes sidebands into instants."""
    return np.exp(-1j * np.outer(even_angles(count), np.arange(count)))


@dataclass(frozen=True)
class Snapshots:
    """At equally spaced instants, and at one energy. A single one serves all sidebands."""

    energy: float
    resolvent: Resolvent  # Its batch is the instants.
    selfenergies: list[dict[int, Array]]  # The harmonics of each lead's, which that contains.

    @property
    def _phases(self) -> Array:
        return to_instants(len(self.resolvent.root))

    def with_exact_leads(self, selfenergy: Array) -> RootSolver | None:
        """For one Floquet problem, whose Σ is (sideband, port, sideband, port). None if singular.

        Near a band edge the leads differ between sidebands, while the interior still does not.
        """
        (count, ports), (instants, size) = selfenergy.shape[:2], self.resolvent.root.shape[:2]
        phases = np.kron(np.eye(count // instants), self._phases)
        blocks = np.broadcast_to(self.resolvent.elimination.schur, (count, size, size))
        matrix = block_diag(*blocks).astype(complex)
        matrix.reshape(count, size, count, size)[:, :ports, :, :ports] -= np.einsum(
            "jn,npmq,mk->jpkq", phases, selfenergy, np.linalg.inv(phases), optimize=True
        )
        factors, pivots, is_singular = lapack.zgetrf(matrix)

        def solve(sources: Array) -> Array:
            padded = np.pad(sources, [(0, 0), (0, size - sources.shape[1]), (0, 0)])
            waves = lapack.zgetrs(factors, pivots, np.concatenate(padded))[0]
            return np.reshape(waves, padded.shape)

        return None if is_singular else solve

    def on_ports(self, sources: Array) -> Array:
        """Waves (sideband, port, column), with no way into the interior."""
        phases = self._phases
        return _mixed(
            phases.conj() / len(phases), self.resolvent.on_ports @ _mixed(phases, sources)
        )

    def solve(self, sources: Array, on_roots: RootSolver, *, is_correction: bool) -> Array:
        """Waves (sideband, orbital, column). Only a correction has sources off the ports."""
        elimination, phases = self.resolvent.elimination, self._phases
        root, inside = _mixed(phases, sources), None
        if is_correction:
            root, inside = elimination.condense(root, is_correction=True)
        return _mixed(phases.conj() / len(phases), elimination.extend(on_roots(root), inside))


def _mixed(phases: Array, waves: Array) -> Array:
    if len(phases) == 1:
        return waves
    return (phases @ waves.reshape(len(waves), waves[0].size)).reshape(waves.shape)
