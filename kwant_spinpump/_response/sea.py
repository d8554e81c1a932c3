"""The Fermi sea: f of the Floquet Hamiltonian, as a sum over poles above the Fermi energy."""

from __future__ import annotations

import numpy as np

from .._common import Array, adjoint, chunks, largest
from .._device.lead_data import PeriodicLead
from .._solvers import fermi
from .._solvers.quadrature import Values
from .accuracy import Request
from .inflow import spin_resolved
from .ladder import Ladder
from .ladders import Ladders
from .model import Model
from .motion import Motion


def fermi_sea(
    ladders: Ladders, motion: Motion, request: Request, energy: float, reach: int
) -> Values:
    """The harmonics of the inflow, and of ρ on the model's pattern if the request is local.

    The mean of f_0 and f_k makes harmonic k the mean of the blocks (k, 0) and (0, −k) of f.
    """
    model, harmonics = motion.model, request.harmonics
    sidebands = np.arange(-reach, reach + 1)
    bandwidth = _bandwidth(model) + abs(energy) + reach * abs(motion.frequency)
    heights, weights = fermi.imaginary_poles(request.temperature, bandwidth)
    blocks = [
        pair for k in range(harmonics + 1) for pair in ((reach + k, reach), (reach, reach - k))
    ]
    pairs = sorted({*blocks, *(pair[::-1] for pair in blocks)})
    columns = np.arange(max(reach - harmonics - 1, 0), min(reach + harmonics + 2, len(sidebands)))
    outputs = 2 * len(pairs) * model.pattern.nnz if request.local else 0
    maker = ladders.maker(len(sidebands), len(columns) * len(model.contacts), outputs=outputs)

    inflow = np.zeros((len(blocks), len(model.contacts), 4), complex)
    green = np.zeros((len(pairs), model.pattern.nnz if request.local else 0), complex)
    for part in chunks(len(heights), maker.batch):
        ladder = maker.build(
            motion, energy + 1j * heights[part, None] + sidebands * motion.frequency
        )
        inflow += _inflow(ladder, weights[part], blocks, columns)
        if request.local:
            green += np.tensordot(weights[part], ladder.green_on_pattern(pairs), 1)
    values = {"inflow": (inflow[::2] + inflow[1::2]) / 2}
    if request.local:
        by_pair, pattern = dict(zip(pairs, green, strict=True)), model.pattern
        density = np.array(
            [by_pair[a, b] + model.pattern_adjoint(by_pair[b, a]) for a, b in blocks]
        )
        values["density"] = (density[::2] + density[1::2]) / 2
        values["density"][0, pattern.row == pattern.col] += 0.5
    return values


def _inflow(ladder: Ladder, weights: Array, blocks: list[tuple[int, int]], columns: Array) -> Array:
    """From the commutator [Σ, G] on each contact: (block, contact orbital, 4)."""
    green, network = ladder.green_on_ports(columns), ladder.network

    def flux(lead: int, row: int, column: int) -> Array:
        """⟨(Oψ)_column (Σψ)_row†⟩ on each contact orbital."""
        contact = network.contacts[lead]

        def block(row: int, column: int) -> Array:
            return green[:, row, :, column - columns[0]][:, contact[:, None], contact]

        total = np.zeros((ladder.batch, len(contact), len(contact)), complex)
        for order, band in ladder.rungs[lead].selfenergy.items():
            if 0 <= row - order < ladder.count:
                total += adjoint(band[:, row] @ block(row - order, column))
            if 0 <= row + order < ladder.count:
                total += block(column, row + order) @ band[:, row + order]
        summed = np.tensordot(weights, total, 1)
        return np.einsum("oii->io", spin_resolved(network.model.leads[lead].contact, summed))

    leads = range(len(network.contacts))
    return -1j * np.array(
        [np.concatenate([flux(n, a, b).conj() - flux(n, b, a) for n in leads]) for a, b in blocks]
    )


def _bandwidth(model: Model) -> float:
    """A bound on the size of any level. It need not be tight."""
    device = model.device
    leads = [lead.hamiltonian.size for lead in device.leads if isinstance(lead, PeriodicLead)]
    return 10 * max(1, largest(device.hamiltonian), largest(device.drive.coefficients), *leads)
