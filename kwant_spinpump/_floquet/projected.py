"""The series for a film under a slow drive, on the levels of a projection."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint, squared_norms
from .._linalg.resolvent import Resolvent
from .._motion.motion import Motion
from .costs import effort
from .iterative import Iteration, IterativeFloquet
from .projection import Projection, ProjectionFailed
from .snapshots import Snapshots, to_instants
from .sources import Sources
from .system import Waves

# What Ω takes out of the levels is unrelated to the residuals. On random films their product made
# errors of at most a third of this share.
_ALIGNED = 0.5
_SAVED = 7  # At each energy, in the unit of `Projection.savings`.


class ProjectedFloquet(IterativeFloquet):
    """Its waves are right only in the leads' channels. Random sums stand for those on the magnet.

    After `exact`, `errors` holds two numbers for each energy: the error of the outgoing amplitudes,
    and the part of it that comes from Ω, which more levels would hardly lower.
    """

    def __init__(
        self, projection: Projection, motion: Motion, energies: Array, iteration: Iteration
    ) -> None:
        super().__init__(projection.reduction, motion, energies, iteration)
        self._projection, self._instants, self._rows = projection, self.count, projection.size
        self._offsets = energies[:, self.count // 2] - projection.energy
        self._numbers = np.arange(self.count) - self.count // 2
        self.errors = np.zeros((self.batch, 2))
        projection.savings += _SAVED * self.batch

    @property
    def driven(self) -> Array:
        return len(self.reduction.ports) + np.arange(self._projection.samples.shape[2])

    def contact(self, lead: int) -> Array:
        return self.reduction.contacts[lead]

    def exact(self, sources: Sources) -> Waves:
        waves, forward = self.solved(self.dense(sources)), to_instants(self.count)
        frozen = np.einsum("jn,bn...->bj...", forward, waves, optimize=True)
        self.errors = np.array([*map(self._error, self._offsets, frozen)])
        samples = self._projection.samples[:, None] @ frozen
        on_magnet, stirred = np.einsum(
            "nj,kbj...->kbn...", adjoint(forward) / self.count, samples, optimize=True
        )
        known = np.concatenate([waves[:, :, : len(self.reduction.ports)], on_magnet], axis=2)
        return Waves.known(sources, lambda: stirred, known)

    def _error(self, offset: float, frozen: Array) -> tuple[float, float]:
        """From the waves at each instant. It is of second order in what leaves the levels."""
        projection = self._projection
        residuals = projection.levels.residuals(offset, frozen)
        errors = offset * adjoint(residuals) @ residuals  # Of S, but for a unitary factor.
        # Their mean changes the other sidebands only as far as S moves.
        mean, moving = errors.mean(0), min(1, np.sqrt(projection.goal.probability))
        static = _rms(errors - mean) + moving * np.linalg.norm(mean)
        inside = np.concatenate(frozen[:, len(self.reduction.ports) :])
        leak = abs(self.motion.frequency) * np.linalg.norm(projection.lost_quanta @ inside)
        # The square of the leak has even harmonics, and so counts like that mean.
        dynamic = leak * (_ALIGNED * _rms(residuals) + moving * projection.largest_lost_pole * leak)
        rounding = (
            projection.quanta.rounding
            * squared_norms(inside).sum()
            / self.count
            / np.sqrt(len(inside))
        )
        dynamic += abs(self.motion.frequency) * rounding
        return static + dynamic, dynamic

    def resting_trace(self, sidebands: Array, orbitals: Array) -> Array:
        """At the first instant, which has the same levels."""
        projection, energies = self._projection, self.energies[:, sidebands].ravel()
        resting = [lead.surface(energies) for lead in self.reduction.system.leads]
        leads = self.reduction.on_ports([own.selfenergy for own in self.motion.turned(resting, 0)])
        size = leads.shape[1] + projection.first.poles.shape[1]
        probes = adjoint(projection.samples[0, :1, :, :size])
        levels = (projection.first.at(x) for x in energies - projection.energy)
        greens = map(Resolvent.of, levels, leads)
        traces = [np.vdot(probes, green.solve(probes)) for green in greens]
        return np.reshape(traces, (self.batch, -1))

    def _frozen(self, energy: float, selfenergies: list[Array]) -> Resolvent:
        levels = self._projection.levels.at(energy - self._projection.energy)
        return Resolvent.of(levels, self.reduction.on_ports(selfenergies))

    def _detuned(self, snapshots: Snapshots, item: int, waves: Array) -> Array:
        ports = len(self.reduction.ports)
        inside = self._projection.quanta(waves[:, ports:])
        quanta = np.concatenate([self._numbers[:, None, None] * waves[:, :ports], inside], axis=1)
        offset = snapshots.energy - self.energies[item, self.count // 2]
        return np.asarray(offset * waves - self.motion.frequency * quanta)

    def _directly(self, snapshots: Snapshots, item: int, on_ports: Array) -> Array:
        """The limit of the series, from the matrix of its step."""
        dearer = self._rows**3 / effort(self.reduction, on_ports.shape[2])
        self._projection.savings -= self.count**2 * (dearer - 1)
        if self._projection.savings < 0:  # Copies of the device would have been cheaper.
            raise ProjectionFailed
        size, solve = self.count * self._rows, snapshots.resolvent.respond
        identity = np.eye(size, dtype=complex)
        leads = self._lacking(snapshots, item)
        rest = self._rest(snapshots, item, identity.reshape(self.count, -1, size), leads)
        identity -= snapshots.solve(rest, solve, is_correction=True).reshape(size, size)
        first = snapshots.solve(on_ports, solve, is_correction=False)
        return np.linalg.solve(identity, np.concatenate(first)).reshape(first.shape)


def _rms(matrices: Array) -> float:
    return float(np.linalg.norm(matrices) / np.sqrt(len(matrices)))
