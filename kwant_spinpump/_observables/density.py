"""The "pumped" ρ of docs/theory.md, from Floquet states."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, adjoint
from .._floquet.compact import CompactFloquet
from .._floquet.states import FloquetStates
from .._quadrature.records import ABSENT
from .records import Pumped, Request


def with_density(
    terms: Pumped, states: FloquetStates, request: Request, *, gathers: bool
) -> Pumped:
    """Its rows are (rule, node, harmonic, entry of the system's pattern)."""
    floquet, harmonics = states.floquet, request.computed_harmonics
    has_overlap = floquet.reduction.device.overlap is not None
    if gathers and isinstance(floquet, CompactFloquet):
        density, energies = _gathered(floquet, states.entering_everywhere(), harmonics)
        by_energy = density * energies[..., None] if has_overlap else ABSENT
    else:
        density = _in_all_sidebands(states, harmonics, by_energy=False)
        by_energy = _in_all_sidebands(states, harmonics, by_energy=True) if has_overlap else ABSENT
    return replace(terms, density=density, energy_density=by_energy)


def _in_all_sidebands(states: FloquetStates, harmonics: int, *, by_energy: bool) -> Array:
    """`by_energy` weights each pair of sidebands with its mean energy."""
    floquet, rows = states.floquet, []
    for order in range(harmonics + 1):
        weights = states.pair_weights(order)
        if by_energy:
            means = floquet.energies[:, : weights.shape[2]] + order * floquet.motion.frequency / 2
            weights = weights * means[..., None]
        rows.append(floquet.density(states.waves, order, weights))
    return np.stack(rows, axis=2)


def _gathered(
    floquet: CompactFloquet, states: FloquetStates, harmonics: int
) -> tuple[Array, Array]:
    """In the middle pair of sidebands, with the mean energy (node, harmonic) of that pair.

    Waves that enter in all sidebands and arrive in one have the same integral as those that enter
    in one and arrive in all. But the interior is needed at far fewer energies.
    """
    orders = np.arange(min(harmonics + 1, floquet.count))
    lower = floquet.count // 2 - orders // 2
    upper = lower + orders
    sources = {n: floquet.arriving(states.sources, n, states.born_order) for n in {*lower, *upper}}
    weights = np.stack([*map(states.weights_of_pair, lower, upper)], axis=2)
    used = np.nonzero(weights.any(-1).transpose(1, 2, 0))
    middles = np.empty((len(used[0]), *floquet.identity.shape[2:]), complex)
    for middle, node, k, rule in zip(middles, *used, strict=True):
        weighted = sources[upper[k]][node] * weights[rule, node, k]
        np.matmul(weighted, adjoint(sources[lower[k]][node]), out=middle)
    node, k, rule = used
    left, right = floquet.energies[node, upper[k]], floquet.energies[node, lower[k]]
    values = floquet.reduction.continue_inside(left, middles, right)
    density = np.zeros((*states.shape, harmonics + 1, values.shape[1]), complex)
    density[rule, node, k] = values
    centres = floquet.energies[:, floquet.count // 2, None]
    return density, centres + np.arange(harmonics + 1) % 2 * floquet.motion.frequency / 2
