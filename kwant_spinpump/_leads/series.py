"""A lead at energies close to a solved one, such as its sidebands, by a Taylor series.

With the hopping V = AB†, the self-energy is BXB† for X = A†(E − H − BXB†)⁻¹A. Each order of X
solves the same linear equation, and the series stays on the retarded branch.
"""

from __future__ import annotations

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
    cells: Array, hopping: Hopping, solved: Modes, offsets: list[Array]
) -> tuple[Array, Modes]:
    """For each member of a batch, at its `offsets`. `cells` are H − E where it was `solved`.

    It returns the indices, among all offsets, at which the series reaches rounding, and Σ and W.
    """
    left, right, steps = hopping.left[0], hopping.right[0], np.array([*map(largest, offsets)])
    terms = _terms(inverse_or_nan(-(cells + solved.selfenergy)), left, right, steps)
    member = np.repeat(np.arange(len(cells)), [*map(len, offsets)])
    powers = (np.concatenate(offsets) / steps[member])[:, None] ** np.arange(terms.shape[1])
    sizes = np.abs(terms).max((2, 3))[member]
    reached = np.flatnonzero((np.abs(powers) * sizes)[:, -2:].max(1) < 4 * EPSILON * sizes[:, 0])
    member, powers = member[reached], powers[reached]
    flat = [powers[member == n] @ own.reshape(len(own), -1) for n, own in enumerate(terms)]
    values = np.concatenate(flat).reshape(-1, *terms.shape[2:])

    # Γ has one eigenvalue for each channel, and its eigenvectors turn little.
    start = np.nan_to_num(terms[:, 0])
    probes = np.linalg.eigh(_broadening(start))[1][:, :, hopping.rank - solved.incoming.shape[2] :]
    images = _broadening(values) @ probes[member]
    rates, mixing = np.linalg.eigh(adjoint(probes[member]) @ images)
    clear = (rates > _FAINTEST * sizes[reached, :1]).all(1)
    emitted = right @ (images[clear] @ mixing[clear] / np.sqrt(rates[clear, None]))
    # Γ is made to equal WW† exactly, as it is for the modes.
    shifts = right @ (values + adjoint(values))[clear] @ adjoint(right)
    selfenergy = (shifts - 1j * emitted @ adjoint(emitted)) / 2
    return reached[clear], Modes.without_waves(selfenergy, emitted, solved.error[member[clear]])


def _broadening(selfenergy: Array) -> Array:
    return 1j * (selfenergy - adjoint(selfenergy))


def _terms(green: Array, left: Array, right: Array, steps: Array) -> Array:
    """Those of X at the offsets `steps`: (member, order, …). They are 0 beyond two of rounding."""
    green = _unless_large(green)
    returning, wave = green @ right, green @ left
    rank = left.shape[1]
    terms, passed = np.zeros((2, len(green), _MOST_ORDERS + 1, rank, rank), complex)
    terms[:, 0], passed[:, 0] = adjoint(left) @ wave, adjoint(right) @ wave
    stein = _Stein(adjoint(left) @ returning, passed[:, 0])
    live, rounding = np.arange(len(green)), EPSILON * np.abs(terms[:, 0]).max((1, 2))
    for order in range(1, _MOST_ORDERS + 1):
        known = (terms[live, 1:order] @ passed[live, order - 1 : 0 : -1]).sum(1)
        wave = returning[live] @ known - steps[live, None, None] * (green[live] @ wave)
        terms[live, order] = term = stein.solve(adjoint(left) @ wave, live)
        wave += returning[live] @ (term @ passed[live, 0])
        passed[live, order] = adjoint(right) @ wave
        is_done = np.abs(terms[live, order - 1 : order + 1]).max((1, 2, 3)) <= rounding[live]
        if not len(live := live[~is_done]):
            return terms[:, : order + 1]
        wave = wave[~is_done]
    return terms


def _unless_large(inverses: Array) -> Array:
    """NaN in the place of those that would amplify rounding. No series from them converges."""
    sizes = np.abs(inverses).max((-2, -1), keepdims=True)
    return np.where(sizes < LARGEST_INVERSE, inverses, np.nan)


class _Stein:
    """Equations X − first · X · second = C. Cayley's transform gives them Sylvester's form."""

    def __init__(self, first: Array, second: Array) -> None:
        identity, turned = np.eye(first.shape[1]), np.array([_TURN * first, second / _TURN])
        inverses = _unless_large(inverse_or_nan(identity + turned))
        self._triangles, bases = np.nan_to_num(2 * inverses - identity), np.empty_like(inverses)
        for index in np.ndindex(bases.shape[:2]):
            self._triangles[index], bases[index] = schur(self._triangles[index], check_finite=False)
        self._inward = 2 * adjoint(bases[0]) @ inverses[0], inverses[1] @ bases[1]
        self._outward = bases[0], adjoint(bases[1])

    def solve(self, known: Array, members: Array) -> Array:
        """For some members of the batch."""
        solutions = self._inward[0][members] @ known @ self._inward[1][members]
        for own, member in zip(solutions, members.tolist(), strict=True):
            solution, scale, _ = lapack.ztrsyl(*self._triangles[:, member], own)
            own[...] = solution / scale
        return np.asarray(self._outward[0][members] @ solutions @ self._outward[1][members])
