"""The matrix zS − H in the dense blocks of a plan, for a whole batch of energies z."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, Sparse, largest
from .halves import Form, converted, paired_fronts, split_fronts
from .layout import Layout
from .plan import Plan
from .tiers import Kind, tiers_of

# `eigh` spreads the rounding of a larger term over all levels. Elimination leaves it on its site.
_HARD_WALL = 1e4


class Pencil:
    """For sparse Hermitian matrices. By default S = 1."""

    def __init__(
        self,
        plan: Plan,
        hamiltonian: Sparse,
        overlap: Sparse = None,
        changing: tuple[Array, Array] | None = None,
    ) -> None:
        """`changing` are the rows and columns of entries of H that may differ within a batch."""
        self.plan = plan
        self.has_levels = (
            overlap is None and changing is None and largest(hamiltonian.diagonal()) < _HARD_WALL
        )
        matrices = [matrix for matrix in (hamiltonian, overlap) if matrix is not None]
        entries = [matrix.tocoo(copy=False) for matrix in matrices]
        kinds = np.full(len(plan.parent), Kind.REAL | Kind.PAIRED | Kind.SPLIT | Kind.STILL)
        for matrix, own in zip(matrices, entries, strict=True):
            is_complex = np.flatnonzero(own.data.imag)
            kinds[~plan.clear_of(own.row[is_complex], own.col[is_complex])] &= ~Kind.REAL
            kinds[~paired_fronts(plan, matrix)] &= ~Kind.PAIRED
            kinds[~split_fronts(plan, own.row, own.col)] &= ~Kind.SPLIT
        if changing is not None:
            kinds *= plan.clear_of(*changing)
        self.tiers = tiers = tiers_of(plan, kinds)
        self._terms = list[tuple[Layout, Array]]()  # −H, and S if there is one.
        for sign, own in zip((-1, 1), entries, strict=False):
            layout = Layout.of(plan, tiers, own.row, own.col)
            self._terms.append((layout, sign * own.data[layout.order]))
        self._changing = None if changing is None else Layout.of(plan, tiers, *changing)
        self.spectra: dict[int, tuple[Array, Array]] = {}  # Of leaves, once they are known.

    def form(self, number: int, energies: Array) -> Form:
        """That of a tier. Complex energies break time reversal."""
        form = self.tiers[number].form
        return form._replace(is_paired=False) if energies.dtype.kind == "c" else form

    def scales(self, energies: Array) -> Array:
        """About the size of the entries between sites."""
        return np.asarray(1 + np.abs(energies) * (len(self._terms) > 1))

    def blocks(self, number: int, energies: Array, changes: Array | None, form: Form) -> Array:
        """A tier's own entries: (batch, front, row, column). Padding has 1 on the diagonal."""
        tier, shifts = self.tiers[number], energies[:, None, None]
        stored = (self._dense(number, *term) for term in self._terms)
        blocks, *overlap = (converted(own, tier.form, form) for own in stored)
        if overlap:
            blocks, shifts = blocks + shifts[..., None] * overlap[0], np.zeros(())
        changes = None if Kind.STILL in tier.kind else changes
        blocks = blocks.astype(np.result_type(blocks, energies), copy=False)
        if (batch := max(len(energies), 0 if changes is None else len(changes))) > len(blocks):
            blocks = blocks.repeat(batch, 0)
        flat = blocks.reshape(batch, len(tier.fronts), blocks[0, 0].size)
        added = np.where(tier.is_pivot[:, :: form.step], shifts, 1)
        for start in (0, tier.size // 2)[: 1 + form.is_split]:
            flat[..., start :: tier.size + 1][..., : added.shape[-1]] += added
        if changes is not None and (layout := self._changing):
            span = layout.spans[number]
            flat.reshape(batch, -1)[:, layout.places[span]] -= changes[:, layout.order[span]]
        return blocks

    def _dense(self, number: int, layout: Layout, values: Array) -> Array:
        tier, span = self.tiers[number], layout.spans[number]
        # Real arithmetic is four times cheaper, and serves up to the first complex front.
        is_real = Kind.REAL in tier.kind
        shape = 1, len(tier.fronts), tier.size, tier.size // tier.form.step
        blocks = np.zeros(shape, float if is_real else complex)
        blocks.reshape(-1)[layout.places[span]] = values[span].real if is_real else values[span]
        return blocks
