"""Ferromagnetic resonance in SI units, and conversion between SI and a model's units.

Fields are flux densities μ₀H in tesla, and frequencies are f = ω/2π in hertz. All functions
broadcast over arrays.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from ._arrays import Array
from ._checks import Axis, real_array, real_number, unit_vector
from ._tolerances import MISMATCH
from .results._fits import fit_bulk_damping, fit_spin_flip

__all__ = [
    "Units",
    "backflow_correction",
    "damping_enhancement",
    "fit_bulk_damping",
    "fit_spin_flip",
    "gyromagnetic_ratio",
    "linewidth",
    "mixing_conductance_per_area",
    "sharvin_correction",
    "steady_precession",
    "torque_parts",
]

_BOHR_MAGNETON = constants.value("Bohr magneton")
_CONDUCTANCE = constants.e**2 / constants.h
_FREE_ELECTRON = -constants.value("electron g factor")


def _positive(value: ArrayLike, name: str, unit: str) -> Array:
    array = real_array(value, name)
    if np.any(array <= 0):
        raise ValueError(f"{name} must be positive{unit and ', in '}{unit}.")
    return array


def _complex(g_per_area: ArrayLike) -> Array:
    g = np.asarray(g_per_area)
    real_array([g.real, g.imag], "g_per_area")
    return g


def gyromagnetic_ratio(g_factor: ArrayLike = _FREE_ELECTRON) -> Array:
    """γ = g_L μ_B/ħ, which is positive, in rad/(s T).

    Parameters
    ----------
    g_factor : float
        The Landé factor g_L, by default that of a free electron.

    Returns
    -------
    float or array

    Raises
    ------
    ValueError
        If a quantity that must be positive is not.
    """
    return _positive(g_factor, "g_factor", "") * _BOHR_MAGNETON / constants.hbar


def damping_enhancement(
    g_per_area: ArrayLike,
    *,
    magnetization: ArrayLike,
    thickness: ArrayLike,
    g_factor: ArrayLike = _FREE_ELECTRON,
) -> Array:
    """Δα = g_L μ_B (Re g/A) / (4π M_s d).

    Parameters
    ----------
    g_per_area : float or complex
        g↑↓/A in 1/m². Its real part counts. With spin-orbit coupling, pass 4πD/A.
    magnetization : float
        M_s in A/m.
    thickness : float
        d in m.
    g_factor : float
        The Landé factor g_L, by default that of a free electron.

    Returns
    -------
    float or array

    Raises
    ------
    ValueError
        If a quantity that must be positive is not.
    """
    moment = _positive(magnetization, "magnetization", "A/m") * _positive(
        thickness, "thickness", "m"
    )
    real = real_array(np.real(np.asarray(g_per_area)), "g_per_area")
    return constants.hbar * gyromagnetic_ratio(g_factor) * real / (4 * np.pi * moment)


def mixing_conductance_per_area(
    enhancement: ArrayLike,
    *,
    magnetization: ArrayLike,
    thickness: ArrayLike,
    g_factor: ArrayLike = _FREE_ELECTRON,
) -> Array:
    """Re g↑↓/A in 1/m² from a measured Δα: the inverse of `damping_enhancement`.

    Parameters
    ----------
    enhancement : float
        Δα.
    magnetization : float
        M_s in A/m.
    thickness : float
        d in m.
    g_factor : float
        The Landé factor g_L, by default that of a free electron.

    Returns
    -------
    float or array

    Raises
    ------
    ValueError
        If a quantity that must be positive is not.
    """
    unit = damping_enhancement(
        1, magnetization=magnetization, thickness=thickness, g_factor=g_factor
    )
    return real_array(enhancement, "enhancement") / unit


def sharvin_correction(g_per_area: ArrayLike, sharvin: ArrayLike) -> Array:
    """Schep's g̃ for a diffusive metal: 1/g̃ = 1/g↑↓ − 1/(2 g_Sh).

    A scattering calculation includes the contact resistance of a ballistic lead, which a diffusive
    metal lacks.

    Parameters
    ----------
    g_per_area : float or complex
        g↑↓/A.
    sharvin : float
        The metal's open channels of one spin, in the same unit.

    Returns
    -------
    float, complex or array

    Raises
    ------
    ValueError
        If Re g↑↓ reaches twice `sharvin`, where the correction has no meaning.
    """
    g, channels = _complex(g_per_area), _positive(sharvin, "sharvin", "")
    if np.any(g.real >= 2 * channels):
        raise ValueError("Re g↑↓ is not below twice sharvin. Give both in the same unit.")
    return g / (1 - g / (2 * channels))


def backflow_correction(
    g_per_area: ArrayLike,
    *,
    resistivity: ArrayLike,
    spin_flip_length: ArrayLike,
    thickness: ArrayLike | None = None,
) -> Array:
    """What a diffusive metal takes of g: 1/g_eff = 1/g + (2e²/h) ρ λ coth(d/λ).

    Parameters
    ----------
    g_per_area : float or complex
        g↑↓/A in 1/m², after `sharvin_correction`.
    resistivity : float
        ρ of the metal, for both spins together, in Ω m.
    spin_flip_length : float
        λ in m.
    thickness : float, optional
        d in m. By default the metal is much thicker than λ.

    Returns
    -------
    float, complex or array
        In 1/m², for `damping_enhancement`.

    Raises
    ------
    ValueError
        If a quantity that must be positive is not.
    """
    g, length = _complex(g_per_area), _positive(spin_flip_length, "spin_flip_length", "m")
    sink = 1 / (2 * _CONDUCTANCE * _positive(resistivity, "resistivity", "Ω m") * length)
    if thickness is not None:
        sink = sink * np.tanh(_positive(thickness, "thickness", "m") / length)
    return g * sink / (g + sink)


def torque_parts(torque: ArrayLike, m: Axis, polarization: Axis) -> tuple[Array, Array]:
    """The damping-like a and the field-like b of a torque T = a m × (p × m) + b m × p.

    A positive a turns m toward p, and a positive b acts as a field along p.

    Parameters
    ----------
    torque : array_like
        Of the shape (…, 3), in any unit, as from `SpinPump.torkance` or `Currents.torque`.
    m, polarization : "x", "y", "z" or vector
        The magnet's axis, and p: the fixed layer's axis, or the spin that the current accumulates.

    Returns
    -------
    tuple of arrays
        Each of the shape (…).

    Raises
    ------
    ValueError
        If m and p are collinear.
    """
    m, values = unit_vector(m), real_array(torque, "torque")
    normal = np.cross(m, unit_vector(polarization))
    if not (square := normal @ normal) > MISMATCH**2:
        raise ValueError("m lies along the polarization, where both parts vanish. Tilt the axis.")
    return values @ np.cross(normal, m) / square, values @ normal / square


def linewidth(
    damping: ArrayLike, frequency: ArrayLike, *, g_factor: ArrayLike = _FREE_ELECTRON
) -> Array:
    """The full width at half maximum of the absorption in a field sweep, 2αω/γ, in tesla.

    The peak-to-peak width of its derivative is smaller by √3.

    Parameters
    ----------
    damping : float
        The Gilbert α.
    frequency : float
        In hertz.
    g_factor : float
        The Landé factor g_L, by default that of a free electron.

    Returns
    -------
    float or array

    Raises
    ------
    ValueError
        If a quantity that must be positive is not.
    """
    omega = 2 * np.pi * _positive(frequency, "frequency", "Hz")
    return 2 * real_array(damping, "damping") * omega / gyromagnetic_ratio(g_factor)


def steady_precession(
    *,
    frequency: ArrayLike,
    static_field: ArrayLike,
    drive_field: ArrayLike,
    damping: ArrayLike,
    g_factor: ArrayLike = _FREE_ELECTRON,
) -> tuple[Array, Array]:
    """The stable cone angle θ and phase φ of ṁ = −γ m × B + α m × ṁ, exact at any drive.

    B = (b cos ωt, b sin ωt, B₀), with b = `drive_field` and B₀ = `static_field`. A weak linear
    drive acts as a circular one of half its amplitude. θ and φ fit `Precession`, and φ is −π/2
    at resonance. The magnet has no anisotropy of its own.

    Parameters
    ----------
    frequency : float
        In hertz.
    static_field, drive_field : float
        In tesla.
    damping : float
        The Gilbert α.
    g_factor : float
        The Landé factor g_L, by default that of a free electron.

    Returns
    -------
    cone_angle, phase : float or array
        In radians.

    Raises
    ------
    ValueError
        If a quantity that must be positive is not.
    """
    gamma, omega = gyromagnetic_ratio(g_factor), 2 * np.pi * real_array(frequency, "frequency")
    larmor = gamma * _positive(static_field, "static_field", "tesla")
    drive = gamma * _positive(drive_field, "drive_field", "tesla")
    loss, detuning = _positive(damping, "damping", "") * omega, larmor - omega
    # In the drive's frame: drive sin φ = −loss sin θ, and drive cos φ cos θ = detuning sin θ.
    total = detuning**2 + loss**2 + drive**2
    root = np.hypot(detuning**2 + drive**2 - loss**2, 2 * loss * detuning)
    sin2 = np.minimum(2 * drive**2 / (total + root), 1)
    side = np.where(larmor >= omega * sin2, 1, -1)  # The other fixed point is unstable.
    cone = np.arctan2(np.sqrt(sin2), side * np.sqrt(1 - sin2))
    in_phase = np.sqrt(np.maximum(drive**2 - loss**2 * sin2, 0))
    return cone, np.arctan2(-loss * np.sqrt(sin2), np.copysign(in_phase, side * detuning))


@dataclass(frozen=True, kw_only=True)
class Units:
    """What the number 1 means in a model. ``from_`` converts into the model, ``to_`` out of it.

    Parameters
    ----------
    energy : float
        In joules. For a model in eV, pass ``scipy.constants.eV``.
    length : float
        In metres.
    charge : float
        The carrier's, in coulombs. It is −e by default, so volts and amperes have their real signs.

    Raises
    ------
    ValueError
        If `energy` or `length` is not positive, or `charge` is 0.
    """

    energy: float
    length: float = 1.0
    charge: float = -constants.e

    def __post_init__(self) -> None:
        _positive(self.energy, "energy", "joules")
        _positive(self.length, "length", "metres")
        if not real_number(self.charge, "charge"):
            raise ValueError("charge must not be 0.")

    def from_ghz(self, frequency: ArrayLike) -> Array:
        """Ω, which is the energy hf, for a `frequency` in GHz."""
        return np.multiply(frequency, constants.h * constants.giga / self.energy)

    def to_ghz(self, frequency: ArrayLike) -> Array:
        """f in GHz, for the `frequency` Ω."""
        return np.divide(frequency, self.from_ghz(1))

    def from_kelvin(self, temperature: ArrayLike) -> Array:
        """k_B T, for a `temperature` in kelvin."""
        return np.multiply(temperature, constants.k / self.energy)

    def to_kelvin(self, temperature: ArrayLike) -> Array:
        """Kelvin, for the `temperature` k_B T."""
        return np.divide(temperature, self.from_kelvin(1))

    def from_volts(self, voltage: ArrayLike) -> Array:
        """The shift of the chemical potential, for a `voltage` in volts."""
        return np.divide(voltage, self.energy / self.charge)

    def to_volts(self, shift: ArrayLike) -> Array:
        """Volts, for a `shift` from `Currents.voltages`."""
        return np.divide(shift, self.from_volts(1))

    def from_amperes(self, current: ArrayLike) -> Array:
        """The particle current, for a `current` in amperes."""
        return np.multiply(current, constants.hbar / (self.charge * self.energy))

    def to_amperes(self, current: ArrayLike) -> Array:
        """Amperes, for a particle `current`. For I↑ − I↓, pass twice `Currents.spin`."""
        return np.divide(current, self.from_amperes(1))

    def to_per_square_metre(self, per_area: ArrayLike) -> Array:
        """1/m², for a value `per_area` from `brillouin_average` over two momenta."""
        return np.divide(per_area, self.length**2)
