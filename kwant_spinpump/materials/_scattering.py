"""Scattering states of a stack, for batches of momenta and energies."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array, adjoint
from .._leads.general import ACCURATE, NUDGES
from .._leads.modes import bloch_metric, modes
from .._leads.transfer import Hopping, Transfer
from .._linalg.dense import generalized_inverse
from ._bloch import BlochPencil
from ._layout import End, Layout
from ._terms import EXCHANGE, PARTS, SPIN_FREE

_NUDGES = [nudge for nudge in NUDGES if abs(nudge) > 1e-11]


def one_spin(sign: int) -> Array:
    """What multiplies each part of the terms for ↑ (1) or ↓ (−1), without spin-orbit coupling."""
    factors = np.zeros((PARTS, 1, 1))
    factors[SPIN_FREE], factors[EXCHANGE] = 1, sign
    return factors


@dataclass(frozen=True)
class Reservoir:
    """An end as the device sees it. Closed channels are zero columns."""

    selfenergy: Array
    channels: Array
    is_doubtful: Array


class EndSolver:
    """A supercell's end is solved in the primitive cell, at each momentum that folds onto it."""

    def __init__(self, end: End, layout: Layout) -> None:
        bonds = end.bonds(layout.primitive, np.zeros((1, 3)))
        material = end.species[end.atoms.species[0]].material
        self.is_magnetic, self._is_orthogonal = material.is_magnetic, material._is_orthogonal
        signs = (1, -1) if self.is_magnetic else (1,)
        self._spins = [[BlochPencil.of(own, one_spin(sign)) for own in bonds] for sign in signs]
        self._cells, self._supercell = layout.cells, np.array(layout.supercell)

    def both_spins(self, momenta: Array, energies: Array) -> list[Reservoir]:
        folded = (momenta[:, None] + 2 * np.pi * self._cells) / self._supercell
        flat = folded.reshape(-1, 2), energies.repeat(len(self._cells))
        spins = [
            self._unfolded(self._primitive(pencils[0], pencils[1], *flat), folded)
            for pencils in self._spins
        ]
        width = max(spin.channels.shape[2] for spin in spins)
        padded = [
            Reservoir(
                s.selfenergy,
                np.pad(s.channels, [(0, 0), (0, 0), (0, width - s.channels.shape[2])]),
                s.is_doubtful,
            )
            for s in spins
        ]
        return [padded[0], padded[-1]]

    def _primitive(
        self, within: BlochPencil, hopping: BlochPencil, momenta: Array, energies: Array
    ) -> Reservoir:
        size = within.hamiltonian.shape[0]
        selfenergy, channels = np.zeros((2, len(momenta), size, size), complex)
        errors, todo = np.full(len(momenta), np.inf), np.arange(len(momenta))
        # A momentum on a band edge has no weight in the zone, so a nearby energy serves as well.
        for nudge in (0, *_NUDGES):
            at, metric = (momenta[todo], energies[todo] + nudge), None
            if not self._is_orthogonal:
                metric = bloch_metric(within.overlap.dense(at[0]), hopping.overlap.dense(at[0]))
            solved = modes(Transfer(within.dense(*at), Hopping.of(hopping.dense(*at))), metric)
            better = solved.error < errors[todo]
            selfenergy[todo[better]], errors[todo[better]] = (
                solved.selfenergy[better],
                solved.error[better],
            )
            channels[todo[better]] = 0
            channels[todo[better], :, : solved.outgoing.shape[2]] = solved.outgoing[better]
            if not len(todo := np.flatnonzero(errors > ACCURATE)):
                break
        return Reservoir(selfenergy, channels[:, :, channels.any((0, 1))], errors > ACCURATE)

    def _unfolded(self, primitive: Reservoir, folded: Array) -> Reservoir:
        if (copies := len(self._cells)) == 1:
            return primitive
        batch, size = len(folded), primitive.selfenergy.shape[1]
        phases = np.exp(1j * folded @ self._cells.T) / np.sqrt(copies)  # (batch, momentum, copy)
        pairs = (phases[:, :, :, None] * phases.conj()[:, :, None]).reshape(batch, copies, -1)
        selfenergy = pairs.swapaxes(1, 2) @ primitive.selfenergy.reshape(batch, copies, -1)
        selfenergy = selfenergy.reshape(batch, copies, copies, size, size).swapaxes(2, 3)
        channels = np.einsum(
            "bgi,bgac->biagc", phases, primitive.channels.reshape(batch, copies, size, -1)
        )
        channels = channels.reshape(batch, copies * size, -1)
        order = np.argsort(~channels.any(1), axis=1, kind="stable")[
            :, None, : channels.any(1).sum(1).max()
        ]
        return Reservoir(
            selfenergy.reshape(batch, copies * size, copies * size),
            np.take_along_axis(channels, order, 2),
            primitive.is_doubtful.reshape(batch, copies).any(1),
        )


