"""Sources on a ladder of sidebands, stored by their few nonzero blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._common import Array
from .network import as_slice


@dataclass(frozen=True)
class Piece:
    """A block of sources: `values[:, s]` acts on `ports` in sideband `sidebands[s]`."""

    ports: Array
    sidebands: Array
    columns: slice
    values: Array


@dataclass(frozen=True)
class Sources:
    """Sources on the ports, in `sets` groups of `width` columns. Most of their blocks are zero."""

    sets: int
    width: int
    pieces: list[Piece]

    def through(self, bands: dict[int, Array]) -> Array:
        """Σ_l bands[l][:, n] sources[:, n − l], for bands whose last axis runs over the ports."""
        batch, count, rows, _ = next(iter(bands.values())).shape
        result = np.zeros((batch, count, rows, self.sets, self.width), complex)
        by_set = result.transpose(1, 3, 0, 2, 4)
        for order, band in bands.items():
            for piece in self.pieces:
                to = piece.sidebands + order
                sets = np.flatnonzero(
                    (np.minimum(to, to - order) >= 0) & (np.maximum(to, to - order) < count)
                )
                block = (
                    band[:, as_slice(to[sets])][..., as_slice(piece.ports)] @ piece.values[:, sets]
                )
                by_set[to[sets], sets, :, :, piece.columns] += block.swapaxes(0, 1)
        return result.reshape(batch, count, rows, self.sets * self.width)

    def dense(self, batch: int, count: int, ports: int) -> Array:
        return self.through({0: np.broadcast_to(np.eye(ports), (batch, count, ports, ports))})

    @classmethod
    def unit(cls, batch: int, sidebands: Array, ports: Array) -> Sources:
        """One column for each of `ports` in each of `sidebands`."""
        identity = np.broadcast_to(
            np.eye(len(ports)), (batch, len(sidebands), len(ports), len(ports))
        )
        return cls(len(sidebands), len(ports), [Piece(ports, sidebands, slice(None), identity)])
