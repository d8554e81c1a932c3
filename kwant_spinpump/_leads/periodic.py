"""A periodic lead, as the blocks that can be solved apart."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._arrays import Array, adjoint, largest, put_block
from .._device.lead_data import Contact, PeriodicLead
from .._tolerances import ENERGY_RESOLUTION, EPSILON
from .chain import Overlap
from .general import GeneralBlock
from .separable import SeparableBlock
from .surface import Surface

Block = SeparableBlock | GeneralBlock


class BlockStore:
    """Solves equal blocks once: of two spins, two leads, or two sets of parameters."""

    def __init__(self, earlier: BlockStore | None = None) -> None:
        self._earlier = {} if earlier is None else earlier._blocks
        self._blocks: dict[bytes, Block] = {}

    def get(
        self, contact: int, cell: Array, hopping: Array, *overlap: Array, by_mode: bool = False
    ) -> Block:
        pair = (overlap[0], overlap[1]) if overlap else None
        if by_mode:  # It belongs to one motion.
            return GeneralBlock(cell, hopping, contact, pair, by_mode=True)
        if (key := _digest(contact, cell, hopping, *overlap)) not in self._blocks:
            self._blocks[key] = self._new(key, contact, cell, hopping, pair)
        return self._blocks[key]

    def _new(
        self, key: bytes, contact: int, cell: Array, hopping: Array, overlap: Overlap | None
    ) -> Block:
        """The two leads of a wire are often one chain, which is read in opposite directions."""
        reverse = None if overlap else self._blocks.get(_digest(contact, cell, adjoint(hopping)))
        opposite = reverse.chain if isinstance(reverse, GeneralBlock) else None
        earlier = self._earlier.get(key)
        if isinstance(earlier, GeneralBlock) and earlier.chain.opposite is not opposite:
            earlier = None  # Its last bits would differ.
        return (
            earlier
            or (None if overlap else SeparableBlock.attempt(cell, hopping))
            or GeneralBlock(cell, hopping, contact, overlap, opposite=opposite)
        )

    def forget(self) -> None:
        for block in (*self._earlier.values(), *self._blocks.values()):
            if isinstance(block, GeneralBlock):
                block.forget()


def _digest(contact: int, *matrices: Array) -> bytes:
    content = b" ".join((matrix + 0).tobytes() for matrix in matrices)  # Adding 0 makes −0 a 0.
    return hashlib.sha1(b"%d %b" % (contact, content)).digest()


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
        self,
        matrices: Sequence[Array],
        contact: Contact,
        store: BlockStore,
        basis: Array | None = None,
        *,
        by_mode: bool = False,
    ) -> None:
        """H within a cell and from the previous one, and then any overlap, in a unitary `basis`.

        With `by_mode` the channels are Bloch modes, and there is no `basis`.
        """
        self.by_mode, self._size, self._members = by_mode, len(matrices[0]), list[Array]()
        self._contact, self._has_overlap = len(contact.orbitals), len(matrices) > 2
        self._basis = None if basis is None else basis[: self._contact, : self._contact]
        self._parts: list[tuple[Array, Block]] = []
        labels = _components(np.any(matrices, axis=0).tobytes(), len(matrices[0]))
        for label in range(labels.max() + 1):
            members = np.flatnonzero(labels == label)
            own = [matrix[np.ix_(members, members)] for matrix in matrices]
            # At the zone's boundary, rounding may be all that is left of a hopping.
            if max(map(largest, own[1::2])) > ENERGY_RESOLUTION:
                facing = members[members < contact.attached]
                self._parts.append((facing, store.get(len(facing), *own, by_mode=by_mode)))
                self._members.append(members)

    @classmethod
    def of(cls, lead: PeriodicLead, store: BlockStore) -> Periodic:
        """In the basis of its own spin axis, if the two spins then have smaller problems."""
        matrices = [m for cells in (lead.hamiltonian, lead.overlap) if cells for m in cells.dense]
        given = cls(matrices, lead.contact, store)
        is_cheap = all(isinstance(block, SeparableBlock) for _, block in given._parts)
        if is_cheap or (basis := _own_spin_basis(lead)) is None:
            return given
        matrices = [without_rounding(adjoint(basis) @ m @ basis, largest(m)) for m in matrices]
        turned = cls(matrices, lead.contact, store, basis)
        return turned if len(turned._parts) > len(given._parts) else given

    @property
    def is_turned(self) -> bool:
        return self._basis is not None

    def surface(self, energies: Array) -> Surface:
        solved = {block: block.surface(energies) for block in {block for _, block in self._parts}}
        parts = [(facing, solved[block]) for facing, block in self._parts]
        bounds = np.cumsum([0, *(part.incoming.shape[2] for _, part in parts)])
        basis = self._basis

        def square(name: str) -> Array:
            total = np.zeros((len(energies), self._contact, self._contact), complex)
            for facing, part in parts:
                put_block(total, facing, getattr(part, name))
            return total if basis is None else basis @ total @ adjoint(basis)

        def columns(name: str) -> Array:
            total = np.zeros((len(energies), self._contact, bounds[-1]), complex)
            for (facing, part), (start, stop) in zip(parts, pairwise(bounds), strict=True):
                total[:, facing, start:stop] = getattr(part, name)
            return total if basis is None else basis @ total

        def waves(name: str) -> Array:
            total = np.zeros((len(energies), 2 * self._size, bounds[-1]), complex)
            for own, (_, part), span in zip(self._members, parts, pairwise(bounds), strict=True):
                total[:, np.r_[own, own + self._size], slice(*span)] = getattr(part, name)
            return total

        doubtful = np.any([np.zeros(len(energies)), *(part.doubtful for _, part in parts)], axis=0)
        channels = columns("incoming")
        surface = Surface(square("selfenergy"), channels, channels, doubtful)
        if self.by_mode:
            surface = replace(
                surface,
                outgoing=columns("outgoing"),
                incoming_waves=waves("incoming_waves"),
                outgoing_waves=waves("outgoing_waves"),
            )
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

    def edge_waves(self, low: float, high: float) -> Array:
        """Orthonormal columns on the contact. Σ keeps them apart, and has no edge on the rest."""
        found = {block: block.edge_waves(low, high) for block in {b for _, b in self._parts}}
        identity = np.eye(self._contact)
        columns = [identity[:, facing] @ found[block] for facing, block in self._parts]
        waves = np.hstack([identity[:, :0], *columns])
        return waves if self._basis is None else self._basis @ waves


def without_rounding(matrix: Array, size: float) -> Array:
    """Drop what is left of terms of this `size` that cancel, so that the two spins come apart."""
    return np.where(np.abs(matrix) > 4 * EPSILON * size, matrix, 0)


def _own_spin_basis(lead: PeriodicLead) -> Array | None:
    """The turn of z into the one spin axis that a lead conserves, if that is another."""
    weights, directions = np.linalg.eigh(lead.conserved)
    x, y, z = directions[:, -1] * np.copysign(1, directions[2, -1])
    if round(weights.sum()) != 1 or lead.contact.splits_spin or not (across := np.hypot(x, y)):
        return None
    sigma = (x * lead.pauli[1].toarray() - y * lead.pauli[0].toarray()) / across
    half = np.arctan2(across, z) / 2
    return np.eye(len(sigma)) + (np.cos(half) - 1) * sigma @ sigma - 1j * np.sin(half) * sigma
