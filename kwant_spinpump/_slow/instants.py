"""The magnet at one instant: where it points, and where it is going."""

from __future__ import annotations

from copy import copy

import numpy as np

from .._arrays import Array, Sparse, adjoint, times
from .._device.device import Device
from .._linalg.resolvent import Resolvent
from .._motion.motion import Motion
from .._static.reduction import Reduction
from .._static.scattering import ScatteringStates
from .variation import Variation


def generators_about(device: Device, axis: Array) -> dict[int, Sparse]:
    """S·axis on the contact of each precessing lead."""
    return {n: lead.contact.sigma(axis / 2) for n, lead in device.precessing.items()}


def tilts(states: ScatteringStates) -> tuple[Variation, Variation]:
    """The derivatives by m_x and m_y of the resting magnet, in its own frame."""
    reduction, device = states.reduction, states.reduction.device
    x, y = reduction.slopes
    elements: list[Array | None] = [None, None]
    if not reduction.compact:
        # One product holds both, and about z it has only half of the rows.
        raising = states.between(x + 1j * y) / 2
        elements = [raising + adjoint(raising), 1j * (adjoint(raising) - raising)]
    # m moves toward x' by a turn about y', and toward y' by a turn about −x'.
    first = Variation(states, x, generators_about(device, device.frame[1]), elements[0])
    # A lead conserves the spin along m, so a quarter turn about m gives its second source.
    quarter = generators_about(device, -2j * device.frame[2])
    turning = {lead: times(quarter[lead], source) for lead, source in first.turning.items()}
    generators = generators_about(device, -device.frame[0])
    return first, Variation(states, y, generators, elements[1], turning)


class Instants:
    """The states along a motion, for one batch of energies."""

    def __init__(self, reduction: Reduction, motion: Motion, energies: Array, keep: bool) -> None:
        """`keep` retains the way back into the interior of a compact reduction."""
        self._reduction, self._motion, self._energies = reduction, motion, energies
        self._surfaces = [lead.surface(energies) for lead in motion.system.leads]
        self.resting = reduction.eliminate(energies, keep=keep) if reduction.compact else None

    def only(self, items: Array) -> Instants:
        """At some of the energies, and with no way into the interior of a compact reduction."""
        part = copy(self)
        part._energies = self._energies[items]
        part._surfaces = [surface.only(items) for surface in self._surfaces]
        part.resting = self.resting and self.resting.root_of(items)
        return part

    def resting_trace(self) -> Array:
        """Tr G on the resting magnet."""
        reduction, selfenergies = self._reduction, [own.selfenergy for own in self._surfaces]
        resolvent = reduction.resolvent(self._energies, selfenergies, resting=self.resting)
        return reduction.trace(resolvent, reduction.driven)

    def at(self, tau: float) -> Variation:
        """The derivative by τ = Ωt. An interpolated interior is used even where it is spoiled."""
        reduction, frame = self._reduction, self._reduction.device.frame
        surfaces, generators = self._motion.turned(self._surfaces, tau), {}
        for number, cones in self._motion.leads.items():
            m, velocity = (array[:, 0] for array in cones.at(tau))
            contact = reduction.system.leads[number].contact
            generators[number] = contact.sigma(np.cross(m, velocity) @ frame / 2)
        change, rate = self._motion.at(tau)
        selfenergies = [surface.selfenergy for surface in surfaces]
        if self.resting is None:
            resolvent = reduction.resolvent(self._energies, selfenergies, change[None])
        else:
            resolvent = Resolvent.of(self.resting, reduction.on_ports(selfenergies, change[None]))
        states = ScatteringStates(reduction, self._energies, surfaces, resolvent)
        return Variation(states, reduction.drive_matrix(rate), generators)
