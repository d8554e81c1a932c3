"""The paper's systems and a graphene ribbon, each as a finalized Kwant system with its `Magnet`.

The hopping is −1. A system with random terms takes the parameter ``salt``, a string.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import kwant
import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Site, System
from ._checks import Axis, count_of, real_array, unit_vector
from .magnet import Magnet
from .spin import _PAULI

__all__ = ["attach_magnetic_column", "chain", "graphene_ribbon", "sheet"]

_ONE, _ZERO = np.eye(2), np.zeros((2, 2))
_X, _Y, _Z = _PAULI


def _lead(lattice: Any, symmetry: Any, cell: Iterable[Site], onsite: Array = _ZERO) -> Any:
    lead = kwant.Builder(symmetry)
    lead[iter(cell)] = onsite
    lead[lattice.neighbors()] = -_ONE
    return lead


def _rashba(strength: float, bond: Array) -> Array:
    """The hopping along the unit vector `bond`."""
    return -_ONE + 1j * strength * (bond[0] * _Y - bond[1] * _X)


def attach_magnetic_column(
    builder: Any,
    sites: Iterable[Site],
    *,
    exchange: float,
    coupling: float = 1,
    offset: ArrayLike | None = None,
    axis: Axis = "z",
) -> Magnet:
    """Give sites a magnetic neighbour each, as in the paper.

    Parameters
    ----------
    builder : kwant.Builder
        It is changed in place.
    sites : iterable of sites
        Those that the magnet touches.
    exchange : float
        The splitting J.
    coupling : float
        The new sites have the hopping −`coupling` to their own site, and none among themselves.
    offset : vector, optional
        Where each is drawn from its own site, by default one unit toward −x.
    axis : "x", "y", "z" or vector
        The magnetization at rest.

    Returns
    -------
    Magnet

    Raises
    ------
    ValueError
        If a site is not in the builder, or its lattice lacks ``norbs``.
    """
    if not isinstance(builder, kwant.Builder):
        raise TypeError("The column is attached to a Builder. Do that before finalized().")
    column = {}
    for site in sites:
        family = site.family
        if (
            site not in builder
            or not isinstance(family, kwant.lattice.Monatomic)
            or not family.norbs
        ):
            raise ValueError(f"{site} must be in the builder, on a lattice that has norbs.")
        shift = -np.eye(len(family.offset))[0] if offset is None else real_array(offset, "offset")
        twin = kwant.lattice.Monatomic(
            family.prim_vecs, family.offset + shift, f"{family.name} magnet", family.norbs
        )
        column[twin(*site.tag)] = site
    if not column:
        raise ValueError("sites is empty. List the sites that the magnet touches.")
    magnet = Magnet(sites=list(column), exchange=exchange, axis=axis)
    for new, site in column.items():
        identity = np.eye(site.family.norbs)
        builder[new], builder[new, site] = 0 * identity, -coupling * identity
    return magnet


def chain(
    length: int,
    *,
    exchange: float = 2,
    gamma_0: float = 1,
    gamma_alpha: float = 1,
    field_x: float = 0,
    field_z: float = 0,
) -> tuple[System, Magnet]:
    """The paper's chain: a magnetic site 0, sites 1 … N, and the reservoir as lead 0.

    Site N + 1 is the reservoir's first, the paper's α. ``syst.sites[j]`` is site j.

    Parameters
    ----------
    length : int
        N, which may be 0.
    exchange : float
        The splitting J.
    gamma_0, gamma_alpha : float
        The couplings to the magnet and to the reservoir. For N = 0 only the second counts.
    field_x, field_z : float
        Sites 1 … N have the terms a_x σx + a_z σz, each uniform from 0 to this value.

    Returns
    -------
    syst : kwant.builder.FiniteSystem
    magnet : Magnet

    Raises
    ------
    ValueError
        If a size is too small.
    """
    count_of(length, "length", 0)
    lattice, syst = kwant.lattice.chain(norbs=2), kwant.Builder()

    def impurity(site: Site, salt: str) -> Array:
        along_x, along_z = kwant.digest.uniform2(site.tag, salt)
        return field_x * along_x * _X + field_z * along_z * _Z

    syst[lattice(0)] = syst[lattice(length + 1)] = _ZERO
    syst[map(lattice, range(1, length + 1))] = impurity if field_x or field_z else _ZERO
    syst[lattice.neighbors()] = -_ONE
    syst[lattice(1), lattice(0)] = -gamma_0 * _ONE
    syst[lattice(length + 1), lattice(length)] = -gamma_alpha * _ONE
    syst.attach_lead(_lead(lattice, kwant.TranslationalSymmetry([1]), [lattice(0)]))
    return syst.finalized(), Magnet(sites=[lattice(0)], exchange=exchange)


def sheet(
    length: int,
    width: int,
    *,
    exchange: float = 2,
    gamma_0: float = 1,
    rashba: float = 0,
    disorder: float = 0,
    probes: Iterable[int] = (),
    axis: Axis = "z",
) -> tuple[System, Magnet]:
    """The paper's square sheet at x = 1 … N, with a magnetic column at x = 0. Lead 0 is at x > N.

    Parameters
    ----------
    length, width : int
        In sites.
    exchange : float
        The splitting J.
    gamma_0 : float
        The coupling to the column.
    rashba : float
        The spin-dependent part of the hopping.
    disorder : float
        On-site energies are uniform within half of this.
    probes : iterable of int
        The columns x at which Hall probes attach: lead 1 at the top, and lead 2 at the bottom.
    axis : "x", "y", "z" or vector
        The magnetization at rest.

    Returns
    -------
    syst : kwant.builder.FiniteSystem
    magnet : Magnet

    Raises
    ------
    ValueError
        If a size is too small.
    """
    count_of(length, "length", 1)
    count_of(width, "width", 1)
    lattice, syst = kwant.lattice.square(norbs=2), kwant.Builder()

    def potential(site: Site, salt: str) -> Array:
        return disorder * (kwant.digest.uniform(site.tag, salt) - 0.5) * _ONE

    syst[(lattice(x + 1, y) for x, y in np.ndindex(length, width))] = (
        potential if disorder else _ZERO
    )
    for step in ((1, 0), (0, 1)):
        syst[kwant.HoppingKind(step, lattice)] = _rashba(rashba, np.array(step))
    edge = [lattice(1, y) for y in range(width)]
    syst.attach_lead(_lead(lattice, kwant.TranslationalSymmetry((1, 0)), edge))
    if row := [lattice(x, 0) for x in probes]:
        if not all(site in syst for site in row):
            raise ValueError(f"probes must lie in the columns 1 … {length}.")
        for direction in (1, -1):
            syst.attach_lead(_lead(lattice, kwant.TranslationalSymmetry((0, direction)), row))
    magnet = attach_magnetic_column(syst, edge, exchange=exchange, coupling=gamma_0, axis=axis)
    return syst.finalized(), magnet


def graphene_ribbon(
    covered: int,
    protruding: int,
    width: int,
    *,
    exchange: float = 0.1,
    rashba: float = 0,
    intrinsic: float = 0,
    adatom_density: float = 0,
    adatom_coupling: float = 0.1,
    axis: Axis = "x",
) -> tuple[System, Magnet]:
    """A zigzag ribbon that comes out from under a magnetic film. Lengths are in lattice constants.

    Parameters
    ----------
    covered : int
        The film covers so many cells, and the clean lead 0.
    protruding : int
        Bare cells before the reservoir, lead 1. With 0 the ribbon ends at the film's edge.
    width : int
        The number of zigzag chains.
    exchange : float
        The splitting J.
    rashba, intrinsic : float
        Outside the leads: the coupling of first neighbours, and ±i `intrinsic` σz between second.
    adatom_density, adatom_coupling : float
        The probability that a hexagon holds an adatom, and what that adds to `intrinsic` there.
    axis : "x", "y", "z" or vector
        The magnetization at rest.

    Returns
    -------
    syst : kwant.builder.FiniteSystem
    magnet : Magnet

    Raises
    ------
    ValueError
        If a size is too small.
    """
    count_of(covered, "covered", 1)
    count_of(protruding, "protruding", 0)
    count_of(width, "width", 1)
    lattice, syst = kwant.lattice.honeycomb(norbs=2), kwant.Builder()
    a, b = lattice.sublattices
    film = -exchange / 2 * np.tensordot(unit_vector(axis), _PAULI, 1)

    def column(x: int) -> list[Site]:
        return [
            site for y in range(width) for site in (b(x - y // 2, y), a(x - (y + 1) // 2, y + 1))
        ]

    def second_neighbour(to: Site, origin: Site, extra: float = 0) -> Array:
        """For the hoppings of `turns`, which all bend the same way on one sublattice."""
        return (1j if to.family == a else -1j) * (intrinsic + extra) * _Z

    def near_adatom(to: Site, origin: Site, salt: str) -> Array:
        x, y = to.pos - origin.pos
        inward = (1 if to.family == a else -1) * np.array([-y, x]) / np.sqrt(12)
        hexagon = np.rint(((to.pos + origin.pos) / 2 + inward) * [2, np.sqrt(12)]).astype(np.int64)
        is_there = kwant.digest.uniform(hexagon, salt) < adatom_density
        return second_neighbour(to, origin, adatom_coupling * is_there)

    for x in range(covered + protruding):
        syst[iter(column(x))] = film if x < covered else _ZERO
    for kind in lattice.neighbors():
        bond = kind.family_a(*kind.delta).pos - kind.family_b(0, 0).pos
        syst[kind] = _rashba(rashba, np.sqrt(3) * bond)
    if intrinsic or adatom_density:
        turns = [kwant.HoppingKind(step, f) for step in ((1, 0), (-1, 1), (0, -1)) for f in (a, b)]
        syst[turns] = (
            near_adatom if adatom_density else lambda to, origin: second_neighbour(to, origin)
        )
    for direction, onsite in [(-1, film), (1, _ZERO)][: 2 if protruding else 1]:
        symmetry = kwant.TranslationalSymmetry((direction, 0))
        for family in (a, b):
            symmetry.add_site_family(family, other_vectors=[(-1, 2)])
        syst.attach_lead(_lead(lattice, symmetry, column(0), onsite))
    sites = [site for x in range(covered) for site in column(x)]
    return syst.finalized(), Magnet(lead=0, sites=sites, axis=axis)
