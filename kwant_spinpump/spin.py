"""Where spin lives among a system's orbitals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array, adjoint
from ._tolerances import RESIDUE

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SPINLESS = "no spin anywhere"
_CHOICES = (
    '"first", "last", three matrices (sx, sy, sz), a dict by site family, SpinLattices, or "add" '
    "if there is none yet"
)


@dataclass(frozen=True)
class SpinLattices:
    """A layout with one lattice for each spin. Sites with equal tags form a pair.

    Parameters
    ----------
    up, down : lattice or sequence of lattices
        Sublattices and members of a sequence pair up in their order.

    Raises
    ------
    ValueError
        If the two differ in number, or share a lattice.
    """

    up: Any
    down: Any

    def __post_init__(self) -> None:
        up, down = _families(self.up), _families(self.down)
        if len(up) != len(down) or len({*up, *down}) != 2 * len(up):
            raise ValueError(
                "SpinLattices needs as many lattices for up as for down, all distinct. "
                "Kwant treats equal lattices as one unless each has its own name=."
            )

    @property
    def _pairs(self) -> list[tuple[Any, Any]]:
        return list(zip(_families(self.up), _families(self.down), strict=True))


_Layout = str | Sequence[Any] | Array | Mapping[Any, Any] | SpinLattices | None


def _families(lattices: Any) -> list[Any]:
    """The site families in a lattice or in a sequence of lattices."""
    if isinstance(lattices, list | tuple):
        return [family for lattice in lattices for family in _families(lattice)]
    return list(getattr(lattices, "sublattices", [lattices]))


def _entry(table: Mapping[Any, Any], family: Any, name: str, hint: str = "") -> Any:
    by_family = {member: entry for key, entry in table.items() for member in _families(key)}
    if family not in by_family:
        raise ValueError(f"The dict {name}= lacks {family}. Add it{hint}.")
    return by_family[family]


def _site_matrices(layout: _Layout, family: Any, norbs: int) -> Array:
    """σx, σy, σz on one site of `family`, in an array of shape (3, norbs, norbs)."""
    if isinstance(layout, Mapping):
        layout = _entry(layout, family, "spin", ", with None if it has no spin")
        layout = _SPINLESS if layout is None else layout
    if isinstance(layout, str) and layout == _SPINLESS:
        return np.zeros((3, norbs, norbs), complex)
    if norbs % 2:
        raise ValueError(
            f"{family} is spinless: its sites have {norbs} orbital(s). Pass spin='add' to give "
            "every orbital a spin, or spin=SpinLattices(up, down), or mark the family with None "
            "in a dict spin=."
        )
    if layout is None:
        if norbs != 2:
            raise ValueError(
                f"{family} has {norbs} orbitals on a site, so spin= must say where spin is: "
                f"{_CHOICES}."
            )
        return _PAULI
    if isinstance(layout, str):
        if layout not in ("first", "last"):
            raise ValueError(f"spin={layout!r} is unknown. Use {_CHOICES}.")
        rest = np.eye(norbs // 2)[None]
        return np.kron(_PAULI, rest) if layout == "first" else np.kron(rest, _PAULI)
    return _checked_matrices(layout, family, norbs)


def _checked_matrices(layout: Any, family: Any, norbs: int) -> Array:
    try:
        matrices = np.array(layout, complex)
    except (TypeError, ValueError):
        raise TypeError(f"spin= must be {_CHOICES}, not {layout!r}.") from None
    if matrices.shape != (3, norbs, norbs):
        raise ValueError(
            f"spin= must hold three {norbs}×{norbs} matrices for {family}, not an array of shape "
            f"{matrices.shape}. Use a dict by family if their numbers of orbitals differ."
        )
    faults = (
        matrices - adjoint(matrices),
        matrices @ matrices - np.eye(norbs),
        matrices[0] @ matrices[1] - 1j * matrices[2],
    )
    if not all(np.abs(fault).max() < RESIDUE for fault in faults):
        raise ValueError(
            "The spin matrices break the Pauli algebra. They must be Hermitian, with σ² = 1 and "
            "σx σy = iσz, to full precision. Pass σ itself, not S = σ/2."
        )
    return matrices
