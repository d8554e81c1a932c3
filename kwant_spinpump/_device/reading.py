"""From a Kwant system, its magnet and its parameters to a `Device`."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import add
from typing import Any

import kwant
import numpy as np

from .._arrays import Array, Sparse, System, frames_of, largest
from .._checks import lead_number, real_array
from .._tolerances import RESIDUE
from .._warnings import collected_warnings
from ..magnet import Magnet
from ..spin import _SPINLESS, _Layout
from . import evaluate
from .assemble import bonds_of
from .bloch import FourierSum, Matrices
from .charge import Charge, has_holes, with_charge
from .device import Device
from .drive import Drive
from .drive_fit import Sampler
from .evaluate import Evaluator, Params, parameter_names
from .exchange import AxisTyped, Context
from .geometry import Geometry
from .lead_data import Contact, LeadData, OpaqueLead, PeriodicLead
from .lead_reader import LeadReader
from .magnetic_sites import MagneticSites, without_coupling
from .momenta import declared_momenta, generic_momenta, likely_momenta, reversed_momenta
from .nambu import ParticleHole, with_opposite
from .overlap import OverlapReader
from .parametric import Parametric
from .piece import Piece
from .time_reversal import TimeReversal
from .unit import check_range, highest_onsite, is_wall, typical_hopping
from .variations import Variations


@dataclass(frozen=True)
class Declaration:
    """What the user said, apart from the parameters."""

    syst: System
    magnet: Magnet
    spin: _Layout
    overlap: System = None
    charge: Any = None

    def __post_init__(self) -> None:
        evaluate.check_system(self.syst)
        has_holes(self.charge)
        if not (self.overlap is None or isinstance(self.overlap, kwant.builder.FiniteSystem)):
            raise TypeError("overlap= must be a finalized Kwant Builder, whose matrices are S.")
        for number in self.magnet._leads:
            lead_number(number, len(self.syst.leads))


class Reading:
    """A system read at one set of parameters. It takes what it can from an `earlier` reading."""

    _geometry: Geometry
    _sites: MagneticSites
    _given: Sparse  # The device as the user's functions give it.
    _drive: Drive
    _directions: Array | None  # Of the drive's entries, in a texture.
    _add_spin: bool
    _layout: _Layout
    _series: tuple[tuple[str, ...], FourierSum] | None = None  # With the names of its momenta.

    def __init__(
        self, declared: Declaration, params: Params, earlier: Reading | None = None
    ) -> None:
        self.declared, self.params = declared, dict(params)
        self.syst, self.magnet = declared.syst, declared.magnet
        try:
            self._read(self.magnet._frame, earlier, is_final=False)
        except AxisTyped as typed:
            self._read(_turned_to(self.magnet._frame, typed.direction), None, is_final=True)

    def _read(self, frame: Array, earlier: Reading | None, *, is_final: bool) -> None:
        syst, self._frame = self.syst, frame
        self.parametric = Parametric(syst, self.magnet, self.params, frame)
        self._rest = self.parametric.params_for(frame[2])
        evaluate.check_params(syst, self._rest)
        self.parametric.check()
        if earlier is not None and not np.array_equal(earlier._frame, frame):
            earlier = None
        same_device = earlier is not None and self._unchanged(syst, earlier)
        self._read_matrix(earlier, same_device)
        reversal = TimeReversal(
            lambda: list(map(self._normal, self._pieces(self._rest, self._given)))
        )
        context = Context(self.magnet, frame, is_final, declared_momenta(syst), reversal)
        try:
            self._leads: list[LeadData] = [
                earlier._leads[number]
                if earlier is not None and self._unchanged(lead, earlier)
                else self._read_lead(number, context)
                for number, lead in enumerate(syst.leads)
            ]
            self._drive, self._directions = (
                (earlier._drive, earlier._directions)
                if earlier and same_device
                else self._read_drive(context)
            )
        except ValueError:
            with suppress(ValueError, kwant.UserCodeError):  # A wall may have hidden the exchange.
                check_range(*self._generic_sizes())
            raise
        finally:
            self.parametric.params_for(frame[2])  # It may change the user's objects in place.
        self.device = self._with_charge(self._with_overlap(self._in_natural_units()))
        if has_new_terms := earlier is None or self._may_add_terms(earlier):
            self._check_nambu()
        if not (self.device.has_magnet or self.magnet._is_nothing):
            raise ValueError(
                "The magnet has no exchange: nothing in the system changes with the parameter "
                "that Magnet names. Check the value functions and the exchange in params."
            )
        if has_new_terms and self.magnet._leads:
            leads = [a for a in self._leads if isinstance(a, PeriodicLead) and a.exchange]
            self._sites.warn_of_forgotten(leads, self._piece, self._geometry, frame[2])

    def over_momenta(self, names: Sequence[str], budget: int) -> Reading:
        """One that finds other momenta from a Fourier sum, if `budget` readings give that."""

        def read(momenta: Array) -> Matrices | None:
            own, warnings = self._on_trial(dict(zip(names, momenta.tolist(), strict=True)))
            if own is None:
                return None  # Each momentum is then read, and speaks for itself.
            is_plain = own._directions is None and np.array_equal(own._frame, self._frame)
            return (
                Matrices(own._given, own._drive, own._leads) if is_plain and not warnings else None
            )

        reading = copy.copy(self)
        is_periodic = all(map(_is_periodic, self.syst.leads))
        if is_periodic and (series := FourierSum.attempt(read, len(names), budget)):
            reading._series = tuple(names), series
        return reading

    def _on_trial(self, changes: Params) -> tuple[Reading | None, list[Warning]]:
        """At parameters that the user did not ask for. None if they are refused."""
        token = collected_warnings.set(warnings := list[Warning]())
        try:
            return Reading(self.declared, self.params | dict(changes), self), warnings
        except (ValueError, kwant.UserCodeError):
            return None, warnings
        finally:
            collected_warnings.reset(token)

    def with_params(self, changes: Params) -> Reading:
        if self._series is None or changes.keys() - set(self._series[0]):
            return Reading(self.declared, self.params | dict(changes), self)
        (names, series), new = self._series, copy.copy(self)
        new.params, new._rest = self.params | dict(changes), {**self._rest, **changes}
        new.parametric = Parametric(self.syst, self.magnet, new.params, self._frame)
        found = series.at(real_array([new.params[name] for name in names], "A momentum"))
        new._given, new._drive, new._leads = found.given, found.drive, list(found.leads)
        new.device = new._with_charge(new._with_overlap(new._in_natural_units(self.device.unit)))
        return new

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The names that the user sets."""
        systems = [s for s in (self.syst, self.declared.overlap) if s is not None]
        parts = [part for system in systems for part in (system, *system.leads)]
        return parameter_names(*parts) - self.parametric.names

    @property
    def particle_hole(self) -> ParticleHole:
        """Holes have the opposite momentum. One that is known only by its name is set to 0."""
        momenta = likely_momenta(self.syst, self._rest)
        generic = generic_momenta(self.syst)
        pieces = self._pieces_at(forward := {**dict.fromkeys(momenta, 0.0), **generic})
        if generic:
            backward = self._pieces_at(reversed_momenta(forward, momenta))
            pieces = [*map(with_opposite, pieces, backward)]
        return ParticleHole(pieces)

    @cached_property
    def looks_like_nambu(self) -> bool:
        return self.particle_hole.is_present

    @property
    def variations(self) -> Variations:
        """For a motion that is given by parameters."""
        params, evaluator = self.parametric.params_for(self._frame[2]), self._evaluator
        # Differences would take the rounding of a Fourier sum for a change.
        rest = evaluator.whole(params, self._geometry.bonds)[0] if self._series else self._given
        overlap, unit = self.declared.overlap, self.device.unit
        return Variations(evaluator, overlap, self._geometry, params, rest, unit)

    @property
    def _charge(self) -> Charge | None:
        given = self.declared.charge
        return Charge(given, self._add_spin) if has_holes(given) else None

    def _normal(self, piece: Piece) -> Piece:
        return piece if self._charge is None else self._charge.without_pairing(piece)

    def _with_charge(self, device: Device) -> Device:
        if self._charge is None:
            return device
        charge = self._charge.on(self._geometry.orbitals)
        if abs(charge.diagonal().sum()) > 0.5:
            raise ValueError(
                "charge= must give each electron a hole, with 1 for one and −1 for the other. If "
                "there are no holes, pass charge=1."
            )
        leads = [
            with_charge(lead, charge, isinstance(lead, PeriodicLead) and lead.is_paired)
            for lead in device.leads
        ]
        return replace(device, charge=charge, leads=tuple(leads))

    def _check_nambu(self) -> None:
        if self._charge is None:
            return
        moving = self._tilts
        if opposite := reversed_momenta(self.params, likely_momenta(self.syst, self._rest)):
            mirrored = self._on_trial(opposite)[0]
            moving = [*map(add, moving, mirrored._tilts)] if mirrored else []
        self.particle_hole.check(self._charge, moving)

    @property
    def _tilts(self) -> list[Sparse]:
        device, numbering = self.device, np.arange(self.device.size)
        return [device.drive.matrix(t, numbering, device.size) for t in device.unit * device.tilts]

    def _may_add_terms(self, earlier: Reading) -> bool:
        """A sweep may start where a term is 0. Salts and momenta bring no new kind of term."""
        changed = {
            name
            for name, value in self.params.items()
            if value is not earlier.params.get(name) and not isinstance(value, str)
        }
        return bool(changed - likely_momenta(self.syst, self._rest))

    def _unchanged(self, part: System, earlier: Reading) -> bool:
        """Only immutable values are trusted: an array may have changed in place."""
        if not isinstance(part, kwant.system.System):
            return False  # A self-energy function receives all parameters.
        return all(
            isinstance(new := self.params[name], int | float | complex | str)
            and type(new) is type(earlier.params[name])
            and new == earlier.params[name]
            for name in parameter_names(part) - self.parametric.names
        )

    @property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.syst, "The Hamiltonian", self._add_spin)

    def _read_matrix(self, earlier: Reading | None, is_same: bool) -> None:
        spin = self.declared.spin
        self._add_spin = earlier._add_spin if earlier else isinstance(spin, str) and spin == "add"
        if earlier is not None and is_same:
            self._given, norbs = earlier._given, earlier._geometry.orbitals.norbs
        else:
            bonds = bonds_of(self.syst) if earlier is None else earlier._geometry.bonds
            self._given, norbs = self._evaluator.whole(self._rest, bonds)
        if spin is None and self.magnet.exchange is not None and (norbs == 1).all():
            self._add_spin = True
            self._given, norbs = evaluate.with_spin(self._given), 2 * norbs
        self._layout = "last" if self._add_spin else spin
        has_room = (norbs == 2).all() and np.shape(self.declared.charge) != (2, 2)
        if self._layout is None and self.magnet._is_nothing and not has_room:
            self._layout = _SPINLESS
        if earlier is not None and np.array_equal(norbs, earlier._geometry.orbitals.norbs):
            self._geometry, self._sites = earlier._geometry, earlier._sites
        else:
            self._geometry = Geometry.of(self.syst, bonds, norbs, self._layout)
            if not (self._geometry.has_spin or self.magnet._is_nothing):
                raise ValueError("The system is spinless: spin= gives no site family a spin.")
            self._sites = MagneticSites.of(self.syst, self.magnet, self._geometry)

    def _piece(self, sites: Array) -> Piece:
        layout, evaluator = self._geometry.orbitals, self._evaluator
        sites = layout.whole_nodes(sites)
        orbitals = layout.on(sites)
        piece = Piece(
            [self.syst.sites[site] for site in sites.tolist()],
            layout.among(sites),
            self._given[orbitals][:, orbitals],
            {name: self._rest[name] for name in parameter_names(self.syst)},
            lambda changes: evaluator.on(sites, {**self._rest, **changes})[0],
        )
        return self._normal(piece)

    def _pieces(self, params: Params, matrix: Sparse) -> list[Piece]:
        """The whole device, with `matrix`, and its periodic leads."""
        device = Piece(self.syst.sites, self._geometry.orbitals, matrix, {}, lambda _: matrix)
        numbers = [n for n, lead in enumerate(self.syst.leads) if _is_periodic(lead)]
        return [device, *(self._reader(number, params).piece for number in numbers)]

    def _pieces_at(self, changes: Params) -> list[Piece]:
        params = {**self.parametric.params_for(self._frame[2]), **changes}
        matrix = self._evaluator.whole(params, self._geometry.bonds)[0] if changes else self._given
        return self._pieces(params, matrix)

    def _read_drive(self, context: Context) -> tuple[Drive, Array | None]:
        if self.magnet._is_texture:
            return self._sites.texture(self._piece, self._geometry, context)
        if self.magnet.parameter is None:
            return self._sites.drive(self._piece, self._geometry, self._leads, context), None
        return self.parametric.drive(self._evaluator, self._geometry, self._given), None

    def drive_along(self, directions: Sampler) -> Drive:
        """For a motion that leaves the range of the device's own drive."""
        drive = self.parametric.drive_along(
            directions, self._evaluator, self._geometry, self._given, self._drive
        )
        return drive.in_units_of(self.device.unit)

    def _reader(self, number: int, params: Params) -> LeadReader:
        contact = Contact.of(self.syst, number, self._geometry)
        return LeadReader(self.syst, contact, self._layout, self._add_spin, params)

    def _read_lead(self, number: int, context: Context) -> LeadData:
        lead, named = self.syst.leads[number], number in self.magnet._leads
        if not _is_periodic(lead):
            if named or self.parametric.names & parameter_names(lead):
                raise ValueError(
                    f"Lead {number} is known only by its self-energy, so it cannot precess. "
                    "Make it an ordinary Kwant lead, or put the magnet on sites of the device."
                )
            contact = Contact.of(self.syst, number, self._geometry)
            return OpaqueLead(contact, lead, self._rest, self._add_spin)
        reader = self._reader(number, self.parametric.params_for(context.axis))
        is_paired = self._charge is not None and self._charge.is_paired(reader.piece)
        if named and not is_paired:
            return reader.named(context)
        if self.parametric.may_change(lead):
            found = reader.by_parameter(self.parametric.params_for, context)
        else:
            found = reader.static()
        if is_paired and (named or found.exchange is not None):
            raise ValueError(
                f"Lead {number} is a superconductor, and cannot precess. Put the magnet on sites "
                "of the device, which may have pairing."
            )
        return replace(found, is_paired=is_paired)

    def _with_overlap(self, device: Device) -> Device:
        if self.declared.overlap is None:
            return device
        reader = OverlapReader(self.syst, self.declared.overlap, self.params)
        matrix = reader.device(self._geometry)
        leads = [
            replace(lead, overlap=reader.lead(lead)) if isinstance(lead, PeriodicLead) else lead
            for lead in device.leads
        ]
        return replace(device, overlap=matrix, leads=tuple(leads))

    def _unit(self, matrix: Sparse, leads: Sequence[PeriodicLead]) -> float:
        cells = [lead.hamiltonian for lead in leads]
        onsite = highest_onsite([matrix, *(own.within for own in cells)])
        hopping = typical_hopping(
            [(matrix, self._geometry.orbitals.node_of), *((own.hopping, None) for own in cells)]
        )
        if is_wall(onsite, hopping) and generic_momenta(self.syst):
            hopping = self._generic_sizes()[1]
        check_range(onsite, hopping)
        return float(2 ** np.round(np.log2(hopping or largest(self._drive.slope(0)) or 1)))

    def _generic_sizes(self) -> tuple[float, float]:
        """The highest on-site term and the typical hopping, at momenta where no hoppings cancel."""
        pieces = self._pieces_at(generic_momenta(self.syst))
        hopping = typical_hopping((piece.matrix, piece.orbitals.node_of) for piece in pieces)
        return highest_onsite(piece.matrix for piece in pieces), hopping

    def _in_natural_units(self, unit: float = 0) -> Device:
        geometry, frame = self._geometry, self._frame
        matrix = self._sites.with_added(self._given, geometry, frame[2])
        leads = [lead for lead in self._leads if isinstance(lead, PeriodicLead)]
        padding = geometry.padding(self.syst, [a.contact.number for a in leads if a.dropped])
        if len(padding):
            matrix = without_coupling(matrix, self._drive, padding, geometry, frame)
        unit = unit or self._unit(matrix, leads)
        texture = None if self._directions is None else frames_of(self._directions)
        if texture is not None and np.ptp(texture, axis=0).max() < RESIDUE:
            frame, texture = texture[0], None
        return Device(
            geometry,
            frame,
            matrix / unit,
            self._drive.in_units_of(unit),
            tuple(lead.in_units_of(unit) for lead in self._leads),
            unit,
            texture=texture,
        )


def _is_periodic(lead: System) -> bool:
    return isinstance(lead, kwant.builder.InfiniteSystem)


def _turned_to(frame: Array, axis: Array) -> Array:
    first = frame[0] - axis * (axis @ frame[0])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first), axis])
