"""The Floquet problem for a finite number of sidebands, for a batch of energies.

Waves are arrays (batch, sideband, orbital, column).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, as_slice, times
from .._leads.sidebands import static_sidebands
from .._motion.motion import Motion
from .._static.reduction import Reduction
from .sources import Sources

Pairs = Sequence[tuple[int, int]]


def shared_sidebands(count: int, order: int) -> tuple[slice, slice]:
    """The sidebands n and n − order for which both are among `count`."""
    length = max(count - abs(order), 0)
    to, origin = max(order, 0), max(-order, 0)
    return slice(to, to + length), slice(origin, origin + length)


def apply_bands(bands: dict[int, Array], waves: Array) -> Array:
    """Σ_l bands[l][:, n] waves[:, n − l]."""
    result = bands[0] @ waves if 0 in bands else np.zeros_like(waves)
    for order in filter(None, bands):
        to, origin = shared_sidebands(waves.shape[1], order)
        result[:, to] += bands[order][:, to] @ waves[:, origin]
    return result


@dataclass(frozen=True)
class Waves:
    """ψ = g (s + Vψ), with g the Green's function of the resting device."""

    sources: Sources
    # Vψ on the driven orbitals. For a film it only steers the quadrature, and may lack V's mean.
    drive_source: Callable[[], Array]
    on: Callable[[Array], Array]  # ψ on the given active orbitals.

    @classmethod
    def known(cls, sources: Sources, drive_source: Callable[[], Array], values: Array) -> Waves:
        return cls(sources, drive_source, lambda rows: values[:, :, as_slice(rows)])


class FloquetSystem(ABC):
    """The "Floquet Green's function" of docs/theory.md, as G⁻¹ = g⁻¹ − V with g at rest."""

    def __init__(self, reduction: Reduction, motion: Motion, energies: Array) -> None:
        """`energies` has the shape (batch, sideband)."""
        self.reduction, self.motion, self.energies = reduction, motion, energies
        self.batch, self.count = energies.shape
        self.leads = motion.lead_sidebands(energies)
        self._drive = {k: v for k, v in motion.harmonics.items() if abs(k) < self.count}

    @cached_property
    def _resting_selfenergies(self) -> list[Array]:
        leads, rotating = self.reduction.system.leads, self.motion.rotating_leads
        return [
            (static_sidebands(lead, self.energies) if number in rotating else solved).selfenergy[0]
            for number, (lead, solved) in enumerate(zip(leads, self.leads, strict=True))
        ]

    @cached_property
    def _lead_changes(self) -> dict[int, dict[int, Array]]:
        """The bands of V on the contacts of leads that precess."""
        changes = {}
        for number in self.motion.rotating_leads:
            bands = self.leads[number].selfenergy
            changes[number] = bands | {0: bands[0] - self._resting_selfenergies[number]}
        return changes

    @property
    def driven(self) -> Array:
        """The rows of the waves that lie on the magnet."""
        return self.reduction.driven

    def contact(self, lead: int) -> Array:
        return self.reduction.active_of[self.reduction.system.leads[lead].contact.orbitals]

    def device_drive(
        self, waves: Array, orders: Callable[[int], bool] = lambda order: True
    ) -> Array:
        """The part of Vψ that does not come from the leads."""
        result = np.zeros_like(waves)
        for order in filter(orders, self._drive):
            to, origin = shared_sidebands(self.count, order)
            if self._drive[order].any():
                drive = self.reduction.drive_matrix(self._drive[order])
                result[:, to] += times(drive, waves[:, origin])
        return result

    def apply_drive(
        self, waves: Array, orders: Callable[[int], bool] = lambda order: True
    ) -> Array:
        """Vψ, from the harmonics of V that `orders` accepts."""
        result = self.device_drive(waves, orders)
        for lead in self.motion.rotating_leads:
            bands = self._lead_changes[lead] if orders(0) else self.leads[lead].selfenergy
            chosen = {order: bands[order] for order in filter(orders, bands)}
            result[:, :, self.contact(lead)] += apply_bands(chosen, waves[:, :, self.contact(lead)])
        return result

    def born(self, sources: Sources, order: int) -> Waves:
        """The series g s + g V g s + … about the resting magnet, up to V^order."""
        total = term = self._free(sources)
        drive_source = np.zeros_like(total[:, :, self.reduction.driven])
        for _ in range(order):
            source = self.apply_drive(term)
            term = self._propagate(source)
            total, drive_source = total + term, drive_source + source[:, :, self.reduction.driven]
        return Waves.known(sources, lambda: drive_source, total)

    @property
    def identity(self) -> Array:
        """On the ports, for every energy."""
        size = len(self.reduction.ports)
        return np.broadcast_to(np.eye(size), (self.batch, self.count, size, size))

    def dense(self, sources: Sources) -> Array:
        return sources.through({0: self.identity})

    @abstractmethod
    def _free(self, sources: Sources) -> Array:
        """g applied to sources on the ports."""

    @abstractmethod
    def _propagate(self, sources: Array) -> Array:
        """g applied to sources on the active orbitals."""

    @abstractmethod
    def resting_trace(self, sidebands: Array, orbitals: Array) -> Array:
        """Tr g on active orbitals: (batch, sideband)."""

    @abstractmethod
    def exact(self, sources: Sources) -> Waves:
        """The solution to all orders in V."""

    @abstractmethod
    def green_on_ports(self, columns: Array, orbitals: Array) -> Array:
        """From the sidebands `columns` to all, on ports: (batch, n, orbital, column, orbital)."""

    @abstractmethod
    def green_on_pattern(self, pairs: Pairs) -> Array:
        """G between pairs of sidebands on the system's pattern: (batch, pair, entries)."""

    @abstractmethod
    def density(self, waves: Waves, order: int, weights: Array) -> Array:
        """Σ_m weights[rule, b, m, column] ψ_(m+order) ψ_m† on the pattern: (rule, b, entries)."""
