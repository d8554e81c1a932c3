"""The sites that attach_lead added for a precessing lead. They move as that lead does."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Sparse
from .evaluate import Params
from .exchange import Context
from .piece import Piece


@dataclass(frozen=True)
class PaddingRule:
    """How a lead's exchange was found. The padding is read anew, since a user may change it."""

    uses_matrix: bool
    moves_hoppings: bool
    opposite: Params  # As in `Piece`.

    def exchange(
        self, piece: Piece, own: Array, taken: Array, spoken_for: Array, context: Context
    ) -> Sparse:
        """X of all terms that touch the sites `own`, but none that are `taken`.

        The on-site terms of the sites that are `spoken_for` are left out. All three are masks.
        """
        if self.opposite:
            piece = replace(piece, opposite={**(piece.opposite or {}), **self.opposite})
        parts, left = piece.parts, own & ~taken & ~spoken_for
        ends = piece.orbitals.site_of[[parts.rows, parts.columns]]
        hoppings = own[ends].any(0) & ~taken[ends].any(0) & self.moves_hoppings
        moving = np.where(parts.on_site, left[ends[0]] & (not self.uses_matrix), hoppings)
        found = context.along_axis(parts, parts.exchange * moving, "the sites added for a lead")
        if self.uses_matrix and left.any():
            return found + context.given_exchange(piece, np.flatnonzero(left))
        return found
