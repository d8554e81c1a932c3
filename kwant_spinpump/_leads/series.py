"""A lead at energies close to a solved one, such as its sidebands, by a Taylor series.

With the hopping V = AB†, the self-energy is BXB† for X = A†(E − H − BXB†)⁻¹A. Each order of X
solves the same linear equation, and the series stays on the retarded branch.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, schur

from .._arrays import Array, adjoint, largest
from .._linalg.dense import LARGEST_INVERSE, inverse_or_nan
from .._tolerances import EPSILON
from .modes import Modes
from .transfer import Hopping

_MOST_ORDERS = 12
_TURN = np.exp(0.7j)  # Any phase that no mode is likely to have.
# A channel with less than this share of X is lost in its rounding, and needs the modes themselves.
_FAINTEST = 1e-4


def by_series(
    cell: Array, hopping: Hopping, solved: Modes, offsets: Array
) -> dict[int, tuple[Array, Array]]:
    """Σ and W by the index of the offset, wherever the series reaches rounding.

    `cell` is H − E at the energy that was `solved`.
    """
    green = inverse_or_nan(-(cell + solved.selfenergy)[None])[0]
    if not largest(green) < LARGEST_INVERSE:
        return {}
    left, right, step = hopping.left[0], hopping.right[0], largest(offsets)
    terms = _terms(green, left, right, step)
    powers = (offsets[:, None] / step) ** np.arange(len(terms))
    sizes = np.abs(terms).max((1, 2))
    reached = np.flatnonzero((np.abs(powers) * sizes)[:, -2:].max(1) < 4 * EPSILON * sizes[0])
    values = np.tensordot(powers[reached], terms, 1)
    rates, vectors = np.linalg.eigh(1j * (values - adjoint(values)))
    is_open = slice(rates.shape[1] - solved.incoming.shape[1], None)
    emitted = right @ vectors[..., is_open] * np.sqrt(np.abs(rates[:, None, is_open]))
    # Γ is made to equal WW† exactly, as it is for the modes.
    found = right @ (values + adjoint(values)) @ adjoint(right) - 1j * emitted @ adjoint(emitted)
    clear = np.flatnonzero((rates[:, is_open] > _FAINTEST * sizes[0]).all(1))
    return {reached[n]: (found[n] / 2, emitted[n]) for n in clear}


def _terms(green: Array, left: Array, right: Array, step: float) -> Array:
    """Those of X at an offset of `step`, until two in a row are rounding."""
    returning, waves = green @ right, [green @ left]
    terms, passed = [adjoint(left) @ waves[0]], [adjoint(right) @ waves[0]]
    solve = _stein(adjoint(left) @ returning, passed[0])
    while len(terms) <= _MOST_ORDERS:
        known = sum(map(np.matmul, terms[1:], passed[:0:-1]), np.zeros_like(terms[0]))
        wave = returning @ known - step * (green @ waves[-1])
        terms.append(solve(adjoint(left) @ wave))
        waves.append(wave + returning @ (terms[-1] @ passed[0]))
        passed.append(adjoint(right) @ waves[-1])
        if not max(map(largest, terms[-2:])) > EPSILON * largest(terms[0]):
            break
    return np.array(terms)


def _stein(first: Array, second: Array) -> Callable[[Array], Array]:
    """The solver of X − first · X · second = C. Cayley's transform makes that Sylvester's form."""
    identity = np.eye(len(first))
    inverses = inverse_or_nan(identity + np.array([_TURN * first, second / _TURN]))
    if not largest(inverses) < LARGEST_INVERSE:
        return lambda known: np.full_like(known, np.nan)
    (a, u), (b, v) = (schur(2 * own - identity, check_finite=False) for own in inverses)
    before, after = 2 * adjoint(u) @ inverses[0], inverses[1] @ v

    def solve(known: Array) -> Array:
        solution, scale, _ = lapack.ztrsyl(a, b, before @ known @ after)
        return np.asarray(u @ solution @ adjoint(v) / scale)

    return solve
