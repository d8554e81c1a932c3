"""Type names, and small operations on dense and sparse arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Sparse = Any  # SciPy and Kwant ship no type information.
Site = Any
System = Any

_SMALL_MATRIX = 64
_LARGE_MATRIX = 6000  # In elements.
_SMALL_PRODUCT = 2**17  # So many multiplications take as long as the overhead of a sparse product.


def ranges(starts: Array, lengths: Array) -> Array:
    """The ranges start … start + length − 1, joined."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def bloch_matrices(cell: Array, hopping: Array, momenta: Array) -> Array:
    """Of a periodic operator, from its terms within a cell and between two: (momentum, …)."""
    hops = hopping * np.exp(1j * momenta)[:, None, None]
    return np.asarray(cell + hops + adjoint(hops))


def distinct(*indices: Array) -> Array:
    """The sorted union. For indices, counting is several times faster than `np.unique`."""
    return np.flatnonzero(np.bincount(np.concatenate(indices)))


def grouped(labels: Array, count: int) -> tuple[Array, list[int]]:
    """The order that sorts labels below `count`, and the bounds of their groups in it."""
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")  # A radix sort.
    return order, [0, *np.bincount(labels, minlength=count).cumsum().tolist()]


def by_identity(objects: Iterable[Any]) -> tuple[Array, Array]:
    """The first index of each distinct object, ascending, and which of those each one is."""
    # The bytes of an array of objects are their identities, and are read far faster than by `id`.
    kept = np.fromiter(objects, object)
    identities = np.frombuffer(kept.tobytes(), np.uintp)
    ordered = np.sort(identities)
    kinds = np.searchsorted(ordered[:-1][ordered[1:] != ordered[:-1]], identities)
    firsts = np.full(kinds.max(initial=-1) + 1, len(kinds))
    np.minimum.at(firsts, kinds, np.arange(len(kinds)))
    return np.sort(firsts), np.argsort(np.argsort(firsts))[kinds]


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def padded_to(array: Array, shape: Iterable[int]) -> Array:
    """With zeros at the end of each axis."""
    return np.pad(array, [(0, new - old) for new, old in zip(shape, array.shape, strict=True)])


def even_angles(count: int) -> Array:
    """Equally spaced around the circle, from 0."""
    return 2 * np.pi * np.arange(count) / count


def random_phases(*shape: int) -> Array:
    """Numbers of size 1, the same at every call."""
    return np.exp(2j * np.pi * np.random.default_rng(0).random(shape))


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def real_if_it_is(array: Array) -> Array:
    return array if array.imag.any() else array.real.copy()


def product(matrices: Array, waves: Array) -> Array:
    """Real matrices act on the real and imaginary parts, which halves the work."""
    if matrices.dtype.kind == "c" or waves.dtype.kind != "c":
        return matrices @ waves
    return (matrices @ _as_pairs(waves)).view(complex)


def _as_pairs(waves: Array) -> Array:
    """Each complex column as two real ones."""
    return (waves if waves.strides[-1] == waves.itemsize else waves.copy()).view(float)


def squared_norms(waves: Array) -> Array:
    """Of the columns of a stack, without a temporary of its size."""
    if waves.dtype.kind != "c":
        return np.asarray(np.einsum("...ij,...ij->...j", waves, waves))
    pairs = _as_pairs(waves)
    squares = np.einsum("...ij,...ij->...j", pairs, pairs)
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


def squared_rows(waves: Array) -> Array:
    r"""Σ \|ψ\|² over the last axis."""
    pairs = _as_pairs(waves)
    return np.asarray(np.einsum("...c,...c->...", pairs, pairs))


def largest(matrix: Sparse | Array) -> float:
    """The largest magnitude in a sparse or dense array, or 0 if it is empty."""
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    return float(np.abs(values).max(initial=0))


def dense_if_small(*matrices: Sparse) -> list[Sparse | Array]:
    """Every sparse operation has an overhead that dwarfs the arithmetic on a small matrix."""
    return [
        matrix.toarray() if max(matrix.shape) <= _SMALL_MATRIX else matrix for matrix in matrices
    ]


