"""The resting G on the ports at many close energies, checked by the optical theorem."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, adjoint, as_slice
from .._linalg.interpolation import Interpolator
from .._linalg.sketch import Probes
from .reduction import Reduction


class InterpolatedGreen:
    """G has branch points at band edges, where interpolants may agree on a wrong value.

    The leads are known exactly, so G − G† = G (Σ − Σ†) G† is an independent test.
    """

    def __init__(self, reduction: Reduction) -> None:
        self._contacts, blocks = [*map(as_slice, reduction.contacts)], reduction.port_blocks
        self._probes = Probes(blocks)
        self._values = Interpolator(reduction.green, blocks, reduction.capacity, reduction.batch)
        self.expect = self._values.expect

    def __call__(self, energies: Array, selfenergies: Sequence[Array]) -> Array:
        """`selfenergies` are those of the resting leads: (energy, contact, contact) for each."""
        green, tolerances = self._values(energies), self._values.tolerances(energies)
        if not (is_guess := tolerances > 0).any():
            return green
        probes = self._probes.vectors
        advanced = adjoint(adjoint(probes) @ green)
        absorbed, gain = np.zeros_like(advanced), np.ones(len(energies))
        for contact, selfenergy in zip(self._contacts, selfenergies, strict=True):
            waves = advanced[:, contact]
            absorbed[:, contact] += selfenergy @ waves - adjoint(adjoint(waves) @ selfenergy)
            # A self-energy that diverges, as at a flat band, amplifies every error of G.
            gain = np.maximum(gain, np.abs(selfenergy.diagonal(0, 1, 2)).max(1))
        defect = green @ (probes - absorbed) - advanced
        poor = is_guess & self._probes.spoiled(advanced, defect, tolerances / gain)
        green[poor] = self._values.exactly(energies[poor])
        return green
