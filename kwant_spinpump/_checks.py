"""Checks of what users pass in, with errors that name the remedy."""

from __future__ import annotations

import importlib
import numbers
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array

Axis = str | ArrayLike

_NAMED_AXES = dict(zip("xyz", np.eye(3), strict=True))


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that one of the package's extras provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which the extra '{extra}' provides: "
            f"run pip install '.[{extra}]' in the kwant_spinpump folder."
        ) from error


def real_array(value: Any, name: str) -> Array:
    """Return a copy of `value` as finite floats."""
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if np.any(array.imag) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and real, not {value!r}.")
    return array.real.astype(float)


def real_number(value: Any, name: str) -> float:
    array = real_array(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be a single number. Loop over the values, or use sp.sweep.")
    return float(array)


def positive_number(value: Any, name: str) -> float:
    if not (number := real_number(value, name)) > 0:
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return number


def count_of(value: Any, name: str, least: int = 1) -> int:
    if integer(value, name) < least:
        raise ValueError(f"{name} must be at least {least}.")
    return int(value)


def temperature_of(value: Any) -> float:
    if (temperature := real_number(value, "temperature")) < 0:
        raise ValueError("temperature is negative. Give k_B T ≥ 0 in the Hamiltonian's unit.")
    return temperature


def tolerance_of(rtol: Any) -> float:
    if not 0 < real_number(rtol, "rtol") < 1:
        raise ValueError(f"rtol must lie between 0 and 1, not {rtol!r}.")
    return float(rtol)


class MemoryLimitError(ValueError):
    """A job was refused before it allocated."""


def check_memory(needed: float, limit: float, job: str, remedy: str, owner: str) -> None:
    if needed > limit:
        raise MemoryLimitError(
            f"{job} would need about {needed / 2**30:.3g} GiB of memory, above the limit of "
            f"{limit / 2**30:.3g} GiB. {remedy}, or raise {owner}(memory_limit=...), which is in "
            "bytes."
        )


def integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    return int(value)


def lead_number(lead: Any, count: int) -> int:
    number = integer(lead, "A lead number")
    if not 0 <= number < count:
        raise ValueError(
            f"Lead {number} is out of range: the system has {count} lead(s), "
            f"numbered 0 to {count - 1} in the order of attach_lead."
        )
    return number


def unit_vector(axis: Axis) -> Array:
    """Return the direction named by "x", "y", "z" or a vector."""
    if isinstance(axis, str) and axis in _NAMED_AXES:
        return _NAMED_AXES[axis].copy()
    if not isinstance(axis, str):
        vector = real_array(axis, "axis")
        if vector.shape == (3,) and vector.any():
            return vector / np.linalg.norm(vector)
    raise ValueError(f'axis must be "x", "y", "z" or a nonzero 3-vector, not {axis!r}.')


def describe_direction(vector: Array) -> str:
    return "({:.6g}, {:.6g}, {:.6g})".format(*np.round(vector / np.linalg.norm(vector), 12) + 0.0)
