"""Scattering off a magnet that stands still, and its first-order change when the magnet moves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._common import Array, Sparse, adjoint, times
from .._leads.surface import Surface
from .._solvers.elimination import Elimination
from .._solvers.resolvent import Resolvent
from .network import Network, as_slice

_NEARLY_SINGULAR = 1e9


def turned(surface: Surface, rotation: Sparse) -> Surface:
    """A lead after a spin rotation."""
    selfenergy = adjoint(times(rotation, adjoint(times(rotation, surface.selfenergy))))
    return replace(surface, selfenergy=selfenergy, incoming=times(rotation, surface.incoming))


class Frozen:
    """The waves Ψ = GW and the matrix S = 1 − iW†Ψ, for a batch of energies."""

    def __init__(
        self,
        network: Network,
        elimination: Elimination,
        surfaces: Sequence[Surface],
        on_ports: Sparse = None,
    ) -> None:
        """`on_ports` is a part of the Hamiltonian that `elimination` lacks."""
        self.network, self.surfaces = network, surfaces
        selfenergy = network.on_ports([surface.selfenergy for surface in surfaces])
        if on_ports is not None:
            selfenergy += on_ports.toarray()
        self.resolvent = Resolvent(elimination, selfenergy)
        bounds = np.cumsum([0, *(surface.incoming.shape[2] for surface in surfaces)])
        self.columns = [slice(*pair) for pair in pairwise(bounds)]
        self._rows = [
            as_slice(network.active_of[lead.contact.orbitals]) for lead in network.model.leads
        ]
        root = np.concatenate(
            [
                self.resolvent.root[:, :, as_slice(contact)] @ surface.incoming
                for contact, surface in zip(network.contacts, surfaces, strict=True)
            ],
            axis=2,
        )
        self.waves = root if network.compact else elimination.extend(root)
        self._driven = self.waves[:, as_slice(network.driven)]

    @cached_property
    def weight_on_magnet(self) -> Array:
        """Σ \\|Ψ\\|². Its tails betray a narrow resonance long before those of a current do."""
        return (self._driven * self._driven.conj()).real.sum((1, 2))

    def singular(self, leads: Iterable[int]) -> Array:
        """Where a lead is singular, or G is large without a resonance to account for it.

        G does not matter if none of `leads` has an open channel.
        """
        size = np.abs(self.resolvent.root).max((1, 2))
        resonant = np.abs(self.waves).max((1, 2), initial=0) ** 2 > 1e-3 * size
        dark = self.resolvent.singular | (size > _NEARLY_SINGULAR) & ~resonant
        is_open = np.any([self.surfaces[lead].incoming.any((1, 2)) for lead in leads], axis=0)
        return np.any([dark & is_open, *(surface.doubtful for surface in self.surfaces)], axis=0)

    def on_contact(self, lead: int, waves: Array) -> Array:
        return waves[:, self._rows[lead]]

    def smatrix(self, lead: int) -> Array:
        """The rows of S that go out into `lead`."""
        rows = -1j * adjoint(self.surfaces[lead].incoming) @ self.on_contact(lead, self.waves)
        rows[:, :, self.columns[lead]] += np.eye(rows.shape[1])
        return rows

    def lead_force(self, lead: int) -> Array:
        """ΣΨ + W: the hopping from the lead times the waves in its first cell."""
        force = self.surfaces[lead].selfenergy @ self.on_contact(lead, self.waves)
        force[:, :, self.columns[lead]] += self.surfaces[lead].incoming
        return force

    def turning_force(self, lead: int, generator: Sparse) -> Array:
        """δΣ Ψ + δW on the contact, when the lead's spins turn by 1 − i · generator."""
        surface, waves = self.surfaces[lead], self.on_contact(lead, self.waves)
        commutator = times(generator, surface.selfenergy)
        commutator -= adjoint(times(generator, adjoint(surface.selfenergy)))
        force = commutator @ waves
        force[:, :, self.columns[lead]] += times(generator, surface.incoming)
        return -1j * force

    def force(self, change: Sparse, generators: Mapping[int, Sparse]) -> Array:
        """The source F of δΨ = GF, for a `change` of H and for leads that turn."""
        force = np.zeros_like(self.waves)
        if change.nnz:
            force[:, : change.shape[0]] = times(change, self.waves[:, : change.shape[0]])
        for lead, generator in generators.items():
            force[:, self._rows[lead]] += self.turning_force(lead, generator)
        return force

    def emitted(self, smatrix: Array) -> Array:
        """W†G = SΨ† on the magnet, for rows of S. It spares a second set of solves."""
        return smatrix @ adjoint(self._driven)

    def smatrix_change(
        self, lead: int, emitted: Array, force: Array, generator: Sparse | None
    ) -> Array:
        """The rows of δS that go out into `lead`, with modes carried along by `generator`."""
        change = -1j * emitted @ force[:, as_slice(self.network.driven)]
        if generator is not None:
            carried = times(generator, self.surfaces[lead].incoming)
            change += adjoint(carried) @ self.on_contact(lead, self.waves)
        return change


def traces(spin: Array, left: Array, right: Array) -> Array:
    """Tr[O · left · right†] for O = 1, Sx, Sy, Sz, given σ among the channels: (batch, 4)."""
    product = left @ adjoint(right)
    charge = np.trace(product, axis1=1, axis2=2)
    return np.column_stack([charge, np.einsum("obij,bji->bo", spin, product) / 2])
