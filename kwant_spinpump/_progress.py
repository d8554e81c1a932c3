"""Progress bars, if tqdm is installed."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

_DELAY = 2  # In seconds. Quicker work shows nothing.
# Only the outermost job has a bar.
_is_covered = ContextVar("covered", default=False)
_NO_BAR = SimpleNamespace(update=lambda count=1: None)


@contextmanager
def progress_bar(total: int | None, *, enabled: bool = True, **options: Any) -> Iterator[Any]:
    """An object with the method `update`. `options` go to tqdm."""
    is_shown = enabled and not _is_covered.get() and importlib.util.find_spec("tqdm") is not None
    token = _is_covered.set(True)
    try:
        if not is_shown:
            yield _NO_BAR
            return
        # The notebook's bar needs widgets, and complains without them.
        module = "tqdm.auto" if importlib.util.find_spec("ipywidgets") else "tqdm"
        with importlib.import_module(module).tqdm(total=total, delay=_DELAY, **options) as bar:
            yield bar
    finally:
        _is_covered.reset(token)
