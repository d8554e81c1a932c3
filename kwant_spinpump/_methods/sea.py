"""The sum of the Fermi sea over poles and sidebands."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._arrays import Sparse, largest
from .._device.lead_data import PeriodicLead
from .._device.overlap import smallest_eigenvalue
from .._floquet.cutoff import LONGEST, converged, cutoffs
from .._floquet.factory import FloquetFactory
from .._motion.motion import Motion
from .._observables.records import Harmonics, Request
from .._observables.sea import SeaTerms
from .._quadrature.poles import Poles, fermi_poles, sums_by_run
from .._quadrature.records import change_ratio, total
from .._tolerances import RESIDUE
from .terms import Term

# The sea is much larger than the pumped part that it is added to, so it gets this share of rtol.
_SEA_SHARE = 1e-2
# Margins of the spectrum. S may be smaller where a lead attaches than on either side, and nothing
# bounds the band of a self-energy function.
_OVERLAP_MARGIN, _ENDLESS_BAND = 10, 2e3
_MOST_RUNS = 6  # Each keeps a result of its own.


class Sea:
    """Of a sum of exact motions."""

    def __init__(self, terms: list[Term], request: Request, energy: float) -> None:
        self._terms, self._request = terms, request
        self._solver = partial(SeaTerms, FloquetFactory(terms[0].motion), request, energy)
        # All terms need the same poles, since their differences are magnified.
        self._poles = poles_for([term.motion for term in terms], energy, request.temperature)
        self._noise = RESIDUE * max(1, *(np.abs(term.factors).min() for term in terms))

    def converged(self, motion: Motion) -> Harmonics:
        """High and very low poles need few sidebands, so each run stops at its own cutoff."""
        first, rtol = self._request.computed_harmonics, self._request.rtol
        if not motion.amplitude:
            return total(sums_by_run(partial(self._over, first), self._runs(first, 1), self._noise))
        first = max(first, motion.highest_strong)
        runs, sums = dict(enumerate(self._runs(first + 1, _MOST_RUNS))), dict[int, Harmonics]()
        ratio = partial(change_ratio, rtol=_SEA_SHARE * rtol, floor=self._noise)

        def sea(cutoff: int) -> Harmonics:
            earlier = {index: sums.pop(index) for index in runs if index in sums}
            over = partial(self._over, cutoff)
            own = sums_by_run(over, runs.values(), self._noise, sums.values())
            sums.update(zip(runs, own, strict=True))
            whole = total(sums.values())
            for index, shorter in earlier.items():
                if ratio(shorter, sums[index], whole) < 1 / len(sums):
                    del runs[index]
            return whole

        return converged(sea, cutoffs(motion, first), lambda a, b: ratio(a, b, b), rtol)

    def _runs(self, cutoff: int, most: int) -> list[Poles]:
        return self._poles.runs(self._solver(self._terms[0].motion, cutoff).batch, most)

    def _over(self, cutoff: int, poles: Poles) -> Harmonics:
        return total(
            self._solver(term.motion, cutoff).over(poles).scaled(term.factors)
            for term in self._terms
        )


def poles_for(motions: list[Motion], energy: float, temperature: float) -> Poles:
    """Those that cover the spectra of these motions of one system."""
    system, device = motions[0].system, motions[0].system.device
    for lead in system.leads:
        lead.check_analytic(energy)
    leads = [lead for lead in device.leads if isinstance(lead, PeriodicLead)]
    reach = max(1, *(_norm_of_hamiltonian(motion, leads) for motion in motions))
    if device.overlap is not None:
        overlaps = [lead.overlap for lead in leads if lead.overlap]
        reach *= _OVERLAP_MARGIN / smallest_eigenvalue(device.overlap, overlaps)
    reach += abs(energy) + LONGEST * max(abs(motion.frequency) for motion in motions)
    if len(leads) < len(device.leads):
        surfaces = [lead.surface(np.array([energy + 1j])) for lead in system.leads]
        reach = _ENDLESS_BAND * max(reach, *(largest(own.selfenergy) for own in surfaces))
    poles = fermi_poles(temperature, 2 ** np.ceil(np.log2(reach)))
    return poles if device.overlap is None else poles.for_overlap()


def _norm_of_hamiltonian(motion: Motion, leads: list[PeriodicLead]) -> float:
    """A bound that holds at any time."""
    inside = _norm(motion.system.device.hamiltonian) + motion.drive_norm
    hoppings = np.array([_norm(lead.hamiltonian.hopping) for lead in leads])
    bands = 2 * hoppings + [_norm(lead.hamiltonian.within) for lead in leads]
    return float(bands.max(initial=inside) + np.linalg.norm(hoppings))


def _norm(matrix: Sparse) -> float:
    """A bound on its largest singular value."""
    return float(max(abs(matrix).sum(axis).max() for axis in (0, 1)))
