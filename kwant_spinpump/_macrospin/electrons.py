"""What the electrons do to the magnet, for any direction of it, in the Hamiltonian's unit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, frames_of, largest
from .._device.lead_data import PeriodicLead
from .._device.spin_parts import conserved_directions
from .._methods.linear import warm_slowness
from .._methods.requests import Biases
from .._methods.stiffness import Susceptibility, susceptibility
from .._methods.validity import ROUGH, slowness
from .._quadrature.records import total
from .._static.reduction import Reduction
from ..bias import Bias
from ..pump import SpinPump

# A derivative by m takes the first step over which the slope changes by less than this share, and
# is exact to the square of that. A narrow level needs a short one.
_TILTS, _BENT = (1e-3, 1e-4, 1e-5, 1e-6), 1e-2
_RTOL_OF_DIFFERENCES = 1e-8
# The step that measures a conductance: in the device's unit, and as a share of the bias.
_PROBE, _PROBE_SHARE = 1e-8, 1e-3
# In the same unit, the frequency at which the first order is taken. Rounding is about 1e-8 of it.
_SLOWEST = 1e-9
_DIGITS = 12  # Directions that agree to so many are one.


def combined(first: Biases, second: Biases, factor: float) -> dict[int, Bias]:
    """first + factor · second. A temperature is not scaled."""
    both = {lead: _as_bias(value) for lead, value in first.items()}
    for lead, value in second.items():
        old, new = both.get(lead, Bias()), _as_bias(value)
        both[lead] = Bias(
            old.potential + factor * new.potential,
            spin=np.add(old.spin, factor * np.array(new.spin)),
            temperature=old.temperature if new.temperature is None else new.temperature,
        )
    return both


def _as_bias(value: float | Bias) -> Bias:
    return value if isinstance(value, Bias) else Bias(value)


class Electrons:
    """The mean over some pumps, such as the momenta of a zone. It remembers what it has solved."""

    def __init__(self, pumps: Sequence[SpinPump], energy: float, temperature: float) -> None:
        self._pumps, self._energy, self._temperature = pumps, energy, temperature
        self._known: dict[Any, Any] = {}
        system = pumps[0]._system
        self.rest, self.unit, self.paired = (
            system.device.frame[2],
            system.device.unit,
            system.paired,
        )
        self.slowest = _SLOWEST * self.unit

    def _each(self, key: Any, m: Array, solve: Callable[[SpinPump], Any]) -> list[Any]:
        if (key := (key, *(np.round(m, _DIGITS) + 0.0))) not in self._known:
            self._known[key] = [solve(pump._turned(m)) for pump in self._pumps]
        return list(self._known[key])

    def susceptibility(self, m: Array, frequency: float) -> Susceptibility:
        def solve(pump: SpinPump) -> Susceptibility:
            energy, request = pump._request(self._energy, self._temperature, 1e-6)
            unit = pump._system.device.unit
            found = susceptibility(pump._system, float(energy), frequency / unit, request)
            return found.map(lambda array: array * unit / len(self._pumps))

        return total(self._each(("susceptibility", frequency), m, solve))

    def slowness(self, m: Array, frequency: float) -> float:
        """About ω times the time that an electron stays."""

        def solve(pump: SpinPump) -> float:
            energy, request = pump._request([self._energy], self._temperature, ROUGH)
            system, step = pump._system, frequency / pump._system.device.unit
            cold = slowness(Reduction(system), energy, step, 1, open_only=False)
            if not self._temperature or not step:
                return cold
            return max(cold, warm_slowness(system, energy, request, step))

        return float(np.mean(self._each(("slowness", frequency), m, solve)))

    def biased(self, m: Array, bias: Biases) -> Array:
        """The force across m that a bias exerts, followed by the charge into each lead."""
        if not bias:
            return np.zeros(3 + len(self.paired))

        def solve(pump: SpinPump) -> Array:
            result = pump.current(
                self._energy, bias=bias, temperature=self._temperature, rtol=_RTOL_OF_DIFFERENCES
            )
            charges = [result.charge(lead) for lead in range(len(self.paired))]
            return np.r_[np.cross(result.torque, m), charges]

        return np.asarray(np.mean(self._each(frozenset(bias.items()), m, solve), axis=0))

    def slopes(self, m: Array, bias: Biases) -> Array:
        """The derivatives of `biased` by m on the unit sphere: (3 + lead, 3)."""
        across, middle = frames_of(m)[:2], self.biased(m, bias)
        for tilt in _TILTS:
            ahead, behind = (
                np.array([self.biased(np.cos(angle) * m + np.sin(angle) * n, bias) for n in across])
                for angle in (tilt, -tilt)
            )
            changes, bends = (ahead - behind) / 2, ahead + behind - 2 * middle
            if largest(bends) <= _BENT * (largest(changes) + tilt * largest(middle)):
                break
        return np.asarray(changes.T / tilt @ across)

    def conductance(self, m: Array, bias: Biases) -> Array:
        """dI_α/dμ_β, for the normal leads β."""
        present = max((abs(_as_bias(value).potential) for value in bias.values()), default=0)
        matrix = np.zeros((len(self.paired),) * 2)
        probe = _PROBE * self.unit + _PROBE_SHARE * present
        for lead in np.flatnonzero(~self.paired).tolist() if len(self.paired) > 1 else ():
            more, less = (self.biased(m, combined(bias, {lead: probe}, s)) for s in (1, -1))
            matrix[:, lead] = (more - less)[3:] / (2 * probe)
        return matrix

    def likely_symmetry(self, bias: Biases) -> Array:
        """The axis about which the static terms come closest to conserving spin."""
        device = self._pumps[0]._system.device
        static = device.hamiltonian - device.resting_exchange
        projectors = [conserved_directions(static, device.geometry.orbitals.pauli, False)]
        periodic = [lead for lead in device.leads if isinstance(lead, PeriodicLead)]
        projectors += [lead.conserved for lead in periodic if lead.exchange is None]
        spins = [np.array(_as_bias(value).spin) for value in bias.values()]
        projectors += [np.outer(spin, spin) / (spin @ spin) for spin in spins if spin.any()]
        return np.linalg.eigh(np.sum(projectors, axis=0))[1][:, -1]
