"""What the methods of a stack return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from ..plotting import _Canvas
from ..results import DampingBudget
from ..results._table import Result


@dataclass(frozen=True, repr=False, eq=False)
class Conductances(Result):
    """In channels per nm². One channel is e²/h, so 25.81 of them are 10¹⁵ Ω⁻¹m⁻².

    Attributes
    ----------
    up, down : float
        The transmission of what enters from the first end with each spin.
    sharvin : array
        The open channels of each end, (end, spin).
    up_error, down_error, sharvin_error
        Their standard errors.
    """

    up: float
    down: float
    sharvin: Array
    up_error: float
    down_error: float
    sharvin_error: Array
    _mixing: tuple[complex, complex] | None
    _names: tuple[str, str]
    _note: str

    @property
    def mixing(self) -> complex:
        """g↑↓ into the first end that is not magnetic."""
        return self._mixing_with_error()[0]

    @property
    def mixing_error(self) -> complex:
        """The standard errors of its real and of its imaginary part."""
        return self._mixing_with_error()[1]

    def _mixing_with_error(self) -> tuple[complex, complex]:
        if self._mixing is None:
            raise ValueError("Both ends are magnetic, so none receives spin. Use damping().")
        return self._mixing

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows: list[tuple[str, Any, Any]]
        rows = [("G↑", self.up, self.up_error), ("G↓", self.down, self.down_error)]
        if self._mixing is not None:
            g, error = self._mixing
            rows += [("Re g↑↓", g.real, error.real), ("Im g↑↓", g.imag, error.imag)]
        for end, spin in np.ndindex(2, 2):
            name = f"Sharvin {self._names[end]} {'↑↓'[spin]}"
            rows.append((name, self.sharvin[end, spin], self.sharvin_error[end, spin]))
        shown = [(name, f"{value:.4g}", f"{error:.1g}") for name, value, error in rows]
        return "Conductances", [("quantity", "value [1/nm²]", "error"), *shown], self._note


@dataclass(frozen=True, repr=False, eq=False)
class StackDamping(DampingBudget):
    """A `~kwant_spinpump.results.DampingBudget` in ħ per nm². As an array it is its tensor.

    The ends are the leads 0 and 1. 4π `total` is the effective g↑↓ that a linewidth measures.

    Attributes
    ----------
    tensor_error : array
    total_error, carried_error, lost_error : float
        Standard errors.
    """

    tensor_error: Array
    total_error: float
    carried_error: float
    lost_error: float
    _note: str

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.tensor, dtype)

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        parts = [
            ("into the normal ends", self.carried, self.carried_error),
            ("lost on the way", self.lost, self.lost_error),
            ("total", self.total, self.total_error),
        ]
        rows = [(name, f"{d:.4g}", f"{e:.1g}", f"{4 * np.pi * d:.4g}") for name, d, e in parts]
        return "Damping", [("part", "D [ħ/nm²]", "error", "4πD [ħ/nm²]"), *rows], self._note


@dataclass(frozen=True, repr=False, eq=False)
class LayerCurrents(Result):
    """The pumped dc spin current between atomic layers, counted along the normal.

    Attributes
    ----------
    positions : array
        Of the cuts, in Å from the first interface.
    current, error : array
        4π I_dc/(Ω sin²θ) in 1/nm², which in a normal end is ±Re g↑↓, and its standard error.
    layers : tuple of str
        The material that follows each cut.
    """

    positions: Array
    current: Array
    error: Array
    layers: tuple[str, ...]
    _note: str

    def plot(self, *, ax: Any = None, file: Any = None, show: bool = True) -> Any:
        """A figure of the current. `ax`, `file` and `show` are as in `kwant_spinpump.plotting`."""
        canvas = _Canvas(ax, file, show)
        canvas.ax.errorbar(self.positions, self.current, self.error, fmt=".-")
        changes = [n for n, name in enumerate(self.layers) if n == 0 or name != self.layers[n - 1]]
        for cut in changes:
            canvas.ax.axvline(self.positions[cut], color="grey", linewidth=0.5)
            place = (self.positions[cut], 1), ("data", "axes fraction")
            canvas.ax.annotate(f" {self.layers[cut]}", place[0], xycoords=place[1], va="bottom")
        return canvas.finish("position [Å]", r"$4\pi I/(\Omega\sin^2\theta)$ [1/nm²]")

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows = zip(self.positions, self.layers, self.current, self.error, strict=True)
        shown = [
            (f"{z:.2f}", name, f"{value:.4g}", f"{error:.1g}") for z, name, value, error in rows
        ]
        heading = "position [Å]", "before", "current [1/nm²]", "error"
        return "Spin current", [heading, *shown[:: -(-len(shown) // 12)]], self._note


@dataclass(frozen=True, repr=False, eq=False)
class ZoneMap(Result):
    """Channels at each momentum of a grid over one reciprocal cell.

    Attributes
    ----------
    momenta : array
        (n, n, 2), in 1/Å, along the first lateral period and across it.
    up, down, mixing, damping : array
        (n, n): the two transmissions, g↑↓ (NaN between two magnets), and the mean of D across the
        axis.
    sharvin : array
        (n, n, end, spin)
    """

    momenta: Array
    up: Array
    down: Array
    mixing: Array
    damping: Array
    sharvin: Array
    _reciprocal: Array

    def plot(
        self, quantity: str = "mixing", *, ax: Any = None, file: Any = None, show: bool = True
    ) -> Any:
        """The figure of "up", "down", "damping" or the real part of "mixing" as `quantity`.

        `ax`, `file` and `show` are as in `kwant_spinpump.plotting`.
        """
        labels = {"mixing": "Re g↑↓", "up": "T↑", "down": "T↓", "damping": "D [ħ]"}
        if quantity not in labels:
            raise ValueError(f"The quantity {quantity!r} is unknown. Choose among {list(labels)}.")
        canvas, values = _Canvas(ax, file, show, (4.6, 3.8)), getattr(self, quantity).real
        copies = (np.indices((3, 3)).reshape(2, -1).T - 1) @ self._reciprocal
        for momenta in self.momenta + copies[:, None, None]:
            mesh = canvas.ax.pcolormesh(
                *np.moveaxis(momenta, -1, 0), values, shading="gouraud", rasterized=True
            )
        reach = 0.6 * np.linalg.norm(self._reciprocal, axis=1).max()
        canvas.ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        canvas.ax.figure.colorbar(mesh, ax=canvas.ax, label=labels[quantity])
        return canvas.finish("$k_1$ [1/Å]", "$k_2$ [1/Å]")

    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        rows = [("up", self.up), ("down", self.down), ("Re mixing", self.mixing.real)]
        return f"A map of {self.up.size} momenta", [("quantity", "channels"), *rows], ""
