"""What precesses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import kwant
import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Site, frames_of
from ._checks import Axis, integer, real_number, unit_vector


@dataclass(frozen=True, kw_only=True)
class Magnet:
    """The part of a Kwant system that precesses. Every other magnetic term stays static.

    Parameters
    ----------
    lead : int or sequence of int, optional
        A semi-infinite magnetic lead, with the sites that ``attach_lead`` added for it.
    sites : callable or sequence of sites, optional
        Sites whose on-site exchange precesses, chosen as in `kwant.operator`.
    exchange : float or callable, optional
        J, or a function from a site to J. Adds −(J/2) m·σ to `sites`, in place of
        reading the exchange from the system.
    matrix : array_like or callable, optional
        The part of the on-site term that precesses, as it is at rest: a matrix, or a
        function from a site to one. The rest of the term stays static.
    hoppings : bool, optional
        Whether the exchange in hoppings that touch the magnet precesses too. If this is
        left out, such a term stays static and warns.
    parameter : str or callable, optional
        The name of the system's parameter that receives the unit vector m, or a
        function from m to a dict of parameters. It excludes all of the above.
    spin_orbit : "drop", optional
        Leave out the spin-orbit coupling of a precessing lead, which otherwise is refused.
    axis : "x", "y", "z", vector, callable or "local"
        The magnetization at rest. A function from a site to its direction makes a texture of
        `sites`, and "local" reads those directions from their on-site terms.

    Raises
    ------
    ValueError
        If nothing is named, or the arguments exclude each other.
    """

    lead: int | Iterable[int] | None = None
    sites: Callable[[Site], bool] | Iterable[Site] | None = None
    exchange: float | Callable[[Site], float] | None = None
    parameter: str | Callable[[Array], Mapping[str, Any]] | None = None
    axis: Axis | Callable[[Site], Axis] = (0, 0, 1)
    matrix: ArrayLike | Callable[[Site], ArrayLike] | None = None
    hoppings: bool | None = None
    spin_orbit: Literal["drop"] | None = None

    def __post_init__(self) -> None:
        self._check_form()
        if self._is_texture:
            self._check_texture()
        else:
            object.__setattr__(self, "axis", tuple(self._frame[2].tolist()))
        if isinstance(self.lead, Iterable):
            object.__setattr__(self, "lead", tuple(integer(n, "lead") for n in self.lead) or None)
            self._check_form()
        elif self.lead is not None:
            integer(self.lead, "lead")
        if isinstance(self.sites, kwant.builder.Site):
            object.__setattr__(self, "sites", (self.sites,))
        elif isinstance(self.sites, Iterable):
            object.__setattr__(self, "sites", tuple(self.sites))  # A generator runs only once.
        elif not (self.sites is None or callable(self.sites)):
            raise TypeError("sites must be a predicate on sites or a sequence of sites.")
        if not (self.exchange is None or callable(self.exchange)):
            real_number(self.exchange, "exchange")
        if not (self.matrix is None or callable(self.matrix)):
            matrix = np.atleast_2d(self.matrix)
            if matrix.dtype.kind not in "iufc" or matrix.ndim != 2:
                raise TypeError("matrix must be a matrix, or a function from a site to one.")
            object.__setattr__(self, "matrix", tuple(map(tuple, matrix.tolist())))
        if self.hoppings is not None:
            if not isinstance(self.hoppings, bool | np.bool_):
                raise TypeError(f"hoppings must be True or False, not {self.hoppings!r}.")
            object.__setattr__(self, "hoppings", bool(self.hoppings))

    def _check_form(self) -> None:
        if self.spin_orbit not in (None, "drop"):
            raise ValueError(f'spin_orbit={self.spin_orbit!r} is unknown. Use "drop" or None.')
        if self.spin_orbit and self.lead is None and self.parameter is None:
            raise ValueError(
                "spin_orbit= is for a precessing lead. Leave it out: the spin-orbit coupling of "
                "magnetic sites stays, and is static."
            )
        if self.matrix is not None and self.exchange is not None:
            raise ValueError(
                "exchange= adds a term, and matrix= names one that is there. Give one of them."
            )
        if self.parameter is not None:
            named = self.lead, self.sites, self.exchange, self.matrix, self.hoppings
            if any(option is not None for option in named):
                raise ValueError(
                    "parameter= already moves all that depends on it, leads included. "
                    "Leave out lead=, sites=, exchange=, matrix= and hoppings=."
                )
            if not (isinstance(self.parameter, str) or callable(self.parameter)):
                raise TypeError("parameter must be a name, or a function from m to a dict.")
        elif self.exchange is not None and self.sites is None:
            raise ValueError("exchange= needs sites= to say where it is added.")
        elif self.lead is None and self.sites is None:
            raise ValueError("Say what precesses: give lead=, sites= or parameter=.")

    def _check_texture(self) -> None:
        if self.sites is None or self.lead is not None or self.hoppings:
            raise ValueError(
                "A texture is the on-site exchange of sites=. A lead or a hopping that precesses "
                "needs one axis, and parameter= one m. Move those with a Cycle."
            )
        if self.exchange is not None and not callable(self.axis):
            raise ValueError(
                'axis="local" reads an exchange that is there. With exchange=, give axis= as a '
                "function from a site to its direction."
            )

    @classmethod
    def _nothing(cls) -> Magnet:
        """Stands in for the magnet of a pump that has none."""
        return object.__new__(cls)

    @property
    def _is_nothing(self) -> bool:
        return self.lead is None and self.sites is None and self.parameter is None

    @property
    def _is_texture(self) -> bool:
        return callable(self.axis) or (isinstance(self.axis, str) and self.axis == "local")

    @property
    def _leads(self) -> tuple[int, ...]:
        if self.lead is None:
            return ()
        return tuple(self.lead) if isinstance(self.lead, Iterable) else (self.lead,)

    @property
    def _frame(self) -> Array:
        """That of `axis`. The sites of a texture each have their own."""
        axis = "z" if callable(self.axis) or self._is_texture else self.axis
        return frames_of(unit_vector(axis))
