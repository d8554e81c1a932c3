"""The Fermi sea: f of the Floquet Hamiltonian, as a sum over poles above the Fermi energy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, adjoint
from .._floquet.factory import FloquetFactory
from .._floquet.system import FloquetSystem, Pairs
from .._leads.sidebands import LeadSidebands
from .._leads.surface import Surface
from .._motion.motion import Motion
from .._quadrature.poles import Poles
from .._static.open_system import OpenSystem
from .fields import fields
from .inflow import into_leads, spin_resolved, with_mulliken_inflow, with_torque_on_leads
from .records import Harmonics, Pumped, Request


class SeaTerms:
    """The "sea" of docs/theory.md, with `cutoff` sidebands on each side.

    The mean of f_0 and f_k makes harmonic k the mean of the blocks (k, 0) and (0, −k) of f.
    """

    def __init__(
        self, factory: FloquetFactory, request: Request, energy: float, motion: Motion, cutoff: int
    ) -> None:
        system, harmonics = motion.system, range(request.computed_harmonics + 1)
        self._motion, self._request = motion, request
        self._energies = energy + np.arange(-cutoff, cutoff + 1) * motion.frequency
        self._blocks = blocks_of(harmonics, cutoff)
        self._pairs = sorted({*self._blocks, *(pair[::-1] for pair in self._blocks)})
        reach = min(cutoff, harmonics[-1] + bool(motion.rotating_leads))
        self._columns = np.arange(cutoff - reach, cutoff + reach + 1)
        self._builder = factory.builder(
            len(self._energies),
            len(self._columns) * len(system.contacts),
            outputs=2 * len(self._pairs) * system.pattern.nnz * (request.local or request.torque),
        )
        self.batch = self._builder.batch

    def over(self, poles: Poles) -> Harmonics:
        motion, request, system = self._motion, self._request, self._motion.system
        values = with_mulliken_inflow(poles.summed(self._terms, self.batch), motion.frequency)
        leads = into_leads(system, values.inflow[: request.harmonics + 1])
        # The pumped part is the whole dc current, except for what a condensate takes.
        leads[0, ~system.paired] = 0
        leads[0, :, 1:] = np.einsum("lij,lj->li", request.on_bonds, leads[0, :, 1:])
        if request.torque and poles.has_constant:
            values.on_magnet[0] += half_filled(system)
        sea = Harmonics(leads, on_magnet=with_torque_on_leads(system, values))
        if not request.local:
            return sea
        if poles.has_constant and system.device.overlap is None:
            values.density[0, system.pattern.row == system.pattern.col] += 0.5
        inside = fields(motion, values, request.harmonics, motion.frequency)
        if system.device.charge is not None:  # A hole that is absent is an electron.
            inside.sites[0, :, 0] += poles.has_constant * system.device.geometry.orbitals.norbs / 2
        return replace(inside, **sea.arrays())

    def _terms(self, heights: Array, weights: Array) -> Pumped:
        system, pairs, blocks = self._motion.system, self._pairs, self._blocks
        energies = self._energies + 1j * heights[:, None]
        floquet = self._builder.build(self._motion, energies)
        on_contacts = floquet.green_on_ports(self._columns, system.contacts)
        values = sea_inflow(self._motion, energies, floquet.leads, on_contacts, weights, blocks)
        if self._request.torque:
            green = np.tensordot(weights, _on_drive(floquet, pairs), 1)
            values = replace(values, on_magnet=self._of_f(np.inner(green, system.on_magnet)))
        if self._request.local:
            green = floquet.green_on_pattern(pairs) * weights[:, None, None]
            values = replace(values, density=self._of_f(green.sum(0), system.pattern_adjoint))
            if system.device.overlap is not None:
                green = (green * energies[:, np.array(pairs)].mean(2)[..., None]).sum(0)
                values = replace(values, energy_density=self._of_f(green, system.pattern_adjoint))
        return values

    def _of_f(self, green: Array, dagger: Callable[[Array], Array] = np.conj) -> Array:
        """The harmonics of G + G†, from G for each pair of sidebands."""
        by_pair = dict(zip(self._pairs, green, strict=True))
        return _means(np.array([by_pair[a, b] + dagger(by_pair[b, a]) for a, b in self._blocks]))


def half_filled(system: OpenSystem) -> Array:
    """What the constant of f adds to the means of `on_magnet`. With overlap a pole does that."""
    is_diagonal = system.device.drive.rows == system.device.drive.columns
    return np.asarray(system.on_magnet @ is_diagonal / 2 * (system.device.overlap is None))


def blocks_of(harmonics: Iterable[int], middle: int) -> Pairs:
    """Two for each harmonic."""
    return [pair for k in harmonics for pair in ((middle + k, middle), (middle, middle - k))]


def _means(by_block: Array) -> Array:
    return (by_block[::2] + by_block[1::2]) / 2


def _on_drive(floquet: FloquetSystem, pairs: Pairs) -> Array:
    """The elements of G that face the drive's entries in a trace: (batch, pair, entry)."""
    system, drive = floquet.reduction.system, floquet.reduction.device.drive
    if not floquet.reduction.compact:
        places = system.pattern_places(drive.columns, drive.rows)
        return floquet.green_on_pattern(pairs)[..., places]
    rows, columns = np.transpose(pairs)
    distinct, index = np.unique(columns, return_inverse=True)
    to, origin = system.among_driven[drive.columns], system.among_driven[drive.rows]
    green = floquet.green_on_ports(distinct, system.driven)
    return green[:, rows[:, None], to, index[:, None], origin]


def sea_inflow(
    motion: Motion,
    energies: Array,
    leads: list[LeadSidebands],
    green: Array,
    weights: Array,
    blocks: Pairs,
) -> Pumped:
    """`green` is (pole, sideband, contact, column, contact), from the middle sidebands."""
    inflow = partial(_inflow, motion.system, weights[:, None, None, None, None] * green, blocks)
    if motion.system.device.overlap is None:
        return Pumped(inflow=inflow(leads, leads))
    views = Surface.sharing, partial(Surface.sharing, mirrored=True)
    shared = inflow(*(motion.lead_sidebands(energies, view) for view in views))
    return Pumped(inflow=inflow(leads, leads), shared=shared)


def _inflow(
    system: OpenSystem,
    green: Array,
    blocks: Pairs,
    on_the_left: list[LeadSidebands],
    on_the_right: list[LeadSidebands],
) -> Array:
    """From the commutator [Σ, G] on each contact: (harmonic, contact orbital, 4)."""
    count, first = green.shape[1], (green.shape[1] - green.shape[3]) // 2

    def flux(lead: int, row: int, column: int) -> Array:
        """⟨(Oψ)_column (Σψ)_row†⟩ on each contact orbital."""
        contact = system.contact_spans[lead]

        def block(row: int, column: int) -> Array:
            return green[:, row, contact, column - first, contact]

        summed = np.zeros_like(block(row, column))
        for order, band in on_the_left[lead].selfenergy.items():
            if 0 <= row - order < count:
                summed += adjoint(band[:, row] @ block(row - order, column))
            if 0 <= row + order < count:
                right = on_the_right[lead].selfenergy[order][:, row + order]
                summed += block(column, row + order) @ right
        return np.einsum("oii->io", spin_resolved(system.leads[lead].contact, summed.sum(0)))

    leads = range(len(system.leads))
    by_block = [
        np.concatenate([flux(n, a, b).conj() - flux(n, b, a) for n in leads]) for a, b in blocks
    ]
    return _means(-1j * np.array(by_block))
