"""The three methods, each from a motion to the numbers that results hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from .._solvers.quadrature import Values, row_sizes
from .accuracy import Estimate, Request, by_row, excess
from .adiabatic import Adiabatic
from .fields import fields, moving_hoppings
from .inflow import into_leads
from .ladders import Ladders
from .motion import Motion
from .pumped import Pumped
from .reach import converged, reaches
from .sea import fermi_sea
from .validity import check_perturbative, check_rotating_frames

METHODS = ("floquet", "perturbative", "adiabatic")
# Amplitudes of m, and a frequency, at which higher orders and rounding are both negligible.
_TINY_AMPLITUDE = 1e-6
_SMALL_AMPLITUDE = 1e-3
_SLOW = 1e-6
_BY_HARMONIC = ("leads", "stored", "bonds", "sites", "torque")


def solve(method: str, motion: Motion, request: Request, energies: Array, sea: bool) -> Values:
    """Arrays with a leading axis for the energy.

    They are "leads" (harmonic, lead, 4), "power", "error", "conductance" and its "conductance
    excess" over the tolerance. A local request adds the arrays of `fields`, and "local error".
    """
    extra = max(map(abs, moving_hoppings(motion)), default=0) if request.local else 0
    wider = replace(request, harmonics=request.harmonics + extra)
    results = []
    for energy, pumped in zip(
        energies, _pumped(method, motion, request, wider, energies), strict=True
    ):
        if sea and (request.local or request.harmonics):
            for name, values in _sea(method, motion, request, wider, energy).items():
                pumped[name] = pumped[name] + values
            pumped["leads"] += pumped["stored"]
        results.append(pumped)
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def _pumped(
    method: str, motion: Motion, request: Request, wider: Request, energies: Array
) -> list[Values]:
    if not (motion.frequency and motion.amplitude):
        return [_report(motion, request, _nothing(motion, wider), 0) for _ in energies]
    if method == "adiabatic":
        both = Adiabatic(motion, wider).solve(energies)
        return [_report(motion, request, both.select(n), 0) for n in range(len(energies))]
    check_rotating_frames(motion)
    if method == "floquet":
        estimates = (Pumped(motion, wider, energy).solve() for energy in energies)
        return [_report(motion, request, estimate, motion.frequency) for estimate in estimates]
    return [_perturbative(motion, request, wider, energy) for energy in energies]


def _leading_orders(harmonics: int) -> Array:
    """The power of the amplitude with which each harmonic begins."""
    return np.r_[2, 1 : harmonics + 1]


def _perturbative(motion: Motion, request: Request, wider: Request, energy: float) -> Values:
    """The Born series at a tiny amplitude holds the leading orders alone. They are scaled back."""
    factor = _TINY_AMPLITUDE / motion.amplitude
    gains, tiny = factor ** -_leading_orders(wider.harmonics), motion.scaled(factor)
    estimate = Pumped(tiny, wider, energy, gains).solve()
    moved, present = estimate.values["moved"][0], estimate.values["present"][0]
    check_perturbative(motion, gains[0] * moved / (present or np.inf))
    report = _report(tiny, request, estimate, motion.frequency)
    for name in report.keys() & _BY_HARMONIC:
        report[name] = _by_harmonic(gains, report[name])
    for name in report.keys() & {"power", "error", "local error"}:
        report[name] = gains[0] * report[name]
    return report


def _by_harmonic(factors: Array, array: Array) -> Array:
    return factors[: len(array), None, None] * array


def _nothing(motion: Motion, request: Request) -> Estimate:
    model, rows, leads = motion.model, request.harmonics + 1, len(motion.model.leads)
    shapes = {
        "current": (1, leads, 4),
        "ac": (rows - 1, leads, 4),
        "stored": (rows, leads),
        "power": (1,),
        "conductance": (1, leads, leads),
    }
    if request.local:
        shapes |= {"inflow": (rows, len(model.contacts), 4), "density": (rows, model.pattern.nnz)}
    values = {name: np.zeros(shape) for name, shape in shapes.items()}
    return Estimate(values, {name: row_sizes(array) for name, array in values.items()})


def _report(motion: Motion, request: Request, estimate: Estimate, frequency: float) -> Values:
    """`frequency` is 0 where time derivatives of the pumped part are of a neglected order."""
    values = estimate.values
    leads, stored = np.zeros((2, request.harmonics + 1, *values["current"].shape[1:]), complex)
    leads[0] = values["current"][0]
    if request.harmonics:
        leads[1:] = values["ac"][: request.harmonics]
        stored[1:, :, 0] = values["stored"][1 : request.harmonics + 1]
    report = {
        "leads": leads,
        "stored": stored,
        "power": values["power"][0],
        "conductance": values["conductance"][0],
        "conductance excess": values.get("conductance excess", np.zeros(1))[0],
        "error": estimate.errors["current"][0],
    }
    if request.local:
        report |= fields(motion, values, request.harmonics, frequency)
        report["local error"] = estimate.errors["density"][0]
    return report


def _sea_terms(method: str, motion: Motion, harmonics: int) -> list[tuple[Motion, Array]]:
    """Each method's sea as a sum of exact ones, with a factor for each harmonic."""
    ones = np.ones(harmonics + 1)
    if method == "adiabatic" and motion.frequency:
        slow = min(abs(motion.frequency), _SLOW)
        return [
            (replace(motion, frequency=step), (1 + motion.frequency / step) / 2 * ones)
            for step in (slow, -slow)
        ]
    if method == "perturbative":
        rest, terms = np.eye(harmonics + 1)[0], []
        # Two amplitudes cancel the next order.
        for size, weight in ((1, 4 / 3), (2, -1 / 3)) if motion.amplitude else ():
            factor = size * _SMALL_AMPLITUDE / motion.amplitude
            terms.append((motion.scaled(factor), weight * factor ** -_leading_orders(harmonics)))
        return [(motion.scaled(0), rest * (1 - sum(factors[0] for _, factors in terms))), *terms]
    return [(motion, ones)]


def _sea(method: str, motion: Motion, request: Request, wider: Request, energy: float) -> Values:
    for lead in motion.model.leads:
        lead.check_analytic(energy)
    ladders, terms = Ladders(motion), _sea_terms(method, motion, request.harmonics)

    def total(reach: int) -> Values:
        result: Values = {}
        for part, factors in terms:
            values = fermi_sea(ladders, part, wider, energy, reach)
            report = {"leads": into_leads(motion.model, values["inflow"][: request.harmonics + 1])}
            report["leads"][0] = 0  # The pumped part is the whole dc current.
            if request.local:
                report |= fields(part, values, request.harmonics, part.frequency)
            for name, array in report.items():
                result[name] = result.get(name, 0) + _by_harmonic(factors, array)
        return result

    def judge(shorter: Values, longer: Values) -> float:
        # The sea is much larger than the pumped part that it is added to.
        noise = 1e-12 * max(1, *(np.abs(factors).min() for _, factors in terms))
        allowed = {name: by_row(array, request.rtol / 100, noise) for name, array in longer.items()}
        return excess({name: row_sizes(longer[name] - shorter[name]) for name in longer}, allowed)

    if not motion.amplitude:
        return total(wider.harmonics)
    return converged(total, reaches(motion, wider.harmonics + 1, least=2), judge, request.rtol)
