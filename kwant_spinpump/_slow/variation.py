"""The first-order change of scattering states when the magnet moves."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._arrays import Array, Sparse, adjoint, as_slice, times
from .._leads.surface import View, as_it_is
from .._static.scattering import ScatteringStates


class Variation:
    """δΨ = GF and δS, for a `change` of H on the active orbitals and for leads that turn.

    The spins of such a lead turn by 1 − i · generator, which carries its modes along by parallel
    transport.
    """

    def __init__(
        self, states: ScatteringStates, change: Sparse, generators: Mapping[int, Sparse]
    ) -> None:
        self.states, self.generators = states, generators
        active = states.waves[:, : change.shape[0]]
        self.source = times(change, active) if change.nnz else np.zeros_like(active)  # F
        if deferred := states.waves.shape[1] - change.shape[0]:
            self.source = np.pad(self.source, [(0, 0), (0, deferred), (0, 0)])
        for lead in generators:
            self.source[:, states.rows[lead]] += self._turning_source(lead)

    def _turning_source(self, lead: int, view: View = as_it_is) -> Array:
        """δΣ Ψ + δW on the contact."""
        states, generator = self.states, self.generators[lead]
        surface = view(states.surfaces[lead])
        commutator = times(generator, surface.selfenergy)
        commutator -= adjoint(times(generator, adjoint(surface.selfenergy)))
        source = commutator @ states.on_contact(lead, states.waves)
        source[:, :, states.columns[lead]] += times(generator, surface.incoming)
        return -1j * source

    @cached_property
    def waves(self) -> Array:
        """δΨ"""
        resolvent = self.states.resolvent
        return (resolvent.respond if self.states.reduction.compact else resolvent.solve)(
            self.source
        )

    def smatrix(self, lead: int) -> Array:
        """The rows of δS that go out into `lead`."""
        states = self.states
        change = -1j * (states.emitted(lead) @ self.source[:, as_slice(states.reduction.driven)])
        if lead in self.generators:
            carried = times(self.generators[lead], states.surfaces[lead].incoming)
            change += adjoint(carried) @ states.on_contact(lead, states.waves)
        return change

    def lead_source(self, lead: int, view: View = as_it_is) -> Array:
        """δ(ΣΨ + W) on the contact."""
        source = view(self.states.surfaces[lead]).selfenergy @ self.states.on_contact(
            lead, self.waves
        )
        return source + self._turning_source(lead, view) if lead in self.generators else source
