"""The resting G on the ports at many close energies, checked by the optical theorem."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, adjoint, as_slice
from .._linalg.interpolation import Interpolator
from .._linalg.multifrontal import eliminate
from .._linalg.resolvent import Resolvent
from .._linalg.sketch import Probes
from .absorbers import Absorbers
from .reduction import Reduction

_MARGIN = 0.2  # A band edge within this share of a range of energies counts as inside it.
_LOOSE = 1e-2  # At such a tolerance, as in the tails of a warm window, an edge does no harm.
_FEW = 1 / 6  # Of the ports. To remove more absorbers from each sideband would not pay.


class InterpolatedGreen:
    """What is interpolated is G with `Absorbers`, since G has branch points at band edges.

    Beside one that remains, interpolants may agree on a wrong value. The leads are known exactly,
    so G − G† = G (Σ − Σ†) G† is an independent test.
    """

    def __init__(self, reduction: Reduction, *, thorough: bool = False) -> None:
        """A `thorough` one absorbs on the magnet and at all edges. It needs half of the samples,
        but each value costs more.
        """
        self._reduction, self._contacts = reduction, [*map(as_slice, reduction.contacts)]
        self._probes, self._thorough = Probes(reduction.port_blocks), thorough
        self._span = np.inf, -np.inf
        self._start([np.empty((len(contact), 0)) for contact in reduction.contacts])

    def _start(self, waves: list[Array]) -> None:
        own = self._reduction
        self._absorbers = Absorbers(own, waves, own.driven if self._thorough else own.driven[:0])
        self._values = Interpolator(self._sample, own.port_blocks, own.capacity, own.batch)

    def _sample(self, energies: Array) -> Array:
        system = self._reduction.system
        leads = [lead.surface(energies).selfenergy for lead in system.leads]
        interior = eliminate(
            system.pencil(self._reduction.plan), energies, before=self._values.sampled
        )
        return Resolvent.of(interior, self._absorbers.on_ports(leads)).on_ports

    def expect(self, energies: Array, tolerances: Array) -> None:
        """Take the samples that these real energies need. Earlier expectations end."""
        strict = energies[tolerances < _LOOSE]
        low, high = strict.min(initial=np.inf), strict.max(initial=-np.inf)
        if low < self._span[0] or high > self._span[1]:
            self._span = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
            waves = [lead.edge_waves(*self._span) for lead in self._reduction.system.leads]
            most = len(self._reduction.ports) * (1 if self._thorough else _FEW)
            waves = [own if own.shape[1] <= most else own[:, :0] for own in waves]
            if not all(map(np.array_equal, waves, self._absorbers.waves)):
                self._start(waves)
        self._values.expect(energies, tolerances)

    def __call__(self, energies: Array, selfenergies: Sequence[Array]) -> Resolvent:
        """`selfenergies` are those of the resting leads: (energy, contact, contact) for each."""
        green, tolerances = self._values(energies), self._values.tolerances(energies)
        singular = self._absorbers.remove(green, selfenergies)
        if tolerances.any() and (poor := self._spoiled(green, selfenergies, tolerances)).any():
            exact = self._values.exactly(energies[poor])
            singular[poor] = self._absorbers.remove(exact, [own[poor] for own in selfenergies])
            green[poor] = exact
        return Resolvent.only_on_ports(self._reduction.plan, green, singular)

    def _spoiled(self, green: Array, selfenergies: Sequence[Array], tolerances: Array) -> Array:
        """A mask of the guesses that fail the test."""
        probes = self._probes.vectors
        advanced = adjoint(adjoint(probes) @ green)
        absorbed, gain = np.zeros_like(advanced), np.ones(len(green))
        for contact, selfenergy in zip(self._contacts, selfenergies, strict=True):
            waves = advanced[:, contact]
            absorbed[:, contact] += selfenergy @ waves - adjoint(adjoint(waves) @ selfenergy)
            # A self-energy that diverges, as at a flat band, amplifies every error of G.
            gain = np.maximum(gain, np.abs(selfenergy.diagonal(0, 1, 2)).max(1))
        defect = green @ (probes - absorbed) - advanced
        return (tolerances > 0) & self._probes.spoiled(advanced, defect, tolerances / gain)
