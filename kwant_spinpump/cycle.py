"""Any periodic change of the device."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ._checks import real_number


@dataclass(frozen=True)
class Cycle:
    """A periodic change of the system's parameters. It goes wherever a `Precession` does.

    The Hamiltonian must be a smooth function of the phase, and the leads must not change. A
    `Magnet` rests, unless the cycle sets its parameter.

    Parameters
    ----------
    frequency : float
        Ω, in the Hamiltonian's unit (ħ = 1).
    params : callable
        From the phase Ωt, between 0 and 2π, to a dict of parameters. Others keep their values.

    Raises
    ------
    TypeError
        If `params` is not callable.
    """

    frequency: float
    params: Callable[[float], Mapping[str, Any]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", real_number(self.frequency, "frequency"))
        if not callable(self.params):
            raise TypeError('params must be a function, such as lambda phase: {"x": cos(phase)}.')