def spinful(up: Array, down: Array) -> Array:
    """Two stacks of matrices as one, with spin as the last factor of rows and of columns."""
    both = np.zeros((len(up), 2 * up.shape[1], 2 * up.shape[2]), complex)
    both[:, ::2, ::2], both[:, 1::2, 1::2] = up, down
    return both


class Slices:
    """A device as a block-tridiagonal matrix. Its first and last blocks hold the contacts."""

    def __init__(self, pencil: BlochPencil, first: int, last: int) -> None:
        size, entries = pencil.hamiltonian.shape[0], (pencil.hamiltonian, pencil.overlap)
        reach = np.arange(size)
        for part in entries:
            np.maximum.at(reach, part.rows, part.columns)
        reach, bounds = np.maximum.accumulate(reach) + 1, [0, first]
        while (stop := max(int(reach[bounds[-1] - 1]), bounds[-1] + 1)) <= size - last:
            bounds.append(stop)
        self.size, self.slices = size, [slice(*pair) for pair in pairwise([*bounds, size])]
        self.diagonal = [pencil.block(own, own) for own in self.slices]
        self.lower = [pencil.block(after, own) for own, after in pairwise(self.slices)]
        self.upper = [pencil.block(own, after) for own, after in pairwise(self.slices)]


class States:
    """Ψ = GW and S = 1 − iW†Ψ by the recursive Green's function. The first end's channels lead."""

    def __init__(
        self, device: Slices, momenta: Array, energies: Array, ends: list[Reservoir]
    ) -> None:
        self._device, self._at = device, (momenta, energies)
        first, last = (end.selfenergy.shape[1] for end in ends)
        self._greens: list[Array] = []  # Of each slice, with all before it attached.
        for index, diagonal in enumerate(device.diagonal):
            matrix = -diagonal.dense(*self._at)
            if index:
                half = device.lower[index - 1].times(*self._at, self._greens[-1]).swapaxes(1, 2)
                matrix -= device.upper[index - 1].transposed.times(*self._at, half).swapaxes(1, 2)
            else:
                matrix[:, :first, :first] -= ends[0].selfenergy
            if index == len(device.diagonal) - 1:
                matrix[:, -last:, -last:] -= ends[1].selfenergy
            self._greens.append(generalized_inverse(matrix)[0])
        near, far = (end.channels for end in ends)
        self.split = near.shape[2]
        sources = np.zeros((len(momenta), device.size, self.split + far.shape[2]), complex)
        sources[:, :first, : self.split], sources[:, -last:, self.split :] = near, far
        self.waves = self.solve(sources, early=slice(self.split))
        rows = [adjoint(near) @ self.waves[:, :first], adjoint(far) @ self.waves[:, -last:]]
        self.smatrix = np.eye(sources.shape[2]) - 1j * np.concatenate(rows, axis=1)

    def solve(self, sources: Array, early: slice = slice(None)) -> Array:
        """Only the columns `early` may have sources before the last slice."""
        device, waves = self._device, np.zeros_like(sources)
        for index, (own, green) in enumerate(zip(device.slices, self._greens, strict=True)):
            live = early if index < len(device.slices) - 1 else slice(None)
            source = sources[:, own, live]
            if index:
                source = source + device.lower[index - 1].times(
                    *self._at, waves[:, device.slices[index - 1], live]
                )
            waves[:, own, live] = green @ source
        for index in range(len(device.slices) - 2, -1, -1):
            pushed = device.upper[index].times(*self._at, waves[:, device.slices[index + 1]])
            waves[:, device.slices[index]] += self._greens[index] @ pushed
        return waves
