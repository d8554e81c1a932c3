"""Scattering off a magnet that stands still."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._arrays import (
    Array,
    Sparse,
    adjoint,
    as_slice,
    chunks,
    distinct,
    product,
    real_if_it_is,
    squared_norms,
    times,
)
from .._leads.static import among_channels, profiles
from .._leads.surface import Surface, View, as_it_is
from .._linalg.resolvent import Resolvent
from .._tolerances import NARROWEST_LEVEL, ON_A_POLE
from .reduction import Reduction

# On a resonance \|Ψ\|² is as large as G. Below this share of it, the pole is a bound state.
_COUPLED = 1e-3
_NUMBERS_AT_ONCE = 2**17  # Of one energy. Films that are solved in batches have fewer.


class ScatteringStates:
    """The waves Ψ = GW, (energy, active orbital, channel), and the matrix S = 1 − iW†Ψ."""

    def __init__(
        self,
        reduction: Reduction,
        energies: Array,
        surfaces: Sequence[Surface],
        resolvent: Resolvent,
    ) -> None:
        self.reduction, self.energies, self.surfaces = reduction, energies, surfaces
        self.resolvent = resolvent
        for lead, surface in zip(reduction.system.leads, surfaces, strict=True):
            lead.check_finite(surface)
        bounds = np.cumsum([0, *(surface.incoming.shape[2] for surface in surfaces)])
        self.columns = [slice(*pair) for pair in pairwise(bounds)]  # Each lead's channels.
        self.contacts = [lead.contact for lead in reduction.system.leads]
        self.rows = [as_slice(reduction.active_of[contact.orbitals]) for contact in self.contacts]
        self._channels = [real_if_it_is(surface.incoming) for surface in surfaces]
        root = np.empty((*resolvent.root.shape[:2], bounds[-1]), complex)
        for contact, channels, own in zip(
            reduction.contacts, self._channels, self.columns, strict=True
        ):
            # Transposed, since real channels save half of the work only as the left factor.
            green = resolvent.root[:, :, as_slice(contact)].swapaxes(1, 2)
            root[:, :, own] = product(channels.swapaxes(1, 2), green).swapaxes(1, 2)
        self.waves = root if reduction.compact else self.resolvent.elimination.extend(root)
        self._smatrices: dict[int, Array] = {}
        self._emitted: dict[int, Array] = {}

    @cached_property
    def on_magnet(self) -> Array:
        return self.waves[:, as_slice(self.reduction.driven)]

    def _in_parts(self, rows: Array) -> Iterator[Array]:
        """So few at a time that copies of their waves add little memory."""
        size = _NUMBERS_AT_ONCE // max(1, self.waves.shape[2])
        return (rows[part] for part in chunks(max(1, len(rows)), size))

    @cached_property
    def weight_on_magnet(self) -> Array:
        r"""Σ \|Ψ\|², (energy, 1)."""
        parts = (self.waves[:, as_slice(rows)] for rows in self._in_parts(self.reduction.driven))
        return np.asarray(sum(map(squared_norms, parts))).sum(1, keepdims=True)

    def phase_gained(self, frequency: float) -> Array:
        """By a motion while the slowest wave stays on the active orbitals: (energy, 1), ≤ 1."""
        stay = squared_norms(self.waves).max(1, keepdims=True, initial=0)
        return np.asarray(np.minimum(abs(frequency) * stay, 1))

    def singular(self, leads: Iterable[int]) -> Array:
        """Where a lead is singular, or G is large without a resonance to account for it.

        G does not matter if none of `leads` has an open channel.
        """
        size = np.abs(self.resolvent.root).max((1, 2))
        if (dark := size > ON_A_POLE).any():
            is_coupled = np.abs(self.waves).max((1, 2), initial=0) ** 2 > _COUPLED * size
            dark &= ~is_coupled | (size * NARROWEST_LEVEL > 1)
        dark |= self.resolvent.singular
        is_open = np.any([self.surfaces[lead].incoming.any((1, 2)) for lead in leads], axis=0)
        return np.any([dark & is_open, *(surface.doubtful for surface in self.surfaces)], axis=0)

    def on_contact(self, lead: int, waves: Array) -> Array:
        return waves[:, self.rows[lead]]

    def as_waves(self, lead: int, *rows: Array) -> list[Array]:
        """Rows of S or of its changes, from a lead's channels to the orbitals of its contact."""
        unit = profiles(self._channels[lead])
        return [product(unit, own) for own in rows]

    def by_charge(self, lead: int, columns: Array) -> Array:
        """`columns` belong to a normal lead's channels. Those of holes change their sign."""
        if (charge := self.contacts[lead].charge) is None:
            return columns
        return columns @ among_channels(charge, self.surfaces[lead].incoming)

    def smatrix(self, lead: int) -> Array:
        """The rows of S that go out into `lead`."""
        if lead not in self._smatrices:
            rows = -1j * product(adjoint(self._channels[lead]), self.on_contact(lead, self.waves))
            rows[:, :, self.columns[lead]] += np.eye(rows.shape[1])
            self._smatrices[lead] = rows
        return self._smatrices[lead]

    def emitted(self, lead: int) -> Array:
        """W†G from a compact magnet into `lead`."""
        if lead not in self._emitted:
            rows = self.on_contact(lead, self.resolvent.root)[:, :, as_slice(self.reduction.driven)]
            self._emitted[lead] = product(adjoint(self._channels[lead]), rows)
        return self._emitted[lead]

    def between(self, operator: Sparse) -> Array:
        """Ψ† operator Ψ, for a CSR matrix on the active orbitals of a film."""

        def term(rows: Array) -> Array:
            bras = self.waves.take(rows, 1)
            return np.conjugate(bras, out=bras).swapaxes(1, 2) @ times(operator[rows], self.waves)

        return np.asarray(sum(map(term, self._in_parts(distinct(operator.nonzero()[0])))))

    def lead_source(self, lead: int, view: View = as_it_is) -> Array:
        """ΣΨ + W: the hopping from the lead times the waves in its first cell."""
        surface = view(self.surfaces[lead])
        source = surface.selfenergy @ self.on_contact(lead, self.waves)
        source[:, :, self.columns[lead]] += surface.incoming
        return source
