"""From computed dampings and spin currents to the constants of diffusion theory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants
from scipy.optimize import brentq, curve_fit

from .._arrays import Array
from .._checks import positive_number, real_array, real_number
from .._warnings import ConvergenceWarning, warn
from ._table import Result


@dataclass(frozen=True, repr=False, eq=False)
class BulkDampingFit(Result):
    """D/A = α S d + g_eff/4π, with S the spin density of the magnet and d its thickness.

    Attributes
    ----------
    alpha, alpha_error : float
    mixing, mixing_error : float
        g_eff of both interfaces together, in 1/m².
    """

    alpha: float
    alpha_error: float
    mixing: float
    mixing_error: float

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows = [("α", self.alpha, f"{self.alpha_error:.2g}")]
        rows += [("effective g↑↓ [1/m²]", self.mixing, f"{self.mixing_error:.2g}")]
        return "Damping against thickness", [("parameter", "value", "error"), *rows], ""


@dataclass(frozen=True, repr=False, eq=False)
class SpinFlipFit(Result):
    """j(x) = `entering` · exp(−(x − interface)/`length`) in the metal.

    Attributes
    ----------
    length, length_error : float
        The spin-flip length, in the unit of the positions.
    entering, entering_error : float
        The current, extrapolated back to the interface.
    loss, loss_error : float
        The share of the emitted current that the interface takes.
    memory_loss, memory_loss_error : float
        Valet and Fert's δ, from emitted/entering = cosh δ + δ sinh δ · ρλ/(AR). Like `loss`, it is
        NaN without the arguments that it needs.
    """

    length: float
    length_error: float
    entering: float
    entering_error: float
    loss: float
    loss_error: float
    memory_loss: float
    memory_loss_error: float

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        values = np.reshape(list(vars(self).values()), (4, 2)).tolist()
        names = "spin-flip length", "entering current", "share lost", "memory loss δ"
        rows = [(name, v, f"{e:.2g}") for name, (v, e) in zip(names, values, strict=True) if v == v]
        return "Spin current in a metal", [("parameter", "value", "error"), *rows], ""


def fit_bulk_damping(
    thicknesses: ArrayLike,
    dampings: ArrayLike,
    errors: ArrayLike | None = None,
    *,
    magnetization: float,
    g_factor: float = -constants.value("electron g factor"),
) -> BulkDampingFit:
    """The bulk Gilbert α, from the damping of slabs against their thickness.

    Parameters
    ----------
    thicknesses : array_like
        In m. At least three.
    dampings, errors : array_like
        D/A in ħ/m², which is 10¹⁸ times the `total` of a stack, and its standard errors.
    magnetization : float
        M_s in A/m.
    g_factor : float
        The Landé factor, by default that of a free electron.

    Returns
    -------
    ~kwant_spinpump.results.BulkDampingFit

    Raises
    ------
    ValueError
        If there are too few points.
    """
    x, y, sigma = checked_points(thicknesses, dampings, errors)
    moment = positive_number(g_factor, "g_factor") * constants.value("Bohr magneton")
    spins = positive_number(magnetization, "magnetization") / moment * x
    scale = np.abs(spins).max()
    design = np.column_stack([spins / scale, np.ones(len(x))]) / sigma[:, None]
    inverse = np.linalg.pinv(design)
    solution = inverse @ (y / sigma)
    scatter = np.sqrt(np.sum((design @ solution - y / sigma) ** 2) / (len(x) - 2))
    # Points that scatter beyond their errors widen those of the fit.
    spread = np.linalg.norm(inverse, axis=1) * (scatter if errors is None else max(scatter, 1))
    values = np.column_stack([solution, spread]) * [[1 / scale], [4 * np.pi]]
    return BulkDampingFit(*values.ravel().tolist())


def fit_spin_flip(
    positions: ArrayLike,
    currents: ArrayLike,
    errors: ArrayLike | None = None,
    *,
    interface: float = 0,
    emitted: float | None = None,
    resistance_ratio: float | None = None,
) -> SpinFlipFit:
    """The spin-flip length of a metal and the memory loss of its interface, from layer currents.

    Parameters
    ----------
    positions, currents, errors : array_like
        At least three cuts within the metal, away from its interfaces, with the spin current and
        its standard errors. The metal may lie on either side.
    interface : float
        Its position.
    emitted : float, optional
        The spin current that leaves the magnet toward this metal, before the interface.
    resistance_ratio : float, optional
        ρλ/(AR): the metal's resistivity times its spin-flip length, over the interface's
        resistance.

    Returns
    -------
    ~kwant_spinpump.results.SpinFlipFit
        The errors take the cuts for independent, so for one set of samples they are too small.

    Raises
    ------
    ValueError
        If there are too few points, or they lie on both sides of the interface.

    Warns
    -----
    ConvergenceWarning
        If the data do not fix a length.
    """
    x, y, sigma = checked_points(positions, currents, errors)
    depth = x - real_number(interface, "interface")
    if depth.min() < 0 < depth.max() or not y.any():
        raise ValueError("The cuts must lie on one side of interface=, and carry a current.")
    span, size = np.abs(depth).max(), y[np.abs(y).argmax()]
    (start, rate), covariance = curve_fit(
        lambda u, start, rate: start * np.exp(-rate * u),
        np.abs(depth) / span,
        y / size,
        (1, 1),
        sigma / sigma.max(),
    )
    start_error, rate_error = np.sqrt(np.diag(covariance))
    if not rate_error < rate:
        warn(
            "The data do not fix a spin-flip length: they do not decay, or are too noisy. Use a "
            "thicker metal, or more samples.",
            ConvergenceWarning,
        )
    entering = size * (start + np.array([0, start_error]))
    shares = entering / (np.nan if emitted is None else real_number(emitted, "emitted"))
    deltas = [_memory_loss(share, resistance_ratio) for share in shares]
    length = span / rate if rate > 0 else np.inf
    pairs = length, length * rate_error / abs(rate), entering[0], abs(size) * start_error
    losses = 1 - shares[0], np.ptp(shares), deltas[0], abs(deltas[1] - deltas[0])
    return SpinFlipFit(*map(float, (*pairs, *losses)))


def _memory_loss(share: float, resistance_ratio: float | None) -> float:
    if resistance_ratio is None or not share > 0:
        return np.nan
    ratio = positive_number(resistance_ratio, "resistance_ratio")

    def mismatch(delta: float) -> float:
        return float(np.cosh(delta) + ratio * delta * np.sinh(delta) - 1 / share)

    return float(brentq(mismatch, 0, np.arccosh(1 / share) + 1)) if share < 1 else 0.0


def checked_points(
    xs: ArrayLike, ys: ArrayLike, errors: ArrayLike | None, least: int = 3
) -> tuple[Array, Array, Array]:
    x, y = real_array(xs, "positions"), real_array(ys, "values")
    sigma = np.ones_like(y) if errors is None else real_array(errors, "errors")
    if not (x.ndim == 1 and x.shape == y.shape == sigma.shape and len(np.unique(x)) >= least):
        raise ValueError(f"A fit needs at least {least} positions, each with one value and error.")
    if np.any(sigma <= 0):
        raise ValueError("The errors must be positive. Leave them out for equal weights.")
    return x, y, sigma
