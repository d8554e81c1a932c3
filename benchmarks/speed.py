"""Each task beside Kwant's static solver. Our time includes the construction of `SpinPump`."""

from functools import partial

import kwant
import numpy as np
from numpy.polynomial.legendre import leggauss

import kwant_spinpump as sp
from kwant_spinpump._linalg.halves import paired_fronts
from kwant_spinpump._static.reduction import Reduction

from . import peers, systems
from .measure import check, in_turns, report, timed
from .systems import J

ENERGY = -0.7


def strips():
    for size in (120, 200):
        syst, params = systems.strip_with_magnetic_lead(size, size), {"salt": "0"}

        def ours(syst=syst, params=params):
            return sp.SpinPump(syst, sp.Magnet(lead=0), params=params).mixing_conductance(ENERGY)

        (g, time), (_, peer) = in_turns(ours, partial(kwant.smatrix, syst, ENERGY, params=params))
        deviation = check(g, peers.mixing_with_magnetic_lead(syst, ENERGY, params), 1e-8, scale=1)
        report(f"g↑↓, {size} × {size} strip", time, peer, 7, 15, deviation)


def dense_rate():
    """The share of the rate of `zgemm` that the elimination of a strip reaches."""
    matrix = np.ones((1000, 1000), complex)
    best = 8 * len(matrix) ** 3 / timed(lambda: matrix @ matrix)[1]
    for size in (120, 200):
        pump = sp.SpinPump(
            systems.strip_with_magnetic_lead(size, size), sp.Magnet(lead=0), params={"salt": "0"}
        )
        reduction = Reduction(pump._system)
        p, r = reduction.plan.counts[:-1], reduction.plan.rim_sizes[:-1]
        columns = r / (1 + paired_fronts(reduction.plan, reduction.device.hamiltonian)[:-1])
        work = 8 * np.sum(p**3 / 3 + (p**2 + p * r) * columns)
        _, time = timed(lambda reduction=reduction: reduction.eliminate(np.array([ENERGY])))
        print(
            f"elimination, {size} × {size}: {work / 1e9:.1f} GFLOP "
            f"at {work / time / best:.0%} of {best / 1e9:.0f} GFLOP/s"
        )


def floquet():
    frequency, cone, reach = 0.002, 0.5, 5
    syst = systems.strip_with_column(40, 20)
    copies = systems.strip_with_column(40, 20, frequency, cone, reach)

    def ours():
        pump = sp.SpinPump(syst, sp.Magnet(sites=lambda site: site.tag[0] == 0))
        return pump.current(ENERGY, sp.Precession(frequency, cone), rtol=1e-5).spin(0)

    def peer():
        blocks, total = range(4 * reach + 2), 0
        filled, spin = (
            np.repeat(np.arange(-reach, reach + 1) < 0, 2),
            np.resize([0.5, -0.5], len(blocks)),
        )
        for node, weight in zip(*leggauss(3), strict=True):
            smatrix = kwant.smatrix(copies, ENERGY + frequency * (1 + node) / 2)
            flows = np.array(
                [[smatrix.transmission((0, a), (0, b)) for b in blocks] for a in blocks]
            )
            total += (
                weight * frequency / (4 * np.pi) * spin @ (flows @ filled - flows.sum(1) * filled)
            )
        return total

    (current, time), (expected, peer_time) = in_turns(ours, peer)
    report("floquet, 40 × 20 strip", time, peer_time, 100, 200, check(current, expected, 1e-5))


def chain():
    syst, energies = systems.impure_chain(300), np.linspace(-1.9, 1.9, 400)

    def ours():
        return sp.SpinPump(syst, sp.Magnet(sites=syst.sites[:1])).mixing_conductance(energies).real

    (g, time), (_, peer) = in_turns(
        ours, lambda: [kwant.greens_function(syst, e) for e in energies]
    )
    expected = [peers.mixing_with_sites(syst, energy, [0], J, 0).real for energy in energies[::40]]
    report("g↑↓, chain, 400 energies", time, peer, 50, 300, check(g[::40], expected, 1e-9))


def graphene():
    syst, film = systems.graphene_with_film(200, 50)
    (g, time), (_, peer) = in_turns(
        lambda: sp.SpinPump(syst, sp.Magnet(sites=film)).mixing_conductance(0.3, 1),
        lambda: kwant.smatrix(syst, 0.3),
    )
    expected = peers.mixing_with_sites(syst, 0.3, [syst.id_by_site[site] for site in film], 0.1, 1)
    report("g↑↓, graphene under a film", time, peer, 2, 5, check(g, expected, 1e-8))


def wire(samples=4):
    syst = systems.cubic_wire(30, 16)
    salts = [{"salt": str(seed)} for seed in range(samples)]

    def ours():
        pump = sp.SpinPump(syst, sp.Magnet(lead=0), params=salts[0])
        return [pump.with_params(params).mixing_conductance(ENERGY) for params in salts]

    def peer():
        return [
            peers.mixing_from_reflection(kwant.smatrix(syst, ENERGY, params=p), 1) for p in salts
        ]

    (g, time), (expected, peer_time) = in_turns(ours, peer)
    report(f"g↑↓, cubic wire, {samples} samples", time, peer_time, 3, 10, check(g, expected, 1e-9))


def sea():
    """The case "bond harmonics" of tests/cases.json, which time evolution confirms."""
    syst, case = systems.reference_chain()

    def ours():
        pump = sp.SpinPump(syst, sp.Magnet(sites=syst.sites[:1]))
        precession = sp.Precession(case["frequency"], case["cone_angle"])
        local = pump.local(case["energy"], precession, harmonics=2, fermi_sea=True)
        return [[local.spin_current(axis, [(3, 2)], k)[0] for axis in "xyz"] for k in range(3)]

    values, time = timed(ours)
    deviation = check(values, np.array(case["expected"]["total"])[:, 1:] @ [1, 1j], 1e-5)
    verdict = "met" if time < 0.2 else "missed"
    work = "harmonics with the Fermi sea"
    print(f"{work:<34}{time:8.3f} s  (goal 0.2 s: {verdict})  deviation {deviation:.0e}")
