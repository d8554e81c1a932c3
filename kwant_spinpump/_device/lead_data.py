"""Reading and checking leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import (
    Array,
    Site,
    Sparse,
    System,
    adjoint,
    as_slice,
    dense_if_small,
    largest,
    take_rows,
)
from .evaluate import Params
from .geometry import Geometry
from .orbitals import along
from .padding import PaddingRule
from .spin_parts import conserved_directions

# A user's self-energy may have come from a solver that keeps only half the digits.
_ROUGH = 1e-7
_NEARBY = 0.0137  # Closer to 0, such a solver mixes electrons and holes more.
_ON_EDGE = (
    "If that is a band edge, where Kwant's modes can fail, move the energy slightly or attach the "
    "lead as a Builder."
)


@dataclass(frozen=True)
class Contact:
    """The nodes at which a lead meets the device."""

    number: int
    orbitals: Array
    pauli: list[Sparse]
    attached: int  # The lead touches so many of them. The rest lie on the other spin lattice.
    charge: Sparse = None  # τ_z, in Nambu space.

    @classmethod
    def of(cls, syst: System, number: int, geometry: Geometry) -> Contact:
        layout, sites = geometry.orbitals, np.asarray(syst.lead_interfaces[number], int)
        orbitals = layout.on(np.r_[sites, np.setdiff1d(layout.partner[sites], sites)])
        return cls(number, orbitals, layout.pauli_on(orbitals), int(layout.norbs[sites].sum()))

    @cached_property
    def _one_and_pauli(self) -> list[Sparse | Array]:
        return dense_if_small(sparse.identity(len(self.orbitals), format="csr"), *self.pauli)

    def sigma(self, direction: Array) -> Sparse | Array:
        """σ·direction, as an operator for `times`."""
        return along(direction, self._one_and_pauli[1:])

    def rotation(self, axis: Array, angle: float) -> Sparse | Array:
        """Of the spins about a unit vector, in the same form."""
        parts = np.append(np.cos(angle / 2), -1j * np.sin(angle / 2) * axis)
        return along(parts, self._one_and_pauli)

    @cached_property
    def entries(self) -> list[tuple[Array | slice, Array]]:
        """The charge and Sx, Sy, Sz, as sums of a few terms with one entry in each row.

        A term is its columns, and its values (row, 4).
        """
        size, (one, *pauli) = len(self.orbitals), self._one_and_pauli
        operators = [one if self.charge is None else self.charge, *(sigma / 2 for sigma in pauli)]
        rows, columns = np.concatenate([operator.nonzero() for operator in operators], axis=1)
        # The diagonal comes first, since it needs no copy of the waves.
        rows, steps = np.divmod(np.unique(rows * np.int64(size) + (columns - rows) % size), size)
        columns, term = (rows + steps) % size, np.arange(len(rows)) - np.searchsorted(rows, rows)
        places = np.zeros((term.max() + 1, size), int)
        values = np.zeros((*places.shape, 4), complex)
        places[term, rows] = columns
        values[term, rows] = np.transpose([np.ravel(own[rows, columns]) for own in operators])
        return [*zip(map(as_slice, places), values, strict=True)]

    def spin_between(self, bras: Array, kets: Array) -> Array:
        """Tr[bras† S kets] for two stacks of waves on the contact: (…, 3)."""
        total, bras = np.zeros((*kets.shape[:-2], 3), complex), bras.conj()[..., None, :]
        for columns, values in self.entries:
            total += (bras @ take_rows(kets, columns)[..., None])[..., 0, 0] @ values[:, 1:]
        return total

    @property
    def splits_spin(self) -> bool:
        return self.attached < len(self.orbitals)


@dataclass(frozen=True)
class Cells:
    """A periodic operator: within a cell, and from the previous cell. Both are square."""

    within: Sparse
    hopping: Sparse

    def __mul__(self, factor: float) -> Cells:
        return Cells(self.within * factor, self.hopping * factor)

    def __add__(self, other: Cells) -> Cells:
        return Cells(self.within + other.within, self.hopping + other.hopping)

    def after(self, operator: Sparse) -> Cells:
        return Cells(operator @ self.within, operator @ self.hopping)

    @property
    def dense(self) -> tuple[Array, Array]:
        return self.within.toarray(), self.hopping.toarray()

    @property
    def size(self) -> float:
        return max(largest(self.within), largest(self.hopping))


@dataclass(frozen=True)
class PeriodicLead:
    """A Kwant lead. The first orbitals of its cell are the images of the contact's."""

    contact: Contact
    hamiltonian: Cells  # At rest.
    pauli: Sequence[Sparse]
    conserved: Array  # The projector on the spin directions that it conserves at rest.
    # If it precesses, H = H₀ + m·σ X. These are X, and sites that sample its motion.
    exchange: Cells | None = None
    sites: Sequence[Site] = ()
    dropped: float = 0  # The largest element of the spin-orbit coupling that was left out.
    padding_rule: PaddingRule | None = None  # If the magnet names this lead.
    overlap: Cells | None = None
    is_paired: bool = False  # A superconductor.

    def turned(self, rest: Array, m: Array) -> PeriodicLead:
        """With its magnet along `m` in place of `rest`."""
        if self.exchange is None:
            return self
        change = self.exchange.after(along(m - rest, self.pauli))
        return replace(self, hamiltonian=self.hamiltonian + change, conserved=np.outer(m, m))

    def in_units_of(self, unit: float) -> PeriodicLead:
        exchange = None if self.exchange is None else self.exchange * (1 / unit)
        return replace(self, hamiltonian=self.hamiltonian * (1 / unit), exchange=exchange)


