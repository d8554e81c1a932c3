"""Ferromagnetic resonance of a `Macrospin`, in the units that it was given in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._checks import Axis, lead_number, real_array, unit_vector
from ._harmonic import known_charge
from ._table import Result


@dataclass(frozen=True, repr=False, eq=False)
class Resonance(Result):
    """Small free precession.

    Attributes
    ----------
    direction : array
        Where the magnet rests.
    frequency, width : float
        The centre, and the full width at half maximum. A negative width means growth.
    shift : float
        The frequency less that of the magnet without electrons.
    """

    direction: Array
    frequency: float
    width: float
    shift: float

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[Sequence[Any]] = [
            ("frequency", "width", "shift"),
            (self.frequency, self.width, self.shift),
        ]
        return "Resonance", rows, ""


@dataclass(frozen=True, repr=False, eq=False)
class Line(Result):
    """The steady response along a sweep. Currents and powers are in the Hamiltonian's unit.

    Attributes
    ----------
    sweep : array
        The frequencies, or the fields if those were swept.
    direction, amplitude : array
        (point, 3), with m(t) = direction + Re(amplitude · e^(−iωt)).
    absorbed_power : array
        The mean work of the drive on the magnet.
    centre, width, shift : float
        On the axis of the sweep. The width is the full one at half maximum, and the shift is from
        the centre without electrons.
    """

    sweep: Array
    direction: Array
    amplitude: Array
    absorbed_power: Array
    centre: float
    width: float
    shift: float
    _pumped: Array  # (point, lead, 4)
    _rectified: Array  # (point, lead)
    _resistance: Array  # (point, lead, lead): from currents to the shifts that cancel them.
    _precessing: tuple[int, ...]

    @property
    def cone_angle(self) -> Array:
        """The root mean square of the tilt."""
        return np.asarray(np.linalg.norm(self.amplitude, axis=1) / np.sqrt(2))

    def spin(self, lead: int, axis: Axis | None = None) -> Array:
        """The dc spin current that the precession pumps, at each point.

        Parameters
        ----------
        lead : int
            The static lead that receives it.
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along `direction`.
        """
        if (lead := lead_number(lead, self._rectified.shape[1])) in self._precessing:
            raise ValueError(f"Lead {lead} precesses, so it emits the spin. Ask for another lead.")
        along = self.direction if axis is None else unit_vector(axis)
        return np.asarray((self._pumped[:, lead, 1:] * along).sum(1))

    def charge(self, lead: int) -> Array:
        """The dc particle current, pumped and rectified, at each point.

        Parameters
        ----------
        lead : int
            The lead that receives it.
        """
        lead = lead_number(lead, self._rectified.shape[1])
        return known_charge(self._pumped[:, lead, 0] + self._rectified[:, lead])

    def voltages(self, ground: int | None = None, *, pumped: bool = True) -> Array:
        """The dc shifts of the chemical potentials that cancel those currents, (point, lead).

        Parameters
        ----------
        ground : int, optional
            The lead whose shift is 0. By default their mean is, or that of a superconductor.
        pumped : bool
            False leaves the rectified voltage of spin-torque FMR alone.
        """
        currents = self._rectified + pumped * np.nan_to_num(self._pumped[..., 0])
        shifts = np.einsum("pab,pb->pa", self._resistance, currents)
        return np.asarray(
            shifts - (0 if ground is None else shifts[:, [lead_number(ground, shifts.shape[1])]])
        )

    def parts(self, signal: ArrayLike) -> tuple[float, float]:
        """S and A of the fit (S + A x)/(1 + x²) + constant, with x = 2 (sweep − centre)/width.

        Parameters
        ----------
        signal : array_like
            One value for each point, such as a voltage.

        Raises
        ------
        ValueError
            If the sweep does not hold the resonance.
        """
        if (values := real_array(signal, "signal")).shape != self.sweep.shape:
            raise ValueError("signal needs one value for each point, such as voltages(1)[:, 0].")
        x = 2 * (self.sweep - self.centre) / self.width
        if not (x.min() < 0 < x.max() and np.abs(x).min() < 1):
            raise ValueError("The sweep misses the resonance. Put points around Line.centre.")
        shapes = np.column_stack([1 / (1 + x**2), x / (1 + x**2), np.ones(len(x))])
        symmetric, antisymmetric, _ = np.linalg.lstsq(shapes, values, rcond=None)[0]
        return float(symmetric), float(antisymmetric)

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        values = self.centre, self.width, self.shift, float(self.cone_angle.max())
        return (
            f"Resonance line, {len(self.sweep)} points",
            [("centre", "width", "shift", "widest cone"), values],
            "",
        )
