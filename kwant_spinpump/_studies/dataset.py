"""Results of a study as an `xarray.Dataset` that any NetCDF engine can store."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import optional
from .._warnings import warn
from .study import Study

Variables = list[tuple[str, str, Array]]  # Each with its name, and that of the value it is from.


class Report:
    """It checks the names before the work, and makes the dataset after it."""

    def __init__(self, study: Study, *, is_average: bool) -> None:
        self._xarray, self._study, self._is_average = optional("xarray", "study"), study, is_average
        self._warn_of_unstorable(study.axes)

    def check(self, values: dict[str, Array]) -> None:
        """With those of the first point."""
        shape = (2,) * self._is_average + (1,) * (
            len(self._study.axes) - (self._study.batch is not None)
        )
        self._named({name: np.zeros(shape + a.shape, a.dtype) for name, a in values.items()})
        self._warn_of_unstorable(values)

    def dataset(self, arrays: dict[str, Array], **attrs: Any) -> Any:
        study = self._study
        if study.failures:
            attrs["failures"] = "\n".join(study.failures)
        counts = [f"{name} at {count}" for name, count in study.not_a_number.items() if count]
        if counts and self._is_average:
            attrs["not_a_number"] = f"{', '.join(counts)} of {study.size} points"
            warn(
                f"The observable returned NaN for {attrs['not_a_number']}. The samples that hold "
                "them are left out of the average, which may bias it."
            )
        return self._xarray.Dataset(self._named(arrays), study.axes, attrs)

    def _named(self, arrays: dict[str, Array]) -> dict[str, tuple[list[str], Array]]:
        variables, axes = _real(arrays), list(self._study.axes)
        data, dimensions = [], set(axes)
        for name, value, array in _averaged(variables) if self._is_average else variables:
            own = [f"{value}_axis_{n}" for n in range(np.ndim(array) - len(axes))]
            # A value may share its name with an axis, as a returned energy would.
            data.append((f"{name}_value" if name in axes else name, ([*axes, *own], array)))
            dimensions.update(own)
        uses = Counter([*dimensions, *(name for name, _ in data)])
        if twice := [name for name, count in uses.items() if count > 1]:
            raise ValueError(
                f"The result would use the name(s) {twice} twice, since it adds _real, _imag, "
                "_error, _value and _axis_n to the observable's keys. Rename those keys."
            )
        return dict(data)

    def _warn_of_unstorable(self, names: Iterable[str]) -> None:
        if failing := [
            name
            for name in names
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and not self._stores(name)
        ]:
            warn(
                f"to_netcdf cannot store the name(s) {failing} here. Use ASCII letters, digits and "
                "_, or call rename on the result before you store it."
            )

    def _stores(self, name: str) -> bool:
        """That depends on the engines that are installed, so it is tried."""
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
            warnings.catch_warnings(action="ignore"),
        ):
            try:
                self._xarray.Dataset({name: 0.0}).to_netcdf(path := Path(folder, "trial.nc"))
                return name in self._xarray.load_dataset(path)
            except Exception:  # Each engine has its own.
                return False


def _real(arrays: dict[str, Array]) -> Variables:
    """Classic NetCDF has no complex numbers."""
    variables: Variables = []
    for name, array in arrays.items():
        if np.iscomplexobj(array):
            variables += [(f"{name}_real", name, array.real), (f"{name}_imag", name, array.imag)]
        else:
            variables.append((name, name, array))
    return variables


def _averaged(variables: Variables) -> Variables:
    """The mean over the first axis and its standard error, without the entries that are NaN."""
    result = []
    for name, value, array in variables:
        counts = (~np.isnan(array)).sum(0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = np.nansum(array, 0) / counts
            squares = np.where(np.isnan(array), 0, array - mean) ** 2
            error = np.sqrt(squares.sum(0) / np.maximum(counts - 1, 0) / counts)
        result += [(name, value, mean), (f"{name}_error", value, error)]
    return result
