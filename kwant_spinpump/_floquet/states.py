"""The waves that the leads send into the sidebands, with the weights of the pumped part.

Every weight is a difference of Fermi functions, so only energies near the Fermi level count.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._arrays import Array, squared_rows
from .._leads.sidebands import Channels, LeadSidebands
from .._quadrature import fermi
from .._quadrature.nodes import Nodes
from .._quadrature.transitions import Transition
from .._tolerances import NARROWEST_LEVEL
from .sources import Piece, Sources
from .system import FloquetSystem, Waves, apply_bands, shared_sidebands

# −df/dE is a difference over this share of a quantum, or of a tenth of the temperature.
_SLOPE_STEP = 1e-4
_FLAT = 0.03  # The outermost sidebands have not faded if they hold this share of the mean one.


class FloquetStates:
    """Waves enter in `sidebands[entries]`, through groups of channels that share an occupation.

    A column of the waves is a pair (entry, channel). Weights begin with the axes (rule, node).
    """

    def __init__(
        self,
        floquet: FloquetSystem,
        nodes: Nodes,
        sidebands: Array,
        entries: Array,
        born_order: int | None,
    ) -> None:
        self.floquet, self.entries = floquet, entries
        self._nodes, self._sidebands = nodes, sidebands
        self.born_order, self.shape = born_order, (nodes.rules, floquet.batch)
        self.groups: list[tuple[int, slice]] = []  # The lead and the channels of each.
        shifts, width = [np.zeros((1, floquet.count))], 0
        for lead, solved in enumerate(floquet.leads):
            for group in self.incoming(lead, solved):
                channels, width = slice(width, width + group.count), width + group.count
                self.groups.append((lead, channels))
                shifts.append(np.asarray(group.shift))
        pieces = [
            piece
            for lead, solved in enumerate(floquet.leads)
            for piece in self._pieces(lead, [group.parts for group in self.incoming(lead, solved)])
        ]
        self.sources = Sources(len(entries), width, pieces)

        # Offsets of the Fermi functions, with the axes (node, sideband, entry, group).
        self._step = step = floquet.motion.frequency
        self._quanta = (sidebands * step)[None, :, None, None]
        self._base = self._quanta[:, entries].swapaxes(1, 2)
        self._jump = ((sidebands[:, None] - sidebands[entries]) * step)[None, :, :, None]
        self._start = np.stack(np.broadcast_arrays(*shifts), axis=-1)[:, None, entries, 1:]

    @cached_property
    def waves(self) -> Waves:
        floquet, order = self.floquet, self.born_order
        return floquet.born(self.sources, order) if order else floquet.exact(self.sources)

    def entering_everywhere(self) -> FloquetStates:
        entries = np.arange(self.floquet.count)
        return FloquetStates(self.floquet, self._nodes, self._sidebands, entries, self.born_order)

    @cached_property
    def lead_of_group(self) -> Array:
        """Ones in an array (group, lead)."""
        return np.eye(len(self.floquet.leads))[[lead for lead, _ in self.groups]]

    def incoming(self, lead: int, solved: LeadSidebands) -> list[Channels]:
        return solved.incoming

    def _pieces(self, lead: int, groups: list[dict[int, Array]]) -> list[Piece]:
        ports, entries = self.floquet.reduction.contacts[lead], self.entries
        columns = [channels for number, channels in self.groups if number == lead]
        return [
            Piece(ports, entries + k, channels, part[:, entries])
            for channels, parts in zip(columns, groups, strict=True)
            for k, part in parts.items()
        ]

    def _on_contact(
        self, lead: int, groups: list[dict[int, Array]], onto: Array | None = None
    ) -> Array:
        floquet, sources = self.floquet, self.sources
        own = Sources(sources.sets, sources.width, self._pieces(lead, groups))
        return own.through({0: floquet.identity[:, :, floquet.reduction.contacts[lead]]}, onto)

    @cached_property
    def on_contacts(self) -> list[Array]:
        return [self.waves.on(self.floquet.contact(n)) for n in range(len(self.floquet.leads))]

    def lead_source(self, lead: int, solved: LeadSidebands) -> Array:
        """Σψ + W on a lead's contact."""
        returned = apply_bands(solved.selfenergy, self.on_contacts[lead])
        return self._on_contact(lead, [own.parts for own in self.incoming(lead, solved)], returned)

    def leaving(self, lead: int) -> Array:
        """The waves on a contact, less the incoming ones where that matters."""
        incoming = [group.waves for group in self.incoming(lead, self.floquet.leads[lead])]
        waves = self.on_contacts[lead]
        return waves - self._on_contact(lead, incoming) if any(incoming) else waves

    def transitions(self, shift: Array | float) -> Transition:
        """(…, sideband, entry, group), into channels that are filled as f(E_sideband + shift)."""
        if not np.any(shift):
            return self._unshifted
        nodes, base, start, shifts = self._nodes, self._base, self._start, np.asarray(shift)
        if not shifts.ndim:
            return Transition.of(nodes, base, start, self._stop(shift))
        # Each node has its own steps, so all pairs of sidebands and of modes would be dear.
        arrival = Transition.of(nodes, self._quanta, 0.0, shifts[..., None, None])
        whole = self._unshifted.then(arrival)
        # Within one sideband the two shifts may cancel, and a reflection is far from faint.
        own = self.entries, np.arange(len(self.entries))
        elastic = Transition.of(nodes, base[:, 0], start[:, 0], shifts[:, self.entries, None])
        whole.window[:, :, *own], whole.heat[:, :, *own] = elastic.window, elastic.heat
        return whole

    @cached_property
    def _unshifted(self) -> Transition:
        return self._over(self._jump)

    def _over(self, jump: Array) -> Transition:
        nodes, base, start = self._nodes, self._base, self._start
        if len(start) == 1:
            return Transition.of(nodes, base, start, jump)
        departure = Transition.of(nodes, base, start, 0.0)
        return departure.then(Transition.of(nodes, base, 0.0, jump))

    def _stop(self, shift: Array | float) -> Array:
        return self._jump + (shift + np.zeros((1, self.floquet.count)))[:, :, None, None]

    def filling(self, shift: Array | float, reference: float = 0.0) -> Array:
        """(…, entry) for f(E_entry + shift) − f(E_entry + reference)."""
        start = (shift + np.zeros((1, self.floquet.count)))[:, self.entries]
        weights = self._nodes.weights(self._base[:, 0, :, 0], start, reference, fermi.window)
        return weights / (2 * np.pi)

    @cached_property
    def slope(self) -> Array:
        """(…, entry, group) for −f′ of the incoming waves."""
        resolution = _SLOPE_STEP * max(abs(self._step), self._nodes.temperature / 10)
        return self._nodes.slope_weights(self._base, self._start, resolution)[:, :, 0] / (2 * np.pi)

    def by_column(self, weights: Array) -> Array:
        """Spread the axes (entry, group) over the columns."""
        counts = [channels.stop - channels.start for _, channels in self.groups]
        columns = len(self.entries) * sum(counts)
        return np.repeat(weights, counts, axis=-1).reshape(*weights.shape[:-2], columns)

    def pair_weights(self, order: int) -> Array:
        """(…, m, column) for f_in − (f_m + f_(m+order))/2."""
        to, origin = shared_sidebands(self.floquet.count, order)
        window = self._unshifted.window
        return self.by_column(window[:, :, to] + window[:, :, origin]) / 2

    def weights_of_pair(self, lower: int, upper: int) -> Array:
        """One of those, (…, column), which spares all other pairs of a sideband and an entry."""
        return self.by_column(self._over(self._jump[:, [lower, upper]]).window.mean(2))

    @property
    def moved(self) -> Array:
        """A mask (sideband, entry) of the waves that changed sideband."""
        return np.arange(self.floquet.count)[:, None] != self.entries

    @property
    def outermost(self) -> Array:
        """A mask of the sidebands that one more quantum of the drive would leave."""
        inward = np.arange(self.floquet.count)
        return np.minimum(inward, inward[::-1]) < self.floquet.motion.stride

    def _by_orbital(self, waves: Array) -> Array:
        r"""Σ \|ψ\|² over the channels: (node, sideband, orbital, entry)."""
        return squared_rows(waves.reshape(*waves.shape[:3], len(self.entries), self.sources.width))

    def squares(self, waves: Array) -> Array:
        return np.asarray(self._by_orbital(waves).sum(2))

    @cached_property
    def _magnet_orbitals(self) -> Array:
        return self._by_orbital(self.waves.on(self.floquet.driven))

    @cached_property
    def on_magnet(self) -> Array:
        r"""Σ \|ψ\|², (node, sideband, entry)."""
        return np.asarray(self._magnet_orbitals.sum(2))

    @cached_property
    def _stirred_orbitals(self) -> Array:
        """Of Vψ. But a precessing lead's V may diverge at a band edge, unlike ψ."""
        if self.floquet.motion.leads:
            return self._magnet_orbitals
        return self._by_orbital(self.waves.drive_source())

    @cached_property
    def stirred(self) -> Array:
        """Like `on_magnet`, for a measure of what the drive does."""
        motion = self.floquet.motion
        if not motion.leads:
            return np.asarray(self._stirred_orbitals.sum(2))
        # Under a weak exchange only the unscattered part of ψ betrays a resonance, so it counts
        # like a first sideband.
        return self.on_magnet * np.where(self.moved, 1, min(motion.amplitude, 1) ** 2 / 4)

    @property
    def unresolved(self) -> Array:
        """(…, 1). A level that passes fills all sidebands of its own orbitals alike."""
        steps = np.abs(np.arange(self.floquet.count)[:, None] - self.entries)
        is_far = self.outermost[:, None] & (steps > self.floquet.motion.stride)
        squares = self._stirred_orbitals
        far = np.einsum("bnis,ns->bis", squares, is_far)
        is_flat = far > _FLAT * is_far.mean(0) * squares.sum(1) + NARROWEST_LEVEL
        return self.near_fermi_level(is_flat.any(1)[:, None]) / (2 * abs(self._step))

    @cached_property
    def _within_a_quantum(self) -> Array:
        step = abs(self._step)
        near = self._nodes.weights(self._base[:, 0, :, 0], -step, step, fermi.window)
        if self._nodes.temperature > step:
            # Waves may diverge at the band edge of each sideband, and that is no resonance.
            near = near * self._nodes.clearance[:, None]
        return near

    def near_fermi_level(self, squares: Array, counted: Array | int = 1) -> Array:
        """(…, 1): `squares` within a quantum of it, summed over the (sideband, entry) `counted`."""
        return np.einsum("rbs,bns->rb", self._within_a_quantum, squares * counted)[..., None]
