"""The integral of Floquet states over the Fermi window, for a given cutoff."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from .._arrays import Array, largest
from .._floquet.anchors import Anchors
from .._floquet.cutoff import REMEDY
from .._floquet.factory import APPROXIMATION_SHARE, FloquetBuilder, FloquetFactory
from .._floquet.states import FloquetStates
from .._motion.motion import Motion
from .._observables.density import with_density
from .._observables.harmonics import floquet_terms
from .._observables.inflow import (
    into_leads,
    shown_leads,
    with_mulliken_inflow,
)
from .._observables.records import Pumped, Request
from .._quadrature import fermi
from .._quadrature.adaptive import Integral, Integrand, Part, Start, integrate, rough_sum
from .._quadrature.centres import Centres
from .._quadrature.nodes import Nodes
from .._quadrature.panels import Panel, around_fermi_level, cover, cover_zone
from .._quadrature.records import ABSENT, Estimate, allowed_by_row, at_least, error_ratio, row_sizes
from .._quadrature.resonances import ThermalTrace
from .._static.reduction import Reduction
from .._tolerances import ENERGY_RESOLUTION, RESIDUE
from .._warnings import warn_unless_converged
from .accuracy import (
    CANCELLED,
    dc_tolerance,
    faint_indicator,
    indicator_of_channel,
    one_channel,
    scaled_rounding,
)
from .crossed import cuts_at_crossings
from .tail import tail_errors

_ROUNDS_FOR_CONDUCTANCE = 8
_QUADRATURE_SHARE = 0.5  # Of rtol. The rest is left to the cutoff.
_MOST_FOLDED_QUANTA = 8
# A folded window costs as much as so many of its nodes, and at a band edge so many times more.
_FOLDED_NODES, _AT_AN_EDGE = 12, 3
_MANY_CHANNELS = 30  # Beyond these, the columns of a folded window dominate its cost.
_SLOW = 1e-3  # Beyond this frequency, the series for a film seldom converges.
_FAINTEST_HARMONIC = 1e-6  # The series serves the highest one down to this share of the first.
_FINEST_INTERPOLATION = 1e-3  # Of the usual error. By default a smaller share would rule it out.
# Of the singularity that a band edge has in the first sideband. A cold window, where an edge weighs
# far more, takes rtol in its place.
_FAINT_EDGE = 0.01
_BLURRED = 0.01  # Of rtol. An edge may be misplaced by so many quanta.
_COUNTED = 9  # Energies at which the channels of far bands are counted.
Finished = tuple[Estimate[Pumped], float]  # With the error ratio of the conductance.


class FoldingPays(Exception):
    """The series of a cold film costs more than its direct solution in one zone."""


class FermiWindow:
    """One Fermi energy, or in a warm window several."""

    is_centred = True  # Whether the weights lie around the Fermi energy.

    def __init__(
        self,
        motion: Motion,
        request: Request,
        centres: Centres,
        born_order: int | None = None,
        scales: Array | None = None,
        *,
        folds: bool | None = None,
    ) -> None:
        """With `born_order` the waves are expanded in the drive.

        `scales[k]` multiplies harmonic k later, which its tolerance allows for.
        Unless `folds` settles it, a cold film raises `FoldingPays` once its series is too dear.
        """
        self.motion, self.request, self.centres = motion, request, centres
        self.energy = energy = centres.origin
        self._born_order, self._has_edge = born_order, False
        self._scales = np.ones(request.computed_harmonics + 1) if scales is None else scales
        self._is_slow = abs(motion.frequency) < _SLOW and not folds
        # The series of a slow drive needs waves that enter in the middle sideband.
        self.iterates = born_order is None and self._is_slow and not motion.system.prefers_ports()
        leads = [lead.surface(np.array([energy])).selfenergy for lead in motion.system.leads]
        # A large self-energy amplifies errors of the static Green's function.
        self._gain = max(1, *map(largest, leads))
        self._factory = self._new_factory(motion, request.rtol)
        self._channels = motion.system.channel_count(energy) + 1
        self._narrowest = motion.system.narrowest_panel(energy)
        self._thermal = fermi.THERMAL_REACH * request.temperature
        quanta = _MOST_FOLDED_QUANTA * abs(motion.frequency)
        is_cold = self._thermal <= quanta and self.is_centred
        self._may_give_way = is_cold and folds is None
        # A slow drive changes the scattering little, so four energies span a cold window.
        self._focuses = (
            is_cold
            and self._is_slow
            and born_order is None
            and (self.iterates or self._channels > _MANY_CHANNELS)
            and not len(motion.band_edges(energy - 2 * quanta, energy + 2 * quanta))
        )
        # Otherwise it folds into one zone of width Ω, where one Floquet system serves waves that
        # enter in every sideband.
        self.folded = is_cold and not (self.iterates or self._focuses)
        self._anchors: Anchors | None = None
        is_plain = motion.system.device.overlap is None and not self.iterates
        if request.local and self._focuses and is_plain:
            self._anchors = Anchors(Reduction(motion.system), energy, motion.frequency)

    @property
    def has_tail(self) -> bool:
        """Whether `tail` holds."""
        return self._is_slow and not self.folded

    @property
    def gathers(self) -> bool:
        """Whether ρ is summed by the sideband in which waves arrive.

        It then balances the leads' inflow only to `rtol`. A small device can afford better.
        """
        is_spread = bool(self.motion.amplitude) and not (self.folded or self.iterates)
        return self.request.local and is_spread and self._factory.is_large

    def _new_factory(self, motion: Motion, rtol: float) -> FloquetFactory:
        faintest = min(motion.amplitude, 1) ** max(self.request.computed_harmonics - 1, 0)
        interpolated = 1.0
        if len(motion.leads) > 1 and self.is_centred:
            # The charge between two precessing leads is a small difference of large flows.
            faintest, interpolated = min(faintest, CANCELLED), _FINEST_INTERPOLATION
        iterates = self.iterates and motion.amplitude > 0
        return FloquetFactory(
            motion,
            rtol=interpolated * rtol / self._gain,
            iteration=iterates * APPROXIMATION_SHARE * rtol * max(faintest, _FAINTEST_HARMONIC),
        )

    def _sidebands(self, cutoff: int) -> Array:
        return self._in_zone(cutoff) if self.folded else np.arange(-cutoff, cutoff + 1)

    def _in_zone(self, cutoff: int) -> Array:
        """The sidebands of a folded window."""
        cutoff += int(np.ceil(self._thermal / abs(self.motion.frequency)))
        return np.arange(-cutoff, cutoff)

    def prepare_for_far_bands(self, cutoff: int) -> None:
        """They have more channels, and a film's series is slow where levels cross so far."""
        if self._may_give_way and not self.folded:
            raise FoldingPays
        energies = self.energy + np.linspace(-cutoff, cutoff, _COUNTED) * self.motion.frequency
        self._channels = max(map(self.motion.system.channel_count, energies)) + 1

    def fold_unless_cheaper(self, cutoff: int, nodes: int) -> None:
        """Give way to a folded window, unless so many more nodes of the series cost less."""
        folded_nodes = _FOLDED_NODES * (_AT_AN_EDGE if self._has_edge else 1)
        if self._may_give_way and self._factory.direct_is_cheaper(
            len(self._in_zone(cutoff)), self._channels, nodes / folded_nodes
        ):
            raise FoldingPays

    def _energies(self, nodes: Nodes, cutoff: int, motion: Motion) -> Array:
        """(node, sideband)"""
        return self.energy + (nodes.x[:, None] + self._sidebands(cutoff) * motion.frequency)

    @property
    def is_warm(self) -> bool:
        """Whether all weights are close to −df/dE."""
        return self.is_centred and self.request.is_warm(self.motion.frequency)

    def bounds(self, cutoff: int) -> tuple[float, float]:
        frequency = self.motion.frequency
        if self.folded:
            return min(0, frequency), max(0, frequency)
        return around_fermi_level(
            self._thermal + (cutoff + 1) * abs(frequency) + self.centres.reach
        )

    def panels(self, cutoff: int, widest: int) -> list[Panel]:
        """Wide enough for the cutoff `widest`, and split at the band edges that `cutoff` meets."""
        low, high = self.bounds(widest)
        panels = self._cover(cutoff, low, high)
        self._has_edge = any(panel.power == 2 for panel in panels)
        if self._focuses and not self._has_edge:
            return [Panel(low, high, power=1, level=1, focus=abs(self.motion.frequency))]
        return panels

    def trial_panel(self, cutoff: int) -> Panel:
        """With a single node. For a cold film that is one which the integral needs anyway."""
        focus = abs(self.motion.frequency) * (self._focuses and self.iterates)
        return Panel(*self.bounds(cutoff), power=1, level=0, focus=focus)

    def _cover(self, cutoff: int, low: float, high: float) -> list[Panel]:
        edges, steps = self._edges(self.motion, cutoff, low, high), np.abs(self._sidebands(cutoff))
        ranked = edges[np.argsort(steps)].ravel()
        if self.folded:
            panels = cover_zone(low, high, ranked)
        else:
            # Each sideband after the first has about sin²θ/4 of the singularity of the one before.
            further = (np.sort(steps) / self.motion.highest_strong - 1).clip(0)
            share = _FAINT_EDGE if self.is_warm else self.request.rtol
            faint = (min(self.motion.amplitude, 1) / 2) ** (2 * further) < share
            temperature = self.request.temperature * self.is_warm
            faint = faint.repeat(edges.shape[1])
            spread = (cutoff + 0.5) * abs(self.motion.frequency)
            panels = cover(low, high, ranked, temperature, faint, self.centres.reach, spread)
        if self.iterates and self.is_centred and not self.is_warm:
            # Three nodes seldom do for an edge in the nearest quantum, and a film's are dear.
            near = [p.power == 2 and p.distance < 0.9 * abs(self.motion.frequency) for p in panels]
            panels = [
                replace(p, level=max(p.level, 2 * n)) for p, n in zip(panels, near, strict=True)
            ]
        return panels

    def _edges(self, motion: Motion, cutoff: int, low: float, high: float) -> Array:
        """(sideband, edge), in the order in which the leads name them."""
        quanta = self._sidebands(cutoff) * motion.frequency
        span = self.energy + quanta.min() + low, self.energy + quanta.max() + high
        edges = np.r_[motion.band_edges(*span), self._crossings(motion, *span)] - self.energy
        # Rounding alone would leave slivers between an edge and the Fermi steps, and they are dear.
        blur = min(ENERGY_RESOLUTION, _BLURRED * self.request.rtol * abs(motion.frequency))
        edges[np.abs(edges) < blur] = 0
        return np.array([*dict.fromkeys(edges.tolist())]) - quanta[:, None]

    def _crossings(self, motion: Motion, low: float, high: float) -> Array:
        energies, width = self.energy + self.centres.offsets, abs(motion.frequency)
        temperature, most = self.request.temperature, self.request.rtol
        if not self.is_centred:  # Under a bias one adds to the power, however wide the window is.
            energies, width = np.array([(low + high) / 2]), (high - low) / 2
            most *= abs(motion.frequency) / width
        return cuts_at_crossings(motion, energies, temperature, width, most)

    def _integrand(self, cutoff: int, *, inside: bool = False) -> Integrand[Pumped]:
        motion, request, sidebands = self.motion, self.request, self._sidebands(cutoff)
        entries = np.flatnonzero(self.folded | (sidebands == 0))
        outputs = 4 * len(self._scales) * motion.system.pattern.nnz if inside else 0
        builder = self._builder(len(sidebands), len(entries) * self._channels, outputs)

        def terms(nodes: Nodes) -> Pumped:
            floquet = builder.build(motion, self._energies(nodes, cutoff, motion))
            states = FloquetStates(floquet, nodes, sidebands, entries, self._born_order)
            return self._terms_of(states, nodes, inside=inside)

        def expect(nodes: Nodes) -> None:
            builder.expect(self._energies(nodes, cutoff, motion), nodes.slack)

        leeway = APPROXIMATION_SHARE * request.rtol * builder.approximates
        channel = one_channel(motion)
        own_sums = Pumped(turning_charge=channel.turning_charge, power=channel.power)
        balanced = int(motion.system.device.charge is None)  # One lead takes what the others leave.
        quantum = abs(motion.frequency)
        trace = ThermalTrace(2 * quantum, request.temperature, self.centres.reach, motion.strength)
        return Integrand(
            terms,
            request.temperature,
            builder.batch,
            expect,
            leeway,
            typical=channel if self.is_warm else None,
            most_noise=self._most_noise() if self._has_edge else None,
            centres=self.centres,
            spread=cutoff * quantum,
            trace=trace if self.is_warm else None,
            cancelling=own_sums if len(motion.leads) > balanced else None,
        )

    def _builder(self, count: int, columns: int, outputs: int) -> FloquetBuilder:
        exact = self._born_order is None
        return self._factory.builder(count, columns, exact=exact, outputs=outputs)

    def _terms_of(self, states: FloquetStates, nodes: Nodes, *, inside: bool) -> Pumped:
        anchors = self._anchors if nodes.is_focused and not inside else None
        found = floquet_terms(states, self.request, inside=inside, anchors=anchors)
        if inside:
            found = with_density(found, states, self.request, gathers=self.gathers)
        if self.iterates:  # Such terms may be summed with those of a projection.
            found = replace(found, neglected=np.zeros((*states.shape, 2)))
        if self.iterates and not self.is_warm:
            return found  # So narrow a window is not worth another factorization.
        trace = states.floquet.resting_trace(states.entries, states.floquet.driven)
        return replace(found, green_trace=states.near_fermi_level(trace[:, None]))

    def _most_noise(self) -> Pumped:
        """A band edge is known only to rounding, and so is the share of a channel that it opens."""
        motion, request = self.motion, self.request
        share = min(request.rtol, RESIDUE / max(abs(motion.frequency), request.temperature))
        channel = replace(one_channel(motion), resonance_indicator=indicator_of_channel(motion))
        return channel.map(lambda size: share * size)

    def tolerance(self, values: Pumped, share: float = 1) -> Pumped:
        return self.centres.each(partial(self._tolerance, share), values)

    def _tolerance(self, share: float, values: Pumped) -> Pumped:
        motion, rtol = self.motion, share * self.request.rtol
        floor = scaled_rounding(motion, self._scales)
        inflow = allowed_by_row(values.inflow, rtol, floor, self._scales)
        width = max(abs(motion.frequency), self.request.temperature)
        dc = dc_tolerance(values, rtol, motion, width, approximate=self._factory.approximates)
        return replace(
            dc,
            inflow=inflow,
            surface_charging=inflow,
            on_magnet=allowed_by_row(values.on_magnet, rtol, floor, self._scales),
            density=allowed_by_row(values.density, rtol, floor, self._scales),
            resonance_indicator=dc.resonance_indicator + faint_indicator(motion),
            green_trace=2 * abs(motion.frequency) * dc.green_trace,  # It is summed over ±Ω.
        )

    def integrate(
        self,
        cutoff: int,
        panels: list[Panel],
        known: Sequence[Part[Pumped]] = (),
        *,
        inside: bool = False,
    ) -> Integral[Pumped]:
        rounds = count()

        def tolerance(values: Pumped) -> Pumped:
            allowed = self.tolerance(values, _QUADRATURE_SHARE)
            # The conductances are values at one energy, which may be singular. Only voltages need
            # them, and warn if they are poor.
            if next(rounds) >= _ROUNDS_FOR_CONDUCTANCE:
                return replace(allowed, conductance=ABSENT)
            return allowed

        integrand = self._integrand(cutoff, inside=inside)
        return integrate(integrand, panels, tolerance, self._narrowest, known)

    def unrefined(self, cutoff: int, panels: list[Panel]) -> tuple[Integral[Pumped], bool]:
        """The integral on these panels as they are, and whether they suffice."""
        tolerance = partial(self.tolerance, share=_QUADRATURE_SHARE)
        integral = integrate(self._integrand(cutoff), panels, tolerance, narrowest=np.inf)
        misses = integral.errors.map(np.greater, tolerance(integral.values))
        return integral, not any(map(np.any, misses.arrays().values()))

    def remaining(self, cutoff: int, start: Start[Pumped]) -> list[Panel]:
        """The panels that have yet to be summed."""
        if not start.kept and not start.failed:
            return self.panels(cutoff, cutoff)
        low, high = self.bounds(cutoff)
        spans = [panel.span for panel in (*start.failed, *(part.panel for part in start.kept))]
        first, last = np.min(spans), np.max(spans)
        edges = self._edges(self.motion, cutoff, low, high)
        panels = self._cover(cutoff, min(low, first), first)
        panels += self._cover(cutoff, last, max(high, last))
        for panel in start.failed:
            has_edge = ((edges > panel.span[0]) & (edges < panel.span[1])).any()
            panels += self._cover(cutoff, *panel.span) if has_edge else [panel]
        return panels

    def rough_sum(self, cutoff: int, panels: list[Panel]) -> Pumped:
        return rough_sum(self._integrand(cutoff), panels)

    def tail(self, cutoff: int, values: Pumped) -> Pumped:
        """The errors from the cutoff."""
        harmonics, is_direct = self.request.computed_harmonics, not self.iterates
        return self.centres.each(
            lambda own: tail_errors(own, self.motion, cutoff, harmonics, is_direct=is_direct),
            values,
        )

    def _anchored(self, integral: Integral[Pumped]) -> Integral[Pumped] | None:
        """With ρ from the anchors, if that is accurate."""
        if self._anchors is None or integral.values.on_anchors is ABSENT:
            return None
        better, lesser = self._anchors.inside(
            np.array([integral.values.on_anchors, integral.rough.on_anchors])
        )
        values = replace(integral.values, density=better)
        errors = replace(integral.errors, density=row_sizes(better - lesser))
        holds = (errors.density <= self.tolerance(values, _QUADRATURE_SHARE).density).all()
        return replace(integral, values=values, errors=errors) if holds else None

    def finish(self, cutoff: int, integral: Integral[Pumped], truncation: Pumped) -> list[Finished]:
        """Add what is local, and judge the errors at each Fermi energy."""
        if self.request.local:
            anchored = self._anchored(integral)
            integral = anchored or self.integrate(cutoff, integral.panels, inside=True)
        values, errors = integral.values, integral.errors.overlaid(np.add, truncation)
        # Next to a band edge, the spacing of floating-point energies limits the accuracy.
        unresolved = any(p.power == 2 and p.width <= ENERGY_RESOLUTION for p in integral.panels)
        typical = one_channel(self.motion) if unresolved else Pumped()
        allowed = self.tolerance(at_least(values, typical)).overlaid(np.add, integral.noise)
        ratio = error_ratio(errors, replace(allowed, conductance=ABSENT))
        warn_unless_converged(ratio, "The sum over energies and sidebands", REMEDY)
        parts = (self.centres.split(record) for record in (values, errors, allowed))
        return [self._finished(*own) for own in zip(*parts, strict=True)]

    def _finished(self, values: Pumped, errors: Pumped, allowed: Pumped) -> Finished:
        if errors.turning_charge is not ABSENT:
            shown = errors.turning_charge[shown_leads(self.motion.system, values)]
            errors = replace(errors, dc=np.maximum(errors.dc, largest(shown)))
        values = with_mulliken_inflow(values, self.motion.frequency)
        if values.inflow is not ABSENT:
            values = replace(values, ac=into_leads(self.motion.system, values.inflow[1:]))
            values.ac[..., 0] -= values.surface_charging[1:]
        return Estimate(values, errors), error_ratio(
            errors, Pumped(conductance=allowed.conductance)
        )
