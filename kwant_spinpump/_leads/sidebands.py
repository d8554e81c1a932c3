"""Leads in the sidebands E_n = E + nΩ. Arrays begin with the axes (batch, n)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Sparse, adjoint, largest, times
from .._device.lead_data import Cells, PeriodicLead
from .._device.orbitals import along
from .general import GeneralBlock
from .static import BlockStore, Periodic, StaticLead, channel_spin


@dataclass(frozen=True)
class Channels:
    """Channels that share one occupation, f(E_n + shift)."""

    parts: dict[
        int, Array
    ]  # parts[l][:, n] is the part in sideband n + l of sideband n's channels.
    shift: Array | float = 0.0

    @property
    def count(self) -> int:
        return int(self.parts[0].shape[-1])


@dataclass(frozen=True)
class LeadSidebands:
    selfenergy: dict[int, Array]  # selfenergy[l][:, n] joins sideband n − l to n.
    incoming: list[Channels]
    outgoing: list[Channels]


def _unflatten(array: Array, energies: Array) -> Array:
    return array.reshape(*energies.shape, *array.shape[1:])


def static_sidebands(lead: StaticLead, energies: Array) -> LeadSidebands:
    surface = lead.surface(energies.ravel())
    channels = [Channels({0: _unflatten(surface.incoming, energies)})]
    return LeadSidebands({0: _unflatten(surface.selfenergy, energies)}, channels, channels)


def uniform_splitting(lead: PeriodicLead) -> float | None:
    """J, if the lead's exchange is −(J/2) m·σ on every orbital."""
    assert lead.exchange is not None
    diagonal = lead.exchange.within.diagonal().real
    spread = largest(lead.exchange.within.toarray() - diagonal.mean() * np.eye(len(diagonal)))
    uniform = max(spread, largest(lead.exchange.hopping)) <= 1e-14 * lead.hamiltonian.size
    return float(-2 * diagonal.mean()) if uniform else None


