"""Stand-ins that make G on the ports a smoother function of the energy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, add_block, adjoint, as_slice, block
from .._linalg.dense import add_product, generalized_inverse
from .reduction import Reduction


@dataclass(frozen=True)
class Absorbers:
    """The self-energy −i on some waves of each lead, in place of its own, and on some ports.

    That takes away the band edges of those waves, and broadens the levels on those ports.
    """

    reduction: Reduction
    waves: list[Array]  # Orthonormal columns on each contact, which its Σ keeps apart.
    ports: Array

    def _lacking(self, lead: int, selfenergy: Array) -> Array:
        """Σ + i among the waves of a lead."""
        waves = self.waves[lead]
        return adjoint(waves) @ selfenergy @ waves + 1j * np.eye(waves.shape[1])

    def on_ports(self, selfenergies: Sequence[Array]) -> Array:
        """The whole self-energy, with the absorbers in place."""
        total = self.reduction.on_ports(selfenergies)
        total[:, self.ports, self.ports] -= 1j
        for lead, waves in enumerate(self.waves):
            if waves.size:
                lacking = waves @ self._lacking(lead, selfenergies[lead]) @ adjoint(waves)
                add_block(total, self.reduction.contacts[lead], -lacking)
        return total

    def remove(self, green: Array, selfenergies: Sequence[Array]) -> Array:
        """Make `green` the true G by Dyson's equation. Return a mask of the singular energies."""
        singular = np.zeros(len(green), bool)
        for lead, waves in enumerate(self.waves):
            if waves.size:
                singular |= self._open(green, lead, selfenergies[lead])
        return singular | self._close(green) if len(self.ports) else singular

    def _open(self, green: Array, lead: int, selfenergy: Array) -> Array:
        waves, contact = self.waves[lead], as_slice(self.reduction.contacts[lead])
        rows = self._lacking(lead, selfenergy) @ (adjoint(waves) @ green[:, contact])
        loop = rows[:, :, contact] @ waves
        repeated, singular = generalized_inverse(np.eye(waves.shape[1]) - loop)
        add_product(green, green[:, :, contact] @ waves, repeated @ rows)
        return singular

    def _close(self, green: Array) -> Array:
        """As `_open` for the ports, where G becomes i + (i + G)⁻¹."""
        own, others = self.ports, np.delete(np.arange(green.shape[1]), self.ports)
        within, inward, outward = block(own, own), block(own, others), block(others, own)
        green[:, own, own] += 1j
        inverse, singular = generalized_inverse(green[within])
        green[within] = inverse
        green[:, own, own] += 1j
        repeated = np.multiply(inverse, 1j, out=inverse)  # (1 − iG)⁻¹
        arriving = repeated @ green[inward]
        add_block(green, others, green[outward] @ (1j * arriving))
        green[inward], green[outward] = arriving, green[outward] @ repeated
        return singular
