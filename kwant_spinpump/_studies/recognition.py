"""Whether stored points belong to a study. No fingerprint sees into its observable."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, largest
from .._tolerances import RESIDUE
from .task import Outcome

_REPRODUCIBLE = 1e-6


def shapes(values: dict[str, Array]) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in values.items()}


def _size(array: Array) -> float:
    return largest(array[np.isfinite(array)])


def worth_recomputing(stored: dict[int, Outcome]) -> set[int]:
    """The last point, and the one at which the variables are largest, each on its own scale."""
    sizes = {
        n: {name: _size(a) for name, a in outcome.values.items()} for n, outcome in stored.items()
    }
    scales = {
        name: max(own.get(name, 0) for own in sizes.values()) or 1 for name in sizes[max(stored)]
    }
    return {
        max(stored),
        max(sizes, key=lambda n: sum(sizes[n].get(k, 0) / s for k, s in scales.items())),
    }


def differing(old: dict[str, Array], new: dict[str, Array]) -> list[str]:
    """The variables that changed, each judged on its own scale."""
    if shapes(old) != shapes(new):
        return sorted(old.keys() | new.keys())
    with np.errstate(invalid="ignore"):
        return [
            name
            for name, array in old.items()
            if not all(
                np.allclose(
                    part(new[name]), part(array), 0, _REPRODUCIBLE * _size(array), equal_nan=True
                )
                for part in (np.real, np.imag)
            )
        ]


def may_be_rounding(name: str, old: dict[str, Array], new: dict[str, Array]) -> bool:
    """Whether a variable is tiny both beside the others and beside 1, as a 0 by symmetry is."""
    if shapes(old) != shapes(new) or not np.isfinite(np.stack([old[name], new[name]])).all():
        return False
    return max(_size(old[name]), _size(new[name])) <= RESIDUE * min(
        1, max(map(_size, old.values()))
    )
