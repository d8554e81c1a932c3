"""Leads at rest."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, Sparse, adjoint, largest, squared_norms, times
from .._device.lead_data import Contact, LeadData, PeriodicLead
from .._tolerances import MISMATCH, ON_A_POLE, RESIDUE
from .._warnings import ConvergenceWarning, warn
from .opaque import Opaque
from .periodic import BlockStore, Periodic
from .surface import Surface

# On a circle of 16 points an analytic self-energy has its mean value to this share. Just above
# the real axis it may differ from the value there by the larger share, as it does at a band edge.
_ANALYTIC, _CONTINUOUS = 1e-6, 1e-4


class StaticLead:
    """A lead at rest. Its channels are orthogonal, and the same for both directions."""

    def __init__(self, data: LeadData, store: BlockStore) -> None:
        self.data, self.contact = data, data.contact
        self._solver = Periodic.of(data, store) if isinstance(data, PeriodicLead) else Opaque(data)
        self.surface, self.band_edges = self._solver.surface, self._solver.band_edges
        self.edge_waves = self._solver.edge_waves

    def conserved(self, energies: Array) -> Array:
        """The projector on the spin directions that the lead conserves at all these energies."""
        if isinstance(self.data, PeriodicLead):
            return self.data.conserved
        values = *self.surface(energies).selfenergy, self.data.selfenergy_near(energies[0])
        projectors = [self.data.conserved(value) for value in values]
        weights, directions = np.linalg.eigh(np.mean(projectors, axis=0))
        kept = directions[:, weights > 1 - MISMATCH]
        return kept @ kept.T

    def check_finite(self, surface: Surface) -> None:
        """Warn if a turn of the spins mixes an infinite self-energy with a finite one."""
        if not isinstance(self._solver, Periodic) or not isinstance(self.data, PeriodicLead):
            return
        is_mixed = self._solver.is_turned or self.data.exchange is not None
        if is_mixed and largest(surface.selfenergy.diagonal(0, 1, 2)) > ON_A_POLE:
            warn(
                "At this energy the bands of one spin touch in the magnetic lead "
                f"{self.contact.number}, and its self-energy is infinite. Rounding may then spoil "
                "the result. Move the energy, or use a finite temperature.",
                ConvergenceWarning,
            )

    def check_analytic(self, energy: float) -> None:
        """Refuse a self-energy function that does not continue to complex energies."""
        if isinstance(self.data, PeriodicLead):
            return
        circle = energy + 1j + 0.25 * np.exp(2j * np.pi * np.arange(16) / 16)
        try:
            around = self.surface(circle).selfenergy
            center, near, on = self.surface(energy + np.array([1j, RESIDUE * 1j, 0])).selfenergy
            # An analytic function has the mean-value property and no e^(−iφ) part.
            faults = around.mean(0) - center, np.tensordot(circle - circle.mean(), around, 1)
            analytic = max(map(largest, faults)) <= _ANALYTIC * largest(around)
            analytic &= largest(near - on) <= _CONTINUOUS * max(largest(on), largest(around))
        except (TypeError, ValueError, RuntimeError, RuntimeWarning):
            analytic = False
        if not analytic:
            raise ValueError(
                f"The Fermi sea (fermi_sea=True, stiffness) needs the self-energy of lead "
                f"{self.contact.number} at complex "
                "energies, and its function does not continue analytically to them. Write it for "
                "Im E > 0 too, or use an ordinary Kwant lead."
            )


def profiles(channels: Array) -> Array:
    """A static lead's channels as orthonormal waves on the contact. Closed ones stay zero."""
    norms = np.sqrt(squared_norms(channels))[..., None, :]
    return channels * (1 / np.where(norms > 0, norms, 1))


def among_channels(operator: Sparse, channels: Array) -> Array:
    """An operator that a static lead conserves: (…, channel, channel)."""
    unit = profiles(channels)
    return adjoint(unit) @ times(operator, unit)


def of_one_spin(contact: Contact, channels: Array, direction: Array) -> Array:
    """Half of the channels of a lead that ignores spin, with their spin along `direction`."""
    pole = contact.sigma(np.array([0, 0, np.copysign(1, direction[2])]))
    # Unless its basis mixes spin and orbitals, the lead was solved for each σz alone.
    flipped = times(pole, channels)
    is_along, is_against = ((flipped == sign * channels).all((0, 1)) for sign in (1, -1))
    if (is_along | is_against).all():
        half = channels[:, :, ~is_against]
    else:
        states = np.linalg.eigh(-among_channels(pole, channels))[1]
        half = channels @ states[:, :, : channels.shape[2] // 2]
    return (half + times(contact.sigma(direction), half)) / np.sqrt(2 + 2 * abs(direction[2]))
