"""The average over a period, where the dc current is all rounding."""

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
