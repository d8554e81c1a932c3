"""Harmonics of the pumped part, from Floquet states: at the leads and on the magnet."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from .._arrays import Array, as_slice, chunks, even_angles, take_rows, times
from .._floquet.anchors import Anchors
from .._floquet.states import FloquetStates
from .._floquet.system import shared_sidebands
from .._leads.sidebands import LeadSidebands
from .._leads.surface import Surface
from .._quadrature.records import ABSENT
from .._tolerances import EPSILON, ROUNDING
from .dc import dc_terms
from .inflow import charged, into_leads
from .records import Pumped, Request

_PRODUCTS_AT_ONCE = 2**15  # So many stay in the cache.


def floquet_terms(
    states: FloquetStates, request: Request, *, inside: bool, anchors: Anchors | None = None
) -> Pumped:
    """Weighted terms (rule, node, rows, …). A map `inside` needs the inflow, as `anchors` do."""
    highest = request.computed_harmonics
    inflow, on_bonds, keeps_inflow = ABSENT, None, highest or inside or anchors
    if keeps_inflow or request.bond_leads:
        inflow = inflow_terms(states, highest, states.floquet.leads)
    if request.bond_leads:
        on_bonds = into_leads(states.floquet.reduction.system, inflow[:, :, :1].real)
    doubtful = np.any([lead.doubtful for lead in states.floquet.leads], axis=0)
    terms = replace(
        dc_terms(states, request, on_bonds),
        doubtful=np.ones((*states.shape, 1)) * doubtful[:, None],
        resonance_indicator=states.near_fermi_level(states.stirred),
        outermost_weight=states.near_fermi_level(states.stirred, states.outermost[:, None]),
    )
    if request.bond_leads:
        terms = replace(terms, bond_rounding=_bond_rounding(states, request.bond_leads))
    if states.born_order:
        terms = replace(
            terms,
            weight=states.near_fermi_level(states.on_magnet),
            scattered_weight=states.near_fermi_level(states.on_magnet, states.moved),
        )
    else:
        terms = replace(terms, unresolved=states.unresolved)
    if anchors:
        rows = [anchors.sources(states, order) for order in range(highest + 1)]
        terms = replace(terms, on_anchors=np.stack(rows, axis=2))
    if keeps_inflow:
        terms = replace(
            terms,
            inflow=inflow,
            surface_charging=surface_charging_terms(states, highest),
        )
    return with_interior(terms, states, request)


def _bond_rounding(states: FloquetStates, leads: list[int]) -> Array:
    """A standing wave carries no current, but its terms leave their rounding."""
    squares = np.zeros(())
    for lead in leads:
        coupling = np.abs(states.floquet.leads[lead].selfenergy[0]).max((2, 3))
        squares = squares + coupling[..., None] * states.squares(states.on_contacts[lead])
    moved, whole = (np.abs(states.near_fermi_level(squares, mask)) for mask in (states.moved, 1))
    # The rounding of a precessing lead scatters too, however small its cone is.
    return np.asarray(
        ROUNDING * moved + bool(states.floquet.motion.leads) * EPSILON * np.sqrt(moved * whole)
    )


def with_interior(terms: Pumped, states: FloquetStates, request: Request) -> Pumped:
    """With the torque on the magnet, and the contacts' share of an overlap."""
    highest = request.computed_harmonics
    if request.torque:
        terms = replace(terms, on_magnet=magnet_terms(states, highest))
    if states.floquet.reduction.device.overlap is None or terms.inflow is ABSENT:
        return terms
    sharing = states.floquet.motion.lead_sidebands(states.floquet.energies, Surface.sharing)
    return replace(terms, shared=inflow_terms(states, highest, sharing))


def inflow_terms(states: FloquetStates, harmonics: int, leads: list[LeadSidebands]) -> Array:
    """What arrives from the leads: (rule, node, harmonic, contact orbital, 4)."""
    weights = [states.pair_weights(order) for order in range(harmonics + 1)]
    return np.concatenate([_arriving(states, *lead, weights) for lead in enumerate(leads)], axis=3)


