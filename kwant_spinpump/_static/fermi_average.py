"""Averages over −df/dE, which at zero temperature are limits at the Fermi energy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np
from scipy.special import binom

from .._arrays import Array, chunks
from .._progress import advance
from .._quadrature import fermi
from .._quadrature.adaptive import Integrand, integrate
from .._quadrature.centres import Centres, in_groups
from .._quadrature.nodes import Nodes
from .._quadrature.panels import around_fermi_level, cover
from .._quadrature.records import Estimate, S, at_least, concatenate, error_ratio, stack
from .._quadrature.resonances import ThermalTrace
from .._warnings import warn_unless_converged
from .open_system import OpenSystem
from .reduction import Reduction

# Distances from a singular energy, from which its limit is extrapolated.
_LIMIT_STEPS = (1e-11, 1e-9, 1e-7, 1e-5)
# Far enough from a band edge to count the channels on each side of it.
_BESIDE_AN_EDGE = 1e-7
# Error ratios: by how much a longer step may disagree, and where extrapolation has failed.
_DISAGREEMENT, _HOPELESS = 30, 1e4
# Shares of rtol for interpolation between energies. Its errors cancel in a thermal average.
_THERMAL_SHARE, _SWEEP_SHARE = 1 / 30, 1e-3


@dataclass(frozen=True)
class FermiAverage(Generic[S]):
    reduction: Reduction
    expect: Callable[[Array, Array], None]  # It is told energies and tolerances in advance.
    # Maps energies to arrays (energy, rows, …), and a mask of those at singular points.
    evaluate: Callable[[Array], tuple[S, Array]]
    tolerance: Callable[[S], S]
    rtol: float
    batch: int
    typical: S  # What one open channel gives.
    numbers: int  # About so many are in the result at one energy.

    @property
    def system(self) -> OpenSystem:
        return self.reduction.system

    def at(self, energies: Array, temperature: float) -> Estimate[S]:
        """Values and errors with a leading axis for the Fermi energy."""
        if temperature:
            thermal = partial(self._thermal, temperature)
            each = in_groups(thermal, energies, temperature, self.numbers)
            return Estimate(stack([e.values for e in each]), stack([e.errors for e in each]))
        self.expect(energies, np.full(len(energies), _SWEEP_SHARE * self.rtol))
        values, singular = self._in_batches(energies)
        errors = values.map(lambda array: np.zeros(array.shape[:2]))
        for index in np.flatnonzero(singular).tolist():
            limit = self._limit(energies[index], values[index])
            values.put(index, limit.values)
            errors.put(index, limit.errors)
        return Estimate(values, errors)

    def _in_batches(self, energies: Array) -> tuple[S, Array]:
        parts = []
        for part in chunks(len(energies), self.batch):
            parts.append(self.evaluate(energies[part]))
            advance(len(energies[part]))
        return concatenate([values for values, _ in parts]), np.concatenate([s for _, s in parts])

    def _thermal(self, temperature: float, centres: Centres) -> list[Estimate[S]]:
        energy, tolerance = centres.origin, partial(centres.each, self.tolerance)

        def terms(nodes: Nodes) -> S:
            values = self.evaluate(energy + nodes.x)[0]
            return values.map(partial(np.einsum, "rb,b...->rb...", nodes.thermal_weights))

        def expect(nodes: Nodes) -> None:
            self.expect(energy + nodes.x, leeway * nodes.slack)

        leeway = _THERMAL_SHARE * self.rtol * self.reduction.sweeps
        low, high = around_fermi_level(fermi.THERMAL_REACH * temperature + centres.reach)
        edges = [lead.band_edges(energy + low, energy + high) for lead in self.system.leads]
        panels = cover(low, high, np.concatenate(edges) - energy, temperature, core=centres.reach)
        integrand = Integrand(
            terms,
            temperature,
            self.batch,
            expect,
            leeway,
            self.typical,
            centres=centres,
            trace=ThermalTrace(1, temperature, centres.reach, self.system.device.strength),
        )
        integral = integrate(integrand, panels, tolerance, self.system.narrowest_panel(energy))
        warn_unless_converged(
            error_ratio(integral.errors, tolerance(integral.values)),
            "The thermal average",
            "Raise rtol, or lower the temperature",
        )
        return [*map(Estimate, centres.split(integral.values), centres.split(integral.errors))]

    def _limit(self, energy: float, at_the_point: S) -> Estimate[S]:
        """Extrapolate in the square root of the distance, from the side with fewer channels.

        That serves a band edge, a bound state and a pole of a self-energy alike. Short steps
        amplify rounding, so longer ones take over for as long as they agree and do better.
        Where extrapolation fails, the values `at_the_point` are at least physical.
        """
        below, above = (self.system.channel_count(energy + s * _BESIDE_AN_EDGE) for s in (-1, 1))
        roots = np.arange(1, 6)
        rules = np.array([(-1.0) ** (roots + 1) * binom(order, roots) for order in (5, 4)])
        best, best_ratio = None, np.inf
        for step in _LIMIT_STEPS:
            nearby = energy + (1 if above < below else -1) * step * roots**2
            if step < _LIMIT_STEPS[-1] and self.system.doubtful(nearby).any():
                continue
            limits = self._in_batches(nearby)[0].map(partial(np.tensordot, rules, axes=1))
            values, errors = limits[0], limits[0].distance(limits[1])
            allowed = self.tolerance(at_least(values, self.typical))
            ratio = error_ratio(errors, allowed)
            if best is not None:
                move = error_ratio(values.distance(best.values), allowed)
                if ratio >= best_ratio or move > _DISAGREEMENT * best_ratio:
                    break
            best, best_ratio = Estimate(values, errors), ratio
        assert best is not None
        warn_unless_converged(
            best_ratio,
            f"The limit at the singular energy {energy * self.system.device.unit:g}",
            "Move the energy slightly, or use a finite temperature",
        )
        return best if best_ratio < _HOPELESS else Estimate(at_the_point, best.errors)
