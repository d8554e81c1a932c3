"""How the magnet moves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ._arrays import Array, Site
from ._checks import real_array, real_number
from ._tolerances import EPSILON

_ROUNDING = 4 * EPSILON


@dataclass(frozen=True)
class Precession:
    """The motion m = (sin θ cos(Ωt + φ), aspect · sin θ sin(Ωt + φ), m_z) about the magnet's axis.

    m_z keeps \\|m\\| = 1 and has the sign of cos θ.

    Parameters
    ----------
    frequency : float
        Ω, in the Hamiltonian's unit (ħ = 1). Positive is right-handed about the axis.
    cone_angle : float or callable
        θ in radians, from 0 to π, or a function from a site to θ.
    phase : float or callable
        φ in radians, or a function from a site to φ.
    aspect : float
        Scales the second transverse component, which makes an ellipse.

    Raises
    ------
    ValueError
        If the cone angle is outside 0 … π, or the ellipse does not fit on the unit sphere.
    """

    frequency: float
    cone_angle: float | Callable[[Site], float]
    _: KW_ONLY
    phase: float | Callable[[Site], float] = 0
    aspect: float = 1

    def __post_init__(self) -> None:
        for name in ("frequency", "cone_angle", "phase", "aspect"):
            value = getattr(self, name)
            if name in ("frequency", "aspect") or not callable(value):
                object.__setattr__(self, name, real_number(value, name))
        if not callable(self.cone_angle):
            self._check_cone(np.array([self.cone_angle]))

    def _check_cone(self, cone: Array) -> None:
        if np.any(cone > np.pi * (1 + _ROUNDING)):
            raise ValueError(f"The cone angle {cone.max():g} is above π. Is it in radians?")
        if np.any(cone < 0):
            raise ValueError(
                f"The cone angle {cone.min():g} is negative. Use its magnitude, and add π to phase."
            )
        if np.any(abs(self.aspect) * np.sin(cone) > 1 + _ROUNDING):
            raise ValueError(
                "aspect · sin(cone_angle) exceeds 1, so m cannot be a unit vector. "
                "Lower aspect or cone_angle."
            )

    def _on(self, sites: Sequence[Site]) -> tuple[Array, Array]:
        """The cone angle and the phase of each site."""

        def evaluate(name: str) -> Array:
            value = getattr(self, name)
            if not callable(value):
                return np.full(len(sites), value)
            values = real_array([value(site) for site in sites], name)
            if values.shape != (len(sites),):
                raise TypeError(f"{name} must return one number for each site.")
            return values

        cone = evaluate("cone_angle")
        self._check_cone(cone)
        return cone, evaluate("phase")
