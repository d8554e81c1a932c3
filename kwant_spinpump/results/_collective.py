"""The coefficients of Thiele's equation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import Axis, lead_number
from ._harmonic import known_charge, spin_direction
from ._table import Result


@dataclass(frozen=True, repr=False, eq=False)
class CollectiveResponse(Result):
    """The electrons' response to slow coordinates q. Values begin with the shape of the energy.

    Attributes
    ----------
    parameters : tuple of str
        The names of the n coordinates.
    friction : array
        (…, n, n). The electrons absorb the power q̇·friction·q̇.
    forces : array
        (…, lead, n): the force −⟨∂H/∂q⟩ for a unit bias on each lead, and 0 for a superconductor.
    """

    parameters: tuple[str, ...]
    friction: Array
    forces: Array
    _currents: Array  # (…, n, lead, 4)
    _axis: Array | None
    _has_spin: bool

    def force(self, lead: int) -> Array:
        """The force for a unit bias, (…, n).

        Parameters
        ----------
        lead : int
            The lead that is biased.
        """
        return self.forces[..., lead_number(lead, self.forces.shape[-2]), :]

    def charge(self, lead: int) -> Array:
        """The particle current that a unit velocity pumps, (…, n).

        Parameters
        ----------
        lead : int
            The lead that receives it.
        """
        return known_charge(self._currents[..., lead_number(lead, self.forces.shape[-2]), 0])

    def spin(self, lead: int, axis: Axis | None = None) -> Array:
        """The spin current that a unit velocity pumps, (…, n).

        Parameters
        ----------
        lead : int
            The lead that receives it. What it does not conserve is taken where it attaches.
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis, or z.
        """
        direction = spin_direction(axis, self._axis, has_spin=self._has_spin)
        return self._currents[..., lead_number(lead, self.forces.shape[-2]), 1:] @ direction

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows = {
            f"friction with {q}": self.friction[..., n, :] for n, q in enumerate(self.parameters)
        }
        for lead in range(self.forces.shape[-2]):
            rows[f"charge into lead {lead}"] = self._currents[..., lead, 0]
            rows[f"force from lead {lead}"] = self.force(lead)
        cells: list[Sequence[Any]] = [
            (name, *np.moveaxis(row, -1, 0)) for name, row in rows.items()
        ]
        note = "Charge is for a unit velocity, and force for a unit bias."
        return "Response to slow coordinates", [("", *self.parameters), *cells], note
