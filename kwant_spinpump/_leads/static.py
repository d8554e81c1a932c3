"""Leads at rest."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._arrays import Array, Sparse, adjoint, largest, times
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

    def get(self, contact: int, cell: Array, hopping: Array, *overlap: Array) -> Block:
        content = b" ".join(matrix.tobytes() for matrix in (cell, hopping, *overlap))
        if (key := hashlib.sha1(b"%d %b" % (contact, content)).digest()) not in self._blocks:
            self._blocks[key] = (
                self._earlier.get(key)
                or (None if overlap else SeparableBlock.attempt(cell, hopping))
                or GeneralBlock(
                    cell, hopping, contact, (overlap[0], overlap[1]) if overlap else None
                )
            )
        return self._blocks[key]


@lru_cache(16)
def _components(links: bytes, size: int) -> Array:
    """The same pattern returns at every momentum and in every sample."""
    graph = np.frombuffer(links, bool).reshape(size, size)
    return np.asarray(connected_components(graph, directed=False)[1])


class Periodic:
    """A semi-infinite Hamiltonian, split into the blocks that it does not connect.

    The split reads the matrices alone, so a conservation law can neither help nor mislead it.
    """

    def __init__(
        self, hamiltonian: Cells, contact: Contact, store: BlockStore, overlap: Cells | None = None
    ) -> None:
        self._contact, self._has_overlap = len(contact.orbitals), overlap is not None
        self._parts: list[tuple[Array, Block]] = []
        matrices = [m for c in (hamiltonian, overlap) if c for m in (c.within, c.hopping)]
        matrices = [matrix.toarray() for matrix in matrices]
        labels = _components(np.any(matrices, axis=0).tobytes(), len(matrices[0]))
        for label in range(labels.max() + 1):
            members = np.flatnonzero(labels == label)
            own = [matrix[np.ix_(members, members)] for matrix in matrices]
            if any(hopping.any() for hopping in own[1::2]):
                facing = members[members < contact.attached]
                self._parts.append((facing, store.get(len(facing), *own)))

    def surface(self, energies: Array) -> Surface:
        solved = {block: block.surface(energies) for block in {block for _, block in self._parts}}
        parts = [(facing, solved[block]) for facing, block in self._parts]
        bounds = np.cumsum([0, *(part.incoming.shape[2] for _, part in parts)])

        def square(name: str) -> Array:
            total = np.zeros((len(energies), self._contact, self._contact), complex)
            for facing, part in parts:
                total[:, facing[:, None], facing] = getattr(part, name)
            return total

        def columns(name: str) -> Array:
            total = np.zeros((len(energies), self._contact, bounds[-1]), complex)
            for (facing, part), (start, stop) in zip(parts, pairwise(bounds), strict=True):
                total[:, facing, start:stop] = getattr(part, name)
            return total

        doubtful = np.any([np.zeros(len(energies)), *(part.doubtful for _, part in parts)], axis=0)
        channels = columns("incoming")
        surface = Surface(square("selfenergy"), channels, channels, doubtful)
        if not self._has_overlap:
            return surface
        return replace(
            surface,
            left_overlap=square("left_overlap"),
            right_overlap=square("right_overlap"),
            incoming_overlap=columns("incoming_overlap"),
        )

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
            Periodic(data.hamiltonian, data.contact, store, data.overlap)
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
                f"The Fermi sea (fermi_sea=True, stiffness) needs the self-energy of lead "
                f"{self.contact.number} at complex "
                "energies, and its function does not continue analytically to them. Write it for "
                "Im E > 0 too, or use an ordinary Kwant lead."
            )


def channel_spin(contact: Contact, channels: Array) -> Array:
    """σx, σy, σz among a static lead's channels: an array (3, batch, channels, channels)."""
    raising, along_z = among_channels([contact.raising, contact.pauli[2]], channels)
    lowering = adjoint(raising)
    return np.array([raising + lowering, 1j * (lowering - raising), along_z])


def among_channels(operators: Sequence[Sparse], channels: Array) -> list[Array]:
    norms = np.linalg.norm(channels, axis=-2, keepdims=True)
    unit = channels * (1 / np.where(norms > 0, norms, 1))
    rows = adjoint(unit)
    return [rows @ times(operator, unit) for operator in operators]
