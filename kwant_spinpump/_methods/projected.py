"""The window of a film, whose many energies share a projection on its levels."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, largest
from .._floquet.costs import effort
from .._floquet.factory import FloquetBuilder
from .._floquet.iterative import SMALL_AMPLITUDE
from .._floquet.projected import ProjectedFloquet
from .._floquet.projection import Goal, Projection, ProjectionFailed, probability_error
from .._floquet.states import FloquetStates
from .._motion.motion import Motion
from .._observables.records import Pumped, Request
from .._quadrature import fermi
from .._quadrature.adaptive import Integral, Part, Start, thermal_reach
from .._quadrature.nodes import Nodes
from .._quadrature.panels import Panel
from .._static.reduction import Reduction
from .._tolerances import TINY
from .accuracy import one_channel
from .window import FermiWindow

# The share of the allowed error that each try aims at, and the precision of its quanta.
_TRIES = (1, np.complex64), (0.01, np.complex128)
# Of the allowed error: for the parts that stay, and for what a second try can mend.
_KEPT_SHARE, _MOST_LEAK = 0.7, 10
_FEW_NODES = 7  # So many cost about as much on the whole device as it does to find the levels.
_REFINED_NODES = 20  # If those do not suffice, a cold window costs about so many more.
_HOPELESS = 30  # So many times the allowed error is not the fault of coarse panels.
_TOO_FAINT = 3  # A coarse sum that is so many times the trial earns a projection another try.
_TRIAL_SPACING = 2.5  # In temperatures.
_FINEST = 1e-11  # Rounding keeps amplitudes from being more accurate.
# Levels may take so many times the products of the whole device. Theirs run ten times as fast.
_MOST_WORK = 6
WIDEST_GROUP = 10  # Fermi energies within so many temperatures share their levels.


def may_project(motion: Motion, request: Request) -> bool:
    """If the window needs more than a few nodes, and the drive is slow."""
    return (
        not motion.system.prefers_ports()
        and motion.amplitude > SMALL_AMPLITUDE
        and motion.system.device.overlap is None
        and not (request.local or request.torque or request.needs_bonds)
        # Higher harmonics are too faint, and the charging of a precessing lead needs its bonds.
        and request.harmonics <= (0 if motion.leads else 1)
    )


def by_cheapest(
    window: FermiWindow, cutoff: int, trial: Pumped, start: Start[Pumped]
) -> Integral[Pumped]:
    """Each panel by a projection, by a larger one, or else on the whole device.

    `trial` is a rough value, to set the accuracy.
    """
    if by_series := window.iterates and window.is_centred:
        panels = window.remaining(cutoff, start)
        if _nodes_of(panels) <= _FEW_NODES and not start.kept:
            integral, suffices = window.unrefined(cutoff, panels)
            if suffices:
                return integral
            start = Start((), [piece for panel in panels for piece in panel.refined()])
        window.fold_unless_cheaper(cutoff, _REFINED_NODES)
    if by_series and may_project(window.motion, window.request):
        found = _by_projection(window, cutoff, trial, start)
        if found is None and window.is_warm and not start.kept:
            found = _with_better_trial(window, cutoff, trial, start)
        if isinstance(found, Integral):
            return found
        start = found or start
    return window.integrate(cutoff, window.remaining(cutoff, start), start.kept)


def _by_projection(
    window: FermiWindow, cutoff: int, trial: Pumped, start: Start[Pumped]
) -> Integral[Pumped] | Start[Pumped] | None:
    """The integral, or what it leaves to the whole device, or None if it fails at once."""
    rest = None
    with suppress(ProjectionFailed):
        for aim, precision in _TRIES:
            projected = _ProjectedWindow(window, cutoff, trial, start, aim, precision)
            integral = projected.integrate(cutoff, projected.first_panels, start.kept)
            if projected.suffices(integral):
                return integral
            trial = integral.values
            start = rest = integral.keeping(projected.accurate(integral))
            if projected.leaks(integral):
                break
    return rest


def _with_better_trial(
    window: FermiWindow, cutoff: int, trial: Pumped, start: Start[Pumped]
) -> Integral[Pumped] | Start[Pumped]:
    """A trial in a gap is far too faint, and asks for more than a projection can give.

    The first round on the whole device tells, and is not lost if the projection fails again.
    """
    coarse, suffices = window.unrefined(cutoff, window.remaining(cutoff, start))
    rest = coarse.keeping(coarse.parts)
    if suffices or (np.abs(coarse.values.gross) <= _TOO_FAINT * np.abs(trial.gross)).all():
        return rest
    return _by_projection(window, cutoff, coarse.values, start) or rest


def _nodes_of(panels: list[Panel]) -> int:
    return sum(len(panel.rules[0]) for panel in panels)


class _ProjectedWindow(FermiWindow):
    """It ends where the tails stop to matter, since the levels do not reach further."""

    def __init__(
        self,
        window: FermiWindow,
        cutoff: int,
        trial: Pumped,
        start: Start[Pumped],
        aim: float,
        precision: type,
    ) -> None:
        super().__init__(window.motion, window.request, window.centres)
        self._cutoff, self._per_probability = cutoff, abs(self.motion.frequency) / (2 * np.pi)
        probability = trial.flow.max() / self._per_probability
        allowed = self._allowed(trial)
        if not (probability and allowed.min() > probability_error(probability, np.array(_FINEST))):
            raise ProjectionFailed
        self._hopeless, self._has_edge = _HOPELESS * allowed, window._has_edge
        # As a temperature. Even at T = 0 the weights spread over a quantum.
        self._width = max(self.request.temperature, abs(self.motion.frequency) / 2)
        self._depth = self._reach(trial) + 1  # The result may be smaller than the trial.
        self._thermal = self._depth * self.request.temperature
        self.first_panels = self.remaining(cutoff, start)
        energies, weights = self._trial_energies()
        reduction, count = Reduction(self.motion.system), 2 * cutoff + 1
        if self.request.harmonics:  # On a fine grid, their refinement would chase single precision.
            precision = np.complex128
        goal = Goal(energies, weights, probability, aim * allowed.min(), precision)
        self._projection = Projection(
            reduction, self.motion, count, goal, self._capacity(reduction, count)
        )

    def _trial_energies(self) -> tuple[Array, Array]:
        """Evenly spaced ones, with their weights."""
        low, high = self.bounds(self._cutoff)
        x = np.linspace(low, high, int((high - low) / self._width / _TRIAL_SPACING) + 1)
        weights = fermi.bell(x - self.centres.offsets[:, None], self._width)
        return self.energy + x, (weights / weights.sum(1, keepdims=True)).max(0)

    def _capacity(self, reduction: Reduction, count: int) -> int:
        """The most levels that pay, both to find and to use, and that fit in the memory."""
        nodes, size = max(1, _nodes_of(self.first_panels)), reduction.active
        cost = max(size * (3 + count / 2) / nodes, 2 * count * self._channels)  # For each square.
        paying = np.sqrt(_MOST_WORK * effort(reduction, self._channels) / cost)
        # Of the waves of all levels, and of a direct solution among them.
        numbers = self.motion.system.memory_limit / 64
        fitting = min(numbers / (count * size), np.sqrt(numbers / 3) / count, size / 2)
        return int(max(0, min(paying, fitting - len(reduction.ports))))

    def _reach(self, values: Pumped) -> float:
        """In temperatures."""
        return thermal_reach(one_channel(self.motion), super().tolerance(values))

    def _allowed(self, values: Pumped) -> Array:
        """At each Fermi energy, the mean error of a probability that all results tolerate."""
        return np.array([*map(self._allowed_at_one, self.centres.split(values))])

    def _allowed_at_one(self, values: Pumped) -> float:
        allowed, frequency = self._tolerance(1, values), abs(self.motion.frequency)
        flows = np.abs([*values.gross[0], frequency * largest(values.conductance)])
        limits = [allowed.dc, 2 * allowed.power / frequency, self.request.rtol * flows[flows > 0]]
        if self.request.harmonics:  # There an error beats with all that is not scattered.
            scattered = values.flow.item() / self._per_probability / self._channels
            limits.append(allowed.inflow[1:] * np.sqrt(scattered))
        return float(np.concatenate(limits).min() / self._per_probability)

    def _builder(self, count: int, columns: int, outputs: int) -> FloquetBuilder:
        builder = super()._builder(count, columns, outputs)
        assert self._factory.iteration is not None
        build = partial(ProjectedFloquet, self._projection, iteration=self._factory.iteration)
        return replace(builder, build=build)

    def _terms_of(self, states: FloquetStates, nodes: Nodes, *, inside: bool) -> Pumped:
        assert isinstance(states.floquet, ProjectedFloquet)
        terms = super()._terms_of(states, nodes, inside=inside)
        quantum = abs(self.motion.frequency)
        widest = max(self._width, self._cutoff * quantum / 2)  # For a wide cone in a cold window.
        shares = np.maximum(nodes.thermal_shares(self._width), nodes.thermal_shares(widest))
        weights = np.abs(nodes.slope_weights(0.0, 0.0, quantum)).sum(0)
        weights = self._per_probability * np.maximum(weights, shares.sum(0))
        probabilities = terms.flow.sum(0) / (weights[:, None] + TINY)
        errors = probability_error(probabilities, states.floquet.errors)
        neglected = shares[..., None] * errors
        if not (neglected[..., 0].sum(1) < self._hopeless).all():
            raise ProjectionFailed
        return replace(terms, neglected=np.concatenate([neglected, neglected]))

    def tolerance(self, values: Pumped, share: float = 1) -> Pumped:
        """No refinement can lower the error of the levels, part of which is noise."""
        excess = values.neglected[::2] / self._allowed(values)
        return super().tolerance(values, share * max(1, excess.max()))

    def _ratios(self, integral: Integral[Pumped]) -> Array:
        """To what is allowed, (part, centre, 2): the error, and its part that is due to Ω."""
        errors = [part.values.neglected[0].reshape(-1, 2) for part in integral.parts]
        return np.asarray(errors / self._allowed(integral.values)[:, None])

    def suffices(self, integral: Integral[Pumped]) -> bool:
        """Whether the levels and the width of the window are enough for this result."""
        is_wide = self._reach(integral.values) * self.request.temperature <= self._thermal
        return is_wide and self._ratios(integral).sum(0).max() <= 1

    def accurate(self, integral: Integral[Pumped]) -> list[Part[Pumped]]:
        """As many parts as may stay."""
        ratios = self._ratios(integral)[..., 0]
        order = np.argsort(ratios.max(1))
        return [integral.parts[n] for n in order[ratios[order].cumsum(0).max(1) <= _KEPT_SHARE]]

    def leaks(self, integral: Integral[Pumped]) -> bool:
        """Whether the drive takes so much out of the levels that more of them would not do."""
        return bool(self._ratios(integral)[..., 1].sum(0).max() > _MOST_LEAK)
