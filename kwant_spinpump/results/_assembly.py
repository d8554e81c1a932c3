"""From a method's responses to the results that users get, in their unit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._leads.occupation import Reservoirs
from .._methods.method import Method
from .._observables.records import Response
from ._currents import Currents
from ._floating import Circuit
from ._local import LocalQuantities


def currents_of(name: str, method: Method, energies: Array, responses: list[Response]) -> Currents:
    request, system = method.request, method.motion.system
    device = system.device
    flow = device.weight * device.unit

    def shaped(values: list[Any]) -> Array:
        return np.reshape(values, energies.shape + np.shape(values[0]))

    leads, torque = shaped([response.harmonics.leads for response in responses]), None
    if request.torque:
        torque = flow * shaped([response.harmonics.on_magnet[0, 0].real for response in responses])
    count = len(system.leads)
    bias = request.bias or Reservoirs(np.zeros((count, 4)), np.full(count, request.temperature))
    plain = type(method)(
        method.motion, replace(request, harmonics=0, local=False, torque=False, with_sea=False)
    )
    circuit = Circuit(
        partial(_biased, plain, energies, bias),
        bias.shifts * device.unit,
        system.paired,
        device.charge is not None,
        request.conserved * device.geometry.has_spin,
        device.unit,
        request.rtol,
    )
    return Currents(
        name,
        method.motion.frequency * device.unit,
        request.harmonics,
        device.axis,
        device.geometry.has_spin,
        (shaped([response.power for response in responses]) * flow * device.unit)[()],
        (shaped([response.dc_error for response in responses]) * flow)[()],
        np.moveaxis(leads, energies.ndim, 0) * flow,
        shaped([response.conductance for response in responses]),
        float(np.max([response.conductance_ratio for response in responses])),
        request.conserved,
        request.on_bonds,
        torque,
        request.bias is None and device.charge is None,
        circuit,
    )


def _biased(
    method: Method, energies: Array, bias: Reservoirs, index: tuple[int, ...], shifts: Array
) -> Array:
    device = method.motion.system.device
    response = method.biased(energies[index], replace(bias, shifts=shifts / device.unit))
    if response is None:
        return 0 * shifts
    return response.harmonics.leads[0].real * device.weight * device.unit


def local_of(leads: Currents, method: Method, response: Response) -> LocalQuantities:
    device, inside = method.motion.system.device, response.harmonics
    return LocalQuantities(
        leads.method,
        leads.frequency,
        leads.harmonics,
        leads.axis,
        device.geometry.has_spin,
        leads,
        method.request.with_sea,
        float(response.density_error) * device.weight,
        device.geometry,
        inside.bonds * device.weight * device.unit,
        inside.sites * device.weight,
        inside.torque * device.weight * device.unit,
    )
