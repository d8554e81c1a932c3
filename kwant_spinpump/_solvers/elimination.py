"""Multifrontal elimination of z − H onto its ports, for a whole batch of energies z.

On a chain this is the recursive Green's function method. SciPy's and Kwant's sparse solvers
take no batches and give no selected entries of the inverse, which local quantities need.

A closed piece of the device is singular at its levels. Its pivot block A is then split as
A = (A + UV) − UV with a regular first part, and y = Vx joins the unknowns of the parent front.
That is exact. Such deferred unknowns follow the rim in every array below.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._common import Array, Sparse, adjoint
from .plan import Front, Located, Plan

# A larger inverse would amplify rounding errors by as much.
_LARGEST_INVERSE = 1e4
_SMALL_PIVOT = 1e-3
_BATCH_THAT_PAYS_FOR_EIGH = 8


@dataclass(frozen=True, slots=True)
class _Factor:
    """One eliminated front. Its pivots begin with the unknowns deferred by its children."""

    inverse: Array
    right: Array  # inverse · (pivots, rim)
    left: Array  # (rim, pivots) · inverse
    slots: list[Array]  # Where each child's rim sits here, last child first.
    rim: int  # The size of the rim without this front's own deferred unknowns.


class Pencil:
    """z − H for a sparse Hermitian H, laid out by a plan."""

    def __init__(self, plan: Plan, hamiltonian: Sparse) -> None:
        entries = hamiltonian.tocoo()
        self.plan = plan
        self._entries = plan.locate(entries.row, entries.col)
        values = -entries.data[self._entries.order]
        self._values = values if values.imag.any() else values.real

    def _block(self, index: int, energies: Array, before: int = 0, after: int = 0) -> Array:
        """The front's own entries, with room for deferred unknowns before or after them."""
        front, span = self.plan.fronts[index], self._entries.spans[index]
        size = before + front.size + after
        block = np.zeros((len(energies), size * size), np.result_type(self._values, energies))
        corner = before * (size + 1)
        flat = self._entries.rows[span] * size + self._entries.columns[span] + corner
        block[:, flat] = self._values[span]
        block[:, corner : corner + len(front.pivots) * (size + 1) : size + 1] += energies[:, None]
        return block.reshape(len(energies), size, size)

    @cached_property
    def _leaf_spectra(self) -> dict[int, tuple[Array, Array]]:
        """The levels of each leaf, and their couplings to its rim."""
        spectra = {}
        for index, front in enumerate(self.plan.fronts[:-1]):
            if not front.children:
                block, count = self._block(index, np.zeros(1))[0], len(front.pivots)
                levels, states = np.linalg.eigh(-block[:count, :count])
                spectra[index] = levels, adjoint(states) @ block[:count, count:]
        return spectra

    def _leaf_update(self, index: int, energies: Array) -> Array:
        """A leaf's Schur complement as a sum over its levels. Those hit are deferred."""
        levels, couplings = self._leaf_spectra[index]
        gaps = energies[:, None] - levels
        hit = np.abs(gaps) < 1 / _LARGEST_INVERSE
        rim, deferred = couplings.shape[1], hit.sum(1).max(initial=0)
        residues = (couplings.conj()[:, :, None] * couplings[:, None]).reshape(len(levels), rim**2)
        update = (~hit / np.where(hit, 1, -gaps) @ residues).reshape(len(energies), rim, rim)
        if deferred:
            chosen = np.argsort(~hit, axis=1, kind="stable")[:, :deferred]
            used = np.take_along_axis(hit, chosen, 1)
            diagonal = np.where(used, np.take_along_axis(gaps, chosen, 1), 1)
            border = couplings[chosen] * used[..., None]
            corner = diagonal[..., None] * np.eye(deferred)
            update = np.block([[update, adjoint(border)], [border, corner]])
        return update

    def eliminate(self, energies: Array, *, keep: bool = False) -> Elimination:
        """Eliminate the interior. `keep` retains the factors, to return to it afterwards."""
        spectral = not keep and len(energies) >= _BATCH_THAT_PAYS_FOR_EIGH
        pending: list[tuple[Front, Array]] = []
        factors = []
        for index, front in enumerate(self.plan.fronts[:-1]):
            if spectral and not front.children:
                pending.append((front, self._leaf_update(index, energies)))
                continue
            block, slots = self._assemble(index, energies, pending)
            rim = len(front.in_parent)
            count = block.shape[1] - rim
            inverse, block = _invert_pivots(block, count)
            right = inverse @ block[:, :count, count:]
            update = block[:, count:, :count] @ right
            pending.append((front, np.subtract(block[:, count:, count:], update, out=update)))
            if keep:
                factors.append(
                    _Factor(inverse, right, block[:, count:, :count] @ inverse, slots, rim)
                )
        schur, slots = self._assemble(len(self.plan.fronts) - 1, energies, pending)
        return Elimination(self.plan, schur, slots, factors)

    def _assemble(
        self, index: int, energies: Array, pending: list[tuple[Front, Array]]
    ) -> tuple[Array, list[Array]]:
        """Add the children's updates to a front. The root puts deferred unknowns last."""
        front = self.plan.fronts[index]
        children = [pending.pop() for _ in range(front.children)]
        deferred = sum(update.shape[1] - len(child.in_parent) for child, update in children)
        before, free = (0, front.size) if front is self.plan.fronts[-1] else (deferred, 0)
        block, slots = self._block(index, energies, before, deferred - before), []
        for child, update in children:
            slot = child.in_parent
            if deferred:
                extra = update.shape[1] - len(slot)
                slot, free = np.r_[slot + before, free : free + extra], free + extra
            _add_at(block, slot, update)
            slots.append(slot)
        return block, slots


