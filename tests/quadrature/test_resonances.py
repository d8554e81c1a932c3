"""Integrals over sharp resonances and band edges, against closed forms."""

import kwant
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit
from systems import (
    assert_close,
    lat,
    s0,
    square_lead,
    strip_pump,
    sx,
    sz,
)

import kwant_spinpump as sp


def dot_pump(coupling, J=0.4, background=False):
    """A magnetic level at −J/2, on a wide band."""
    syst = kwant.Builder()
    sites = [lat(0, 0), lat(0, 1)][: 1 + background]
    syst[iter(sites)] = -J / 2 * sz
    rates = np.kron(np.diag([coupling, 0.3][: len(sites)]), s0)
    syst.leads.append(kwant.builder.SelfEnergyLead(lambda energy, args: -0.5j * rates, sites, ()))
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=sites))


def dot_mixing(energy, coupling, J=0.4):
    up, down = (1 - 1j * coupling / (energy + s * J / 2 + 0.5j * coupling) for s in (1, -1))
    return 1 - up * np.conj(down)


@pytest.mark.parametrize("coupling", [1e-4, 1e-7])
@pytest.mark.parametrize("background", [False, True])
def test_sharp_resonance_in_the_thermal_window(coupling, background):
    mu, temperature = -0.1963, 0.002

    def averaged(rate):
        def integrand(u):
            energy = -0.2 + rate * np.sinh(u)
            slope = (
                expit((mu - energy) / temperature)
                * expit((energy - mu) / temperature)
                / temperature
            )
            return dot_mixing(energy, rate).real * slope * rate * np.cosh(u)

        top = np.arcsinh(0.1 / rate)
        return quad(integrand, -top, top, epsabs=0, epsrel=1e-10, limit=500)[0]

    expected = averaged(coupling) + background * averaged(0.3)
    g = dot_pump(coupling, background=background).mixing_conductance(mu, temperature=temperature)
    assert_close(g.real, expected, 1e-6)


@pytest.mark.parametrize(
    "method", ["linear", "adiabatic", pytest.param("floquet", marks=pytest.mark.slow)]
)
def test_sharp_resonance_beside_a_weak_background(method):
    """It is a tenth of the result, though its tails are lost in the weight of the broad level."""
    mu, temperature, J, coupling = 0.0137, 0.01, 1e-4, 1e-9

    def slope(energy):
        return np.cosh((energy - mu) / (2 * temperature)) ** -2 / (4 * temperature)

    def broad(energy):
        flipped = 0.3 * J / ((energy + 0.15j) ** 2 - J**2 / 4)
        return abs(flipped) ** 2 / 2 * slope(energy)

    expected = quad(broad, -0.5, 0.5, epsabs=0, epsrel=1e-10)[0]
    expected += np.pi * coupling * (slope(J / 2) + slope(-J / 2))
    pump = dot_pump(coupling, J, background=True)
    if method == "linear":
        g = pump.mixing_conductance(mu, temperature=temperature).real
    else:
        current = pump.current(
            mu, sp.Precession(1e-13, 0.1), temperature=temperature, method=method
        )
        g = 4 * np.pi * current.spin(0) / (1e-13 * np.sin(0.1) ** 2)
    assert_close(g, expected, 1e-6)


def test_sharp_resonance_before_a_weak_magnetic_lead():
    """The lead is closed at the resonance, and its own waves, further up, turn with m."""
    mu, temperature, J, syst = 0.1, 0.002, 2e-5, kwant.Builder()
    magnet = (mu + 2.001) * s0 - J / 2 * sz
    for x, onsite in enumerate([magnet, (mu - 0.005) * s0, 0 * s0]):
        syst[lat(x, 0)] = onsite
    syst[lat(1, 0), lat(0, 0)], syst[lat(2, 0), lat(1, 0)] = 0.06 * s0, 4e-4 * s0
    for direction, onsite in ((-1, magnet), (1, 0 * s0)):
        syst.attach_lead(square_lead(direction, 1, onsite))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(lead=0, sites=[lat(0, 0)]))
    precession = sp.Precession(1e-13, 1e-4)
    current = pump.current(mu, precession, temperature=temperature, method="perturbative")
    expected = pump.mixing_conductance(mu, temperature=temperature).real
    assert_close(4 * np.pi * current.spin(1) / 1e-21, expected, 1e-5)


@pytest.mark.parametrize("background", [False, True])
def test_sharp_resonance_between_sidebands(background):
    """In the rotating frame, ↑ and ↓ are filled to μ ∓ Ω/2."""
    mu, frequency, cone, J = -0.2031, 0.02, 0.5, 0.4
    field = -J / 2 * (np.sin(cone) * sx + np.cos(cone) * sz) - frequency / 2 * sz
    level = np.linalg.eigvalsh(field)[0]

    def current(rate):
        def flipped(u):
            green = np.linalg.inv((level + rate * np.sinh(u) + 0.5j * rate) * s0 - field)
            return abs(rate * green[0, 1]) ** 2 * rate * np.cosh(u) / (2 * np.pi)

        ends = np.arcsinh((mu + np.array([-1, 1]) * frequency / 2 - level) / rate)
        return quad(flipped, *ends, epsabs=0, epsrel=1e-10)[0]

    spin = dot_pump(1e-6, background=background).current(mu, sp.Precession(frequency, cone)).spin(0)
    assert_close(spin, current(1e-6) + background * current(0.3), 1e-6)


def test_center_of_a_very_sharp_resonance():
    assert_close(
        dot_pump(1e-11, J=0.5).mixing_conductance(-0.25), dot_mixing(-0.25, 1e-11, 0.5), 1e-9
    )


@pytest.mark.parametrize("mu", [-2.0, -1.97, 1.99])
@pytest.mark.parametrize(
    ("frequency", "temperature"),
    [(0.1, 0), (0.1, 1e-6), (0.1, 1e-3), (0.05, 0.04), (1e-9, 0.03), (-3.0, 0.01)],
)
@pytest.mark.parametrize("cone", [1e-6, 1.0])
def test_sidebands_at_a_band_edge_for_any_temperature(mu, frequency, temperature, cone):
    """One magnetic site on a chain, solved in the rotating frame."""
    J = 0.8

    def selfenergy(energy):
        return energy / 2 - 1j * np.sqrt(1 - energy**2 / 4)

    def integrand(energy):
        up, down = energy + frequency / 2, energy - frequency / 2
        inverse = np.diag([up - selfenergy(up), down - selfenergy(down)]) + J / 2 * (
            np.sin(cone) * sx + np.cos(cone) * sz
        )
        flipped = (
            4 * selfenergy(up).imag * selfenergy(down).imag * abs(np.linalg.inv(inverse)[0, 1]) ** 2
        )
        low, high = sorted([up - mu, down - mu])
        window = low < 0 < high
        if temperature:
            window = (
                expit(-low / temperature)
                * expit(high / temperature)
                * -np.expm1(-abs(frequency) / temperature)
            )
        return np.sign(frequency) * window * flipped / (2 * np.pi)

    top = 2 - abs(frequency) / 2
    steps = [mu + a * frequency / 2 + b * temperature for a in (-1, 1) for b in (-30, 0, 30)]
    expected = quad(
        integrand, -top, top, points=np.clip(steps, -top, top), epsabs=0, epsrel=1e-9, limit=500
    )[0]
    current = strip_pump(length=0, width=1, J=J).current(
        mu, sp.Precession(frequency, cone), temperature=temperature
    )
    assert_close(current.spin(0), expected, 1e-6)
