"""A Kwant system with its magnet, as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import kwant
import numpy as np

from .._arrays import Array, Sparse, System, largest
from .._checks import lead_number
from .._warnings import warn
from ..magnet import Magnet
from ..spin import _Layout
from . import evaluate
from .assemble import bonds_of
from .drive import Drive, fit_drive, probe_directions
from .evaluate import Params
from .geometry import Geometry
from .lead_data import Contact, LeadData, LeadReader, OpaqueLead, PeriodicLead
from .magnetic_sites import MagneticSites


@dataclass(frozen=True)
class Device:
    """All energies here are multiples of `unit`, a power of two near the typical hopping."""

    geometry: Geometry
    frame: Array  # Rows x', y' and the magnet's axis.
    hamiltonian: Sparse  # With the magnet at rest.
    drive: Drive
    leads: tuple[LeadData, ...]
    unit: float

    @property
    def size(self) -> int:
        return int(self.hamiltonian.shape[0])

    @cached_property
    def precessing(self) -> dict[int, PeriodicLead]:
        return {
            number: lead
            for number, lead in enumerate(self.leads)
            if isinstance(lead, PeriodicLead) and lead.exchange is not None
        }


class Reading:
    """A system read at one set of parameters. It takes what it can from an `earlier` reading."""

    _geometry: Geometry
    _sites: MagneticSites
    _matrix: Sparse
    _drive: Drive

    def __init__(
        self,
        syst: System,
        magnet: Magnet,
        layout: _Layout,
        params: Params,
        earlier: Reading | None = None,
    ) -> None:
        self.syst, self.magnet, self.layout, self.params = syst, magnet, layout, dict(params)
        if earlier is None:
            evaluate.check_system(syst)
            for number in magnet._leads:
                lead_number(number, len(syst.leads))
        self._rest = self._params_for(magnet._frame[2])
        evaluate.check_complete(syst, self._rest)
        self._check_parameter()

        if earlier is not None and self._unchanged(syst, earlier):
            self._geometry, self._sites = earlier._geometry, earlier._sites
            self._matrix, self._drive = earlier._matrix, earlier._drive
        else:
            self._read_device(earlier)
        self._leads: list[LeadData] = [
            earlier._leads[number]
            if earlier is not None and self._unchanged(lead, earlier)
            else self._read_lead(number)
            for number, lead in enumerate(syst.leads)
        ]
        self.device = self._in_natural_units()
        if not (len(self._drive.rows) or self.device.precessing):
            raise ValueError(
                "The magnet has no exchange: nothing in the system changes with the parameter "
                "that Magnet names. Check the value functions and the exchange in params."
            )
        if earlier is None and magnet._leads:
            leads = [
                lead for n in magnet._leads if isinstance(lead := self._leads[n], PeriodicLead)
            ]
            self._sites.warn_of_forgotten(leads, self._matrix, self._geometry, magnet._frame[2])

    def _params_for(self, m: Array) -> Params:
        return {**self.params, **self._set_by_magnet(m)}

    def _set_by_magnet(self, m: Array) -> Params:
        parameter = self.magnet.parameter
        if not callable(parameter):
            return {} if parameter is None else {parameter: m.copy()}
        if not isinstance(values := parameter(m.copy()), Mapping):
            raise TypeError("The function given as parameter= must return a dict of parameters.")
        return values

    @cached_property
    def magnet_parameters(self) -> frozenset[str]:
        return frozenset(self._set_by_magnet(self.magnet._frame[2]))

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The names that the user sets."""
        return evaluate.parameter_names(self.syst, *self.syst.leads) - self.magnet_parameters

    def _check_parameter(self) -> None:
        name, known = self.magnet.parameter, evaluate.parameter_names(self.syst, *self.syst.leads)
        if name is not None and not self.magnet_parameters & known:
            raise ValueError(
                f"The system has no parameter {sorted(self.magnet_parameters)} for the magnet to "
                f"set. Choose among {sorted(known)}."
            )
        if isinstance(name, str) and (given := self.params.get(name)) is not None:
            axis = self.magnet._frame[2]
            if np.shape(given) != (3,) or not np.allclose(given, np.linalg.norm(given) * axis):
                warn(
                    f"params[{name!r}] is ignored. Give the direction at rest as Magnet(axis=...)."
                )

    def _unchanged(self, part: System, earlier: Reading) -> bool:
        """Only immutable values are trusted: an array may have changed in place."""
        if not isinstance(part, kwant.system.System):
            return False  # A self-energy function receives all parameters.
        return all(
            isinstance(new := self.params[name], int | float | complex | str)
            and type(new) is type(earlier.params[name])
            and new == earlier.params[name]
            for name in evaluate.parameter_names(part) - self.magnet_parameters
        )

    def _read_device(self, earlier: Reading | None) -> None:
        bonds = bonds_of(self.syst) if earlier is None else earlier._geometry.bonds
        matrix, norbs = evaluate.device_hamiltonian(self.syst, bonds, self._rest)
        if earlier is not None and np.array_equal(norbs, earlier._geometry.orbitals.norbs):
            self._geometry, self._sites = earlier._geometry, earlier._sites
        else:
            self._geometry = Geometry.of(self.syst, bonds, norbs, self.layout)
            self._sites = MagneticSites.of(self.syst, self.magnet, self._geometry)
        self._matrix, self._drive = self._sites.drive(
            self.syst, self._rest, matrix, self._geometry, self.magnet._frame
        )
        if self.magnet_parameters & evaluate.parameter_names(self.syst):
            self._drive = self._parametric_drive()

    def _parametric_drive(self) -> Drive:
        frame, layout = self.magnet._frame, self._geometry.orbitals
        turned = self._params_for(probe_directions(1)[0] @ frame)
        change = (
            evaluate.device_hamiltonian(self.syst, self._geometry.bonds, turned)[0] - self._matrix
        )
        moving = abs(change) > evaluate.ROUNDING / 100 * abs(self._matrix) if change.nnz else change
        sites = np.unique(layout.site_of[moving.nonzero()[0]])
        if not len(sites):
            return Drive.empty()
        return fit_drive(
            layout.on(sites),
            lambda m: evaluate.submatrix(self.syst, sites, self._params_for(m @ frame)),
        )

    def _read_lead(self, number: int) -> LeadData:
        lead, contact = self.syst.leads[number], Contact.of(self.syst, number, self._geometry)
        named = number in self.magnet._leads
        receives_m = bool(self.magnet_parameters & evaluate.parameter_names(lead))
        if not isinstance(lead, kwant.builder.InfiniteSystem):
            if named or receives_m:
                raise ValueError(
                    f"Lead {number} is known only by its self-energy, so it cannot precess. "
                    "Make it an ordinary Kwant lead, or put the magnet on sites of the device."
                )
            return OpaqueLead(contact, lead, self._rest)
        reader, axis = (
            LeadReader(self.syst, contact, self.layout, self._rest),
            self.magnet._frame[2],
        )
        if named:
            return reader.precessing(axis)
        if receives_m:
            turned = [(m, self._params_for(m)) for m in probe_directions(3)]
            if reader.differs_at(turned[0][1]):
                return reader.precessing(axis, turned)
        return reader.static()

    def _in_natural_units(self) -> Device:
        entries, node_of = self._matrix.tocoo(), self._geometry.orbitals.node_of
        hoppings = [entries.data[node_of[entries.row] != node_of[entries.col]]]
        hoppings += [a.hamiltonian.hopping.data for a in self._leads if isinstance(a, PeriodicLead)]
        sizes = np.abs(np.concatenate(hoppings))
        typical = np.quantile(sizes, 0.9) if len(sizes) else largest(self._drive.coefficients)
        unit = float(2 ** np.round(np.log2(typical or 1)))
        return Device(
            self._geometry,
            self.magnet._frame,
            self._matrix / unit,
            self._drive.in_units_of(unit),
            tuple(lead.in_units_of(unit) for lead in self._leads),
            unit,
        )