def _add_at(block: Array, slot: Array, update: Array) -> None:
    if update.size > 4000:
        # A rim is a few runs of consecutive indices, and slices beat fancy indexing.
        bounds = [0, *(np.flatnonzero(slot[1:] - slot[:-1] != 1) + 1).tolist(), len(slot)]
        if len(bounds) ** 2 * 300 < update.size:
            runs = [(slice(a, b), slice(slot[a], slot[a] + b - a)) for a, b in pairwise(bounds)]
            for rows, to_rows in runs:
                for columns, to_columns in runs:
                    block[:, to_rows, to_columns] += update[:, rows, columns]
            return
    block[:, slot[:, None], slot] += update


def tame_inverse(matrices: Array, limit: float) -> tuple[Array, Array]:
    """Inverses, and the indices of those with a norm beyond `limit`, which are not to be used."""
    try:
        inverse = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices)[0] == 0
        inverse = np.full_like(matrices, np.nan)
        inverse[~singular] = np.linalg.inv(matrices[~singular])
    if np.vdot(inverse, inverse).real < limit**2:
        return inverse, np.empty(0, int)
    return inverse, np.flatnonzero(~(np.abs(inverse).max((1, 2)) < limit))


def _invert_pivots(block: Array, count: int) -> tuple[Array, Array]:
    """Invert the leading `count` rows and columns, and border the block if they are singular."""
    inverse, wild = tame_inverse(block[:, :count, :count], _LARGEST_INVERSE)
    if not len(wild):
        return inverse, block
    u, values, v = np.linalg.svd(block[wild, :count, :count])
    size, deferred = block.shape[1], max(1, (values < _SMALL_PIVOT).sum(1).max())
    u, v = u[:, :, -deferred:], v[:, -deferred:]
    inverse[wild] = np.linalg.inv(block[wild, :count, :count] + u @ v)
    block = np.pad(block, [(0, 0), (0, deferred), (0, deferred)])
    block[wild, :count, size:], block[wild, size:, :count] = -u, -v
    block[:, size:, size:] = np.eye(deferred)
    return inverse, block


