"""Results of a study as an `xarray.Dataset` that any NetCDF engine can store."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import optional
from .study import Study


def real_variables(arrays: dict[str, Array]) -> dict[str, tuple[str, Array]]:
    """Each variable with the name of its value. Classic NetCDF has no complex numbers."""
    variables: dict[str, tuple[str, Array]] = {}
    for name, array in arrays.items():
        if np.iscomplexobj(array):
            variables |= {f"{name}_real": (name, array.real), f"{name}_imag": (name, array.imag)}
        else:
            variables[name] = name, array
    return variables


def averaged(variables: dict[str, tuple[str, Array]]) -> dict[str, tuple[str, Array]]:
    """The mean over the first axis and its standard error, without the entries that are NaN."""
    result = {}
    for name, (value, array) in variables.items():
        valid = np.ma.masked_array(array, np.isnan(array))
        error = valid.std(0, ddof=1) / np.ma.sqrt(valid.count(0))
        for key, masked in ((name, valid.mean(0)), (f"{name}_error", error)):
            result[key] = value, np.ma.filled(masked, np.nan)
    return result


def dataset(study: Study, variables: dict[str, tuple[str, Array]], **attrs: Any) -> Any:
    data = {}
    for name, (value, array) in variables.items():
        own = [f"{value}_axis_{n}" for n in range(np.ndim(array) - len(study.axes))]
        # A value may share its name with an axis, as a returned energy would.
        data[f"{name}_value" if name in study.axes else name] = [*study.axes, *own], array
    if study.failures:
        attrs["failures"] = "\n".join(study.failures)
    return optional("xarray", "study").Dataset(data, study.axes, attrs)
