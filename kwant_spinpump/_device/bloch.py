"""A system from `wraparound` as a Fourier sum, so that it is not read anew at each momentum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, largest
from .._tolerances import MISMATCH, ROUNDING
from .drive import Drive
from .lead_data import Cells, LeadData, PeriodicLead
from .spin_parts import entries

_GENERIC = np.array([[0.731, -2.419, 1.177], [-1.683, 0.917, 2.871]])
_MOST_NUMBERS = 2**22


@dataclass(frozen=True)
class Matrices:
    """All that a reading finds, in the user's unit."""

    given: Sparse
    drive: Drive
    leads: Sequence[LeadData]

    def flat(self) -> list[Sparse]:
        size = self.given.shape[0]
        found = [
            self.given,
            *(self.drive.matrix(c, np.arange(size), size) for c in self.drive.coefficients),
        ]
        for lead in self.leads:
            assert isinstance(lead, PeriodicLead)
            cells = [own for own in (lead.hamiltonian, lead.exchange) if own is not None]
            found += [matrix for own in cells for matrix in (own.within, own.hopping)]
        return found

    @property
    def form(self) -> object:
        """What must be the same at all momenta."""
        leads = [
            (lead.exchange is None, lead.is_paired)
            for lead in self.leads
            if isinstance(lead, PeriodicLead)
        ]
        return self.given.shape, self.drive.powers.tolist(), self.drive.lowest_height, leads


class FourierSum:
    """Its coefficients come from a grid of momenta, and generic momenta confirm them."""

    def __init__(self, samples: Sequence[Matrices], grid: Array, orders: Array) -> None:
        self._first, self._orders = samples[0], orders
        transform = np.exp(-1j * orders @ grid.T) / len(grid)
        groups = list(zip(*(sample.flat() for sample in samples), strict=True))
        patterns = [
            sum(map(abs, group[1:]), abs(group[0])).tocsr().sorted_indices() for group in groups
        ]
        terms = len(self._first.drive.coefficients)
        patterns[1 : terms + 1] = [
            sum(patterns[2 : terms + 1], patterns[1]).sorted_indices()
        ] * terms
        for pattern in patterns:
            pattern.eliminate_zeros()
        self._patterns, self._series = patterns, []
        for pattern, group in zip(patterns, groups, strict=True):
            series = transform @ np.array([entries(matrix, *pattern.nonzero()) for matrix in group])
            self._series.append(series * (np.abs(series) > ROUNDING / 100 * largest(series)))
        self._entries = patterns[1].nonzero()
        self._conserved = [
            _common([s.leads[n] for s in samples]) for n in range(len(self._first.leads))
        ]

    @classmethod
    def attempt(
        cls, read: Callable[[Array], Matrices | None], dimensions: int, budget: int
    ) -> FourierSum | None:
        """With the shortest reach that fits, unless that takes more than `budget` readings."""
        for reach in range(1, budget):
            orders = np.array(list(product(range(-reach, reach + 1), repeat=dimensions)))
            if (budget := budget - len(orders) - len(_GENERIC)) < 0:
                break
            grid, generic = (
                2 * np.pi * orders / (2 * reach + 1) + 0.3,
                np.resize(_GENERIC, (2, dimensions)),
            )
            found = [read(momenta) for momenta in (*generic, *grid)]
            samples = [sample for sample in found if sample is not None]
            if len(samples) < len(found) or any(s.form != samples[0].form for s in samples):
                break
            if len(orders) * sum(matrix.nnz for matrix in samples[0].flat()) > _MOST_NUMBERS:
                break
            series = cls(samples[2:], grid, orders)
            if all(map(series._gives, samples[:2], generic)):
                return series
        return None

    def _gives(self, sample: Matrices, momenta: Array) -> bool:
        pairs = zip(self.at(momenta).flat(), sample.flat(), strict=True)
        return max(largest(a - b) for a, b in pairs) <= ROUNDING / 10 * max(
            map(largest, sample.flat())
        )

    def at(self, momenta: Array) -> Matrices:
        phases = np.exp(1j * self._orders @ momenta)
        values, terms = [phases @ series for series in self._series], len(self._first.drive.powers)
        rows, columns = self._entries
        drive = replace(
            self._first.drive,
            rows=rows,
            columns=columns,
            coefficients=np.array(values[1 : terms + 1]),
        )
        matrices = (
            sparse.csr_matrix(
                (values[n], self._patterns[n].indices, self._patterns[n].indptr),
                self._patterns[n].shape,
            )
            for n in (0, *range(terms + 1, len(values)))
        )
        given, leads = next(matrices), []
        for lead, conserved in zip(self._first.leads, self._conserved, strict=True):
            assert isinstance(lead, PeriodicLead)
            own = Cells(next(matrices), next(matrices))
            exchange = None if lead.exchange is None else Cells(next(matrices), next(matrices))
            leads.append(replace(lead, hamiltonian=own, exchange=exchange, conserved=conserved))
        return Matrices(given, drive, leads)


def _common(leads: Sequence[LeadData]) -> Array:
    """The projector on the spin directions that are conserved at all momenta."""
    projectors = [lead.conserved for lead in leads if isinstance(lead, PeriodicLead)]
    weights, directions = np.linalg.eigh(np.mean(projectors, axis=0))
    kept = directions[:, weights > 1 - MISMATCH]
    return kept @ kept.T
