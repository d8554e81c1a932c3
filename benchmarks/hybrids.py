"""Torques, coordinates and superconductors, each beside the call that it extends."""

import tracemalloc

import kwant
import numpy as np

import kwant_spinpump as sp

from . import systems
from .measure import check, report_cost, timed
from .speed import ENERGY
from .systems import s0, square, sx, sy, sz

PARAMS = {"salt": "0"}


def torkance():
    strip, (ribbon, film) = (
        systems.strip_with_magnetic_lead(120, 120),
        systems.graphene_with_film(200, 50),
    )
    for name, syst, magnet in (
        ("strip", strip, sp.Magnet(lead=0)),
        ("film", ribbon, sp.Magnet(sites=film)),
    ):
        pump = sp.SpinPump(syst, magnet, params=PARAMS)
        torques, time = timed(lambda pump=pump: pump.torkance(ENERGY))
        _, other = timed(lambda pump=pump: pump.mixing_conductance(ENERGY, 1))
        biased = pump.current(ENERGY - 5e-10, bias={1: 1e-9}).torque / 1e-9
        report_cost(
            f"torkance, {name}", time, other, "g↑↓", 1.5, 1.5, check(torques[1], biased, 1e-5)
        )


def line():
    syst, magnet = sp.models.sheet(20, 10, disorder=1)
    pump, frequencies = sp.SpinPump(syst, magnet, params=PARAMS), 1e-5 * np.linspace(0.9, 1.1, 200)
    _, other = timed(lambda: pump.stiffness(ENERGY, 1e-5))
    for name, sweep in (("frequencies", (frequencies,)), ("fields", (1e-5, frequencies))):

        def ours(sweep=sweep):
            magnet = sp.Macrospin(pump, ENERGY, size=1e3, field=(0, 0, 1e-5))
            return magnet.line(*sweep, microwave=(1e-10, 0, 0))

        result, time = timed(ours)
        deviation = check(result.width, 2e-8 * pump.damping(ENERGY)[0, 0], 2e-2)
        report_cost(f"line of 200 {name}", time, other, "stiffness", 2, 2, deviation)


def _skyrmion(size):
    def onsite(site, x, y):
        dx, dy = site.tag[0] - x, site.tag[1] - y
        r2 = (dx**2 + dy**2) / 36
        return -0.5 * (dx / 3 * sx + dy / 3 * sy + (r2 - 1) * sz) / (1 + r2)

    syst = systems.rashba_strip(square, size, size, onsite, 0.1)
    for direction in (-1, 1):
        syst.attach_lead(systems.lead(square, (direction, 0), [square(0, y) for y in range(size)]))
    return syst.finalized(), {"x": size / 2 + 0.1, "y": size / 2 - 0.2}


def response():
    syst, params = _skyrmion(60)

    def pump():
        return sp.SpinPump(syst, sp.Magnet(sites=syst.sites, axis="local"), params=params)

    result, time = timed(lambda: pump().response(ENERGY, ["x", "y"]))
    _, other = timed(lambda: pump().damping(ENERGY))
    ahead, behind = (
        syst.hamiltonian_submatrix(params=params | {"x": params["x"] + h}, sparse=True)
        for h in (1e-4, -1e-4)
    )
    waves = kwant.wave_function(syst, ENERGY, params=params)
    states = np.vstack([waves(0), waves(1)])
    expected = np.linalg.norm(states.conj() @ ((ahead - behind) / 2e-4 @ states.T)) ** 2 / (
        4 * np.pi
    )
    report_cost(
        "response, skyrmion",
        time,
        other,
        "damping",
        2,
        2,
        check(result.friction[0, 0], expected, 1e-6),
    )


def sites():
    syst, params = _skyrmion(60)
    named = list(syst.sites[1500:2000])
    pump = sp.SpinPump(syst, sp.Magnet(sites=named, axis="local"), params=params)
    damping, time = timed(lambda: pump.damping(ENERGY, parts=named))
    tracemalloc.start()
    pump.damping(ENERGY, parts=named)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    deviation = check(damping.sum((0, 2)), pump.damping(ENERGY), 1e-9)
    print(
        f"{'damping of 500 sites':<34}{time:8.3f} s  "
        f"allocates {peak / damping.nbytes:.1f} × its result  "
        f"deviation {deviation:.0e}"
    )


def nambu(length=60, width=60):
    def system(lattice, expand, pairing):
        syst = systems.rashba_strip(lattice, length, width, expand(0.7 * s0), 0.1, expand)
        column = [lattice(0, y) for y in range(width)]
        for direction, extra in ((-1, 0), (1, pairing)):
            syst.attach_lead(
                systems.lead(
                    lattice, (direction, 0), column, expand(0.7 * s0) + extra, expand(-s0), None
                )
            )
        return syst.finalized(), sp.Magnet(sites=column, exchange=1)

    normal, holes = (
        system(square, lambda matrix: matrix, 0),
        {"charge": np.kron(sz, s0), "spin": "last"},
    )
    expected, other = timed(lambda: sp.SpinPump(*normal).mixing_conductance(0, 0))
    paired, unpaired = (
        system(
            kwant.lattice.square(norbs=4), lambda matrix: np.kron(sz, matrix), gap * np.kron(sx, s0)
        )
        for gap in (0.1, 0)
    )
    _, time = timed(lambda: sp.SpinPump(*paired, **holes).mixing_conductance(0, 0))
    deviation = check(sp.SpinPump(*unpaired, **holes).mixing_conductance(0, 0), expected, 1e-9)
    report_cost("g↑↓ into a superconductor", time, other, "the normal g↑↓", 8, 8, deviation)
