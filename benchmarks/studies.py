"""What it costs to send work to other processes."""

import time
from concurrent.futures import Executor

import kwant_spinpump as sp

from . import systems
from .measure import timed


class Counting(Executor):
    def __init__(self, inner):
        self._inner, self._max_workers, self.sizes = inner, inner._max_workers, []

    def submit(self, function, *arguments):
        self.sizes.append(sum(len(a) for a in arguments if isinstance(a, bytes)))
        return self._inner.submit(function, *arguments)


def dispatch(points=4000, pause=0.01):
    def wait(pump, x):
        end = time.perf_counter() + pause
        time.sleep(0.8 * pause)
        while time.perf_counter() < end:
            pass
        return x

    for size in (10, 200):
        syst = systems.strip_with_magnetic_lead(size, size)
        pump = sp.SpinPump(syst, sp.Magnet(lead=0), params={"salt": "0"})

        def study(executor, count, pump=pump):
            return sp.sweep(pump, wait, {"x": range(count)}, executor=executor, progress=False)

        with sp.local_executor(2) as inner:
            study(inner, 4)  # Workers import their libraries once.
            _, start = timed(lambda inner=inner: study(inner, 4), budget=0.1)
            executor = Counting(inner)
            _, seconds = timed(lambda executor=executor: study(executor, points))
        shipments = [n for n in executor.sizes if n > max(executor.sizes) / 2]
        each = (sum(executor.sizes) - sum(shipments)) / points
        print(
            f"{size} × {size}: {len(shipments)} × {max(shipments) / 2**20:.2f} MiB and "
            f"{start:.1f} s to start, then {each:.0f} bytes a point, and "
            f"{1 - points * pause / 2 / (seconds - start):.1%} of the time for dispatch (bar 10%)",
            flush=True,
        )
