"""What was read from a system."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, largest
from .._checks import describe_direction
from .._device.device import Device
from .._device.lead_data import PeriodicLead
from .._device.spin_parts import SpinParts
from .._tolerances import MISMATCH, RESIDUE
from ._table import Result

Row = tuple[str, str, float | str, str]


@dataclass(frozen=True, repr=False, eq=False)
class Summary(Result):
    """Which terms precess, which spin terms stay static, and what each lead conserves.

    Attributes
    ----------
    axis : array
        The magnetization at rest, or None for a texture.
    rows : tuple
        Each holds a place, a term, its strength, and what becomes of it. The strength is twice
        the largest matrix element, which for −(J/2) m·σ is J.
    """

    axis: Array | None
    rows: tuple[Row, ...]

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        along = "a texture" if self.axis is None else describe_direction(self.axis)
        return (
            f"What was read, with the magnet along {along}",
            [("place", "term", "strength", "state"), *self.rows],
            "Strength: twice the largest element, in [energy]. Orbitals are taken as real.",
        )


def summarize(device: Device) -> Summary:
    return Summary(device.axis, (*_device_rows(device), *_lead_rows(device)))


def _device_rows(device: Device) -> Iterator[Row]:
    layout, drive = device.geometry.orbitals, device.drive
    slopes = np.maximum(np.abs(drive.slope(0)), np.abs(drive.slope(1)))
    static = SpinParts.of(device.hamiltonian - device.resting_exchange, layout)
    noise = MISMATCH * largest(slopes) + RESIDUE * largest(device.hamiltonian)
    coupling = static.vector - static.exchange
    terms = (
        ("exchange", "precesses", drive.rows, drive.columns, slopes),
        (
            "exchange",
            "static",
            static.rows,
            static.columns,
            np.linalg.norm(static.exchange, axis=0),
        ),
        ("spin-orbit", "static", static.rows, static.columns, np.linalg.norm(coupling, axis=0)),
    )
    for term, state, rows, columns, sizes in terms:
        ends = layout.node_of[rows], layout.node_of[columns]
        for place, chosen in (("site(s)", np.equal(*ends)), ("hopping(s)", np.less(*ends))):
            if (chosen := chosen & (sizes > noise)).any():
                count = np.unique(np.array(ends)[:, chosen], axis=1).shape[1]
                yield f"{count} {place}", term, 2 * device.unit * largest(sizes[chosen]), state


def _lead_rows(device: Device) -> Iterator[Row]:
    for number, lead in enumerate(device.leads):
        place = f"lead {number}"
        if not isinstance(lead, PeriodicLead):
            yield place, "self-energy", "", "static, and examined at each energy"
        elif lead.exchange is not None:
            yield place, "exchange", 2 * device.unit * lead.exchange.size, "precesses"
            if lead.dropped:
                yield place, "spin-orbit", 2 * lead.dropped, "dropped"
        else:
            yield (
                place,
                "pairing" * lead.is_paired,
                "",
                f"static, conserves {_conserved(lead.conserved)}",
            )


def _conserved(projector: Array) -> str:
    rank = round(float(np.trace(projector)))
    if rank == 1:
        direction = projector[np.diag(projector).argmax()]
        return f"spin along {describe_direction(direction)}"
    return "all spin" if rank else "no spin"
