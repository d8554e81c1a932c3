"""From the user's arguments to a `Request`, in the device's unit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, largest
from .._checks import (
    describe_direction,
    integer,
    lead_number,
    real_array,
    temperature_of,
    tolerance_of,
)
from .._device.exchange import TYPED
from .._leads.occupation import Reservoirs
from .._observables.forces import Part
from .._observables.records import Request
from .._static.open_system import OpenSystem
from ..bias import Bias

Biases = Mapping[int, float | Bias]


def request_for(
    system: OpenSystem,
    energy: ArrayLike,
    temperature: float,
    rtol: float,
    harmonics: int = 0,
    *,
    at_rest: bool = False,
) -> tuple[Array, Request]:
    """`at_rest` says that the magnet's leads are static."""
    device = system.device
    energies = real_array(energy, "energy") / device.unit
    if not energies.size:
        raise ValueError("energy is an empty array. Give at least one energy.")
    if device.charge is not None and energies.any():
        raise ValueError(
            "In Nambu space the energy must be 0, the condensate's chemical potential. Put the "
            "Fermi level into the Hamiltonian, and shift normal leads with bias=."
        )
    temperature = temperature_of(temperature)
    if integer(harmonics, "harmonics") < 0:
        raise ValueError("harmonics is negative. Give the highest harmonic wanted, or 0 for dc.")
    conserved = system.conserved(energies.ravel())
    on_bonds = np.eye(3) - conserved
    on_bonds[np.trace(on_bonds, axis1=1, axis2=2) < 0.5] = 0
    for projectors in (conserved, on_bonds):
        projectors[[] if at_rest else list(device.precessing)] = 0
    return energies, Request(
        temperature / device.unit,
        tolerance_of(rtol),
        conserved,
        on_bonds,
        int(harmonics),
        paired=tuple(np.flatnonzero(system.paired).tolist()),
    )


def with_bias(request: Request, system: OpenSystem, bias: Biases | None) -> Request:
    if bias is None:
        return request
    if not isinstance(bias, Mapping):
        raise TypeError(f"bias must be a dict from leads to numbers or sp.Bias, not {bias!r}.")
    count, unit = len(system.leads), system.device.unit
    shifts, temperatures = np.zeros((count, 4)), np.full(count, request.temperature)
    for key, value in bias.items():
        lead, own = lead_number(key, count), value if isinstance(value, Bias) else Bias(value)
        spin = np.array(own.spin)
        if system.paired[lead] and (own.potential or spin.any()):
            raise ValueError(
                f"Lead {lead} is a superconductor, and takes no bias: its phase would wind. Bias "
                "the normal leads against it."
            )
        if spin.any() and not system.device.geometry.has_spin:
            raise ValueError("The system has no spin, so it takes no spin accumulation.")
        kept = request.conserved[lead] @ spin
        if largest(spin - kept) > TYPED * largest(spin):
            raise ValueError(
                f"Lead {lead} does not conserve spin along {describe_direction(spin)}, so it holds "
                "no such accumulation. SpinPump.summary() shows what it conserves at rest."
            )
        shifts[lead] = np.r_[own.potential, kept] / unit
        if own.temperature is not None:
            temperatures[lead] = own.temperature / unit
    return replace(request, bias=Reservoirs(shifts, temperatures))


def receivers(system: OpenSystem, request: Request, lead: int | Iterable[int] | None) -> list[int]:
    if not (static := [n for n in range(len(system.leads)) if n not in system.device.precessing]):
        raise ValueError("Every lead precesses. Attach a static one, or use damping().")
    if lead is None:
        candidates = [n for n in static if not request.on_bonds[n].any()] or static
        if len(candidates) > 1:
            raise ValueError(
                f"The system has the static leads {static}. Choose one with lead=, or list "
                "several to add their currents."
            )
        return candidates
    listed = list(lead) if isinstance(lead, Iterable) else [lead]
    leads = [lead_number(number, len(system.leads)) for number in listed]
    if not leads or len(set(leads)) < len(leads):
        raise ValueError(f"lead= must list one or more of the leads {static}, each once.")
    if moving := set(leads) - set(static):
        raise ValueError(
            f"Lead {min(moving)} precesses, so it emits the spin. Choose among the leads "
            f"{static}, or use damping()."
        )
    return leads


def parts_of(system: OpenSystem, syst: Any, parts: Iterable[Any]) -> list[Part]:
    """`syst` is the Kwant system, which knows the sites that were added for each lead."""
    device, geometry, found = system.device, system.device.geometry, []
    if callable(parts) or not isinstance(parts, Iterable) or not (parts := list(parts)):
        raise TypeError("parts must list one or more parts, each a where or a lead's number.")
    ends = geometry.orbitals.site_of[np.array([device.drive.rows, device.drive.columns])]
    ends = np.where(np.isin(ends, device.drive.bystanders), ends[::-1], ends)
    for index, part in enumerate(parts):
        lead, member = None, np.zeros(len(geometry.sites), bool)
        if isinstance(part, int | np.integer):
            if (lead := lead_number(part, len(system.leads))) not in device.precessing:
                raise ValueError(
                    f"Lead {lead} does not precess, so it is no part of the magnet. For the site "
                    f"with that number, write [{lead}]."
                )
            member[geometry.padding(syst, [lead])] = True
        else:
            member[geometry.orbitals.whole_nodes(geometry.select_sites(part))] = True
        shares = member[ends].mean(0)
        if lead is None and not shares.any():
            raise ValueError(f"parts[{index}] holds no site of the magnet. Name it in Magnet too.")
        found.append(Part(np.flatnonzero(shares), shares[shares > 0], lead))
    return found
