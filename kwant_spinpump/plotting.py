"""Pictures of devices and results. They need matplotlib, which the extra ``plot`` provides."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import kwant
import numpy as np
from scipy.spatial import KDTree

from ._arrays import Array, largest
from ._checks import Axis, describe_direction, optional
from ._device.spin_parts import SpinParts
from ._tolerances import MISMATCH
from .pump import SpinPump
from .results import Currents, DecayFit, LocalQuantities, Profile

__all__ = ["device", "profile", "spectrum", "spin_current", "spin_density", "sweep", "texture"]

_MAGNET, _NORMAL, _LEAD = "#d1495b", "#9aa5b1", "#00798c"


class _Canvas:
    def __init__(
        self, ax: Any, file: Any, show: bool, size: tuple[float, float] = (6, 3.6)
    ) -> None:
        self._file, self._show = file, show and ax is None and file is None
        if ax is None:
            # Only a figure that is shown belongs to pyplot, which would keep it alive.
            module, name = ("pyplot", "figure") if self._show else ("figure", "Figure")
            create = getattr(optional(f"matplotlib.{module}", "plot"), name)
            ax = create(figsize=size, layout="constrained").add_subplot()
        self.ax = ax

    def finish(self, xlabel: str, ylabel: str) -> Any:
        self.ax.set(xlabel=xlabel, ylabel=ylabel)
        if self._file is not None:
            self.ax.figure.savefig(self._file, dpi=150)
        if self._show:
            optional("matplotlib.pyplot", "plot").show()
        return self.ax.figure

    def finish_map(self) -> Any:
        self.ax.set_aspect("equal")
        return self.finish("x [lattice units]", "y [lattice units]")


def _plane(sites: Any) -> Array:
    """Positions (site, 2). A chain gets y = 0, and a solid is seen along z."""
    return np.array([[*site.pos, 0][:2] for site in sites]).reshape(-1, 2)


def _spacing(places: Array) -> float:
    """The typical distance to the nearest site that is not drawn in the same place."""
    grain = MISMATCH * np.ptp(places, axis=0).max()
    if not grain:
        return 1
    apart = np.unique(np.round(places / grain), axis=0)
    return float(grain * np.median(KDTree(apart).query(apart, 2)[0][:, 1]))


def _component(result: Currents | LocalQuantities, axis: Axis | None) -> str:
    direction = result._direction(axis)
    return "xyz"[direction.argmax()] if direction.max() == 1 else describe_direction(direction)


def device(pump: SpinPump, *, ax: Any = None, file: Any = None, show: bool = True) -> Any:
    """The sites and the numbered leads, with all that precesses in red.

    Parameters
    ----------
    pump : SpinPump
    ax, file, show
        As for Kwant's plotters. The figure is shown only if neither `ax` nor `file` is given.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas, syst = _Canvas(ax, file, show), pump.syst
    ax, places = canvas.ax, _plane(syst.sites)
    bonds = places[np.array([bond for bond in syst.graph if bond[0] < bond[1]], int).reshape(-1, 2)]
    lines = optional("matplotlib.collections", "plot").LineCollection
    ax.add_collection(lines(bonds, colors=_NORMAL, linewidths=0.5, zorder=0))
    spacing = _spacing(places)
    size = min(40, (250 / (np.ptp(places, axis=0).max() / spacing + 8)) ** 2 / 3)
    is_magnet = np.isin(np.arange(len(places)), pump.magnetic_sites)
    ax.scatter(*places[~is_magnet].T, size, _NORMAL, linewidths=0, label="static")
    ax.scatter(*places[is_magnet].T, size, _MAGNET, linewidths=0, label="precessing")
    for number, (lead, contact) in enumerate(zip(syst.leads, syst.lead_interfaces, strict=True)):
        color = _MAGNET if number in pump.magnetic_leads else _LEAD
        cells = [places[contact]]
        if hasattr(lead, "symmetry"):
            last = lead.symmetry.which(syst.sites[contact[0]])[0]
            cell = lead.sites[: lead.cell_size]
            cells = [_plane(lead.symmetry.act((last + n,), s) for s in cell) for n in (1, 2, 3)]
        for n, positions in enumerate(cells):
            ax.scatter(*positions.T, size, color, alpha=0.7 / (n + 1), linewidths=0)
        box = {"boxstyle": "circle", "facecolor": "white", "edgecolor": color}
        ax.text(*cells[-1].mean(0), str(number), color=color, ha="center", va="center", bbox=box)
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        markerscale=(40 / size) ** 0.5,
    )
    if not np.ptp(places[:, 1]):
        ax.set_ylim(places[0, 1] + np.array([-1, 1]) * (spacing + np.ptp(places[:, 0]) / 20))
    return canvas.finish_map()


