"""A lead at energies close to a solved one, such as its sidebands, by a Taylor series.

With the hopping V = AB†, the self-energy is BXB† for X = A†(E − H − BXB†)⁻¹A. Each order of X
solves the same linear equation, and the series stays on the retarded branch.
"""

from __future__ import annotations

from functools import cached_property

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


class Series:
    """For each member of a batch. `cells` are E − H − Σ at its start."""

    def __init__(self, cells: Array, hopping: Hopping, channels: int) -> None:
        self._hopping, self._channels = hopping, channels
        self._terms = _Terms(inverse_or_nan(cells), hopping)

    def at(self, offsets: list[Array]) -> tuple[Array, Modes]:
        """The indices, among all `offsets`, at which the series reaches rounding, and Σ and W.

        Only a batch of one may be asked again.
        """
        terms = self._terms.reaching(np.array([*map(largest, offsets)]))
        member = np.repeat(np.arange(len(terms)), [*map(len, offsets)])
        powers = np.concatenate(offsets)[:, None] ** np.arange(terms.shape[1])
        sizes = np.abs(terms).max((2, 3))[member]
        last = (np.abs(powers) * sizes)[:, -2:].max(1)
        reached = np.flatnonzero(last < 4 * EPSILON * sizes[:, 0])
        member, powers = member[reached], powers[reached]
        flat = [powers[member == n] @ own.reshape(len(own), -1) for n, own in enumerate(terms)]
        values = np.concatenate(flat).reshape(-1, *terms.shape[2:])

        images = _broadening(values) @ (probes := self._probes[member])
        rates, mixing = np.linalg.eigh(adjoint(probes) @ images)
        clear, right = (rates > _FAINTEST * sizes[reached, :1]).all(1), self._hopping.right[0]
        emitted = right @ (images[clear] @ mixing[clear] / np.sqrt(rates[clear, None]))
        # Γ is made to equal WW† exactly, as it is for the modes.
        shifts = right @ (values + adjoint(values))[clear] @ adjoint(right)
        selfenergy = (shifts - 1j * emitted @ adjoint(emitted)) / 2
        return reached[clear], Modes.without_waves(selfenergy, emitted, np.zeros(len(emitted)))

    @cached_property
    def _probes(self) -> Array:
        """Γ has one eigenvalue for each channel, and its eigenvectors turn little."""
        closed = self._hopping.rank - self._channels
        return np.linalg.eigh(_broadening(np.nan_to_num(self._terms.first)))[1][:, :, closed:]


def _broadening(selfenergy: Array) -> Array:
    return 1j * (selfenergy - adjoint(selfenergy))


class _Terms:
    """The coefficients of X: (member, order, …). Each order is found when it is first needed."""

    def __init__(self, green: Array, hopping: Hopping) -> None:
        self._green, left, right = _unless_large(green), hopping.left[0], hopping.right[0]
        self._onto_left, self._onto_right = adjoint(left), adjoint(right)
        self._returning, self._wave = self._green @ right, self._green @ left
        shape = 2, len(green), _MOST_ORDERS + 1, hopping.rank, hopping.rank
        self._terms, self._passed = np.zeros(shape, complex)
        self.first = self._terms[:, 0] = self._onto_left @ self._wave
        self._passed[:, 0] = self._onto_right @ self._wave
        self._stein = _Stein(self._onto_left @ self._returning, self._passed[:, 0])
        self._order, self._live = 0, np.arange(len(green))

    def reaching(self, steps: Array) -> Array:
        """Up to two that are rounding at the offsets `steps`. Beyond those, a member's are 0."""
        rounding = EPSILON * np.abs(self.first).max((1, 2))
        for order in range(1, _MOST_ORDERS + 1):
            if order > self._order:
                self._add_order()
            live, last = self._live, np.array([order - 1, order])
            sizes = np.abs(self._terms[live[:, None], last]).max((2, 3)) * steps[live, None] ** last
            if (is_done := sizes.max(1) <= rounding[live]).all():
                break
            self._live, self._wave = live[~is_done], self._wave[~is_done]
        return self._terms[:, : order + 1]

    def _add_order(self) -> None:
        self._order = order = self._order + 1
        live, terms, passed = self._live, self._terms, self._passed
        known = (terms[live, 1:order] @ passed[live, order - 1 : 0 : -1]).sum(1)
        wave = self._returning[live] @ known - self._green[live] @ self._wave
        terms[live, order] = term = self._stein.solve(self._onto_left @ wave, live)
        self._wave = wave + self._returning[live] @ (term @ passed[live, 0])
        passed[live, order] = self._onto_right @ self._wave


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