@dataclass(frozen=True)
class Elimination:
    """The Schur complement on the root's unknowns, ports first, and the way back inside."""

    plan: Plan
    schur: Array
    _slots: list[Array]
    _factors: list[_Factor]

    def _downward(self) -> zip[tuple[int, Front, _Factor]]:
        indices = range(len(self.plan.fronts) - 2, -1, -1)
        return zip(indices, self.plan.fronts[-2::-1], self._factors[::-1], strict=True)

    def condense(self, sources: Array) -> tuple[Array, list[Array]]:
        """Move sources of shape (batch, variables, columns) to the root.

        The second result is what they excite inside with the root held at zero.
        """
        batch, _, columns = sources.shape
        pending: list[Array] = []

        def gather(size: int, start: int, own: Array, slots: list[Array]) -> Array:
            total = np.zeros((batch, size, columns), complex)
            total[:, start : start + len(own)] = sources[:, own]
            for slot in slots:
                total[:, slot] += pending.pop()
            return total

        inside = []
        for front, factor in zip(self.plan.fronts[:-1], self._factors, strict=True):
            count, rim = factor.right.shape[1:]
            total = gather(count + rim, count - len(front.pivots), front.pivots, factor.slots)
            inside.append(factor.inverse @ total[:, :count])
            pending.append(total[:, count:] - factor.left @ total[:, :count])
        return gather(self.schur.shape[1], 0, self.plan.ports, self._slots), inside

    def extend(self, root: Array, inside: list[Array] | None = None) -> Array:
        """Continue a solution from the root's unknowns to all variables."""
        solution = np.empty((len(root), self.plan.size, root.shape[2]), complex)
        solution[:, self.plan.ports] = root[:, : len(self.plan.ports)]
        pending = [root[:, slot] for slot in self._slots[::-1]]
        for index, front, factor in self._downward():
            rim = pending.pop()
            own = -(factor.right @ rim)
            if inside is not None:
                own += inside[index]
            solution[:, front.pivots] = own[:, own.shape[1] - len(front.pivots) :]
            if factor.slots:
                known = np.concatenate([own, rim], axis=1)
                pending.extend(known[:, slot] for slot in factor.slots[::-1])
        return solution

    def sample(
        self,
        root: Array,
        left: Array,
        right: Array,
        entries: Located,
        *,
        green: Array | None = None,
    ) -> Array:
        """Entries of matrices that are known on the root, in an array (matrices, entries).

        Matrix i continues inward by the batch's energy `left[i]` on its left and `right[i]` on
        its right. It is a correlation ψψ† by default. With `green` it is a Green's function,
        and `green[i]` says whether it includes propagation that never reaches the root.
        """
        values = np.empty((len(root), len(entries.order)), complex)

        def read(index: int, block: Array, start: int) -> None:
            span = entries.spans[index]
            values[:, span] = block[:, entries.rows[span] + start, entries.columns[span] + start]

        read(-1, root, 0)
        pending = [root[:, slot[:, None], slot] for slot in self._slots[::-1]]
        for index, front, factor in self._downward():
            rim = pending.pop()
            count, size = factor.right.shape[1], factor.right.shape[1] + factor.rim
            inward = -factor.right[left]
            outward = -(adjoint(factor.right[right]) if green is None else factor.left[right])
            block = np.empty((len(root), size, size), complex)
            upper = inward @ rim
            block[:, :count, :count] = upper @ outward
            block[:, :count, count:] = upper[:, :, : factor.rim]
            block[:, count:, :count] = rim[:, : factor.rim] @ outward
            block[:, count:, count:] = rim[:, : factor.rim, : factor.rim]
            if green is not None:
                block[green, :count, :count] += factor.inverse[left[green]]
            read(index, block, count - len(front.pivots))
            pending.extend(block[:, slot[:, None], slot] for slot in factor.slots[::-1])
        result = np.empty_like(values)
        result[:, entries.order] = values
        return result
