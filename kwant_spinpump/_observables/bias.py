"""What a bias adds to currents, densities and torques: "Bias" of docs/theory.md."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, distinct, squared_norms
from .._floquet.biased import BiasedStates
from .dc import flows_into
from .harmonics import inflow_terms, with_interior
from .inflow import into_leads, with_mulliken_inflow
from .records import Pumped, Request


def bias_terms(states: BiasedStates, request: Request) -> Pumped:
    """Weighted terms (rule, node, rows, …)."""
    floquet = states.floquet
    inflow = inflow_terms(states, request.computed_harmonics, floquet.leads)
    dc = into_leads(floquet.reduction.system, inflow[:, :, :1].real)
    charge, (power, turnover) = _transferred(states)
    if floquet.reduction.device.charge is None:
        dc[:, :, 0, :, 0] = charge
    excess = states.by_column(states.excess)
    weight = squared_norms(states.waves.on(floquet.reduction.driven)).sum(1)
    # A level that never touches the magnet still carries a current between the contacts.
    touched = distinct(floquet.reduction.driven, *map(floquet.contact, range(len(floquet.leads))))
    terms = Pumped(
        resonance_indicator=(excess * weight).sum(-1)[..., None],
        green_trace=states.envelope[..., None] * floquet.resting_trace(states.entries, touched),
        dc=dc,
        gross=np.abs(excess).sum(-1)[..., None, None],
        power=power[..., None],
        turnover=turnover[..., None],
        inflow=inflow,
    )
    return with_mulliken_inflow(with_interior(terms, states, request), floquet.motion.frequency)


def _transferred(states: BiasedStates) -> tuple[Array, Array]:
    """The charge into each lead, and the power with its turnover.

    The charge leaves out what is reflected, since 1 − R has no digits in a tunnel junction.
    """
    floquet = states.floquet
    sources = states.lead_of_group
    charge, power = np.zeros((*states.shape, len(floquet.leads))), np.zeros((2, *states.shape))
    for lead, sidebands in enumerate(floquet.leads):
        waves = states.leaving(lead)
        for group in sidebands.outgoing:
            flows = flows_into(states, lead, waves, group, with_spin=False)[:, :, 0, :, 0]
            gains = states.excess * flows * states.energy_gain(group.shift)
            power += np.sum([gains, np.abs(gains)], axis=(-2, -1))
            moved = states.excess[:, :, 0] * flows.sum(1)
            charge += moved @ (np.eye(len(floquet.leads))[lead] - sources)
    return charge, power
