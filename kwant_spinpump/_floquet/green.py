"""Blocks G(E, E + kΩ) of the Green's function between chosen orbitals."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, chunks, largest
from .._motion.motion import Motion
from .._progress import advance, counting_energies
from .._static.open_system import OpenSystem
from .._static.reduction import Reduction
from .._warnings import warn
from .cutoff import converged, cutoffs
from .factory import FloquetFactory
from .sources import Sources
from .system import FloquetSystem

_NEGLIGIBLE_GREEN = 1e-15  # Elements of G are of order 1, so this is their rounding.


@counting_energies()
def static_green(system: OpenSystem, energies: Array, rows: Array, columns: Array) -> Array:
    reduction = Reduction(system, extra=[rows, columns])
    batch = system.batch(
        reduction.numbers_per_energy(), "These sites", "Ask for fewer sites at once"
    )
    blocks = []
    for part in chunks(len(energies), batch):
        resolvent = reduction.at_rest(energies[part])
        if resolvent.singular.any():
            energy = energies[part][resolvent.singular][0] * system.device.unit
            warn(
                f"G is singular at the energy {energy:g}, where a bound state or a band edge lies. "
                "That state is left out. Move the energy slightly to include it."
            )
        blocks.append(
            resolvent.on_ports[:, reduction.port_of[rows, None], reduction.port_of[columns]]
        )
        advance(len(blocks[-1]))
    return np.concatenate(blocks)


@counting_energies()
def floquet_green(
    motion: Motion,
    energies: Array,
    rows: Array,
    columns: Array,
    harmonic: int,
    order: int | None,
    rtol: float,
) -> Array:
    """To all orders, or the term with `order` factors of the oscillating part of H."""
    factory = FloquetFactory(motion, extra=[rows, columns])

    def block(cutoff: int) -> Array:
        sidebands = np.arange(min(harmonic, 0) - cutoff, max(harmonic, 0) + cutoff + 1)
        builder = factory.builder(len(sidebands), len(columns), exact=order is None)
        blocks = []
        for part in chunks(len(energies), builder.batch):
            floquet = builder.build(motion, energies[part, None] + sidebands * motion.frequency)
            reduction = floquet.reduction
            sources = Sources.unit(
                floquet.batch, np.array([harmonic - sidebands[0]]), reduction.port_of[columns]
            )
            active = reduction.active_of[rows]
            if order is None:
                waves = floquet.exact(sources).on(active)
            else:
                waves = _term(floquet, sources, order)[:, :, active]
            blocks.append(waves[:, -sidebands[0]])
            advance(floquet.batch)
        return np.concatenate(blocks)

    def judge(shorter: Array, longer: Array) -> float:
        return largest(longer - shorter) / (rtol * largest(longer) + _NEGLIGIBLE_GREEN)

    return converged(block, cutoffs(motion, max(1, order or 0)), judge, rtol)


def _term(floquet: FloquetSystem, sources: Sources, order: int) -> Array:
    """g (V g)^order, where g belongs to the time average of H, as in the paper."""
    reduction, energies = floquet.reduction, floquet.energies.ravel()
    selfenergies = [np.concatenate(sidebands.selfenergy[0]) for sidebands in floquet.leads]
    mean = reduction.resolvent(energies, selfenergies, floquet.motion.harmonics[0][None])

    def propagate(stack: Array) -> Array:
        flat = np.concatenate(stack)
        return (mean.on_ports @ flat if reduction.compact else mean.solve(flat)).reshape(
            stack.shape
        )

    waves = np.zeros((floquet.batch, floquet.count, reduction.active, sources.width), complex)
    waves[:, :, reduction.active_of[reduction.ports]] = floquet.dense(sources)
    waves = propagate(waves)
    for _ in range(order):
        waves = propagate(floquet.apply_drive(waves, lambda harmonic: harmonic != 0))
    return waves
