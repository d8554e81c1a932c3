"""Drives, exchanges and units of extreme size."""

import numpy as np
import pytest
from systems import (
    MESSY,
    METHODS,
    assert_close,
    chain_mixing,
    components,
    dot,
    labelled,
    lat,
    s0,
    strip,
    strip_pump,
    sx,
    sz,
    wire,
)

import kwant_spinpump as sp


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("magnet", ["column", "lead"])
class TestExtremeDrives:
    def test_tiny_cone_and_frequency(self, method, magnet):
        pump = strip_pump(magnet, left_lead=True, **MESSY)
        spin = pump.current(-0.5, sp.Precession(1e-9, 1e-6), method=method).spin(1)
        assert_close(spin, pump.mixing_conductance(-0.5, 1).real * 1e-21 / (4 * np.pi), 1e-6)

    @pytest.mark.parametrize(("frequency", "cone"), [(0, 0.2), (0.1, 0), (0.1, np.pi)])
    def test_no_motion_pumps_exactly_nothing(self, method, magnet, frequency, cone):
        pump = strip_pump(magnet, left_lead=True, **MESSY)
        local = pump.local(-0.5, sp.Precession(frequency, cone), method=method, harmonics=1)
        current = local.leads
        values = (
            components(current),
            components(current, harmonic=1),
            current.voltages(),
            local.torque(),
        )
        assert not np.concatenate([*values, [current.absorbed_power, current.error]]).any()

    def test_tiny_exchange(self, method, magnet):
        J, energy = 1e-5, -0.6
        syst, named = strip(magnet, width=1, J=J)
        pump = sp.SpinPump(labelled(syst), named)
        if magnet == "lead":
            k = np.arccos(-(energy + np.array([0, J, -J]) / 2) / 2)
            up, down = -(1 - np.exp(1j * (k[1:] - k[0]))) / (1 - np.exp(1j * (k[1:] + k[0])))
            expected = 1 - (up * down.conj()).real
        else:
            expected = chain_mixing(energy, J)
        assert_close(pump.mixing_conductance(energy).real, expected, 1e-9)
        spin = pump.current(energy, sp.Precession(1e-13, 0.01), method=method).spin(
            len(syst.leads) - 1
        )
        assert_close(spin, expected * 1e-13 * np.sin(0.01) ** 2 / (4 * np.pi), 1e-6)

    @pytest.mark.parametrize("unit", [1e3, 1.6e-21])
    def test_any_unit_of_energy(self, method, magnet, unit):
        def results(unit):
            syst, named = strip(magnet, **MESSY, convert=lambda matrix: unit * matrix)
            # A lead without a closed form.
            syst.leads[-1].builder[lat(0, 0), lat(1, 1)] = -0.3 * unit * s0
            pump, options = sp.SpinPump(syst.finalized(), named), {"temperature": 1e-3 * unit}
            current = pump.current(
                -0.5 * unit, sp.Precession(0.01 * unit, 0.1), method=method, **options
            )
            g = pump.mixing_conductance(-0.5 * unit, **options)
            return g, components(current) / unit, current.absorbed_power / unit**2

        for scaled, plain in zip(results(unit), results(1), strict=True):
            assert_close(scaled, plain, 1e-6)


def between_leads(axis, magnets, coupling=0.0):
    exchange = -0.4 * np.kron(s0, dot(axis))
    level, hop = 0.2 * np.kron(sz, s0), np.kron(0.3 * sx - s0, s0)
    inner = hop + 1j * coupling * np.kron(s0, dot([1, 0.5, 0.3]))
    syst = wire([level, 2 * level], level + exchange, level + exchange * (magnets > 1), inner, hop)
    return sp.SpinPump(syst, sp.Magnet(lead=range(magnets), axis=axis), spin="last")


def test_a_forbidden_second_harmonic_of_a_lead_is_not_chased():
    pump, precession = between_leads((0.36, 0.48, 0.8), 1), sp.Precession(1e-4, 1e-3)
    current = pump.current(0.3, precession, method="perturbative", harmonics=2)
    assert_close(current.spin(1), pump.mixing_conductance(0.3).real * 1e-10 / (4 * np.pi), 1e-3)
    assert abs(current.spin(1, "x", 2)) < 1e-6 * current.spin(1)


@pytest.mark.parametrize(("J", "energy"), [(0.3, -1.8867), (0.03, -1.99)])
def test_nor_is_it_where_a_band_edge_amplifies_the_rounding(J, energy, monkeypatch):
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive._MOST_PANELS", 20)
    pump = strip_pump("lead", 1, 1, J, form="parameter", axis=(0.3, 0.5, 0.8))
    local = pump.local(energy, sp.Precession(1e-6, 0.4), method="perturbative", harmonics=2)
    first, second = (np.abs(local.spin_density("x", harmonic=k)).max() for k in (1, 2))
    assert second < 1e-9 * first


def test_a_faint_charge_between_two_magnets_by_its_leading_order():
    pump, precession = between_leads((1, 0, 0), 2, 1e-3), sp.Precession(1e-4, 0.003)
    leading, exact = (pump.current(0.3, precession, method=m).charge(1) for m in METHODS[1::-1])
    assert_close(leading, exact, 1e-3)


def test_a_charge_that_drowns_in_rounding_warns_soon(monkeypatch):
    nodes = []
    monkeypatch.setattr("kwant_spinpump._quadrature.adaptive.advance", nodes.append)
    with pytest.warns(sp.ConvergenceWarning):
        between_leads((1, 0, 0), 2).current(0.3, sp.Precession(1e-4, 0.1), method="perturbative")
    assert 0 < sum(nodes) < 20000
