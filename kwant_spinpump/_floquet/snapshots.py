"""Static systems at a few instants, as a near inverse of a slow Floquet problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint, even_angles
from .._linalg.dense import solve_or_nan
from .._linalg.resolvent import Resolvent
from .steep import LeadChanges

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

    def with_steep_part(self, leads: LeadChanges) -> RootSolver | None:
        """By Dyson's equation, for one Floquet problem. None if it is singular."""
        (count, few), waves, respond = leads.steep.shape[:2], leads.waves, self.resolvent.respond
        if not few:
            return respond
        phases, steep, spread = self._phases, leads.steep, respond(waves[None])
        if len(phases) > 1:
            steep = phases.conj() / count @ _mixed(phases, steep)
        returning = adjoint(waves) @ spread[:, : len(waves)]
        loop = (steep.swapaxes(1, 2) @ returning).swapaxes(1, 2)
        square = count * few, count * few
        repeated = solve_or_nan(np.eye(count * few) - loop.reshape(square), steep.reshape(square))

        def solve(sources: Array) -> Array:
            free = respond(sources)
            scattered = repeated @ np.concatenate(adjoint(waves) @ free[:, : len(waves)])
            return np.asarray(free + spread @ scattered.reshape(count, few, -1))

        return solve if np.isfinite(repeated).all() else None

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
