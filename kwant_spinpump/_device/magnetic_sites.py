"""The drive of a magnet that is named by its sites or by a lead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, System, dense_if_small, largest
from .._checks import real_array
from .._warnings import warn
from ..magnet import Magnet
from . import evaluate
from .drive import Drive
from .exchange import SpinParts
from .geometry import Geometry
from .lead_data import PeriodicLead
from .orbitals import along


@dataclass(frozen=True)
class MagneticSites:
    """Site numbers, which stay valid in other processes."""

    named: Array
    added: Array | None  # J on each named site, if it is not read from the system.
    padding: Array  # Sites that attach_lead added for a precessing lead.

    @classmethod
    def of(cls, syst: System, magnet: Magnet, geometry: Geometry) -> MagneticSites:
        def whole_nodes(sites: Array) -> Array:
            return np.union1d(sites, geometry.orbitals.partner[sites])

        named, added = np.empty(0, int), None
        if magnet.sites is not None:
            named = whole_nodes(geometry.select_sites(magnet.sites))
            if not len(named):
                raise ValueError("sites= selects no site. Check it against syst.sites.")
        if callable(exchange := magnet.exchange):
            nodes = geometry.orbitals.node_of_site[named]
            added = real_array([exchange(syst.sites[node]) for node in nodes], "exchange")
            if added.shape != named.shape:
                raise TypeError("exchange must return one number for each site.")
        elif exchange is not None:
            added = np.full(len(named), float(exchange))
        paddings = [np.asarray(syst.lead_paddings[lead], int) for lead in magnet._leads]
        return cls(named, added, whole_nodes(np.concatenate([named[:0], *paddings])))

    @property
    def all(self) -> Array:
        return np.union1d(self.named, self.padding)

    def drive(
        self,
        syst: System,
        params: evaluate.Params,
        matrix: Sparse,
        geometry: Geometry,
        frame: Array,
    ) -> tuple[Sparse, Drive]:
        """The Hamiltonian with any added exchange, and the drive."""
        layout, sites = geometry.orbitals, self.all
        if not len(sites):
            return matrix, Drive.empty()
        orbitals = layout.on(sites)
        pauli, block = layout.pauli_on(orbitals), matrix[orbitals][:, orbitals]
        is_read = np.isin(layout.site_of[orbitals], sites if self.added is None else self.padding)
        change = None
        if is_read.any() and (moved := evaluate.at_other_momenta(syst, syst, params)) is not None:
            change = evaluate.submatrix(syst, sites, moved) - block
        exchange = _exchange_in(block, change, pauli, layout.node_of[orbitals], is_read, frame[2])
        if self.added is not None:
            added = np.zeros(len(geometry.sites))
            added[self.named] = -self.added / 2
            diagonal = added[layout.site_of]
            exchange = exchange + sparse.diags(diagonal[orbitals])
            matrix = matrix + along(frame[2], layout.pauli) @ sparse.diags(diagonal)

        exchange, *pauli = dense_if_small(exchange, *pauli)
        faults = [sigma @ exchange - exchange @ sigma for sigma in pauli]
        if max(map(largest, faults)) > 10 * evaluate.ROUNDING * max(
            largest(block), largest(exchange)
        ):
            raise ValueError(
                "In this basis of spin= the exchange cannot be told from spin-orbit coupling. "
                "Use Magnet(parameter=...)."
            )
        terms = [along(direction, pauli) @ exchange for direction in frame]
        drive = Drive.of(orbitals, terms, np.eye(3, dtype=int))
        if len(self.named) and not np.isin(layout.site_of[drive.rows], self.named).any():
            raise ValueError(
                "The magnet's sites have no exchange. Check sites=, or add one with a nonzero "
                "exchange=J on sites that have spin."
            )
        return matrix, drive

    def warn_of_forgotten(
        self, leads: Sequence[PeriodicLead], matrix: Sparse, geometry: Geometry, axis: Array
    ) -> None:
        """Warn of static sites that look like a continuation of a precessing lead."""
        layout = geometry.orbitals
        beside_magnet = geometry.bonds[np.isin(geometry.bonds[:, 1], self.all), 0]
        for lead in leads:
            assert lead.exchange is not None
            nearby = np.r_[layout.site_of[lead.contact.orbitals], beside_magnet]
            orbitals = layout.on(np.setdiff1d(np.r_[nearby, layout.partner[nearby]], self.all))
            if not len(orbitals):
                continue
            parts = SpinParts.of(matrix[orbitals][:, orbitals], layout.pauli_on(orbitals))
            diagonal = parts.rows == parts.columns
            fields = parts.vector.real[:, diagonal].T
            own = np.unique(lead.exchange.within.diagonal().real)
            mismatch = np.linalg.norm(fields[:, None] - own[:, None] * axis, axis=2)
            alike = (mismatch < 0.01 * np.abs(own)).any(1)
            if alike.any():
                site = geometry.sites[layout.site_of[orbitals[parts.rows[diagonal][alike][0]]]]
                warn(
                    f"Sites next to lead {lead.contact.number}, such as {site}, carry its exchange "
                    "but were not named, so they stay static. If they belong to the magnet, add "
                    "them with Magnet(lead=..., sites=...)."
                )


def _exchange_in(
    block: Sparse, change: Sparse, pauli: list[Sparse], node_of: Array, is_read: Array, axis: Array
) -> Sparse:
    """X of the on-site terms σ·axis X on the orbitals `is_read`.

    `change` is what other wraparound momenta add to `block`, or None if there are none.
    """
    parts, whose = SpinParts.of(block, pauli), "the magnet's sites"
    if change is not None:
        moved = SpinParts.of(change, pauli)
        parts.check_no_momentum(moved.on_site_exchange(node_of) * is_read[moved.rows], whose)
    found = parts.on_site_exchange(node_of) * is_read[parts.rows]
    parts.check_along(found, axis, whose)
    between_nodes = node_of[parts.rows] != node_of[parts.columns]
    if largest(axis @ parts.exchange[:, between_nodes]) > 10 * parts.noise:
        warn(
            "Hoppings among the magnet's sites have an exchange-like part, which stays static. "
            "If it should precess too, use Magnet(parameter=...)."
        )
    return parts.matrix(axis @ found * (np.abs(axis @ found) > parts.noise))
