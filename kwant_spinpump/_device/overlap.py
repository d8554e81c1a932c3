"""The overlap matrix S of a basis that is not orthogonal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import kwant
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .._arrays import Array, Sparse, System, bloch_matrices, even_angles, largest, random_phases
from .._tolerances import RESIDUE
from . import evaluate
from .assemble import bonds_of
from .evaluate import Evaluator, Params
from .geometry import Geometry
from .lead_data import Cells, PeriodicLead
from .spin_parts import without_spin

_MOMENTA = 24  # A lead's S(k) is checked at so many.
_INVERSE_ITERATIONS = 10


@dataclass(frozen=True)
class OverlapReader:
    syst: System
    overlap: System  # It has the same sites and leads. Its matrices may be spinless.
    params: Params

    def device(self, geometry: Geometry) -> Sparse:
        if list(self.overlap.sites) != list(self.syst.sites):
            raise ValueError("overlap= must have the same sites as the system.")
        if len(self.overlap.leads) != len(self.syst.leads):
            raise ValueError("overlap= must have the same leads as the system, in the same order.")
        evaluate.check_params(self.overlap, self.params)
        bonds, layout = bonds_of(self.overlap), geometry.orbitals
        matrix, norbs = Evaluator(self.overlap, "The overlap", False).whole(self.params, bonds)
        matrix = _with_spin(matrix, norbs, layout.norbs, layout.pauli, "The overlap")
        keys = [pairs.astype(np.int64) @ [len(norbs), 1] for pairs in (bonds, geometry.bonds)]
        if len(extra := bonds[~np.isin(keys[0], keys[1])]):
            first, second = (self.syst.sites[end] for end in extra[0])
            raise ValueError(
                f"The overlap joins {first} and {second}, but the system does not. Give the system "
                "a hopping there, which may be 0."
            )
        if not _is_positive(matrix):
            raise ValueError(_not_positive("The overlap"))
        return matrix

    def lead(self, lead: PeriodicLead) -> Cells:
        number = lead.contact.number
        own, theirs = self.syst.leads[number], self.overlap.leads[number]
        name = f"The overlap of lead {number}"
        if not isinstance(theirs, kwant.builder.InfiniteSystem):
            raise ValueError(f"{name} must be an ordinary Kwant lead, as that lead is.")
        matrix, norbs = Evaluator(theirs, name, False).on(None, self.params)
        # Kwant orders a cell by the sites that hop to the next, which may differ between the two.
        try:
            sites = np.array([own.id_by_site[site] for site in theirs.sites])
        except KeyError as error:
            raise ValueError(
                f"{name} reaches {error.args[0]}, and the lead itself does not. Give both the same "
                "sites and hoppings, some of which may be 0."
            ) from None
        if theirs.cell_size != own.cell_size:
            raise ValueError(f"{name} must have the same sites as that lead.")
        cell, size = own.cell_size, int(norbs[: own.cell_size].sum())
        counts = np.zeros(cell, int)
        counts[sites[:cell]] = norbs[:cell]
        starts = np.r_[np.cumsum(counts) - counts, size + np.cumsum(counts) - counts]
        place = np.repeat(starts[sites] - np.cumsum(norbs) + norbs, norbs) + np.arange(norbs.sum())
        entries = matrix.tocoo()
        both = sparse.csr_matrix(
            (entries.data, (place[entries.row], place[entries.col])), (2 * size,) * 2
        )
        wanted = np.array([lead.pauli[0].shape[0]])
        within, hopping = (
            _with_spin(block, np.array([size]), wanted, lead.pauli, name)
            for block in (both[:size, :size], both[:size, size:])
        )
        if _band_bottom(cells := Cells(within, hopping)) <= 0:
            raise ValueError(_not_positive(name))
        return cells


def smallest_eigenvalue(matrix: Sparse, leads: Iterable[Cells]) -> float:
    """Of the overlaps of a device and of its leads, to a factor of about 2."""
    factors, vector = _factorized(matrix.astype(complex)), random_phases(matrix.shape[0])
    for _ in range(_INVERSE_ITERATIONS):
        vector = factors.solve(vector / np.linalg.norm(vector))
    return min([1 / float(np.linalg.norm(vector)), *map(_band_bottom, leads)])


def _band_bottom(cells: Cells) -> float:
    return float(np.linalg.eigvalsh(bloch_matrices(*cells.dense, even_angles(_MOMENTA))).min())


def _factorized(matrix: Sparse) -> SuperLU:
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})


def _with_spin(
    matrix: Sparse, norbs: Array, wanted: Array, pauli: Sequence[Sparse], name: str
) -> Sparse:
    if np.array_equal(2 * norbs, wanted):
        # Each orbital goes to an ↑ and to the ↓ that σx makes of it.
        signs = pauli[2].diagonal().real
        up = sparse.identity(len(signs), format="csc")[:, signs > 0.5]
        if up.shape[1] != matrix.shape[0] or largest(pauli[2] - sparse.diags(signs)) > RESIDUE:
            raise ValueError(
                f"{name} has no spin, which needs a diagonal σz on every site in spin=. Write it "
                "with spin, in the basis of the Hamiltonian."
            )
        down = pauli[0] @ up
        return (up @ matrix @ up.T + down @ matrix @ down.conj().T).tocsr()
    if not np.array_equal(norbs, wanted):
        raise ValueError(
            f"{name} must have the same number of orbitals on each site as the system."
        )
    has_spin = pauli[2] @ pauli[2]
    spinful = has_spin @ matrix @ has_spin
    if largest(without_spin(spinful, pauli) - spinful) > RESIDUE * largest(matrix):
        raise ValueError(f"{name} depends on spin. Use the same orbitals for both spins.")
    return matrix


def _is_positive(matrix: Sparse) -> bool:
    """With symmetric pivoting, the pivots have the signs of the eigenvalues."""
    try:
        factors = _factorized(matrix)
    except RuntimeError:
        return False
    return bool(
        np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().real.min() > 0
    )


def _not_positive(name: str) -> str:
    return (
        f"{name} is not positive definite. Its on-site terms are those of S, which are 1 for "
        "normalized orbitals, and its hoppings must not be cut too short."
    )
