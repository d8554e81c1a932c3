"""A precession applied to a device: the drive at each instant, and its harmonics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array, largest
from .._device.drive import Drive
from .._device.drive_fit import Sampler
from .._leads.sidebands import PrecessingLead
from .._static.open_system import OpenSystem
from .._tolerances import RESIDUE
from ..precession import Precession
from .cones import Cones, convolve
from .motion import Motion


@dataclass(frozen=True)
class Precessing(Motion):
    entries: Cones  # One path for each entry of the drive.
    drive: Drive  # The device's, or one with the same entries that holds along these paths.
    held: Array | float = 0  # What the system holds of H − H(rest), on the drive's entries.

    @classmethod
    def of(
        cls, system: OpenSystem, precession: Precession, drive_along: Callable[[Sampler], Drive]
    ) -> Precessing:
        device = system.device
        drive, geometry, aspect = device.drive, device.geometry, precession.aspect
        ends = geometry.orbitals.node_of[np.array([drive.rows, drive.columns])]
        ends = np.where(np.isin(ends, drive.bystanders), ends[::-1], ends)
        nodes, index = np.unique(ends, return_inverse=True)
        cone, phase = precession._on([geometry.sites[node] for node in nodes])
        first, second = index.reshape(ends.shape)
        if not _same_path(cone[first], phase[first], cone[second], phase[second]):
            raise ValueError(
                "A hopping that depends on m joins sites that move differently, so its m has no "
                "meaning. Use a uniform cone_angle and phase there, or on-site exchange only."
            )
        leads = {}
        for number, lead in device.precessing.items():
            cones, phases = precession._on(lead.sites)
            if not _same_path(cones, phases, cones[:1], phases[:1]):
                raise ValueError(_no_rotating_frame(number, "varies from site to site"))
            leads[number] = Cones.of(cones[:1], phases[:1], aspect)
        entries = Cones.of(cone[first], phase[first], aspect)
        if entries.lowest_height < drive.lowest_height:
            drive = drive_along(entries.samples)
        return cls(system, precession.frequency / device.unit, leads, entries, drive)

    @classmethod
    def at_rest(cls, system: OpenSystem) -> Precessing:
        """Magnetic leads count as static."""
        return replace(cls.circle(system, 0.0, 0.0, 1), leads={})

    @classmethod
    def circle(cls, system: OpenSystem, frequency: float, cone: float, sense: int) -> Precessing:
        """A uniform one, so narrow that the device's own drive holds."""

        def cones(count: int) -> Cones:
            return Cones.of(np.full(count, float(cone)), np.zeros(count), sense)

        device = system.device
        leads = {number: cones(1) for number in device.precessing}
        return cls(system, frequency, leads, cones(len(device.drive.rows)), device.drive)

    @property
    def _all(self) -> list[Cones]:
        return [self.entries, *self.leads.values()]

    @cached_property
    def amplitude(self) -> float:
        """The largest transverse component of m."""
        return max(largest(cones.sin) for cones in self._all) * max(1, abs(self.entries.aspect))

    @property
    def lowest_height(self) -> float:
        """The smallest m_z."""
        return min(cones.lowest_height for cones in self._all)

    def scaled(self, factor: float, *, by_order: bool = False) -> Precessing:
        """Its transverse parts are multiplied, which scales the harmonics by their order."""
        leads = {number: cones.scaled(factor) for number, cones in self.leads.items()}
        return replace(
            self, entries=self.entries.scaled(factor), leads=leads, drive=self.system.device.drive
        )

    def at(self, tau: float) -> tuple[Array, Array]:
        change, rate = self.drive.change(*self.entries.at(tau))
        return change - self.held, rate

    def about_its_mean(self) -> Precessing:
        device, mean = self.system.device, self.harmonics[0]
        change = device.drive.matrix(mean, np.arange(device.size), device.size)
        changed = replace(device, hamiltonian=device.hamiltonian + change)
        return replace(self, system=self.system.changed(changed), held=self.held + mean)

    @cached_property
    def harmonics(self) -> dict[int, Array]:
        drive, cones = self.drive, self.entries
        harmonics = {0: np.zeros(len(drive.rows), complex)}
        _, firsts, path = np.unique(
            cones.sin + 1j * cones.cos, return_index=True, return_inverse=True
        )
        series = replace(cones, sin=cones.sin[firsts], cos=cones.cos[firsts]).series()
        for powers, coefficients in zip(drive.powers, drive.coefficients, strict=True):
            monomial = np.ones((len(firsts), 1), complex)
            for component in np.repeat(range(3), powers):
                monomial = convolve(monomial, series[component])
            middle = monomial.shape[1] // 2
            monomial[:, middle] -= not powers[:2].any()
            for order in (np.flatnonzero(monomial.any(0)) - middle).tolist():
                term = (
                    coefficients
                    * monomial[path, middle + order]
                    * np.exp(-1j * order * cones.phase)
                )
                harmonics[order] = harmonics.get(order, 0) + term
        return harmonics | {0: harmonics[0] - self.held}

    @cached_property
    def rotating_leads(self) -> dict[int, PrecessingLead]:
        device, rotating = self.system.device, {}
        for number, cones in self.leads.items():
            if not cones.is_round:
                raise ValueError(_no_rotating_frame(number, "is elliptical"))
            # A mirrored circle is a circle in the other sense.
            sense = -1 if cones.aspect < 0 else 1
            rotating[number] = PrecessingLead(
                device.precessing[number],
                device.frame[2],
                device.frame * np.array([[1], [sense], [sense]]),
                self.frequency,
                cones.at(0)[0][:, 0] * [1, sense, sense],
                self.system.store,
            )
        return rotating


def _same_path(cone: Array, phase: Array, other_cone: Array, other_phase: Array) -> bool:
    turn = np.sin(cone) * np.abs(np.exp(1j * phase) - np.exp(1j * other_phase))
    return max(largest(cone - other_cone), largest(turn)) <= RESIDUE * largest(cone)


def _no_rotating_frame(lead: int, reason: str) -> str:
    return (
        f"The precession {reason}, so the semi-infinite lead {lead} has no rotating frame. "
        "Model the magnet as a slab of magnetic sites in the device, with Magnet(sites=...)."
    )
