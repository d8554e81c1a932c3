"""Random substitution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._checks import real_array
from ._material import Material

_SUM_TOLERANCE = 1e-3  # Thirds may be typed as 0.333.


@dataclass(frozen=True, eq=False)
class Alloy:
    """Materials that share one lattice at random. It stands between the ends of a `Stack`.

    Attributes
    ----------
    components : tuple of Material
        Each on the common lattice.
    fractions : tuple of float
    """

    components: tuple[Material, ...]
    fractions: tuple[float, ...]
    _given: tuple[Material, ...]

    @property
    def name(self) -> str:
        """Such as Ni80Fe20."""
        parts = zip(self.components, self.fractions, strict=True)
        return "".join(f"{material.name}{100 * share:.3g}" for material, share in parts)

    def __repr__(self) -> str:
        return f"<Alloy {self.name}>"

    def _scaled(self, factor: float) -> Alloy:
        return replace(self, components=_on_lattice_of(self.components[0], factor, self._given))


def alloy(fractions: Mapping[Material, float]) -> Alloy:
    """A random alloy. Each atom keeps its own levels, and a mixed bond takes the mean.

    Tables move to the structure of the main component, at the mean atomic volume, and stay neutral
    there. Other materials must have one lattice and the same orbitals.

    Parameters
    ----------
    fractions : dict
        From each material to its share. The shares add up to 1.

    Returns
    -------
    Alloy

    Raises
    ------
    ValueError
        If the shares do not add up to 1, or the materials cannot share a lattice.
    """
    if not (isinstance(fractions, Mapping) and all(isinstance(m, Material) for m in fractions)):
        raise TypeError('alloy takes a dict such as {metal("Ni"): 0.8, metal("Fe"): 0.2}.')
    shares = real_array(list(fractions.values()), "The fractions")
    if np.any(shares < 0) or abs(shares.sum() - 1) > _SUM_TOLERANCE * len(shares):
        raise ValueError(f"The fractions must be positive and add up to 1, not {shares.tolist()}.")
    order = [n for n in np.argsort(-shares, kind="stable").tolist() if shares[n]]
    given, shares = tuple(list(fractions)[n] for n in order), shares[order] / shares.sum()
    volumes = np.array([abs(np.linalg.det(m._cell)) / len(m.norbs) for m in given])
    factor = (shares @ volumes / volumes[0]) ** (1 / 3)
    return Alloy(_on_lattice_of(given[0], factor, given), tuple(shares.tolist()), given)


def _on_lattice_of(
    host: Material, factor: float, given: tuple[Material, ...]
) -> tuple[Material, ...]:
    host = given[0]._scaled(factor * np.linalg.norm(host._cell) / np.linalg.norm(given[0]._cell))
    components = [host]
    for guest in given[1:]:
        if host._source is not None and guest._source is not None:
            components.append(
                Material._of(guest.name, guest._source.like(host._source), guest._info)
            )
            continue
        scaled = guest._scaled(np.cbrt(abs(np.linalg.det(host._cell) / np.linalg.det(guest._cell))))
        steps = scaled._cell @ np.linalg.inv(host._cell)
        if not (
            np.array_equal(host.norbs, guest.norbs) and np.allclose(steps, steps.round(), 0, 0.01)
        ):
            raise ValueError(
                f"{guest.name} and {host.name} differ in their lattice or their orbitals, so they "
                "cannot substitute for each other. Compute both in one structure, or use tables."
            )
        components.append(scaled)
    return tuple(components)
