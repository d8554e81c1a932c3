"""Reuse of an expensive matrix function of the energy, by memory and by checked interpolation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._tolerances import TINY

_FEWEST_SAMPLES, _MOST_SAMPLES = 4, 24
_WATCHED_ELEMENTS = 1000
_FAINTEST = 1e-6  # As a share of the largest element. Smaller ones may be rounding.


class Interpolator:
    """Remembers up to `capacity` values of a function that takes batches.

    With a `tolerance`, it interpolates between real energies wherever two different interpolants
    agree that well. Otherwise it evaluates, but only at energies that were asked for.
    """

    def __init__(
        self, function: Callable[[Array], Array], capacity: int, tolerance: float = 0
    ) -> None:
        self._function, self._capacity, self._tolerance = function, capacity, tolerance
        self._known: dict[complex, Array] = {}

    def __call__(self, energies: Array) -> Array:
        if len(self._known) > self._capacity:
            self._known.clear()
        guesses: dict[complex, Array] = {}
        while missing := sorted(
            {*energies.tolist()} - self._known.keys() - guesses.keys(), key=abs
        ):
            if self._tolerance and len(self._known) < _FEWEST_SAMPLES:
                missing = missing[:: max(1, len(missing) // _FEWEST_SAMPLES)]
            elif self._tolerance and len(self._known) <= _MOST_SAMPLES:
                guesses, missing = self._interpolate(np.array(missing))
            if missing:
                self._known.update(zip(missing, self._function(np.array(missing)), strict=True))
        values = self._known | guesses
        return np.array([values[energy] for energy in energies.tolist()])

    def _interpolate(self, energies: Array) -> tuple[dict[complex, Array], list[complex]]:
        """Either all values, or the few energies that would help most."""
        nodes, samples = np.array(list(self._known)), list(self._known.values())
        count = min(samples[0].size, _WATCHED_ELEMENTS)
        chosen = np.random.default_rng(0).choice(samples[0].size, count, replace=False)
        watched = np.array([sample.ravel()[chosen] for sample in samples])
        # Small elements count as much as large ones: they may be all that a weak contact sees.
        sizes = np.abs(watched).mean(0)
        watched = watched / (sizes + _FAINTEST * sizes.max() + TINY)
        best = _barycentric(nodes, watched, energies)
        lesser = _barycentric(nodes[1:], watched[1:], energies)
        errors = np.abs(best @ watched - lesser @ watched[1:]).max(1)
        if errors.max() <= self._tolerance:
            return dict(zip(energies.tolist(), np.tensordot(best, samples, 1), strict=True)), []
        helpful = set()
        for _ in range(_FEWEST_SAMPLES - 1):
            helpful.add(worst := energies[errors.argmax()].item())
            errors = errors * np.abs(energies - worst)
        return {}, sorted(helpful)


def _barycentric(nodes: Array, samples: Array, energies: Array) -> Array:
    """Coefficients (energy, node) of the rational interpolant whose poles all elements share.

    Its weights make the numerator's leading coefficient smallest. With n nodes that finds the
    n − 1 nearest poles, where a polynomial would converge only as fast as the nearest allows.
    """
    weights = np.linalg.svd(np.linalg.qr(samples.T, mode="r"))[2][-1].conj()
    terms = weights / (energies[:, None] - nodes)
    return terms / terms.sum(1, keepdims=True)
