"""A stack's conductances, damping and layer currents at each momentum.

Spin is quantized along the magnet's axis. Turning the magnet is the same as turning back the normal
ends and the spin-orbit coupling, so the whole response follows from the resting states.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, adjoint, chunks
from .._checks import check_memory
from .._quadrature.records import ABSENT, Record
from ..spin import _PAULI
from ._bloch import Bloch, BlochPencil
from ._layout import Layout
from ._scattering import EndSolver, Reservoir, Slices, States, one_spin, spinful
from ._terms import EXCHANGE, SPIN_ORBIT, spin_matrices

_NUMBERS_AT_ONCE = 2**20
# m moves toward x' by a turn about y', and toward y' by a turn about −x'.
_GENERATORS = _PAULI[1] / 2, -_PAULI[0] / 2


@dataclass(frozen=True)
class Transport(Record):
    """For one lateral cell, with a first axis for the momentum."""

    transmission: Array  # (spin,): of what enters from the first end.
    channels: Array  # (end, spin)
    mixing: Array  # (end,): g↑↓ into each, which means something for a normal one.
    damping: Array  # (2, 2): D in the magnet's frame.
    doubtful: Array  # (): whether the modes of an end were rough.
    layer_currents: Array = ABSENT  # (cut,): 4π I_dc/(Ω sin²θ) along the normal.


class Solver:
    def __init__(self, layout: Layout, frame: Array, memory_limit: float) -> None:
        self.layout, self._ends = layout, [EndSolver(end, layout) for end in layout.ends]
        self._contacts = [len(layout.cells) * int(end.atoms.norbs.sum()) for end in layout.ends]
        self._memory_limit = memory_limit
        self._spin = spin_matrices(np.eye(3)[2]).astype(complex)
        self._spin[SPIN_ORBIT] = np.tensordot(frame.T, _PAULI, 1)
        self.has_coupling = bool(layout.bonds.terms[:, SPIN_ORBIT].any())
        # A cut within the outer periods would also cross bonds to the ends.
        self.cuts = slice(layout.outer_layers[0] - 1, len(layout.heights) - layout.outer_layers[1])

    @cached_property
    def _pencil(self) -> BlochPencil:
        return BlochPencil.of(self.layout.bonds, self._spin)

    @cached_property
    def _devices(self) -> list[Slices]:
        """One with spin, or one for each spin if that is conserved."""
        if self.has_coupling:
            return [Slices(self._pencil, *(2 * size for size in self._contacts))]
        pencils = (BlochPencil.of(self.layout.bonds, one_spin(sign)) for sign in (1, -1))
        return [Slices(pencil, *self._contacts) for pencil in pencils]

    @cached_property
    def _torques(self) -> list[Bloch]:
        """T = i[g, σ·L] for each generator."""
        coupling = np.zeros_like(self._spin)
        coupling[SPIN_ORBIT] = self._spin[SPIN_ORBIT]
        return [
            Bloch.of(self.layout.bonds, 1j * (g @ coupling - coupling @ g)) for g in _GENERATORS
        ]

    @property
    def numbers_per_momentum(self) -> int:
        """An estimate of the memory: the slices' Green's functions, and a few sets of waves."""
        device = self._devices[0]
        greens = sum((own.stop - own.start) ** 2 for own in device.slices)
        return len(self._devices) * (2 * greens + 3 * device.size * self._contacts[0])

    @property
    def batch(self) -> int:
        numbers, remedy = self.numbers_per_momentum, "Use a smaller supercell or fewer layers"
        check_memory(16 * numbers, self._memory_limit, "One momentum", remedy, "Stack")
        return max(1, _NUMBERS_AT_ONCE // numbers)

    def at(self, momenta: Array, energies: Array, *, layers: bool = False) -> Transport:
        ends = [end.both_spins(momenta, energies) for end in self._ends]
        states, waves, smatrix = self._states(momenta, energies, ends, keep=layers)
        split, count = 2 * ends[0][0].channels.shape[2], smatrix.shape[1]
        end_of, spin = np.arange(count) >= split, np.resize([0.5, -0.5], count)
        is_normal = ~np.array([end.is_magnetic for end in self._ends])[end_of.astype(int)]
        changes, wave_changes = [], []
        for index, generator in enumerate(_GENERATORS):
            turn = np.kron(np.eye(count // 2), generator) * is_normal
            changes.append(1j * (smatrix @ turn - turn @ smatrix))
            if states is not None:
                source = self._torques[index].times(momenta, waves)
                changes[-1] -= 1j * smatrix @ (adjoint(waves) @ source)
            if layers:
                turned = (generator @ waves.reshape(len(waves), -1, 2, count)).reshape(waves.shape)
                wave_changes.append(
                    1j * (waves @ turn - turned) + (states.solve(source) if states else 0)
                )
        shifts = spin * ~is_normal  # The Berry phase of the magnet's modes.
        flat = np.stack(changes, axis=1).reshape(len(momenta), 2, -1)
        transmitted = np.abs(smatrix[:, split:, :split]) ** 2
        return Transport(
            transmitted.reshape(len(momenta), count - split, split // 2, 2).sum((1, 2)),
            np.transpose([[s.channels.any(1).sum(1) for s in end] for end in ends], (2, 0, 1)),
            _mixing(smatrix, changes[0], changes[1], shifts) @ np.column_stack([~end_of, end_of]),
            (flat @ adjoint(flat)).real / (4 * np.pi),
            np.any([s.is_doubtful for end in ends for s in end], axis=0),
            self._layer_currents(momenta, energies, waves, wave_changes, shifts)
            if layers
            else ABSENT,
        )

    def _states(
        self, momenta: Array, energies: Array, ends: list[list[Reservoir]], *, keep: bool
    ) -> tuple[States | None, Array, Array]:
        """The states if they mix the spins, then Ψ if it will be needed, and S."""
        if self.has_coupling:
            joined = [
                Reservoir(
                    spinful(a.selfenergy, b.selfenergy),
                    spinful(a.channels, b.channels),
                    a.is_doubtful,
                )
                for a, b in ends
            ]
            states = States(self._devices[0], momenta, energies, joined)
            return states, states.waves, states.smatrix
        up, down = (
            States(device, momenta, energies, [end[spin] for end in ends])
            for spin, device in enumerate(self._devices)
        )
        return (
            None,
            spinful(up.waves, down.waves) if keep else ABSENT,
            spinful(up.smatrix, down.smatrix),
        )

    @cached_property
    def _forward(self) -> tuple[Array, list[Bloch]]:
        """The layer of each orbital, and H, S, ∂H/∂m_x and ∂H/∂m_y from each to those beyond."""
        atoms, tilted = self.layout.atoms, np.zeros((2, *self._spin.shape), complex)
        layer, tilted[:, EXCHANGE] = np.repeat(atoms.layer, 2 * atoms.norbs), _PAULI[:2]
        parts = [self._pencil.hamiltonian, self._pencil.overlap]
        parts += [Bloch.of(self.layout.bonds, spin) for spin in tilted]
        return layer, [part.where(layer[part.rows] > layer[part.columns]) for part in parts]

    def _layer_currents(
        self, momenta: Array, energies: Array, waves: Array, changes: list[Array], shifts: Array
    ) -> Array:
        """Spin is taken beyond each cut. Each term is a hopping, and its ρ = left · right†."""
        (layer, (hamiltonian, overlap, *tilted)), (dx, dy) = self._forward, changes
        steady = [1j * dy, -1j * dx, waves * shifts], [dx, dy, waves]
        terms = [(hamiltonian, np.ones(1), *steady), (overlap, -energies, *steady)]
        # Exchange in a hopping moves with m, and rectifies the first harmonic of ρ.
        for part, sign, change in zip(tilted, (1, -1), (dy, dx), strict=True):
            terms.append((part, sign * np.ones(1), [0.5j * change, -0.5j * waves], [waves, change]))
        starting = np.zeros((len(self.layout.heights), len(momenta)))
        for part, factors, lefts, rights in terms:
            left, right = np.concatenate(lefts, axis=2), np.concatenate(rights, axis=2).conj()
            rows, columns, values = part.entries(momenta)
            for own in chunks(len(rows), _NUMBERS_AT_ONCE // (len(left) * left.shape[2] + 1) + 1):
                density = np.einsum("bec,bec->be", left[:, columns[own]], right[:, rows[own]])
                flow = (
                    (1 - 2 * (rows[own] % 2)) * factors[:, None] * (values[:, own] * density).imag
                )
                np.add.at(starting, layer[columns[own]], flow.T)
                np.subtract.at(starting, layer[rows[own]], flow.T)
        return starting.cumsum(0)[self.cuts].T


def _mixing(smatrix: Array, dx: Array, dy: Array, shifts: Array) -> Array:
    """Each outgoing channel's term of g↑↓, as "Linear response" of docs/theory.md has it."""
    count = smatrix.shape[1]
    spin, flipped = np.resize([0.5, -0.5], count), smatrix[:, np.arange(count) ^ 1].conj()
    real = spin * (2 * (dx * dy.conj()).imag.sum(2) + np.abs(smatrix) ** 2 @ shifts)
    imaginary = -((dx / 2 + 1j * spin[:, None] * dy) * flipped).imag.sum(2)
    return real + 1j * imaginary
