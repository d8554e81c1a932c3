"""∂H/∂q by differences, with a step that is found for each parameter, whatever its scale."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arrays import Array, Sparse, largest
from .._tolerances import EPSILON, TINY
from .._warnings import warn_unless_converged
from .drive_fit import defined
from .variations import Variations

_FIRST_STEP, _SEARCH, _SEARCHES = 1e-5, 1e5, 8
_SHARE = 0.03  # Of rtol.
_PLAIN_DIFFERENCE = 1e-8  # Below this tolerance, two steps are combined to fourth order.
_SHORTER = 0.618  # The ratio of two steps that check each other. No period fits both.
_FACTOR, _MOST_TRIALS = 4, 60
_WATCHED = 4  # So many entries of each kind choose the step.
_KINK = 1e-2
_NOISE = 30 * EPSILON


def derivative(variations: Variations, name: str, rtol: float) -> Sparse:
    """In the user's unit."""
    value = variations.params[name]
    if isinstance(value, bool) or np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise TypeError(
            f"The coordinate {name!r} must be one real number, not {value!r}. Give each component "
            "a parameter of its own."
        )
    value, tolerance = float(value), _SHARE * rtol
    is_precise = tolerance < _PLAIN_DIFFERENCE

    def both_sides(step: float) -> list[Sparse] | None:
        found = [_at(lambda q: variations.whole({name: q}), value + s * step) for s in (1, -1)]
        return None if any(m is None for m in found) else [m - variations.rest for m in found]

    step = _exact(value, _FIRST_STEP * (abs(value) or 1))
    changes, error = both_sides(step), np.inf
    for _ in range(_SEARCHES):
        if changes is None:
            better = _exact(value, step / _SEARCH)
        elif not max(map(largest, changes)):
            better = _exact(value, step * _SEARCH)
        else:
            probe = _Probe(variations, name, _telling_sites(variations, changes), is_precise)
            better, error = probe.best_step(step, tolerance)
        if better == step:
            break
        step, changes = better, both_sides(better)
    variations.check_surroundings({name: value + step}, f"The coordinate {name!r}")
    if changes is not None and not max(map(largest, changes)):
        return 0 * variations.rest
    if changes is None or not error < _KINK:
        if _is_rounding(both_sides(abs(value) or 1), variations.rest):
            return 0 * variations.rest
        variations.evaluator.check_repeatable(variations.params)
        raise ValueError(
            f"The Hamiltonian is not smooth in {name!r} at {value:g}, so it has no derivative. "
            "Round off its steps and kinks, or move the parameter."
        )
    warn_unless_converged(error / rtol, f"The derivative by {name!r}", "Raise rtol")
    slope, shorter = (changes[0] - changes[1]) / (2 * step), _exact(value, _SHORTER * step)
    if is_precise and (near := both_sides(shorter)) is not None:
        return _extrapolated(slope, (near[0] - near[1]) / (2 * shorter), shorter / step)
    return slope


def _is_rounding(changes: list[Sparse] | None, rest: Sparse) -> bool:
    """Terms may cancel, as a hopping and its adjoint do at the momentum π."""
    return changes is not None and max(map(largest, changes)) <= _NOISE * largest(rest)


def _at(function: Callable[[float], Sparse], value: float) -> Sparse | None:
    return defined(lambda q: function(float(q)), np.array(value))


def _exact(value: float, step: float) -> float:
    """A step that rounding does not change when it is added."""
    return (abs(value) + max(step, 8 * EPSILON * abs(value))) - abs(value)


def _extrapolated(far: Sparse | Array, near: Sparse | Array, ratio: float) -> Sparse | Array:
    return (near - ratio**2 * far) / (1 - ratio**2)


def _telling_sites(variations: Variations, changes: list[Sparse]) -> Array:
    """The sites of the steepest entries, of the most curved, and of a few others."""
    orbitals = []
    for matrix in (changes[0] - changes[1]).tocoo(), (changes[0] + changes[1]).tocoo():
        order = np.argsort(-np.abs(matrix.data))
        chosen = np.r_[order[:_WATCHED], order[:: len(order) // _WATCHED + 1]]
        orbitals += [matrix.row[chosen], matrix.col[chosen]]
    return np.unique(variations.geometry.orbitals.site_of[np.concatenate(orbitals)])


class _Probe:
    """A few sites, on which many steps can be tried."""

    def __init__(self, variations: Variations, name: str, sites: Array, is_precise: bool) -> None:
        self._value, self._is_precise = float(variations.params[name]), is_precise
        self._matrix = lambda q: variations.on(sites, {name: q})
        self._rest = self._matrix(self._value)

    def best_step(self, step: float, tolerance: float) -> tuple[float, float]:
        """The first that meets the tolerance, or else the best, with its relative error."""
        errors, direction = dict[float, float](), 0
        for _ in range(_MOST_TRIALS):
            errors[step], is_noise = self._error(step)
            if errors[step] <= tolerance or direction == (-1 if is_noise else 1):
                break
            direction = 1 if is_noise else -1
            step = _exact(self._value, step * _FACTOR**direction)
        best = min(errors, key=errors.__getitem__)
        return best, errors[best]

    def _error(self, step: float) -> tuple[float, bool]:
        """The relative error, and whether rounding causes it."""
        steps = [_exact(self._value, step * _SHORTER**n) for n in range(3)]
        found = [_at(self._matrix, self._value + s * h) for h in steps for s in (1, -1)]
        if any(matrix is None for matrix in found):
            return np.inf, False
        changes = np.reshape(np.array(found) - self._rest, (3, 2, -1))
        lengths = np.array(steps)[:, None]
        slopes = (changes[:, 0] - changes[:, 1]) / (2 * lengths)
        # The two one-sided slopes differ in proportion to the step, unless there is a kink.
        bends = (changes[:, 0] + changes[:, 1]) / (2 * lengths)
        kinks = (bends[1:] - bends[:-1] * lengths[1:] / lengths[:-1]) / (1 - _SHORTER)
        moving = changes.any((0, 1))
        rounding = EPSILON * largest((np.array(found).reshape(6, -1))[:, moving]) / steps[2]
        if self._is_precise:
            slopes = _extrapolated(slopes[:2], slopes[1:], _SHORTER)
        truncation = 2 * largest(slopes[0] - slopes[1])
        truncation += largest(kinks[1] - _SHORTER**3 * kinks[0])
        # At an extremum the slope is 0, and is judged by the curvature.
        is_extremum = largest(slopes) <= 10 * rounding
        size = largest(bends) if is_extremum else largest(slopes)
        if not size:
            return np.inf, True
        error = (truncation + rounding) / (size + TINY)
        noise = rounding + EPSILON * abs(self._value) / steps[2] * size
        return error, truncation <= 30 * noise
