"""A wide lead of which only every 32nd cell is left, so that few modes reach from one to the next.

Eliminating cells takes products, which are far faster than a Schur form. But the cells in between
have levels of their own, which amplify rounding. So each result is checked, and may be useless.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._arrays import Array, adjoint, largest, random_phases, real_if_it_is, squared_norms
from .._linalg.dense import inverse_or_nan, solve_or_nan
from .._tolerances import EPSILON
from .modes import Modes, damped_modes, modes
from .transfer import Hopping, Transfer

_HALVINGS = 5
_CUT = 20 * EPSILON  # A weaker hopping is rounding.
# As a share of Im E. A fault as large as that could make the solution the advanced one.
_OF_DAMPING = 1e-4


class _Bloch(NamedTuple):
    waves: Array
    steps: Array  # λ, and NaN for a closed channel.
    fault: Array


@dataclass(frozen=True)
class Decimated:
    cell: Array  # H − E of the whole lead, for a batch of energies.
    hopping: Array
    ahead: Array  # What the eliminated cells add to the one before them,
    behind: Array  # and to the one after them.
    transfer: Transfer  # Of the cells that are left.

    @classmethod
    def of(cls, cell: Array, hopping: Array) -> Decimated:
        """The energies must be all real, or all complex."""
        cell, hopping = real_if_it_is(cell), real_if_it_is(hopping)
        is_hermitian = not cell.diagonal(0, 1, 2).imag.any()

        def tidied(matrices: Array) -> Array:
            """Rounding that is not Hermitian would grow much faster."""
            return (matrices + adjoint(matrices)) / 2 if is_hermitian else matrices

        inward, outward, ahead, behind = hopping, adjoint(hopping), 0 * cell, 0 * cell
        with np.errstate(all="ignore"):
            for _ in range(_HALVINGS):
                green = tidied(inverse_or_nan(-cell - ahead - behind))
                entered, returned = green @ inward, green @ outward
                ahead, behind = (
                    ahead + tidied(outward @ entered),
                    behind + tidied(inward @ returned),
                )
                inward = inward @ entered
                outward = adjoint(inward) if is_hermitian else outward @ returned
                if max(largest(inward), largest(outward)) < _CUT:
                    break
        ahead, behind, inward, outward = map(_finite, (ahead, behind, inward, outward))
        first, *second = _factored([inward] if is_hermitian else [inward, outward])
        return cls(cell, hopping, ahead, behind, Transfer(cell + ahead + behind, first, *second))

    def mirrored(self) -> Decimated:
        transfer = self.transfer.mirrored()
        return Decimated(self.cell, adjoint(self.hopping), self.behind, self.ahead, transfer)

    def modes(self) -> Modes:
        damping = np.abs(self.cell.diagonal(0, 1, 2).imag.mean(1))
        own = damped_modes(self.transfer) if damping.any() else modes(self.transfer)
        with np.errstate(all="ignore"):
            own = replace(own, selfenergy=own.selfenergy + self.ahead)
            fault = self._fault(own.selfenergy)
            if damping.any():
                error = own.error + np.where(fault < _OF_DAMPING * damping, fault, np.inf)
                return replace(own, error=error)
            return self._with_waves(own, fault)

    def _fault(self, selfenergy: Array) -> Array:
        """By how much an element fails Dyson's equation for one cell."""
        probes = random_phases(len(self.hopping), 2) / np.sqrt(len(self.hopping))
        sources = np.broadcast_to(self.hopping @ probes, (len(selfenergy), *probes.shape))
        waves = solve_or_nan(self.cell + selfenergy, sources)
        fault = np.abs(selfenergy @ probes + adjoint(self.hopping) @ waves).max((1, 2))
        return np.asarray(EPSILON + fault)

    def _with_waves(self, own: Modes, fault: Array) -> Modes:
        """On two cells that are neighbours. Σ errs the more, the closer two opposite modes are."""
        arriving = self._bloch(own.incoming_waves, adjoint(own.selfenergy))
        leaving = self._bloch(own.outgoing_waves, own.selfenergy)
        distances = np.abs(arriving.steps[:, None] - leaving.steps[..., None])
        gap = np.fmin.reduce(distances, (1, 2), initial=1)
        # The channels come first, and then the mode that decays most slowly.
        growth = np.sort(np.abs(np.c_[self.transfer.growth, np.ones(len(gap))]), axis=1)
        slowest = growth[np.arange(len(gap)), 2 * own.outgoing_waves.any(1).sum(1)]
        gap = np.minimum(gap, 4 * slowest / 2**_HALVINGS)
        slowness = squared_norms(np.dstack([arriving.waves, leaving.waves])).max(1, initial=0) / 2
        error = own.error + fault * np.maximum(1 / gap, slowness) + arriving.fault + leaving.fault
        return replace(
            own, incoming_waves=arriving.waves, outgoing_waves=leaving.waves, error=error
        )

    def _bloch(self, waves: Array, selfenergy: Array) -> _Bloch:
        """From Σψ = λV†ψ. That fails for a mixture of modes that look alike from 32 cells away."""
        first = waves[:, : len(self.hopping)]
        hopped, returned = adjoint(self.hopping) @ first, selfenergy @ first
        steps = (hopped.conj() * returned).sum(1) / squared_norms(hopped)
        factors = np.nan_to_num(steps)[:, None]
        fault = np.abs(returned - factors * hopped).max((1, 2), initial=0)
        return _Bloch(np.hstack([first, factors * first]), steps, fault)


def _finite(matrices: Array) -> Array:
    """For LAPACK. A member that had other elements fails the check."""
    return np.where(np.isfinite(matrices), matrices, 0)


def _factored(stacks: list[Array]) -> list[Hopping]:
    """With the highest rank among them. An SVD would take five times as long."""
    pivoted = [[qr(own, pivoting=True, check_finite=False) for own in stack] for stack in stacks]
    bases, triangles, orders = (
        np.array([[own[n] for own in s] for s in pivoted]) for n in range(3)
    )
    sizes = np.abs(triangles.diagonal(0, 2, 3))
    rank = max(1, int((sizes > _CUT * np.maximum(sizes[..., :1], 1)).sum(2).max()))
    roots = np.sqrt(np.maximum(sizes[..., None, :rank], _CUT))
    rows = np.take_along_axis(triangles[..., :rank, :], np.argsort(orders)[..., None, :], 3)
    return [*map(Hopping, bases[..., :rank] * roots, adjoint(rows) / roots)]
