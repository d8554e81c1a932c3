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

_PROMINENT = 1e-4  # The share of the largest harmonic, below which one has no effect of its own.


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

    @cached_property
    def _prominent(self) -> dict[int, float]:
        sizes = {order: largest(values) for order, values in self.series.items() if order > 0}
        return {k: size for k, size in sizes.items() if size > _PROMINENT * max(sizes.values())}

    @property
    def highest_strong(self) -> int:
        return max(self._prominent, default=1)

    @property
    def stride(self) -> int:
        """The highest harmonic that stands out from the one below it."""
        peaks = [k for k, size in self._prominent.items() if size > self._prominent.get(k - 1, 0)]
        return max(min(2, self.highest_linear), *peaks, 1)

    def at(self, tau: float) -> tuple[Array, Array]:
        orders, values = np.array(list(self.harmonics)), np.array(list(self.harmonics.values()))
        phases = np.exp(-1j * orders * tau)
        return phases @ values, -1j * orders * phases @ values

    def scaled(self, factor: float, *, by_order: bool = False) -> Cyclic:
        series = {k: factor ** (abs(k) if by_order else 1) * v for k, v in self.series.items()}
        return replace(self, series=series)
