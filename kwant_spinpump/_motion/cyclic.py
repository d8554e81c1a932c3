"""A cycle of parameters applied to a device, which rests at its time average."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, largest
from .._device.drive import Drive
from .._device.fourier import fourier_series
from .._device.variations import Variations
from .._static.open_system import OpenSystem
from ..cycle import Cycle
from .motion import Motion


@dataclass(frozen=True)
class Cyclic(Motion):
    series: dict[int, Array]

    @classmethod
    def of(cls, system: OpenSystem, cycle: Cycle, variations: Variations) -> Cyclic:
        device = system.device
        rows, columns, series = fourier_series(variations, cycle)
        mean = sparse.csr_matrix((series.pop(0), (rows, columns)), device.hamiltonian.shape)
        sizes = sum(map(np.abs, series.values()), np.zeros(len(rows)))
        moves = (sizes > 0) | (sizes > 0)[np.lexsort((rows, columns))]
        drive = Drive.on(rows[moves], columns[moves], sizes[moves])
        driven = system.changed(device.driven_by(drive, (mean + mean.conj().T) / 2))
        series = {order: values[moves] for order, values in series.items()}
        return cls(driven, cycle.frequency / device.unit, {}, series)

    @cached_property
    def amplitude(self) -> float:
        return largest(np.asarray(sum(map(np.abs, self.series.values()))))

    @property
    def strength(self) -> float:
        return 1

    @cached_property
    def harmonics(self) -> dict[int, Array]:
        return {0: np.zeros(len(self.system.device.drive.rows), complex)} | self.series

    @cached_property
    def highest_linear(self) -> int:
        return max(self.series, default=1)

    @property
    def highest_strong(self) -> int:
        return int(np.flatnonzero(self.prominent.any(1)).max(initial=1))

    def at(self, tau: float) -> tuple[Array, Array]:
        orders, values = np.array(list(self.harmonics)), np.array(list(self.harmonics.values()))
        phases = np.exp(-1j * orders * tau)
        return phases @ values, -1j * orders * phases @ values

    def scaled(self, factor: float, *, by_order: bool = False) -> Cyclic:
        series = {k: factor ** (abs(k) if by_order else 1) * v for k, v in self.series.items()}
        return replace(self, series=series)
