"""The Green's function between any sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import integer
from .._floquet.green import floquet_green, static_green
from .._motion.motion import Motion
from .._static.open_system import OpenSystem
from ._table import Result


@dataclass(frozen=True, repr=False, eq=False)
class GreensFunction(Result):
    """The retarded Green's function. Call it with sites, and it solves for just those.

    Attributes
    ----------
    energy : array
    order : int or None
    """

    energy: Array
    order: int | None
    _system: OpenSystem
    _motion: Motion | None
    _rtol: float

    def __call__(self, to_sites: Any, from_sites: Any, harmonic: int = 0) -> Array:
        """D_k(E) = G(E, E + kΩ).

        Parameters
        ----------
        to_sites, from_sites
            Each a site, a sequence of sites, a predicate, or None for all sites.
        harmonic : int
            The k.

        Returns
        -------
        array
            Of the shape (…, orbitals of `to_sites`, orbitals of `from_sites`).

        Raises
        ------
        ValueError
            If a site is not in the system, or a resting magnet is asked for a harmonic.
        """
        device, harmonic = self._system.device, integer(harmonic, "harmonic")
        geometry, energies = device.geometry, self.energy.ravel() / device.unit
        rows, columns = (
            geometry.orbitals.on(geometry.select_sites(s)) for s in (to_sites, from_sites)
        )
        if self._motion is None and harmonic:
            raise ValueError(
                "A resting magnet has no harmonics. Pass a Precession to greens_function."
            )
        if not (len(rows) and len(columns) and len(energies)):
            values = np.zeros(0, complex)
        elif self._motion is None:
            values = static_green(self._system, energies, rows, columns)
        else:
            values = floquet_green(
                self._motion, energies, rows, columns, harmonic, self.order, self._rtol
            )
        return values.reshape(*self.energy.shape, len(rows), len(columns)) / device.unit

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        frequency = (
            "at rest" if self._motion is None else self._motion.frequency * self._system.device.unit
        )
        rows: list[Sequence[Any]] = [
            ("energy", "frequency", "order"),
            (self.energy, frequency, "all" if self.order is None else self.order),
        ]
        return (
            "Green's function",
            rows,
            "Call it as G(to_sites, from_sites, harmonic). Unit: 1/[energy].",
        )
