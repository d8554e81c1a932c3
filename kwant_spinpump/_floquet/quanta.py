"""The number of quanta n, where each instant has its own levels."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint
from .snapshots import to_instants


class Quanta:
    """It is Hermitian and joins only different instants, so the blocks of one triangle hold it.

    It acts with the small factor Ω, so its `bases` can mostly have single precision.
    """

    def __init__(self, bases: list[tuple[Array, Array]], size: int) -> None:
        """`bases` has two factors of each instant's levels, of which there are up to `size`."""
        count, self._type = len(bases), bases[0][0].dtype
        self.rounding = 8 * float(np.finfo(self._type).eps)  # Its errors add at random.
        self._forward = forward = to_instants(count).astype(self._type)
        numbers = np.arange(count, dtype=np.float32) - count // 2
        self._numbers = forward * numbers @ adjoint(forward) / count
        self._rows = []  # For each instant, its blocks with the earlier ones.
        for j, (left, left_states) in enumerate(bases):
            row, bras = np.zeros((size, j, size), self._type), adjoint(left)
            for k, (right, right_states) in enumerate(bases[:j]):
                block = adjoint(left_states) @ (bras @ right) @ right_states
                row[: len(block), k, : block.shape[1]] = self._numbers[j, k] * block
            self._rows.append(row.reshape(size, -1))

    def __call__(self, waves: Array) -> Array:
        """n applied to waves (sideband, level, column)."""
        frozen = self._forward @ waves.transpose(2, 0, 1).astype(self._type)
        counted = adjoint(self._forward) / len(waves) @ self._at_instants(frozen)
        return np.asarray(counted.transpose(1, 2, 0))

    def _at_instants(self, waves: Array) -> Array:
        """With the axes (column, instant, level)."""
        later, earlier, bras = np.zeros_like(waves), np.zeros_like(waves), waves.conj()
        for j, row in enumerate(self._rows[1:], 1):
            later[:, j] = waves[:, :j].reshape(len(waves), -1) @ row.T
            earlier[:, :j] += (bras[:, j] @ row).reshape(len(waves), j, -1)
        return later + earlier.conj()

    def lost(self, samples: Array) -> Array:
        """Rows that sample what n takes out of the levels, from rows (instant, sample, level)."""
        count, _, size = samples.shape
        apart = np.einsum("jk,jsl->jskl", np.eye(count), samples).reshape(-1, count, size)
        kept = self._at_instants(apart.conj().astype(self._type)).conj()
        whole = np.einsum("jk,ksl->jskl", self._numbers, samples).reshape(kept.shape)
        return np.asarray((whole - kept).reshape(-1, count * size) / np.sqrt(count))
