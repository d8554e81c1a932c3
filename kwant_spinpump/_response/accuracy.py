"""What a calculation is asked for, and how its errors are judged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._common import Array, ConvergenceWarning, warn
from .._solvers.quadrature import Values, row_sizes

# As a share of one open channel. An amplitude that a symmetry forbids is still about 1e-11.
NEGLIGIBLE = 1e-19


@dataclass(frozen=True)
class Request:
    temperature: float
    rtol: float
    conserved: Array  # For each lead, the projector on the spin directions that have a current.
    harmonics: int = 0
    local: bool = False

    def observable(self, currents: Array) -> Array:
        """Drop the spin components without a meaning from an array (…, lead, 4)."""
        spin = np.einsum("lij,...lj->...li", self.conserved, currents[..., 1:])
        return np.concatenate([currents[..., :1], spin], axis=-1)


@dataclass(frozen=True)
class Estimate:
    """Named results, with an absolute error for each of their rows."""

    values: Values
    errors: Values

    def select(self, index: int) -> Estimate:
        """One member of a stack."""
        return Estimate(
            *({n: a[index] for n, a in part.items()} for part in (self.values, self.errors))
        )


def by_row(values: Array, rtol: float, floor: float = 0, gain: Array | float = 1) -> Array:
    """The error allowed in each harmonic: `rtol` of itself, unless it drowns in the others.

    `gain` is a factor that each row is multiplied by later.
    """
    sizes = row_sizes(values) * gain
    return (rtol * sizes + max(1e-6 * rtol, 1e-13) * sizes.max(initial=0) + floor) / gain


def current_tolerance(values: Values, rtol: float, frequency: float, amplitude: float) -> Values:
    """Errors allowed in the dc results. Currents that cancel are judged by the gross flow."""
    channel = one_channel(frequency, amplitude)
    allowed = {
        name: by_row(values[name], rtol, NEGLIGIBLE * channel[name])
        for name in ("current", "power", "conductance")
    }
    allowed["current"] += max(1e-4 * rtol, 1e-13) * np.abs(values["gross"])
    return allowed


def one_channel(frequency: float, amplitude: float) -> dict[str, float]:
    """The size of the results of one open channel."""
    flow = abs(frequency) * amplitude**2 / (4 * np.pi)
    sizes = dict.fromkeys(["current", "ac", "inflow", "density"], flow)
    return sizes | {"power": flow * abs(frequency), "conductance": 1 / (2 * np.pi)}


def at_least(values: Values, sizes: dict[str, float]) -> Values:
    """For tolerances at singular points, where a result of 0 cannot be had to relative accuracy."""
    return {name: np.maximum(np.abs(array), sizes.get(name, 0)) for name, array in values.items()}


def excess(errors: Values, allowed: Values) -> float:
    """The largest ratio of an error to its allowance. The probe only steers the quadrature."""
    ratios = [errors[name] / (limit + 1e-300) for name, limit in allowed.items() if name != "probe"]
    return float(np.concatenate(ratios).max(initial=0))


def warn_unless_converged(ratio: float, what: str, remedy: str) -> None:
    if not ratio <= 1:
        warn(
            f"{what} did not converge: the estimated error is {ratio:.2g} times the tolerance. "
            f"{remedy}.",
            ConvergenceWarning,
        )
