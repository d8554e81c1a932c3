"""Running points here, or on an executor."""

from __future__ import annotations

import os
import pickle
import queue
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._arrays import Array
from .._linalg.fingerprint import agree
from .._warnings import warn
from .local import LocalExecutor
from .packing import packed
from .task import Outcome, Point, Task
from .worker import Report, Shipment, run_group

_GROUP_SECONDS = 0.25  # Cheap points travel in groups that take so long.
_SMALL_SHIPMENT = 2**12  # In bytes. It is sent with every group.
_KILLED = (
    "Its worker died, also when the point ran alone. The usual cause is a lack of memory: use "
    "fewer workers, or lower memory_limit to get a refusal in its place."
)


class Runner:
    def __init__(self, task: Task, executor: Any, probes: list[Point]) -> None:
        """Workers must read the same matrices at `probes` as this process does."""
        self._client = executor if hasattr(executor, "get_executor") else None  # A Dask client.
        self.executor = executor if self._client is None else executor.get_executor(pure=False)
        if not (executor is None or hasattr(self.executor, "submit")):
            raise TypeError("executor needs a submit method. Try executor=sp.local_executor().")
        self._task, self._probes, self._key = task, probes, uuid.uuid4().hex
        self._scattered: Any = None
        self.shipped = 0
        self.seconds_each = _GROUP_SECONDS

    @cached_property
    def fingerprint(self) -> Array | None:
        return self._task.fingerprint(self._probes)

    @cached_property
    def _shipment(self) -> bytes:
        return packed(Shipment(self._task, self._probes, self.fingerprint))

    @property
    def workers(self) -> int:
        if self._client is not None:
            return max(1, sum(self._client.nthreads().values()))
        known = (getattr(self.executor, name, None) for name in ("_max_workers", "num_workers"))
        return next(
            (count for count in known if isinstance(count, int) and count),
            64 * (os.cpu_count() or 1),
        )

    def run(self, points: dict[int, Point]) -> Generator[list[tuple[int, Outcome]], None, None]:
        """Groups of indices with their outcomes, as soon as those are known."""
        if self.executor is None:
            yield from ([(index, self._task(point))] for index, point in points.items())
            return
        try:
            yield from _Dispatch(self, points).run()
        except KeyboardInterrupt:
            if isinstance(self.executor, LocalExecutor):
                self.executor.shutdown(kill_workers=True)  # The next use starts new ones.
            raise

    def submit(self, points: list[Point], *, with_task: bool) -> Future[Report]:
        shipment: Any = None
        if self._client is not None:
            # Dask moves data between its workers, once to each that needs it.
            if self._scattered is None or self._scattered.status != "finished":
                self._scattered = self._client.scatter(self._shipment, hash=False, broadcast=True)
            shipment = self._scattered
        elif with_task or len(self._shipment) < _SMALL_SHIPMENT:
            shipment, self.shipped = self._shipment, self.shipped + 1
        try:
            return self.executor.submit(run_group, self._key, shipment, pickle.dumps(points))
        except RuntimeError as error:  # A pool that lost a worker takes no more.
            future = Future[Report]()
            future.set_exception(RuntimeError(f"The executor takes no more work: {error}"))
            return future

    def handle_mismatch(self) -> None:
        """Refuse workers that read other matrices, unless this process does so too."""
        again = self._task.fingerprint(self._probes)
        if self.fingerprint is None:
            return
        if again is not None and agree(self.fingerprint, again):
            raise RuntimeError(
                "A worker reads another Hamiltonian than this process. A value function may depend "
                "on a global that was changed after its module was imported, on random numbers "
                "drawn at import, or on a file or a version that differs there. Pass such things "
                "in params."
            )
        warn(
            "The Hamiltonian differs each time that it is read, so the workers cannot be checked. "
            "Take random numbers from kwant.digest."
        )
        self.fingerprint = self._scattered = None
        del self._shipment


@dataclass(frozen=True)
class _Group:
    indices: list[int]
    has_task: bool
    is_alone: bool


class _Dispatch:
    """One pass over some points. Those in flight when a worker dies run again, each alone."""

    def __init__(self, runner: Runner, points: dict[int, Point]) -> None:
        self._runner, self._points, self._workers = runner, points, runner.workers
        self._waiting, self._suspects = deque(points), deque[int]()
        self._running: dict[Future[Report], _Group] = {}
        self._finished = queue.SimpleQueue[Future[Report]]()
        self._requests = max(0, self._workers - runner.shipped)  # For the task, by the workers.

    def run(self) -> Iterator[list[tuple[int, Outcome]]]:
        try:
            while self._waiting or self._suspects or self._running:
                # A finished group comes first, so that it is stored without delay.
                if not (self._finished.empty() and self._start_one()):
                    future = self._finished.get()
                    if outcomes := self._collect(future, self._running.pop(future)):
                        yield outcomes
        finally:
            for future in self._running:
                future.cancel()

    def _start_one(self) -> bool:
        if any(group.is_alone for group in self._running.values()):
            return False
        if self._suspects:
            if self._running:
                return False
            group = _Group([self._suspects.popleft()], self._requests > 0, True)
        elif self._waiting and len(self._running) < 2 * self._workers:
            share = -(-len(self._waiting) // (2 * self._workers))
            size = max(1, min(share, int(_GROUP_SECONDS / self._runner.seconds_each)))
            group = _Group(
                [self._waiting.popleft() for _ in range(size)], self._requests > 0, False
            )
        else:
            return False
        self._requests -= group.has_task
        points = [self._points[index] for index in group.indices]
        self._running[future := self._runner.submit(points, with_task=group.has_task)] = group
        future.add_done_callback(self._finished.put)
        return True

    def _collect(self, future: Future[Report], group: _Group) -> list[tuple[int, Outcome]]:
        try:
            report = future.result()
        except (Exception, CancelledError) as error:
            # Dask cancels what depended on a dead worker's data.
            if not (
                isinstance(error, BrokenExecutor | CancelledError)
                or type(error).__name__ == "KilledWorker"
            ):
                return [(index, Outcome.failed(error)) for index in group.indices]
            if group.is_alone:
                return [(group.indices[0], Outcome(failure=_KILLED))]
            self._suspects += group.indices
            return []
        if report.reads_another:
            self._runner.handle_mismatch()
        if report.lacks_task or report.reads_another:
            in_flight = sum(other.has_task for other in self._running.values())
            self._requests = int(in_flight < self._workers)
        if done := len(report.outcomes):
            self._runner.seconds_each = max(report.seconds / done, _GROUP_SECONDS / 1000)
        (self._suspects if group.is_alone else self._waiting).extendleft(group.indices[done:][::-1])
        return list(zip(group.indices, report.outcomes, strict=False))
