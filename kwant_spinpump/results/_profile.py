"""The current along a sample, and the length over which it decays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from .._arrays import Array
from .._tolerances import MISMATCH, RESIDUE, ROUNDING
from .._warnings import ConvergenceWarning, warn
from ._fits import checked_points
from ._table import Result

# The oscillating model has two more parameters, and wins only by this factor in variance.
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True, repr=False, eq=False)
class DecayFit(Result):
    """y = amplitude · exp(−(x − start)/length) · cos(wave_number · (x − start) + phase).

    Call it with positions for the fitted curve. Errors are standard errors of the fit, which
    takes the residuals for independent.

    Attributes
    ----------
    length, length_error, wave_number, wave_number_error, amplitude, phase : float
    start, stop : float
        The range of the data.
    """

    length: float
    length_error: float
    wave_number: float
    wave_number_error: float
    amplitude: float
    phase: float
    start: float
    stop: float

    def __call__(self, positions: ArrayLike) -> Array:
        """The fitted curve, in the shape of `positions`."""
        x = np.asarray(positions) - self.start
        return self.amplitude * np.exp(-x / self.length) * np.cos(self.wave_number * x + self.phase)

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[Sequence[Any]] = [
            ("parameter", "value", "error", "unit"),
            ("decay length", self.length, f"{self.length_error:.2g}", "[length]"),
            ("wave number", self.wave_number, f"{self.wave_number_error:.2g}", "1/[length]"),
        ]
        return f"Decay from x = {self.start:g} to {self.stop:g}", rows, ""


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Result):
    """The `current` of `quantity` ("spin" or "charge") through cuts at `positions`.

    Attributes
    ----------
    positions, current : array
        One value for each cut.
    quantity : str
    """

    positions: Array
    current: Array
    quantity: str

    def fit(self, start: float = -np.inf, stop: float = np.inf) -> DecayFit:
        """Fit a decay, as `fit_decay` does. A harmonic is fitted by its magnitude.

        Parameters
        ----------
        start, stop : float
            The range of positions to use.

        Returns
        -------
        DecayFit
        """
        chosen = (self.positions >= start) & (self.positions <= stop)
        values = np.abs(self.current) if np.iscomplexobj(self.current) else self.current
        return fit_decay(self.positions[chosen], values[chosen])

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        shown = slice(None, None, max(1, -(-len(self.positions) // 8)))
        values = [f"{value:.6g}" for value in self.current[shown]]
        rows = [("position", "current"), *zip(self.positions[shown], values, strict=True)]
        unit = "[energy]" if self.quantity == "spin" else "[energy]/ħ"
        return (
            f"The {self.quantity} current through {len(self.positions)} cuts",
            list(rows),
            f"Unit: {unit}",
        )


def fit_decay(positions: ArrayLike, values: ArrayLike, errors: ArrayLike | None = None) -> DecayFit:
    """Fit an exponential decay, with an oscillation if the data clearly show one.

    Parameters
    ----------
    positions, values : array_like
        At least four points. An oscillation needs seven.
    errors : array_like, optional
        Standard errors of `values`, which weight the points.

    Returns
    -------
    ~kwant_spinpump.results.DecayFit

    Raises
    ------
    ValueError
        If there are too few points, or all values are 0.

    Warns
    -----
    ConvergenceWarning
        If the data do not fix a decay length.
    """
    x, y, sigma = checked_points(positions, values, errors, 4)
    if not y.any():
        raise ValueError("A fit needs values that are not all zero.")
    start, span, size = x.min(), np.ptp(x), np.abs(y / sigma).max()
    u, target = (x - start) / span, y / sigma / size

    def basis(rate: float, wave: float | None = None) -> Array:
        phases = [np.ones_like(u)] if wave is None else [np.cos(wave * u), np.sin(wave * u)]
        return (np.exp(-rate * u) / sigma * sigma.min() * np.array(phases)).T

    def residuals(shape: Array) -> Array:
        design = basis(*shape)
        return design @ np.linalg.lstsq(design, target, rcond=None)[0] - target

    def best(guesses: list[tuple[float, ...]]) -> Any:
        guess = min(guesses, key=lambda shape: np.sum(residuals(np.array(shape)) ** 2))
        return least_squares(
            residuals, guess, bounds=(-50, np.inf), xtol=ROUNDING, ftol=ROUNDING, gtol=ROUNDING
        )

    rates = np.geomspace(0.3, 2 * len(u), 8)
    fits = [best([(rate,) for rate in rates])]
    if len(u) >= 7:
        waves = np.arange(1, np.pi * (len(np.unique(u)) - 1), 1.5)
        fits.append(best([(rate, wave) for rate in rates[::2] for wave in waves]))
    variances = [2 * fit.cost / (len(u) - 2 * len(fit.x)) + RESIDUE**2 for fit in fits]
    chosen = int(variances[-1] < _CLEARLY_BETTER * variances[0])
    fit = fits[chosen]
    spread = np.sqrt(variances[chosen] * np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)))
    rate, wave, rate_error, wave_error = (
        np.r_[fit.x, 0][:2].tolist() + np.r_[spread, 0][:2].tolist()
    )
    cos, sin = (
        np.r_[np.linalg.lstsq(basis(*fit.x), target, rcond=None)[0], 0][:2] * size * sigma.min()
    )
    length, length_error = np.inf, np.inf
    if rate > MISMATCH:
        length, length_error = span / rate, span * rate_error / rate**2
    if not length_error < length:
        warn(
            "The data do not fix a decay length: they do not decay, or are too noisy. "
            "Use a longer sample, or average over more disorder.",
            ConvergenceWarning,
        )
    amplitude, phase = (
        (np.hypot(cos, sin), -np.arctan2(sin, cos) * np.sign(wave)) if chosen else (cos, 0)
    )
    numbers = (
        length,
        length_error,
        abs(wave) / span,
        wave_error / span,
        amplitude,
        phase,
        start,
        x.max(),
    )
    return DecayFit(*map(float, numbers))
