"""The Fermi sea: f of the Floquet Hamiltonian, as a sum over poles above the Fermi energy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, adjoint, chunks, largest
from .._device.lead_data import PeriodicLead
from .._floquet.factory import FloquetFactory
from .._floquet.system import FloquetSystem
from .._leads.sidebands import LeadSidebands
from .._leads.surface import Surface
from .._motion.motion import Motion
from .._quadrature import fermi
from .._quadrature.records import total
from .._static.open_system import OpenSystem
from .fields import fields
from .inflow import into_leads, spin_resolved, with_mulliken_inflow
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
    heights, weights = fermi.imaginary_poles(request.temperature, bandwidth)
    if has_overlap := system.device.overlap is not None:
        heights, weights = fermi.without_constant(heights, weights)
    blocks = [
        pair for k in range(harmonics + 1) for pair in ((cutoff + k, cutoff), (cutoff, cutoff - k))
    ]
    pairs = sorted({*blocks, *(pair[::-1] for pair in blocks)})
    columns = np.arange(max(cutoff - harmonics - 1, 0), min(cutoff + harmonics + 2, len(sidebands)))
    outputs = 2 * len(pairs) * system.pattern.nnz if request.local else 0
    builder = factory.builder(len(sidebands), len(columns) * len(system.contacts), outputs=outputs)

    def harmonics_of(terms: Array) -> Array:
        return (terms[::2] + terms[1::2]) / 2

    def density(green: Array) -> Array:
        by_pair = dict(zip(pairs, green, strict=True))
        both = [by_pair[a, b] + system.pattern_adjoint(by_pair[b, a]) for a, b in blocks]
        return harmonics_of(np.array(both))

    def terms(part: slice) -> Pumped:
        energies = energy + 1j * heights[part, None] + sidebands * motion.frequency
        floquet = builder.build(motion, energies)
        inflow = partial(
            _inflow, floquet, floquet.green_on_ports(columns), weights[part], blocks, columns
        )
        values = Pumped(inflow=harmonics_of(inflow(floquet.leads, floquet.leads)))
        if has_overlap:
            left = floquet.seen_as(Surface.sharing)
            right = floquet.seen_as(partial(Surface.sharing, mirrored=True))
            values = replace(values, shared=harmonics_of(inflow(left, right)))
        if request.local:
            green = floquet.green_on_pattern(pairs) * weights[part, None, None]
            values = replace(values, density=density(green.sum(0)))
            if has_overlap:
                means = energies[:, np.array(pairs)].mean(2)[..., None]
                values = replace(values, energy_density=density((green * means).sum(0)))
        return values

    values = total(map(terms, chunks(len(heights), builder.batch)))
    values = with_mulliken_inflow(values, motion.frequency)
    leads = into_leads(system, values.inflow[: request.harmonics + 1])
    leads[0] = 0  # The pumped part is the whole dc current.
    if not request.local:
        return Harmonics(leads)
    if not has_overlap:
        values.density[0, system.pattern.row == system.pattern.col] += 0.5
    return replace(fields(motion, values, request.harmonics, motion.frequency), leads=leads)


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
