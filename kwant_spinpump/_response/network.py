"""The static problem on a chosen set of ports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._common import Array, Sparse, adjoint, chunks
from .._solvers.elimination import Elimination
from .._solvers.pencil import Pencil
from .._solvers.plan import Located
from .._solvers.resolvent import Resolvent
from .model import Model

CHEAPER_DEVICE = "No method is cheaper for this device: make it or its contacts narrower"


class Network:
    """Waves are known on the *active* orbitals.

    In a compact network the magnet is among the ports, and only ports are active. Otherwise the
    ports are the contacts, the factors are kept, and the whole device is active.
    """

    def __init__(self, model: Model, *, sidebands: int = 1, extra: Iterable[Array] = ()) -> None:
        self.model, self.device = model, model.device
        self.compact = model.prefers_ports(sidebands)
        wanted = [model.contacts, *extra, *([model.driven] if self.compact else [])]
        self.plan = model.plan(np.concatenate(wanted))
        self.ports = self.plan.ports
        self.port_of = np.full(self.device.size, -1)
        self.port_of[self.ports] = np.arange(len(self.ports))
        self.active_of = self.port_of if self.compact else np.arange(self.device.size)
        self.active = len(self.ports) if self.compact else self.device.size
        self.contacts = [self.port_of[lead.contact.orbitals] for lead in model.leads]
        self.driven = self.active_of[model.driven]

    def numbers_per_energy(self, *, keep: bool = False) -> int:
        kept = self.plan.factor_size if keep or not self.compact else 0
        return self.plan.working_size + kept + 4 * len(self.ports) ** 2

    def drive_matrix(self, values: Array) -> Sparse:
        """Values on the drive's entries, as a matrix on the active orbitals."""
        return self.device.drive.matrix(values, self.active_of, self.active)

    def eliminate(
        self, energies: Array, *, keep: bool = False, change: Sparse = None
    ) -> Elimination:
        """`change` is added to the Hamiltonian of a network that is not compact."""
        pencil = (
            self.model.pencil(self.plan)
            if change is None
            else Pencil(self.plan, self.device.hamiltonian + change)
        )
        return pencil.eliminate(energies, keep=keep or not self.compact)

    def on_ports(self, selfenergies: Sequence[Array]) -> Array:
        """The sum of the leads' matrices."""
        total = np.zeros((*selfenergies[0].shape[:-2], len(self.ports), len(self.ports)), complex)
        for contact, selfenergy in zip(self.contacts, selfenergies, strict=True):
            add_block(total, contact, selfenergy)
        return total

    def resolvent(
        self, energies: Array, selfenergies: Sequence[Array], change: Sparse
    ) -> Resolvent:
        """With other self-energies, and a `change` of the Hamiltonian on the active orbitals."""
        if self.compact:
            return Resolvent(
                self.eliminate(energies), self.on_ports(selfenergies) + change.toarray()
            )
        return Resolvent(self.eliminate(energies, change=change), self.on_ports(selfenergies))

    def at_rest(self, energies: Array, *, keep: bool = False) -> Resolvent:
        selfenergies = [lead.surface(energies).selfenergy for lead in self.model.leads]
        return Resolvent(self.eliminate(energies, keep=keep), self.on_ports(selfenergies))

    def green(self, energies: Array) -> Array:
        """The resting Green's function between the ports."""
        batch = self.model.batch(self.numbers_per_energy(), "The ports", CHEAPER_DEVICE)
        parts = chunks(len(energies), batch)
        return np.concatenate([self.at_rest(energies[part]).on_ports for part in parts])

    @cached_property
    def pattern(self) -> Located:
        return self.plan.locate(self.model.pattern.row, self.model.pattern.col)

    def dress(self, left: Array, middle: Array, right: Array, bare: Array | None = None) -> Array:
        """g(left) · middle · g(right)† on the model's pattern, for matrices `middle` on the ports.

        With `bare` the last factor is g(right) itself, and g is added wherever `bare` is true.
        """
        count = len(self.ports)
        batch = self.model.batch(2 * self.numbers_per_energy(keep=True), "The map", CHEAPER_DEVICE)
        values = np.empty((len(middle), self.model.pattern.nnz), complex)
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
        pattern = self.model.pattern
        step = max(1, 2**18 // max(1, left.shape[0] * left.shape[2]))
        right = right.conj()
        return np.concatenate(
            [
                (left[:, pattern.row[part]] * right[:, pattern.col[part]]) @ weights
                for part in chunks(pattern.nnz, step)
            ],
            axis=1,
        )


def as_slice(indices: Array) -> Array | slice:
    """Consecutive indices as a slice, which selects without a copy."""
    if len(indices) and np.array_equal(indices, indices[0] + np.arange(len(indices))):
        return slice(indices[0], indices[-1] + 1)
    return indices


def add_block(matrices: Array, indices: Array, block: Array) -> None:
    where = as_slice(indices)
    matrices[..., where if isinstance(where, slice) else indices[:, None], where] += block
