"""A cold film whose series is dear gives way to the direct solution in one zone."""

from dataclasses import replace

import kwant
import numpy as np
import pytest
from dense import DenseFloquet, path
from systems import assert_close, components, dot, lat, s0, square_lead, sx, sy, sz

import kwant_spinpump as sp
from kwant_spinpump._floquet.iterative import IterativeFloquet
from kwant_spinpump._methods import window

J, COVERED = 0.3, 24
LEVEL, PRECESSION = -0.5, sp.Precession(8e-4, 0.05)


def is_covered(site):
    return site.tag[0] < COVERED


def cavity(magnetic_lead=False, **options):
    """A chain under a film, with a weak bond to each side."""
    syst = kwant.Builder()
    for x in range(COVERED + 2):
        syst[lat(x, 0)] = 0.2 * np.sin(x * x) * s0 - (x < COVERED) * J / 2 * sz
    syst[lat.neighbors()] = -s0 + 0.1j * sy + 0.05j * sx
    syst[lat(0, 0), lat(1, 0)] = syst[lat(COVERED, 0), lat(COVERED + 1, 0)] = -0.4 * s0
    syst.attach_lead(square_lead(-1, 1, -magnetic_lead * J / 2 * sz))
    syst.attach_lead(square_lead(1, 1))
    magnet = sp.Magnet(sites=is_covered, lead=0 if magnetic_lead else None)
    return sp.SpinPump(syst.finalized(), magnet, **options)


def level_of(pump):
    levels = np.linalg.eigvalsh(pump.syst.hamiltonian_submatrix()[2:-2, 2:-2])
    return levels[np.abs(levels - LEVEL).argmin()]


@pytest.fixture
def windows(monkeypatch):
    """Whether each window that is finished was folded."""
    folded, finish = [], window.FermiWindow.finish
    monkeypatch.setattr(
        window.FermiWindow, "finish", lambda *a: folded.append(a[0].folded) or finish(*a)
    )
    return folded


def test_a_level_as_narrow_as_a_quantum_takes_few_series(windows, monkeypatch):
    """By the series alone it takes 36."""
    pump, problems, solve = cavity(), [], IterativeFloquet._by_cheapest
    monkeypatch.setattr(
        IterativeFloquet, "_by_cheapest", lambda *a: problems.append(1) or solve(*a)
    )
    current = pump.current(level_of(pump), PRECESSION)
    assert windows == [True]
    assert 0 < len(problems) < 10

    rest, covered = pump.syst.hamiltonian_submatrix(), np.diag([*map(is_covered, pump.syst.sites)])

    def hamiltonian(tau):
        return rest - J / 2 * np.kron(covered, dot(path(PRECESSION.cone_angle, tau) - [0, 0, 1]))

    dense = DenseFloquet(pump.syst, hamiltonian, PRECESSION.frequency, 5)
    expected = dense.currents(level_of(pump), nodes=4, spread=4)
    assert_close([components(current, lead) for lead in (0, 1)], expected, 1e-6)


@pytest.mark.parametrize(
    ("magnetic_lead", "temperature", "aspect"), [(False, 0, 0.5), (False, 5e-5, 1), (True, 5e-5, 1)]
)
def test_maps_and_harmonics_are_those_of_the_series(
    magnetic_lead, temperature, aspect, windows, monkeypatch
):
    pump, maps = cavity(magnetic_lead=magnetic_lead), []
    precession = replace(PRECESSION, aspect=aspect)
    for nodes in (1e-9, np.inf):
        monkeypatch.setattr(window, "_FOLDED_NODES", nodes)
        maps.append(pump.local(level_of(pump), precession, temperature=temperature, harmonics=1))
    assert windows == [True, False]
    for harmonic in (0, 1):
        assert_close(*(own.spin_current("y", harmonic=harmonic) for own in maps), 2e-6)


def test_the_series_stays_where_copies_would_not_fit(windows):
    pumps = cavity(), cavity(memory_limit=2**22)
    currents = [components(pump.current(level_of(pump), PRECESSION)) for pump in pumps]
    assert windows == [True, False]
    assert_close(*currents, 2e-6)


def test_a_wide_open_film_keeps_its_series(windows):
    pump = sp.SpinPump(*sp.models.graphene_ribbon(12, 6, 8), params={"salt": "0"})
    pump.current(0.3, sp.Precession(1e-5, 0.05))
    assert windows == [False]
