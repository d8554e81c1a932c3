"""Sweeps, disorder averages and Brillouin-zone averages."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import integer, real_array
from .._warnings import ConvergenceWarning, warn
from ..pump import SpinPump
from .dataset import Report
from .lattice_rule import SHIFTS, shifted_lattices
from .study import Path, Study
from .task import Observable


def sweep(
    pump: SpinPump,
    observable: Observable,
    over: Mapping[str, ArrayLike],
    *,
    batch: str | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
    progress: bool = True,
) -> Any:
    """Evaluate an observable on a grid.

    Parameters
    ----------
    pump : SpinPump
    observable : callable
        ``observable(pump, **point)`` returns a number, an array, or a dict of those.
    over : dict
        The values of each axis. A parameter of the system is set in the pump. Any name that the
        observable takes, such as ``energy`` or ``cone_angle``, is passed to it.
    batch : str, optional
        An axis that the observable receives whole, and returns as its first axis. For the
        energies of a narrow device that is much faster.
    executor : optional
        A `concurrent.futures`-style executor, such as `local_executor`, or a Dask client.
    checkpoint : path, optional
        A file that receives each finished point. The same call resumes from it.
    progress : bool
        Show a progress bar once the work has taken two seconds.

    Returns
    -------
    xarray.Dataset
        The variable ``value``, or one for each key of the dict. A complex one is split into
        ``_real`` and ``_imag``. A point that fails is NaN, and is named in a warning.

    Raises
    ------
    ValueError
        If an axis is unknown, or the checkpoint belongs to another study.
    RuntimeError
        If every point fails.
    """
    study = Study(pump, observable, over, batch, [{}])
    report = Report(study, is_average=False)
    arrays = study.run(executor, checkpoint, progress, check=report.check)
    return report.dataset({name: array[0] for name, array in arrays.items()})


def disorder_average(
    pump: SpinPump,
    observable: Observable,
    over: Mapping[str, ArrayLike] | None = None,
    *,
    seeds: Iterable[int | str],
    parameter: str = "salt",
    batch: str | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
    progress: bool = True,
) -> Any:
    """Average an observable over disorder samples.

    Parameters
    ----------
    pump, observable, over, batch, executor, checkpoint, progress
        As for `sweep`.
    seeds : iterable of int or str
        One for each sample. ``str(seed)``, a salt for `kwant.digest`, is given to `parameter`.
    parameter : str
        The name of the system's parameter that selects the sample.

    Returns
    -------
    xarray.Dataset
        The means, each with its standard error in a variable that ends in ``_error``.

    Raises
    ------
    ValueError
        If an axis is unknown, or the checkpoint belongs to another study.
    RuntimeError
        If every point fails.
    """
    salts = _salts(seeds)
    study = Study(pump, observable, over, batch, [{parameter: salt} for salt in salts])
    report = Report(study, is_average=True)
    arrays = study.run(executor, checkpoint, progress, check=report.check)
    return report.dataset(arrays, seeds=" ".join(salts))


def _salts(seeds: Iterable[int | str]) -> list[str]:
    listed = list(seeds) if isinstance(seeds, Iterable) and not isinstance(seeds, str) else [None]
    if not all(isinstance(seed, str | numbers.Integral) for seed in listed):
        raise TypeError("seeds must list integers or strings, such as seeds=range(100).")
    salts = [str(seed) for seed in listed]
    if len(set(salts)) < max(2, len(salts)):
        raise ValueError("A standard error needs at least two seeds, all different.")
    return salts


def brillouin_average(
    pump: SpinPump,
    observable: Observable,
    over: Mapping[str, ArrayLike] | None = None,
    *,
    points: int = 1024,
    periods: Mapping[str, ArrayLike] | None = None,
    seeds: Iterable[int | str] | None = None,
    parameter: str = "salt",
    batch: str | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
    progress: bool = True,
) -> Any:
    """An observable per area of an infinite interface: ∫ dᵈk/(2π)ᵈ over the transverse momenta.

    Parameters
    ----------
    pump, observable, over, batch, executor, checkpoint, progress
        As for `sweep`.
    points : int
        The number of momenta, rounded up to a multiple of 8, or of the number of seeds.
    periods : dict, optional
        Each momentum's name with its period in real space. A momentum is the phase across its
        period, as in `kwant.wraparound`, from which they are read by default.
    seeds, parameter : optional
        As for `disorder_average`. Each sample then gets its own share of the momenta, and the one
        error covers both.

    Returns
    -------
    xarray.Dataset
        Values per unit of the lattice's area (or length), each with its standard error in a
        variable that ends in ``_error``. ``attrs["cell_area"]`` turns them into values per cell.

    Raises
    ------
    ValueError
        If an axis is unknown, or the checkpoint belongs to another study.
    RuntimeError
        If every point fails.

    Warns
    -----
    ConvergenceWarning
        If every value is 0, as when the momenta miss a small Fermi surface.
    """
    periods = pump.periods if periods is None else periods
    if not periods:
        if found := sorted(pump.parameters & {"k_x", "k_y", "k_z"}):
            raise ValueError(
                f"The system has the momenta {found}, but not their periods, "
                "since no hopping depends on them. Give them as periods={name: vector}."
            )
        raise ValueError(
            "The device is not from kwant.wraparound, or its momenta were renamed. Name them with "
            "periods={name: vector}."
        )
    if strays := sorted(pump.parameters & {"k_x", "k_y", "k_z"} - periods.keys()):
        raise ValueError(
            f"A lead has the momenta {strays}, but the device has {list(periods)}. Give them the "
            "same names, with wraparound's coordinate_names= or the same order of periods."
        )
    vectors = real_array([np.ravel(period) for period in periods.values()], "periods")
    if not (area := np.sqrt(abs(np.linalg.det(vectors @ vectors.T)))) > 0:
        raise ValueError("The periods must be linearly independent.")
    salts = [] if seeds is None else _salts(seeds)
    if integer(points, "points") < (copies := len(salts) or SHIFTS):
        raise ValueError(f"points must be at least {copies}.")
    samples = [
        dict(zip(periods, phase, strict=True)) | ({parameter: salts[copy]} if salts else {})
        for copy, phases in enumerate(shifted_lattices(copies, -(-points // copies), len(periods)))
        for phase in phases.tolist()
    ]
    varied = set(over or ()) if isinstance(over, Mapping | None) else set()
    if (
        isinstance(pump, SpinPump)
        and not (salts or varied & pump.parameters)
        and periods.keys() <= pump.periods.keys() & pump.parameters
    ):
        pump = pump._over_momenta(list(periods), len(samples))
    study = Study(pump, observable, over, batch, samples)
    report = Report(study, is_average=True)
    # A momentum that failed spoils its copy of the lattice, which is then left out.
    means = {
        name: array.reshape(copies, -1, *array.shape[1:]).mean(1) / area
        for name, array in study.run(executor, checkpoint, progress, check=report.check).items()
    }
    if not any(map(np.any, means.values())):
        warn(
            f"All {len(samples)} momenta gave 0. Unless the leads are closed, their Fermi surface "
            "lies between those momenta. Raise points.",
            ConvergenceWarning,
        )
    attrs = {"seeds": " ".join(salts)} if salts else {}
    return report.dataset(means, cell_area=area, points=len(samples), **attrs)
