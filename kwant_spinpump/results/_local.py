"""Currents, spin and torque inside the device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, largest
from .._checks import Axis, real_array
from .._device.geometry import Geometry
from .._tolerances import MISMATCH
from ._currents import Currents
from ._harmonic import Harmonic
from ._profile import Profile


@dataclass(frozen=True, repr=False, eq=False)
class LocalQuantities(Harmonic):
    """Harmonics of quantities on bonds and sites, in the order of `kwant.operator`.

    `where` selects bonds or sites as it does there. dc values are real, harmonics complex.

    Attributes
    ----------
    leads : Currents
        The currents into the leads, from the same calculation.
    fermi_sea : bool
        Whether these are full expectation values, or their pumped parts.
    error : float
        An estimate of the absolute quadrature error of the pumped dc density matrix.
    """

    leads: Currents
    fermi_sea: bool
    error: float
    _geometry: Geometry
    _bonds: Array  # (harmonic, bond, 4)
    _sites: Array  # (harmonic, site, 4)
    _torque: Array  # (harmonic, site, 3)

    def spin_current(self, axis: Axis | None = None, where: Any = None, harmonic: int = 0) -> Array:
        """The spin that arrives at a from b, for each bond (a, b).

        Parameters
        ----------
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis.
        where : callable or sequence, optional
            A predicate on two sites, or pairs of sites. By default all bonds.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        array
            One value for each bond.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or a bond is not in the system.
        """
        values = self._bonds[:, self._geometry.select_bonds(where), 1:]
        return self._pick(values @ self._direction(axis), harmonic)

    def charge_current(self, where: Any = None, harmonic: int = 0) -> Array:
        """The particles that arrive at a from b, for each bond (a, b).

        Parameters
        ----------
        where : callable or sequence, optional
            A predicate on two sites, or pairs of sites. By default all bonds.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        array
            One value for each bond.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or a bond is not in the system.
        """
        return self._pick(self._bonds[:, self._geometry.select_bonds(where), 0], harmonic)

    def spin_density(self, axis: Axis | None = None, where: Any = None, harmonic: int = 0) -> Array:
        """⟨S·axis⟩ on each site.

        Parameters
        ----------
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis.
        where : callable or sequence, optional
            A predicate on sites, or sites. By default all.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        array
            One value for each site.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or a site is not in the system.
        """
        values = self._sites[:, self._geometry.select_sites(where), 1:]
        return self._pick(values @ self._direction(axis), harmonic)

    def charge_density(self, where: Any = None, harmonic: int = 0) -> Array:
        """The number of particles on each site.

        Parameters
        ----------
        where : callable or sequence, optional
            A predicate on sites, or sites. By default all.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        array
            One value for each site.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or a site is not in the system.
        """
        return self._pick(self._sites[:, self._geometry.select_sites(where), 0], harmonic)

    def torque(self, axis: Axis | None = None, where: Any = None, harmonic: int = 0) -> Array:
        """The spin that each site's on-site term gives to the electrons, per time.

        Parameters
        ----------
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis.
        where : callable or sequence, optional
            A predicate on sites, or sites. By default all.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        array
            One value for each site.

        Raises
        ------
        ValueError
            If the harmonic was not computed, or a site is not in the system.
        """
        values = self._torque[:, self._geometry.select_sites(where)]
        return self._pick(values @ self._direction(axis), harmonic)

    def spin_profile(
        self, axis: Axis | None = None, *, direction: ArrayLike | None = None, harmonic: int = 0
    ) -> Profile:
        """The spin current through each cut between layers of sites: the paper's J_j.

        Spin is taken at the end of each bond that lies beyond the cut.

        Parameters
        ----------
        axis : "x", "y", "z" or vector, optional
            The spin component, by default along the magnet's axis.
        direction : vector, optional
            The normal of the cuts, by default the first coordinate. The current counts along it.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        Profile

        Raises
        ------
        ValueError
            If the sites have no positions, or the harmonic was not computed.
        """
        return self._profile(self.spin_current(axis, None, harmonic), direction, "spin")

    def charge_profile(self, *, direction: ArrayLike | None = None, harmonic: int = 0) -> Profile:
        """The particle current through the same cuts.

        Parameters
        ----------
        direction : vector, optional
            The normal of the cuts, by default the first coordinate. The current counts along it.
        harmonic : int
            The k of X_k, of either sign.

        Returns
        -------
        Profile

        Raises
        ------
        ValueError
            If the sites have no positions, or the harmonic was not computed.
        """
        return self._profile(self.charge_current(None, harmonic), direction, "charge")

    def _profile(self, currents: Array, direction: ArrayLike | None, quantity: str) -> Profile:
        if (positions := self._geometry.positions) is None:
            raise ValueError("Cuts need sites with positions. Use spin_current(where=...) instead.")
        dimensions = positions.shape[1]
        normal = np.eye(dimensions)[0] if direction is None else real_array(direction, "direction")
        if normal.size != dimensions or not normal.any():
            raise ValueError(f"direction must be a nonzero vector with {dimensions} component(s).")
        heights = positions @ normal.ravel() / np.linalg.norm(normal)
        ordered = np.sort(heights)
        gaps = np.diff(ordered) > MISMATCH * np.ptp(ordered)
        cuts = ((ordered[1:] + ordered[:-1]) / 2)[gaps]
        to, origin = np.searchsorted(cuts, heights)[self._geometry.bonds.T]
        # A bond adds its current to every cut between the layers of its ends.
        forward = np.flatnonzero(to > origin)
        spans = to[forward] - origin[forward]
        totals = np.zeros(len(cuts), currents.dtype)
        for step in range(spans.max(initial=0)):
            np.add.at(totals, origin[forward[spans > step]] + step, currents[forward[spans > step]])
        return Profile(cuts, totals, quantity)

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[Sequence[Any]] = [
            ("quantity", "values", "largest dc", "unit"),
            ("spin current", self._bonds.shape[1], largest(self._bonds[0, :, 1:]), "[energy]"),
            ("charge current", self._bonds.shape[1], largest(self._bonds[0, :, 0]), "[energy]/ħ"),
            ("spin density", self._sites.shape[1], largest(self._sites[0, :, 1:]), "ħ"),
            ("torque", self._sites.shape[1], largest(self._torque[0]), "[energy]"),
        ]
        part = "with the Fermi sea" if self.fermi_sea else "pumped part"
        return f"Local quantities, {part} ({self.method}, Ω = {self.frequency:g})", rows, ""
