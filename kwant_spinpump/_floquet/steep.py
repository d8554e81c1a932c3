"""The few waves of the leads whose self-energy differs much between sidebands, as at an edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, adjoint
from .._static.reduction import Reduction
from .._tolerances import ROUNDING
from .system import shared_sidebands

Bands = dict[int, Array]  # For each order, an array (sideband, contact, contact).


@dataclass(frozen=True)
class LeadChanges:
    """What snapshots lack of the leads, split into a steep part and a gentle rest."""

    waves: Array  # (port, wave)
    steep: Array  # Among those: (sideband, wave, sideband, wave).
    gentle: list[Bands]  # For each lead.

    @classmethod
    def split(cls, reduction: Reduction, changes: list[Bands], waves: list[Array]) -> LeadChanges:
        """With these orthonormal `waves` on each contact."""
        count, ends = len(changes[0][0]), np.cumsum([own.shape[1] for own in waves])
        on_ports = np.zeros((len(reduction.ports), ends[-1]), complex)
        steep, gentle = np.zeros((count, ends[-1]) * 2, complex), [*map(dict, changes)]
        for contact, own, end, bands in zip(reduction.contacts, waves, ends, gentle, strict=True):
            part = slice(end - own.shape[1], end)
            on_ports[contact, part] = own
            for order, band in bands.items() if own.size else ():
                among = adjoint(own) @ band @ own
                rows = np.arange(count)[shared_sidebands(count, order)[0]]
                steep[rows, part, rows - order, part] = among[rows]
                bands[order] = band - own @ among @ adjoint(own)
        return cls(on_ports, steep, gentle)


def steep_waves(changes: Array, least: float) -> Array:
    """Orthonormal columns for what a stack of matrices changes by more than about `least`."""
    if np.linalg.norm(changes, axis=(1, 2)).max(initial=0) <= least:
        return np.empty((changes.shape[1], 0))
    sides = np.concatenate([*changes, *adjoint(changes)])
    squares, waves = np.linalg.eigh(adjoint(sides) @ sides)
    # Beside a self-energy that diverges, smaller changes are lost in rounding, and are all taken.
    return np.asarray(waves[:, squares + ROUNDING * squares[-1] > len(changes) * least**2])
