"""Currents into bands that open many quanta from the Fermi energy, which is 0."""

import kwant
import numpy as np
import pytest
from scipy.integrate import quad_vec
from systems import METHODS, assert_close

import kwant_spinpump as sp
from kwant_spinpump._floquet.system import FloquetSystem


def dot(centres, couplings, **options):
    """One level between chains, whose bands are 4 wide."""
    level, syst = kwant.lattice.chain(norbs=1)(0), kwant.Builder()
    syst[level] = lambda site, gate: gate
    for number, (centre, coupling) in enumerate(zip(centres, couplings, strict=True)):
        chain = kwant.lattice.chain(norbs=1, name=str(number))
        lead = kwant.Builder(kwant.TranslationalSymmetry([1]))
        syst[chain(0)] = lead[chain(0)] = centre
        syst[chain(0), level], lead[chain.neighbors()] = coupling, -1
        syst.attach_lead(lead)
    return sp.SpinPump(syst.finalized(), params={"gate": 0}, **options)


def gate(frequency, amplitude):
    return sp.Cycle(frequency, lambda phase: {"gate": amplitude * np.cos(phase)})


def dense_currents(centres, couplings, frequency, amplitude, reach=30):
    centres, couplings = np.array([centres, couplings])
    drive = amplitude / 2 * (np.eye(2 * reach, k=1) + np.eye(2 * reach, k=-1))

    def currents(offset):
        energies = offset + np.arange(-reach, reach) * frequency
        x = energies - centres[:, None] + 0j
        selfenergies = couplings[:, None] ** 2 * (x - np.sqrt(x - 2) * np.sqrt(x + 2)) / 2
        widths = -2 * selfenergies.imag * (np.abs(x) < 2)
        filled = widths * (energies < 0)
        empty = widths - filled
        squares = np.abs(np.linalg.inv(np.diag(energies - selfenergies.sum(0)) - drive)) ** 2
        return (empty @ squares @ filled.sum(0) - filled @ squares @ empty.sum(0)) / (2 * np.pi)

    steps = np.r_[centres - 2, centres + 2] % frequency
    return quad_vec(currents, 0, frequency, epsabs=0, epsrel=1e-8, points=steps)[0]


def charges(result, count):
    return np.array([result.charge(lead) for lead in range(count)])


GAP = (-2.11, 2.13), (0.3, 0.3)


@pytest.mark.parametrize("frequency", [0.02, -0.02])
@pytest.mark.parametrize("temperature", [0, 1e-4])
def test_a_level_carries_particles_across_a_gap(frequency, temperature):
    result = dot(*GAP).current(0, gate(frequency, 0.2), temperature=temperature)
    expected = dense_currents(*GAP, abs(frequency), 0.2)
    assert expected[1] > 0.1 * abs(frequency) / (2 * np.pi)
    assert_close(charges(result, 2), expected, 1e-6)


def test_a_slow_drive_bridges_a_narrow_gap_on_both_paths(ports):
    leads = (-2.002, 2.0023), (0.03, 0.03)
    result = dot(*leads).current(0, gate(5e-4, 0.005))
    assert_close(charges(result, 2), dense_currents(*leads, 5e-4, 0.005), 1e-6)


@pytest.mark.parametrize("coupling", [0, 1e-14, 1e-3])
def test_a_weak_normal_lead_does_not_hide_that_current(coupling):
    leads = (*GAP[0], 0), (*GAP[1], coupling)
    result = dot(*leads).current(0, gate(0.02, 0.2))
    assert_close(charges(result, 3), dense_currents(*leads, 0.02, 0.2), 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_turnstile_warns(method):
    with pytest.warns(sp.ConvergenceWarning, match="may carry particles"):
        dot(*GAP).current(0, gate(1e-5, 0.3), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_level_that_stays_in_the_gap_pumps_nothing(method):
    result = dot(*GAP).current([-0.01, 0, 0.01], gate(1e-5, 0.03), method=method)
    assert not charges(result, 2).any()
    assert not result.absorbed_power.any()


@pytest.mark.parametrize("energy", [-2.0, -2.001])
def test_at_the_bottom_of_all_bands_no_sideband_is_solved(energy, monkeypatch, ports):
    monkeypatch.delattr(FloquetSystem, "__init__")
    pump = sp.SpinPump(*sp.models.sheet(4, 1, rashba=0.2, axis="x"))
    assert pump.current(energy, sp.Precession(1e-5, 0.3)).spin(0) == 0


def test_one_faint_quantum_bridges_a_narrow_gap():
    result = dot(*GAP).current(0, gate(0.25, 1e-9))
    assert_close(charges(result, 2), dense_currents(*GAP, 0.25, 1e-9, reach=2), 1e-6)


def test_thermal_tails_do_not_hide_a_slow_turnstile():
    with pytest.warns(sp.ConvergenceWarning) as caught:
        dot(*GAP).current(0, gate(1e-5, 0.3), method="perturbative", temperature=0.005)
    assert any("may carry particles" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("options", [{}, {"floating": [1]}])
def test_the_voltage_of_a_closed_lead_that_takes_a_current_warns(options):
    result = dot((0, 2.005), (0.3, 0.3)).current(0, gate(0.02, 0.05))
    with pytest.warns(sp.ConvergenceWarning, match="no conductance"):
        result.voltages(**options)


def test_the_sea_warns_only_if_a_bound_state_passes_the_fermi_energy():
    pump, cycle = dot(*GAP), gate(2e-3, 0.01)
    with pytest.warns(sp.SpinPumpWarning, match="bound state through the Fermi energy"):
        pump.local(0, cycle, fermi_sea=True)
    empty, filled = (pump.local(energy, cycle, fermi_sea=True) for energy in (-0.06, 0.06))
    assert 0.5 < (filled.charge_density() - empty.charge_density()).max() < 1


def test_far_bands_that_exceed_the_memory_warn():
    """Each of them has 12 channels, and the Fermi energy none."""
    pump = dot(12 * GAP[0], 24 * [0.08], memory_limit=5e6)
    with pytest.warns(sp.ConvergenceWarning, match="that current is left out"):
        pump.current(0, gate(0.02, 0.2))
