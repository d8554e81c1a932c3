"""Spin currents into leads that do not conserve spin."""

import kwant
import numpy as np
import pytest
from dense import OPERATORS, DenseFloquet, path
from systems import (
    MESSY,
    METHODS,
    assert_close,
    components,
    dot,
    everywhere,
    in_column,
    lat,
    s0,
    strip,
    strip_pump,
    sx,
    sy,
    sz,
    wire,
)

import kwant_spinpump as sp

ENERGY = -0.5
KINDS = pytest.mark.parametrize("kind", ["along", "across", "rashba"])


def with_reservoir(magnet, kind, strength=0.25):
    syst, named = strip(magnet, **MESSY)
    lead = syst.leads[-1].builder
    if kind == "rashba":
        lead[kwant.HoppingKind((1, 0), lat)] = -s0 + 1j * strength * sy
        lead[lat(0, 1), lat(0, 0)] = -s0 - 1j * strength * sx
    else:
        lead[lat(0, 0)] = lead[lat(0, 1)] = strength * (sz if kind == "along" else sx + sz)
    return sp.SpinPump(syst.finalized(), named)


class WithKwantsLeads(DenseFloquet):
    def __init__(self, syst, *arguments):
        super().__init__(syst, *arguments)
        self.leads = syst.leads

    def selfenergy(self, lead, energy):
        matrix, contact = np.zeros((self.size, self.size), complex), self.contacts[lead]
        matrix[np.ix_(contact, contact)] = self.leads[lead].selfenergy(energy)
        return matrix


@KINDS
def test_floquet_against_the_dense_inverse(kind, ports):
    pump, frequency, cone = with_reservoir("column", kind), 0.02, 0.3
    rest = pump.syst.hamiltonian_submatrix()
    column = np.diag([float(in_column(site)) for site in pump.syst.sites])
    dense = WithKwantsLeads(
        pump.syst,
        lambda tau: rest - 0.75 * np.kron(column, dot(path(cone, tau) - [0, 0, 1])),
        frequency,
        4,
    )
    operators, expected = np.kron(np.eye(len(column))[None], OPERATORS), 0
    for energy, weight, green, f in dense.terms(ENERGY, nodes=3):
        rho = sum(
            (f[n] - f[0])
            * green[0, n]
            @ dense.width(0, energy + n * frequency)
            @ green[0, n].conj().T
            for n in dense.sidebands
        )
        expected -= (
            2 * weight * np.trace(operators @ dense.selfenergy(0, energy) @ rho, 0, 1, 2).imag
        )
    assert_close(components(pump.current(ENERGY, sp.Precession(frequency, cone))), expected, 1e-6)


@KINDS
@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_mixing_conductance_meets_its_definition(magnet, kind, ports):
    pump, frequency, cone = with_reservoir(magnet, kind), 1e-7, 1e-3
    lead, precession = len(pump.syst.leads) - 1, sp.Precession(frequency, cone)
    g = pump.mixing_conductance(ENERGY)
    for method in METHODS:
        current = pump.current(ENERGY, precession, method=method, harmonics=1)
        real = 4 * np.pi * current.spin(lead) / (frequency * cone**2)
        # The first harmonic of dm/dt is Ωθ(−i, 1)/2.
        x, y = (current.spin(lead, axis, 1) / (frequency * cone) for axis in "xy")
        assert_close(real + 4j * np.pi * (y.real - x.imag), g, 1e-5)


@KINDS
@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_results_are_continuous_as_the_term_vanishes(magnet, kind):
    pump, clean = with_reservoir(magnet, kind, 1e-8), strip_pump(magnet, **MESSY)
    for result in (
        lambda p: p.mixing_conductance(ENERGY, temperature=0.01),
        lambda p: p.damping_budget(ENERGY).carried,
        lambda p: components(p.current(ENERGY, sp.Precession(0.01, 0.4))),
        lambda p: components(p.current(ENERGY, sp.Precession(1e-3, 0.9), method="adiabatic")),
    ):
        assert_close(result(pump), result(clean), 2e-6)


def test_nothing_is_lost_on_the_way_to_a_magnetic_lead():
    pump = sp.SpinPump(wire([0 * s0], 0.3 * sx, 0.2 * sy), sp.Magnet(sites=everywhere, exchange=1))
    budget = pump.damping_budget(0.3)
    assert_close(budget.carried, budget.total, 1e-12)
    assert repr(budget).count("*") == 5
    assert_close(pump.mixing_conductance(0.3, [0, 1]).real / (4 * np.pi), budget.total, 1e-12)
