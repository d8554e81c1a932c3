"""Timing, memory, and the line that each benchmark prints."""

import gc
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from kwant_spinpump._progress import progress_bar


def in_turns(*functions, budget=30.0):
    """The result and the best time of each. They take turns, since a machine's pace drifts.

    There are up to nine rounds, and none begins after `budget` seconds.
    """
    results, best, end = {}, dict.fromkeys(functions, np.inf), time.perf_counter() + budget
    for _ in range(9):
        for function in functions:
            gc.collect()
            start = time.perf_counter()
            results[function] = function()
            best[function] = min(best[function], time.perf_counter() - start)
        if time.perf_counter() > end:
            break
    return [(results[function], best[function]) for function in functions]


def timed(function, budget=4.0):
    return in_turns(function, budget=budget)[0]


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(quietly, function, *arguments).result()


def quietly(function, *arguments):
    with progress_bar(None, enabled=False):
        return function(*arguments)


def peak_gib():
    """The largest resident memory of this process, on Linux. `getrusage` inherits the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 2**20


def check(ours, theirs, rtol, scale=0):
    """The deviation relative to the larger of `scale` and the peer's answer."""
    deviation = np.abs(np.subtract(ours, theirs)).max() / max(scale, np.abs(theirs).max())
    if not deviation <= rtol:
        raise AssertionError(f"The answer is off by {deviation:.1e}: {ours} against {theirs}.")
    return deviation


def report(work, ours, peer, bar, goal, deviation):
    ratio = peer / ours
    verdict = "goal met" if ratio >= goal else "bar met" if ratio >= bar else "BELOW THE BAR"
    print(
        f"{work:<34}{ours:8.3f} s  peer {peer:7.2f} s {ratio:7.1f}×  "
        f"(bar {bar}, goal {goal}: {verdict})  deviation {deviation:.0e}",
        flush=True,
    )


def report_cost(work, ours, other, name, bar, goal, deviation):
    """As a multiple of the time of an `other` call, so that less is better."""
    cost = ours / other
    verdict = "goal met" if cost <= goal else "bar met" if cost <= bar else "BELOW THE BAR"
    print(
        f"{work:<34}{ours:8.3f} s  {cost:6.1f} × {name} of {other:.3f} s  "
        f"(bar {bar}, goal {goal}: {verdict})  deviation {deviation:.0e}",
        flush=True,
    )
