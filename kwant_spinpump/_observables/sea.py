"""The Fermi sea: f of the Floquet Hamiltonian, as a sum over poles above the Fermi energy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, adjoint, chunks, largest
from .._device.lead_data import PeriodicLead
from .._floquet.factory import FloquetFactory
from .._floquet.system import FloquetSystem
from .._motion.motion import Motion
from .._quadrature import fermi
from .._static.open_system import OpenSystem
from .fields import fields
from .inflow import into_leads, spin_resolved
from .records import Harmonics, Request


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
    blocks = [
        pair for k in range(harmonics + 1) for pair in ((cutoff + k, cutoff), (cutoff, cutoff - k))
    ]
    pairs = sorted({*blocks, *(pair[::-1] for pair in blocks)})
    columns = np.arange(max(cutoff - harmonics - 1, 0), min(cutoff + harmonics + 2, len(sidebands)))
    outputs = 2 * len(pairs) * system.pattern.nnz if request.local else 0
    builder = factory.builder(len(sidebands), len(columns) * len(system.contacts), outputs=outputs)

    inflow = np.zeros((len(blocks), len(system.contacts), 4), complex)
    green = np.zeros((len(pairs), system.pattern.nnz if request.local else 0), complex)
    for part in chunks(len(heights), builder.batch):
        floquet = builder.build(
            motion, energy + 1j * heights[part, None] + sidebands * motion.frequency
        )
        inflow += _inflow(floquet, weights[part], blocks, columns)
        if request.local:
            green += np.tensordot(weights[part], floquet.green_on_pattern(pairs), 1)
    inflow = (inflow[::2] + inflow[1::2]) / 2
    leads = into_leads(system, inflow[: request.harmonics + 1])
    leads[0] = 0  # The pumped part is the whole dc current.
    if not request.local:
        return Harmonics(leads)
    by_pair, pattern = dict(zip(pairs, green, strict=True)), system.pattern
    density = np.array([by_pair[a, b] + system.pattern_adjoint(by_pair[b, a]) for a, b in blocks])
    density = (density[::2] + density[1::2]) / 2
    density[0, pattern.row == pattern.col] += 0.5
    inside = fields(motion, density, inflow, request.harmonics, motion.frequency)
    return replace(inside, leads=leads)


def _inflow(
    floquet: FloquetSystem, weights: Array, blocks: list[tuple[int, int]], columns: Array
) -> Array:
    """From the commutator [Σ, G] on each contact: (block, contact orbital, 4)."""
    green, reduction = floquet.green_on_ports(columns), floquet.reduction

    def flux(lead: int, row: int, column: int) -> Array:
        """⟨(Oψ)_column (Σψ)_row†⟩ on each contact orbital."""
        contact = reduction.contacts[lead]

        def block(row: int, column: int) -> Array:
            return green[:, row, :, column - columns[0]][:, contact[:, None], contact]

        total = np.zeros((floquet.batch, len(contact), len(contact)), complex)
        for order, band in floquet.leads[lead].selfenergy.items():
            if 0 <= row - order < floquet.count:
                total += adjoint(band[:, row] @ block(row - order, column))
            if 0 <= row + order < floquet.count:
                total += block(column, row + order) @ band[:, row + order]
        summed = np.tensordot(weights, total, 1)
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
