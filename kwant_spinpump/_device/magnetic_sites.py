"""The drive of a magnet that is named by its sites or by a lead."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, System, distinct, largest
from .._checks import real_array, unit_vector
from .._warnings import warn
from ..magnet import Magnet
from .drive import Drive
from .exchange import NAME_THE_MATRIX, Context, check_spin_free, folded_coupling, two_readings
from .geometry import Geometry
from .lead_data import LeadData, PeriodicLead
from .momenta import folded_terms, reversed_momenta, suspected_momenta
from .orbitals import along
from .piece import Piece
from .spin_parts import SpinParts
from .texture import in_directions, read_texture
from .time_reversal import Kind

_SAMPLED_SITES = 64  # So many sites are searched for a momentum that was written by hand.
_SAME_EXCHANGE = 0.01  # The share within which a static site has the exchange of a lead.
_WHOSE = "the magnet's sites"
_NO_EXCHANGE = (
    "The magnet's sites have no exchange. Check sites=, or add one with a nonzero exchange=J on "
    "sites that have spin."
)


@dataclass(frozen=True)
class MagneticSites:
    """Site numbers, which stay valid in other processes."""

    named: Array
    added: Array | None  # J on each named site, if it is not read from the system.
    paddings: dict[int, Array]  # The sites that attach_lead added for each precessing lead.
    neighbourhood: Array  # Both kinds, with their neighbours.
    directions: Array | None  # Of all sites, if a function gives those of the named ones.

    @classmethod
    def of(cls, syst: System, magnet: Magnet, geometry: Geometry) -> MagneticSites:
        named, added, layout = np.empty(0, int), None, geometry.orbitals
        if magnet.sites is not None:
            named = layout.whole_nodes(geometry.select_sites(magnet.sites))
            if not len(named):
                raise ValueError("sites= selects no site. Check it against syst.sites.")
        if callable(exchange := magnet.exchange):
            nodes = layout.node_of_site[named]
            added = real_array([exchange(syst.sites[node]) for node in nodes], "exchange")
            if added.shape != named.shape:
                raise TypeError("exchange must return one number for each site.")
        elif exchange is not None:
            added = np.full(len(named), float(exchange))
        paddings = {lead: geometry.padding(syst, [lead]) for lead in magnet._leads}
        directions = None
        if callable(magnet.axis):
            directions = np.tile([0, 0, 1.0], (len(syst.sites), 1))
            nodes = layout.node_of_site[named]
            directions[named] = [unit_vector(magnet.axis(syst.sites[node])) for node in nodes]
        neighbourhood = geometry.with_neighbours(distinct(named, *paddings.values()))
        return cls(named, added, paddings, neighbourhood, directions)

    @property
    def all(self) -> Array:
        return distinct(self.named, *self.paddings.values())

    def with_added(self, matrix: Sparse, geometry: Geometry, axis: Array) -> Sparse:
        if self.added is None:
            return matrix
        if self.directions is None:
            sigma = along(axis, geometry.orbitals.pauli)
        else:
            sigma = in_directions(self.directions, geometry.orbitals)
        return matrix + sigma @ sparse.diags(self._added(geometry))

    def _added(self, geometry: Geometry) -> Array:
        added = np.zeros(len(geometry.sites))
        added[self.named] = -(0 if self.added is None else self.added) / 2
        return added[geometry.orbitals.site_of]

    def drive(
        self,
        piece_of: Callable[[Array], Piece],
        geometry: Geometry,
        leads: Sequence[LeadData],
        context: Context,
    ) -> Drive:
        if not len(self.all):
            return Drive.empty()
        layout, piece = geometry.orbitals, piece_of(self.neighbourhood)
        orbitals = layout.on(self.neighbourhood)
        if any(folded_terms(piece, context.momenta)):
            piece = replace(piece, opposite=reversed_momenta(piece.params, context.momenta))
        exchange, padded = self._read_paddings(piece, leads, context)
        exchange += sparse.diags(self._added(geometry)[orbitals])
        if len(self.named):
            exchange += self._read_named(piece, padded, piece_of, context)
        check_spin_free(exchange, piece)
        terms = [along(direction, piece.orbitals.pauli) @ exchange for direction in context.frame]
        drive = Drive.of(orbitals, terms, np.eye(3, dtype=int))
        if len(self.named) and not np.isin(layout.site_of[drive.rows], self.named).any():
            raise ValueError(_NO_EXCHANGE)
        bystanders = np.setdiff1d(self.neighbourhood, self.all, assume_unique=True)
        return replace(drive, bystanders=bystanders)

    def texture(
        self, piece_of: Callable[[Array], Piece], geometry: Geometry, context: Context
    ) -> tuple[Drive, Array]:
        """The drive, and the direction at rest of each of its entries."""
        sites = self.neighbourhood
        piece, orbitals = piece_of(sites), geometry.orbitals.on(sites)
        given = None if self.directions is None else self.directions[sites]
        drive, directions = read_texture(
            piece, np.isin(sites, self.named), given, self._added(geometry)[orbitals], context
        )
        if not len(drive.rows):
            raise ValueError(_NO_EXCHANGE)
        placed = replace(drive, rows=orbitals[drive.rows], columns=orbitals[drive.columns])
        return placed, directions[piece.orbitals.site_of[drive.rows]]

    def _read_paddings(
        self, piece: Piece, leads: Sequence[LeadData], context: Context
    ) -> tuple[Sparse, Array]:
        """Their X, and a mask of their sites."""
        exchange = sparse.csr_matrix(piece.matrix.shape, dtype=complex)
        taken = np.zeros(len(self.neighbourhood), bool)
        spoken_for = np.isin(self.neighbourhood, self.named) & (self.added is None)
        for number, sites in self.paddings.items():
            if (own := np.isin(self.neighbourhood, sites)).any():
                lead = leads[number]
                assert isinstance(lead, PeriodicLead) and lead.padding_rule is not None
                exchange += lead.padding_rule.exchange(piece, own, taken, spoken_for, context)
                taken |= own
        return exchange, taken

    def _read_named(
        self, piece: Piece, padded: Array, piece_of: Callable[[Array], Piece], context: Context
    ) -> Sparse:
        """X of all that precesses and is already in the system, but for that of the paddings."""
        parts, exchange, magnet = piece.parts, piece.parts.exchange, context.magnet
        ends = piece.orbitals.site_of[[parts.rows, parts.columns]]
        named, padding = np.isin(self.neighbourhood[ends], self.named).any(0), padded[ends].any(0)
        moving = self._moving_hoppings(piece, exchange, named & ~padding, context)
        is_read, cause = self.added is None and magnet.matrix is None, ""
        if is_read:
            moving |= named & parts.on_site
            cause = self._check_momenta(piece_of, context) if piece.params else ""
        found = context.along_axis(parts, exchange * moving, _WHOSE, cause)
        if cause:
            warn(f"{cause} All of it precesses. {NAME_THE_MATRIX}")
        elif is_read:
            kind = context.time_reversal.kind(piece, exchange, named & parts.on_site, context.axis)
            if kind is not Kind.EXCHANGE:
                warn(two_readings(_WHOSE))
        if magnet.matrix is None:
            return found
        if largest(parts.vector * (named | padding) * parts.on_site) <= parts.noise:
            raise ValueError(
                "matrix= names a part of the on-site term, but that term has no spin in it. "
                "Write the exchange into the system, or add one with exchange=J."
            )
        sites = np.searchsorted(self.neighbourhood, self.named)
        return found + context.given_exchange(piece, sites)

    def _moving_hoppings(
        self, piece: Piece, exchange: Array, touching: Array, context: Context
    ) -> Array:
        """A mask of the hoppings' entries that precess. Those left in doubt warn."""
        parts, wanted, axis = piece.parts, context.magnet.hoppings, context.axis
        touching = touching & ~parts.on_site
        if wanted is False or not touching.any():
            return touching & False
        kind = Kind.SPIN_ORBIT
        if largest(axis @ exchange[:, touching]) > 10 * parts.noise:
            kind = context.time_reversal.kind(piece, exchange, touching, axis)
        if wanted is None and kind is not Kind.SPIN_ORBIT:
            warn(
                "Hoppings that touch the magnet have an exchange-like part, which stays static. "
                "Let it precess with Magnet(hoppings=True) or Magnet(parameter=...), or keep it "
                "static with hoppings=False."
            )
        elif wanted and (kind is Kind.UNCLEAR or (parts.unphased & touching).any()):
            warn(
                "In hoppings that touch the magnet, complex orbitals or phases hide which part is "
                "exchange and which is spin-orbit coupling. Say it with Magnet(parameter=...)."
            )
        return touching & bool(wanted and kind is not Kind.SPIN_ORBIT)

    def _check_momenta(self, piece_of: Callable[[Array], Piece], context: Context) -> str:
        """Refuse folded hoppings, and describe those that are only suspected."""
        if context.momenta and folded_terms(piece_of(self.named), context.momenta)[0]:
            if not context.magnet.hoppings:
                raise ValueError(
                    f"The on-site spin term of {_WHOSE} depends on a wraparound momentum, so it "
                    "holds folded hoppings. With Magnet(hoppings=True) their exchange precesses, "
                    "and their spin-orbit coupling does not. Or name the part that precesses with "
                    "Magnet(matrix=...)."
                )
            return ""
        sample = np.linspace(0, len(self.named) - 1, min(len(self.named), _SAMPLED_SITES))
        variables = suspected_momenta(piece_of(self.named[sample.astype(int)]), context.momenta)
        return folded_coupling(_WHOSE, variables) if variables else ""

    def warn_of_forgotten(
        self,
        leads: Sequence[PeriodicLead],
        piece_of: Callable[[Array], Piece],
        geometry: Geometry,
        axis: Array,
    ) -> None:
        """Warn of static sites that look like a continuation of a precessing lead."""
        for lead in leads:
            assert lead.exchange is not None
            nearby = np.r_[geometry.orbitals.site_of[lead.contact.orbitals], self.neighbourhood]
            if not len(static := np.setdiff1d(nearby, self.all)):
                continue
            piece = piece_of(static)
            parts, own = piece.parts, np.unique(lead.exchange.within.diagonal().real)
            diagonal = parts.rows == parts.columns
            fields = parts.vector.real[:, diagonal].T
            mismatch = np.linalg.norm(fields[:, None] - own[:, None] * axis, axis=2)
            if (alike := (mismatch < _SAME_EXCHANGE * np.abs(own)).any(1)).any():
                site = piece.sites[piece.orbitals.site_of[parts.rows[diagonal][alike][0]]]
                warn(
                    f"Sites next to lead {lead.contact.number}, such as {site}, carry its exchange "
                    "but were not named, so they stay static. If they belong to the magnet, add "
                    "them with Magnet(lead=..., sites=...)."
                )


def without_coupling(
    matrix: Sparse, drive: Drive, sites: Array, geometry: Geometry, frame: Array
) -> Sparse:
    """Drop every static spin term that touches `sites`."""
    layout = geometry.orbitals
    static = SpinParts.of(matrix - drive.at_rest(layout, frame), layout)
    touching = np.isin(layout.site_of[[static.rows, static.columns]], sites).any(0)
    return matrix - static.term(static.vector * touching)
