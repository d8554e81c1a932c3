"""What runs in a worker."""

from __future__ import annotations

import pickle
import threading
import time
from dataclasses import dataclass, field

from .._arrays import Array
from .._checks import optional
from .._linalg.fingerprint import agree
from .task import Outcome, Point, Task

_state = threading.local()
_LONGEST_GROUP = 1.0  # In seconds. Points that turn out to be slow go back, to be shared out.


@dataclass(frozen=True)
class Shipment:
    """What a worker needs once: the task, and what it must read at some points."""

    task: Task
    points: list[Point]
    fingerprint: Array | None


@dataclass(frozen=True)
class Report:
    outcomes: list[Outcome] = field(default_factory=list)  # Of the leading points.
    seconds: float = 0
    lacks_task: bool = False
    reads_another: bool = False


def run_group(key: str, shipment: bytes | None, points: bytes) -> Report:
    if getattr(_state, "key", None) != key:
        if shipment is None:
            return Report(lacks_task=True)
        opened: Shipment = pickle.loads(shipment)
        _state.task, _state.threads = (
            opened.task,
            optional("threadpoolctl", "study").ThreadpoolController(),
        )
        if opened.fingerprint is not None:
            own = opened.task.fingerprint(opened.points)
            if own is None or not agree(opened.fingerprint, own):
                return Report(reads_another=True)
        _state.key = key
    outcomes, start = [], time.perf_counter()
    with _state.threads.limit(limits=1):
        for point in pickle.loads(points):
            outcomes.append(_state.task(point))
            if time.perf_counter() - start > _LONGEST_GROUP:
                break
    return Report(outcomes, time.perf_counter() - start)
