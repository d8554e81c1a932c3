"""The response to small and slow motion: mixing conductance and damping."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._observables.brouwer import linear_terms
from .._observables.records import Linear, Request
from .._progress import counting_energies
from .._quadrature.records import allowed_by_row
from .._slow.instants import tilts
from .._static.fermi_average import FermiAverage
from .._static.open_system import OpenSystem
from .._static.reduction import NO_CHEAPER_METHOD, Reduction
from .._tolerances import NEGLIGIBLE
from .accuracy import INDICATOR_SLACK

_ONE_CHANNEL = Linear(mixing=np.array(1), damping=np.array(0.1))


@counting_energies()
def linear_response(
    system: OpenSystem,
    energies: Array,
    request: Request,
    *,
    mixing: Sequence[int] = (),
    damping: bool = False,
) -> tuple[Array, Array]:
    """g↑↓ of the leads `mixing`, (energy, lead), and if asked for, the tensor D, (energy, 3, 3)."""
    reduction, across = Reduction(system), system.device.frame[:2]

    def evaluate(energies: Array) -> tuple[Linear, Array]:
        x, y = tilts(reduction, energies)
        watched = (
            range(len(system.leads)) if damping or request.on_bonds[list(mixing)].any() else mixing
        )
        return linear_terms(x, y, request, mixing, damping), x.states.singular(watched)

    def tolerance(values: Linear) -> Linear:
        allowed = values.map(lambda array: allowed_by_row(array, request.rtol, NEGLIGIBLE))
        return replace(allowed, resonance_indicator=INDICATOR_SLACK * allowed.resonance_indicator)

    channels = len(system.contacts) if reduction.compact else system.channel_count(energies[0]) + 1
    numbers = reduction.numbers_per_energy() + 5 * reduction.active * channels
    batch = system.batch(numbers, "The linear response", NO_CHEAPER_METHOD)
    average = FermiAverage(system, evaluate, tolerance, batch, _ONE_CHANNEL)
    values = average.at(energies, request.temperature).values
    return values.mixing[:, 0], across.T @ values.damping[:, 0] @ across
