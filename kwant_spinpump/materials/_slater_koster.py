"""Materials from two-centre tables: the user's own, and the built-in metals."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import positive_number, real_number
from ._material import Material
from ._table import IDEAL_C_OVER_A, STRUCTURES, Table
from ._two_centre import INTEGRALS, MOMENTUM

_LEVELS = "s", "p", "t2g", "eg"


def slater_koster(
    structure: str,
    lattice_constant: float,
    onsite: Mapping[str, float],
    shells: Sequence[Mapping[str, float]],
    *,
    splitting: float = 0,
    spin_orbit: float | Mapping[str, float] = 0,
    c_over_a: float = IDEAL_C_OVER_A,
    name: str | None = None,
) -> Material:
    """A metal from an orthogonal two-centre spd table, in Slater and Koster's signs.

    Off its shell's distance, an integral falls as d⁻² among s and p, as d^(−7/2) between those and
    d, and as d⁻⁵ among d.

    Parameters
    ----------
    structure : "fcc", "bcc" or "hcp"
    lattice_constant : float
        In Å.
    onsite : dict
        The levels "s", "p", and either "d" or both "t2g" and "eg", in eV from the Fermi level. In
        hcp the last two split the d levels as they do in a (111) layer of fcc.
    shells : sequence of dict
        For each shell of neighbours, nearest first, its integrals in eV: "sss", "sps", "sds",
        "pps", "ppp", "pds", "pdp", "dds", "ddp" and "ddd". One that is left out is 0.
    splitting : float
        It lowers d↑ and raises d↓ by half each.
    spin_orbit : float or dict
        ξ of ξ L·S in eV: that of the d orbitals, or a dict with "p" and "d".
    c_over_a : float
        For hcp.
    name : str, optional

    Returns
    -------
    Material

    Raises
    ------
    ValueError
        If the structure or a key is unknown, a level is missing, or `splitting` is negative.
    """
    if structure not in STRUCTURES:
        raise ValueError(f"The structure {structure!r} is unknown. Choose among {STRUCTURES}.")
    if isinstance(shells, Mapping) or not len(shells):
        raise ValueError("shells must list a dict of integrals for each shell of neighbours.")
    if real_number(splitting, "splitting") < 0:
        raise ValueError("splitting is negative. ↑ is the majority spin, so give its magnitude.")
    coupling = spin_orbit if isinstance(spin_orbit, Mapping) else {"d": spin_orbit or 0}
    on_p, on_d = _values(coupling, ("p", "d"), "spin_orbit")
    levels = _levels(onsite, structure) + np.outer([-0.5, 0.5], splitting * (MOMENTUM == 2))
    integrals = np.array([[_values(shell, INTEGRALS, "a shell") for shell in shells]] * 2)
    size, ratio = (
        positive_number(lattice_constant, "lattice_constant"),
        positive_number(c_over_a, "c_over_a"),
    )
    table = Table(structure, size, levels, integrals, (on_p, on_d), ratio)
    return Material._of(name or f"{structure} table", table)


def metal(name: str, *, spin_orbit: bool = True) -> Material:
    """A built-in metal, fitted to its LDA bands at the measured lattice constant.

    Parameters
    ----------
    name : str
        Cu, Ag, Au, Pd, Pt, Ni or Co, which are fcc, or Fe or Cr, which are bcc. Cr is not magnetic.
    spin_orbit : bool
        Whether it has atomic spin-orbit coupling.

    Returns
    -------
    Material
        Its `info` holds the method, the moment and the error of the fit.

    Raises
    ------
    ValueError
        If the name is unknown.
    """
    if not (isinstance(name, str) and name.capitalize() in _tables()):
        raise ValueError(
            f"The metal {name!r} is not built in. Choose among {sorted(_tables())}, or use "
            "slater_koster, from_wannier90 or from_sisl."
        )
    return _metal(name.capitalize(), bool(spin_orbit))


@cache
def _tables() -> dict[str, Any]:
    return json.loads(resources.files(__package__).joinpath("metals.json").read_text("utf-8"))


@cache
def _metal(name: str, spin_orbit: bool) -> Material:
    entry = _tables()[name]
    spins, structure = (entry["spins"][0], entry["spins"][-1]), entry["structure"]
    table = Table(
        structure,
        entry["lattice_constant"],
        np.array([_levels(spin["onsite"], structure) for spin in spins]),
        np.array([[_values(shell, INTEGRALS, "") for shell in spin["shells"]] for spin in spins]),
        slopes=np.array([_levels(spin["onsite_slopes"], structure) for spin in spins]),
    )
    if spin_orbit:
        table = replace(table, coupling=(entry["spin_orbit"]["p"], entry["spin_orbit"]["d"]))
    return Material._of(name, table, tuple(entry["info"].items()))


def _values(given: Mapping[str, float], keys: Sequence[str], what: str) -> Array:
    if not isinstance(given, Mapping):
        raise TypeError(f"{what} must be a dict with keys among {keys}.")
    if unknown := given.keys() - set(keys):
        raise ValueError(f"{sorted(unknown)} in {what} is unknown. Choose among {keys}.")
    return np.array([real_number(given.get(key, 0), key) for key in keys])


def _levels(onsite: Mapping[str, float], structure: str) -> Array:
    if isinstance(onsite, Mapping) and "d" in onsite and not onsite.keys() & {"t2g", "eg"}:
        rest = {key: value for key, value in onsite.items() if key != "d"}
        onsite = rest | {"t2g": onsite["d"], "eg": onsite["d"]}
    s, p, t2g, eg = _values(onsite, _LEVELS, "onsite")
    if missing := set(_LEVELS) - onsite.keys():
        raise ValueError(f"onsite lacks the level(s) {sorted(missing)}. Add them.")
    # The share of eg in dz², dxz, dyz, dx²−y² and dxy.
    share = np.array([0, 2, 2, 1, 1]) / 3 if structure == "hcp" else np.array([1, 0, 0, 1, 0])
    return np.r_[s, p, p, p, t2g + share * (eg - t2g)]
