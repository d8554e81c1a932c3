"""A call that makes many inner ones has one bar, and they advance it."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from systems import s0, wire

import kwant_spinpump as sp


@pytest.fixture
def bars(monkeypatch):
    """The unit and the steps of each bar that was opened."""
    opened = []

    def tqdm(unit, **_):
        opened.append((unit.strip(), steps := []))
        return nullcontext(SimpleNamespace(update=steps.append))

    monkeypatch.setattr("kwant_spinpump._progress._tqdm", lambda: tqdm)
    return opened


PUMP = sp.SpinPump(wire([0.2 * s0, 0 * s0], 0 * s0, 0 * s0), sp.Magnet(sites=[1], exchange=1.5))


def magnet():
    return sp.Macrospin(PUMP, -0.6, size=50, field=(0, 0, 1e-5), damping=0.005)


CALLS = {
    "resonance": lambda: magnet().resonance(),
    "line": lambda: magnet().line(np.linspace(0.9e-5, 1.1e-5, 5), microwave=(1e-9, 0, 0)),
    "resting G": lambda: PUMP.greens_function([-0.6, 0.1])([0], [1]),
    "driven G": lambda: PUMP.greens_function([-0.6, 0.1], sp.Precession(0.1, 0.1))([0], [1], 1),
}


@pytest.mark.parametrize("name", CALLS)
def test_energies_are_counted_once_for_the_call(name, bars):
    CALLS[name]()
    ((unit, steps),) = bars
    assert unit == "energies"
    assert sum(steps) >= 2


def test_a_trajectory_counts_its_tables_and_then_its_time(bars):
    magnet().trajectory([1e6, 3e6], (0.1, 0, 1))
    (_, energies), (_, marks) = bars
    assert sum(energies) > 8
    assert sum(marks) == 1000
    assert max(marks) < 200
