"""A series with slow or growing terms, against a dense solve."""

import numpy as np
import pytest
from systems import assert_close

from kwant_spinpump._floquet.series import Series
from kwant_spinpump._floquet.snapshots import to_instants

COUNT, ROWS, DIM = 5, 30, np.arange(25, 30)


def problem(gains, columns=3):
    """Each instant has one level for each gain. The last rows are far dimmer than the others."""
    rng = np.random.default_rng(len(gains))

    def normal(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    levels = np.linalg.qr(normal(COUNT, ROWS, len(gains)))[0]
    green = levels * gains @ levels.conj().swapaxes(1, 2) + 1e-4 * normal(COUNT, ROWS, ROWS)
    dimming = np.where(np.isin(np.arange(ROWS), DIM), 1e-9, 1)[:, None]
    phases, quanta = to_instants(COUNT), np.arange(COUNT) - 1.7
    matrix = np.einsum("jn,jab,jm,m->namb", phases.conj(), green, phases, quanta) / COUNT
    first = normal(COUNT, ROWS, columns)
    flat = np.eye(COUNT * ROWS) - matrix.reshape(COUNT * ROWS, -1)
    expected = np.linalg.solve(flat, first.reshape(len(flat), -1)).reshape(first.shape)
    series = Series(
        dimming * first, lambda waves: dimming * np.tensordot(matrix, waves / dimming), [DIM], 1e-9
    )
    return series, dimming * expected


@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("gains", [[0.001], [0.1j], [2j], [1e3j], [30j, 1 + 1j], [0.3j, 0.2, 5j]])
def test_narrow_levels_are_summed(gains, columns):
    series, expected = problem(gains, columns)
    found = series.about_instants(lambda numbers: None)
    assert_close(found, expected, 1e-8)
    assert_close(found[:, DIM], expected[:, DIM], 1e-8)


def test_too_many_levels_end_the_series():
    assert problem(np.full(20, 3j))[0].about_instants(lambda numbers: None) is None


def test_a_series_about_the_resting_system_solves_for_no_slow_waves():
    assert problem([2j])[0].about_rest() is None
