"""Cheap estimates of whether an approximate method is within its range."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, adjoint, chunks, largest
from .._motion.motion import Motion
from .._observables.records import Pumped
from .._static.open_system import OpenSystem
from .._static.reduction import Reduction
from .._tolerances import MISMATCH, NEGLIGIBLE, TINY
from .._warnings import ConvergenceWarning, warn
from .accuracy import one_channel
from .far_bands import bridged_edges, is_cut_off, level_passes

# The share by which a neglected order may change the waves.
SMALL = 0.2
ROUGH = 1e-2  # The rtol of a result that is wanted only for such an estimate.
# Below this share of G, its anti-Hermitian part is the rounding of a closed system.
_CLOSED = 1e-10
_SCANNED = 65  # Energies at which a bound state is sought.
_WEAKEST_BINDING = 1e-9  # It is also sought so close to each band edge.
_CROSSING = 1e-3  # So likely a passage through a gap is no small correction.
_FEW = 16  # Energies at which the leads are solved at once.
_GAPS = 4.0 ** np.arange(-10, 3)


def check_perturbative(motion: Motion, moved: float) -> None:
    """`moved` is the share of the waves on the magnet that changes sideband: θ²/4 for a tilt."""
    if max(4 * moved, 2 * (1 - motion.lowest_height), _overtones(motion)) > SMALL:
        warn(
            'The "perturbative" method is out of its range: the cone angle is large, a resonance '
            'amplifies the drive, or H is far from linear in m. Use method="floquet".',
            ConvergenceWarning,
        )


def _overtones(motion: Motion) -> float:
    """The share of the mean \\|dH/dt\\|² that is of a neglected order in the amplitude."""
    if motion.leads:  # Those are linear in m, and are not among the harmonics.
        return 0
    rates = np.arange(len(motion.prominent)) ** 2 * (motion.prominent**2).sum(1)
    return float(rates[motion.highest_linear + 1 :].sum() / (rates.sum() + TINY))


def slowness(
    reduction: Reduction, energies: Array, frequency: float, batch: int, *, open_only: bool
) -> float:
    """The share by which G changes within one quantum. Nothing is pumped where it is Hermitian."""
    estimates = []
    for part in chunks(len(energies), batch):
        # An uneven pair avoids special points.
        low, high = (reduction.green(energies[part] + x * frequency) for x in (-0.47, 0.53))
        size, change, loss = (
            np.linalg.norm(matrix, axis=(1, 2))
            for matrix in (low + high, high - low, low + high - adjoint(low + high))
        )
        estimates.append(largest(2 * change * (loss >= open_only * _CLOSED * size) / (size + TINY)))
    return max(estimates)


def has_bound_state(system: OpenSystem, low: float, high: float) -> bool:
    """A real diagonal element of G falls with the energy, except across a pole."""
    edges = np.concatenate([lead.band_edges(low, high) for lead in system.leads])
    beside = np.r_[edges - _WEAKEST_BINDING, edges + _WEAKEST_BINDING]

    def diagonals(count: int) -> tuple[Array, Array]:
        energies = np.union1d(low + (high - low) * np.linspace(1e-3, 1 - 2e-3, count), beside)
        values = np.einsum("eii->ei", Reduction(system).green(energies))
        return values.real, np.abs(values.imag) <= _CLOSED * np.abs(values)

    if not diagonals(3)[1].any():
        return False
    values, is_real = diagonals(_SCANNED)
    rises = np.diff(values, axis=0) > MISMATCH * largest(values)
    return bool((rises & is_real[1:] & is_real[:-1]).any())


def check_andreev_levels(system: OpenSystem) -> None:
    """Warn of levels that no normal lead fills."""
    if not system.paired.any() or system.channel_count(0):
        return
    beyond = next((e for e in _GAPS if system.channel_count(e)), _GAPS[-1])
    gap = min(np.concatenate([[beyond], *(lead.band_edges(0, beyond) for lead in system.leads)]))
    if has_bound_state(system, -gap / _SCANNED, gap):
        warn(
            "The device has bound states in the gap, and is driven. No lead fixes how they are "
            "filled, but the Fermi sea and local quantities depend on it. Attach a weak normal "
            "lead, which lets them relax."
        )


def check_passing_levels(motion: Motion, energies: Array) -> None:
    """Warn of a level that the sea would fill and empty, though no lead can."""
    passing = (is_cut_off(motion, energy) and level_passes(motion, energy) for energy in energies)
    if not motion.system.paired.any() and any(passing):
        warn(
            "The motion takes a bound state through the Fermi energy. No lead fixes how it is "
            "filled, but the Fermi sea depends on it. Attach a weak open lead, which lets it relax."
        )


def check_narrow_levels(motion: Motion, energies: Array, unresolved: Array) -> None:
    """Warn of one that passes too fast for the sums, and whose tails are too faint to tell them."""
    if any(level_passes(motion, energy) for energy in energies[unresolved > 1 / 2]):
        warn(
            "The motion takes a narrow level through the Fermi energy, and the result lacks much "
            "of what that absorbs and pumps. Lower the amplitude, or move the energy.",
            ConvergenceWarning,
        )


def check_adiabatic(
    motion: Motion, reduction: Reduction, energies: Array, batch: int, values: Pumped
) -> None:
    """Warn if one quantum changes the scattering.

    The `values` also know of the levels that heat or the motion brings to the Fermi energy.
    """
    estimates = [slowness(reduction, energies, motion.frequency, batch, open_only=True)]
    noise = NEGLIGIBLE * one_channel(motion).dc
    estimates.append(largest(values.hurried / (values.flow + noise + TINY)))
    if max(estimates) > SMALL:
        warn(
            'The "adiabatic" method is out of its range: the frequency is not small beside the '
            'scale on which scattering changes with energy. Use method="floquet".',
            ConvergenceWarning,
        )


def check_gaps(motion: Motion, energies: Array, powers: Array) -> None:
    """Warn of a current across a gap, which no approximation finds. Each gap is tried once."""
    order, system = np.argsort(energies), motion.system
    energies, in_gap = energies[order], np.abs(powers[order]) < ROUGH * one_channel(motion).power
    weak = np.flatnonzero(in_gap)
    for part in chunks(len(weak), _FEW):
        in_gap[weak[part]] = ~system.is_open(energies[weak[part]])
    for energy in energies[in_gap & ~np.r_[False, in_gap[:-1]]]:
        below, above = bridged_edges(motion, energy, _CROSSING)
        # One band edge of a precessing lead appears at several energies, a quantum apart.
        if len(below) and below.min() + above.min() > 2 * abs(motion.frequency):
            warn(
                "This method is out of its range: the Fermi energy lies in a gap, and the motion "
                'may carry particles across it. Use method="floquet".',
                ConvergenceWarning,
            )
            return
