"""What every method needs to know of a periodic motion."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, largest
from .._leads.crossings import Crossings
from .._leads.sidebands import LeadSidebands, PrecessingLead, static_sidebands
from .._leads.surface import Surface, View, as_it_is
from .._static.open_system import OpenSystem
from .._tolerances import RESIDUE
from .cones import Cones
from .ladder import Ladder

_PROMINENT = 1e-4  # The share of the largest harmonic, below which one has no effect of its own.


@dataclass(frozen=True)
class Motion(ABC):
    system: OpenSystem
    frequency: float
    leads: dict[int, Cones]  # One path for each precessing lead.

    @property
    @abstractmethod
    def amplitude(self) -> float:
        """A pure number, in which 1 is a large motion."""

    @property
    @abstractmethod
    def harmonics(self) -> dict[int, Array]:
        """H_l, less H(rest) for l = 0, on the drive's entries."""

    @abstractmethod
    def at(self, tau: float) -> tuple[Array, Array]:
        """H(τ) − H(rest) and dH/dτ on the drive's entries."""

    @abstractmethod
    def scaled(self, factor: float, *, by_order: bool = False) -> Motion:
        """With `factor` times the amplitude. `by_order` gives H_l that factor \\|l\\| times."""

    def about_its_mean(self) -> Motion:
        """The same H(t), from a system that holds its average, if it can. It cannot be scaled."""
        return self

    @property
    def strength(self) -> float:
        """The size of the terms that move, at an amplitude of 1."""
        return self.system.device.strength

    @property
    def drive_norm(self) -> float:
        """A bound on the norm of H(τ) − H(rest) in the device."""
        sizes = sum(map(np.abs, self.harmonics.values()))
        return float(np.bincount(self.system.device.drive.rows, sizes, 1).max())

    @property
    def highest_linear(self) -> int:
        """The highest harmonic that is of first order in the amplitude."""
        return 1

    @cached_property
    def prominent(self) -> Array:
        """The sizes of the harmonics, (order, entry), with 0 for the mean and for faint ones."""
        sizes = np.zeros((max(map(abs, self.harmonics)) + 1, len(self.harmonics[0])))
        for order in filter(None, self.harmonics):
            sizes[abs(order)] += np.abs(self.harmonics[order])
        return np.asarray(sizes * (sizes > _PROMINENT * largest(sizes)))

    @cached_property
    def highest_peak(self) -> int:
        """The highest harmonic that exceeds the two below it on some entry, or else 1."""
        sizes = self.prominent
        peaks = (sizes[3:] > np.maximum(sizes[2:-1], sizes[1:-2])).any(1)
        return int(np.max(3 + np.flatnonzero(peaks), initial=1))

    @property
    def highest_strong(self) -> int:
        """The highest harmonic that the first cutoff must reach."""
        return self.highest_peak

    @property
    def stride(self) -> int:
        """So many more sidebands are sure to change a result that has not converged."""
        return max(min(2, len(self.prominent) - 1), self.highest_peak)

    @property
    def lowest_height(self) -> float:
        """The smallest m_z."""
        return 1

    @property
    def rotating_leads(self) -> dict[int, PrecessingLead]:
        return {}

    @property
    def is_by_mode(self) -> bool:
        """Whether a precessing lead fills each of its modes differently."""
        return any(lead.is_by_mode for lead in self.rotating_leads.values())

    @cached_property
    def crossings(self) -> dict[int, Crossings]:
        """Of the leads that move, and whose exchange can mix different bands."""
        bands = self.system.spin_bands
        return {
            number: Crossings(bands[number], self.frequency * np.sign(own.aspect) * own.cos[0])
            for number, own in self.leads.items()
            if own.sin.any() and number in bands
        }

    @cached_property
    def moving_hoppings(self) -> dict[int, Array]:
        """The drive's harmonics between nodes. Bond currents then mix harmonics of ρ."""
        device = self.system.device
        node_of = device.geometry.orbitals.node_of
        between = node_of[device.drive.rows] != node_of[device.drive.columns]
        if not between.any():
            return {}
        noise = RESIDUE * max(map(largest, self.harmonics.values()))
        hoppings = {order: values * between for order, values in self.harmonics.items()}
        return {k: v for k, v in hoppings.items() if abs(k) <= 1 or largest(v) > noise}

    @cached_property
    def ladder(self) -> Ladder | None:
        """The device's drive as one, on the driven orbitals."""
        drive, place = self.system.device.drive, self.system.among_driven
        return Ladder.attempt(place[drive.rows], place[drive.columns], self.harmonics)

    def turned(self, resting: list[Surface], tau: float) -> list[Surface]:
        """The surfaces of all leads, if they stood still at this instant."""
        surfaces, frame = list(resting), self.system.device.frame
        for number, cones in self.leads.items():
            m, contact = cones.at(tau)[0][:, 0], self.system.leads[number].contact
            tilt, azimuth = np.arctan2(np.hypot(*m[:2]), m[2]), np.arctan2(m[1], m[0])
            pivot = np.array([-np.sin(azimuth), np.cos(azimuth), 0]) @ frame
            surfaces[number] = resting[number].turned(contact.rotation(pivot, tilt))
        return surfaces

    def lead_sidebands(self, energies: Array, view: View = as_it_is) -> list[LeadSidebands]:
        """All leads at the `energies` (batch, sideband)."""
        return [
            self.rotating_leads[number].sidebands(energies, view)
            if number in self.rotating_leads
            else static_sidebands(lead, energies, view)
            for number, lead in enumerate(self.system.leads)
        ]

    def band_edges(self, low: float, high: float) -> Array:
        """A lead on an ellipse has no rotating frame, and is only ever moved slowly."""
        is_round = all(cones.is_round for cones in self.leads.values())
        rotating = self.rotating_leads if is_round else {}
        leads = [rotating.get(n, lead) for n, lead in enumerate(self.system.leads)]
        return np.concatenate([lead.band_edges(low, high) for lead in leads])
