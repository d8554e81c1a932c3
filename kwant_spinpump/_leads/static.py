"""Leads at rest."""

from __future__ import annotations

import hashlib

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._arrays import Array, adjoint, largest, times
from .._device.lead_data import Cells, Contact, LeadData, OpaqueLead, PeriodicLead
from .._tolerances import MISMATCH, RESIDUE, ROUNDING
from .general import GeneralBlock
from .separable import SeparableBlock
from .surface import Cache, Surface

# On a circle of 16 points an analytic self-energy has its mean value to this share. Just above
# the real axis it may differ from the value there by the larger share, as it does at a band edge.
_ANALYTIC, _CONTINUOUS = 1e-6, 1e-4

Block = SeparableBlock | GeneralBlock


class BlockStore:
    """Solves equal blocks once: of two spins, two leads, or two sets of parameters."""

    def __init__(self, earlier: BlockStore | None = None) -> None:
        self._earlier = {} if earlier is None else earlier._blocks
        self._blocks: dict[bytes, Block] = {}

    def get(self, cell: Array, hopping: Array, contact: int) -> Block:
        key = hashlib.sha1(b"%d %b %b" % (contact, cell.tobytes(), hopping.tobytes())).digest()
        if key not in self._blocks:
            self._blocks[key] = (
                self._earlier.get(key)
                or SeparableBlock.attempt(cell, hopping)
                or GeneralBlock(cell, hopping, contact)
            )
        return self._blocks[key]


class Periodic:
    """A semi-infinite Hamiltonian, split into the blocks that it does not connect.

    The split reads the matrices alone, so a conservation law can neither help nor mislead it.
    """

    def __init__(self, hamiltonian: Cells, contact: Contact, store: BlockStore) -> None:
        self._contact = len(contact.orbitals)
        self._parts: list[tuple[Array, Block]] = []
        cell, hopping = hamiltonian.within.toarray(), hamiltonian.hopping.toarray()
        links = abs(hamiltonian.within) + abs(hamiltonian.hopping) > 0
        count, labels = connected_components(links, directed=False)
        for label in range(count):
            members = np.flatnonzero(labels == label)
            square, facing = np.ix_(members, members), members[members < contact.attached]
            if hopping[square].any():
                self._parts.append((facing, store.get(cell[square], hopping[square], len(facing))))

    def surface(self, energies: Array) -> Surface:
        solved = {
            block: block.surface(energies) for block in dict.fromkeys(b for _, b in self._parts)
        }
        count = sum(solved[block].incoming.shape[2] for _, block in self._parts)
        selfenergy = np.zeros((len(energies), self._contact, self._contact), complex)
        channels = np.zeros((len(energies), self._contact, count), complex)
        doubtful, start = np.zeros(len(energies), bool), 0
        for facing, block in self._parts:
            part = solved[block]
            selfenergy[:, facing[:, None], facing] = part.selfenergy
            stop = start + part.incoming.shape[2]
            channels[:, facing, start:stop], start = part.incoming, stop
            doubtful |= part.doubtful
        return Surface(selfenergy, channels, channels, doubtful)

    def band_edges(self, low: float, high: float) -> Array:
        blocks = dict.fromkeys(block for _, block in self._parts)
        return np.concatenate([[], *(block.band_edges(low, high) for block in blocks)])


class Opaque:
    """A self-energy function. Its channels are the eigenvectors of Γ."""

    def __init__(self, data: OpaqueLead) -> None:
        self._data = data
        self.surface = Cache(self._solve, 32 * len(data.contact.orbitals) ** 2)

    def _solve(self, energies: Array) -> list[Surface]:
        surfaces = []
        for energy in energies.tolist():
            selfenergy = self._data.selfenergy(energy)
            rates, vectors = np.linalg.eigh(1j * (selfenergy - adjoint(selfenergy)))
            is_open = (rates > ROUNDING * largest(selfenergy)) & (not energy.imag)
            channels = vectors[None, :, is_open] * np.sqrt(rates[is_open])
            surfaces.append(Surface(selfenergy[None], channels, channels, np.zeros(1, bool)))
        return surfaces

    def band_edges(self, low: float, high: float) -> Array:
        return np.empty(0)


class StaticLead:
    """A lead at rest. Its channels are orthogonal, and the same for both directions."""

    def __init__(self, data: LeadData, store: BlockStore) -> None:
        self.data, self.contact = data, data.contact
        self._solver = (
            Periodic(data.hamiltonian, data.contact, store)
            if isinstance(data, PeriodicLead)
            else Opaque(data)
        )
        self.surface, self.band_edges = self._solver.surface, self._solver.band_edges

    def conserved(self, energies: Array) -> Array:
        """The projector on the spin directions that the lead conserves at all these energies."""
        if isinstance(self.data, PeriodicLead):
            return self.data.conserved
        projectors = [self.data.conserved(value) for value in self.surface(energies).selfenergy]
        weights, directions = np.linalg.eigh(np.mean(projectors, axis=0))
        kept = directions[:, weights > 1 - MISMATCH]
        return kept @ kept.T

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
                f"fermi_sea=True needs the self-energy of lead {self.contact.number} at complex "
                "energies, and its function does not continue analytically to them. Write it for "
                "Im E > 0 too, or use an ordinary Kwant lead."
            )


def channel_spin(contact: Contact, channels: Array) -> Array:
    """σx, σy, σz among a static lead's channels: an array (3, batch, channels, channels)."""
    norms = np.linalg.norm(channels, axis=-2, keepdims=True)
    unit = channels / np.where(norms > 0, norms, 1)
    return np.array([adjoint(unit) @ times(sigma, unit) for sigma in contact.pauli])
