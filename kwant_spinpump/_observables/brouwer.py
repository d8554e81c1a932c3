"""Observables to first order in the velocity of the magnet."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, adjoint, times
from .._quadrature.records import ABSENT
from .._slow.variation import Variation
from .._static.scattering import ScatteringStates
from .inflow import spin_resolved
from .records import Linear, Pumped, Request


def linear_terms(x: Variation, y: Variation, mixing: Sequence[int], damping: bool) -> Linear:
    """g↑↓ of the leads `mixing`, and D if asked for: "Linear response" of docs/theory.md."""
    batch = len(x.source)
    g, tensor = np.zeros((batch, 1, len(mixing)), complex), np.zeros((batch, 1, 2, 2))
    for lead in range(len(x.states.surfaces)) if damping else mixing:
        changes = x.smatrix(lead), y.smatrix(lead)
        if damping:
            flat = np.stack(changes, axis=1).reshape(batch, 2, -1)
            tensor[:, 0] += (flat @ adjoint(flat)).real / (4 * np.pi)
        if lead in mixing:
            g[:, 0, mixing.index(lead)] = _mixing(x.states, lead, *changes)
    return Linear(x.states.weight_on_magnet, g, tensor)


def _mixing(states: ScatteringStates, lead: int, dx: Array, dy: Array) -> Array:
    device, smatrix = states.reduction.device, states.smatrix(lead)

    def spin_of(number: int) -> Array:
        return np.tensordot(device.frame, states.channel_spin(number), 1)

    spin = spin_of(lead)
    # The quanta absorbed less those emitted: half of |dx + i dy|² − |dx − i dy|².
    real = 2 * _traces(spin, dx, dy)[:, 3].imag
    for number in device.precessing:
        # The Berry phase of the magnet's modes shifts the Fermi levels of its two spins.
        transmitted = smatrix[:, :, states.columns[number]]
        real += _traces(spin, transmitted @ spin_of(number)[2] / 2, transmitted)[:, 3].real
    imaginary = -(_traces(spin, dx, smatrix)[:, 1] + _traces(spin, dy, smatrix)[:, 2]).imag
    return real + 1j * imaginary


def instant_terms(moving: Variation, tau: float, frequency: float, request: Request) -> Pumped:
    """One instant's term of each Fourier sum: "Brouwer's formula" of docs/theory.md."""
    states, rate = moving.states, frequency / (2 * np.pi)
    batch, count = len(moving.source), len(states.surfaces)
    currents, moved = np.zeros((batch, count, 4)), np.zeros((batch, 1))
    conductance = np.zeros((batch, 1, count, count))
    for lead in range(count):
        smatrix, change = states.smatrix(lead), moving.smatrix(lead)
        currents[:, lead] = -rate * _traces(states.channel_spin(lead), change, smatrix).imag
        moved[:, 0] += (np.abs(change) ** 2).sum((1, 2))
        for source in set(range(count)) - {lead}:
            probabilities = np.abs(smatrix[:, :, states.columns[source]]) ** 2
            conductance[:, 0, lead, source] = probabilities.sum((1, 2)) / (2 * np.pi)
    charging = np.zeros((batch, count))
    for lead, generator in moving.generators.items():
        spin = times(generator, states.on_contact(lead, states.waves))
        charging[:, lead] = -2 * rate * (states.lead_source(lead) * spin.conj()).imag.sum((1, 2))
    currents = request.observable(currents)
    phases = np.exp(1j * tau * np.arange(request.computed_harmonics + 1))

    def fourier(array: Array) -> Array:
        return np.einsum("k,b...->bk...", phases, array)

    return Pumped(
        resonance_indicator=states.weight_on_magnet,
        dc=currents[:, None],
        ac=fourier(currents)[:, 1:],
        surface_charging=fourier(charging),
        gross=abs(rate) * moved,
        power=np.pi * rate**2 * moved,
        conductance=conductance,
        inflow=fourier(rate * _inflow(moving)) if request.local else ABSENT,
        density=fourier(rate * _density(moving)) if request.local else ABSENT,
        term_size=abs(rate) * np.abs(moving.source * states.waves).sum((1, 2))[:, None],
    )


def _density(moving: Variation) -> Array:
    """ρ = i(Ψ′Ψ† − ΨΨ′†)/2, on the root of a compact reduction, or else on the pattern."""
    reduction, waves, slope = moving.states.reduction, moving.states.waves, moving.waves
    if reduction.compact:
        return 0.5j * (slope @ adjoint(waves) - waves @ adjoint(slope))
    ones = np.ones((waves.shape[2], 1))
    products = reduction.products(slope, waves, ones) - reduction.products(waves, slope, ones)
    return 0.5j * products[..., 0]


def _inflow(moving: Variation) -> Array:
    """The current of that ρ from the leads: (energy, contact orbital, 4)."""
    states, parts = moving.states, []
    for lead, contact in enumerate(states.contacts):
        own, own_slope = (
            spin_resolved(contact, states.on_contact(lead, array)).conj()
            for array in (states.waves, moving.waves)
        )
        flux = moving.lead_source(lead) * own - states.lead_source(lead) * own_slope
        parts.append(np.moveaxis(flux.real.sum(-1), 0, -1))
    return np.concatenate(parts, axis=1)


def _traces(spin: Array, left: Array, right: Array) -> Array:
    """Tr[O · left · right†] for O = 1, Sx, Sy, Sz, given σ among the channels: (batch, 4)."""
    product = left @ adjoint(right)
    charge = np.trace(product, axis1=1, axis2=2)
    return np.column_stack([charge, np.einsum("obij,bji->bo", spin, product) / 2])