def times(operator: Sparse | Array, stack: Array) -> Array:
    """Multiply every matrix of a stack by one operator, from the left."""
    is_small = max(operator.shape) * stack.size < _SMALL_PRODUCT
    if not is_small and (single := _one_in_each_row(operator)):
        columns, values = single
        rows = np.asarray(stack.take(columns, -2), np.result_type(values, stack))
        return np.asarray(np.multiply(rows, values[:, None], out=rows))
    if isinstance(operator, np.ndarray):
        return np.asarray(operator @ stack)
    if is_small or operator.nnz > np.prod(operator.shape) / 8:
        return operator.toarray() @ stack
    operator = operator.tocsr()
    if _LARGE_MATRIX < stack.shape[-2] * stack.shape[-1] < stack.size:
        # One by one, they stay in the cache.
        shape = *stack.shape[:-2], operator.shape[0], stack.shape[-1]
        products = np.empty(shape, np.result_type(operator.dtype, stack))
        for index in np.ndindex(shape[:-2]):
            products[index] = operator @ stack[index]
        return products
    moved = np.moveaxis(stack, -2, 0)
    flat = operator @ moved.reshape(len(moved), -1)
    return np.moveaxis(flat.reshape(len(flat), *moved.shape[1:]), 0, -2)


def _one_in_each_row(operator: Sparse | Array) -> tuple[Array, Array] | None:
    """The columns and the values of such entries, as a Pauli matrix has."""
    if isinstance(operator, np.ndarray):
        rows, columns = operator.nonzero()
        is_single = np.array_equal(rows, np.arange(len(operator)))
        return (columns, operator[rows, columns]) if is_single else None
    operator = operator.tocsr()
    return (operator.indices, operator.data) if (np.diff(operator.indptr) == 1).all() else None


def as_slice(indices: Array, step: int = 1) -> Array | slice:
    """Indices that rise by `step` as a slice, which selects without a copy."""
    if not len(indices) or indices[-1] != (first := int(indices[0])) + step * (len(indices) - 1):
        return indices
    span = first, int(indices[-1]) + 1, step
    is_even = np.arange(*span, dtype=indices.dtype).tobytes() == indices.tobytes()
    return slice(*span) if is_even else indices


def block(rows: Array, columns: Array) -> tuple[Any, ...]:
    """The index of a block in a stack of matrices. It makes a view where it can."""
    down, across = as_slice(rows), as_slice(columns)
    is_view = isinstance(down, slice) or isinstance(across, slice)
    return ..., down if is_view else rows[:, None], across


def take_rows(matrices: Array, rows: Array | slice) -> Array:
    """An array of indices would make the rows the slowest axis of the copy."""
    return matrices[..., rows, :] if isinstance(rows, slice) else matrices.take(rows, -2)


def take_block(matrices: Array, indices: Array) -> Array:
    """A copy. Two arrays of indices would run through the stack for each element."""
    *stack, rows, columns = matrices.shape
    return matrices.reshape(*stack, rows * columns).take(indices[:, None] * columns + indices, -1)


def put_block(matrices: Array, indices: Array, values: Array) -> None:
    """Every second index, as those of one spin often are, makes a slice too."""
    one_spin = as_slice(indices, step=2)
    is_slice = isinstance(one_spin, slice)
    matrices[(..., one_spin, one_spin) if is_slice else block(indices, indices)] = values


def add_block(matrices: Array, indices: Array, values: Array) -> None:
    matrices[block(indices, indices)] += values


def frames_of(axes: Array) -> Array:
    """Rows x', y', z' of each unit vector: the laboratory's after the shortest turn from z."""
    x, y, z = np.moveaxis(axes, -1, 0)
    tilt = np.hypot(x, y)
    cos, sin = (x + (tilt == 0)) / np.where(tilt, tilt, 1), y / np.where(tilt, tilt, 1)
    polar, azimuthal = np.array([z * cos, z * sin, -tilt]), np.array([-sin, cos, 0 * z])
    rows = np.array([cos * polar - sin * azimuthal, sin * polar + cos * azimuthal, [x, y, z]])
    return np.moveaxis(rows, (0, 1), (-2, -1))
