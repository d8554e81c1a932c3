"""The integral over the energies at which a bias changes a lead's occupation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from .._arrays import Array, largest
from .._floquet.biased import BiasedStates
from .._floquet.cutoff import REMEDY
from .._motion.motion import Motion
from .._observables.bias import bias_terms
from .._observables.density import with_density
from .._observables.fields import fields
from .._observables.inflow import into_leads, with_torque_on_leads
from .._observables.records import Harmonics, Pumped, Request, Response
from .._quadrature import fermi
from .._quadrature.adaptive import Integrand, fixed_sum
from .._quadrature.centres import Centres
from .._quadrature.nodes import Nodes
from .._quadrature.panels import Panel
from .._quadrature.records import ABSENT, allowed_by_row, error_ratio, total
from .._tolerances import ROUNDING, TINY
from .._warnings import warn_unless_converged
from .accuracy import INDICATOR_SLACK, amplitude_rounding, hidden_weight
from .sidebands import converge
from .terms import Term
from .window import FermiWindow

_UNEVEN = 0.0137  # It keeps the nodes off the Fermi energy under a symmetric bias.
# Where less than this share of a flow is left, waves get a smaller rtol in proportion.
_TRANSPARENT = 0.1
_OPAQUE = 1e-5  # The smallest such factor. By default it already rules out interpolation.
# A warm window may have potentials of so many temperatures, and a lead that is so much warmer.
_SLIGHT_SHIFT, _SLIGHT_HEATING = 2, 1.1
_MANY_QUANTA = 10
_DEEP = 20  # In temperatures. There a change of the temperature acts like this times a potential.


class BiasWindow(FermiWindow):
    """What a bias adds is linear in the occupations, and leaves the pumped part as it is.

    The terms of an approximate method nearly cancel, so they share their nodes.
    """

    has_tail = is_centred = False

    def __init__(self, terms: Sequence[Term], request: Request, energy: float) -> None:
        assert request.bias is not None
        super().__init__(max((term.motion for term in terms), key=_size), request, Centres(energy))
        self._terms = terms
        contacts = [lead.contact for lead in self.motion.system.leads]
        self._shares = [request.bias.shares(contact, request.temperature) for contact in contacts]
        self._factories = [self._factory]
        gains = [
            np.abs(t.factors) * t.motion.amplitude ** np.arange(len(t.factors)).clip(0, 2)
            for t in terms
        ]
        self._noise = ROUNDING * np.maximum(np.sum(gains, axis=0), ROUNDING)
        # The power of a unit flow, of which the square of the amplitude gains a quantum.
        self._unit_power = max(
            abs(t.motion.frequency * t.power_factor) * min(t.motion.amplitude, 1) ** 2
            for t in terms
        )

    @property
    def is_warm(self) -> bool:
        """Whether the tails of all weights fall like that of −df/dE."""
        temperature = self.request.temperature
        return self.request.is_warm(self.motion.frequency) and all(
            abs(share.potential) <= _SLIGHT_SHIFT * temperature
            and share.temperature <= _SLIGHT_HEATING * temperature
            for share in chain(*self._shares)
        )

    @property
    def _typical(self) -> Pumped:
        """What one open channel gives in the tails of a warm window."""
        shifts = [
            abs(share.potential) + _DEEP * abs(share.temperature - self.request.temperature)
            for share in chain(*self._shares)
        ]
        flow = np.array(max(shifts) / (2 * np.pi))
        power = flow * self._unit_power
        return Pumped(dc=flow, inflow=flow, density=flow, on_magnet=flow, power=np.array(power))

    def response(self) -> Response | None:
        """None if no lead is out of equilibrium."""
        if not any(self._shares):
            return None
        request, system = self.request, self.motion.system
        # Errors of approximate waves do not cancel between terms, in a reflection or in the power.
        rtol = request.rtol / max(1, *(np.abs(term.factors).max() for term in self._terms))
        if self._factory.approximates:
            share = min(self._transparency(), self._net_power())
            rtol *= float(np.clip(share / _TRANSPARENT, _OPAQUE, 1))
        self._factories = [self._new_factory(term.motion, rtol) for term in self._terms]
        cutoff, integral, truncation = converge(self)
        if request.local:
            integral = self.integrate(cutoff, integral.panels, inside=True)
        values, errors = integral.values, integral.errors.overlaid(np.add, truncation)
        ratio = error_ratio(errors, self.tolerance(values))
        warn_unless_converged(ratio, "The sum over the bias window", REMEDY)
        leads = into_leads(system, values.inflow[: request.harmonics + 1])
        leads[0] = values.dc[0]
        inside = self._fields(cutoff, integral.panels, values) if request.local else Harmonics()
        return Response(
            harmonics=replace(inside, leads=leads, on_magnet=with_torque_on_leads(system, values)),
            surface_charging=0 * leads,
            power=values.power[0],
            conductance=np.zeros((len(system.leads),) * 2),
            conductance_ratio=0,
            dc_error=errors.dc[0],
            density_error=errors.density[0] if request.local else 0,
        )

    def _transparency(self) -> float:
        """The share of the incoming flow that is left in the faintest biased lead, at rest."""
        values = self._at_one_node(self.motion.scaled(0), 0)
        biased = [own for own, shares in zip(values.dc[0], self._shares, strict=True) if shares]
        return float(min(map(largest, biased)) / (values.flow.item() + TINY))

    def _net_power(self) -> float:
        """Its share of the turnover. That is of order Ω where the bias exerts no torque."""
        if not self._unit_power:
            return 1
        values = self._at_one_node(self.motion, self.motion.highest_strong + 1)
        return float(abs(values.power.item()) / (values.turnover.item() + TINY))

    def _at_one_node(self, motion: Motion, cutoff: int) -> Pumped:
        window = BiasWindow([Term(motion, np.ones(len(self._scales)))], self.request, self.energy)
        return window.rough_sum(cutoff, [self.trial_panel(cutoff)])

    def _fields(self, cutoff: int, panels: list[Panel], values: Pumped) -> Harmonics:
        """Bond currents and torques hold each term's own hoppings and frequency."""
        parts = []
        for index, term in enumerate(self._terms):
            if len(self._terms) > 1:
                values = fixed_sum(self._one(index, cutoff, inside=True), panels)
            own = fields(term.motion, values, self.request.harmonics, term.motion.frequency)
            parts.append(own.scaled(term.factors) if len(self._terms) > 1 else own)
        return total(parts)

    @property
    def gathers(self) -> bool:
        """Waves arrive up to a cutoff beyond the window, so it must be many quanta wide."""
        low, high = self._occupied
        return super().gathers and high - low > _MANY_QUANTA * abs(self.motion.frequency)

    @cached_property
    def _occupied(self) -> tuple[float, float]:
        """The range in which occupations change."""
        shares = [*chain(*self._shares)]
        warmest = max(self.request.temperature, *(share.temperature for share in shares))
        steps = [0, *(share.potential for share in shares)]
        reach = fermi.THERMAL_REACH * warmest + bool(self.motion.leads) * abs(self.motion.frequency)
        return min(steps) - reach, max(steps) + reach

    def _beyond(self, cutoff: int) -> float:
        """How far from the energy of a node its waves enter."""
        return self.gathers * cutoff * abs(self.motion.frequency)

    def bounds(self, cutoff: int) -> tuple[float, float]:
        (low, high), beyond = self._occupied, self._beyond(cutoff)
        return low - beyond, high + beyond + _UNEVEN * (high - low)

    def _edges(self, motion: Motion, cutoff: int, low: float, high: float) -> Array:
        of = super()._edges
        return np.hstack([of(term.motion, cutoff, low, high) for term in self._terms])

    def _one(self, index: int, cutoff: int, *, inside: bool) -> Integrand[Pumped]:
        outputs = 4 * len(self._scales) * self.motion.system.pattern.nnz if inside else 0
        columns = self._channels * max(map(len, self._shares))
        builder = self._factories[index].builder(2 * cutoff + 1, columns, outputs=outputs)
        motion, gathers = self._terms[index].motion, self.gathers
        span = 3 * float(np.ptp(self.bounds(cutoff)))

        def terms(nodes: Nodes) -> Pumped:
            floquet = builder.build(motion, self._energies(nodes, cutoff, motion))
            states = BiasedStates(floquet, nodes, self._shares, span)
            found = bias_terms(states, self.request)
            return with_density(found, states, self.request, gathers=gathers) if inside else found

        def expect(nodes: Nodes) -> None:
            builder.expect(self._energies(nodes, cutoff, motion), nodes.slack)

        return Integrand(terms, self.request.temperature, builder.batch, expect)

    def _integrand(self, cutoff: int, *, inside: bool = False) -> Integrand[Pumped]:
        parts = [self._one(index, cutoff, inside=inside) for index in range(len(self._terms))]

        def terms(nodes: Nodes) -> Pumped:
            pairs = zip(self._terms, parts, strict=True)
            return total(term.weighted(part.terms(nodes)) for term, part in pairs)

        def expect(nodes: Nodes) -> None:
            for part in parts:
                part.expect(nodes)

        batch, typical = min(part.batch for part in parts), self._typical if self.is_warm else None
        temperature, spread = self.request.temperature, self._beyond(cutoff)
        return Integrand(terms, temperature, batch, expect, typical=typical, spread=spread)

    def tolerance(self, values: Pumped, share: float = 1) -> Pumped:
        """`gross` is what enters, and sets the rounding of all that leaves."""
        rtol, gross = share * self.request.rtol, values.flow.item()
        weight = abs(values.resonance_indicator.item())

        def allowed(array: Array, size: float = gross) -> Array:
            if array is ABSENT:
                return ABSENT
            return allowed_by_row(array, rtol) + size * self._noise[: len(array)]

        stray = amplitude_rounding(self.motion) / (self.motion.amplitude + TINY)
        power = gross * self._unit_power
        return Pumped(
            resonance_indicator=allowed_by_row(
                values.resonance_indicator, INDICATOR_SLACK * rtol, rtol * gross
            ),
            green_trace=hidden_weight(rtol, 2 * np.pi * largest(values.dc), self._gain),
            dc=allowed(values.dc),
            power=allowed(values.power, power) + stray * power,
            inflow=allowed(values.inflow),
            density=allowed(values.density),
            on_magnet=allowed(values.on_magnet, gross + weight),
        )


def _size(motion: Motion) -> tuple[float, float]:
    return motion.amplitude, abs(motion.frequency)
