"""Checked calls to a Kwant system's value functions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import kwant
import numpy as np

from .._arrays import Array, Sparse, System, largest
from .._warnings import warn
from .assemble import assemble

Params = Mapping[str, Any]
# Relative size below which a matrix element is taken for rounding.
ROUNDING = 1e-13


def check_system(syst: System) -> None:
    if isinstance(syst, kwant.Builder):
        raise TypeError("The system is a Builder that is not finalized. Pass syst.finalized().")
    if not isinstance(syst, kwant.builder.FiniteSystem):
        raise TypeError(
            f"Expected a finalized finite Kwant Builder with leads, not {type(syst).__name__}."
        )
    if not syst.leads:
        raise ValueError("The system has no leads. Attach a reservoir with attach_lead.")
    for number, lead in enumerate(syst.leads):
        if isinstance(lead, kwant.system.PrecalculatedLead):
            raise ValueError(
                f"Lead {number} is precalculated, so it ignores energy and parameters. "
                "Pass the system from before precalculate()."
            )
        if not hasattr(lead, "selfenergy"):
            raise TypeError(f"Lead {number} has no selfenergy method. Use a SelfEnergyLead.")
    # discrete_symmetry() would also evaluate the conservation law, which is never needed.
    if any(getattr(part, "_symmetries", [None] * 3)[1] is not None for part in (syst, *syst.leads)):
        warn(
            "The Hamiltonian is marked as particle-hole symmetric. Superconductors are not "
            "supported yet: every orbital is treated as an electron's."
        )


def parameter_names(*parts: System) -> frozenset[str]:
    for part in parts:
        if getattr(part, "parameters", ()) is None:
            raise ValueError(
                "A value function has default, keyword-only or variadic arguments, so Kwant "
                "cannot pass it params. Give it plain positional arguments."
            )
    return frozenset().union(*(getattr(part, "parameters", ()) for part in parts))


def check_complete(syst: System, params: Params) -> None:
    if missing := parameter_names(syst, *syst.leads) - params.keys():
        raise TypeError(
            f"The system is missing the parameter(s) {', '.join(map(repr, sorted(missing)))}. "
            "Add them to params=."
        )


def wrapped_periods(syst: System) -> dict[str, Array]:
    """The momenta of a wraparound system, each with the period to which it belongs."""
    if not hasattr(syst, "_momentum_names"):
        return {}
    return dict(zip(syst._momentum_names, np.array(syst._wrapped_symmetry.periods), strict=True))


def at_other_momenta(syst: System, part: System, params: Params) -> Params | None:
    """`params` with the wraparound momenta moved, or None if `part` of `syst` has none."""
    momenta = {"k_x", "k_y", "k_z", *wrapped_periods(syst)} & parameter_names(part)
    shifted = {name: params[name] + 0.73 + 0.31 * n for n, name in enumerate(sorted(momenta))}
    return {**params, **shifted} if shifted else None


def device_hamiltonian(syst: System, bonds: Array, params: Params) -> tuple[Sparse, Array]:
    """A CSR matrix, and the number of orbitals on each site."""
    matrix, norbs = assemble(syst, bonds, params)
    return _hermitian(matrix, "The Hamiltonian"), norbs


def lead_hamiltonian(lead: System, params: Params, name: str) -> tuple[Sparse, Array]:
    """The same for a lead's cell, followed by the interface of the previous cell."""
    matrix, norbs, _ = lead.hamiltonian_submatrix(sparse=True, return_norb=True, params=params)
    return _hermitian(matrix.tocsr(), name.capitalize()), np.array(norbs, int)


def submatrix(syst: System, sites: Array, params: Params) -> Sparse:
    sites = sites.tolist()
    matrix = syst.hamiltonian_submatrix(
        to_sites=sites, from_sites=sites, sparse=True, params=params
    )
    return _hermitian(matrix.tocsr(), "The Hamiltonian")


def _hermitian(matrix: Sparse, what: str) -> Sparse:
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{what} has elements that are not finite. Check values and params.")
    if (fault := largest(matrix - matrix.conj().T)) > 10 * ROUNDING * largest(matrix):
        raise ValueError(
            f"{what} is not Hermitian: an on-site term differs from its adjoint by {fault:.3g}. "
            "Mend that term. To model absorption, attach a SelfEnergyLead."
        )
    return matrix