def magnet_terms(states: FloquetStates, harmonics: int) -> Array:
    """Tr[Vρ] for the operators `OpenSystem.on_magnet`: (rule, node, harmonic, 2, 3)."""
    floquet, system = states.floquet, states.floquet.reduction.system
    place, drive = system.among_driven, system.device.drive
    waves = states.waves.on(floquet.reduction.driven)
    terms = np.zeros((*states.shape, harmonics + 1, 2, 3), complex)
    for index in filter(lambda index: system.on_magnet[index].any(), np.ndindex(2, 3)):
        changed = times(drive.matrix(system.on_magnet[index], place, waves.shape[2]), waves)
        for order in range(harmonics + 1):
            to, origin = shared_sidebands(floquet.count, order)
            means = np.einsum("bmic,bmic->bmc", waves[:, origin].conj(), changed[:, to])
            terms[:, :, order, index[0], index[1]] = (states.pair_weights(order) * means).sum(
                (2, 3)
            )
    return terms


def surface_charging_terms(states: FloquetStates, harmonics: int) -> Array:
    """The current that stays near the surface of each precessing lead: (rule, node, k, lead).

    Its charge changes as it turns, at the rate of (m × ṁ)·torque per unit of energy.
    """
    floquet = states.floquet
    charging = np.zeros((*states.shape, harmonics + 1, len(floquet.leads)), complex)
    if not harmonics or not states.slope.any():  # Most cold nodes lie off the Fermi level.
        return charging
    for lead, cones in floquet.motion.leads.items():
        slope = states.by_column(states.slope)[:, :, None]
        weights = [slope] * (harmonics + 2)
        torque = _arriving(states, lead, floquet.leads[lead], weights, by_charge=True).sum(3)[
            ..., 1:
        ]
        turns = [np.cross(m[:, 0], velocity[:, 0]) for m, velocity in map(cones.at, even_angles(3))]
        series = np.fft.ifft(turns, axis=0) @ floquet.reduction.device.frame
        for k in (-1, 0, 1):
            charging[:, :, 1:, lead] += torque[:, :, 1 - k : harmonics + 1 - k] @ series[k]
    return -floquet.motion.frequency * charging


def _arriving(
    states: FloquetStates,
    lead: int,
    solved: LeadSidebands,
    weights: list[Array],
    *,
    by_charge: bool = False,
) -> Array:
    """From one lead, with weights (rule, node, m, column) for each harmonic.

    `by_charge` counts the spin of holes with the opposite sign.
    """
    floquet, waves = states.floquet, states.on_contacts[lead]
    source = states.lead_source(lead, solved)
    contact = floquet.reduction.system.leads[lead].contact
    waves = charged(contact, waves) if by_charge else waves
    total = np.zeros((*states.shape, len(weights), len(contact.orbitals), 4), complex)
    parts = chunks(floquet.count, max(1, _PRODUCTS_AT_ONCE // max(1, waves[:, 0].size)))
    for part, (columns, values) in product(parts, contact.entries):
        bras, here = take_rows(waves[:, part], columns).conj(), np.arange(floquet.count)[part]
        for order, weight in enumerate(weights):
            # Pairs (m + order, m) have their wave in the lower sideband, or else in the upper one.
            lower = _paired(source, bras, here, order, weight)
            upper = _paired(source, bras, here, -order, weight) if order else lower
            total[:, :, order] += 1j * (upper.conj() * values - lower * values.conj())
    return total


def _paired(source: Array, bras: Array, here: Array, step: int, weight: Array) -> Array:
    """Σ weight · source[m + step] · bras over the sidebands `here`: (rule, node, orbital, 1)."""
    other, (_, count, _, columns) = here + step, source.shape
    valid = as_slice(np.flatnonzero((other >= 0) & (other < count)))
    weight = np.broadcast_to(weight, (*weight.shape[:2], max(count - abs(step), 0), columns))
    own = weight[:, :, as_slice(np.minimum(here, other)[valid])].transpose(1, 2, 3, 0)
    products = source[:, as_slice(other[valid])] * bras[:, valid]
    return np.asarray((products @ own).sum(1).transpose(2, 0, 1)[..., None])
