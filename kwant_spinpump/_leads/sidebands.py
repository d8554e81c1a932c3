"""Leads in the sidebands E_n = E + nΩ. Arrays begin with the axes (batch, n)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, dense_if_small, largest, times
from .._device.lead_data import PeriodicLead
from .._device.orbitals import along
from .._tolerances import ROUNDING, TINY
from .modes import bloch_metric
from .periodic import BlockStore, Periodic, without_rounding
from .static import StaticLead, of_one_spin
from .surface import Surface, View, as_it_is


@dataclass(frozen=True)
class Channels:
    """Channels that share one occupation, f(E_n + shift)."""

    # parts[l][:, n] is the part in sideband n + l of the W of sideband n's channels.
    parts: dict[int, Array]
    shift: Array | float = 0.0
    # The same for their waves on the contact. They matter only where an incoming mode is
    # reflected into one that is filled differently.
    waves: dict[int, Array] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return int(self.parts[0].shape[-1])

    def projected(self, projector: Sparse) -> Channels:
        """On an eigenspace of something that the lead conserves. None is the whole space."""
        if projector is None:
            return self
        parts, waves = (
            {k: times(projector, a) for k, a in d.items()} for d in (self.parts, self.waves)
        )
        return Channels(parts, self.shift, waves)


@dataclass(frozen=True)
class LeadSidebands:
    selfenergy: dict[int, Array]  # selfenergy[l][:, n] joins sideband n − l to n.
    incoming: list[Channels]
    outgoing: list[Channels]
    doubtful: Array  # (batch,): whether the solution is rough in any sideband.


def _unflatten(array: Array, energies: Array) -> Array:
    return array.reshape(*energies.shape, *array.shape[1:])


def _doubtful(surface: Surface, energies: Array) -> Array:
    return np.asarray(_unflatten(surface.doubtful, energies).any(1))


def static_sidebands(lead: StaticLead, energies: Array, view: View = as_it_is) -> LeadSidebands:
    surface = view(lead.surface(energies.ravel()))
    channels = [Channels({0: _unflatten(surface.incoming, energies)})]
    selfenergy = {0: _unflatten(surface.selfenergy, energies)}
    return LeadSidebands(selfenergy, channels, channels, _doubtful(surface, energies))


def uniform_splitting(lead: PeriodicLead) -> float | None:
    """J, if the lead's exchange is −(J/2) m·σ on every orbital."""
    assert lead.exchange is not None
    diagonal = lead.exchange.within.diagonal().real
    spread = largest(lead.exchange.within.toarray() - diagonal.mean() * np.eye(len(diagonal)))
    uniform = max(spread, largest(lead.exchange.hopping)) <= ROUNDING / 10 * lead.hamiltonian.size
    return float(-2 * diagonal.mean()) if uniform and lead.overlap is None else None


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
        self._frequency, self._contact, self._axis = frequency, lead.contact, frame[2]
        self._sigma, pauli = lead.contact.sigma(frame[2]), dense_if_small(*lead.pauli)
        exchange = np.array(lead.exchange.dense)
        plain = np.array(lead.hamiltonian.dense) - times(along(rest, pauli), exchange)
        if (splitting := uniform_splitting(lead)) is not None:
            # Spin is conserved along the field J m + Ω z, which leaves two spinless problems.
            total = splitting * direction + [0, 0, frequency]
            sign, across = np.copysign(1, total[2]), np.hypot(*total[:2])
            self._tilt = np.arctan2(across, abs(total[2]))
            self._offset = (sign * np.linalg.norm(total) - frequency) / 2
            toward = sign * total[:2] / across if across else np.array([1.0, 0])
            self._flip = lead.contact.sigma(toward @ frame[:2])
            self._lead = Periodic([*without_rounding(plain, largest(plain))], lead.contact, store)
        else:
            turned = plain + times(along(direction @ frame, pauli), exchange)
            sigma = along(frame[2], lead.pauli)
            self._cell_sigma = sparse.block_diag([sigma, sigma], "csr")
            overlap = lead.overlap.dense if lead.overlap else ()
            metric = np.array(overlap or [np.eye(sigma.shape[0]), np.zeros(sigma.shape)])
            self._metric = bloch_metric(*overlap) if overlap else None
            # Electrons and holes nearly share their momenta, and solved together they would mix.
            matrices = [*(turned - frequency / 2 * times(sigma, metric)), *overlap]
            self._lead = Periodic(matrices, lead.contact, store, by_mode=True)

    @property
    def is_by_mode(self) -> bool:
        """Whether each mode has its own occupation, which also varies with the energy."""
        return self._lead.by_mode

    def band_edges(self, low: float, high: float) -> Array:
        """Laboratory energies at which a sideband's self-energy has a branch point."""
        step, main, other = self._frequency, [], []
        if self.is_by_mode:
            pairs = [(-step / 2, step / 2)]
        else:
            pairs = [(sign * self._offset, sign * (self._offset + step)) for sign in (1, -1)]
        for shifts in pairs:
            found = self._lead.band_edges(low + min(shifts), high + max(shifts))
            main.append(found - shifts[0])
            other.append(found - shifts[1])
        return np.concatenate(main + other)  # Those of the main part of each mode come first.

    def minority_weights(self, energies: Array) -> Array:
        """The share of the rarer of ↑ and ↓ in each mode that is open at one of the energies."""
        surface = self._lead.surface(energies)
        if surface.incoming_waves is None:
            return np.full(surface.incoming.shape[2], np.sin(self._tilt / 2) ** 2)
        return self._spin_weights(surface.incoming_waves).min(0)[surface.incoming.any(1)]

    def _by_rows(self, stack: Array) -> tuple[Array, Array]:
        """Its parts with ↑ and with ↓ on the left."""
        half = stack / 2
        flipped = times(self._sigma, half)
        return half + flipped, np.subtract(half, flipped, out=flipped)

    def sidebands(self, energies: Array, view: View = as_it_is) -> LeadSidebands:
        rotating = np.concatenate([energies, energies[:, -1:] + self._frequency], axis=1)
        solved = self._by_mode(rotating, view) if self.is_by_mode else self._by_spin(rotating)
        half = solved.selfenergy[0] / 2
        flipped = times(self._sigma.T, half.swapaxes(2, 3)).swapaxes(2, 3)
        (up, to_down), (to_up, down) = map(self._by_rows, (half + flipped, half - flipped))
        blocks = {0: up[:, :-1] + down[:, 1:], 1: to_up[:, :-1], -1: to_down[:, 1:]}
        return replace(solved, selfenergy=blocks)

    def _mostly_up(self, channels: Array, down_weight: Array | float) -> Channels:
        up, down = self._by_rows(channels[:, :-1])
        return Channels({0: up, -1: down}, -self._frequency * down_weight)

    def _mostly_down(self, channels: Array, up_weight: Array | float) -> Channels:
        up, down = self._by_rows(channels[:, 1:])
        return Channels({0: down, 1: up}, self._frequency * up_weight)

    def _by_spin(self, energies: Array) -> LeadSidebands:
        cos, sin = np.cos(self._tilt / 2), np.sin(self._tilt / 2)
        selfenergy, channels, doubtful = np.zeros(()), [], np.zeros(len(energies), bool)
        tilted = np.cos(self._tilt) * self._sigma + np.sin(self._tilt) * self._flip
        for sign, group in ((1, self._mostly_up), (-1, self._mostly_down)):
            shift = self._offset if sign > 0 else -self._offset - self._frequency
            surface = self._lead.surface(energies.ravel() + shift)
            doubtful |= _doubtful(surface, energies)
            selfenergy = (
                selfenergy + (surface.selfenergy + sign * times(tilted, surface.selfenergy)) / 2
            )
            polarized = of_one_spin(self._contact, surface.incoming, sign * self._axis)
            turned = cos * polarized + sign * sin * times(self._flip, polarized)
            channels.append(group(_unflatten(turned, energies), sin**2))
        return LeadSidebands({0: _unflatten(selfenergy, energies)}, channels, channels, doubtful)

    def _spin_weights(self, waves: Array) -> Array:
        """The shares of ↑ and of ↓ in each mode, each accurate however small it is."""
        flipped = times(self._cell_sigma, waves)
        parts = np.array([waves + flipped, waves - flipped])
        weighted = parts if self._metric is None else self._metric @ parts
        weights = (parts.conj() * weighted).real.sum(2)
        return weights / (weights.sum(0) + TINY)

    def _by_mode(self, energies: Array, view: View) -> LeadSidebands:
        surface = view(self._lead.surface(energies.ravel() - self._frequency / 2))
        incoming = self._groups(energies, surface.incoming, surface.incoming_waves)
        outgoing = self._groups(energies, surface.outgoing, surface.outgoing_waves)
        selfenergy = {0: _unflatten(surface.selfenergy, energies)}
        return LeadSidebands(selfenergy, incoming, outgoing, _doubtful(surface, energies))

    def _groups(self, energies: Array, channels: Array, waves: Array | None) -> list[Channels]:
        """One for each mode, since each has its own occupation."""
        assert waves is not None
        ups, downs = (_unflatten(weights, energies) for weights in self._spin_weights(waves))
        both = [_unflatten(a[:, : channels.shape[1]], energies) for a in (channels, waves)]
        groups = []
        for mode in range(channels.shape[2]):
            up, down = ups[..., mode], downs[..., mode]
            for group, chosen, rest in (
                (self._mostly_up, up >= down, down[:, :-1]),
                (self._mostly_down, up < down, up[:, 1:]),
            ):
                if chosen.any():
                    own, wave = (
                        group(array[..., mode, None] * chosen[..., None, None], rest)
                        for array in both
                    )
                    groups.append(replace(own, waves=wave.parts))
        return groups
