"""The Floquet problem of a magnet that is among the ports."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
from scipy import sparse

from .._arrays import Array, add_block, adjoint, as_slice, times
from .._linalg.banded import solve_banded
from .._motion.motion import Motion
from .._static.interpolated_green import InterpolatedGreen
from .._static.reduction import Reduction
from .sources import Sources
from .system import FloquetSystem, Pairs, Waves, apply_bands, shared_sidebands

_LARGE_MAGNET = 24


def has_large_magnet(motion: Motion) -> bool:
    """Whether V has so many zeros that they are worth using. A precessing lead's has none."""
    return len(motion.system.driven) > _LARGE_MAGNET and not motion.leads


class CompactFloquet(FloquetSystem):
    """Sidebands meet only on the magnet, so the problem is small, dense and block-banded."""

    def __init__(
        self, reduction: Reduction, motion: Motion, energies: Array, green: InterpolatedGreen
    ) -> None:
        super().__init__(reduction, motion, energies)
        leads = [own.reshape(energies.size, *own.shape[2:]) for own in self._resting_selfenergies]
        self._g = green(energies.ravel(), leads).on_ports.reshape(
            *energies.shape, reduction.active, reduction.active
        )
        self._driven, self._is_large = as_slice(reduction.driven), has_large_magnet(motion)

    def _free(self, sources: Sources) -> Array:
        return sources.through({0: self._g})

    def _propagate(self, sources: Array) -> Array:
        return self._g[..., self._driven] @ sources[:, :, self._driven]

    def resting_trace(self, sidebands: Array, orbitals: Array) -> Array:
        """Im g is from the optical theorem, or interpolation would give bound states a width."""
        rows = self._g[:, sidebands[:, None], orbitals]
        trace = rows[..., np.arange(len(orbitals)), orbitals].real.sum(-1).astype(complex)
        for contact, leads in zip(self.reduction.contacts, self._resting_selfenergies, strict=True):
            waves, own = rows[..., as_slice(contact)], leads[:, sidebands]
            trace += np.einsum("bnic,bnic->bn", waves @ (own - adjoint(own)), waves.conj()) / 2
        return np.asarray(trace)

    @cached_property
    def _coupling(self) -> dict[int, Array]:
        """The bands of V on the driven orbitals."""
        system = self.reduction.system
        size, place = len(system.driven), system.among_driven
        shape, drive, bands = (self.batch, self.count, size, size), system.device.drive, {}
        for order, values in self._drive.items():
            band = np.zeros((size, size), complex)
            np.add.at(band, (place[drive.rows], place[drive.columns]), values)
            bands[order] = np.broadcast_to(band, shape)
        for lead, changes in self._lead_changes.items():
            for order, change in changes.items():
                bands[order] = np.array(bands.get(order, np.zeros(shape)), complex)
                add_block(bands[order], place[system.leads[lead].contact.orbitals], change)
        return bands

    def _scatter(self, first_order: Array) -> Array:
        """(1 − Vg)⁻¹ on the driven orbitals."""
        if self._is_large and (ladder := self.motion.ladder):
            return ladder.scatter(self._g, self.reduction.driven, first_order)
        bands = self._less_vg(self._g[:, :, self._driven][..., self._driven])
        np.einsum("...ii->...i", bands[0])[...] += 1
        return solve_banded(bands, first_order)

    def _less_vg(self, g: Array) -> dict[int, Array]:
        """The bands of −Vg, by the sideband that they start from."""
        if self._is_large:
            size, place = g.shape[-2], self.reduction.system.among_driven
            drive, values = self.reduction.device.drive, np.array([*self._drive.values()])
            band, entry = np.nonzero(values)
            places = band * size + place[drive.rows[entry]], place[drive.columns[entry]]
            stacked = sparse.csr_matrix((-values[band, entry], places), (len(values) * size, size))
            return dict(zip(self._drive, np.split(times(stacked, g), len(values), 2), strict=True))
        bands, g = {order: np.zeros(g.shape, complex) for order in self._coupling}, -g
        for order, band in self._coupling.items():
            to, origin = shared_sidebands(self.count, order)
            np.matmul(band[:, to], g[:, origin], out=bands[order][:, origin])
        return bands

    def exact(self, sources: Sources) -> Waves:
        free = sources.after(self._g[:, :, self._driven])
        drive_source = self._scatter(free.through(self._coupling))

        def on(rows: Array) -> Array:
            g = self._g[:, :, as_slice(rows)]
            return sources.through({0: g}, onto=g[..., self._driven] @ drive_source)

        return Waves(sources, lambda: drive_source, on)

    def arriving(self, sources: Sources, sideband: int, born_order: int | None) -> Array:
        """s + Vψ in one sideband: (batch, port, column).

        That takes one row of (1 − Vg)⁻¹, however many sidebands the waves enter in.
        """
        size = len(self.reduction.driven)
        bands = self._less_vg(self._g[:, :, self._driven])
        back = {-order: band.swapaxes(2, 3) for order, band in bands.items()}
        within = {order: band[:, :, self._driven] for order, band in back.items()}
        row = np.zeros((self.batch, self.count, size, size), complex)
        row[:, sideband] = np.eye(size)
        if born_order:
            term = row
            for _ in range(born_order - 1):
                row = row + (term := -apply_bands(within, term))
        else:
            by_origin = {order: np.roll(band, -order, axis=1) for order, band in within.items()}
            np.einsum("...ii->...i", by_origin[0])[...] += 1
            row = solve_banded(by_origin, row)
        paths = np.zeros_like(self._g)
        paths[:, :, self._driven] = -apply_bands(back, row).swapaxes(2, 3)
        paths[:, sideband] += np.eye(self.reduction.active)
        return sources.summed(paths)

    def _t_matrix(self, columns: Array) -> Array:
        """(1 − Vg)⁻¹ V: (batch, n, driven, column, driven)."""
        size = len(self.reduction.driven)
        first = np.zeros((self.batch, self.count, size, len(columns), size), complex)
        for index, column in enumerate(columns):
            for order, band in self._coupling.items():
                if 0 <= column + order < self.count:
                    first[:, column + order, :, index] = band[:, column + order]
        return self._scatter(first.reshape(*first.shape[:3], len(columns) * size)).reshape(
            first.shape
        )

    def green_on_ports(self, columns: Array, orbitals: Array) -> Array:
        ports = self.reduction.port_of[orbitals]
        waves = self.exact(Sources.unit(self.batch, columns, ports)).on(ports)
        return waves.reshape(self.batch, self.count, len(ports), len(columns), len(ports))

    def green_on_pattern(self, pairs: Pairs) -> Array:
        rows, columns = np.transpose(pairs)
        distinct, index = np.unique(columns, return_inverse=True)
        size = self.reduction.active
        middle = np.zeros((self.batch, len(pairs), size, size), complex)
        add_block(
            middle,
            self.reduction.driven,
            self._t_matrix(distinct)[:, rows, :, index].swapaxes(0, 1),
        )
        values = self.reduction.continue_inside(
            self.energies[:, rows].ravel(),
            middle.reshape(-1, size, size),
            self.energies[:, columns].ravel(),
            bare=np.tile(rows == columns, self.batch),
        )
        return values.reshape(self.batch, len(pairs), -1)

    def middles(
        self, waves: Waves, order: int, weights: Array
    ) -> Iterator[tuple[int, int, int, Array]]:
        """The terms of `density` as g M g†: their rule, node and lower sideband, and M."""
        sources = self.dense(waves.sources)
        sources[:, :, self._driven] += waves.drive_source()
        for node, pair, rule in np.argwhere(weights.any(-1).transpose(1, 2, 0)).tolist():
            used = as_slice(np.flatnonzero(weights[rule, node, pair]))
            left, right = sources[node, pair + order][:, used], sources[node, pair][:, used]
            # Most sidebands have sources only on the magnet.
            rows = np.flatnonzero(left.any(1) | right.any(1))
            middle = np.zeros((self.reduction.active,) * 2, complex)
            add_block(
                middle, rows, left[rows] * weights[rule, node, pair, used] @ adjoint(right[rows])
            )
            yield rule, node, pair, middle

    def density(self, waves: Waves, order: int, weights: Array) -> Array:
        total = np.zeros((len(weights), self.batch, self.reduction.system.pattern.nnz), complex)
        for node, terms in groupby(self.middles(waves, order, weights), key=itemgetter(1)):
            rule, _, pair, middle = map(np.array, zip(*terms, strict=True))
            energies = self.energies[node]
            values = self.reduction.continue_inside(energies[pair + order], middle, energies[pair])
            np.add.at(total[:, node], rule, values)
        return total
