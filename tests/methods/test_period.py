"""The average over a period, where the dc current is all rounding."""

import pytest
from hybrids import UNTIDY, hybrid
from systems import strip_pump

import kwant_spinpump as sp
from kwant_spinpump._methods.period import PeriodAverage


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
