"""Transverse momenta, which fold hoppings into on-site terms.

A folded Rashba term looks like exchange. Only the opposite momentum tells them apart.
"""

from __future__ import annotations

import copy
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import kwant
import numpy as np

from .._arrays import Array, System, largest
from .._tolerances import MISMATCH, ROUNDING
from .evaluate import Params, parameter_names, periods_of_leads, wrapped_periods
from .piece import Piece
from .spin_parts import SpinParts, entries

_NAME = re.compile(r"[kq]_?([xyz0-3]|par\w*|perp|t|vec)?|.*momentum.*", re.IGNORECASE)
_GENERIC = 0.73


def declared_momenta(syst: System) -> frozenset[str]:
    """The names that wraparound gave to momenta."""
    return parameter_names(syst, *syst.leads) & {"k_x", "k_y", "k_z", *wrapped_periods(syst)}


def likely_momenta(syst: System, params: Params) -> frozenset[str]:
    """Also the numbers whose name suggests one."""
    named = {name for name in params if _NAME.fullmatch(name) and isinstance(params[name], float)}
    return declared_momenta(syst) | named


def generic_momenta(syst: System) -> Params:
    """Values at which no term vanishes, for the momenta that come from wraparound."""
    wrapped = declared_momenta(syst) & (wrapped_periods(syst) or periods_of_leads(syst)).keys()
    return {name: _GENERIC / (1 + n) for n, name in enumerate(sorted(wrapped))}


def folded_terms(piece: Piece, momenta: frozenset[str]) -> tuple[bool, bool]:
    """Whether the spin parts of on-site terms, and those of hoppings, depend on `momenta`."""
    names = sorted(momenta & piece.params.keys())
    if not names:
        return False, False
    moved = {name: piece.params[name] + _GENERIC / (1 + n) for n, name in enumerate(names)}
    change = SpinParts.of(piece.at(moved) - piece.matrix, piece.orbitals)
    depends = (np.abs(change.vector) > 10 * ROUNDING * largest(piece.matrix)).any(0)
    return bool(depends[change.on_site].any()), bool(depends[~change.on_site].any())


def reversed_momenta(params: Params, momenta: frozenset[str]) -> Params:
    return {name: -params[name] for name in momenta & params.keys()}


@dataclass(frozen=True)
class Variable:
    """A parameter, or a member of one that is a namespace or a dict."""

    label: str
    value: Any
    set: Callable[[Any], Params]  # The change of the parameters that gives it another value.


def suspected_momenta(piece: Piece, declared: frozenset[str]) -> list[Variable]:
    """Other variables on which the on-site spin terms depend as on a momentum."""
    params = {name: value for name, value in piece.params.items() if name not in declared}
    return [variable for variable in _variables(params) if _acts_as_momentum(piece, variable)]


def _variables(params: Params) -> Iterator[Variable]:
    def whole(name: str, value: Any) -> Params:
        return {name: value}

    def member(name: str, key: str, value: Any) -> Params:
        holder = copy.copy(params[name])
        (holder if isinstance(holder, dict) else vars(holder))[key] = value
        return {name: holder}

    for name, value in params.items():
        if isinstance(value, SimpleNamespace | dict):
            members: Mapping[Any, Any] = value if isinstance(value, dict) else vars(value)
            for key, own in members.items():
                yield Variable(f"{name}.{key}", own, partial(member, name, key))
        else:
            yield Variable(name, value, partial(whole, name))


def _acts_as_momentum(piece: Piece, variable: Variable) -> bool:
    """Its on-site spin term has an odd part, and its name, its period or a kinetic term betray it.

    An exchange constant has none of these marks, and an angle does not change the term's size.
    """
    is_named = bool(_NAME.fullmatch(variable.label.rpartition(".")[2]))
    if is_named and isinstance(variable.value, np.ndarray | list | tuple):
        probe: Any = _GENERIC / (1 + np.arange(len(variable.value)))
    elif isinstance(variable.value, numbers.Real) and not isinstance(variable.value, bool):
        probe = _GENERIC
    else:
        return False
    member = piece.orbitals.membership
    rows, columns = (member @ member.T).nonzero()

    def at(value: Any) -> Array:
        """The on-site entries of X₀ and X: (4, entry)."""
        parts = piece.parts_at(variable.set(value))
        return np.array([entries(parts.scalar, rows, columns), *parts.vector_at(rows, columns)])

    try:
        with np.errstate(all="ignore"):
            forward, backward = at(probe), at(-probe)
            noise = MISMATCH * largest(forward)
            if largest((forward - backward)[1:]) <= noise or largest(at(probe) - forward) > noise:
                return False
            if is_named:
                return True
            centre = at(0.0)
            is_kinetic = largest((forward - backward)[0]) <= noise < largest((forward - centre)[0])
            resized = np.linalg.norm(forward[1:], axis=0) - np.linalg.norm(centre[1:], axis=0)
            is_periodic = largest(at(probe + 2 * np.pi) - forward) <= noise
            return largest(resized) > noise and (is_kinetic or is_periodic)
    except (kwant.UserCodeError, ValueError, TypeError):
        return False  # Any real number is a momentum.
