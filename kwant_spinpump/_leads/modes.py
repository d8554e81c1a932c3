"""Self-energies and channels of a batch of periodic leads, each with a proof of its accuracy.

The retarded solution is the one invariant subspace of half the dimension that holds no growing
mode and no incoming current. Its dimension and its currents are checked. A channel that is taken
for a decaying mode spoils the second check by its whole current, and one that is left out spoils
the first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur
from scipy.sparse.csgraph import connected_components

from .._arrays import Array, adjoint, largest
from .._linalg.dense import inverse_or_nan
from .._tolerances import EPSILON, ON_A_POLE
from .transfer import Transfer, currents

# Modes that grow or decay by less than this for each cell are examined for a current.
_NEAR_THE_CIRCLE = 1e-4
# Rounding splits two modes that merge at a band edge by about this much, and gives them this speed.
_MERGED, _ABOUT_TO_MERGE = 2e-7, 1e-5
# Crossing bands are taken as uncoupled if their gap is below so many roundings.
_UNRESOLVED_GAP = 30 * EPSILON
_ROUNDINGS = 2 * EPSILON  # The backward error of the Schur form.


@dataclass(frozen=True)
class Modes:
    """Arrays with the axes (batch, orbital, …), where closed channels are zero columns."""

    selfenergy: Array
    incoming: Array  # W for each mode, with Γ = WW†.
    outgoing: Array
    incoming_waves: Array  # On two whole cells, with a current of 1.
    outgoing_waves: Array
    error: Array  # (batch,): relative to Σ, and ∞ at singular points.

    @classmethod
    def without_waves(cls, selfenergy: Array, channels: Array, error: Array) -> Modes:
        """For channels that need not be Bloch modes."""
        return cls(selfenergy, channels, channels, channels, channels, error)

    def by_channels(self, most_error: float) -> Iterator[tuple[Array, Modes]]:
        """The members with as many open channels, and their modes without the closed ones."""
        counts = np.where(self.error < most_error, self.outgoing_waves.any(1).sum(1), -1)
        columns = self.incoming, self.outgoing, self.incoming_waves, self.outgoing_waves
        for count in {*counts.tolist()} - {-1}:
            items = np.flatnonzero(counts == count)
            incoming, outgoing, arriving, leaving = (own[items, :, :count] for own in columns)
            selfenergy, error = self.selfenergy[items], self.error[items]
            yield items, Modes(selfenergy, incoming, outgoing, arriving, leaving, error)


def bloch_metric(within: Array, hopping: Array) -> Array:
    """ψ†S(k)ψ as a form on the waves of two cells, from the overlaps within and between cells."""
    return np.block([[within, adjoint(hopping)], [hopping, 0 * within]])


def damped_modes(transfer: Transfer) -> Modes:
    """At complex energies, where every mode grows or decays."""
    with np.errstate(all="ignore"):
        inward, outward, rank = transfer.inward, transfer.outward, transfer.inward.rank
        decaying = transfer.growth < 0
        basis = transfer.basis_led_by(decaying)[:, :, :rank]
        ratio = basis[:, rank:] @ inverse_or_nan(basis[:, :rank])
        error = EPSILON * transfer.norm * np.maximum(_sizes(ratio), 1)
        resolved = np.abs(transfer.growth).min(1) > _UNRESOLVED_GAP * transfer.norm
        valid = (decaying.sum(1) == rank) & resolved & np.isfinite(error)
        selfenergy = outward.left @ ratio @ adjoint(inward.right)
    none, no_waves = selfenergy[..., :0], np.zeros((len(error), 2 * selfenergy.shape[1], 0))
    return Modes(selfenergy, none, none, no_waves, no_waves, np.where(valid, error, np.inf))


def modes(transfer: Transfer, metric: Array | None = None) -> Modes:
    """At real energies. `metric` is that of `bloch_metric`, if S is not 1."""
    with np.errstate(all="ignore"):
        hopping, rank = transfer.inward, transfer.inward.rank
        vectors, waves, speeds, is_channel, blur = _channels(transfer, metric)
        incoming, incoming_waves = _unit_current(vectors, waves, speeds < 0, -1)
        outgoing, outgoing_waves = _unit_current(vectors, waves, speeds > 0, 1)
        count, decaying = (speeds > 0).sum(1), (transfer.growth < 0) & ~is_channel
        complete = (decaying.sum(1) + count == rank) & ((speeds < 0).sum(1) == count)

        # The outgoing modes fill the columns from the last one backward.
        basis = transfer.basis_led_by(decaying)[:, :, :rank]
        width = min(outgoing.shape[2], rank)
        incoming, outgoing, incoming_waves, outgoing_waves = (
            array[:, :, :width] for array in (incoming, outgoing, incoming_waves, outgoing_waves)
        )
        is_open = (np.arange(width) < count[:, None])[:, None]
        last = basis[:, :, ::-1][:, :, :width]
        last[...] = np.where(is_open, outgoing, last)
        inverse = inverse_or_nan(basis[:, :rank])
        ratio = basis[:, rank:] @ inverse
        emitted = adjoint(inverse)[:, :, ::-1][:, :, :width] * is_open
        absorbed = incoming[:, rank:] - ratio @ incoming[:, :rank]

        broadening, size = emitted @ adjoint(emitted), np.maximum(_sizes(ratio), 1)
        faults = (
            1j * (ratio - adjoint(ratio)) - broadening,
            absorbed @ adjoint(absorbed) - broadening,
        )
        error = np.maximum(*map(_sizes, faults)) / size + blur
        valid = complete & (size < ON_A_POLE) & np.isfinite(error)
        # Γ is made to equal WW† exactly, so that S is unitary and a closed lead absorbs nothing.
        ratio = (ratio + adjoint(ratio) - 1j * broadening) / 2
        return Modes(
            hopping.right @ ratio @ adjoint(hopping.right),
            hopping.right @ absorbed,
            hopping.right @ emitted,
            incoming_waves,
            outgoing_waves,
            np.where(valid, error, np.inf),
        )


def _channels(transfer: Transfer, metric: Array | None) -> tuple[Array, Array, Array, Array, Array]:
    """The modes near the unit circle: their z, their waves, and their currents, 0 if they decay.

    Then follow a mask of the eigenvalues that are channels, and the rounding error of the modes,
    which is ∞ on a band edge.
    """
    near = np.abs(transfer.growth) < _NEAR_THE_CIRCLE
    chosen = np.argsort(~near, axis=1, kind="stable")[:, : near.sum(1).max()]
    used, values, growth = (
        np.take_along_axis(array, chosen, 1)
        for array in (near, transfer.eigenvalues, transfer.growth)
    )
    vectors = np.where(used[:, None], transfer.eigenvectors(chosen), 0)
    waves = np.where(used[:, None], transfer.waves(vectors, chosen), 0)
    distance = np.abs(values[:, :, None] / values[:, None] - 1)
    distance[~(used[:, None] & used[:, :, None])] = np.inf
    close = distance < _MERGED
    for item in np.flatnonzero((close.sum(2) > 1).any(1)):
        labels = connected_components(close[item], directed=False)[1]
        for label in np.flatnonzero(np.bincount(labels) > 1):
            group, noise = np.flatnonzero(labels == label), _UNRESOLVED_GAP * transfer.norm[item]
            own = vectors[item][:, group], waves[item][:, group]
            weighted = own[1] if metric is None else metric[item % len(metric)] @ own[1]
            mixing = _by_velocity(own[0], adjoint(own[1]) @ weighted, values[item, group], noise)
            vectors[item][:, group], waves[item][:, group] = own[0] @ mixing, own[1] @ mixing
    flow = currents(vectors, vectors)
    speeds, strongest = np.einsum("bii->bi", flow).real, np.abs(flow).max(2, initial=0)
    # A channel carries a current by itself, and a decaying mode only with its growing partner.
    propagates = np.abs(speeds) > np.maximum(np.abs(growth), strongest / 4)
    is_channel = np.zeros_like(near)
    np.put_along_axis(is_channel, chosen, propagates, 1)
    speeds, slowest = speeds * propagates, np.where(used, strongest, 1).min(1, initial=1)
    opposed = (distance < _ABOUT_TO_MERGE) & (speeds[:, :, None] * speeds[:, None] <= 0)
    merged = (opposed & (strongest < _MERGED)[:, None]).any((1, 2))
    blur = np.where(merged, np.inf, _ROUNDINGS * transfer.norm / slowest)
    return vectors, waves, speeds, is_channel, blur


def _by_velocity(vectors: Array, gram: Array, values: Array, noise: float) -> Array:
    """The mixing that turns modes of one momentum into those of definite velocity.

    It is the identity if the two directions are coupled, as by a tiny gap or at a band edge.
    """
    identity = np.eye(len(values))
    try:
        whitening = np.linalg.inv(adjoint(np.linalg.cholesky(gram)))
        speeds, mixing = np.linalg.eigh(currents(vectors @ whitening, vectors @ whitening))
        mixing = whitening @ mixing
        norms = np.linalg.norm(vectors @ mixing, axis=0)
        mixing, speeds = mixing / norms, speeds / norms**2
        coupling = np.linalg.solve(mixing, (values - values[0])[:, None] * mixing)
    except np.linalg.LinAlgError:
        return identity
    if not np.all(np.abs(coupling[np.outer(speeds, speeds) <= 0]) < noise):
        return identity
    # Coupled modes of one direction get their own momenta back. Their fillings depend on that.
    for own in (speeds < 0, speeds > 0):
        block, roots = coupling[np.ix_(own, own)], np.sqrt(np.abs(speeds[own]))
        if largest(np.triu(block, 1)) > noise:
            unitary = schur(roots[:, None] * block / roots, "complex")[1]
            mixing[:, own] = mixing[:, own] / roots @ unitary
    return np.asarray(mixing / np.linalg.norm(vectors @ mixing, axis=0))


def _unit_current(vectors: Array, waves: Array, mask: Array, sign: int) -> tuple[Array, Array]:
    """The modes of `mask`, moved to the front, with a current of `sign` each and none between."""
    order = np.argsort(~mask, axis=1, kind="stable")[:, None, : mask.shape[1] // 2]
    used = np.take_along_axis(mask[:, None], order, 2)
    vectors, waves = (np.take_along_axis(array, order, 2) * used for array in (vectors, waves))
    flow = sign * currents(vectors, vectors) + np.eye(used.shape[2]) * ~used
    scale = np.einsum("bii->bi", flow).real[:, None] ** -0.5
    weights, mixing = np.linalg.eigh(np.nan_to_num(flow * scale * adjoint(scale)))
    symmetric = adjoint(scale) * (mixing * weights[:, None] ** -0.5 @ adjoint(mixing)) * used
    return vectors @ symmetric, waves @ symmetric


def _sizes(matrices: Array) -> Array:
    return np.abs(matrices).max((1, 2), initial=0)
