"""Progress bars, if tqdm is installed."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import SimpleNamespace
from typing import Any

_DELAY = 2  # In seconds. Quicker work shows nothing.
# Only the outermost job has a bar.
_is_covered = ContextVar("covered", default=False)
_solves: ContextVar[Any] = ContextVar("solves", default=None)
_NO_BAR = SimpleNamespace(update=lambda count=1: None)


@cache
def _tqdm() -> Any:
    if importlib.util.find_spec("tqdm") is None:
        return None
    # The notebook's bar needs widgets, and complains without them.
    return importlib.import_module(
        "tqdm.auto" if importlib.util.find_spec("ipywidgets") else "tqdm"
    ).tqdm


@contextmanager
def progress_bar(total: int | None, *, enabled: bool = True, **options: Any) -> Iterator[Any]:
    """An object with the method `update`. `options` go to tqdm."""
    is_shown = enabled and not _is_covered.get() and _tqdm() is not None
    token = _is_covered.set(True)
    try:
        if not is_shown:
            yield _NO_BAR
            return
        with _tqdm()(total=total, delay=_DELAY, **options) as bar:
            yield bar
    finally:
        _is_covered.reset(token)


@contextmanager
def counting_energies() -> Iterator[None]:
    """A count for one long call, whose adaptive work has no total. Inner calls add to it."""
    outer = _solves.get()
    with progress_bar(None, unit=" energies", leave=False) as bar:
        token = _solves.set(bar if outer is None else outer)
        try:
            yield
        finally:
            _solves.reset(token)


def advance(count: int) -> None:
    if (bar := _solves.get()) is not None:
        bar.update(count)
