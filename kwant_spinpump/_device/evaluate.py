"""Checked calls to a Kwant system's value functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import kwant
import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, System, largest
from .._tolerances import RESIDUE
from .assemble import assemble

Params = Mapping[str, Any]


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


def marked_particle_hole(syst: System) -> bool:
    # discrete_symmetry() would also evaluate the conservation law, which is never needed.
    parts = syst, *syst.leads
    return any(getattr(part, "_symmetries", [None] * 3)[1] is not None for part in parts)


def value_functions(part: System) -> dict[Callable[..., Any], int]:
    """Each with the number of sites that it takes."""
    tables = getattr(part, "onsites", ()), getattr(part, "hoppings", ())
    return {
        value: sites
        for sites, table in enumerate(tables, 1)
        for value, names in table
        if names is not None
    }


def describe_function(function: Callable[..., Any]) -> str:
    name, code = getattr(function, "__name__", repr(function)), getattr(function, "__code__", None)
    place = f" (line {code.co_firstlineno} of {Path(code.co_filename).name})" if code else ""
    return f"The value function {name}{place}"


def parameter_names(*parts: System) -> frozenset[str]:
    return frozenset().union(*(getattr(part, "parameters", None) or () for part in parts))


def check_params(syst: System, params: Params) -> None:
    for part in (syst, *syst.leads):
        if getattr(part, "parameters", ()) is None:
            _check_defaults(part, params)
    if missing := parameter_names(syst, *syst.leads) - params.keys():
        raise TypeError(
            f"The system is missing the parameter(s) {', '.join(map(repr, sorted(missing)))}. "
            "Add them to params=."
        )


def _check_defaults(part: System, params: Params) -> None:
    """Kwant calls functions that are not plain, but only in a system that takes no parameters."""
    functions, wanted, culprits = value_functions(part), set[str](), []
    for function, sites in functions.items():
        arguments = list(inspect.signature(function).parameters.values())
        plain = [a for a in arguments if a.default is a.empty and a.kind <= a.POSITIONAL_OR_KEYWORD]
        culprits += [function] * (len(plain) < len(arguments))
        wanted |= {a.name for a in arguments[sites:] if a in plain or a.name in params}
    if wanted:
        raise ValueError(
            f"{describe_function(culprits[0])} has default, keyword-only or variadic arguments, so "
            f"Kwant cannot pass {sorted(wanted)} to the system. Give it plain positional "
            "arguments, and put their values into params=."
        )


def wrapped_periods(syst: System) -> dict[str, Array]:
    """The momenta of a wraparound system, each with the period to which it belongs."""
    if not hasattr(syst, "_momentum_names"):
        return {}
    return dict(zip(syst._momentum_names, np.array(syst._wrapped_symmetry.periods), strict=True))


def periods_of_leads(syst: System) -> dict[str, Array]:
    """The same from the leads. Attaching one drops its periods, which only its functions keep."""
    for lead in syst.leads:
        for function, names in chain(getattr(lead, "onsites", ()), getattr(lead, "hoppings", ())):
            if isinstance(names, tuple) and (periods := _enclosed_periods(function)) is not None:
                return dict(zip(names[-len(periods) :], periods, strict=True))
    return {}


def _enclosed_periods(function: Any) -> Array | None:
    if getattr(function, "__module__", None) != kwant.wraparound.__name__:
        return None
    enclosed = inspect.getclosurevars(function).nonlocals
    if "sym" in enclosed:
        return np.array(enclosed["sym"].periods)
    parts = [
        part[0] if isinstance(part, tuple) else part
        for part in enclosed.get("val_selection_pairs", ())
    ]
    return next((found for found in map(_enclosed_periods, parts) if found is not None), None)


@dataclass(frozen=True)
class Evaluator:
    """The matrices of a system or of a lead. With `add_spin`, each orbital becomes ↑ and ↓."""

    part: System
    name: str
    add_spin: bool

    def whole(self, params: Params, bonds: Array) -> tuple[Sparse, Array]:
        """A finite system's CSR matrix, and the number of orbitals on each site."""
        matrix, norbs, skew = assemble(self.part, bonds, self._passed(params))
        return self._finished(matrix, skew), norbs * (1 + self.add_spin)

    def on(self, sites: Array | None, params: Params) -> tuple[Sparse, Array]:
        """The same among `sites`. For a lead, None is its cell and the previous interface."""
        chosen = None if sites is None else sites.tolist()
        matrix, norbs, _ = self.part.hamiltonian_submatrix(
            to_sites=chosen,
            from_sites=chosen,
            sparse=True,
            return_norb=True,
            params=self._passed(params),
        )
        matrix = matrix.tocsr()
        skew = largest(matrix - matrix.conj().T)
        return self._finished(matrix, skew), np.array(norbs, int) * (1 + self.add_spin)

    def check_repeatable(self, params: Params) -> None:
        """Refuse a value function that draws random numbers, and name it."""
        part, passed = self.part, self._passed(params)
        terms = [((n, n), term) for n, term in enumerate(part.onsites)]
        for ends, (function, names) in [*terms, *zip(part.graph, part.hoppings, strict=True)]:
            if names is not None:
                first, second = (np.array(part.hamiltonian(*ends, params=passed)) for _ in range(2))
                if not np.array_equal(first, second, equal_nan=True):
                    raise ValueError(
                        f"{describe_function(function)} returns another value at each call, and "
                        "Magnet(parameter=...) calls it many times. Draw the disorder once, or "
                        "take it from kwant.digest."
                    )

    def _passed(self, params: Params) -> Params:
        return {} if self.part.parameters is None else params

    def _finished(self, matrix: Sparse, skew: float) -> Sparse:
        _check_hermitian(matrix, skew, self.name)
        return with_spin(matrix) if self.add_spin else matrix


def with_spin(matrix: Sparse) -> Sparse:
    return sparse.kron(matrix, sparse.identity(2), "csr")


def _check_hermitian(matrix: Sparse, skew: float, what: str) -> None:
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{what} has elements that are not finite. Check values and params.")
    if skew > RESIDUE * largest(matrix):
        raise ValueError(
            f"{what} is not Hermitian: an on-site term differs from its adjoint by {skew:.3g}. "
            "Mend that term. To model absorption, attach a SelfEnergyLead."
        )
