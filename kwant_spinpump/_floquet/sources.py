"""Sources in the sidebands, stored by their few nonzero blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, as_slice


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

    def through(self, bands: dict[int, Array], onto: Array | None = None) -> Array:
        """Σ_l bands[l][:, n] sources[:, n − l], added `onto` an array if one is given."""
        batch, count, rows, _ = next(iter(bands.values())).shape
        shape = batch, count, rows, self.sets, self.width
        result = np.zeros(shape, complex) if onto is None else onto.reshape(shape)
        for piece in self.pieces:
            ports = as_slice(piece.ports)
            for index, sideband in enumerate(piece.sidebands.tolist()):
                for order, band in bands.items():
                    if 0 <= sideband < count and 0 <= (to := sideband + order) < count:
                        block = band[:, to][..., ports] @ piece.values[:, index]
                        result[:, to, :, index, piece.columns] += block
        return result.reshape(batch, count, rows, self.sets * self.width)

    def summed(self, matrices: Array) -> Array:
        """Σ_n matrices[:, n] sources[:, n]: (batch, row, column)."""
        batch, count, rows, _ = matrices.shape
        result = np.zeros((batch, self.sets, rows, self.width), complex)
        for piece in self.pieces:
            sets = as_slice(np.flatnonzero((piece.sidebands >= 0) & (piece.sidebands < count)))
            own = matrices[:, as_slice(piece.sidebands[sets])][..., as_slice(piece.ports)]
            result[:, sets, :, piece.columns] += own @ piece.values[:, sets]
        return result.swapaxes(1, 2).reshape(batch, rows, self.sets * self.width)

    def after(self, matrices: Array) -> Sources:
        """`matrices[:, n]` applied to each sideband n."""
        rows, pieces = np.arange(matrices.shape[2]), []
        for piece in self.pieces:
            own = matrices[:, as_slice(piece.sidebands.clip(0, matrices.shape[1] - 1))]
            values = own[..., as_slice(piece.ports)] @ piece.values
            pieces.append(Piece(rows, piece.sidebands, piece.columns, values))
        return Sources(self.sets, self.width, pieces)

    @classmethod
    def unit(cls, batch: int, sidebands: Array, ports: Array) -> Sources:
        """One column for each of `ports` in each of `sidebands`."""
        identity = np.broadcast_to(
            np.eye(len(ports)), (batch, len(sidebands), len(ports), len(ports))
        )
        return cls(len(sidebands), len(ports), [Piece(ports, sidebands, slice(None), identity)])
