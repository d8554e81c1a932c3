"""First order in the frequency, at any cone angle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, largest
from .._observables.records import Pumped, Response
from .._quadrature.records import Estimate, allowed_by_row
from .._static.fermi_average import FermiAverage
from .._static.reduction import NO_CHEAPER_METHOD, Reduction
from .._warnings import warn_unless_converged
from .accuracy import dc_tolerance, harmonic_rounding, one_channel
from .lagging import check_slow_leads, check_unsplit_bands
from .method import Method
from .period import PeriodAverage
from .terms import Term
from .validity import check_adiabatic, check_narrow_levels

# A frequency at which the second order and rounding are both negligible in a slope.
_SLOW = 1e-6


class Adiabatic(Method):
    """Brouwer's formula, averaged over a period and over −df/dE."""

    def pumped(self, energies: Array) -> list[Response]:
        motion, request, system = self.motion, self.request, self.motion.system
        reduction = Reduction(system)
        columns = system.channel_count(energies[0]) + 1
        numbers = reduction.numbers_per_energy(keep=request.local) + 6 * reduction.active * columns
        if request.local:
            numbers += 4 * (request.computed_harmonics + 1) * system.pattern.nnz
        batch = system.batch(numbers, "The adiabatic response", NO_CHEAPER_METHOD)
        over_period = PeriodAverage(reduction, motion, request, self._tolerance)
        tolerance = over_period.tolerance_of_energies
        typical, size = one_channel(motion), request.result_size(len(system.contacts))
        average = FermiAverage(
            reduction, reduction.expect, over_period, tolerance, request.rtol, batch, typical, size
        )
        estimate = average.at(energies, request.temperature)
        values, errors = estimate.values, estimate.errors
        warn_unless_converged(
            largest(values.sampling_ratio),
            "The average over a period",
            'Raise rtol, or use method="perturbative" for a tiny cone',
        )
        check_adiabatic(motion, reduction, energies, batch, values)
        check_slow_leads(motion, energies, request)
        check_unsplit_bands(system, energies, request)
        check_narrow_levels(motion, energies, values.unresolved[:, 0])
        both = Estimate(values, replace(errors, dc=errors.dc + np.abs(values.sampling_error)))
        return [self.response(both[n], motion, 0) for n in range(len(energies))]

    def exact_terms(self) -> list[Term]:
        """The straight line through the results at two small frequencies.

        For the power that line is the energy absorbed in a cycle, whose slope is the friction.
        """
        motion, ones = self.motion, np.ones(self.request.computed_harmonics + 1)
        if not motion.frequency:
            return [Term(motion, ones)]
        slow = min(abs(motion.frequency), _SLOW)
        ratios = {step: motion.frequency / step for step in (slow, -slow)}
        return [
            Term(replace(motion, frequency=step), (1 + ratio) / 2 * ones, power_factor=ratio)
            for step, ratio in ratios.items()
        ]

    def _tolerance(self, values: Pumped) -> Pumped:
        rtol, floor = self.request.rtol, harmonic_rounding(self.motion)
        return replace(
            dc_tolerance(values, rtol, self.motion, self.request.temperature, approximate=False),
            ac=allowed_by_row(values.ac, rtol, floor),
            density=allowed_by_row(values.density, rtol, floor),
        )
