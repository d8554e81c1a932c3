"""SI units, and the steady state against the integrated Landau-Lifshitz-Gilbert equation."""

import numpy as np
import pytest
from scipy import constants
from scipy.integrate import solve_ivp
from systems import assert_close

from kwant_spinpump import fmr

GAMMA = constants.value("electron gyromag. ratio")


def test_damping_enhancement_and_its_inverse():
    film = {"magnetization": 8e5, "thickness": np.array([5e-9, 1e-8]), "g_factor": 2.1}
    expected = 2.1 * 9.27401e-24 * 2e19 / (4 * np.pi * 8e5 * film["thickness"])
    assert_close(fmr.damping_enhancement(2e19 + 1e18j, **film), expected, 1e-6)
    assert_close(fmr.mixing_conductance_per_area(expected, **film), [2e19, 2e19], 1e-6)
    with pytest.raises(ValueError, match="thickness must be positive, in m"):
        fmr.damping_enhancement(1e19, magnetization=8e5, thickness=0)


@pytest.mark.parametrize(
    ("larmor", "drive"),
    [(1, 0.002), (0.9, 0.01), (1.15, 0.06), (1.0, 0.15), (0.3, 0.9), (0.5, 0.3)],
)
def test_steady_state(larmor, drive):
    """Time is in units of 1/ω. In the drive's frame the equation has no explicit time."""
    alpha, field = 0.2, np.array([drive, 0, larmor])

    def rate(_, m):
        torque = np.cross(field, m)
        return (torque + alpha * np.cross(m, torque)) / (1 + alpha**2) - np.cross([0, 0, 1], m)

    m = solve_ivp(rate, (0, 1200), [0, 0, 1.0], method="LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    tesla = 2 * np.pi * 1e10 / GAMMA
    cone, phase = fmr.steady_precession(
        frequency=1e10, static_field=larmor * tesla, drive_field=drive * tesla, damping=alpha
    )
    assert_close(
        [np.sin(cone) * np.cos(phase), np.sin(cone) * np.sin(phase), np.cos(cone)], m, 1e-6
    )


def test_linewidth_is_the_full_width_of_the_absorption():
    width, center = fmr.linewidth(0.01, 1e10), 2 * np.pi * 1e10 / GAMMA
    fields = center + np.array([0, -0.5, 0.5]) * width
    cone, phase = fmr.steady_precession(
        frequency=1e10, static_field=fields, drive_field=1e-8, damping=0.01
    )
    assert_close((cone / cone[0]) ** 2, [1, 0.5, 0.5], 1e-6)
    assert_close(phase, -np.pi * np.array([0.5, 0.75, 0.25]), 1e-6)


def test_units():
    units = fmr.Units(energy=2 * constants.eV, length=2e-10)
    assert_close(units.from_ghz(10), 4.135668e-5 / 2, 1e-6)
    assert_close(units.from_kelvin(300), 0.025852 / 2, 1e-6)
    assert_close(units.to_volts(1e-6), -2e-6, 1e-12)
    assert_close(units.to_per_square_metre(1), 2.5e19, 1e-12)
    # One electron per cycle.
    assert_close(units.to_amperes(units.from_ghz(1) / (2 * np.pi)), -1.602177e-10, 1e-6)
    for name in ("ghz", "kelvin", "volts", "amperes"):
        assert_close(
            getattr(units, f"to_{name}")(getattr(units, f"from_{name}")([3, 4])), [3, 4], 1e-15
        )


def test_corrections_against_a_chain_of_resistors():
    """Spin leaks from each slice of the metal, and the last slice is an open end."""
    assert_close(fmr.sharvin_correction(14.0, 14.0), 28, 1e-14)
    g, rho, length, thickness, slices = 3e19, 2e-7, 4e-9, 5e-9, 4000
    step, channel = thickness / slices, constants.e**2 / constants.h
    along = 1 / (2 * rho * channel * step)
    sink = 0.0
    for _ in range(slices):
        sink += along * (step / length) ** 2
        sink = 1 / (1 / sink + 1 / along)
    effective = fmr.backflow_correction(
        g, resistivity=rho, spin_flip_length=length, thickness=thickness
    )
    assert_close(effective, 1 / (1 / g + 1 / sink), 3e-4)


def test_bulk_damping_from_its_enhancement():
    thickness, rng = np.linspace(2e-9, 1e-8, 6), np.random.default_rng(0)
    unit = fmr.damping_enhancement(4 * np.pi, magnetization=8e5, thickness=thickness)
    clean = 0.005 / unit + 3e19 / (4 * np.pi)
    fit = fmr.fit_bulk_damping(thickness, clean, magnetization=8e5)
    assert_close([fit.alpha / 0.005, fit.mixing / 3e19], [1, 1], 1e-10)
    noisy = clean + 3e16 * rng.normal(size=(200, 6))
    fits = [fmr.fit_bulk_damping(thickness, d, [3e16] * 6, magnetization=8e5) for d in noisy]
    assert 0.7 < np.std([(fit.alpha - 0.005) / fit.alpha_error for fit in fits]) < 1.2


@pytest.mark.parametrize("side", [1, -1])
def test_spin_flip_length_and_memory_loss(side):
    depth, emitted = np.arange(5.0, 90, 2), np.cosh(0.8) + 1.5 * 0.8 * np.sinh(0.8)
    fit = fmr.fit_spin_flip(
        7 + side * depth,
        side * np.exp(-depth / 53),
        interface=7,
        emitted=side * emitted,
        resistance_ratio=1.5,
    )
    assert_close([fit.length / 53, fit.loss, fit.memory_loss], [1, 1 - 1 / emitted, 0.8], 1e-7)
