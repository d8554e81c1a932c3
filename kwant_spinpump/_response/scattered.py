"""The waves that the leads send onto a ladder, with the weights of the pumped part.

Every weight is a difference of Fermi functions, so only energies near the Fermi level count.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._common import Array
from .._solvers import fermi
from .._solvers.panels import Kernel, Nodes
from .ladder import Ladder, overlap
from .sources import Piece, Sources


class Scattered:
    """Waves enter in `sidebands[entries]`, through groups of channels that share an occupation.

    A column of the waves is a pair (entry, channel). Weights begin with the axes (rule, node).
    """

    def __init__(
        self, ladder: Ladder, nodes: Nodes, sidebands: Array, entries: Array, born_order: int | None
    ) -> None:
        self.ladder, self.entries, self._nodes = ladder, entries, nodes
        self.groups: list[tuple[int, slice]] = []  # The lead and the channels of each.
        self._pieces: list[list[Piece]] = [[] for _ in ladder.rungs]
        shifts, width = [np.zeros((1, ladder.count))], 0
        for lead, rungs in enumerate(ladder.rungs):
            for group in rungs.incoming:
                channels, width = slice(width, width + group.count), width + group.count
                self.groups.append((lead, channels))
                shifts.append(np.asarray(group.shift))
                self._pieces[lead] += [
                    Piece(ladder.network.contacts[lead], entries + k, channels, part[:, entries])
                    for k, part in group.parts.items()
                ]
        sources = Sources(len(entries), width, [piece for own in self._pieces for piece in own])
        self.waves = ladder.born(sources, born_order) if born_order else ladder.exact(sources)

        # Offsets of the Fermi functions, with the axes (node, sideband, entry, group).
        self._step = step = ladder.motion.frequency
        self._base = (sidebands[entries] * step)[None, None, :, None]
        self._jump = ((sidebands[:, None] - sidebands[entries]) * step)[None, :, :, None]
        self._start = np.stack(np.broadcast_arrays(*shifts), axis=-1)[:, None, entries, 1:]

    @cached_property
    def on_contacts(self) -> list[Array]:
        return [self.waves.on(self.ladder.contact(lead)) for lead in range(len(self._pieces))]

    def injected(self, lead: int) -> Array:
        """The sources of one lead, on its contact."""
        ladder, sources = self.ladder, self.waves.sources
        own = Sources(sources.sets, sources.width, self._pieces[lead])
        return own.through({0: ladder.identity[:, :, ladder.network.contacts[lead]]})

    def weights(self, kernel: Kernel, shift: Array | float = 0.0) -> Array:
        """(…, sideband, entry, group), into channels that are filled as f(E_sideband + shift)."""
        stop = self._jump + (shift + np.zeros((1, self.ladder.count)))[:, :, None, None]
        return self._nodes.weights(self._base, self._start, stop, kernel) / (2 * np.pi)

    @cached_property
    def window(self) -> Array:
        return self.weights(fermi.window)

    @cached_property
    def heat(self) -> Array:
        return self.weights(fermi.heat)

    @cached_property
    def slope(self) -> Array:
        """(…, entry, group) for −f′ of the incoming waves."""
        resolution = 1e-4 * max(abs(self._step), self._nodes.temperature / 10)
        return self._nodes.slope_weights(self._base, self._start, resolution)[:, :, 0] / (2 * np.pi)

    def by_column(self, weights: Array) -> Array:
        """Spread the axes (entry, group) over the columns."""
        counts = [channels.stop - channels.start for _, channels in self.groups]
        return np.repeat(weights, counts, axis=-1).reshape(*weights.shape[:-2], -1)

    def pair_weights(self, order: int) -> Array:
        """(…, m, column) for f_in − (f_m + f_(m+order))/2."""
        to, origin = overlap(self.ladder.count, order)
        return self.by_column(self.window[:, :, to] + self.window[:, :, origin]) / 2

    def near_fermi_level(self, waves: Array, *, moved: bool = False) -> Array:
        """(…, 1): Σ \\|waves\\|² within a quantum of it, or their part that changed sideband."""
        step, pairs = abs(self._step), np.ascontiguousarray(waves).view(float)
        squares = np.einsum("bnij,bnij->bnj", pairs, pairs)
        squares = squares.reshape(*squares.shape[:2], len(self.entries), -1).sum(-1)
        near = self._nodes.weights(self._base[:, 0, :, 0], -step, step, fermi.window)
        counted = self._jump[..., 0] != 0 if moved else 1
        return np.einsum("rbs,bns->rb", near, squares * counted)[..., None]
