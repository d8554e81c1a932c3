"""How a lead is out of equilibrium."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from ._checks import real_array, real_number, temperature_of


@dataclass(frozen=True)
class Bias:
    """A lead's occupation. Its chemical potential is the matrix energy + potential + spin·σ/2.

    Only occupations change. A potential drop belongs in the system's parameters.

    Parameters
    ----------
    potential : float
        The shift of the chemical potential, in the Hamiltonian's unit. For electrons it is −eV.
    spin : vector
        The accumulation μ↑ − μ↓, along a direction that the lead conserves.
    temperature : float, optional
        The lead's own k_B T. By default it is that of the call.

    Raises
    ------
    ValueError
        If a value is not finite, or the temperature is negative.
    """

    potential: float = 0
    _: KW_ONLY
    spin: ArrayLike = (0, 0, 0)
    temperature: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "potential", real_number(self.potential, "A bias"))
        if (spin := real_array(self.spin, "The spin of a bias")).shape != (3,):
            raise ValueError(f"spin must be a vector, such as (0, 0, 0.01), not {self.spin!r}.")
        object.__setattr__(self, "spin", tuple(spin.tolist()))
        if self.temperature is not None:
            object.__setattr__(self, "temperature", temperature_of(self.temperature))
