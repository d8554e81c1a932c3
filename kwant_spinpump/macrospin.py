"""A magnet that feels the electrons."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants
from scipy.linalg import null_space

from ._arrays import Array, largest
from ._checks import (
    Axis,
    count_of,
    positive_number,
    real_array,
    real_number,
    temperature_of,
    tolerance_of,
    unit_vector,
)
from ._macrospin.electrons import Electrons, combined
from ._macrospin.equilibrium import Bare, Tangent, settle
from ._macrospin.line import Point, Sweep, matrices, pole
from ._macrospin.motion import integrate
from ._methods.requests import Biases
from ._progress import counting_energies
from ._quadrature.records import stack
from ._tolerances import MISMATCH
from ._warnings import ConvergenceWarning, warn, warn_unless_converged
from .bias import Bias
from .fmr import _FREE_ELECTRON, Units, gyromagnetic_ratio
from .pump import SpinPump
from .results import Line, Resonance

_WIDEST_CONE = 0.2  # Of a linear line.
_FIRST_BIAS = 1e-5  # In the device's unit.
_MOST_ROUNDS = 20


class Macrospin:
    """A uniform magnet whose spin is size · m, with size · ṁ = m × force + T.

    Its own energy is −size · (field·m + m·anisotropy·m/2). Fields are Larmor frequencies, and
    favour m along them. The electrons add their anisotropy, damping, spin, inertia and torque.

    Parameters
    ----------
    pump : SpinPump or sequence of them
        Its `Magnet` is the macrospin, which relaxes from that axis. Several, such as samples of
        disorder, are averaged.
    energy : float
        The Fermi energy.
    size : float
        The spin in ħ, apart from the electrons of the system. With `points` it is that of one cell.
    field : vector
        In the Hamiltonian's unit.
    anisotropy : array_like
        A symmetric 3 × 3 matrix, or its diagonal, in the same unit. An easy axis is positive.
    damping : float
        Gilbert's α without the system's electrons.
    temperature : float
        k_B T of the electrons. The magnet has no thermal noise.
    points : int, optional
        For a pump with momenta, such as a stack's: so many along each direction of the zone.
    rtol : float
        The tolerance of interpolations over frequency, field and direction.

    Raises
    ------
    ValueError
        If the pump has no magnet with one axis, or has momenta and `points` is missing.
    """

    def __init__(
        self,
        pump: SpinPump | Sequence[SpinPump],
        energy: float,
        *,
        size: float,
        field: ArrayLike = (0, 0, 0),
        anisotropy: ArrayLike = (0, 0, 0),
        damping: float = 0,
        temperature: float = 0,
        points: int | None = None,
        rtol: float = 1e-3,
    ) -> None:
        pumps = list(pump) if isinstance(pump, Sequence) else [pump]
        if not (pumps and all(isinstance(own, SpinPump) for own in pumps)):
            raise TypeError("A Macrospin takes a SpinPump, or a list of them. A Stack has pump().")
        for own in pumps:
            own._need_magnet("A Macrospin", one_axis=True)
        if real_number(damping, "damping") < 0:
            raise ValueError("damping is negative. Give Gilbert's α ≥ 0.")
        self._bare = Bare(
            positive_number(size, "size"),
            _vector(field, "field"),
            _symmetric(anisotropy),
            float(damping),
        )
        pumps = [at for own in pumps for at in _over_the_zone(own, points)]
        self._electrons = Electrons(
            pumps, real_number(energy, "energy"), temperature_of(temperature)
        )
        self._precessing, self._rtol = pumps[0].magnetic_leads, tolerance_of(rtol)
        # What the user's units of field, frequency and time are in the Hamiltonian's.
        self._field = self._frequency = self._time = 1.0

    @classmethod
    def from_si(
        cls,
        pump: SpinPump | Sequence[SpinPump],
        energy: float,
        units: Units,
        *,
        magnetization: float,
        volume: float,
        field: ArrayLike = (0, 0, 0),
        anisotropy: ArrayLike = (0, 0, 0),
        damping: float = 0,
        temperature: float = 0,
        g_factor: float = _FREE_ELECTRON,
        points: int | None = None,
        rtol: float = 1e-3,
    ) -> Macrospin:
        """One whose fields are in tesla, frequencies in hertz, and times in seconds.

        The Fermi energy, biases and currents stay in the Hamiltonian's unit.

        Parameters
        ----------
        pump, energy, damping, points, rtol
            As for the class.
        units : fmr.Units
            The Hamiltonian's unit of energy.
        magnetization, volume : float
            M_s in A/m, and the volume in m³.
        field, anisotropy : array_like
            In tesla. A film normal to z has the anisotropy (0, 0, −μ₀M_s).
        temperature : float
            In kelvin.
        g_factor : float
            The Landé factor, by default that of a free electron.
        """
        moment = constants.hbar * float(gyromagnetic_ratio(g_factor))
        tesla, second = moment / units.energy, units.energy / constants.hbar
        magnet = cls(
            pump,
            energy,
            size=positive_number(magnetization, "magnetization")
            * positive_number(volume, "volume")
            / moment,
            field=tesla * _vector(field, "field"),
            anisotropy=tesla * _symmetric(anisotropy),
            damping=damping,
            temperature=float(units.from_kelvin(temperature)),
            points=points,
            rtol=rtol,
        )
        magnet._field, magnet._frequency, magnet._time = tesla, 2 * np.pi / second, second
        return magnet

    @counting_energies()
    def resonance(self, *, bias: Biases | None = None) -> Resonance:
        """Where the magnet rests, and the frequency and width of its small free precession.

        Parameters
        ----------
        bias : dict, optional
            A dc bias, as for `SpinPump.current`. Its torque acts, and the damping is that without.

        Returns
        -------
        ~kwant_spinpump.results.Resonance
        """
        tangent, _ = self._at_resonance(_checked(bias))
        mode, alone = (
            own.mode(self._bare.size) / self._frequency
            for own in (tangent, self._alone(self._bare))
        )
        return Resonance(tangent.m, mode.real, -2 * mode.imag, mode.real - alone.real)

    @counting_energies()
    def critical_bias(self, bias: Biases) -> float:
        """The multiple of a bias, of either sign, at which the magnet's rest turns unstable.

        Parameters
        ----------
        bias : dict
            The pattern, such as ``{0: 0.5, 1: -0.5}``.

        Raises
        ------
        ValueError
            If this bias does not change the damping.
        """
        pattern, (tangent, frequency) = _checked(bias), self._at_resonance({})
        sizes = [largest(np.r_[own.potential, own.spin]) for own in pattern.values()]
        if not any(sizes):
            raise ValueError("The pattern of the bias is 0. Give one such as {0: 1}.")

        def growth(factor: float) -> float:
            own = combined({}, pattern, factor)
            return (
                settle(self._bare, tangent.m, self._electrons, own, frequency)[0]
                .mode(self._bare.size)
                .imag
            )

        old, new = 0.0, _FIRST_BIAS * self._electrons.unit / max(sizes)
        before, ratio = growth(old), np.inf
        for _ in range(_MOST_ROUNDS):
            after = growth(new)
            if (
                not abs(after * (new - old)) * max(sizes)
                < abs(after - before) * self._electrons.unit
            ):
                raise ValueError(
                    "No bias below the hopping makes this magnet unstable. It needs a current "
                    "that is polarized along m, or a smaller size, damping or field."
                )
            old, new, before = new, new - after * (new - old) / (after - before), after
            if (ratio := abs(new - old) / (self._rtol / 100 * abs(new) or 1)) <= 1:
                break
        warn_unless_converged(ratio, "The search for the critical bias", "Raise rtol")
        return new

    @counting_energies()
    def line(
        self,
        frequency: ArrayLike,
        field: ArrayLike | None = None,
        *,
        microwave: ArrayLike = (0, 0, 0),
        ac_bias: Biases | None = None,
        bias: Biases | None = None,
    ) -> Line:
        """The steady response to a small drive, against the frequency or the field.

        Parameters
        ----------
        frequency : float or array_like
            Positive. It is one number if the field is swept.
        field : array_like, optional
            Strengths that replace that of the magnet's field, along its direction.
        microwave : vector
            The field Re(microwave · e^(−iωt)). It may be complex, for a phase or a circle.
        ac_bias : dict, optional
            The amplitude of a bias ∝ cos ωt, for spin-torque FMR.
        bias : dict, optional
            A dc bias, as for `resonance`.

        Returns
        -------
        ~kwant_spinpump.results.Line

        Raises
        ------
        ValueError
            If there is no drive, both quantities are swept, or the rest is unstable.

        Warns
        -----
        ConvergenceWarning
            If the cone is too wide for a linear response.
        """
        frequencies = np.atleast_1d(real_array(frequency, "frequency")) * self._frequency
        drive = self._field * (
            _vector(np.real(microwave), "microwave") + 1j * _vector(np.imag(microwave), "microwave")
        )
        if frequencies.ndim > 1 or not (frequencies.size and (frequencies > 0).all()):
            raise ValueError("frequency must be positive: one number, or a list.")
        if not (drive.any() or ac_bias):
            raise ValueError("Nothing drives the magnet. Give microwave= or ac_bias=.")
        sweep = Sweep(self._bare, self._electrons, _checked(bias), _checked(ac_bias), self._rtol)
        if field is None:
            points, axis = sweep.over_frequencies(frequencies), frequencies / self._frequency
            alone = [self._alone(self._bare)] * len(axis)
        else:
            axis = np.atleast_1d(real_array(field, "field"))
            if len(frequencies) > 1 or axis.ndim > 1 or not (axis.size and self._bare.field.any()):
                raise ValueError(
                    "A sweep of the field takes one frequency and a list of strengths, and its "
                    "direction from Macrospin(field=...)."
                )
            along = unit_vector(self._bare.field)
            points = sweep.over_fields(frequencies[0], self._field * axis, along)
            alone = [self._alone(replace(self._bare, field=self._field * h * along)) for h in axis]
        return self._line(axis, np.resize(frequencies, len(axis)), points, stack(alone), drive)

    def trajectory(
        self,
        times: ArrayLike,
        start: Axis,
        *,
        bias: Biases | None = None,
        pulse: Callable[[float], ArrayLike] | None = None,
    ) -> Array:
        """m in time, with the damping and the torque that belong to each of its directions.

        These are tabulated once: on one meridian if the system is symmetric about an axis, and
        else on the whole sphere, which takes some hundred times as long as `SpinPump.stiffness`.

        Parameters
        ----------
        times : array_like
            Ascending. The motion starts at the first.
        start : vector
            m at that time. An exact rest stays, even if it is unstable.
        bias : dict, optional
            A dc bias, as for `resonance`.
        pulse : callable, optional
            From the time to a field that is added.

        Returns
        -------
        array
            Of the shape (time, 3).

        Warns
        -----
        ConvergenceWarning
            If the electrons are too slow to follow the magnet, or a table misses `rtol`.
        """
        moments, m = real_array(times, "times") * self._time, unit_vector(start)
        if moments.ndim != 1 or len(moments) < 2 or not (np.diff(moments) > 0).all():
            raise ValueError("times must list two or more ascending values.")

        def field(time: float) -> Array:
            assert pulse is not None
            return self._field * _vector(pulse(time / self._time), "pulse")

        return integrate(
            self._bare, self._electrons, _checked(bias), pulse and field, m, moments, self._rtol
        )

    def _alone(self, bare: Bare) -> Tangent:
        return settle(bare, self._electrons.rest, None, {}, 1)[0]

    def _at_resonance(self, bias: Biases) -> tuple[Tangent, float]:
        """With the electrons' response at the frequency that results, and that frequency."""
        electrons, size = self._electrons, self._bare.size
        slowest, m, ratio = electrons.slowest, electrons.rest, np.inf
        frequency = max(self._alone(self._bare).mode(size).real, slowest)
        for _ in range(_MOST_ROUNDS):
            tangent, m = settle(self._bare, m, electrons, bias, frequency)
            found = max(tangent.mode(size).real, slowest)
            if (ratio := electrons.slowness(m, abs(found - frequency)) / self._rtol) <= 1:
                break
            frequency = found
        warn_unless_converged(ratio, "The search for the resonance", "Use Macrospin.line")
        return tangent, frequency

    def _line(
        self, axis: Array, frequencies: Array, points: Point, alone: Tangent, drive: Array
    ) -> Line:
        size, paired = self._bare.size, self._electrons.paired
        if any(
            (mode := points[n].mode(size)).imag > MISMATCH * abs(mode) for n in range(len(axis))
        ):
            raise ValueError(
                "The bias is above the critical one, so there is no steady line. Use "
                "Macrospin.trajectory."
            )
        across, equations = matrices(points, frequencies, size)
        force = across @ (size * drive + points.force)[..., None]
        x, y = (tilt := np.linalg.solve(equations, force))[..., 0].T
        amplitude = (tilt * across).sum(1)
        if largest(amplitude) > _WIDEST_CONE:
            warn(
                "The cone is too wide for a linear line. Lower the drive, or use "
                "Macrospin.trajectory.",
                ConvergenceWarning,
            )
        circles = np.abs([x - 1j * y, x + 1j * y]) ** 2 / 4
        basis = (
            np.eye(len(paired))[:, ~paired]
            if paired.any()
            else null_space(np.ones((1, len(paired))))
        )
        root, bare = pole(axis, equations), pole(axis, matrices(alone, frequencies, size)[1])
        return Line(
            axis,
            points.m,
            amplitude,
            frequencies / 2 * (force.conj() * tilt).imag.sum((1, 2)),
            root.real,
            2 * abs(root.imag),
            root.real - bare.real,
            np.einsum("p,sp,pslo->plo", frequencies, circles, points.pumped),
            np.einsum("pli,pi->pl", points.rectifying, amplitude.real) / 2,
            -basis @ np.linalg.pinv(basis.T @ points.conductance @ basis) @ basis.T,
            self._precessing,
        )


