"""A lead at the very energy where its bands stop as (k − k₀)^L, for k₀ = 0 or π.

A zigzag ribbon of L chains does so at E = 0. Its self-energy approaches the limit as E^(1/L),
which no extrapolation can follow, and no eigensolver separates the modes there. They merge into
Jordan chains of length L. In the limit, the lower half of each chain goes out or decays, and the
middle of an odd chain carries a current.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .._arrays import Array, adjoint, largest
from .._tolerances import MISMATCH

_RANK = 1e-6  # Singular values below this end a Jordan chain, and moduli this near 1 propagate.
# Currents of modes that should carry none: where the limit turns rough, and where it is lost.
_ROUGH_LEAK, _FATAL_LEAK = 1e-8, 1e-3
_SLOWEST_CHANNEL = 1e-7
# The self-energy may be infinite. This compliance in series bounds it, and keeps it causal.
_COMPLIANCE = 1e-11
# Rounding grows exponentially with L, and a current in longer chains misses 1e-6.
_LONGEST_ODD_CHAIN = 15
_SHIFT = 0.4 * np.exp(0.9j)


def limit_at_touching(cell: Array, hopping: Array) -> tuple[Array, Array, bool] | None:
    """Σ and W on the whole cell, and whether rounding has cost them their accuracy.

    None means that this is no such point, or that rounding hides it.
    `cell` includes −E, and the hopping is of order 1.
    """
    size = len(cell)
    one, zero = np.eye(size), np.zeros((size, size))
    step = np.block([[zero, one], [-hopping, -cell]])
    weight = np.block([[one, zero], [zero, adjoint(hopping)]])
    # On pairs (ψ₀, ψ₁), its eigenvalues are 1/(λ − shift) for the modes ψ_x = λ^x ψ₀.
    try:
        transfer = np.linalg.solve(step - _SHIFT * weight, weight)
    except np.linalg.LinAlgError:  # On a band that is exactly flat, every λ is a mode.
        return None
    flux = 1j * np.block([[zero, adjoint(hopping)], [-hopping, zero]])

    # Lists of column blocks: modes that carry a current away, and modes that carry none.
    leaving, idle, merged, longest = [weight[:, :0]], list[Array](), list[Array](), 0
    rough = False
    for bloch in (-1, 1):
        nilpotent = transfer - np.eye(2 * size) / (bloch - _SHIFT)
        layers = _staircase(nilpotent)
        merged, longest, longer_heads = merged + layers, max(longest, len(layers)), weight[:, :0]
        for chains in _jordan_chains(nilpotent, layers):
            half, is_odd = divmod(len(chains), 2)
            rough |= bool(is_odd) and len(chains) > _LONGEST_ODD_CHAIN
            idle += chains[:half]
            # The eigenvectors of different bands are orthogonal.
            heads = chains[0] - longer_heads @ adjoint(longer_heads) @ chains[0]
            longer_heads = np.hstack([longer_heads, np.linalg.qr(heads)[0]])
            if is_odd:
                leaving.append(_outgoing(chains[half], heads, flux))
    if longest < 2:
        return None
    decaying, waves = _regular_modes(transfer, np.hstack(merged))
    leaving += [_outgoing(wave, wave, flux) for wave in waves]
    modes = np.hstack([*leaving, *idle, decaying])
    if modes.shape[1] != size:
        return None

    modes = np.linalg.qr(modes / np.linalg.norm(modes, axis=0))[0]
    rates, mixtures = np.linalg.eigh(adjoint(modes) @ flux @ modes)
    closed = size - np.hstack(leaving).shape[1]
    leak = largest(rates[:closed])
    if leak > _FATAL_LEAK or np.any(rates[closed:] < max(_SLOWEST_CHANNEL, 100 * leak)):
        return None
    forces = adjoint(hopping) @ modes[size:]
    inverse = np.linalg.inv(modes[:size] + _COMPLIANCE * forces)
    channels = adjoint(inverse) @ mixtures[:, closed:] * np.sqrt(rates[closed:])
    selfenergy = forces @ inverse
    selfenergy = (selfenergy + adjoint(selfenergy) - 1j * channels @ adjoint(channels)) / 2
    return selfenergy, channels, rough or leak > _ROUGH_LEAK


def _staircase(matrix: Array) -> list[Array]:
    """Orthonormal layers, the first p of which span the kernel of matrix^p."""
    layers, rest = [], np.eye(len(matrix))
    while rest.shape[1]:
        _, values, vectors = np.linalg.svd(adjoint(rest) @ matrix @ rest)
        if not (null := values < _RANK).any():
            break
        layers.append(rest @ adjoint(vectors[null]))
        rest = rest @ adjoint(vectors[~null])
    return layers


def _jordan_chains(nilpotent: Array, layers: list[Array]) -> Iterator[list[Array]]:
    """For each length, longest first: the chains of that length, from their heads upward."""
    for length in range(len(layers), 0, -1):
        tops = layers[length - 1]
        if length < len(layers):
            reached = adjoint(tops) @ nilpotent @ layers[length]
            tops = tops @ np.linalg.svd(reached)[0][:, reached.shape[1] :]
        if tops.shape[1]:
            chains = [tops]
            for below in range(length - 1, 0, -1):
                # Projecting keeps rounding from leaking into the other modes, which grow faster.
                kernel = np.hstack(layers[:below])
                chains.insert(0, kernel @ (adjoint(kernel) @ (nilpotent @ chains[0])))
            yield chains


def _outgoing(modes: Array, heads: Array, flux: Array) -> Array:
    """The combinations of modes with one momentum that belong to bands that rise outward."""
    currents, bands = linalg.eigh(adjoint(modes) @ flux @ modes, adjoint(heads) @ heads)
    return modes @ bands[:, currents > 0]


def _regular_modes(transfer: Array, merged: Array) -> tuple[Array, list[Array]]:
    """Beside the invariant subspace `merged`: the decaying one, and the waves of each momentum."""
    basis = np.linalg.qr(merged, "complete")[0]
    inner, rest = np.hsplit(basis, [merged.shape[1]])

    def subspace(low: float, high: float) -> tuple[Array, Array]:
        """For low ≤ \\|λ\\| < high, with the transfer matrix on it."""
        triangle, vectors, count = linalg.schur(
            adjoint(rest) @ transfer @ rest,
            "complex",
            sort=lambda x: low * abs(x) <= abs(1 + _SHIFT * x) < high * abs(x),
        )
        partial, triangle = rest @ vectors[:, :count], triangle[:count, :count]
        if count:
            rows = adjoint(inner) @ transfer
            partial = partial + inner @ linalg.solve_sylvester(
                rows @ inner, -triangle, -rows @ partial
            )
        return partial, triangle

    if not rest.shape[1]:
        return rest, []
    waves, triangle = subspace(1 - _RANK, 1 + _RANK)
    values, vectors = np.linalg.eig(triangle)
    same = {tuple(np.flatnonzero(np.abs(values - value) < MISMATCH)) for value in values}
    return subspace(0, 1 - _RANK)[0], [waves @ vectors[:, members] for members in sorted(same)]
