"""The Fermi sea: f of the Floquet Hamiltonian, as a sum over poles above the Fermi energy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, adjoint, largest
from .._device.lead_data import PeriodicLead
from .._floquet.factory import FloquetFactory
from .._floquet.system import FloquetSystem, Pairs
from .._leads.sidebands import LeadSidebands
from .._leads.surface import Surface
from .._motion.motion import Motion
from .._quadrature.poles import imaginary_poles, sum_over_poles, without_constant
from .._static.open_system import OpenSystem
from .fields import fields
from .inflow import into_leads, spin_resolved, with_mulliken_inflow, with_torque_on_leads
from .records import Harmonics, Pumped, Request


def fermi_sea(
    factory: FloquetFactory, motion: Motion, request: Request, energy: float, cutoff: int
) -> Harmonics:
    """The "sea" of docs/theory.md, with `cutoff` sidebands on each side.

    The mean of f_0 and f_k makes harmonic k the mean of the blocks (k, 0) and (0, −k) of f.
    """
    system, harmonics = motion.system, request.computed_harmonics
    sidebands = np.arange(-cutoff, cutoff + 1)
    bandwidth = _bandwidth(system) + abs(energy) + cutoff * abs(motion.frequency)
    poles = imaginary_poles(request.temperature, bandwidth)
    if has_overlap := system.device.overlap is not None:
        poles = without_constant(*poles)
    blocks = [
        pair for k in range(harmonics + 1) for pair in ((cutoff + k, cutoff), (cutoff, cutoff - k))
    ]
    pairs = sorted({*blocks, *(pair[::-1] for pair in blocks)})
    columns = np.arange(max(cutoff - harmonics - 1, 0), min(cutoff + harmonics + 2, len(sidebands)))
    outputs = 2 * len(pairs) * system.pattern.nnz if request.local or request.torque else 0
    builder = factory.builder(len(sidebands), len(columns) * len(system.contacts), outputs=outputs)

    def harmonics_of(terms: Array) -> Array:
        return (terms[::2] + terms[1::2]) / 2

    def density(green: Array) -> Array:
        by_pair = dict(zip(pairs, green, strict=True))
        both = [by_pair[a, b] + system.pattern_adjoint(by_pair[b, a]) for a, b in blocks]
        return harmonics_of(np.array(both))

    def terms(heights: Array, weights: Array) -> Pumped:
        energies = energy + 1j * heights[:, None] + sidebands * motion.frequency
        floquet = builder.build(motion, energies)
        on_ports = floquet.green_on_ports(columns)
        inflow = partial(_inflow, floquet, on_ports, weights, blocks, columns)
        values = Pumped(inflow=harmonics_of(inflow(floquet.leads, floquet.leads)))
        if has_overlap:
            left = floquet.seen_as(Surface.sharing)
            right = floquet.seen_as(partial(Surface.sharing, mirrored=True))
            values = replace(values, shared=harmonics_of(inflow(left, right)))
        if request.torque:
            green = np.tensordot(weights, _on_drive(floquet, on_ports, pairs, columns), 1)
            traces = dict(zip(pairs, np.inner(green, system.on_magnet), strict=True))
            both = [traces[a, b] + traces[b, a].conj() for a, b in blocks]
            values = replace(values, on_magnet=harmonics_of(np.array(both)))
        if request.local:
            green = floquet.green_on_pattern(pairs) * weights[:, None, None]
            values = replace(values, density=density(green.sum(0)))
            if has_overlap:
                means = energies[:, np.array(pairs)].mean(2)[..., None]
                values = replace(values, energy_density=density((green * means).sum(0)))
        return values

    values = sum_over_poles(terms, *poles, builder.batch)
    values = with_mulliken_inflow(values, motion.frequency)
    leads = into_leads(system, values.inflow[: request.harmonics + 1])
    leads[0, ~system.paired] = 0  # Into a normal lead, the pumped part is the whole dc current.
    if request.torque and not has_overlap:
        drive = system.device.drive
        values.on_magnet[0] += system.on_magnet @ (drive.rows == drive.columns) / 2
    sea = Harmonics(leads, on_magnet=with_torque_on_leads(system, values))
    if not request.local:
        return sea
    if not has_overlap:
        values.density[0, system.pattern.row == system.pattern.col] += 0.5
    inside = fields(motion, values, request.harmonics, motion.frequency)
    if system.device.charge is not None:  # A hole that is absent is an electron.
        inside.sites[0, :, 0] += system.device.geometry.orbitals.norbs / 2
    return replace(inside, **sea.arrays())


def _on_drive(floquet: FloquetSystem, on_ports: Array, pairs: Pairs, columns: Array) -> Array:
    """The elements of G that face the drive's entries in a trace: (batch, pair, entry)."""
    reduction, drive = floquet.reduction, floquet.reduction.device.drive
    if not reduction.compact:
        places = reduction.system.pattern_places(drive.columns, drive.rows)
        return floquet.green_on_pattern(pairs)[..., places]
    to, origin = reduction.port_of[drive.columns], reduction.port_of[drive.rows]
    return np.stack([on_ports[:, a, to, b - columns[0], origin] for a, b in pairs], axis=1)


def _inflow(
    floquet: FloquetSystem,
    green: Array,
    weights: Array,
    blocks: list[tuple[int, int]],
    columns: Array,
    on_the_left: list[LeadSidebands],
    on_the_right: list[LeadSidebands],
) -> Array:
    """From the commutator [Σ, G] on each contact: (block, contact orbital, 4)."""
    reduction, factors = floquet.reduction, weights[:, None, None]

    def flux(lead: int, row: int, column: int) -> Array:
        """⟨(Oψ)_column (Σψ)_row†⟩ on each contact orbital."""
        contact = reduction.contacts[lead]

        def block(row: int, column: int) -> Array:
            return green[:, row, :, column - columns[0]][:, contact[:, None], contact]

        summed = np.zeros((floquet.batch, len(contact), len(contact)), complex)
        for order, band in on_the_left[lead].selfenergy.items():
            if 0 <= row - order < floquet.count:
                summed += adjoint(factors * band[:, row] @ block(row - order, column))
            if 0 <= row + order < floquet.count:
                right = on_the_right[lead].selfenergy[order][:, row + order]
                summed += factors * block(column, row + order) @ right
        summed = summed.sum(0)
        return np.einsum("oii->io", spin_resolved(reduction.system.leads[lead].contact, summed))

    leads = range(len(reduction.contacts))
    return -1j * np.array(
        [np.concatenate([flux(n, a, b).conj() - flux(n, b, a) for n in leads]) for a, b in blocks]
    )


def _bandwidth(system: OpenSystem) -> float:
    """A bound on the size of any level. It need not be tight."""
    device = system.device
    leads = [lead.hamiltonian.size for lead in device.leads if isinstance(lead, PeriodicLead)]
    return 10 * max(1, largest(device.hamiltonian), largest(device.drive.slope(0)), *leads)
