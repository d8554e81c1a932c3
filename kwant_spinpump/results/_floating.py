"""The potentials and spin accumulations at which leads carry no dc current."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orth

from .._arrays import Array, largest
from .._checks import lead_number
from .._tolerances import MISMATCH, ROUNDING, TINY
from .._warnings import ConvergenceWarning, warn, warn_unless_converged

# The step that measures conductances: in the device's unit, and as a share of the bias.
_PROBE, _PROBE_SHARE = 1e-7, 1e-4
_MOST_STEPS = 30
_STUCK = 1e-4  # A smaller share of the currents may be their error.
_CUT_OFF = 1e-9  # In Nambu space, a conductance at which rounding shows in the voltage.


def _check_balance(stuck: Array, currents: Array) -> None:
    """`stuck` is the part of the `currents` that no small shift changes."""
    if largest(stuck) > _STUCK * largest(currents):
        warn(
            "A floating lead takes a current, but has no conductance at its Fermi energy, so these "
            "voltages do not hold. Scan bias= for the shift at which that current ends.",
            ConvergenceWarning,
        )


def linear_voltages(transfer: Array, currents: Array) -> Array:
    """From the conductances (to, from) and the pumped currents (lead, 4), with the mean 0."""
    pumped = currents[:, 0]
    _check_balance(pumped[transfer.sum(0) == 0], currents)
    shifts, connected = np.zeros(len(pumped)), np.flatnonzero(transfer.sum(0) + transfer.sum(1))
    if len(connected) > 1:
        matrix = (np.diag(transfer.sum(0)) - transfer)[np.ix_(connected, connected)]
        basis = null_space(np.ones((1, len(connected))))
        solved = np.linalg.lstsq(matrix @ basis, pumped[connected], rcond=ROUNDING / 10)[0]
        shifts[connected] = basis @ solved
    return shifts


@dataclass(frozen=True)
class Circuit:
    """Shifts and currents are arrays (lead, 4), in the user's unit."""

    biased: Callable[[tuple[int, ...], Array], Array]  # What shifts add, at one of the energies.
    shifts: Array  # Those of the result.
    paired: Array
    has_holes: bool
    conserved: Array
    unit: float
    rtol: float

    def freedoms(
        self, ground: int | None, floating: Iterable[int] | None, spin: bool | Iterable[int]
    ) -> tuple[Array, Array]:
        """The shifts to start from, and a basis (lead · 4, unknown) of those that float."""
        count, start = len(self.paired), self.shifts.copy()
        normal = np.flatnonzero(~self.paired).tolist()
        free = normal if floating is None else self._leads(floating)
        spinning = self._leads(spin) if isinstance(spin, Iterable) else free if spin else []
        if isinstance(spin, Iterable) and not all(self.conserved[n].any() for n in spinning):
            raise ValueError(
                "spin= lists a lead that conserves no spin, so it holds no accumulation."
            )
        if ground is not None and floating is None and not self.paired.any():
            start[:, 0], free = 0, [lead for lead in free if lead != ground]
        charges = np.eye(count)[:, free]
        if len(free) == count:
            start[:, 0], charges = 0, null_space(np.ones((1, count)))
        columns = [np.kron(charges, np.eye(4)[:, :1])]
        for lead in spinning:
            columns.append(
                np.kron(
                    np.eye(count)[:, [lead]], np.eye(4)[:, 1:] @ orth(self.conserved[lead], 0.5)
                )
            )
        return start, np.hstack(columns)

    def _leads(self, listed: Iterable[int]) -> list[int]:
        leads = sorted({lead_number(lead, len(self.paired)) for lead in listed})
        if self.paired[leads].any():
            raise ValueError("A superconductor is the ground, and cannot float. List normal leads.")
        return leads

    def balance(self, index: tuple[int, ...], currents: Array, start: Array, basis: Array) -> Array:
        """By Broyden's method, from the `currents` at the result's own shifts."""
        pumped = currents - self.biased(index, self.shifts)

        def residual(shifts: Array) -> Array:
            return (pumped + self.biased(index, shifts.reshape(-1, 4))).ravel() @ basis

        if not basis.size:
            return start
        shifts, probe = start.ravel(), _PROBE * self.unit + _PROBE_SHARE * largest(start)
        value = first = residual(shifts)
        slopes = np.transpose([residual(shifts + probe * own) - value for own in basis.T]) / probe
        conductances = np.abs(slopes.diagonal())
        for _ in range(_MOST_STEPS):
            step = -np.linalg.lstsq(slopes, value, rcond=MISMATCH / 1e3)[0]
            shifts = shifts + basis @ step
            if (ratio := largest(step) / (self.rtol * largest(shifts) + TINY)) <= 1:
                break
            value = residual(shifts)
            slopes += np.outer(value, step) / (step @ step)
        if self.has_holes and (conductances[conductances > 0] < _CUT_OFF).any():
            warn(
                "A floating lead is nearly cut off from the others. Its charge is a small "
                "difference of electrons and holes, so its voltage may be noise. Thin the barrier.",
                ConvergenceWarning,
            )
        else:
            _check_balance((value + slopes @ step) * (ratio <= 1), np.r_[first, pumped.ravel()])
            warn_unless_converged(ratio, "The search for the floating potentials", "Lower the bias")
        return shifts.reshape(-1, 4)
