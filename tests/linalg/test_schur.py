"""Sorted Schur forms, against the eigenvectors that they were built from."""

import numpy as np
import pytest
from systems import assert_close

from kwant_spinpump._linalg.schur import led_by, schur_form


@pytest.mark.parametrize("size", [7, 97, 150])
@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize("order", ["mixed", "first", "last"])
def test_the_leading_columns_span_the_chosen_eigenvectors(size, share, order):
    rng = np.random.default_rng(size)
    vectors = np.eye(size) + rng.normal(size=(size, size, 2)) @ [0.3, 0.3j] / np.sqrt(size)
    triangle, basis, _ = schur_form(vectors * np.arange(size) @ np.linalg.inv(vectors))
    places = {
        "mixed": rng.permutation(size),
        "first": np.arange(size),
        "last": np.arange(size)[::-1],
    }
    mask = places[order] < share * size
    chosen = vectors[:, triangle.diagonal().real.round().astype(int)[mask]]
    leading = led_by(mask.astype(np.intc), triangle, basis)[:, : mask.sum()]
    assert_close(leading @ leading.conj().T, chosen @ np.linalg.pinv(chosen), 0, 1e-11)
