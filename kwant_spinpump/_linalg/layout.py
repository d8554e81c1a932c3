"""Where the entries of a sparse matrix sit in the stacks of tiers."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array, grouped
from .plan import Plan
from .tiers import Kind, Tiers


@dataclass(frozen=True)
class Layout:
    """The entries, grouped by tier. Those that its form implies are left out."""

    order: Array
    places: Array  # In the flattened stack of the tier.
    spans: list[slice]

    @classmethod
    def of(cls, plan: Plan, tiers: Tiers, rows: Array, columns: Array) -> Layout:
        """For entries that are each listed once."""
        fronts, nowhere = plan.holders(rows, columns), len(tiers)
        numbers = tiers.tier_of.astype(np.min_scalar_type(nowhere))[fronts]
        forms = tiers.kinds & (Kind.PAIRED | Kind.SPLIT)
        numbers[(forms == Kind.PAIRED)[fronts] & (columns & 1 == 1)] = nowhere
        order, (*bounds, _) = grouped(numbers, nowhere + 1)
        order = order[: bounds[-1]]
        fronts = fronts[order]
        flat = tiers.padded(fronts, plan.place(fronts, rows[order]))
        flat += (tiers.member_of * tiers.sizes)[fronts]  # In place: this is the peak of the memory.
        flat *= tiers.sizes[fronts]
        flat += tiers.padded(fronts, plan.place(fronts, columns[order]))
        flat >>= (forms > 0)[fronts]
        return cls(order, flat, [slice(*span) for span in pairwise(bounds)])
