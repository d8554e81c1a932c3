"""Fourier sums over one period of a slow motion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array, largest
from .._linalg.sweep import Interpolated
from .._motion.motion import Motion
from .._observables.brouwer import instant_terms
from .._observables.inflow import with_balanced_charge
from .._observables.records import Pumped, Request
from .._quadrature.periodic import SPARE_ANGLE, FourierFit
from .._quadrature.records import ABSENT, error_ratio, row_sizes, total
from .._slow.instants import Instants
from .._static.reduction import Reduction
from .._tolerances import NARROWEST_LEVEL, NEGLIGIBLE

_MOST_INSTANTS = 2**13
# The dc current is what is left of larger alternating terms, and has this share of them as noise.
_TERM_ROUNDING = 1e-15
_SPARE_SHARE = 0.1  # Of rtol, by which a spare instant may miss.
_UNEVEN = 0.02  # Beside a pole, two rules seldom come as close as this.


class _Samples:
    """The terms at even instants, for those energies whose sums are `unsettled`."""

    def __init__(
        self, reduction: Reduction, motion: Motion, request: Request, energies: Array
    ) -> None:
        self._motion, self._request = motion, request
        self.instants = Instants(reduction, motion, energies, keep=request.local)
        self.singular, self.spoiled = np.zeros((2, len(energies)), bool)
        self.unsettled = np.arange(len(energies))
        self._spare = self._terms(self.instants, SPARE_ANGLE).flow[:, 0]
        self._flows = np.empty((0, len(energies)))  # (instant, unsettled energy)

    def mean(self, count: int, offset: float = 0) -> Pumped:
        own, flows = self.instants.only(self.unsettled), []

        def terms(tau: float) -> Pumped:
            flows.append((found := self._terms(own, tau)).flow[:, 0])
            return found

        summed = total(map(terms, 2 * np.pi * (np.arange(count) + offset) / count))
        self._flows = np.array(flows)
        return summed.map(lambda array: array / count)

    def halfway(self) -> Pumped:
        """The mean between all instants so far, which doubles them."""
        earlier = self._flows
        mean = self.mean(len(earlier), 0.5)
        self._flows = np.stack([earlier, self._flows], axis=1).reshape(2 * len(earlier), -1)
        return mean

    def settle(self, misses: Array) -> None:
        """Go on where the mask `misses` or the spare instant says so."""
        own, flows = self.unsettled, self._flows
        allowed = _SPARE_SHARE * self._request.rtol * flows.mean(0)
        misses = misses | FourierFit(flows).is_aliased(self._spare[own], allowed)
        is_replaced = (self.singular | self.spoiled)[own]  # By a limit, or by the exact sums.
        goes_on = misses & ~is_replaced & (len(flows) < _MOST_INSTANTS)
        self.unsettled, self._flows = own[goes_on], flows[:, goes_on]

    def _terms(self, own: Instants, tau: float) -> Pumped:
        moving, motion = own.at(tau), self._motion
        self.singular[self.unsettled] |= moving.states.singular(range(len(motion.system.leads)))
        if isinstance(own.resting, Interpolated):
            self.spoiled[self.unsettled] |= own.resting.spoils(moving.states.resolvent.root)
        return instant_terms(moving, tau, motion.frequency, self._request)


class PeriodAverage:
    """The trapezoidal rule, with the number of instants doubled until the sums settle.

    Each energy has its own number, since one that a narrow level crosses may need thousands.
    """

    def __init__(
        self,
        reduction: Reduction,
        motion: Motion,
        request: Request,
        tolerance: Callable[[Pumped], Pumped],
    ) -> None:
        self._reduction, self._motion = reduction, motion
        self._request, self._tolerance = request, tolerance

    def __call__(self, energies: Array) -> tuple[Pumped, Array]:
        """The sums at each energy, and a mask of the singular energies."""
        values, singular, spoiled = self._sums(self._reduction, energies)
        if spoiled.any():
            # All instants begin anew. With only some of them mended, the sums would not settle.
            direct = Reduction(self._motion.system)
            exact, singular[spoiled], _ = self._sums(direct, energies[spoiled])
            values.put(spoiled, exact)
        return values, singular

    def _sums(self, reduction: Reduction, energies: Array) -> tuple[Pumped, Array, Array]:
        """With masks of the singular energies, and of those that an interpolation spoils."""
        samples = _Samples(reduction, self._motion, self._request, energies)
        ratios, errors, unresolved = np.zeros((3, len(energies)))
        values = samples.mean(self._fewest_instants)
        while len(unsettled := samples.unsettled):
            earlier = values[unsettled]
            changes = samples.halfway().map(lambda new, old: (new - old) / 2, earlier)
            values.put(unsettled, better := earlier + changes)
            unresolved[unsettled] = _is_uneven(better.by_orbital, changes.by_orbital)
            better, changes = self._balanced(better, better), self._balanced(changes, better)
            errors[unsettled] = row_sizes(changes.dc)
            ratios[unsettled], beyond_rounding = np.transpose(
                [self._error_ratios(better[n], changes[n]) for n in range(len(unsettled))]
            )
            samples.settle(beyond_rounding > 1)
        if self._request.temperature:
            values = replace(values, green_trace=samples.instants.resting_trace())
        values = replace(
            self._balanced(values, values),
            density=self._on_pattern(samples.instants, values.density),
            energy_density=self._on_pattern(samples.instants, values.energy_density),
            by_orbital=ABSENT,
            unresolved=unresolved[:, None],
            sampling_error=errors[:, None],
            sampling_ratio=np.where(samples.singular, 0, ratios)[:, None],
        )
        return values, samples.singular, samples.spoiled

    @property
    def _fewest_instants(self) -> int:
        """Doubling must reach new phases of every harmonic that stands out."""
        motion, count = self._motion, max(4, 2 * self._request.computed_harmonics + 2)
        is_plain = motion.highest_linear == motion.highest_peak == 1
        return count if is_plain else count << (motion.stride - 1).bit_length()

    def _balanced(self, part: Pumped, whole: Pumped) -> Pumped:
        """Too few instants do not conserve charge, so all parts must leave it to the same lead."""
        dc = with_balanced_charge(self._motion.system, replace(part, gross=whole.gross))
        return replace(part, dc=dc)

    def tolerance_of_energies(self, values: Pumped) -> Pumped:
        """Where the instants did not suffice, more energies would only sample their noise."""
        missed = max(1, largest(values.sampling_ratio))
        return self._tolerance_with_rounding(values).map(lambda allowed: missed * allowed)

    def _tolerance_with_rounding(self, values: Pumped) -> Pumped:
        allowed = self._tolerance(values)
        return replace(allowed, dc=allowed.dc + _TERM_ROUNDING * np.abs(values.term_size))

    def _error_ratios(self, values: Pumped, changes: Pumped) -> tuple[float, float]:
        """By how much one energy misses the tolerance, and by how much beyond rounding."""
        allowed, errors = self._tolerance(values), changes.map(row_sizes)
        flows = values.flow * abs(self._motion.frequency) > NEGLIGIBLE * values.term_size**2
        beyond_rounding = error_ratio(errors, self._tolerance_with_rounding(values))
        return error_ratio(errors, allowed) if flows.all() else beyond_rounding, beyond_rounding

    def _on_pattern(self, instants: Instants, density: Array) -> Array:
        """A compact reduction sums ρ on its root, and goes into the interior only once."""
        if density is ABSENT or instants.resting is None:
            return density
        batch, rows, *shape = density.shape
        index, root = np.repeat(np.arange(batch), rows), density.reshape(-1, *shape)
        inside = instants.resting.sample(root, index, index, self._reduction.pattern)
        return inside.reshape(batch, rows, -1)


def _is_uneven(weights: Array, changes: Array) -> Array:
    """Whether the two latest rules disagree on some orbital, however faint its waves are."""
    return np.asarray((np.abs(changes) > _UNEVEN * weights + NARROWEST_LEVEL).any((1, 2)))