@dataclass(frozen=True)
class OpaqueLead:
    """A lead known only by its self-energy."""

    contact: Contact
    source: Any
    params: Params
    add_spin: bool
    unit: float = 1
    is_paired: bool = False

    def in_units_of(self, unit: float) -> OpaqueLead:
        return replace(self, unit=unit)

    def selfenergy(self, energy: complex) -> Array:
        size, number = self.contact.attached // (1 + self.add_spin), self.contact.number
        energy = energy * self.unit if energy.imag else energy.real * self.unit
        try:
            given = self.source.selfenergy(energy, params=self.params)
        except Exception as error:
            error.add_note(f"Lead {number} was asked for its self-energy at {energy:g}. {_ON_EDGE}")
            raise
        value = np.atleast_2d(np.asarray(given, complex))
        if value.shape != (size, size) or not np.isfinite(value).all():
            raise ValueError(
                f"The self-energy of lead {number} at {energy:g} must be a finite {size}×{size} "
                "matrix, with a row for each orbital of its interface."
            )
        if np.linalg.eigvalsh(1j * (value - adjoint(value)))[0] < -_ROUGH * largest(value):
            raise ValueError(
                f"The self-energy of lead {number} at {energy:g} is not retarded. "
                f"Its imaginary part must not be positive: check the sign. {_ON_EDGE}"
            )
        value = np.kron(value, np.eye(1 + self.add_spin)) / self.unit
        return np.pad(value, (0, len(self.contact.orbitals) - len(value)))

    def selfenergy_near(self, energy: float) -> Array:
        """A term may vanish at a special energy, as triplet pairing does at 0."""
        try:
            return self.selfenergy(energy + _NEARBY)
        except Exception:  # The function may be a table of the energies that are asked for.
            return self.selfenergy(energy)

    def breaks(self, charge: Sparse) -> bool:
        selfenergy = self.selfenergy_near(0.0)
        return largest(charge @ selfenergy - selfenergy @ charge) > _ROUGH * largest(selfenergy)

    def conserved(self, selfenergy: Array) -> Array:
        contact = self.contact
        return conserved_directions(
            sparse.csr_matrix(selfenergy), contact.pauli, contact.splits_spin, _ROUGH
        )


LeadData = PeriodicLead | OpaqueLead
