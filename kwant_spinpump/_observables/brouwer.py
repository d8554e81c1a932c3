"""Observables to first order in the velocity of the magnet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array, adjoint, squared_rows, times
from .._leads.static import among_channels
from .._leads.surface import Surface, View, as_it_is
from .._quadrature.records import ABSENT
from .._slow.variation import Variation
from .._static.scattering import ScatteringStates
from .inflow import charged, into_leads, spin_resolved
from .records import Linear, Pumped, Request


def linear_terms(
    x: Variation, y: Variation, request: Request, mixing: Sequence[int], damping: bool
) -> Linear:
    """g↑↓ of the leads `mixing`, and D if asked for: "Linear response" of docs/theory.md."""
    batch, frame = len(x.states.waves), x.states.reduction.device.frame
    g, tensor = np.zeros((batch, 1, len(mixing)), complex), np.zeros((batch, 1, 2, 2))
    for lead in range(len(x.states.surfaces)) if damping else mixing:
        changes = x.smatrix(lead), y.smatrix(lead)
        if damping:
            flat = np.stack(changes, axis=1).reshape(batch, 2, -1)
            tensor[:, 0] += (flat @ adjoint(flat)).real / (4 * np.pi)
        if lead in mixing:
            spin = _spin_in_channels(x.states, lead, *changes) @ request.conserved[lead]
            if request.on_bonds[lead].any():
                spin += _spin_on_bonds(x, y, lead) @ request.on_bonds[lead]
            along_x, along_y, dc = np.einsum("abi,ai->ab", spin, frame)
            g[:, 0, mixing.index(lead)] = dc + 1j * (along_x + along_y)
    return Linear(mixing=g, damping=tensor if damping else ABSENT)


def _spin_in_channels(states: ScatteringStates, lead: int, dx: Array, dy: Array) -> Array:
    """Spin currents (3, energy, 3): 2π K for m_x, the same for m_y, and 4π I_dc/(Ω sin²θ)."""
    smatrix, dx, dy = states.as_waves(lead, states.smatrix(lead), dx, dy)
    spin = states.contacts[lead].spin_between
    # The quanta absorbed less those emitted: half of |dx + i dy|² − |dx − i dy|².
    dc = 2 * spin(dy, dx).imag
    for columns, shift in _fermi_shifts(states):
        dc += spin(smatrix[:, :, columns], smatrix[:, :, columns] @ shift).real
    return np.array([*(-spin(smatrix, change).imag for change in (dx, dy)), dc])


def _spin_on_bonds(x: Variation, y: Variation, lead: int) -> Array:
    """The same where the lead attaches, with i(OΣ − Σ†O) in the place of OΓ."""
    states, contact = x.states, x.states.contacts[lead]
    selfenergy = states.surfaces[lead].selfenergy
    waves, dx, dy = (states.on_contact(lead, a) for a in (states.waves, x.waves, y.waves))

    def current(left: Array, right: Array) -> Array:
        one, other = (
            (spin_resolved(contact, a).conj() * (selfenergy @ b)).sum((2, 3)).T
            for a, b in ((right, left), (left, right))
        )
        return 1j * (one - other.conj())

    dc = 2 * current(dx, dy).imag
    for columns, shift in _fermi_shifts(states):
        dc += current(waves[:, :, columns] @ shift, waves[:, :, columns]).real
    return np.array([*(-_inflow_from(v, lead).sum(1) for v in (x, y)), dc])[..., 1:]


def _fermi_shifts(states: ScatteringStates) -> Iterator[tuple[slice, Array]]:
    """The Berry phase of a precessing lead's modes shifts the Fermi levels of its two spins."""
    device = states.reduction.device
    for lead in device.precessing:
        spin = states.contacts[lead].sigma(device.frame[2] / 2)
        yield states.columns[lead], among_channels(spin, states.surfaces[lead].incoming)


