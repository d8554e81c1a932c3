"""Many values of an expensive matrix function of the energy, from few of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array, chunks
from .._tolerances import EPSILON
from .sketch import Sketch, spanning

BEST_TOLERANCE = 1e-11  # Rounding keeps two interpolants from agreeing better.
_LOOSEST = 0.1  # Interpolants that differ by more say nothing of their error.
# In a wider stencil the newest samples lie far away, and interpolants agree without being right.
_FEWEST_SAMPLES, _WIDEST_STENCIL = 4, 32
_INTERPOLANTS = 3
# Sampling stops if so many samples, and this share of the energies, leave most errors beyond that.
_FAIR_TRIAL, _TRIAL_SHARE = 24, 0.3
_GUESSES_AT_ONCE = 128
# Guesses of so many elements are mixed from a few of them, within this share of their tolerance.
_LARGE, _MIXING_SHARE = 2000, 0.3


class _Guess(NamedTuple):
    stencil: Array  # Indices of samples, counted from the oldest.
    coefficients: Array
    sketch: Array
    tolerance: float


class Interpolator:
    """Rational interpolation wherever several interpolants agree, and else the function itself.

    It evaluates only at energies that are asked for, so it never needs more values than they are.
    """

    def __init__(
        self, function: Callable[[Array], Array], blocks: Array, capacity: int, batch: int
    ) -> None:
        """`function` takes up to `batch` energies, and `capacity` of its values are remembered.

        Errors are those of a `Sketch` with these `blocks`.
        """
        self._function, self._sketch = function, Sketch(blocks)
        self._capacity, self._batch = capacity, batch
        self._known: dict[float, Array] = {}
        self._sketches: dict[float, Array] = {}
        self._tolerances: dict[float, float] = {}  # Of the samples.
        self._guesses: dict[float, _Guess] = {}
        self._samples = np.empty((0, len(blocks), len(blocks)), complex)
        self._rows = np.empty(0, int)  # Of the samples, from the oldest to the newest.

    @property
    def sampled(self) -> int:
        return len(self._known)

    def __contains__(self, energy: float) -> bool:
        return energy in self._known or energy in self._guesses

    def __call__(self, energies: Array) -> Array:
        listed = energies.tolist()
        fresh = self._evaluate(np.array(sorted({e for e in listed if e not in self}, key=abs)))
        values = np.empty((len(listed), *self._samples.shape[1:]), complex)
        for part in chunks(len(listed), _GUESSES_AT_ONCE):
            self._guess_into(values[part], listed[part])
        for value, energy in zip(values, listed, strict=True):
            if energy not in self._guesses:
                value[...] = self._known[energy] if energy in self._known else fresh[energy]
        if len(self._known) + len(fresh) <= self._capacity:
            self._known |= fresh
        return values

    def tolerances(self, energies: Array) -> Array:
        """Those of the guesses at these energies, and 0 where the function is evaluated."""
        guesses = map(self._guesses.get, energies.tolist())
        return np.array([guess.tolerance if guess else 0.0 for guess in guesses])

    def exactly(self, energies: Array) -> Array:
        """The function itself, in place of guesses that proved wrong."""
        for energy in energies.tolist():
            self._guesses.pop(energy, None)
        return self(energies)

    def expect(self, energies: Array, tolerances: Array) -> None:
        """Take the samples that these real energies need. Earlier expectations end."""
        if len(self._known) + min(len(energies), _WIDEST_STENCIL) > self._capacity:
            self._known, self._sketches, self._tolerances = {}, {}, {}
            self._rows = self._rows[:0]
        self._guesses = {}
        left, index = np.unique(energies, return_inverse=True)
        allowed = np.full(len(left), _LOOSEST)
        np.minimum.at(allowed, index, tolerances)
        is_open = ~np.isin(left, list(self._known))
        trial = len(self._known) + max(_FAIR_TRIAL, _TRIAL_SHARE * len(left))
        while is_open.any() and len(self._known) < self._capacity:
            left, allowed = left[is_open], allowed[is_open]
            errors, helpful = self._attempt(left, allowed)
            if len(self._known) > trial and np.quantile(errors, 0.1) > _LOOSEST:
                break
            self._known |= self._evaluate(helpful)
            is_sampled = np.isin(left, helpful)
            self._tolerances.update(zip(left[is_sampled], allowed[is_sampled], strict=True))
            is_open = (errors > allowed) & ~is_sampled
        if self._guesses and len(self._rows) < len(self._known):
            # In the order of their energies, the samples of a stencil can be read without a copy.
            ordered = sorted(self._known)
            self._samples = np.array([self._known[energy] for energy in ordered])
            self._known.update(zip(ordered, self._samples, strict=True))
            self._rows = np.searchsorted(ordered, list(self._known))

    def _guess_into(self, values: Array, energies: list[float]) -> None:
        """Those of the `energies` that have no guess may be set to zero."""
        guesses = {n: self._guesses[e] for n, e in enumerate(energies) if e in self._guesses}
        if not guesses:
            return
        places, weights = np.array([*guesses]), np.zeros((len(values), len(self._samples)), complex)
        for place, guess in guesses.items():
            weights[place, self._rows[guess.stencil]] = guess.coefficients
        first, last = np.flatnonzero(weights.any(0))[[0, -1]]
        weights, basis = weights[:, first : last + 1], self._samples[first : last + 1]
        basis = basis.reshape(len(basis), -1)
        if basis.shape[1] >= _LARGE:
            # Sidebands and the nodes of a panel lie so close that a few values span them all.
            few, mixing = spanning(
                np.array([guess.sketch for guess in guesses.values()]),
                _MIXING_SHARE * np.array([guess.tolerance for guess in guesses.values()]),
            )
            if len(few) * sum(weights.shape) < weights.size:
                basis = weights[places[few]] @ basis
                weights = np.zeros((len(values), len(few)), complex)
                weights[places] = mixing
        np.matmul(weights, basis, out=values.reshape(len(values), -1))

    def _evaluate(self, energies: Array) -> dict[float, Array]:
        parts = (self._function(energies[part]) for part in chunks(len(energies), self._batch))
        return dict(zip(energies.tolist(), (v for part in parts for v in part), strict=True))

    def _attempt(self, energies: Array, allowed: Array) -> tuple[Array, Array]:
        """Note the guesses that hold. Return all errors, and the energies that would help most."""
        errors, helpful = np.ones(len(energies)), []
        if len(self._known) < _FEWEST_SAMPLES:
            return errors, _spread(energies, 1 / allowed, _FEWEST_SAMPLES)
        if new := [energy for energy in self._known if energy not in self._sketches]:
            sketches = self._sketch(np.array([self._known[energy] for energy in new]))
            self._sketches.update(zip(new, sketches, strict=True))
        by_age = np.array(list(self._known))
        for stencil, served in self._stencils(by_age, energies):
            nodes, own, limits = by_age[stencil], energies[served], allowed[served]
            sketches = np.array([self._sketches[e] for e in nodes])
            samples = np.linalg.qr(sketches.T, mode="r")
            needs = 1 / np.array([self._tolerances.get(e, limits.min()) for e in nodes])
            # The newest samples were taken where their forerunners did worst.
            best, *lesser = (
                _barycentric(nodes, samples, needs, own, len(nodes) - left_out)
                for left_out in range(_INTERPOLANTS)
            )
            changes = np.linalg.norm((best - np.array(lesser)) @ samples.T, axis=2).max(0)
            # Samples that nearly coincide amplify their rounding, in all interpolants alike.
            changes += EPSILON * np.abs(best).sum(1)
            errors[served] = changes = np.fmin(changes, 1)
            holds = changes <= limits
            parts = best[holds], best[holds] @ sketches, limits[holds]
            for energy, *guess in zip(own[holds], *parts, strict=True):
                self._guesses[energy] = _Guess(stencil, *guess)
            excess = (changes / limits)[~holds]
            count = 1 + min(len(nodes) // 8 + 1, int(np.log10(excess.max(initial=1))))
            helpful.append(_spread(own[~holds], excess, count))
        return errors, np.concatenate(helpful)

    def _stencils(self, by_age: Array, energies: Array) -> Iterator[tuple[Array, Array]]:
        """Runs of neighbouring samples, oldest first, and the `energies` that each run serves."""
        # The weights are determined only if the samples have more elements than their number.
        widest = min(_WIDEST_STENCIL, max(_FEWEST_SAMPLES, self._sketch.size // 2))
        order, width = np.argsort(by_age), min(len(by_age), widest)
        step = width // 2
        starts = np.searchsorted(by_age[order], energies) // step * step - step // 2
        starts = starts.clip(0, len(by_age) - width)
        for start in np.unique(starts):
            yield np.sort(order[start : start + width]), np.flatnonzero(starts == start)


def _spread(energies: Array, needs: Array, count: int) -> Array:
    """Energies of great need. A sample lowers the error in proportion to its distance."""
    chosen = []
    for _ in range(min(count, len(energies))):
        chosen.append(energies[needs.argmax()])
        needs = needs / needs.max() * np.abs(energies - chosen[-1])
    return np.array(chosen)


def _barycentric(nodes: Array, samples: Array, needs: Array, energies: Array, count: int) -> Array:
    """Coefficients (energy, node) of a rational function through the first `count` nodes.

    All elements share its poles. `samples` has a column for each node. The weights make the
    numerator's leading coefficient smallest, beside a denominator that is large where accuracy is
    needed. With n nodes that finds the n − 1 nearest poles, where a polynomial would converge only
    as fast as the nearest allows.
    """
    scales = (needs * np.sort(np.abs(nodes[:, None] - nodes))[:, 1:3].sum(1))[:count]
    weights = np.zeros(len(nodes), complex)
    weights[:count] = np.linalg.svd(samples[:, :count] * scales)[2][-1].conj() * scales
    terms = weights / (energies[:, None] - nodes)
    sums = terms.sum(1, keepdims=True)
    return terms / np.where(sums == 0, EPSILON * np.abs(terms).sum(1, keepdims=True), sums)
