"""An eliminated interior, and the ways back into it.

Unknowns that a singular front deferred follow its rim, and lead the pivots of its parent.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, adjoint
from .dense import inverse_or_nan
from .plan import Front, Located, Plan


def _product(matrices: Array, waves: Array) -> Array:
    """Real matrices act on the real and imaginary parts, which halves the work."""
    if matrices.dtype.kind == "c" or waves.dtype.kind != "c":
        return matrices @ waves
    return (matrices @ np.ascontiguousarray(waves).view(float)).view(complex)


@dataclass(frozen=True)
class Factor:
    """One eliminated front, [[A, B], [C, D]]."""

    pivots: Array  # A
    right: Array  # A⁻¹B
    lower: Array  # C
    slots: list[Array]  # Where each child's rim sits here, last child first.

    @cached_property
    def inverse(self) -> Array:
        return inverse_or_nan(self.pivots)

    @property
    def left(self) -> Array:
        """CA⁻¹"""
        return adjoint(np.linalg.solve(adjoint(self.pivots), adjoint(self.lower)))


@dataclass(frozen=True)
class Elimination:
    """The Schur complement on the root's unknowns, ports first, and the way back inside.

    In `condense` and `extend`, a factor with a batch of one serves the whole batch.
    """

    plan: Plan
    schur: Array
    slots: list[Array]  # Of the root.
    factors: list[Factor]

    def _downward(self) -> zip[tuple[int, Front, Factor]]:
        indices = range(len(self.plan.fronts) - 2, -1, -1)
        return zip(indices, self.plan.fronts[-2::-1], self.factors[::-1], strict=True)

    def condense(self, sources: Array, *, is_correction: bool = False) -> tuple[Array, list[Array]]:
        """Move sources of shape (batch, variables, columns) to the root.

        The second result is what they excite inside with the root held at zero. A small
        correction needs fewer digits, and gets explicit inverses, which are faster.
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
        for front, factor in zip(self.plan.fronts[:-1], self.factors, strict=True):
            count, rim = factor.right.shape[1:]
            if factor.slots:
                total = gather(count + rim, count - len(front.pivots), front.pivots, factor.slots)
                own, passed = total[:, :count], total[:, count:]
            else:
                own, passed = sources[:, front.pivots], np.zeros(())
            inside.append(
                _product(factor.inverse, own)
                if is_correction
                else np.linalg.solve(factor.pivots, own)
            )
            pending.append(passed - _product(factor.lower, inside[-1]))
        return gather(self.schur.shape[1], 0, self.plan.ports, self.slots), inside

    def extend(self, root: Array, inside: list[Array] | None = None) -> Array:
        """Continue a solution from the root's unknowns to all variables."""
        solution = np.empty((len(root), self.plan.size, root.shape[2]), complex)
        solution[:, self.plan.ports] = root[:, : len(self.plan.ports)]
        pending = [root[:, slot] for slot in self.slots[::-1]]
        for index, front, factor in self._downward():
            rim = pending.pop()
            own = _product(factor.right, rim)
            own = np.negative(own, out=own) if inside is None else inside[index] - own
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
        pending = [root[:, slot[:, None], slot] for slot in self.slots[::-1]]
        for index, front, factor in self._downward():
            rim = pending.pop()
            count, shared = factor.right.shape[1], len(front.in_parent)
            inward = -factor.right[left]
            outward = -(adjoint(factor.right[right]) if green is None else factor.left[right])
            block = np.empty((len(root), count + shared, count + shared), complex)
            upper = inward @ rim
            block[:, :count, :count] = upper @ outward
            block[:, :count, count:] = upper[:, :, :shared]
            block[:, count:, :count] = rim[:, :shared] @ outward
            block[:, count:, count:] = rim[:, :shared, :shared]
            if green is not None:
                block[green, :count, :count] += np.linalg.inv(factor.pivots)[left[green]]
            read(index, block, count - len(front.pivots))
            pending.extend(block[:, slot[:, None], slot] for slot in factor.slots[::-1])
        result = np.empty_like(values)
        result[:, entries.order] = values
        return result