def texture(pump: SpinPump, *, ax: Any = None, file: Any = None, show: bool = True) -> Any:
    """The direction of the on-site exchange at rest: arrows for m_x and m_y, and colour for m_z.

    Parameters
    ----------
    pump : SpinPump
        It needs no `Magnet`.
    ax, file, show
        As for `device`.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If no site has an exchange.
    """
    device = pump._system.device
    parts = SpinParts.of(device.hamiltonian, device.geometry.orbitals)
    fields = -parts.field(parts.exchange).T
    sizes = np.linalg.norm(fields, axis=1)
    if not (shown := sizes > 10 * parts.noise).any():
        raise ValueError("No site has an on-site exchange, so there is no texture. Check spin=.")
    canvas, places = _Canvas(ax, file, show), _plane(pump.syst.sites)
    places, spacing = places[shown], _spacing(places)
    x, y, z = fields[shown].T / sizes[shown]
    size = (250 / (np.ptp(places, axis=0).max() / spacing + 2)) ** 2 / 2
    dots = canvas.ax.scatter(*places.T, size, z, cmap="coolwarm", vmin=-1, vmax=1, linewidths=0)
    canvas.ax.quiver(
        *places.T, x, y, pivot="middle", scale=1.1 / spacing, scale_units="xy", angles="xy"
    )
    canvas.ax.update_datalim([places.min(0) - spacing, places.max(0) + spacing])
    canvas.ax.figure.colorbar(dots, cax=canvas.ax.inset_axes([1.03, 0, 0.03, 1]), label="$m_z$")
    return canvas.finish_map()


@contextmanager
def _quiet_kwant() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "plotly is not available")  # Kwant says so needlessly.
        yield


def _check_map(pump: SpinPump, local: LocalQuantities) -> None:
    if len(local.charge_density()) != len(pump.syst.sites):
        raise ValueError("local belongs to another system. Pass the pump that computed it.")
    if len(pump.syst.sites[0].pos) != 2:
        raise ValueError("A map needs a system in two dimensions. Use plotting.profile instead.")


def _color_bar(ax: Any, label: str) -> None:
    ax.figure.colorbar(ax.images[-1], cax=ax.inset_axes([1.03, 0, 0.03, 1]), label=label)


def spin_current(
    pump: SpinPump,
    local: LocalQuantities,
    axis: Axis | None = None,
    *,
    unit: str = "t",
    ax: Any = None,
    file: Any = None,
    show: bool = True,
    **options: Any,
) -> Any:
    """A map of the dc spin current.

    Parameters
    ----------
    pump : SpinPump
    local : ~kwant_spinpump.results.LocalQuantities
        From that pump.
    axis : "x", "y", "z" or vector, optional
        The spin component, by default along the magnet's axis.
    unit : str
        The name of the Hamiltonian's unit, for the labels.
    ax, file, show
        As for Kwant's plotters. The figure is shown only if neither `ax` nor `file` is given.
    options
        They go to `kwant.plotter.current`.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If the system is not two-dimensional, or `local` belongs to another.
    """
    _check_map(pump, local)
    canvas, current = _Canvas(ax, file, show), local.spin_current(axis)
    # With spin-orbit coupling the two ends of a bond see different spin currents.
    number = {bond: n for n, bond in enumerate(pump.syst.graph)}
    current = (current - current[[number[b, a] for a, b in number]]) / 2
    has_bar = options.pop("colorbar", True)
    with _quiet_kwant():
        kwant.plotter.current(pump.syst, current, ax=canvas.ax, colorbar=False, **options)
    if has_bar:
        _color_bar(
            canvas.ax, f"current density of $S_{{{_component(local, axis)}}}$ [{unit}/length]"
        )
    return canvas.finish_map()


