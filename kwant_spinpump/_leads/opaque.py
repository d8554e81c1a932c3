"""A lead that is known only by a function for its self-energy."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._arrays import Array, adjoint, largest, squared_norms
from .._device.lead_data import OpaqueLead
from .._tolerances import EPSILON, MISMATCH, ROUNDING
from .edges import where_channels_change
from .surface import Cache, Surface

# Kwant's modes fail within rounding of a band edge. These steps leave it, and hide nothing else.
_NUDGES = (-1e-13, 1e-13, -1e-12, 1e-12)
# Of the self-energy. Beside an edge, the rounding of a closed channel's Γ grows to this share.
_CLEARLY_OPEN = 1e-7
_LINEAR_RANGE = 1e-11
_STEADY = 1e-4  # As a share of its rate.


def _broadening(selfenergy: Array) -> Array:
    return 1j * (selfenergy - adjoint(selfenergy))


class Opaque:
    """Its channels are the eigenvectors of Γ. The rest of Γ is rounding, and is removed."""

    def __init__(self, data: OpaqueLead) -> None:
        self._data = data
        self.surface = Cache(self._surfaces, 32 * len(data.contact.orbitals) ** 2)

    def _surfaces(self, energies: Array) -> list[Surface]:
        return [self._at_or_beside(energy) for energy in energies.tolist()]

    def _at_or_beside(self, energy: complex) -> Surface:
        try:
            return self._surface(energy, doubtful=False)
        except Exception:
            for nudge in _NUDGES:
                with suppress(Exception):
                    return self._surface(energy + nudge, doubtful=True)
            raise

    def _surface(self, energy: complex, *, doubtful: bool) -> Surface:
        selfenergy = self._data.selfenergy(energy)
        channels = selfenergy[:, :0]
        if not energy.imag:
            channels = self._channels(energy, selfenergy)
            selfenergy = (selfenergy + adjoint(selfenergy) - 1j * channels @ adjoint(channels)) / 2
        return Surface(selfenergy[None], channels[None], channels[None], np.array([doubtful]))

    def _channels(self, energy: complex, selfenergy: Array) -> Array:
        """A faint one must not hang on the energy's last digits, or quadrature would chase it."""
        rates, vectors = np.linalg.eigh(_broadening(selfenergy))
        is_open = rates > ROUNDING * largest(selfenergy)
        if (faint := is_open & (rates < MISMATCH * largest(selfenergy))).any():
            again = _broadening(self._data.selfenergy(energy + 4 * EPSILON * max(1, abs(energy))))
            change = (vectors.conj() * (again @ vectors)).sum(0) - rates
            is_open &= ~faint | (np.abs(change) < _STEADY * rates)
        return np.asarray(vectors[:, is_open] * np.sqrt(rates[is_open]))

    def _open_rates(self, energies: Array) -> Array:
        """(energy, channel), and infinite for those that are not clearly open."""
        surface = self.surface(energies)
        rates, sizes = squared_norms(surface.incoming), np.abs(surface.selfenergy).max((1, 2))
        return np.where(rates > _CLEARLY_OPEN * sizes[:, None], rates, np.inf)

    def _root(self, low: float, high: float, change: int) -> list[float]:
        """Γ² of an opening channel is linear, so the edge is found without a call right on it."""
        if high - low > _LINEAR_RANGE:
            return []
        start, step = (high, high - low) if change > 0 else (low, low - high)
        near, far = self._open_rates(start + step * np.arange(2)).min(1, initial=np.inf) ** 2
        return [start - step * near / (far - near)] if 1.9 * near < far < np.inf else []

    def band_edges(self, low: float, high: float) -> Array:
        def counts(energies: Array) -> Array:
            return np.asarray(np.isfinite(self._open_rates(energies)).sum(1))

        return np.array(where_channels_change(counts, low, high, 1, self._root))

    def edge_waves(self, low: float, high: float) -> Array:
        """The function may be rough anywhere, so an interpolant must not contain it."""
        return np.eye(len(self._data.contact.orbitals))
