"""Matrices that are short Fourier sums in the lateral momentum, for batches of momenta."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, chunks
from ._atoms import Bonds
from ._terms import OVERLAP

_SMALL = 10**4  # Up to so many elements, one dense product is fastest.
_STRIP = 18  # The rows of one spd atom, which are dense in the columns of its neighbours.


@dataclass(frozen=True)
class Bloch:
    """Σ values · e^(i k·shift), at (rows, columns). A momentum is the phase across each period."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    shifts: Array
    values: Array

    @classmethod
    def of(cls, bonds: Bonds, spin: Array) -> Bloch:
        """Each part of the terms times its matrix in `spin`, (6, s, s), as the last factor."""
        size, used = spin.shape[1], np.flatnonzero(spin.any((1, 2)))
        bond, m, n = np.nonzero(bonds.terms[:, used].any(1))
        values = np.tensordot(bonds.terms[bond, :, m, n][:, used], spin[used], 1)
        entry, s, t = np.nonzero(values)
        starts = [np.r_[0, np.cumsum(norbs)] for norbs in (bonds.row_norbs, bonds.column_norbs)]
        rows = size * (starts[0][bonds.to[bond]] + m)[entry] + s
        columns = size * (starts[1][bonds.origin[bond]] + n)[entry] + t
        shape = int(size * starts[0][-1]), int(size * starts[1][-1])
        return cls(shape, rows, columns, bonds.shift[bond[entry]], values[entry, s, t])

    @property
    def transposed(self) -> Bloch:
        return Bloch(self.shape[::-1], self.columns, self.rows, self.shifts, self.values)

    def where(self, chosen: Array) -> Bloch:
        arrays = self.rows, self.columns, self.shifts, self.values
        return Bloch(self.shape, *(array[chosen] for array in arrays))

    def block(self, rows: slice, columns: slice) -> Bloch:
        inside = (self.rows >= rows.start) & (self.rows < rows.stop)
        part = self.where(inside & (self.columns >= columns.start) & (self.columns < columns.stop))
        shape = rows.stop - rows.start, columns.stop - columns.start
        return replace(
            part, shape=shape, rows=part.rows - rows.start, columns=part.columns - columns.start
        )

    @cached_property
    def _by_shift(self) -> tuple[Array, Array, Sparse]:
        """The distinct shifts and places, and the values between the two."""
        bound = np.abs(self.shifts).max(initial=0)
        codes, shift = np.unique((self.shifts + bound) @ [2 * bound + 1, 1], return_inverse=True)
        flat = self.rows.astype(np.int64) * self.shape[1] + self.columns
        places, place = np.unique(flat, return_inverse=True)
        table = sparse.csr_matrix((self.values, (place, shift)), (len(places), len(codes)))
        return np.column_stack(np.divmod(codes, 2 * bound + 1)) - bound, places, table

    def entries(self, momenta: Array) -> tuple[Array, Array, Array]:
        """Rows, columns, and their values (momentum, entry)."""
        shifts, places, table = self._by_shift
        return *np.divmod(places, self.shape[1]), (table @ np.exp(1j * shifts @ momenta.T)).T

    def dense(self, momenta: Array) -> Array:
        rows, columns, values = self.entries(momenta)
        matrices = np.zeros((len(momenta), *self.shape), complex)
        matrices[:, rows, columns] = values
        return matrices

    def times(self, momenta: Array, stack: Array) -> Array:
        """Its product with one matrix for each momentum."""
        if self.shape[0] * self.shape[1] <= _SMALL:
            return self.dense(momenta) @ stack
        (rows, _, values), stack = self.entries(momenta), np.ascontiguousarray(stack)
        product = np.empty((len(stack), self.shape[0], stack.shape[2]), complex)
        for own, entries, columns, places in self._strips:
            out = product[:, own]
            strip = np.zeros((*out.shape[:2], len(columns)), complex)
            strip[:, (rows[entries] - own.start) // own.step, places] = values[:, entries]
            np.matmul(strip, stack.take(columns, 1), out=out)
        return product

    @cached_property
    def _strips(self) -> list[tuple[slice, Array, Array, Array]]:
        """A few rows, their entries, the columns that those use, and the place of each there."""
        (rows, columns), strips = np.divmod(self._by_shift[1], self.shape[1]), []
        step = 1 if ((rows - columns) % 2).any() else 2  # Most hoppings keep the spin.
        for both in chunks(self.shape[0], step * _STRIP):
            span = np.arange(*np.searchsorted(rows, [both.start, both.stop]))
            for spin in range(step):
                own = slice(both.start + spin, both.stop, step)
                entries = span[rows[span] % step == spin]
                used, places = np.unique(columns[entries], return_inverse=True)
                strips.append((own, entries, used, places))
        return strips


@dataclass(frozen=True)
class BlochPencil:
    """H − ES"""

    hamiltonian: Bloch
    overlap: Bloch

    @classmethod
    def of(cls, bonds: Bonds, spin: Array) -> BlochPencil:
        identity = np.zeros_like(spin)
        identity[OVERLAP] = np.eye(spin.shape[1])
        return cls(Bloch.of(bonds, spin), Bloch.of(bonds, identity))

    @cached_property
    def transposed(self) -> BlochPencil:
        return BlochPencil(self.hamiltonian.transposed, self.overlap.transposed)

    def block(self, rows: slice, columns: slice) -> BlochPencil:
        return BlochPencil(self.hamiltonian.block(rows, columns), self.overlap.block(rows, columns))

    def dense(self, momenta: Array, energies: Array) -> Array:
        matrices = self.hamiltonian.dense(momenta)
        if energies.any():
            rows, columns, values = self.overlap.entries(momenta)
            matrices[:, rows, columns] -= energies[:, None] * values
        return matrices

    def times(self, momenta: Array, energies: Array, stack: Array) -> Array:
        product = self.hamiltonian.times(momenta, stack)
        if energies.any() and len(self.overlap.values):
            product -= energies[:, None, None] * self.overlap.times(momenta, stack)
        return product
