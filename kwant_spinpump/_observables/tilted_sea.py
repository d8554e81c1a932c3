"""The Fermi sea to first order in a tilt of the magnet, from resting systems alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._arrays import Array
from .._linalg.bubbles import Bubbles
from .._motion.precessing import Precessing
from .._quadrature.poles import Poles
from .._quadrature.records import Record
from .._static.open_system import OpenSystem
from .._static.reduction import NO_CHEAPER_METHOD, Reduction
from .inflow import torque_on_leads, with_mulliken_inflow
from .sea import blocks_of, half_filled, sea_inflow

SENSES = (1, -1)
_CIRCLES = np.array([[1, sense * 1j] for sense in SENSES]) / 2  # The first harmonics of m.
_TO_TILTS = np.linalg.inv(_CIRCLES.T)
# A lead's modes do not keep the digits of a tiny tilt. These cones cancel the next order.
_CONES_OF_LEADS = {1e-3: 4 / 3, 2e-3: -1 / 3}
# Pairs of the sidebands 0, 1, 2: the two that gain a quantum, and then their reverses.
_PAIRS = np.array([[2, 1], [1, 0], [1, 2], [0, 1]])
_BLOCKS = blocks_of((0, 1), middle=1)
_BUBBLE_SIZE = 3  # Their memory, in resting systems.


@dataclass(frozen=True)
class Forces(Record):
    resting: Array  # (1, 2, 3): the means of `OpenSystem.on_magnet`.
    moving: Array  # (1, 2, 2): with its adjoint, the forces for unit tilts.


def forces_of(system: OpenSystem, torques: Array) -> Array:
    """For unit tilts, from the first harmonic of the torque on each circle. ⟨∂H/∂m⟩ = m × T."""
    *across, axis = system.device.frame
    return np.asarray(across @ np.cross(axis, torques).T @ _TO_TILTS)


class TiltedSea:
    """It needs G at each pole, and a quantum above and below it."""

    def __init__(self, system: OpenSystem, energy: float, frequency: float) -> None:
        self._system, self._reduction, drive = system, Reduction(system), system.device.drive
        self._energies = energy + frequency * np.arange(-1, 2)
        operators = np.array([drive.slope(0), drive.slope(1), *np.concatenate(system.on_magnet)])
        self._bubbles = Bubbles(self._reduction.plan, drive.rows, drive.columns, operators, 2)
        self._circles = {
            (index, cone): Precessing.circle(system, frequency, np.arcsin(cone), SENSES[index])
            for index, cone in product(range(2), _CONES_OF_LEADS)
            if system.device.precessing
        }
        numbers = _BUBBLE_SIZE * self._reduction.numbers_per_energy() * len({*self._energies})
        numbers += 30 * len(system.contacts) ** 2 * bool(self._circles)
        self.batch = system.batch(numbers, "The stiffness", NO_CHEAPER_METHOD)

    def over(self, poles: Poles) -> Forces:
        sea = poles.summed(self._terms, self.batch)
        constant = poles.has_constant * half_filled(self._system).real
        return replace(sea, resting=sea.resting + constant)

    def _terms(self, heights: Array, weights: Array) -> Forces:
        energies = self._energies + 1j * heights[:, None]
        distinct, index = np.unique(energies, return_inverse=True)
        resolvent, index = self._reduction.at_rest(distinct), index.reshape(energies.shape)
        traces, bubbles, on_root = self._bubbles(resolvent, np.concatenate(index[:, _PAIRS]))
        bubbles = bubbles.reshape(-1, len(_PAIRS), 2, 2)[:, :2].mean(1)
        resting = 2 * (weights @ traces[index[:, 1], 2:]).real.reshape(1, 2, 3)
        sea = Forces(resting, np.tensordot(weights, bubbles, 1)[None])
        if not self._circles:
            return sea
        contacts = self._reduction.port_of[self._system.contacts]
        green, tilted = (a[..., contacts[:, None], contacts] for a in (resolvent.root, on_root))
        tilted = tilted.reshape(len(heights), len(_PAIRS), *tilted.shape[1:])
        return sea + self._of_leads(energies, weights, green[index], tilted)

    def _of_leads(self, energies: Array, weights: Array, green: Array, tilted: Array) -> Forces:
        """The forces on leads that turn, and of them on the device.

        They need only the contacts: G in each sideband, and G V_j G for each of `_PAIRS`.
        """
        system, (to, origin) = self._system, _PAIRS.T
        resting, torques = np.zeros((1, 2, 3)), np.zeros((2, 3), complex)
        forces = np.zeros((2, 2), complex)
        for (sense, cone), motion in self._circles.items():
            leads, traces = motion.lead_sidebands(energies), np.zeros((len(_PAIRS), 2), complex)
            m = cone * np.repeat([_CIRCLES[sense], _CIRCLES[sense].conj()], 2, axis=0)
            first_order = np.einsum("pj,bpjrc->bprc", m, tilted)
            for lead in motion.leads:
                own, bands = system.contact_spans[lead], leads[lead].selfenergy
                change = np.stack([bands[a - b][:, a] for a, b in _PAIRS.tolist()], axis=1)
                first_order += green[:, to, :, own] @ change @ green[:, origin, own]
                # Tr[V_i G δΣ G] = Tr[δΣ G V_i G], with the pair reversed.
                reverse = np.roll(tilted[..., own, own], 2, axis=1)
                traces += np.tensordot(weights, np.einsum("bprc,bpicr->bpi", change, reverse), 1)
            whole = np.zeros((len(green), 3, *green.shape[1:]), complex)
            whole[:, range(3), range(3)], whole[:, to, origin] = green, first_order
            inflow = sea_inflow(motion, energies, leads, whole.swapaxes(2, 3), weights, _BLOCKS)
            on_leads = torque_on_leads(system, with_mulliken_inflow(inflow, motion.frequency))
            share = _CONES_OF_LEADS[cone]
            resting[0, 0] += share / 2 * on_leads[0].real
            torques[sense] += share / cone * on_leads[1]
            forces[:, sense] += share / cone * (traces[:2] + traces[2:].conj()).mean(0)
        moving = forces_of(system, torques) + forces @ _TO_TILTS
        return Forces(resting, moving[None] / 2)
