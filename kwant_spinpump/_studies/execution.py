"""Running points here, or on an executor."""

from __future__ import annotations

import pickle
import queue
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import Any

from .._checks import integer, optional
from .task import Outcome, Point, Task, run_packed

_BYTES_IN_FLIGHT = 2**30


def local_executor(workers: int | None = None) -> Executor:
    """Worker processes on this machine, by default one for each core, each with one BLAS thread.

    They are reused by later calls, and end when idle.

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
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    loky = optional("loky", "study")
    return loky.get_reusable_executor(
        workers or loky.cpu_count(), timeout=60, env=dict.fromkeys(threads, "1")
    )


class Runner:
    def __init__(self, task: Task, executor: Any) -> None:
        if hasattr(executor, "get_executor"):  # A Dask client.
            executor = executor.get_executor(pure=False)
        if not (executor is None or hasattr(executor, "submit")):
            raise TypeError("executor needs a submit method. Try executor=sp.local_executor().")
        self._task, self._executor, self._key = task, executor, uuid.uuid4().hex
        # Plain pickle fails on lambdas and on wraparound systems, so executors see only bytes.
        self._packed = b"" if executor is None else optional("cloudpickle", "study").dumps(task)

    def run(self, points: dict[int, Point]) -> Iterator[tuple[int, Outcome]]:
        """Each index with its outcome, as soon as that is known."""
        if self._executor is None:
            yield from ((index, self._task(point)) for index, point in points.items())
            return
        capacity = min(max(_BYTES_IN_FLIGHT // len(self._packed), 16), 8192)
        waiting, finished = deque(points.items()), queue.SimpleQueue[Future[Outcome]]()
        running: dict[Future[Outcome], int] = {}
        try:
            while waiting or running:
                # A finished point comes first, so that it is stored without delay.
                if waiting and len(running) < capacity and finished.empty():
                    index, point = waiting.popleft()
                    running[future := self._submit(point)] = index
                    future.add_done_callback(finished.put)
                else:
                    future = finished.get()
                    yield running.pop(future), _outcome(future)
        finally:
            for future in running:
                future.cancel()

    def _submit(self, point: Point) -> Future[Outcome]:
        try:
            return self._executor.submit(run_packed, self._key, self._packed, pickle.dumps(point))
        except RuntimeError as error:  # A pool that lost a worker takes no more.
            future = Future[Outcome]()
            future.set_exception(error)
            return future


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome.failed(error)
