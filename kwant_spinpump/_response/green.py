"""Blocks G(E, E + kΩ) of the Green's function between chosen orbitals."""

from __future__ import annotations

import numpy as np

from .._common import Array, chunks, largest, warn
from .ladder import Ladder
from .ladders import Ladders
from .model import Model
from .motion import Motion
from .network import Network
from .reach import converged, reaches
from .sources import Sources


def static_green(model: Model, energies: Array, rows: Array, columns: Array) -> Array:
    network = Network(model, extra=[rows, columns])
    batch = model.batch(network.numbers_per_energy(), "These sites", "Ask for fewer sites at once")
    blocks = []
    for part in chunks(len(energies), batch):
        resolvent = network.at_rest(energies[part])
        if resolvent.singular.any():
            energy = energies[part][resolvent.singular][0] * model.device.unit
            warn(
                f"G is singular at the energy {energy:g}, where a bound state or a band edge lies. "
                "That state is left out. Move the energy slightly to include it."
            )
        blocks.append(resolvent.on_ports[:, network.port_of[rows, None], network.port_of[columns]])
    return np.concatenate(blocks)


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
    ladders = Ladders(motion, extra=[rows, columns])

    def block(reach: int) -> Array:
        sidebands = np.arange(min(harmonic, 0) - reach, max(harmonic, 0) + reach + 1)
        maker = ladders.maker(len(sidebands), len(columns), exact=order is None)
        blocks = []
        for part in chunks(len(energies), maker.batch):
            ladder = maker.build(motion, energies[part, None] + sidebands * motion.frequency)
            network = ladder.network
            sources = Sources.unit(
                ladder.batch, np.array([harmonic - sidebands[0]]), network.port_of[columns]
            )
            active = network.active_of[rows]
            if order is None:
                waves = ladder.exact(sources).on(active)
            else:
                waves = _term(ladder, sources, order)[:, :, active]
            blocks.append(waves[:, -sidebands[0]])
        return np.concatenate(blocks)

    def judge(shorter: Array, longer: Array) -> float:
        return largest(longer - shorter) / (rtol * largest(longer) + 1e-15)

    return converged(block, reaches(motion, max(1, order or 0)), judge, rtol)


def _term(ladder: Ladder, sources: Sources, order: int) -> Array:
    """g (V g)^order, where g belongs to the time average of H, as in the paper."""
    network, energies = ladder.network, ladder.energies.ravel()
    selfenergies = [np.concatenate(rungs.selfenergy[0]) for rungs in ladder.rungs]
    change = network.drive_matrix(ladder.motion.harmonics[0])
    mean = network.resolvent(energies, selfenergies, change)

    def propagate(stack: Array) -> Array:
        flat = np.concatenate(stack)
        return (mean.on_ports @ flat if network.compact else mean.solve(flat)).reshape(stack.shape)

    waves = np.zeros((ladder.batch, ladder.count, network.active, sources.width), complex)
    waves[:, :, network.active_of[network.ports]] = ladder.dense(sources)
    waves = propagate(waves)
    for _ in range(order):
        waves = propagate(ladder.push(waves, lambda harmonic: harmonic != 0))
    return waves
