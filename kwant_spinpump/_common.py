"""Types, argument checks and warnings that every layer shares."""

from __future__ import annotations

import importlib
import inspect
import numbers
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Sparse = Any  # SciPy and Kwant ship no type information.
Site = Any
System = Any
Axis = str | ArrayLike

_NAMED_AXES = dict(zip("xyz", np.eye(3), strict=True))


class SpinPumpWarning(UserWarning):
    """A result may not mean what was intended. The message says why."""


class ConvergenceWarning(SpinPumpWarning):
    """A result missed its tolerance, or its method is out of its range."""


# While this holds a list, warnings go there. Unlike warning filters, it is safe under threads.
collected_warnings: ContextVar[list[Warning] | None] = ContextVar("warnings", default=None)


def warn(message: str, category: type[Warning] = SpinPumpWarning) -> None:
    """Warn at the user's line that called into this package."""
    if (collected := collected_warnings.get()) is not None:
        collected.append(category(message))
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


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


def ranges(starts: Array, lengths: Array) -> Array:
    """The ranges start … start + length − 1, joined."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def largest(matrix: Sparse | Array) -> float:
    """The largest magnitude in a sparse or dense array, or 0 if it is empty."""
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    return float(np.abs(values).max(initial=0))


def dense_if_small(*matrices: Sparse) -> list[Sparse | Array]:
    """Every sparse operation has an overhead that dwarfs the arithmetic on a small matrix."""
    return [matrix.toarray() if max(matrix.shape) <= 64 else matrix for matrix in matrices]


def times(operator: Sparse, stack: Array) -> Array:
    """Multiply every matrix of a stack by one sparse operator, from the left."""
    if isinstance(operator := dense_if_small(operator)[0], np.ndarray):
        return operator @ stack
    moved = np.moveaxis(stack, -2, 0)
    product = operator @ moved.reshape(len(moved), -1)
    return np.moveaxis(product.reshape(len(product), *moved.shape[1:]), 0, -2)
