"""The integrands of the pumped part, from the waves that the leads send in.

Every term carries a difference of Fermi functions, so only energies near the Fermi level count.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._common import Array, adjoint
from .._leads.sidebands import Channels
from .._leads.static import channel_spin
from .._solvers import fermi
from .._solvers.panels import Kernel, Nodes
from .._solvers.quadrature import Values
from .inflow import spin_resolved
from .ladder import Ladder, apply_bands, overlap
from .network import as_slice
from .sources import Piece, Sources


class Terms:
    """Weighted terms (rule, node, …) for waves that enter in `sidebands[entries]`."""

    def __init__(
        self, ladder: Ladder, nodes: Nodes, sidebands: Array, entries: Array, born_order: int | None
    ) -> None:
        self._ladder, self._nodes, self._entries = ladder, nodes, entries
        self._leads = ladder.network.model.leads
        groups = [(n, group) for n, rungs in enumerate(ladder.rungs) for group in rungs.incoming]
        self._lead_of_group = np.array([lead for lead, _ in groups], int)
        counts = [group.count for _, group in groups]
        self._group_of_column = np.repeat(np.arange(len(groups)), counts)
        self._membership = np.eye(len(groups))[self._group_of_column]
        self._pieces = [
            (
                lead,
                Piece(
                    ladder.network.contacts[lead],
                    entries + offset,
                    slice(stop - group.count, stop),
                    part[:, entries],
                ),
            )
            for (lead, group), stop in zip(groups, np.cumsum(counts), strict=True)
            for offset, part in group.parts.items()
        ]
        sources = Sources(len(entries), sum(counts), [piece for _, piece in self._pieces])
        self._waves = (
            ladder.exact(sources) if born_order is None else ladder.born(sources, born_order)
        )

        # Axes of the weights: (node, sideband, entry, group).
        self._frequency = frequency = ladder.motion.frequency
        self._base = (sidebands[entries] * frequency)[None, None, :, None]
        self._jump = ((sidebands[:, None] - sidebands[entries]) * frequency)[None, :, :, None]
        shifts = np.broadcast_arrays(np.zeros((1, ladder.count)), *(g.shift for _, g in groups))
        self._start = np.stack(shifts, axis=-1)[:, None, entries, 1:]

    def _shift(self, group: Channels) -> Array:
        """Of the shape (node, sideband), or (1, sideband) if no node differs."""
        return group.shift + np.zeros((1, self._ladder.count))

    def _weights(self, kernel: Kernel, shift: Array | float = 0.0) -> Array:
        return self._nodes.weights(self._base, self._start, self._jump + shift, kernel) / (
            2 * np.pi
        )

    @cached_property
    def _plain_weights(self) -> dict[Kernel, Array]:
        """For outgoing channels that are filled by the energy of their sideband."""
        return {kernel: self._weights(kernel) for kernel in (fermi.window, fermi.heat)}

    @cached_property
    def _slope(self) -> Array:
        """Weights (rule, node, entry, group) for −f′ of the incoming waves."""
        resolution = 1e-4 * max(abs(self._frequency), self._nodes.temperature / 10)
        return self._nodes.slope_weights(self._base, self._start, resolution)[:, :, 0] / (2 * np.pi)

    def _by_group(self, array: Array) -> Array:
        """Sum the last axis, of columns, into (entry, group)."""
        shape = (*array.shape[:-1], len(self._entries), len(self._group_of_column))
        return array.reshape(shape) @ self._membership

    def _on_contact(self, lead: int) -> Array:
        return self._waves.values[:, :, as_slice(self._ladder.contact(lead))]

    def _probabilities(self, lead: int, group: Channels, spin: bool) -> Array:
        """Tr[O t t†] into a group of channels, as (O, node, sideband, entry, group)."""
        waves = self._on_contact(lead)
        amplitudes = adjoint(group.parts[0]) @ waves
        for offset in group.parts.keys() - {0}:
            to, origin = overlap(waves.shape[1], offset)
            amplitudes[:, origin] += adjoint(group.parts[offset][:, origin]) @ waves[:, to]
        pairs = amplitudes.view(float)
        operated = [amplitudes]
        if spin:
            operated += list(
                channel_spin(self._leads[lead].contact, group.parts[0]) / 2 @ amplitudes
            )
        sums = np.array([np.einsum("bncj,bncj->bnj", pairs, o.view(float)) for o in operated])
        return self._by_group(sums[..., ::2] + sums[..., 1::2])

    def dc(self, conserved: Array) -> Values:
        """Currents, absorbed power and conductances, from the Floquet scattering matrix."""
        ladder, count = self._ladder, len(self._leads)
        current = np.zeros((2, ladder.batch, 1, count, 4))
        conductance = np.zeros((2, ladder.batch, 1, count, count))
        power, gross = np.zeros((2, 2, ladder.batch, 1))
        for lead, rungs in enumerate(ladder.rungs):
            for group in rungs.outgoing:
                flows = self._probabilities(lead, group, conserved[lead].any())
                shift = self._shift(group)[:, :, None, None]
                window, heat = (
                    self._weights(kernel, shift) if shift.any() else self._plain_weights[kernel]
                    for kernel in (fermi.window, fermi.heat)
                )
                current[:, :, 0, lead, : len(flows)] += np.einsum("rbnsg,obnsg->rbo", window, flows)
                power[..., 0] += np.einsum("rbnsg,bnsg->rb", heat, flows[0])
                gross[..., 0] += np.einsum("rbnsg,bnsg->rb", np.abs(window), flows[0])
                from_leads = np.eye(count)[self._lead_of_group] * (np.arange(count) != lead)
                conductance[:, :, 0, lead] += (
                    np.einsum("rbsg,bnsg->rbg", self._slope, flows[0]) @ from_leads
                )
        values = {"current": current, "power": power, "gross": gross, "conductance": conductance}
        return values | self._on_magnet()

    def _on_magnet(self) -> Values:
        """Σ \\|ψ\\|² on the magnet near the Fermi level, and its part that has changed sideband.

        The first has the long tails that betray a narrow resonance.
        """
        pairs = self._waves.values[:, :, as_slice(self._ladder.network.driven)]
        weight = self._by_group((pairs.real**2 + pairs.imag**2).sum(2)).sum(-1)
        step = abs(self._frequency)
        near = self._nodes.weights(self._base[:, 0, :, 0], -step, step, fermi.window)
        moved = weight * (self._jump[..., 0] != 0)
        return {
            name: np.einsum("rbs,bns->rb", near, array)[..., None]
            for name, array in (("probe", weight), ("moved", moved))
        }

    def _pair_weights(self, order: int) -> Array:
        """f_in − (f_m + f_(m+order))/2, as (rule, node, m, column)."""
        window = self._plain_weights[fermi.window]
        to, origin = overlap(self._ladder.count, order)
        mean = (window[:, :, to] + window[:, :, origin])[..., self._group_of_column] / 2
        return mean.reshape(*mean.shape[:3], -1)

    def _fluxes(self, lead: int, weights: list[Array]) -> Array:
        """What arrives from a lead, for weights (rule, node, m, column) of each harmonic."""
        ladder, sources, waves = self._ladder, self._waves.sources, self._on_contact(lead)
        own = Sources(sources.sets, sources.width, [p for n, p in self._pieces if n == lead])
        injected = own.dense(ladder.batch, ladder.count, len(ladder.network.ports))
        force = apply_bands(ladder.rungs[lead].selfenergy, waves)
        force += injected[:, :, ladder.network.contacts[lead]]
        resolved, rows = spin_resolved(self._leads[lead].contact, waves), []
        for order, weight in enumerate(weights):
            to, origin = overlap(ladder.count, order)
            flux = force[:, to] * resolved[:, :, origin].conj()
            flux -= force[:, origin].conj() * resolved[:, :, to]
            rows.append(-1j * (flux @ np.moveaxis(weight, 0, -1)).sum(2).transpose(3, 1, 2, 0))
        return np.stack(rows, axis=2)

    def inflow(self, harmonics: int) -> Array:
        """What arrives from the leads: (rule, node, harmonic, contact orbital, 4)."""
        weights = [self._pair_weights(order) for order in range(harmonics + 1)]
        return np.concatenate([self._fluxes(n, weights) for n in range(len(self._leads))], axis=3)

    def stored(self, harmonics: int) -> Array:
        """The current that stays near the surface of each precessing lead: (rule, node, k, lead).

        Their charge changes as they turn, at the rate of (m × ṁ)·torque per unit of energy.
        """
        ladder, instants = self._ladder, 2 * np.pi * np.arange(3) / 3
        stored = np.zeros((2, ladder.batch, harmonics + 1, len(self._leads)), complex)
        slope = self._slope[..., self._group_of_column].reshape(2, ladder.batch, 1, -1)
        for lead, cones in ladder.motion.leads.items():
            torque = self._fluxes(lead, [slope] * (harmonics + 2)).sum(3)[..., 1:]
            turns = [np.cross(m[:, 0], v[:, 0]) for m, v in map(cones.at, instants)]
            series = np.fft.ifft(turns, axis=0) @ ladder.network.device.frame
            for order in (-1, 0, 1):
                stored[:, :, 1:, lead] += (
                    torque[:, :, 1 - order : harmonics + 1 - order] @ series[order]
                )
        return -self._frequency * stored

    def density(self, harmonics: int) -> Array:
        """ρ on the model's pattern: (rule, node, harmonic, entry)."""
        rows = [
            self._ladder.density(self._waves, order, self._pair_weights(order))
            for order in range(harmonics + 1)
        ]
        return np.stack(rows, axis=2)
