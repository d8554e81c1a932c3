"""Which energies of a lead are reached by a Taylor series, and from where."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Array, chunks, padded_to
from .chain import Chain
from .modes import Modes
from .recent import Recent
from .series import Series
from .surface import Surface

# A series pays for so many energies, each this close to the next, in units of the hopping.
_SHORTEST_RUN, _CLOSE = 4, 3e-4
_STARTS = 3  # So many are kept. A block may serve a normal lead and both spins of a magnetic one.
Solver = Callable[[Array], list[Surface]]


class Nearby:
    """Close energies may come in one call or, as those of a cold window do, in a dozen."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._asked = Recent[float, int](_STARTS)  # How many energies around each start.
        self._series = Recent[float, list[Series]](_STARTS)  # There is none from a rough start.

    def forget(self) -> None:
        self._asked.clear()

    def reached(self, ordered: Array, exactly: Solver) -> Iterator[tuple[Array, Modes]]:
        """Some of these real energies, and their modes."""
        if len(ordered) and ordered[-1] - ordered[0] <= 2 * _CLOSE:
            yield from self._with_earlier(ordered, exactly)
            return
        runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > _CLOSE) + 1)
        runs = [run for run in runs if len(run) >= _SHORTEST_RUN]
        for part in chunks(len(runs), self._chain.batch):
            middles = np.array([run[len(run) // 2] for run in runs[part]])
            for items, series in self._started(middles, exactly(middles)):
                yield _summed(series, middles[items], [runs[part][n] for n in items])

    def _with_earlier(self, run: Array, exactly: Solver) -> Iterator[tuple[Array, Modes]]:
        middle = float(run[len(run) // 2])
        start = next((known for known in [*self._asked] if abs(known - middle) <= _CLOSE), middle)
        self._asked.keep({start: (asked := self._asked.pop(start, 0) + len(run))})
        if asked >= _SHORTEST_RUN and (run != start).any():
            surfaces = exactly(starts := np.array([start]))
            if (kept := self._series.pop(start, None)) is None:
                kept = [series for _, series in self._started(starts, surfaces)]
            yield from [_summed(series, starts, [run]) for series in kept]
            self._series.keep({start: kept})

    def _started(self, starts: Array, surfaces: list[Surface]) -> Iterator[tuple[Array, Series]]:
        """One series for all `starts` with as many channels, and their indices."""
        chain = self._chain
        counts = np.array([own.incoming.shape[2] if own.is_sharp else -1 for own in surfaces])
        for count in {*counts.tolist()} - {-1}:
            items = np.flatnonzero(counts == count)
            cells = starts[items, None, None] * np.eye(len(chain.cell)) - chain.cell
            leads = np.concatenate([surfaces[n].selfenergy for n in items]) / chain.scale
            yield items, Series(cells - padded_to(leads, cells.shape), chain.factors, count)


def _summed(series: Series, starts: Array, runs: list[Array]) -> tuple[Array, Modes]:
    others = [run[run != start] for start, run in zip(starts, runs, strict=True)]
    reached, modes = series.at([own - start for start, own in zip(starts, others, strict=True)])
    return np.concatenate(others)[reached], modes