def instant_terms(moving: Variation, tau: float, frequency: float, request: Request) -> Pumped:
    """One instant's term of each Fourier sum: "Brouwer's formula" of docs/theory.md."""
    states, rate = moving.states, frequency / (2 * np.pi)
    batch, count = len(moving.source), len(states.surfaces)
    currents, moved = np.zeros((batch, count, 4)), np.zeros((batch, 1, count))
    conductance = np.zeros((batch, 1, count, count))
    for lead in range(count):
        smatrix, change = states.smatrix(lead), moving.smatrix(lead)
        currents[:, lead] = rate * _brouwer(moving, lead, change)
        moved[:, 0, lead] = (np.abs(change) ** 2).sum((1, 2))
        for source in set(range(count)) - {lead}:
            probabilities = np.abs(smatrix[:, :, states.columns[source]]) ** 2
            conductance[:, 0, lead, source] = probabilities.sum((1, 2)) / (2 * np.pi)
    charging = np.zeros((batch, count))
    for lead, generator in moving.generators.items():
        spin = charged(
            states.contacts[lead], times(generator, states.on_contact(lead, states.waves))
        )
        charging[:, lead] = -2 * rate * (states.lead_source(lead) * spin.conj()).imag.sum((1, 2))
    inflow, on_bonds = ABSENT, None
    if request.local or request.needs_bonds:
        inflow = rate * np.concatenate([_inflow_from(moving, lead) for lead in range(count)], 1)
        on_bonds = into_leads(states.reduction.system, inflow)
    currents = request.lead_currents(currents, on_bonds)
    by_orbital = squared_rows(states.on_magnet)[:, None]
    phases = np.exp(1j * tau * np.arange(request.computed_harmonics + 1))

    def fourier(array: Array) -> Array:
        return np.einsum("k,b...->bk...", phases, array)

    terms = Pumped(
        resonance_indicator=by_orbital.sum(2),
        by_orbital=by_orbital,
        dc=currents[:, None],
        ac=fourier(currents)[:, 1:],
        surface_charging=fourier(charging),
        gross=abs(rate) * moved,
        hurried=abs(rate) * moved.sum(-1) * states.phase_gained(frequency),
        power=np.pi * rate**2 * moved.sum(-1),
        conductance=conductance,
        inflow=fourier(inflow) if request.local else ABSENT,
        density=fourier(rate * _density(moving)) if request.local else ABSENT,
        term_size=abs(rate) * _term_size(moving, request.bond_leads)[:, None],
    )
    if not request.local or states.reduction.device.overlap is None:
        return terms
    shared = [_inflow_from(moving, lead, Surface.sharing) for lead in range(count)]
    return replace(
        terms,
        shared=fourier(rate * np.concatenate(shared, axis=1)),
        energy_density=np.einsum("b,b...->b...", states.energies, terms.density),
    )


def _term_size(moving: Variation, bond_leads: list[int]) -> Array:
    """Of what alternates within a period, on the magnet and on the bonds to these leads."""
    states = moving.states
    size = np.abs(moving.source * states.on_magnet).sum((1, 2))
    for lead in bond_leads:
        factors = states.lead_source(lead), states.on_contact(lead, moving.waves)
        size += np.prod([np.linalg.norm(own, axis=(1, 2)) for own in factors], axis=0)
    return np.asarray(size)


def _brouwer(moving: Variation, lead: int, change: Array) -> Array:
    """−Im Tr[O δS S†] into one lead: (energy, 4)."""
    states, contact = moving.states, moving.states.contacts[lead]
    smatrix, change = states.as_waves(lead, states.smatrix(lead), change)
    charge = np.einsum("bic,bic->b", smatrix.conj(), charged(contact, change))
    return -np.column_stack([charge, contact.spin_between(smatrix, change)]).imag


def velocity_currents(moving: Variation, request: Request) -> Array:
    """Brouwer's currents for a unit velocity, (energy, lead, 4), while no lead turns."""
    leads, on_bonds = range(len(moving.states.surfaces)), None
    in_channels = np.stack([_brouwer(moving, n, moving.smatrix(n)) for n in leads], axis=1)
    if request.needs_bonds:
        on_bonds = -np.stack([_inflow_from(moving, lead).sum(1) for lead in leads], axis=1)
    return request.lead_currents(in_channels, on_bonds) / (2 * np.pi)


def _density(moving: Variation) -> Array:
    """ρ = i(Ψ′Ψ† − ΨΨ′†)/2, on the root of a compact reduction, or else on the pattern."""
    reduction, waves, slope = moving.states.reduction, moving.states.waves, moving.waves
    if reduction.compact:
        return 0.5j * (slope @ adjoint(waves) - waves @ adjoint(slope))
    ones = np.ones((waves.shape[2], 1))
    products = reduction.products(slope, waves, ones) - reduction.products(waves, slope, ones)
    return 0.5j * products[..., 0]


def _inflow_from(moving: Variation, lead: int, view: View = as_it_is) -> Array:
    """The current of that ρ from a lead: (energy, contact orbital, 4)."""
    states = moving.states
    own, own_slope = (
        spin_resolved(states.contacts[lead], states.on_contact(lead, array)).conj()
        for array in (states.waves, moving.waves)
    )
    flux = moving.lead_source(lead, view) * own - states.lead_source(lead, view) * own_slope
    return np.moveaxis(flux.real.sum(-1), 0, -1)