class PrecessingLead:
    """A lead in circular precession, which is static in the rotating frame.

    Its energy ε_n = E_n − Ω/2 there joins ↑ in sideband n to ↓ in sideband n − 1. A mode is filled
    by its mean laboratory energy, and is counted in the sideband that holds most of it.
    """

    def __init__(
        self,
        lead: PeriodicLead,
        rest: Array,
        frame: Array,
        frequency: float,
        direction: Array,
        store: BlockStore,
    ) -> None:
        """m rests along `rest`, turns about `frame[2]`, and starts at `direction` in `frame`."""
        assert lead.exchange is not None
        self._contact, self._frequency, self._axis = lead.contact, frequency, frame[2]
        size = len(lead.contact.orbitals)
        self._sigma = along(frame[2], lead.contact.pauli)
        sigma = along(frame[2], lead.pauli)
        plain = lead.hamiltonian + lead.exchange.after(-along(rest, lead.pauli))
        self._block: GeneralBlock | Periodic
        if (splitting := uniform_splitting(lead)) is not None:
            # Spin is conserved along the field J m + Ω z, which leaves two spinless problems.
            field = splitting * direction + [0, 0, frequency]
            sign, across = np.copysign(1, field[2]), np.hypot(*field[:2])
            self._tilt = np.arctan2(across, abs(field[2]))
            self._offset = (sign * np.linalg.norm(field) - frequency) / 2
            toward = sign * field[:2] / across if across else np.array([1.0, 0])
            self._flip = along(toward @ frame[:2], lead.contact.pauli)
            self._block = Periodic(_without_rounding(plain), size, store)
        else:
            turned = plain + lead.exchange.after(along(direction @ frame, lead.pauli))
            axial, identity = sigma.toarray(), np.eye(sigma.shape[0])
            self._block = GeneralBlock(
                turned.within.toarray() - frequency / 2 * axial,
                turned.hopping.toarray(),
                size,
                ((identity + axial) / 2, (identity - axial) / 2),
            )

    def band_edges(self, low: float, high: float) -> Array:
        """Laboratory energies at which a sideband's self-energy has a branch point."""
        step = self._frequency
        if isinstance(self._block, GeneralBlock):
            shifts = [-step / 2, step / 2]
        else:
            shifts = [self._offset, self._offset + step, -self._offset, -self._offset - step]
        return np.concatenate([self._block.band_edges(low + s, high + s) - s for s in shifts])

    def _up(self, stack: Array, sign: int = 1) -> Array:
        return (stack + sign * times(self._sigma, stack)) / 2

    def _down(self, stack: Array) -> Array:
        return self._up(stack, -1)

    def sidebands(self, energies: Array) -> LeadSidebands:
        rotating = np.concatenate([energies, energies[:, -1:] + self._frequency], axis=1)
        if isinstance(self._block, GeneralBlock):
            selfenergy, incoming, outgoing = self._by_mode(self._block, rotating)
        else:
            selfenergy, incoming = self._by_spin(self._block, rotating)
            outgoing = incoming
        from_up = adjoint(self._up(adjoint(selfenergy)))
        from_down = adjoint(self._down(adjoint(selfenergy)))
        blocks = {
            0: self._up(from_up[:, :-1]) + self._down(from_down[:, 1:]),
            1: self._up(from_down[:, :-1]),
            -1: self._down(from_up[:, 1:]),
        }
        return LeadSidebands(blocks, incoming, outgoing)

    def _mostly_up(self, channels: Array, down_weight: Array | float) -> Channels:
        parts = {0: self._up(channels[:, :-1]), -1: self._down(channels[:, :-1])}
        return Channels(parts, -self._frequency * down_weight)

    def _mostly_down(self, channels: Array, up_weight: Array | float) -> Channels:
        parts = {0: self._down(channels[:, 1:]), 1: self._up(channels[:, 1:])}
        return Channels(parts, self._frequency * up_weight)

    def _by_spin(self, plain: Periodic, energies: Array) -> tuple[Array, list[Channels]]:
        cos, sin = np.cos(self._tilt / 2), np.sin(self._tilt / 2)
        selfenergy, channels = np.zeros(()), []
        for sign, group in ((1, self._mostly_up), (-1, self._mostly_down)):
            shift = self._offset if sign > 0 else -self._offset - self._frequency
            surface = plain.surface(energies.ravel() + shift)
            tilted: Sparse = np.cos(self._tilt) * self._sigma + np.sin(self._tilt) * self._flip
            selfenergy = (
                selfenergy + (surface.selfenergy + sign * times(tilted, surface.selfenergy)) / 2
            )
            spin = np.tensordot(self._axis, channel_spin(self._contact, surface.incoming), 1)
            half = np.linalg.eigh(-sign * spin)[1][:, :, : spin.shape[-1] // 2]
            polarized = surface.incoming @ half
            turned = cos * polarized + sign * sin * times(self._flip, polarized)
            channels.append(group(_unflatten(turned, energies), sin**2))
        return _unflatten(selfenergy, energies), channels

    def _by_mode(
        self, block: GeneralBlock, energies: Array
    ) -> tuple[Array, list[Channels], list[Channels]]:
        surface = block.surface(energies.ravel() - self._frequency / 2)
        assert surface.spin is not None
        weights = _unflatten(surface.spin, energies)
        groups: tuple[list[Channels], list[Channels]] = [], []
        for way, channels in enumerate([surface.incoming, surface.outgoing]):
            for mode in range(channels.shape[2]):
                column = _unflatten(channels[:, :, mode, None], energies)
                up, down = weights[:, :, way, mode], weights[:, :, 2 + way, mode]
                if (is_up := up >= down).any():
                    groups[way].append(
                        self._mostly_up(column * is_up[..., None, None], down[:, :-1])
                    )
                if not is_up.all():
                    groups[way].append(
                        self._mostly_down(column * ~is_up[..., None, None], up[:, 1:])
                    )
        return _unflatten(surface.selfenergy, energies), *groups


def _without_rounding(cells: Cells) -> Cells:
    """Drop what is left of a subtracted exchange, so that the two spins come apart."""
    noise = 1e-15 * cells.size
    return Cells(*(m.multiply(abs(m) > noise).tocsr() for m in (cells.within, cells.hopping)))
