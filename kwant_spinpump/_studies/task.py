"""One point of a study, wherever it runs."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from .._arrays import Array
from .._progress import progress_bar
from .._warnings import ConvergenceWarning, collected_warnings

Point = dict[str, Any]
Observable = Callable[..., Any]


@runtime_checkable
class Subject(Protocol):
    """What a study varies: a pump or a stack."""

    @property
    def parameters(self) -> frozenset[str]: ...

    @property
    def params(self) -> Mapping[str, Any]: ...

    def with_params(self, params: Mapping[str, Any]) -> Self: ...

    def _forget(self) -> None:
        """Drop the results whose last bits depend on which points came before."""

    def _counts(self) -> dict[str, int]: ...

    def _fingerprint(self, params: Mapping[str, Any]) -> Array: ...


@dataclass(frozen=True)
class Outcome:
    values: dict[str, Array] = field(default_factory=dict)
    warnings: list[tuple[str, bool]] = field(default_factory=list)  # With: is it about convergence?
    failure: str | None = None

    @classmethod
    def failed(cls, error: BaseException) -> Outcome:
        return cls(failure="".join(traceback.format_exception(error)))


class Task:
    """Evaluates the observable. It gets `arguments`, and the pump gets its parameters."""

    def __init__(
        self, pump: Subject, observable: Observable, arguments: set[str], whole: Point
    ) -> None:
        self._pump, self._observable = pump, observable
        self._arguments, self._whole = arguments, whole
        self._latest: tuple[Point, Subject] = ({}, pump)

    def __call__(self, point: Point) -> Outcome:
        warnings: list[Warning] = []
        token = collected_warnings.set(warnings)
        try:
            params = {name: point[name] for name in point.keys() & self._pump.parameters}
            if params != self._latest[0]:
                self._latest = params, self._pump.with_params(params)
            self._latest[1]._forget()
            arguments = {name: point[name] for name in point.keys() & self._arguments}
            with progress_bar(None, enabled=False):  # The study has the only bar.
                result = self._observable(self._latest[1], **arguments, **self._whole)
            values = self._checked(result)
        except Exception as error:  # Whatever fails here, the other points go on.
            return Outcome.failed(error)
        finally:
            collected_warnings.reset(token)
        return Outcome(values, [(str(w), isinstance(w, ConvergenceWarning)) for w in warnings])

    def fingerprint(self, points: list[Point]) -> Array | None:
        """Of the matrices at these points, as this process reads them. None if it cannot."""
        settings = [{name: p[name] for name in p.keys() & self._pump.parameters} for p in points]
        token, found = collected_warnings.set([]), []
        try:
            for params in (
                params for n, params in enumerate(settings) if params not in settings[:n]
            ):
                with suppress(Exception):  # That point will fail with its own message.
                    found.append(self._pump._fingerprint(params))
        finally:
            collected_warnings.reset(token)
        return np.concatenate(found) if found else None

    def _checked(self, result: Any) -> dict[str, Array]:
        named = result if isinstance(result, Mapping) else {"value": result}
        values = {str(name): np.asarray(value) for name, value in named.items()}
        if len(values) < len(named):
            raise ValueError("Two keys of the observable's dict have the same text. Rename one.")
        if not values or any(array.dtype.kind not in "biufc" for array in values.values()):
            raise TypeError(
                "The observable must return a number, an array, or a dict of those. "
                "From a result, return what is wanted, such as current.spin(1)."
            )
        for name, axis in self._whole.items():
            if any(array.shape[:1] != axis.shape for array in values.values()):
                raise ValueError(f"With batch={name!r}, the first axis of a value must be {name}.")
        return {name: array + 0.0 for name, array in values.items()}
