"""The charge τ_z of Nambu space, as the user declares it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, Sparse, adjoint, largest
from .._tolerances import RESIDUE
from ..spin import _entry
from .lead_data import LeadData, OpaqueLead
from .orbitals import Orbitals, block_matrix
from .piece import Piece


def has_holes(charge: Any) -> bool:
    if charge is None or isinstance(charge, Mapping) or np.ndim(charge):
        return charge is not None
    if not (isinstance(charge, int | float | np.number) and charge == 1):
        raise ValueError(
            "charge= must be the matrix τ_z, a dict from site family to a matrix or ±1, or 1 if "
            f"there are no holes, and not {charge!r}."
        )
    return False


@dataclass(frozen=True)
class Charge:
    given: Any  # A matrix, or a dict by site family.
    add_spin: bool

    def on(self, layout: Orbitals) -> Sparse:
        starts, blocks = np.cumsum(layout.norbs) - layout.norbs, []
        for family, members in layout.families:
            for count in np.unique(layout.norbs[members]).tolist():
                orbitals = starts[members[layout.norbs[members] == count], None] + np.arange(count)
                blocks.append((orbitals, self._matrix(family, count)[None]))
        charge = block_matrix(blocks, 0, layout.norbs.sum())
        if max(largest(charge @ sigma - sigma @ charge) for sigma in layout.pauli) > RESIDUE:
            raise ValueError(
                "charge= does not commute with spin=. Check their places in the Kronecker product."
            )
        return charge

    def _matrix(self, family: Any, norbs: int) -> Array:
        given = self.given
        given = _entry(given, family, "charge") if isinstance(given, Mapping) else given
        try:
            matrix = np.array(given, complex)
        except (TypeError, ValueError):
            raise TypeError(f"charge= must hold matrices or ±1, not {given!r}.") from None
        if not matrix.ndim:
            matrix = matrix * np.eye(norbs)
        elif self.add_spin and 2 * len(matrix) == norbs:
            matrix = np.kron(matrix, np.eye(2))
        if matrix.shape != (norbs, norbs):
            raise ValueError(
                f"charge= must be {norbs}×{norbs} for {family}, not of the shape {matrix.shape}. "
                "Use a dict by family if their numbers of orbitals differ."
            )
        faults = matrix - adjoint(matrix), matrix @ matrix - np.eye(norbs)
        if not max(map(largest, faults)) < RESIDUE:
            raise ValueError("charge= must be Hermitian, with 1 for electrons and −1 for holes.")
        return matrix

    def without_pairing(self, piece: Piece) -> Piece:
        """Triplet pairing would look like exchange."""
        charge = self.on(piece.orbitals)

        def normal(matrix: Sparse) -> Sparse:
            return (matrix + charge @ matrix @ charge) / 2

        return replace(piece, matrix=normal(piece.matrix), at=lambda new: normal(piece.at(new)))

    def is_paired(self, piece: Piece) -> bool:
        pairing = piece.matrix - self.without_pairing(piece).matrix
        return largest(pairing) > RESIDUE * largest(piece.matrix)


def with_charge(lead: LeadData, charge: Sparse, is_paired: bool) -> LeadData:
    """`charge` is the device's. An opaque lead's pairing is read from its self-energy."""
    contact = lead.contact
    own = charge[contact.orbitals][:, contact.orbitals]
    if abs(own.diagonal().sum()) > 0.5:
        raise ValueError(
            f"Lead {contact.number} does not have a hole for each electron. Check charge=, and "
            "build one lead that holds both."
        )
    if isinstance(lead, OpaqueLead):
        is_paired = lead.breaks(own)
    return replace(lead, contact=replace(contact, charge=own), is_paired=is_paired)
