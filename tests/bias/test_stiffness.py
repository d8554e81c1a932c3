"""Π(ω), against its limits and the currents of a driven magnet."""

import numpy as np
import pytest
from hybrids import UNTIDY, hybrid
from systems import assert_close, dot, s0, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._static.open_system import OpenSystem

ENERGY, TILTED = -0.6, np.array([0.48, 0.6, 0.64])
magnets = pytest.mark.parametrize("magnetic_lead", [False, True])


@magnets
@pytest.mark.parametrize("temperature", [0, 0.02])
def test_conserved_spin_has_no_anisotropy(magnetic_lead, temperature, ports):
    pump = hybrid(potential=0.4, axis=TILTED, magnetic_lead=magnetic_lead)
    assert_close(pump.stiffness(ENERGY, 0, temperature=temperature), np.zeros((3, 3)), 0, 1e-11)


@magnets
@pytest.mark.parametrize("temperature", [0, 0.01])
def test_the_first_order_is_the_damping(magnetic_lead, temperature):
    pump = hybrid(**UNTIDY, axis=TILTED, magnetic_lead=magnetic_lead)
    drag = -pump.stiffness(ENERGY, 1e-5, temperature=temperature).imag / 1e-5
    assert_close((drag + drag.T) / 2, pump.damping(ENERGY, temperature=temperature), 1e-5)


def test_a_fast_circle_absorbs_what_the_stiffness_says():
    pump, circle = hybrid(**UNTIDY), np.array([1, 1j, 0]) * 1e-4
    power = -0.15 / 2 * (circle.conj() @ pump.stiffness(ENERGY, 0.15) @ circle).imag
    assert_close(power, pump.current(ENERGY, sp.Precession(0.15, 1e-4)).absorbed_power, 1e-5)


@magnets
def test_the_anisotropy_is_the_slope_of_the_equilibrium_torque(magnetic_lead):
    def gradient(m):
        pump = hybrid(**UNTIDY, axis=m / np.linalg.norm(m), magnetic_lead=magnetic_lead)
        return np.cross(m / np.linalg.norm(m), pump.current(ENERGY, fermi_sea=True).torque)

    across = np.eye(3) - np.outer(TILTED, TILTED)
    slopes = [gradient(TILTED + 1e-4 * n) - gradient(TILTED - 1e-4 * n) for n in across]
    pump = hybrid(**UNTIDY, axis=TILTED, magnetic_lead=magnetic_lead)
    assert_close(pump.stiffness(ENERGY, 0), across @ np.transpose(slopes) / 2e-4, 1e-5)


def test_a_term_of_second_order_in_m_counts_with_its_density():
    def onsite(site, m):
        return -0.5 * dot(m) + 0.1 * m[0] * m[1] * s0

    pump = sp.SpinPump(wire([onsite], 0 * s0, 0 * s0), sp.Magnet(parameter="m"))
    electrons = pump.local(0.3, fermi_sea=True).charge_density()[0]
    assert_close(
        pump.stiffness(0.3, 0), 0.1 * electrons * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]), 1e-8
    )


def test_energies_and_frequencies_broadcast():
    values = hybrid(**UNTIDY).stiffness([[ENERGY], [0.2]], [-0.1, 0.1])
    assert values.shape == (2, 2, 3, 3)
    assert_close(values[:, 0], values[:, 1].conj(), 1e-6)


@pytest.mark.parametrize(
    ("exchange", "energy", "frequency", "temperature"),
    [(1.5, -2.4, 0.2, 0), (0.1, -1.9, 1e-4, 0.03), (0.01, 1.9, 1e-6, 0.03)],
)
def test_a_bound_state_in_the_window_warns(exchange, energy, frequency, temperature):
    """It lies about a quarter of the squared exchange from the band."""
    pump = sp.SpinPump(wire([-exchange * sz], 0 * s0, 0 * s0), sp.Magnet(sites=[0]))
    with pytest.warns(sp.SpinPumpWarning, match="bound state"):
        pump.stiffness(energy, frequency, temperature=temperature)


@pytest.mark.parametrize("gap", [None, 0.2])
@pytest.mark.parametrize("frequency", [0, -0.07])
def test_a_film_in_small_fronts_and_batches_matches_a_dense_block(frequency, gap, monkeypatch):
    def stiffness(is_compact):
        monkeypatch.setattr(OpenSystem, "prefers_ports", lambda *_: is_compact)
        pump = hybrid(7, 3, range(2, 6), **UNTIDY, axis=TILTED, gap=gap, chemical_potential=-0.6)
        return pump.stiffness(0, frequency)

    expected = stiffness(True)
    monkeypatch.setattr("kwant_spinpump._linalg.dissection._LEAF_SIZE", 4)
    monkeypatch.setattr("kwant_spinpump._static.open_system._PREFERRED_BATCH_BYTES", 2**21)
    assert_close(stiffness(False), expected, 1e-8)