def spin_density(
    pump: SpinPump,
    local: LocalQuantities,
    axis: Axis | None = None,
    *,
    ax: Any = None,
    file: Any = None,
    show: bool = True,
    **options: Any,
) -> Any:
    """A map of the dc spin accumulation, which integrates to the total spin.

    Parameters
    ----------
    pump : SpinPump
    local : ~kwant_spinpump.results.LocalQuantities
        From that pump.
    axis : "x", "y", "z" or vector, optional
        The spin component, by default along the magnet's axis.
    ax, file, show
        As for Kwant's plotters. The figure is shown only if neither `ax` nor `file` is given.
    options
        They go to `kwant.plotter.density`.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If the system is not two-dimensional, or `local` belongs to another.
    """
    _check_map(pump, local)
    canvas = _Canvas(ax, file, show)
    options = {"cmap": "RdBu_r", "background": "white"} | options
    has_bar, width = options.pop("colorbar", True), options.pop("relwidth", 0.05)
    spin = local.spin_density(axis)
    with _quiet_kwant():
        (field, box), (of_ones, _) = (
            kwant.plotter.interpolate_density(pump.syst, values, width)
            for values in (spin, np.ones(len(spin)))
        )
        # Kwant scales its bumps as it does a current's, so they are made to integrate to 1.
        weight = of_ones.sum() * np.ptp(box, axis=1).prod() / of_ones.size / len(spin)
        kwant.plotter.scalarplot(field / weight, box, ax=canvas.ax, colorbar=False, **options)
    if not options.keys() & {"vmin", "vmax"}:
        image = canvas.ax.images[-1]
        image.set_clim(np.array([-1, 1]) * (largest(np.ma.compressed(image.get_array())) or 1))
    if has_bar:
        _color_bar(canvas.ax, f"density of $S_{{{_component(local, axis)}}}$ [ħ/area]")
    return canvas.finish_map()


def profile(
    profile: Profile,
    fit: DecayFit | None = None,
    *,
    unit: str = "t",
    ax: Any = None,
    file: Any = None,
    show: bool = True,
) -> Any:
    """The current along the sample, with a fit of its decay. A harmonic shows its magnitude.

    Parameters
    ----------
    profile : ~kwant_spinpump.results.Profile
    fit : ~kwant_spinpump.results.DecayFit, optional
    unit : str
        The name of the Hamiltonian's unit, for the labels.
    ax, file, show
        As for Kwant's plotters. The figure is shown only if neither `ax` nor `file` is given.

    Returns
    -------
    matplotlib.figure.Figure
    """
    canvas, current = _Canvas(ax, file, show), profile.current
    (points,) = canvas.ax.plot(
        profile.positions, abs(current) if np.iscomplexobj(current) else current, "."
    )
    if fit is not None:
        x = np.linspace(fit.start, fit.stop, 400)
        label = f"decay length {fit.length:.3g} ± {fit.length_error:.2g}"
        canvas.ax.plot(x, fit(x), color=points.get_color(), label=label)
        canvas.ax.legend()
    canvas.ax.axhline(0, color=_NORMAL, linewidth=0.5)
    per = "" if profile.quantity == "spin" else "/ħ"
    return canvas.finish("position [lattice units]", f"{profile.quantity} current [{unit}{per}]")


