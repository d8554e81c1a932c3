"""What the methods share: the way from their pumped sums and their sea to a response."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._leads.occupation import Reservoirs
from .._motion.motion import Motion
from .._observables.fields import fields
from .._observables.inflow import with_balanced_charge, with_condensate, with_torque_on_leads
from .._observables.records import Harmonics, Pumped, Request, Response
from .._progress import counting_energies
from .._quadrature.centres import WIDE, Centres, in_groups
from .._quadrature.records import ABSENT, Estimate, row_sizes
from .bias import BiasWindow
from .lagging import check_unsplit_bands
from .sea import Sea
from .terms import Term
from .validity import ROUGH, check_andreev_levels, check_gaps, check_passing_levels

# Modes with their own occupations are cheap to weigh only if k_BT is so many quanta.
_BY_MODE = 100


class Method(ABC):
    """One approximation to the response to one motion."""

    is_exact = False

    def __init__(self, motion: Motion, request: Request) -> None:
        extra = max(map(abs, motion.moving_hoppings), default=0) if request.local else 0
        self.motion, self.request = motion, replace(request, extra_harmonics=extra)

    @abstractmethod
    def pumped(self, energies: Array) -> list[Response]:
        """The part from the Fermi level, for a magnet that does move."""

    @abstractmethod
    def exact_terms(self) -> list[Term]:
        """This approximation, as a sum of exact results."""

    @counting_energies()
    def solve(self, energies: Array) -> list[Response]:
        motion, request, with_sea = self.motion, self.request, self.request.with_sea
        if request.torque:
            check_unsplit_bands(motion.system, energies, request)
        if moves := bool(motion.frequency and motion.amplitude):
            responses = self.pumped(energies)
            if not self.is_exact:
                check_gaps(motion, energies, np.array([own.power for own in responses]))
            for leads in (response.harmonics.leads for response in responses if not with_sea):
                leads[0] = with_condensate(motion.system, leads[0])
        else:
            responses = [self.response(self._nothing(), motion, 0)] * len(energies)
        if request.bias is not None:
            if moves and not self.is_exact:
                self._check_biased_leads(energies, request.bias)
            added = [self.biased(energy, request.bias) for energy in energies]
            responses = [a if b is None else a + b for a, b in zip(responses, added, strict=True)]
        if moves and (with_sea or request.local):
            check_andreev_levels(motion.system)
        shows_sea = (
            request.local or request.harmonics or request.torque or motion.system.paired.any()
        )
        if with_sea and shows_sea:
            if moves:
                check_passing_levels(motion, energies)
            return [self._with_sea(*pair) for pair in zip(responses, energies, strict=True)]
        return responses

    def _by_window(
        self, solve: Callable[[Centres], list[Response]], energies: Array, widest: float = WIDE
    ) -> list[Response]:
        """Fermi energies share a warm `FermiWindow`, unless its weights are most of the work."""
        motion, temperature = self.motion, self.request.temperature
        quanta = _BY_MODE if temperature and motion.is_by_mode else 1
        is_shared = self.request.is_warm(quanta * motion.frequency)
        size = self.request.result_size(len(motion.system.contacts))
        return in_groups(solve, energies, temperature * is_shared, size, widest)

    def biased(self, energy: float, bias: Reservoirs) -> Response | None:
        return BiasWindow(self._terms(), replace(self.request, bias=bias), energy).response()

    def _check_biased_leads(self, energies: Array, bias: Reservoirs) -> None:
        """An approximation must hold at their Fermi levels too. Its pumped part warns if not."""
        motion, usual = self.motion, self.request.temperature
        shares = bias.all_shares(motion.system.leads, usual)
        rough = replace(self.request, rtol=ROUGH, harmonics=0, local=False, bias=None)
        covered = max(usual / 2, abs(motion.frequency))  # By the check at the Fermi energy.
        for potential, temperature in {(share.potential, share.temperature) for share in shares}:
            if max(abs(potential), abs(temperature - usual)) > covered:
                own = type(self)(motion, replace(rough, temperature=temperature))
                own.pumped(energies + potential)

    def _terms(self) -> list[Term]:
        if not self.motion.amplitude:  # A lead's rotating frame would leave a power of rounding.
            still = replace(self.motion, frequency=0.0)
            return [Term(still, np.ones(self.request.computed_harmonics + 1))]
        return [term for term in self.exact_terms() if term.factors.any()]

    def response(self, estimate: Estimate[Pumped], motion: Motion, frequency: float) -> Response:
        """`frequency` is 0 where time derivatives of the pumped part are of a neglected order."""
        values, errors, highest = estimate.values, estimate.errors, self.request.harmonics
        leads, charging = np.zeros((2, highest + 1, *values.dc.shape[1:]), complex)
        leads[0] = with_balanced_charge(motion.system, values)[0]
        if highest:
            leads[1:] = values.ac[:highest]
            charging[1:, :, 0] = values.surface_charging[1 : highest + 1]
        inside, density_error = Harmonics(), 0.0
        if self.request.local:
            inside = fields(motion, values, highest, frequency)
            density_error = errors.density[0]
        return Response(
            harmonics=replace(
                inside, leads=leads, on_magnet=with_torque_on_leads(motion.system, values)
            ),
            surface_charging=charging,
            power=values.power[0],
            conductance=values.conductance[0],
            conductance_ratio=0,
            dc_error=errors.dc[0],
            density_error=density_error,
        )

    def _nothing(self) -> Estimate[Pumped]:
        system, rows = self.motion.system, self.request.computed_harmonics + 1
        leads = len(system.leads)
        values = Pumped(
            dc=np.zeros((1, leads, 4)),
            ac=np.zeros((rows - 1, leads, 4)),
            surface_charging=np.zeros((rows, leads)),
            gross=np.zeros((1, leads)),
            power=np.zeros(1),
            conductance=np.zeros((1, leads, leads)),
            inflow=np.zeros((rows, len(system.contacts), 4)),
            density=np.zeros((rows, system.pattern.nnz if self.request.local else 0)),
            on_magnet=np.zeros((rows, 2, 3)) if self.request.torque else ABSENT,
        )
        return Estimate(values, values.map(row_sizes))

    def _with_sea(self, response: Response, energy: float) -> Response:
        both = response.harmonics + Sea(self._terms(), self.request, energy).converged(self.motion)
        leads = both.leads + response.surface_charging
        return replace(response, harmonics=replace(both, leads=leads))
