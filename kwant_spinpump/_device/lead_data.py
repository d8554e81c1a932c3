"""Reading and checking leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, Site, Sparse, System, adjoint, largest
from ..spin import _Layout
from . import evaluate
from .evaluate import Params
from .exchange import SpinParts, conserved_directions
from .geometry import Geometry
from .orbitals import Orbitals, along


@dataclass(frozen=True)
class Contact:
    """Where a lead meets the device."""

    number: int
    orbitals: Array
    pauli: list[Sparse]

    @classmethod
    def of(cls, syst: System, number: int, geometry: Geometry) -> Contact:
        orbitals = geometry.orbitals.on(np.asarray(syst.lead_interfaces[number], int))
        return cls(number, orbitals, geometry.orbitals.pauli_on(orbitals))

    @property
    def splits_spin(self) -> bool:
        """Whether the lead touches only one of two spin lattices somewhere."""
        return bool(abs(self.pauli[0].power(2)).sum() < abs(self.pauli[2].power(2)).sum() - 0.5)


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

    def in_units_of(self, unit: float) -> PeriodicLead:
        exchange = None if self.exchange is None else self.exchange * (1 / unit)
        return replace(self, hamiltonian=self.hamiltonian * (1 / unit), exchange=exchange)


@dataclass(frozen=True)
class OpaqueLead:
    """A lead known only by its self-energy."""

    contact: Contact
    source: Any
    params: Params
    unit: float = 1

    def in_units_of(self, unit: float) -> OpaqueLead:
        return replace(self, unit=unit)

    def selfenergy(self, energy: complex) -> Array:
        size, number = len(self.contact.orbitals), self.contact.number
        energy = energy * self.unit if energy.imag else energy.real * self.unit
        value = np.atleast_2d(
            np.asarray(self.source.selfenergy(energy, params=self.params), complex)
        )
        if value.shape != (size, size) or not np.isfinite(value).all():
            raise ValueError(
                f"The self-energy of lead {number} at {energy:g} must be a finite {size}×{size} "
                "matrix, with a row for each orbital of its interface."
            )
        if np.linalg.eigvalsh(1j * (value - adjoint(value)))[0] < -1e-7 * largest(value):
            raise ValueError(
                f"The self-energy of lead {number} at {energy:g} is not retarded. "
                "Its imaginary part must not be positive: check the sign."
            )
        return value / self.unit

    def conserved(self, selfenergy: Array) -> Array:
        contact = self.contact
        return conserved_directions(
            sparse.csr_matrix(selfenergy), contact.pauli, contact.splits_spin
        )


LeadData = PeriodicLead | OpaqueLead


def _twice(matrix: Sparse) -> Sparse:
    """block_diag for two copies of a CSR matrix, without its overhead."""
    size, indices, starts = matrix.shape[0], matrix.indices, matrix.indptr
    arrays = (
        np.tile(matrix.data, 2),
        np.r_[indices, indices + size],
        np.r_[starts, starts[1:] + matrix.nnz],
    )
    return sparse.csr_matrix(arrays, (2 * size, 2 * size))


class LeadReader:
    """Reads one periodic lead of a system, at any parameters."""

    def __init__(self, syst: System, contact: Contact, layout: _Layout, params: Params) -> None:
        self._syst, self._lead, self._contact = syst, syst.leads[contact.number], contact
        self.name = f"lead {contact.number}"
        self._params = params
        self._both, norbs = evaluate.lead_hamiltonian(self._lead, params, self.name)
        cell = self._lead.cell_size
        self.orbitals = Orbitals.of(self._lead.sites[:cell], norbs[:cell], layout)
        self._size = int(norbs[:cell].sum())
        if norbs[cell:].sum() != len(contact.orbitals):
            raise ValueError(
                f"The sites at which {self.name} is attached need its number of orbitals."
            )
        self._both = self._stack(self._both)
        self._pauli = [_twice(sigma) for sigma in self.orbitals.pauli]

    def _stack(self, matrix: Sparse) -> Sparse:
        """The matrix [[h, V], [0, 0]] of two whole cells."""
        matrix = matrix[: self._size]
        matrix.resize(2 * self._size, 2 * self._size)
        return matrix

    def _split(self, matrix: Sparse) -> Cells:
        return Cells(matrix[: self._size, : self._size], matrix[: self._size, self._size :])

    def _at(self, params: Params) -> Sparse:
        return self._stack(evaluate.lead_hamiltonian(self._lead, params, self.name)[0])

    def differs_at(self, params: Params) -> bool:
        return largest(self._at(params) - self._both) > evaluate.ROUNDING * largest(self._both)

    def static(self) -> PeriodicLead:
        only_z = len(self.orbitals.unpaired) > 0 or self._contact.splits_spin
        conserved = conserved_directions(self._both, self._pauli, only_z)
        return PeriodicLead(self._contact, self._split(self._both), self.orbitals.pauli, conserved)

    def precessing(self, axis: Array, turned: Sequence[tuple[Array, Params]] = ()) -> PeriodicLead:
        """The lead as a magnet. `turned` lists directions m with the parameters that give them."""
        square = self.orbitals.pauli[0] @ self.orbitals.pauli[0]
        if square.diagonal().real.min() < 0.5 or self._contact.splits_spin:
            raise ValueError(f"To precess, {self.name} needs both spins on all its orbitals.")
        parts = SpinParts.of(self._both, self._pauli)
        exchange = parts.matrix(axis @ parts.vector)
        if turned:
            static = self._both - along(axis, self._pauli) @ exchange
            faults = [self._at(p) - static - along(m, self._pauli) @ exchange for m, p in turned]
            faults.append(parts.vector - np.outer(axis, axis @ parts.vector))
            if max(map(largest, faults)) > 1e-9 * largest(exchange) + 10 * parts.noise:
                raise ValueError(
                    f"A precessing lead must have the form H₀ + m·σ X with no spin in H₀ and X, "
                    f"but {self.name} has spin-orbit coupling, a static field or an anisotropy. "
                    "Move those terms into a magnetic slab in the device."
                )
        else:
            self._check_exchange(parts, axis)
        symmetry, cell = self._lead.symmetry, self._lead.sites[: self._lead.cell_size]
        # The cell's sites lie anywhere. Move them to the first cells beyond the device.
        last = symmetry.which(self._syst.sites[self._syst.lead_interfaces[self._contact.number][0]])
        sites = [symmetry.act((last[0] + n,), site) for n in (1, 2, 3, 8) for site in cell]
        return replace(self.static(), exchange=self._split(exchange), sites=sites)

    def _check_exchange(self, parts: SpinParts, axis: Array) -> None:
        if (moved := evaluate.at_other_momenta(self._syst, self._lead, self._params)) is not None:
            change = SpinParts.of(self._at(moved) - self._both, self._pauli)
            parts.check_no_momentum(change.vector, self.name)
        if largest(parts.spin_orbit) > parts.noise:
            raise ValueError(
                f"The precessing {self.name} has spin-orbit coupling, so it has no rotating frame. "
                "Move the coupling into a magnetic slab in the device, and name that with sites=."
            )
        if largest(parts.exchange) <= parts.noise:
            raise ValueError(
                f"The magnet, {self.name}, has no exchange. Check the lead's number, "
                "or add −(J/2) σ·axis to its on-site terms."
            )
        parts.check_along(parts.exchange, axis, self.name)
