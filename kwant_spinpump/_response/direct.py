"""dc currents, absorbed power and conductances, from the Floquet scattering matrix."""

from __future__ import annotations

import numpy as np

from .._common import Array, adjoint
from .._leads.sidebands import Channels
from .._leads.static import channel_spin
from .._solvers import fermi
from .._solvers.quadrature import Values
from .ladder import overlap
from .scattered import Scattered


def dc_terms(scattered: Scattered, conserved: Array) -> Values:
    """Weighted terms (rule, node, 1, …). "gross" counts all particles moved, whatever the way."""
    ladder, count = scattered.ladder, len(conserved)
    current = np.zeros((2, ladder.batch, 1, count, 4))
    conductance = np.zeros((2, ladder.batch, 1, count, count))
    power, gross = np.zeros((2, 2, ladder.batch, 1))
    lead_of_group = np.eye(count)[[lead for lead, _ in scattered.groups]]
    for lead, rungs in enumerate(ladder.rungs):
        for group in rungs.outgoing:
            flows = _flows(scattered, lead, group, with_spin=conserved[lead].any())
            window, heat = scattered.window, scattered.heat
            if np.any(group.shift):
                window, heat = (
                    scattered.weights(k, group.shift) for k in (fermi.window, fermi.heat)
                )
            current[:, :, 0, lead] += np.einsum("rbnsg,bnsgo->rbo", window, flows)
            power[..., 0] += np.einsum("rbnsg,bnsg->rb", heat, flows[..., 0])
            gross[..., 0] += np.einsum("rbnsg,bnsg->rb", np.abs(window), flows[..., 0])
            by_group = np.einsum("rbsg,bnsg->rbg", scattered.slope, flows[..., 0])
            conductance[:, :, 0, lead] += by_group @ lead_of_group * (np.arange(count) != lead)
    return {"current": current, "power": power, "gross": gross, "conductance": conductance}


def _flows(scattered: Scattered, lead: int, group: Channels, *, with_spin: bool) -> Array:
    """Tr[O t t†] into a group of channels: (node, sideband, entry, incoming group, O)."""
    waves = scattered.on_contacts[lead]
    amplitudes = adjoint(group.parts[0]) @ waves
    for offset in group.parts.keys() - {0}:
        to, origin = overlap(waves.shape[1], offset)
        amplitudes[:, origin] += adjoint(group.parts[offset][:, origin]) @ waves[:, to]
    sources = scattered.waves.sources
    amplitudes = amplitudes.reshape(*amplitudes.shape[:3], sources.sets, sources.width).swapaxes(
        2, 3
    )

    operators = np.zeros((4, *amplitudes.shape[:2], group.count, group.count), complex)
    operators[0] = np.eye(group.count)
    if with_spin:
        contact = scattered.ladder.network.model.leads[lead].contact
        operators[1:] = channel_spin(contact, group.parts[0]) / 2
    rows = np.moveaxis(operators.conj(), 0, -1).reshape(*amplitudes.shape[:2], group.count**2, 4)
    flows = np.zeros((*amplitudes.shape[:3], len(scattered.groups), 4))
    for index, (_, channels) in enumerate(scattered.groups):
        products = amplitudes[..., channels] @ adjoint(amplitudes[..., channels])
        flows[..., index, :] = (products.reshape(*flows.shape[:3], group.count**2) @ rows).real
    return flows
