"""The open system with its interior eliminated, which leaves a dense problem on the ports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._arrays import Array, Sparse, add_block, adjoint, chunks, random_phases
from .._linalg.elimination import Elimination
from .._linalg.interpolation import BEST_TOLERANCE
from .._linalg.multifrontal import eliminate
from .._linalg.plan import Located
from .._linalg.resolvent import Resolvent
from .._linalg.sweep import Interpolated, Sweep
from .._linalg.tiers import working_size
from .open_system import OpenSystem

NO_CHEAPER_METHOD = "No method is cheaper for this device: make it or its contacts narrower"
# A batch uses its numbers in turn for samples, G, the waves and the results. It reads all samples.
INTERPOLATING_STAGES = 4
_PRODUCTS_AT_ONCE = 2**18
# Interpolation is tried for so many energies, if each elimination takes so many multiplications.
_FEWEST_ENERGIES, _LEAST_WORK = 12, 3e6


class Reduction:
    """Waves are known on the *active* orbitals.

    In a compact reduction the magnet is among the ports, and only ports are active. Otherwise the
    ports are the contacts, the factors are kept, and the whole device is active.
    """

    def __init__(
        self,
        system: OpenSystem,
        *,
        sidebands: int = 1,
        extra: Iterable[Array] = (),
        only_scattering: bool = False,
    ) -> None:
        """With `only_scattering`, a film has waves only on the ports and the magnet, and no G."""
        self.system, self.device = system, system.device
        self._toward = system.driven if only_scattering else None
        self.compact = system.prefers_ports(sidebands)
        wanted = [system.contacts, *extra, *([system.driven] if self.compact else [])]
        self.plan = system.plan(np.concatenate(wanted))
        self.ports = self.plan.ports
        self.port_of = np.full(self.device.size, -1)
        self.port_of[self.ports] = np.arange(len(self.ports))
        self.active_of = self.port_of if self.compact else np.arange(self.device.size)
        self.active = len(self.ports) if self.compact else self.device.size
        self.contacts = [self.port_of[lead.contact.orbitals] for lead in system.leads]
        self.driven = self.active_of[system.driven]
        self._sweep: Sweep | None = None

    @property
    def port_blocks(self) -> Array:
        """The lead of each port, or −1."""
        blocks = np.full(len(self.ports), -1)
        for lead, contact in enumerate(self.contacts):
            blocks[contact] = lead
        return blocks

    @property
    def capacity(self) -> int:
        """How many matrices on the ports may be remembered."""
        return int(self.system.memory_limit / 8 / (16 * len(self.ports) ** 2))

    @property
    def batch(self) -> int:
        return self.system.batch(self.numbers_per_energy(), "The ports", NO_CHEAPER_METHOD)

    @property
    def sweeps(self) -> bool:
        """Whether interpolation between energies would save much."""
        return self.compact and self.plan.work > max(_LEAST_WORK, 2 * len(self.ports) ** 3)

    def sweeps_over(self, energies: Array) -> bool:
        return self.sweeps and len(energies) >= _FEWEST_ENERGIES

    def expect(self, energies: Array, tolerances: Array) -> None:
        """Allow interpolation at these real energies, in place of those expected before."""
        if self._sweep is None and self.sweeps_over(energies):
            pencil = self.system.pencil(self.plan)
            self._sweep = Sweep(pencil, self.port_blocks, self.capacity, self.batch)
        if self._sweep is not None:
            usable = tolerances > BEST_TOLERANCE
            self._sweep.expect(energies[usable], tolerances[usable])

    def numbers_per_energy(self, *, keep: bool = False) -> int:
        kept = self.plan.factor_size if keep or not self.compact else 0
        return working_size(self.plan) + kept + 4 * len(self.ports) ** 2

    def drive_matrix(self, values: Array) -> Sparse:
        """Values on the drive's entries, as a matrix on the active orbitals."""
        matrix = self.device.drive.matrix(values, self.active_of, self.active)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def slopes(self) -> list[Sparse]:
        """∂H/∂m_x and ∂H/∂m_y at rest, in that form."""
        return [self.drive_matrix(self.device.drive.slope(component)) for component in (0, 1)]

    def eliminate(self, energies: Array, *, keep: bool = False) -> Elimination:
        if self._sweep is not None and not keep:
            return self._sweep.eliminate(energies)
        pencil = self.system.pencil(self.plan)
        return eliminate(pencil, energies, keep=keep or not self.compact, toward=self._toward)

    def eliminate_changed(self, energies: Array, changes: Array) -> Elimination:
        """A film with `changes` of H, (batch or 1, drive's entry). The factors are kept."""
        return eliminate(self.system.pencil(self.plan, driven=True), energies, changes, keep=True)

    def on_ports(self, selfenergies: Sequence[Array], changes: Array | None = None) -> Array:
        """The sum of the leads' matrices, and of any `changes` of a compact magnet."""
        total = np.zeros((*selfenergies[0].shape[:-2], len(self.ports), len(self.ports)), complex)
        for contact, selfenergy in zip(self.contacts, selfenergies, strict=True):
            add_block(total, contact, selfenergy)
        if changes is not None:
            drive = self.device.drive
            total[:, self.port_of[drive.rows], self.port_of[drive.columns]] += changes
        return total

    def resolvent(
        self,
        energies: Array,
        selfenergies: Sequence[Array],
        changes: Array | None = None,
        resting: Elimination | None = None,
    ) -> Resolvent:
        """G with `changes` of H, (batch or 1, drive's entry). It reuses `resting` where it can."""
        on_ports = self.on_ports(selfenergies, changes if self.compact else None)
        if changes is not None and not self.compact:
            return Resolvent.of(self.eliminate_changed(energies, changes), on_ports)
        resolvent = Resolvent.of(resting := resting or self.eliminate(energies), on_ports)
        if isinstance(resting, Interpolated) and (poor := resting.spoils(resolvent.root)).any():
            exact = eliminate(self.system.pencil(self.plan), energies[poor])
            return Resolvent.of(resting.mended(poor, exact), on_ports)
        return resolvent

    def at_rest(self, energies: Array, *, keep: bool = False) -> Resolvent:
        selfenergies = [lead.surface(energies).selfenergy for lead in self.system.leads]
        return self.resolvent(energies, selfenergies, resting=self.eliminate(energies, keep=keep))

    def green(self, energies: Array) -> Array:
        """The resting Green's function between the ports."""
        parts = chunks(len(energies), self.batch)
        return np.concatenate([self.at_rest(energies[part]).on_ports for part in parts])

    def trace(self, resolvent: Resolvent, orbitals: Array) -> Array:
        """Tr G on active orbitals, (energy, 1). For a film, random vectors estimate it."""
        if self.compact:
            return resolvent.root[:, orbitals, orbitals].sum(1, keepdims=True)
        probes = np.zeros((len(resolvent.root), self.active, 2), complex)
        probes[:, orbitals] = random_phases(len(orbitals), 2) / np.sqrt(2)
        return np.einsum("bic,bic->b", probes.conj(), resolvent.solve(probes))[:, None]

    @cached_property
    def pattern(self) -> Located:
        return self.plan.locate(self.system.pattern.row, self.system.pattern.col)

    def continue_inside(
        self, left: Array, middle: Array, right: Array, bare: Array | None = None
    ) -> Array:
        """g(left) · middle · g(right)† on the pattern, for matrices `middle` on the ports.

        With `bare` the last factor is g(right) itself, and g is added wherever `bare` is true.
        """
        count = len(self.ports)
        batch = self.system.batch(
            2 * self.numbers_per_energy(keep=True), "The map", NO_CHEAPER_METHOD
        )
        values = np.empty((len(middle), self.system.pattern.nnz), complex)
        # Matrices between the same two energies share one factorization.
        is_new = np.r_[True, (left[1:] != left[:-1]) | (right[1:] != right[:-1])][: len(middle)]
        for start, stop in pairwise([*np.flatnonzero(is_new)[::batch], len(middle)]):
            part = slice(start, stop)
            energies, index = np.unique([left[part], right[part]], return_inverse=True)
            first, last = index.reshape(2, -1)
            resolvent = self.at_rest(energies, keep=True)
            g, green = resolvent.root, None if bare is None else bare[part]
            closing = adjoint(g[last, :, :count]) if green is None else g[last, :count]
            root = g[first, :, :count] @ middle[part] @ closing
            if green is not None:
                root[green] += g[first[green]]
            values[part] = resolvent.elimination.sample(
                root, first, last, self.pattern, green=green
            )
            del resolvent  # Before the next one is made.
        return values

    def products(self, left: Array, right: Array, weights: Array) -> Array:
        """Σ_c weights[b, c, r] left[b, i, c] right[b, j, c]* on the pattern: (b, entries, r)."""
        pattern = self.system.pattern
        step = max(1, _PRODUCTS_AT_ONCE // max(1, left.shape[0] * left.shape[2]))
        right = right.conj()
        return np.concatenate(
            [
                (left[:, pattern.row[part]] * right[:, pattern.col[part]]) @ weights
                for part in chunks(pattern.nnz, step)
            ],
            axis=1,
        )
