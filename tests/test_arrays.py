"""The shortcuts of products, against plain ones."""

import numpy as np
import pytest
from scipy import sparse
from systems import assert_close, sx, sy

from kwant_spinpump._arrays import as_slice, product, put_block, squared_norms, take_block, times
from kwant_spinpump._linalg.dense import add_product


def drawn(*shape, is_real=False):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 0 if is_real else 1j]


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize("shape", [(80, 3), (3, 2, 80, 30), (2, 80, 100)])
@pytest.mark.parametrize("spin", [sy, sx.real, sx + np.eye(2), np.diag([1, 0])])
def test_a_sparse_operator_on_a_stack(spin, shape, is_real):
    stack = drawn(*shape, is_real=is_real)
    matrix, before = np.kron(np.diag(np.arange(1, 41)), spin)[:70], stack.copy()
    for kind in (np.array, sparse.csr_matrix, sparse.csc_matrix, sparse.coo_matrix):
        assert_close(times(kind(matrix), stack), matrix @ before, 1e-14)
    assert np.array_equal(stack, before)


@pytest.mark.parametrize("view", [np.s_[:], np.s_[:, ::-1, 1:3], np.s_[..., ::2], np.s_[..., :0]])
def test_real_matrices_on_complex_waves(view):
    matrices, waves = drawn(2, 5, 4, is_real=True), drawn(2, 4, 6)[view]
    assert np.allclose(product(matrices, waves), matrices @ waves, rtol=0, atol=1e-14)
    for stack in (matrices, waves):
        assert np.allclose(squared_norms(stack), (np.abs(stack) ** 2).sum(1), rtol=1e-14, atol=0)


@pytest.mark.parametrize("size", [3, 40])
@pytest.mark.parametrize("margin", [0, 2])
def test_adding_a_product_in_place(size, margin):
    """A margin of deferred unknowns makes the stack a view, which BLAS would copy."""
    stack = drawn(2, size + margin, size + margin)[:, :size, :size]
    left, right = drawn(2, size, 3), drawn(2, 3, size)
    expected = stack + left @ right
    add_product(stack, left, right)
    assert_close(stack, expected, 1e-14)


@pytest.mark.parametrize("indices", [[], [3], [1, 2, 3], [1, 3, 5], [4, 2, 0], [0, 1, 5]])
def test_blocks_of_a_stack(indices):
    indices, stack = np.array(indices, int), drawn(2, 3, 6, 7)
    where, values = (..., indices[:, None], indices), drawn(2, 3, len(indices), len(indices))
    assert np.array_equal(take_block(stack[:, ::2], indices), stack[:, ::2][where])
    expected = stack.copy()
    expected[where] = values
    put_block(stack, indices, values)
    assert np.array_equal(stack, expected)


@pytest.mark.parametrize("kind", [np.int32, np.int64])
@pytest.mark.parametrize(
    ("indices", "step", "is_even"),
    [
        ([4], 1, True),
        ([2, 3, 4], 1, True),
        ([1, 3, 5], 2, True),
        ([1, 3, 5], 1, False),
        ([1, 3, 2, 4], 1, False),
        ([1, 2, 5], 2, False),
        ([3, 2], 1, False),
    ],
)
def test_only_even_indices_become_a_slice(indices, step, is_even, kind):
    strided = np.repeat(np.array(indices, kind), 2)[::2]
    chosen = as_slice(strided, step)
    assert isinstance(chosen, slice) == is_even
    assert np.arange(9)[chosen].tolist() == indices
