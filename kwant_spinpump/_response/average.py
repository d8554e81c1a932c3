"""Averages over −df/dE, which at zero temperature are limits at the Fermi energy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import binom

from .._common import Array, chunks
from .._solvers import fermi
from .._solvers.panels import Nodes, around_fermi_level, cover
from .._solvers.quadrature import Tolerance, Values, integrate, row_sizes
from .accuracy import Estimate, at_least, excess, warn_unless_converged
from .model import Model

_LIMIT_STEPS = (1e-11, 1e-9, 1e-7, 1e-5)
_HOPELESS = 1e4


@dataclass(frozen=True)
class FermiAverage:
    model: Model
    # Maps energies to arrays (energy, rows, …), and a mask of those at singular points.
    evaluate: Callable[[Array], tuple[Values, Array]]
    tolerance: Tolerance
    batch: int
    typical: dict[str, float]  # What one open channel gives.

    def at(self, energies: Array, temperature: float) -> Estimate:
        """Values and errors with a leading axis for the Fermi energy."""
        if temperature:
            return _stack([self._thermal(energy, temperature) for energy in energies])
        values, singular = self._in_batches(energies)
        errors = {name: np.zeros(array.shape[:2]) for name, array in values.items()}
        for index in np.flatnonzero(singular):
            limit = self._limit(energies[index], {name: v[index] for name, v in values.items()})
            for name in values:
                values[name][index], errors[name][index] = limit.values[name], limit.errors[name]
        return Estimate(values, errors)

    def _in_batches(self, energies: Array) -> tuple[Values, Array]:
        parts = [self.evaluate(energies[part]) for part in chunks(len(energies), self.batch)]
        values = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
        return values, np.concatenate([singular for _, singular in parts])

    def _thermal(self, energy: float, temperature: float) -> Estimate:
        def integrand(nodes: Nodes) -> Values:
            weights = nodes.slope_weights(0.0, 0.0, 1e-5 * temperature)
            values = self.evaluate(energy + nodes.x)[0]
            return {name: np.einsum("rb,b...->rb...", weights, v) for name, v in values.items()}

        low, high = around_fermi_level(fermi.THERMAL_REACH * temperature)
        edges = [lead.band_edges(energy + low, energy + high) for lead in self.model.leads]
        panels = cover(low, high, np.concatenate(edges) - energy)
        integral = integrate(integrand, panels, temperature, self.tolerance, self.batch)
        warn_unless_converged(
            excess(integral.errors, self.tolerance(integral.values)),
            "The thermal average",
            "Raise rtol, or lower the temperature",
        )
        return Estimate(integral.values, integral.errors)

    def _limit(self, energy: float, direct: Values) -> Estimate:
        """Extrapolate in the square root of the distance, from the side with fewer channels.

        That serves a band edge, a bound state and a pole of a self-energy alike. Short steps
        amplify rounding, so longer ones take over for as long as they agree and do better.
        Where extrapolation fails, the `direct` values are at least physical.
        """
        below, above = (self.model.channel_count(energy + step) for step in (-1e-7, 1e-7))
        roots = np.arange(1, 6)
        rules = np.array([(-1.0) ** (roots + 1) * binom(order, roots) for order in (5, 4)])
        best, best_excess = None, np.inf
        for step in _LIMIT_STEPS:
            nearby = energy + (1 if above < below else -1) * step * roots**2
            if step < _LIMIT_STEPS[-1] and self.model.doubtful(nearby).any():
                continue
            samples = self._in_batches(nearby)[0]
            limits = {name: np.tensordot(rules, array, 1) for name, array in samples.items()}
            values = {name: pair[0] for name, pair in limits.items()}
            errors = {name: row_sizes(pair[0] - pair[1]) for name, pair in limits.items()}
            allowed = self.tolerance(at_least(values, self.typical))
            ratio = excess(errors, allowed)
            if best is not None:
                moves = {name: row_sizes(values[name] - best.values[name]) for name in values}
                if ratio >= best_excess or excess(moves, allowed) > 30 * best_excess:
                    break
            best, best_excess = Estimate(values, errors), ratio
        assert best is not None
        warn_unless_converged(
            best_excess,
            f"The limit at the singular energy {energy * self.model.device.unit:g}",
            "Move the energy slightly, or use a finite temperature",
        )
        return best if best_excess < _HOPELESS else Estimate(direct, best.errors)


def _stack(estimates: list[Estimate]) -> Estimate:
    values = {name: np.array([e.values[name] for e in estimates]) for name in estimates[0].values}
    errors = {name: np.array([e.errors[name] for e in estimates]) for name in estimates[0].errors}
    return Estimate(values, errors)