def spectrum(
    currents: Currents,
    lead: int,
    components: tuple[str, ...] | None = None,
    *,
    unit: str = "t",
    ax: Any = None,
    file: Any = None,
    show: bool = True,
) -> Any:
    """The magnitude of each harmonic of the currents into `lead`, down to 1e-10 of the largest.

    Parameters
    ----------
    currents : ~kwant_spinpump.results.Currents
    lead : int
    components : tuple of str, optional
        Among "charge", "x", "y" and "z". By default all that this lead has.
    unit : str
        The name of the Hamiltonian's unit, for the labels.
    ax, file, show
        As for Kwant's plotters. The figure is shown only if neither `ax` nor `file` is given.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If the currents belong to several energies.
    """
    if np.ndim(currents.error):
        raise ValueError("A spectrum needs currents at a single energy.")
    if components is None:
        components = ("charge", "x", "y", "z") if currents._takes_spin(lead) else ("charge",)
    orders = range(currents.harmonics + 1)
    sizes = np.abs(
        [
            [
                currents.charge(lead, k) if c == "charge" else currents.spin(lead, c, k)
                for k in orders
            ]
            for c in components
        ]
    )
    canvas = _Canvas(ax, file, show)
    for name, row, marker in zip(components, sizes, cycle("osx^"), strict=False):
        shown = np.where(row > 1e-10 * sizes.max(), row, np.nan)
        canvas.ax.plot(
            orders,
            shown,
            f"{marker}-",
            fillstyle="none",
            label=name if name == "charge" else f"spin {name}",
        )
    canvas.ax.set(xticks=orders, xlim=(-0.4, currents.harmonics + 0.4))
    canvas.ax.set(yscale="log" if sizes.any() else "linear")
    canvas.ax.legend()
    return canvas.finish("harmonic k", f"$|I_k|$ [spin: {unit}, charge: {unit}/ħ]")


def sweep(
    data: Any,
    variable: str | None = None,
    *,
    label: str | None = None,
    unit: str = "t",
    ax: Any = None,
    file: Any = None,
    show: bool = True,
) -> Any:
    """A variable of a study against its first axis, with a band of one standard error.

    A second axis gives one curve for each of its values. The attribute ``units`` of a variable or
    an axis goes into its label. Energies, frequencies, temperatures and angles need none.

    Parameters
    ----------
    data : xarray.Dataset
    variable : str, optional
        By default the first.
    label : str, optional
        For the legend.
    unit : str
        The name of the Hamiltonian's unit, for the labels.
    ax, file, show
        As for Kwant's plotters. The figure is shown only if neither `ax` nor `file` is given.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If the variable does not have one or two axes.
    """
    variable = variable or next(iter(data.data_vars))
    if variable not in data.data_vars or data[variable].ndim not in (1, 2):
        raise ValueError(
            f"Choose a variable among {list(data.data_vars)} that has one or two axes. "
            "Select along the others with data.sel(...)."
        )
    canvas, (along, *others) = _Canvas(ax, file, show), data[variable].dims
    curves = {label: data}
    if others:
        curves = {
            f"{others[0]} = {value}": data.isel({others[0]: n})
            for n, value in enumerate(data[others[0]].values)
        }
    for name, curve in curves.items():
        x, y = curve[along].values, curve[variable].values
        (line,) = canvas.ax.plot(x, y, label=name)
        if f"{variable}_error" in curve:
            error = curve[f"{variable}_error"].values
            canvas.ax.fill_between(
                x, y - error, y + error, color=line.get_color(), alpha=0.25, linewidth=0
            )
    if any(curves):
        canvas.ax.legend()
    known = dict.fromkeys(["energy", "frequency", "temperature"], unit) | {
        "cone_angle": "rad",
        "phase": "rad",
    }

    def title(name: str) -> str:
        units = data[name].attrs.get("units", known.get(name))
        return data[name].attrs.get("long_name", name.replace("_", " ")) + (
            f" [{units}]" if units else ""
        )

    return canvas.finish(title(along), title(variable))
