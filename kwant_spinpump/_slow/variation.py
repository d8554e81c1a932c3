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
        self,
        states: ScatteringStates,
        change: Sparse,
        generators: Mapping[int, Sparse],
        elements: Array | None = None,
        turning: Mapping[int, Array] | None = None,
    ) -> None:
        """`elements` are Ψ† change Ψ, and `turning` is F of each lead, if they are known."""
        self.states, self.generators = states, generators
        self._change, self._elements = change, elements
        self.turning = turning or {lead: self._turning_source(lead) for lead in generators}

    @cached_property
    def source(self) -> Array:
        """F on the driven orbitals, to which it is confined."""
        states, change = self.states, self._change
        source = (
            times(change[as_slice(states.reduction.driven)], states.waves[:, : change.shape[1]])
            if change.nnz
            else np.zeros_like(states.on_magnet)
        )
        for lead, turning in self.turning.items():
            rows = states.reduction.system.among_driven[states.contacts[lead].orbitals]
            source[:, as_slice(rows)] += turning
        return source

    @cached_property
    def _overlaps(self) -> Array:
        """Ψ†F"""
        states = self.states
        if (total := self._elements) is None:
            return adjoint(states.on_magnet) @ self.source
        for lead, turning in self.turning.items():
            total = total + adjoint(states.on_contact(lead, states.waves)) @ turning
        return total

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
        resolvent, reduction = self.states.resolvent, self.states.reduction
        if reduction.compact:
            return resolvent.root[:, :, as_slice(reduction.driven)] @ self.source
        source = np.zeros_like(self.states.waves)
        source[:, reduction.driven] = self.source
        return resolvent.solve(source)

    def smatrix(self, lead: int) -> Array:
        """The rows of δS that go out into `lead`."""
        states = self.states
        if states.reduction.compact:
            change = -1j * (states.emitted(lead) @ self.source)
        else:  # W†G = SΨ† spares a second set of solves.
            change = -1j * (states.smatrix(lead) @ self._overlaps)
        if lead in self.generators:
            carried = times(self.generators[lead], states.surfaces[lead].incoming)
            change += adjoint(carried) @ states.on_contact(lead, states.waves)
        return change

    def lead_source(self, lead: int, view: View = as_it_is) -> Array:
        """δ(ΣΨ + W) on the contact."""
        source = view(self.states.surfaces[lead]).selfenergy @ self.states.on_contact(
            lead, self.waves
        )
        if lead not in self.generators:
            return source
        return source + (
            self.turning[lead] if view is as_it_is else self._turning_source(lead, view)
        )
