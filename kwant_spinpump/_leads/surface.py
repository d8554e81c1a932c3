"""What a solved lead presents to the device, and a cache for it."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array

_CACHE_BYTES = 2**26


@dataclass(frozen=True)
class Surface:
    """A lead as its contact sees it, at a batch of energies. Closed channels are zero columns.

    Γ = i(Σ − Σ†) = WW† for W = `incoming` and for W = `outgoing`.
    """

    selfenergy: Array
    incoming: Array
    outgoing: Array
    doubtful: Array  # Whether an energy is a singular point, with only a rough solution.
    spin: Array | None = None  # Each mode's weights in the subspaces of a block's `projectors`.


def stack_padded(matrices: list[Array]) -> Array:
    stack = np.zeros((len(matrices), len(matrices[0]), max(m.shape[1] for m in matrices)), complex)
    for target, matrix in zip(stack, matrices, strict=True):
        target[:, : matrix.shape[1]] = matrix
    return stack


class Cache:
    """The most recent results of a function of the energy, within a memory bound."""

    def __init__(self, compute: Callable[[complex], Any], bytes_each: int) -> None:
        self._compute, self._capacity = compute, max(4, _CACHE_BYTES // (bytes_each + 1000))
        self._results: OrderedDict[complex, Any] = OrderedDict()

    def __call__(self, energy: complex) -> Any:
        result = self._results.pop(energy, None) or self._compute(energy)
        self._results[energy] = result
        while len(self._results) > self._capacity:
            self._results.popitem(last=False)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_results": OrderedDict()}
