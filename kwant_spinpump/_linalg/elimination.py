"""An eliminated interior, and the ways back into it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint, product, take_block
from .factors import Factors
from .plan import Located, Plan


@dataclass(frozen=True)
class Elimination:
    """The Schur complement on the root's unknowns, ports first, and the way back inside.

    In `condense` and `extend`, a factor with a batch of one serves the whole batch.
    """

    plan: Plan
    schur: Array
    factors: Factors

    def root_of(self, items: Array) -> Elimination:
        """A part of the batch, with no way back inside."""
        return Elimination(self.plan, self.schur[items], Factors())

    def condense(self, sources: Array, *, is_correction: bool = False) -> tuple[Array, list[Array]]:
        """Move sources of shape (batch, variables, columns) to the root.

        The second result is what they excite inside with the root held at zero. A small
        correction needs fewer digits, and gets explicit inverses, which are faster.
        """
        batch, size, columns = sources.shape
        total = np.empty((batch, self.factors.unknowns + 1, columns), complex)
        total[:, :size], total[:, size:], inside = sources, 0, []
        for step in self.factors.steps:
            own = total.take(step.own, 1)
            inside.append(
                product(step.inverse, own) if is_correction else np.linalg.solve(step.pivots, own)
            )
            passed = product(step.lower, inside[-1])
            for member, rim in enumerate(step.rim):  # One by one, since rims overlap.
                total[:, rim] -= passed[:, member]
        return total[:, self.factors.root], inside

    def extend(self, root: Array, inside: list[Array] | None = None) -> Array:
        """Continue a solution from the root's unknowns. It is 0 where no factors were kept."""
        solution = np.zeros((len(root), self.factors.unknowns + 1, root.shape[2]), complex)
        solution[:, self.factors.root] = root
        for number, step in reversed([*enumerate(self.factors.steps)]):
            rim = solution.take(step.rim, 1)
            if inside is None:
                solution[:, step.own] = product(-step.right, rim)
            else:
                solution[:, step.own] = inside[number] - product(step.right, rim)
        return solution[:, : self.plan.size]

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

        plan, rims = self.plan, dict[int, Array]()

        def read(index: int, block: Array, start: int) -> None:
            span = entries.spans[index]
            values[:, span] = block[:, entries.rows[span] + start, entries.columns[span] + start]
            for child, slot in self.factors.slots(plan, index):
                rims[child] = take_block(block, slot)

        read(len(plan.parent) - 1, root, 0)
        for index in reversed(range(len(plan.parent) - 1)):
            rim, factor = rims.pop(index), self.factors.by_front[index]
            count, shared = factor.right.shape[1], plan.rim_sizes.item(index)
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
            read(index, block, count - plan.counts.item(index))
        result = np.empty_like(values)
        result[:, entries.order] = values
        return result