def _vector(value: ArrayLike, name: str) -> Array:
    if (vector := real_array(value, name)).shape != (3,):
        raise ValueError(f"{name} must be a vector with three components, not {value!r}.")
    return vector


def _symmetric(value: ArrayLike) -> Array:
    matrix = real_array(value, "anisotropy")
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if matrix.shape != (3, 3) or largest(matrix - matrix.T) > MISMATCH * largest(matrix):
        raise ValueError("anisotropy must be a symmetric 3 × 3 matrix, or its diagonal.")
    return matrix


def _checked(bias: Biases | None) -> dict[int, Bias]:
    if not isinstance(bias, Mapping | None):
        raise TypeError(f"A bias must be a dict from leads to numbers or sp.Bias, not {bias!r}.")
    return combined({}, bias or {}, 1)


def _over_the_zone(pump: SpinPump, points: int | None) -> list[SpinPump]:
    if bool(names := list(pump.periods)) != (points is not None):
        raise ValueError(
            "points= counts the momenta along each direction. Give it if, and only if, the "
            "pump has some."
        )
    if points is None:
        return [pump]
    phases = 2 * np.pi * (np.arange(count_of(points, "points")) + 0.5) / points - np.pi
    grid = product(phases.tolist(), repeat=len(names))
    return [pump.with_params(dict(zip(names, momenta, strict=True))) for momenta in grid]
