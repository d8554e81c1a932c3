"""Reading a periodic lead, at rest or as a magnet."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array, Sparse, System, largest
from .._tolerances import MISMATCH, ROUNDING
from .._warnings import warn
from ..spin import _Layout
from .drive import generic_directions
from .drive_fit import check_both_angles
from .evaluate import Evaluator, Params, parameter_names
from .exchange import (
    NAME_THE_MATRIX,
    TYPED,
    Context,
    check_spin_free,
    folded_coupling,
    two_readings,
)
from .lead_data import Cells, Contact, PeriodicLead
from .momenta import folded_terms, reversed_momenta, suspected_momenta
from .orbitals import Orbitals, along
from .padding import PaddingRule
from .piece import Piece
from .spin_parts import SpinParts, conserved_directions
from .time_reversal import Kind

_DROP = 'leave it out of the lead with Magnet(spin_orbit="drop")'
_COMPLEX = f" If the orbitals are complex, it may be exchange. {NAME_THE_MATRIX}"


class LeadReader:
    """Its piece is the matrix [[h, V], [0, 0]] of a cell and the one before."""

    def __init__(
        self, syst: System, contact: Contact, layout: _Layout, add_spin: bool, params: Params
    ) -> None:
        self._syst, self._lead, self._contact = syst, syst.leads[contact.number], contact
        self.name, self._params = f"lead {contact.number}", params
        self._evaluator = Evaluator(self._lead, self.name.capitalize(), add_spin)
        matrix, norbs = self._evaluator.on(None, params)
        cell = self._lead.sites[: self._lead.cell_size]
        self._orbitals = Orbitals.of(cell, norbs[: len(cell)], layout)
        self._size = int(norbs[: len(cell)].sum())
        if norbs[len(cell) :].sum() != contact.attached:
            raise ValueError(
                f"The sites at which {self.name} is attached need its number of orbitals."
            )
        own = {name: params[name] for name in parameter_names(self._lead)}
        self.piece = Piece(cell, self._orbitals.twice(), self._stack(matrix), own, self._at)

    def _stack(self, matrix: Sparse) -> Sparse:
        matrix = matrix[: self._size]
        matrix.resize(2 * self._size, 2 * self._size)
        return matrix

    def _split(self, matrix: Sparse) -> Cells:
        return Cells(matrix[: self._size, : self._size], matrix[: self._size, self._size :])

    def _at(self, changes: Params) -> Sparse:
        return self._stack(self._evaluator.on(None, {**self._params, **changes})[0])

    def static(self, matrix: Sparse = None) -> PeriodicLead:
        matrix = self.piece.matrix if matrix is None else matrix
        only_z = len(self._orbitals.unpaired) > 0 or self._contact.splits_spin
        conserved = conserved_directions(matrix, self.piece.orbitals.pauli, only_z)
        return PeriodicLead(self._contact, self._split(matrix), self._orbitals.pauli, conserved)

    def named(self, context: Context) -> PeriodicLead:
        """As the magnet of ``Magnet(lead=)``."""
        self._check_can_precess()
        piece, magnet = self.piece, context.magnet
        drop, opposite = magnet.spin_orbit == "drop", dict[str, object]()
        if any(folded_terms(piece, context.momenta)):
            opposite.update(reversed_momenta(piece.params, context.momenta))
        variables = [] if opposite else suspected_momenta(piece, context.momenta)
        for variable in variables if drop else ():
            opposite.update(variable.set(np.negative(variable.value)))
        self.piece = piece = replace(piece, opposite=opposite)
        parts, found = piece.parts, piece.parts.exchange
        cause = folded_coupling(self.name, variables) if variables and not drop else ""
        on_site, in_hoppings = (
            context.time_reversal.kind(piece, found, where, context.axis)
            for where in (parts.on_site, ~parts.on_site)
        )
        has_coupling = largest(parts.vector - found) > parts.noise
        is_clear = on_site is Kind.EXCHANGE and context.is_aligned(parts, found) and not cause
        use_matrix = magnet.matrix is not None and (
            magnet.sites is None or has_coupling or not is_clear
        )
        # A term that may be spin-orbit coupling is, once the user says that the lead has some.
        is_coupling = in_hoppings is Kind.SPIN_ORBIT or (drop and not has_coupling) or use_matrix
        # Without exchange in the lead's hoppings, any in those of the padding is the user's own.
        has_hoppings = largest(found * ~parts.on_site) > parts.noise
        moves_hoppings = has_hoppings or magnet.hoppings is not False
        if in_hoppings is not Kind.EXCHANGE and not magnet.hoppings:
            if drop and is_coupling:
                found, moves_hoppings = found * parts.on_site, moves_hoppings and not has_hoppings
            elif has_hoppings:
                warn(
                    f"The hoppings of {self.name} have a spin term that is spin-orbit coupling in "
                    "another basis of the orbitals. It precesses as if it were exchange. If it is "
                    f"exchange, say so with Magnet(hoppings=True). If not, {_DROP}."
                )
        if use_matrix:
            exchange = context.along_axis(parts, found * ~parts.on_site, self.name)
            exchange = exchange + context.given_exchange(piece, np.arange(len(piece.sites)))
            self._check_no_field(parts.field(found), exchange, context)
        else:
            exchange = context.along_axis(parts, found, self.name, cause)
            if cause:
                warn(f"{cause} All of it precesses. If that is so, {_DROP}.")
            elif on_site is not Kind.EXCHANGE and (drop or not has_coupling):
                warn(two_readings(self.name))
        lead = self._precessing(exchange, context, "" if on_site is Kind.EXCHANGE else _COMPLEX)
        return replace(lead, padding_rule=PaddingRule(use_matrix, moves_hoppings, opposite))

    def by_parameter(self, set_m: Callable[[Array], Params], context: Context) -> PeriodicLead:
        """As whatever ``Magnet(parameter=)`` makes of it. `set_m` must be called just in time."""
        piece, directions, axis = self.piece, generic_directions(3), context.axis
        changes = [self._at(set_m(m)) - piece.matrix for m in directions]
        if max(map(largest, changes)) <= ROUNDING * largest(piece.matrix):
            return self.static()
        self._check_can_precess()
        turns = [along(m - axis, piece.orbitals.pauli) for m in directions]
        exchange = turns[0] @ changes[0] / np.sum((directions[0] - axis) ** 2)
        exchange = SpinParts.of(exchange, piece.orbitals).scalar
        exchange = exchange.multiply(abs(exchange) > 10 * piece.parts.noise)
        faults = [change - turn @ exchange for change, turn in zip(changes, turns, strict=True)]
        if max(map(largest, faults)) > MISMATCH * largest(exchange) + 10 * piece.parts.noise:
            self._evaluator.check_repeatable({**self._params, **set_m(axis)})
            check_both_angles(lambda m: self._at(set_m(m)))
            raise ValueError(
                f"A precessing lead must have the form H₀ + m·σ X, but {self.name} depends on m in "
                "another way, as with an anisotropy. Move that term into a slab in the device."
            )
        if not any(folded_terms(piece, context.momenta)):
            self._check_no_field(piece.parts.field(piece.parts.vector), exchange, context)
        return self._precessing(exchange, context)

    def _check_can_precess(self) -> None:
        if not self._contact.attached:
            raise ValueError(
                f"The magnet, {self.name}, has no hopping between its cells, so it touches no site "
                "of the device. Add that hopping to the lead."
            )
        square = self._orbitals.pauli[0] @ self._orbitals.pauli[0]
        if square.diagonal().real.min() < 0.5 or self._contact.splits_spin:
            raise ValueError(
                f"To precess, {self.name} needs both spins on all its orbitals. Build one lead "
                "that holds both."
            )

    def _check_no_field(self, field: Array, exchange: Sparse, context: Context) -> None:
        """`field` is the mean exchange on each site, all of which must precess."""
        parts = SpinParts.of(
            along(context.axis, self.piece.orbitals.pauli) @ exchange, self.piece.orbitals
        )
        if not context.is_aligned(parts, field) or largest(field - parts.field(parts.vector)) > (
            TYPED * largest(exchange) + self.piece.parts.noise
        ):
            raise ValueError(
                f"A precessing lead must have the form H₀ + m·σ X, but {self.name} also has a "
                "static field, so it has no rotating frame. Take the field out of the lead."
            )

    def _precessing(self, exchange: Sparse, context: Context, other: str = "") -> PeriodicLead:
        """`other` is a second remedy for a lead that seems to have spin-orbit coupling."""
        piece, parts = self.piece, self.piece.parts
        moving = along(context.axis, piece.orbitals.pauli) @ exchange
        coupling = largest(parts.term(parts.vector) - moving)
        if coupling <= 10 * parts.noise + context.is_final * TYPED * largest(exchange):
            coupling = 0
        if coupling and context.magnet.spin_orbit != "drop":
            raise ValueError(
                f"The precessing {self.name} has spin-orbit coupling, so it has no rotating frame. "
                "Move the coupling into a magnetic slab in the device, and name that with sites=. "
                f"Or {_DROP}.{other}"
            )
        if largest(exchange) <= parts.noise:
            raise ValueError(
                f"The magnet, {self.name}, has no exchange. Check the lead's number, "
                "or add −(J/2) σ·axis to its on-site terms."
            )
        check_spin_free(exchange, piece)
        symmetry, contact = self._lead.symmetry, self._syst.lead_interfaces[self._contact.number]
        # The cell's sites lie anywhere. Move them to the first cells beyond the device.
        last = symmetry.which(self._syst.sites[contact[0]])[0]
        sites = [symmetry.act((last + n,), site) for n in (1, 2, 3, 8) for site in piece.sites]
        lead = self.static(parts.scalar + moving)
        return replace(lead, exchange=self._split(exchange), sites=sites, dropped=coupling)
