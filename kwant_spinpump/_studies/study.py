"""A grid of points with samples at each: checked, run, resumed and gathered into arrays."""

from __future__ import annotations

import importlib.util
import inspect
import os
from collections.abc import Mapping
from contextlib import nullcontext
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, largest
from .._checks import optional
from .._progress import progress_bar
from .._warnings import ConvergenceWarning, SpinPumpWarning, warn
from .checkpoint import Checkpoint, identity
from .execution import Runner
from .task import Observable, Outcome, Point, Subject, Task

Path = str | os.PathLike[str]
_REPRODUCIBLE = 1e-6


class Study:
    def __init__(
        self,
        pump: Subject,
        observable: Observable,
        over: Mapping[str, ArrayLike] | None,
        batch: str | None,
        samples: list[Point],
    ) -> None:
        if not (isinstance(pump, Subject) and callable(observable)):
            raise TypeError(
                "A study takes a SpinPump or Stack, then a function observable(pump, ...)."
            )
        if not isinstance(over, Mapping | None):
            raise TypeError('over must be a dict, such as {"energy": energies}.')
        self._pump, self._samples = pump, len(samples)
        self.axes = {name: _axis(name, values) for name, values in (over or {}).items()}
        if twice := self.axes.keys() & samples[0].keys():
            raise ValueError(f"{sorted(twice)} is averaged over. Take it out of over=.")
        if batch is not None and (batch not in self.axes or batch in pump.parameters):
            raise ValueError("batch must name an axis of over= that is no parameter of the system.")
        self._whole = {} if batch is None else {batch: self.axes[batch]}
        self._task = Task(pump, observable, self._arguments(observable, samples[0]), self._whole)
        # The system's parameters vary slowest, so that neighbouring points share a pump.
        self._order = sorted(
            self.axes.keys() - {batch}, key=lambda n: (n not in pump.parameters, n)
        )
        grid = list(product(*(self.axes[name].tolist() for name in self._order)))
        self._points = [dict(zip(self._order, at, strict=True)) | s for s in samples for at in grid]
        self.failures: list[str] = []

    def _arguments(self, observable: Observable, sample: Point) -> set[str]:
        """The names that the observable takes."""
        names, signature = {*self.axes, *sample}, inspect.signature(observable)
        takes_all = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        taken = names if takes_all else names & signature.parameters.keys()
        if unused := names - taken - self._pump.parameters:
            known = sorted(self._pump.parameters)
            raise ValueError(
                f"{sorted(unused)} is neither an argument of the observable nor among the system's "
                f"parameters{f' {known}' if known else ', which are none'}. Check the spelling."
            )
        try:
            signature.bind(self._pump, **dict.fromkeys(taken))
        except TypeError as error:
            raise TypeError(
                f"The observable does not fit: {error}. Add that name to over=."
            ) from None
        return taken

    def run(
        self, executor: Any, checkpoint: Path | None, progress: bool, *, strict: bool = False
    ) -> dict[str, Array]:
        """Arrays (sample, axes…, the value's own axes…), with NaN at the points that failed.

        With `strict`, a point that fails ends the study.
        """
        runner, outcomes, store = Runner(self._task, executor), dict[int, Outcome](), None
        # One BLAS thread everywhere keeps the rounding the same for any number of workers.
        has_control = importlib.util.find_spec("threadpoolctl") is not None
        with (
            optional("threadpoolctl", "study").threadpool_limits(1)
            if has_control
            else nullcontext()
        ):
            if checkpoint is not None:
                store = Checkpoint(checkpoint, identity(self._pump, self._points, self._whole))
                self._check_stored(store, runner)
                outcomes |= store.outcomes
            todo = {n: point for n, point in enumerate(self._points) if n not in outcomes}
            total = len(self._points)
            with progress_bar(total, enabled=progress, initial=len(outcomes)) as bar:
                for index, outcome in runner.run(todo):
                    if strict and outcome.failure is not None:
                        raise RuntimeError(f"A part of the work failed:\n{outcome.failure}")
                    outcomes[index] = outcome
                    if store is not None and outcome.failure is None:
                        store.append(index, outcome)
                    bar.update()
        return self._gather([outcomes[index] for index in range(total)])

    def _check_stored(self, store: Checkpoint, runner: Runner) -> None:
        """No fingerprint sees into functions, so the largest and the last point are recomputed."""
        if not (stored := store.outcomes):
            return
        biggest = max(stored, key=lambda n: max(map(largest, stored[n].values.values())))
        for index, outcome in runner.run({n: self._points[n] for n in {biggest, max(stored)}}):
            where, old, new = _describe(self._points[index]), stored[index].values, outcome.values
            if outcome.failure is not None:
                raise RuntimeError(f"The stored point {where} now fails:\n{outcome.failure}")
            if not _agree(old, new):
                raise store.refusal(f"the point {where} now gives another result")

    def _gather(self, outcomes: list[Outcome]) -> dict[str, Array]:
        first = next((outcome.values for outcome in outcomes if outcome.failure is None), None)
        if first is None:
            where = _describe(self._points[0])
            raise RuntimeError(f"Every point failed. At {where}:\n{outcomes[0].failure}")
        blank = {name: np.full_like(array, np.nan) * array for name, array in first.items()}
        rows, notes = [], dict[tuple[str, bool], list[Point]]()
        for point, outcome in zip(self._points, outcomes, strict=True):
            failure = outcome.failure
            if failure is None and _shapes(outcome.values) != _shapes(first):
                failure = f"It returned {_shapes(outcome.values)}, and others {_shapes(first)}."
            if failure is not None:
                self.failures.append(f"{_describe(point)}: {failure.strip().splitlines()[-1]}")
            rows.append(blank if failure is not None else outcome.values)
            for note in dict.fromkeys(outcome.warnings):
                notes.setdefault(note, []).append(point)
        self._report(notes)

        names = [*self._order, *self._whole]
        shape = self._samples, *(len(self.axes[name]) for name in self._order)
        places = [1 + names.index(name) for name in self.axes]
        return {
            name: np.moveaxis(
                np.array([row[name] for row in rows]).reshape(*shape, *array.shape),
                places,
                range(1, len(places) + 1),
            )
            for name, array in first.items()
        }

    def _report(self, notes: dict[tuple[str, bool], list[Point]]) -> None:
        for (message, about_convergence), points in notes.items():
            category = ConvergenceWarning if about_convergence else SpinPumpWarning
            warn(f"At {len(points)} point(s), first at {_describe(points[0])}: {message}", category)
        if self.failures:
            shown = "\n".join(self.failures[:5])
            warn(
                f"{len(self.failures)} of {len(self._points)} points failed, and the others are "
                f"kept. The result's attrs['failures'] lists them all.\n{shown}"
            )


def _axis(name: str, values: ArrayLike) -> Array:
    axis = np.asarray(values)
    if axis.ndim != 1 or not len(axis) or axis.dtype.kind not in "biufU":
        raise ValueError(
            f"over[{name!r}] must be a list of real numbers or of strings, and not empty. "
            "Build vectors and Precession objects from such numbers inside the observable."
        )
    return axis


def _shapes(values: dict[str, Array]) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in values.items()}


def _agree(old: dict[str, Array], new: dict[str, Array]) -> bool:
    # A value that is only rounding is judged beside the others.
    noise = 1e-12 * max(largest(np.nan_to_num(array)) for array in old.values())
    return _shapes(old) == _shapes(new) and all(
        np.allclose(
            new[name], a, 0, noise + _REPRODUCIBLE * largest(np.nan_to_num(a)), equal_nan=True
        )
        for name, a in old.items()
    )


def _describe(point: Point) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in point.items()) or "(the only one)"
