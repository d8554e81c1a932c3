"""The average over a period: how many instants it takes, and where it is all rounding."""

from collections import Counter
from dataclasses import replace

import kwant
import numpy as np
import pytest
from hybrids import UNTIDY, hybrid
from systems import MESSY, assert_close, components, strip_pump

import kwant_spinpump as sp
from kwant_spinpump._linalg.sweep import Interpolated, Sweep
from kwant_spinpump._methods.period import PeriodAverage
from kwant_spinpump._slow.instants import Instants
from kwant_spinpump._static.reduction import Reduction


@pytest.fixture
def instants(monkeypatch):
    """How many were solved at each energy."""
    counts, at = Counter(), Instants.at

    def counted(self, tau):
        counts.update(self._energies.tolist())
        return at(self, tau)

    monkeypatch.setattr(Instants, "at", counted)
    return counts


@pytest.mark.parametrize(("energy", "cone"), [(-1.15, 0.5), (-1.08, 0.5), (-1.02, 1)])
def test_two_leads_that_are_about_equally_busy_take_few_instants(energy, cone, instants):
    """Which of them is busier changes with the number of instants."""
    pump, precession = strip_pump(left_lead=True, **MESSY), sp.Precession(1e-9, cone)
    slow, exact = (pump.current(energy, precession, method=m) for m in ("adiabatic", "floquet"))
    assert_close(components(slow), components(exact), 1e-6)
    assert instants[energy] <= 64 + 1  # With the spare one.


def test_each_energy_of_a_sweep_takes_only_its_own_instants(ports, instants):
    pump, precession = strip_pump(left_lead=True, **MESSY), sp.Precession(1e-9, 1)
    energies = np.array([0.4, -1.01, -1.19, 2.2])
    slow, exact = (
        pump.current(energies, precession, method=method, harmonics=1)
        for method in ("adiabatic", "floquet")
    )
    for harmonic in (0, 1):
        assert_close(components(slow, 1, harmonic), components(exact, 1, harmonic), 1e-6)
    assert instants[0.4] < instants[-1.19] < instants[-1.01]


def test_an_interpolation_that_some_instants_reject_serves_none_of_them(monkeypatch, instants):
    """Exact instants among interpolated ones would be a jump within the period."""
    pump, precession = strip_pump(left_lead=True, **MESSY), sp.Precession(1e-9, 0.5)
    energies, eliminate = np.linspace(0.39, 0.41, 40), Sweep.eliminate
    exact = pump.current(energies, precession)
    poor, rng = energies[::7], np.random.default_rng(0)

    def with_poor_energies(self, batch):
        found = eliminate(self, batch)
        if not isinstance(found, Interpolated):
            return found
        defect = 1e-4 * np.isin(batch, poor)[:, None, None] * np.eye(found.schur.shape[1])
        return replace(found, schur=found.schur + defect, defect=defect)

    def spoils_at_times(self, green):
        return self.defect.any(axis=(1, 2)) & (rng.random() < 0.7)

    monkeypatch.setattr(Reduction, "sweeps", True)
    monkeypatch.setattr(Sweep, "eliminate", with_poor_energies)
    monkeypatch.setattr(Interpolated, "spoils", spoils_at_times)
    slow = pump.current(energies, precession, method="adiabatic")
    assert_close(components(slow), components(exact), 1e-6)
    assert instants[energies[1]] < instants[poor[0]] <= 100


def test_a_warm_average_does_not_refine_the_rounding_of_a_vanishing_current(monkeypatch):
    """Only the majority spin of the precessing lead propagates, and it is all reflected."""
    energies, average = [], PeriodAverage.__call__

    def counted(self, batch):
        energies.extend(batch)
        assert len(energies) < 200
        return average(self, batch)

    monkeypatch.setattr(PeriodAverage, "__call__", counted)
    pump, precession = strip_pump("lead", J=5, potential=2), sp.Precession(1e-9, 1e-4)
    current = pump.current(-3.2, precession, temperature=2e-4, method="adiabatic")
    assert abs(current.charge(0)) < 1e-10 * precession.frequency * precession.cone_angle**2


@pytest.mark.parametrize("energy", [-3.01, -3.3])
def test_a_lone_open_lead_takes_no_charge_and_its_rounding_does_not_warn(energy):
    """Below −3 only the majority band of the precessing lead is open."""
    pump = hybrid(**UNTIDY, layers=(), magnetic_lead=True)
    result = pump.current(energy, sp.Precession(1.9e-5, 0.195), method="adiabatic")
    assert result.charge(0) == result.charge(1) == 0
    assert result.absorbed_power > 0


def test_a_sweep_of_a_lead_on_an_ellipse_may_begin_in_a_gap():
    pump, precession = strip_pump("lead"), sp.Precession(1e-6, 1e-4, aspect=0.5)
    in_gap, in_band = pump.current([-5, -0.7], precession, method="adiabatic").spin(1)
    assert in_gap == 0
    assert_close(in_band, 0.5e-14 * pump.mixing_conductance(-0.7, 1).real / (4 * np.pi), 1e-6)


def test_a_warm_average_does_not_chase_the_noise_of_too_few_instants(monkeypatch, instants):
    monkeypatch.setattr("kwant_spinpump._methods.period._MOST_INSTANTS", 64)
    chain = kwant.lattice.chain(norbs=1)
    syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry([1]))
    syst[chain(0)], syst[chain(1)], syst[chain(0), chain(1)] = (lambda site, gate: gate), 0, 1e-3
    lead[chain(0)], lead[chain.neighbors()] = 0, -1
    syst.attach_lead(lead)
    cycle = sp.Cycle(1e-20, lambda phase: {"gate": 0.07 + 0.3 * np.cos(phase)})
    with (
        pytest.warns(sp.ConvergenceWarning, match="narrow level"),
        pytest.warns(sp.ConvergenceWarning, match="average over a period"),
    ):
        sp.SpinPump(syst.finalized(), params={"gate": 0}).current(
            0, cycle, method="adiabatic", temperature=0.01
        )
    assert len(instants) < 1000
