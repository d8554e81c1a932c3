"""A film at a few instants of its motion, each projected on its levels in a range of energies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint, even_angles, padded_to, random_phases
from .._leads.surface import Surface
from .._linalg.krylov import Krylov, Levels
from .._linalg.resolvent import Resolvent
from .._motion.motion import Motion
from .._static.reduction import Reduction
from .._tolerances import TINY
from .quanta import Quanta

_SAMPLES = 8  # So many random sums stand for a wave where only its norm is needed.
# One step takes in the directions whose errors are within this share of the worst.
_STEP = 1e-3
# The space grows in no direction that has less than this share of the allowed error.
_SLIGHT = 0.02
# About this share of a wave's motion lies outside of the levels.
_LEAK = 0.2


class ProjectionFailed(Exception):
    """The whole device has to be solved at each energy."""


@dataclass(frozen=True)
class Goal:
    """The mean error of the probability to change sideband, over some trial energies."""

    energies: Array
    weights: Array
    probability: float  # Its expected value.
    allowed: float
    precision: type  # Of `Quanta`.


def probability_error(probability: Array | float, error: Array) -> Array:
    """From the `error` of the amplitudes."""
    return np.asarray(error * (2 * np.sqrt(probability) + error))


class Projection:
    """Each instant has its own levels, since a common basis would be far larger.

    Waves are mixed into sidebands as if the basis were common. That has no meaning on the levels,
    but `quanta` allows for it.
    """

    def __init__(
        self, reduction: Reduction, motion: Motion, count: int, goal: Goal, capacity: int
    ) -> None:
        """For `count` instants with at most `capacity` levels."""
        self.reduction, self._motion, self.goal = reduction, motion, goal
        self.energy = float(goal.weights @ goal.energies / goal.weights.sum())
        self.savings = 0.0  # So far, in dense products with the `effort` of all instants.
        resting = [lead.surface(goal.energies) for lead in motion.system.leads]
        parts, bases, samples = [], list[tuple[Array, Array]](), []
        for tau in even_angles(count):
            change = motion.at(tau)[0]
            levels, (vectors, states) = self._project(change, motion.turned(resting, tau), capacity)
            rows = self._random_sums(change)
            parts.append(levels)
            samples.append(np.concatenate([rows[..., reduction.ports], rows @ vectors @ states], 2))
            bases.append((vectors.astype(goal.precision), states.astype(goal.precision)))
        self.first, self.levels = parts[0], Levels.joined(parts)
        self.size = (ports := len(reduction.ports)) + self.levels.poles.shape[1]
        sampled = np.stack([padded_to(a, (*a.shape[:2], self.size)) for a in samples], axis=1)
        self.samples = sampled[:2]  # Of ψ on the magnet and of Vψ: (kind, instant, sample, row).
        self.quanta = Quanta(bases, self.size - ports)
        self.lost_quanta = self.quanta.lost(sampled[2, :, :, ports:])
        self.largest_lost_pole = float(np.linalg.norm(self.levels.lost_poles, 2, (1, 2)).max())

    def _project(
        self, change: Array, surfaces: list[Surface], capacity: int
    ) -> tuple[Levels, tuple[Array, Array]]:
        """The levels of one instant, and two factors of their waves on the device."""
        reduction = self.reduction
        elimination = reduction.eliminate_changed(np.array([self.energy]), change[None])
        krylov = Krylov(elimination, capacity)
        if not krylov.is_regular:
            raise ProjectionFailed
        selfenergies = reduction.on_ports([surface.selfenergy for surface in surfaces])
        sources = _on_ports(reduction, [surface.incoming for surface in surfaces])
        while True:
            levels, states = krylov.levels()
            errors, directions = self._errors(levels, selfenergies, sources)
            if krylov.size and errors.sum() <= self.goal.allowed:
                return levels, (krylov.vectors, states)
            least = min(errors[0], max(_STEP * errors[0], _SLIGHT * self.goal.allowed))
            count = int((errors >= least).sum())
            if not 0 < count <= capacity - krylov.size:
                raise ProjectionFailed
            krylov.grow(directions, count)

    def _errors(self, levels: Levels, selfenergies: Array, sources: Array) -> tuple[Array, Array]:
        """The shares of the goal's error, largest first, and their directions on the frontier."""
        goal, total = self.goal, np.zeros(levels.schur.shape[1:], complex)
        rate = abs(self._motion.frequency) * self._motion.amplitude
        noise = random_phases(1, len(total) + levels.poles.shape[1], _SAMPLES)
        noise /= np.linalg.norm(noise)
        for offset, weight, selfenergy, source in zip(
            goal.energies - self.energy, goal.weights, selfenergies, sources, strict=True
        ):
            resolvent = Resolvent.of(levels.at(offset), selfenergy)
            waves = resolvent.elimination.extend(resolvent.respond(source[None]))
            # Their motion is a source too, which reaches levels that no channel does.
            moving = rate * np.linalg.norm(waves)
            waves = np.concatenate([waves, resolvent.solve(moving * noise)], axis=2)
            residual = levels.residuals(offset, waves)[0]
            spread = residual @ adjoint(residual)
            error = abs(offset) * np.linalg.norm(spread) + _LEAK * moving * np.linalg.norm(residual)
            error = probability_error(goal.probability, error)
            total += weight * error / (spread.trace().real + TINY) * spread
        errors, directions = np.linalg.eigh(total)
        return errors[::-1], directions[:, ::-1]

    def _random_sums(self, change: Array) -> Array:
        """Rows that sample ψ on the magnet, Vψ, and ψ anywhere."""
        reduction = self.reduction
        anywhere = random_phases(_SAMPLES, reduction.active) / np.sqrt(_SAMPLES)
        on_magnet = anywhere * np.isin(np.arange(reduction.active), reduction.driven)
        moving = reduction.drive_matrix(change - self._motion.harmonics[0])
        return np.array([on_magnet, anywhere @ moving, anywhere])


def _on_ports(reduction: Reduction, channels: list[Array]) -> Array:
    """Those of all leads, side by side."""
    parts = [np.zeros((len(own), len(reduction.ports), own.shape[2]), complex) for own in channels]
    for part, contact, own in zip(parts, reduction.contacts, channels, strict=True):
        part[:, contact] = own
    return np.concatenate(parts, axis=2)
