"""The sum of a series in the sidebands, whose slowest waves are solved for directly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint, squared_norms
from .._tolerances import TINY
from .snapshots import to_instants

_MOST_STEPS = 30
_STALLED = 0.5  # If terms fall more slowly, their waves are solved for.
# Each round takes up to so many waves of each instant, down to this share of the strongest.
_ROUNDS, _WAVES_AT_ONCE, _STRONG = 3, 4, 0.03
Step = Callable[[Array], Array]


class _SlowWaves:
    """A few waves at each instant, such as those of a narrow level."""

    def __init__(self, frozen: Array, step: Step) -> None:
        """`frozen` has the axes (instant, row, wave)."""
        count = len(frozen)
        waves = np.einsum("nj,jiw->nijw", adjoint(to_instants(count)), np.linalg.qr(frozen)[0])
        waves = waves.reshape(count, frozen.shape[1], -1)
        self._stepped = step(waves)
        self._left_over = waves - self._stepped
        self._fit = np.linalg.pinv(np.concatenate(self._left_over))

    def split(self, term: Array) -> tuple[Array, Array]:
        """The term with the whole series of its share in them, and the term without that share."""
        shares = self._fit @ np.concatenate(term)
        return term + self._stepped @ shares, term - self._left_over @ shares


@dataclass(frozen=True)
class Series:
    """ψ = first + step(ψ), for waves (sideband, row, column) that enter in the middle."""

    first: Array
    step: Step
    contacts: list[Array]  # Rows that must be accurate by themselves, however dim they are.
    tolerance: float

    def about_rest(self) -> Array | None:
        """The sum, or None if it is too slow. Its first terms only fill the sidebands."""
        waves, is_sum = self._attempt(None, filling=2)
        return waves if is_sum else None

    def about_instants(self, reserve: Callable[[int], object]) -> Array | None:
        """The same, for a series whose slow waves belong to the instants.

        `reserve` is told the numbers that those take for each pair of sidebands.
        """
        frozen, slow = self.first[..., :0], None
        for rounds in range(_ROUNDS, -1, -1):
            waves, is_sum = self._attempt(slow, filling=1 if slow else 0)
            if is_sum:
                return waves
            if not (rounds and np.isfinite(waves).all()):
                break
            frozen = np.concatenate([frozen, _strongest(waves)], axis=2)
            reserve(6 * frozen[0].size)
            slow = _SlowWaves(frozen, self.step)
        return None

    def _attempt(self, slow: _SlowWaves | None, filling: int) -> tuple[Array, bool]:
        """The sum and True, or else the last term. It begins anew: grown terms cost digits.

        The first `filling` steps say nothing of the rate.
        """
        total, term = slow.split(self.first) if slow else (self.first.copy(), self.first)
        previous = 1.0
        for number in range(_MOST_STEPS):
            added = term = self.step(term)
            if slow:
                added, term = slow.split(term)
            total += added
            change = self._change(added, total)
            size = self._change(term, total) if slow else change
            rate = size / (previous + TINY)
            if number >= filling and change * min(1, 3 * rate) < self.tolerance:
                return total, True
            if number >= filling and not rate < _STALLED:
                break
            previous = size if number + 1 >= filling else 1
        return term, False

    def _change(self, term: Array, total: Array) -> float:
        """Relative to the scattered waves."""
        outer = np.arange(len(term)) != len(term) // 2
        parts: list[Array | slice] = [slice(None), *self.contacts]
        small, large = (
            np.sqrt([squared_norms(waves[:, rows]).sum(1) @ outer for rows in parts])
            for waves in (term, total)
        )
        return float((small / (large + TINY)).max())


def _strongest(term: Array) -> Array:
    """The waves that carry it: (instant, row, wave)."""
    frozen = np.tensordot(to_instants(len(term)), term, 1)
    waves, sizes, _ = np.linalg.svd(frozen, full_matrices=False)
    count = (sizes >= _STRONG * sizes.max()).sum(1).max()
    return np.asarray(waves[..., : min(count, _WAVES_AT_ONCE)])
