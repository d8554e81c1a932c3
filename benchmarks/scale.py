"""Growth with the size of the device, and with the number of workers."""

import tracemalloc

import numpy as np

import kwant_spinpump as sp

from . import systems
from .measure import check, in_new_process, peak_gib, timed
from .speed import ENERGY

MAGNET, PARAMS = sp.Magnet(lead=0), {"salt": "0"}


def _long_strip(length):
    syst = systems.strip_with_magnetic_lead(length, 200)

    def ours():
        return sp.SpinPump(syst, MAGNET, params=PARAMS).mixing_conductance(ENERGY)

    g, time = timed(ours)
    peak = peak_gib()
    tracemalloc.start()
    ours()
    allocated = tracemalloc.get_traced_memory()[1] / 2**30
    tracemalloc.stop()
    # Kwant is too slow to check this, so the mirror image, which is cut differently, does.
    mirrored = systems.strip_with_magnetic_lead(length, 200, mirrored=True)
    twin = sp.SpinPump(mirrored, MAGNET, params=PARAMS).mixing_conductance(ENERGY)
    return time, allocated, peak, check(g, twin, 1e-8, scale=1)


def length():
    short, long = (in_new_process(_long_strip, length) for length in (250, 2500))
    for length, (time, allocated, peak, deviation) in ((250, short), (2500, long)):
        print(
            f"{f'g↑↓, {length} × 200 strip':<34}{time:8.3f} s  allocates {allocated:.2f} GiB, "
            f"process {peak:.2f} GiB (bar 8)  deviation {deviation:.0e}"
        )
    time, memory = np.divide(long[:2], short[:2])
    print(f"Ten times the length: {time:.1f}× the time and {memory:.1f}× the memory (bar 13)")


def _map(method):
    syst = systems.strip_with_magnetic_lead(200, 200)
    pump = sp.SpinPump(syst, MAGNET, params=PARAMS)
    local, time = timed(lambda: pump.local(ENERGY, sp.Precession(1e-5, 0.05), method=method))
    charge = np.full(199, local.leads.charge(1))
    return time, peak_gib(), check(local.charge_profile().current, charge, 1e-5)


def maps():
    times = []
    for method in ("adiabatic", "floquet"):
        time, peak, deviation = in_new_process(_map, method)
        times.append(time)
        print(
            f"{f'map, 200 × 200, {method}':<34}{time:8.3f} s  process {peak:.2f} GiB (bar 4)  "
            f"deviation {deviation:.0e}",
            flush=True,
        )
    print(f"The default map costs {times[1] / times[0]:.1f} times the adiabatic one (bar 3)")


def workers():
    pump = sp.SpinPump(systems.strip_with_magnetic_lead(100, 60), MAGNET, params=PARAMS)

    def study(executor, seeds):
        return sp.disorder_average(
            pump,
            lambda pump: pump.mixing_conductance(ENERGY),
            seeds=seeds,
            executor=executor,
            progress=False,
        )

    results = []
    for count in (1, 2):
        with sp.local_executor(count) as executor:
            study(executor, range(4))  # Workers import their libraries once.
            results.append(timed(lambda executor=executor: study(executor, range(100))))
    (one, slow), (two, fast) = results
    deviation = check(two.to_dataarray().values, one.to_dataarray().values, 0)
    print(
        f"{'100 samples, two workers':<34}{fast:8.3f} s  one  {slow:7.2f} s {slow / fast:7.2f}×  "
        f"(bar 1.7)  deviation {deviation:.0e}"
    )
