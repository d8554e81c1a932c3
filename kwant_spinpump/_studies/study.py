"""A grid of points with samples at each: checked, run, resumed and gathered into arrays."""

from __future__ import annotations

import importlib.util
import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from itertools import chain, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._checks import optional
from .._progress import progress_bar
from .._warnings import ConvergenceWarning, SpinPumpWarning, warn
from .checkpoint import Checkpoint, identity
from .execution import Runner
from .recognition import differing, may_be_rounding, shapes, worth_recomputing
from .task import Observable, Outcome, Point, Subject, Task

Path = str | os.PathLike[str]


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
        self.batch, self.size = batch, len(self._points)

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
        self,
        executor: Any,
        checkpoint: Path | None,
        progress: bool,
        *,
        strict: bool = False,
        check: Callable[[dict[str, Array]], None] = lambda values: None,
    ) -> dict[str, Array]:
        """Arrays (sample, axes…, the value's own axes…), with NaN at the points that failed.

        With `strict`, a point that fails ends the study. `check` sees the first values, before the
        rest is computed.
        """
        runner = Runner(self._task, executor, [self._points[0], self._points[-1]])
        with ExitStack() as stack:
            # One BLAS thread everywhere keeps the rounding the same for any number of workers.
            if importlib.util.find_spec("threadpoolctl") is not None:
                stack.enter_context(optional("threadpoolctl", "study").threadpool_limits(1))
            outcomes, store = dict[int, Outcome](), None
            if checkpoint is not None:
                store = stack.enter_context(closing(Checkpoint(checkpoint)))
                store.read(identity(self._pump, self._points, self._whole), runner.fingerprint)
                self._check_stored(store, runner)
                outcomes |= store.outcomes
            if is_checked := bool(outcomes):
                check(next(iter(outcomes.values())).values)
            todo = {n: point for n, point in enumerate(self._points) if n not in outcomes}
            bar = stack.enter_context(
                progress_bar(len(self._points), enabled=progress, initial=len(outcomes))
            )
            for group in stack.enter_context(closing(runner.run(todo))):
                outcomes.update(group)
                finished = [(index, outcome) for index, outcome in group if outcome.failure is None]
                if finished and not is_checked:
                    check(finished[0][1].values)
                    is_checked = True
                if store is not None and finished:
                    store.append(finished)
                if strict and len(finished) < len(group):
                    failure = next(outcome.failure for _, outcome in group if outcome.failure)
                    raise RuntimeError(f"A part of the work failed:\n{failure}")
                bar.update(len(group))
        return self._gather([outcomes[index] for index in range(len(self._points))])

    def _check_stored(self, store: Checkpoint, runner: Runner) -> None:
        if not (stored := store.outcomes):
            return
        chosen = {index: self._points[index] for index in worth_recomputing(stored)}
        for index, outcome in chain.from_iterable(runner.run(chosen)):
            where, old, new = _describe(self._points[index]), stored[index].values, outcome.values
            if outcome.failure is not None:
                raise RuntimeError(f"The stored point {where} now fails:\n{outcome.failure}")
            for name in differing(old, new):
                if store.is_from_here or not may_be_rounding(name, old, new):
                    raise store.refusal(f"the point {where} now gives another result for {name!r}")

    def _gather(self, outcomes: list[Outcome]) -> dict[str, Array]:
        first = next((outcome.values for outcome in outcomes if outcome.failure is None), None)
        if first is None:
            where = _describe(self._points[0])
            raise RuntimeError(f"Every point failed. At {where}:\n{outcomes[0].failure}")
        blank = {
            name: np.full_like(array, np.nan * (1 + 1j) if np.iscomplexobj(array) else np.nan)
            for name, array in first.items()
        }
        self.not_a_number = dict.fromkeys(first, 0)  # Points that ran, and returned some NaN.
        rows, notes = [], dict[tuple[str, bool], list[Point]]()
        for point, outcome in zip(self._points, outcomes, strict=True):
            failure = outcome.failure
            if failure is None and shapes(outcome.values) != shapes(first):
                failure = f"It returned {shapes(outcome.values)}, and others {shapes(first)}."
            if failure is not None:
                self.failures.append(f"{_describe(point)}: {failure.strip().splitlines()[-1]}")
            rows.append(blank if failure is not None else outcome.values)
            for name in first if failure is None else ():
                self.not_a_number[name] += bool(np.isnan(outcome.values[name]).any())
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


def _describe(point: Point) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in point.items()) or "(the only one)"
