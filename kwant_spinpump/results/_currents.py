"""Currents into the leads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._checks import Axis, lead_number, real_array
from .._tolerances import ROUNDING
from .._warnings import warn_unless_converged
from ._floating import Circuit, linear_voltages
from ._harmonic import Harmonic, known_charge
from ._table import ON_BONDS, marked


@dataclass(frozen=True, repr=False, eq=False)
class Currents(Harmonic):
    """Currents from the device into its leads, X(t) = Σ_k X_k e^(−ikΩt).

    Values have the shape of the energy. They count particles, or spin in ħ, per ħ/[energy].

    Attributes
    ----------
    absorbed_power : float or array
        The mean power that the electrons take from the magnet, in [energy]²/ħ.
    error : float or array
        An estimate of the absolute numerical error of the dc currents. It does not cover the
        orders that "perturbative" and "adiabatic" leave out.
    method, frequency, harmonics, axis
        What was asked for, and the magnet's axis, which is None for a texture.
    """

    absorbed_power: Array
    error: Array
    _values: Array  # (harmonic, …, lead, 4)
    _conductance: Array  # (…, to, from), with a zero diagonal.
    _conductance_ratio: float
    _conserved: Array  # With `_on_bonds`, as in `Request`.
    _on_bonds: Array
    _torque: Array | None
    _is_linear: bool  # Whether `_conductance` gives the voltages.
    _circuit: Circuit | None

    def _takes_spin(self, lead: int) -> bool:
        lead = lead_number(lead, len(self._conserved))
        return self._has_spin and bool((self._conserved[lead] + self._on_bonds[lead]).any())

    def _series(self, lead: int, axis: Axis | None) -> Array:
        lead, direction = lead_number(lead, len(self._conserved)), self._direction(axis)
        if not self._takes_spin(lead):
            raise ValueError(
                f"Lead {lead} does not conserve spin, since it precesses. Ask for its charge or "
                "for another lead, or use SpinPump.local for the current on a bond."
            )
        return self._values[..., lead, 1:] @ direction

    def spin(self, lead: int, axis: Axis | None = None, harmonic: int = 0) -> Array:
        """The current of S·axis into `lead`, by default along the magnet's axis.

        If the lead does not conserve it, this is the pumped current on the bonds where it attaches.

        Parameters
        ----------
        lead : int
            The lead's number, in the order of ``attach_lead``.
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        float, complex or array
            In the shape of the energy. It is real for dc.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or the lead does not exist.
        """
        return self._pick(self._series(lead, axis), harmonic)

    def charge(self, lead: int, harmonic: int = 0) -> Array:
        """The particle current into `lead`. Multiply it by the carrier's charge.

        Parameters
        ----------
        lead : int
            The lead's number, in the order of ``attach_lead``.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        float, complex or array
            In the shape of the energy. It is real for dc.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or the lead does not exist.
        """
        series = self._values[..., lead_number(lead, len(self._conserved)), 0]
        return known_charge(self._pick(series, harmonic))

    def spin_signal(self, lead: int, times: ArrayLike, axis: Axis | None = None) -> Array:
        """The spin current in time, from the computed harmonics.

        Parameters
        ----------
        lead : int
            The lead's number, in the order of ``attach_lead``.
        times : array_like
            In ħ/[energy].
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis.

        Returns
        -------
        array
            In the shape of the energy, followed by that of `times`.

        Raises
        ------
        ValueError
            If no harmonics were computed.
        """
        return self._signal(self._series(lead, axis), times)

    def charge_signal(self, lead: int, times: ArrayLike) -> Array:
        """The particle current at `times`, from the computed harmonics.

        Parameters
        ----------
        lead : int
            The lead's number, in the order of ``attach_lead``.
        times : array_like
            In ħ/[energy].

        Returns
        -------
        array
            In the shape of the energy, followed by that of `times`.

        Raises
        ------
        ValueError
            If no harmonics were computed.
        """
        return self._signal(
            known_charge(self._values[..., lead_number(lead, len(self._conserved)), 0]), times
        )

    def _signal(self, series: Array, times: ArrayLike) -> Array:
        if not self.harmonics:
            raise ValueError("A signal needs harmonics. Pass harmonics=1 or more to current().")
        orders = np.arange(len(series))
        phases = np.exp(
            -1j * self.frequency * np.multiply.outer(real_array(times, "times"), orders)
        )
        return np.tensordot(series, phases * np.where(orders, 2, 1), (0, -1)).real[()]

    @property
    def torque(self) -> Array:
        """The torque on a magnet at rest, (…, 3): the spin that it gains in unit time.

        It is what the bias exerts. With ``fermi_sea=True`` it also holds the equilibrium torque of
        anisotropy and of other magnets.
        """
        if self._torque is None:
            raise ValueError(
                "This torque is that on a Magnet at rest, so leave out the precession. While it "
                "moves, SpinPump.local(...).torque gives what each site hands to the electrons."
            )
        return self._torque

    def voltages(
        self,
        ground: int | None = None,
        *,
        floating: Iterable[int] | None = None,
        spin: bool | Iterable[int] = False,
    ) -> Array:
        """The shifts μ_α of the chemical potentials at which no dc charge flows.

        By default they are linear in the pumped current, with time-averaged conductances. With a
        bias, in Nambu space, or with `floating` or `spin`, the full currents are brought to 0.

        Parameters
        ----------
        ground : int, optional
            The lead whose shift is 0. By default the superconductors or the leads that do not
            float set it, and without any the mean is 0.
        floating : sequence of int, optional
            The leads that carry no charge, by default all normal ones. Others keep their bias.
        spin : bool or sequence of int
            The leads that carry no spin either, and accumulate it. True means all that float.

        Returns
        -------
        array
            Of the shape (…, lead). Divide by the carrier's charge for volts. With `spin` it is
            (…, lead, 4), with the accumulation μ↑ − μ↓ as a vector after the shift.

        Raises
        ------
        ValueError
            If a listed lead cannot float, or a result that was pickled would have to solve again.

        Warns
        -----
        ConvergenceWarning
            If the conductances missed their tolerance, as on a band edge, or a lead that takes a
            current has none.
        """
        shifts, currents = np.zeros(self._values.shape[1:]), np.nan_to_num(self._values[0].real)
        ground = None if ground is None else lead_number(ground, len(self._conserved))
        if self._is_linear and floating is None and spin is False:
            warn_unless_converged(
                self._conductance_ratio,
                "The conductance at the Fermi energy",
                "Move the energy off the band edge, or use a finite temperature",
            )
            for index in np.ndindex(shifts.shape[:-2]):
                shifts[index][:, 0] = linear_voltages(self._conductance[index], currents[index])
        elif self._circuit is None:
            raise ValueError(
                "These voltages need the system, which is not pickled. Ask for them first."
            )
        else:
            freedoms = self._circuit.freedoms(ground, floating, spin)
            for index in np.ndindex(shifts.shape[:-2]):
                shifts[index] = self._circuit.balance(index, currents[index], *freedoms)
        if ground is not None:
            shifts[..., 0] -= shifts[..., [ground], 0]
        return shifts[..., 0] if spin is False else shifts

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_circuit": None}

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[Sequence[Any]] = [["lead", "charge", "spin x", "spin y", "spin z"]]
        noise = ROUNDING * np.nanmax(np.abs(self._values[0]))

        def shown(values: Array) -> Array:
            return np.asarray(values * (np.abs(values) > noise))

        for lead, on_bonds in enumerate(self._on_bonds):
            spins: list[Any] = ["—"] * 3
            if self._takes_spin(lead):
                spins = [marked(shown(self.spin(lead, n)), n @ on_bonds @ n) for n in np.eye(3)]
            rows.append([lead, shown(self._values[0, ..., lead, 0].real), *spins])
        notes = ["Units: particles and ħ per ħ/[energy]."]
        notes += ["—: the lead precesses." if self._has_spin else "—: no spin."] * any(
            "—" in map(str, row) for row in rows
        )
        notes += ["nan: this needs fermi_sea=True."] * bool(np.isnan(self._values[0]).any())
        notes += [ON_BONDS] * bool(self._on_bonds.any())
        notes += [f"Error: {np.max(self.error, initial=0):.1g}"]
        return (
            f"dc currents into the leads ({self.method}, Ω = {self.frequency:g})",
            rows,
            " ".join(notes),
        )
