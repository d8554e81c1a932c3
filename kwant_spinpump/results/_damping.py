"""Where the spin goes that the magnet loses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from .._arrays import Array
from ._table import ON_BONDS, Result, marked


@dataclass(frozen=True, repr=False, eq=False)
class DampingBudget(Result):
    """The damping of circular precession, split by where the spin goes. All values are in ħ.

    Attributes
    ----------
    tensor : array
        D, as from `SpinPump.damping`.
    """

    tensor: Array
    _reservoirs: tuple[int, ...]
    _shares: Array  # (…, reservoir)
    _on_bonds: Array  # For each reservoir, the share of the axis that it does not conserve.

    @property
    def total(self) -> Array:
        """The mean of D across the axis."""
        return np.trace(self.tensor, axis1=-2, axis2=-1) / 2

    @property
    def by_lead(self) -> Mapping[int, Array]:
        """Re g↑↓/4π of each static lead."""
        shares = np.moveaxis(self._shares, -1, 0)
        return MappingProxyType(dict(zip(self._reservoirs, shares, strict=True)))

    @property
    def carried(self) -> Array:
        """The part that reaches those leads."""
        return self._shares.sum(-1)

    @property
    def lost(self) -> Array:
        """The rest, which goes to the lattice and to static magnets in the device."""
        return self.total - self.carried

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        leads = zip(self.by_lead.items(), self._on_bonds, strict=True)
        parts = [(f"into lead {lead}", share, on_bonds) for (lead, share), on_bonds in leads]
        parts += [("lost on the way", self.lost, 0), ("total", self.total, 0)]
        rows = [(name, marked(d, star), marked(4 * np.pi * d, star)) for name, d, star in parts]
        note = ON_BONDS if any("*" in row[1] for row in rows) else ""
        return "Damping", [("part", "D [ħ]", "4πD [ħ]"), *rows], note
