"""Worker processes on this machine."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from .._checks import integer, optional

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


class LocalExecutor(Executor):
    """loky's reusable pool, which is asked for at each use, so that a broken one is replaced."""

    def __init__(self, workers: int) -> None:
        self._max_workers, self._pool = workers, None
        self._current()

    def _current(self) -> Any:
        loky = optional("loky", "study")
        self._pool = loky.get_reusable_executor(self._max_workers, timeout=60, env=_ONE_THREAD)
        return self._pool

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._current().submit(fn, *args, **kwargs)

    def shutdown(
        self, wait: bool = True, kill_workers: bool = False, *, cancel_futures: bool = False
    ) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait, kill_workers=kill_workers or cancel_futures)


def local_executor(workers: int | None = None) -> Executor:
    """Worker processes on this machine, by default one for each core, each with one BLAS thread.

    They are reused by later calls, end when idle, and are replaced if one dies.

    Parameters
    ----------
    workers : int, optional

    Returns
    -------
    concurrent.futures.Executor

    Raises
    ------
    ImportError
        If the extra ``study`` is not installed.
    """
    if workers is not None and integer(workers, "workers") < 1:
        raise ValueError("workers must be at least 1, or None for all cores.")
    return LocalExecutor(workers or optional("loky", "study").cpu_count())
