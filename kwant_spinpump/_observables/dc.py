"""dc currents, absorbed power and conductances, from the Floquet scattering matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._arrays import Array, adjoint, product, real_if_it_is, squared_norms
from .._device.lead_data import Contact
from .._floquet.states import FloquetStates
from .._floquet.system import shared_sidebands
from .._leads.sidebands import Channels, LeadSidebands
from .._leads.static import profiles
from .._quadrature.records import ABSENT
from .._tolerances import TINY
from .inflow import charged
from .records import Pumped, Request

_DIGITS = 9  # Of the charge of a mode, so that those of a pure kind cancel exactly.


def dc_terms(states: FloquetStates, request: Request, on_bonds: Array | None) -> Pumped:
    """Weighted terms (rule, node, 1, …) of the "dc current" of docs/theory.md."""
    conserved = request.conserved
    floquet, count = states.floquet, len(conserved)
    current = np.zeros((*states.shape, 1, count, 4))
    conductance = np.zeros((*states.shape, 1, count, count))
    power = np.zeros((*states.shape, 1))
    gross, outermost = np.zeros((2, *states.shape, 1, count))
    for lead, sidebands in enumerate(floquet.leads):
        waves = states.leaving(lead)
        contact = floquet.reduction.system.leads[lead].contact
        current[:, :, 0, lead, 0] += _own_current(states, sidebands, contact)
        for group in sidebands.outgoing:
            flows = flows_into(states, lead, waves, group, with_spin=conserved[lead].any())
            weights, carried = states.transitions(group.shift), flows
            if contact.charge is not None and lead not in request.paired:
                carried = flows.copy()
                carried[..., 0] = _charge_flows(states, contact, waves, group)
            current[:, :, 0, lead] += np.einsum("rbnsg,bnsgo->rbo", weights.window, carried)
            power[..., 0] += np.einsum("rbnsg,bnsg->rb", weights.heat, flows[..., 0])
            # The weight of a single node may have either sign, unlike the window itself.
            either_way = weights.window * np.sign(weights.width)
            moved = np.einsum("rbnsg,bnsg->rbn", either_way, flows[..., 0])
            gross[..., 0, lead] += moved.sum(-1)
            outermost[..., 0, lead] += moved @ states.outermost
            by_group = np.einsum("rbsg,bnsg->rbg", states.slope, flows[..., 0])
            conductance[:, :, 0, lead] += (
                by_group @ states.lead_of_group * (np.arange(count) != lead)
            )
    dc, precesses = request.lead_currents(current, on_bonds), floquet.reduction.system.precesses
    turning_charge = dc[:, :, 0, :, 0] * precesses
    dc[..., precesses, 0] = 0
    return Pumped(
        dc=dc,
        turning_charge=turning_charge if precesses.any() else ABSENT,
        power=power,
        gross=gross,
        outermost=outermost,
        conductance=conductance,
    )


def _charge_flows(states: FloquetStates, contact: Contact, waves: Array, group: Channels) -> Array:
    """Electrons less holes."""
    identity = sparse.identity(len(contact.orbitals), format="csr")
    kinds = (group.projected((identity + sign * contact.charge) / 2) for sign in (1, -1))
    electrons, holes = (
        flows_into(states, contact.number, waves, own, with_spin=False) for own in kinds
    )
    return (electrons - holes)[..., 0]


def _own_current(states: FloquetStates, lead: LeadSidebands, contact: Contact) -> Array:
    """Σ f_out − Σ f_in of a precessing lead, whose modes at k and −k may be filled differently."""
    total, unmatched = np.zeros(states.shape), np.zeros(())
    for sign, groups in ((1, lead.outgoing), (-1, lead.incoming)):
        for group in (group for group in groups if group.waves):
            mode = group.parts[0][:, states.entries]
            is_open = sign * mode.any((2, 3))
            if contact.charge is not None:
                weights = [
                    (mode.conj() * a).real.sum((2, 3)) for a in (charged(contact, mode), mode)
                ]
                is_open = is_open * np.round(weights[0] / (weights[1] + TINY), _DIGITS)
            total += (states.filling(group.shift) * is_open).sum(-1)
            # A mode that is mostly ↓ is counted one quantum below the others of its energy.
            unmatched = unmatched + is_open * (1 in group.parts)
    if unmatched.any():
        total += (states.filling(0.0, states.floquet.motion.frequency) * unmatched).sum(-1)
    return total


def flows_into(
    states: FloquetStates, lead: int, waves: Array, group: Channels, *, with_spin: bool
) -> Array:
    """Tr[O t t†] into a group of channels: (node, sideband, entry, incoming group, O)."""
    channels = real_if_it_is(group.parts[0])
    amplitudes = product(adjoint(channels), waves)
    for offset in group.parts.keys() - {0}:
        to, origin = shared_sidebands(waves.shape[1], offset)
        amplitudes[:, origin] += adjoint(group.parts[offset][:, origin]) @ waves[:, to]
    sets, width = states.sources.sets, states.sources.width
    flows = np.zeros((*waves.shape[:2], sets, len(states.groups), 4))
    squares = squared_norms(amplitudes).reshape(*flows.shape[:3], width)
    for index, (_, columns) in enumerate(states.groups):
        flows[..., index, 0] = squares[..., columns].sum(-1)
    if with_spin:
        contact = states.floquet.reduction.system.leads[lead].contact
        emitted = product(profiles(channels), amplitudes)
        emitted = emitted.reshape(*emitted.shape[:3], sets, width).swapaxes(2, 3)
        for index, (_, columns) in enumerate(states.groups):
            own = emitted[..., columns]
            flows[..., index, 1:] = contact.spin_between(own, own).real
    return flows
