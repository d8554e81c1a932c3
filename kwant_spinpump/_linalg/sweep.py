"""Schur complements at many real energies, from the eliminations at a few."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint
from .dense import generalized_inverse, inverse_or_nan
from .elimination import Elimination
from .factors import Factors
from .interpolation import Interpolator
from .multifrontal import eliminate
from .pencil import Pencil
from .sketch import Probes


@dataclass(frozen=True)
class Interpolated(Elimination):
    """It has no way back inside."""

    defect: Array  # What was dropped to make `schur` Hermitian. Its error is about as large.
    tolerance: Array
    probes: Probes

    def root_of(self, items: Array) -> Interpolated:
        parts = self.schur[items], self.factors, self.defect[items], self.tolerance[items]
        return Interpolated(self.plan, *parts, self.probes)

    def spoils(self, green: Array) -> Array:
        """A mask of the energies at which the defect changes some block of G too much."""
        waves = green @ self.probes.vectors
        return self.probes.spoiled(waves, green @ (self.defect @ waves), self.tolerance)

    def mended(self, mask: Array, exact: Elimination) -> Elimination:
        """With `exact` in the places of `mask`."""
        ports, size = self.schur.shape[1], exact.schur.shape[1]
        schur = np.tile(np.eye(size, dtype=complex), (len(mask), 1, 1))
        schur[:, :ports, :ports], schur[mask] = self.schur, exact.schur
        return Elimination(self.plan, schur, Factors())


class Sweep:
    """It interpolates (Schur + i)⁻¹, which is the device with an absorber on every port.

    That function has no band edges, and its resonances are as broad as any can be. The Schur
    complement that follows from it is made Hermitian, so every conservation law still holds.
    """

    def __init__(self, pencil: Pencil, blocks: Array, capacity: int, batch: int) -> None:
        """The last arguments are those of `Interpolator`."""
        self._pencil, self._ports = pencil, np.arange(len(blocks))
        self._probes = Probes(blocks)
        self._absorbing = Interpolator(self._with_absorbers, blocks, capacity, batch)
        self._tolerances: dict[float, float] = {}

    def _with_absorbers(self, energies: Array) -> Array:
        ports = self._ports
        matrix = eliminate(self._pencil, energies, before=self._absorbing.sampled).schur.astype(
            complex
        )
        matrix[:, ports, ports] += 1j
        return generalized_inverse(matrix)[0][:, : len(ports), : len(ports)]

    def expect(self, energies: Array, tolerances: Array) -> None:
        self._absorbing.expect(energies, tolerances)
        self._tolerances = dict(zip(energies.tolist(), tolerances.tolist(), strict=True))

    def eliminate(self, energies: Array) -> Elimination:
        """By interpolation if the energies are among those that were last expected."""
        listed, ports = energies.tolist(), self._ports
        if not (self._tolerances.keys() >= {*listed} and any(e in self._absorbing for e in listed)):
            return eliminate(self._pencil, energies)
        schur = inverse_or_nan(self._absorbing(energies))
        schur[:, ports, ports] -= 1j
        defect = (schur - adjoint(schur)) / 2
        schur -= defect
        schur[np.isnan(schur[:, 0, 0])] = 0  # A level of the interior was hit, which `spoils` sees.
        tolerances = np.array([self._tolerances[energy] for energy in listed])
        return Interpolated(self._pencil.plan, schur, Factors(), defect, tolerances, self._probes)
