"""The Hamiltonian of a `Cycle` as a Fourier series, which spare samples confirm."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Array, Sparse, largest
from .._quadrature.periodic import FourierFit
from .._tolerances import MISMATCH, ROUNDING
from ..cycle import Cycle
from .spin_parts import entries
from .variations import Variations, on_common_entries

# The shortest pulse that the most samples can fit is still seen by the fewest.
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 512
_ACCURACY = 1e-11  # Relative to the largest change.
_GENERIC_PHASES = np.array([0.731, 2.419, 4.177, 5.683])


def fourier_series(variations: Variations, cycle: Cycle) -> tuple[Array, Array, dict[int, Array]]:
    """Rows, columns, and the harmonics of H − H(rest) there, in the device's unit."""

    def change(phase: float) -> Sparse:
        if not isinstance(params := cycle.params(float(phase)), Mapping):
            raise TypeError(f"A cycle must return a dict of parameters, not {params!r}.")
        variations.check_names(params)
        variations.check_surroundings(params, "The cycle")
        return variations.whole(params) - variations.rest

    variations.remember_surroundings()
    spare = [change(phase) for phase in (*_GENERIC_PHASES, 2 * np.pi)]
    samples = [change(2 * np.pi * n / _FEWEST_SAMPLES) for n in range(_FEWEST_SAMPLES)]
    while True:
        count = len(samples)
        rows, columns, values = on_common_entries([*samples, *spare])
        size = largest(values - values[0])
        moving = values + entries(variations.rest, rows, columns)
        noise = ROUNDING / 10 * max(variations.unit, largest(moving))
        if largest(values[-1] - values[0]) > MISMATCH * size + noise:
            raise ValueError(
                "The cycle does not close: the Hamiltonian at the phase 2π differs from that at 0. "
                "Its argument is the phase Ωt, and not the time."
            )
        fit = FourierFit(values[:count])
        between = fit.at(_GENERIC_PHASES) - values[count:-1]
        floor = _ACCURACY * size + noise
        if max(largest(between) / 10, largest(fit.highest)) <= floor:
            break
        if count >= _MOST_SAMPLES:
            variations.evaluator.check_repeatable({**variations.params, **cycle.params(0.0)})
            raise ValueError(
                f"The cycle is not smooth: {count // 2} harmonics do not fit it. Round off its "
                "steps and kinks, also between the phases 2π and 0."
            )
        halfway = [change(2 * np.pi * (n + 0.5) / count) for n in range(count)]
        samples = [matrix for pair in zip(samples, halfway, strict=True) for matrix in pair]
    series = fit.coefficients
    kept = [k for k in range(1, count // 2) if largest(series[[k, -k]]) > floor]
    harmonics = {k: series[k] / variations.unit for k in (0, *kept, *(-k for k in kept))}
    return rows, columns, harmonics
