"""Films, room temperature and whole zones. Our time includes the construction of `SpinPump`."""

from functools import partial
from itertools import chain

import kwant
import numpy as np

import kwant_spinpump as sp

from . import peers, systems
from .measure import check, in_turns, report, report_cost
from .speed import ENERGY

PARAMS, ROOM = {"salt": "0"}, 0.01
PRECESSION = sp.Precession(1e-5, 0.05)
SYSTEMS = {
    "ribbon": (lambda: sp.models.graphene_ribbon(40, 20, 24, adatom_density=0.02), 0.3, 1),
    "sheet": (lambda: sp.models.sheet(60, 30, rashba=0.1, disorder=1), ENERGY, 0),
}


def _small_cone(g):
    """The spin current that g↑↓ gives. The true one differs by the next order in the cone."""
    return PRECESSION.frequency * np.sin(PRECESSION.cone_angle) ** 2 * g.real / (4 * np.pi)


def _timed(name, *questions):
    """The answer and the time of each question, and then the time of one `smatrix`."""
    build, energy, lead = SYSTEMS[name]
    syst, magnet = build()

    def ask(question):
        return question(sp.SpinPump(syst, magnet, params=PARAMS), energy, lead)

    ours = [partial(ask, question) for question in questions]
    *pairs, (_, peer) = in_turns(*ours, lambda: kwant.smatrix(syst, energy, params=PARAMS))
    return *chain(*pairs), peer


def film():
    def spin(method):
        return lambda pump, energy, lead: pump.current(energy, PRECESSION, method=method).spin(lead)

    exact, time, peer = _timed("ribbon", spin("floquet"))
    deviation = check(exact, _timed("ribbon", spin("adiabatic"))[0], 1e-3)
    report_cost("current, ribbon", time, peer, "smatrix", 15, 5, deviation)


def warm(name="sheet"):
    def mixing(pump, energy, lead):
        return pump.mixing_conductance(energy, lead, temperature=ROOM)

    def spin(pump, energy, lead):
        return pump.current(energy, PRECESSION, temperature=ROOM).spin(lead)

    g, time, current, longer, peer = _timed(name, mixing, spin)
    deviation = check(current, _small_cone(g), 2e-2)
    report_cost(f"warm g↑↓, {name}", time, peer, "smatrix", 20, 5, deviation)
    report_cost(f"warm current, {name}", longer, time, "warm g↑↓", 3, 1.5, deviation)


def warm_film():
    warm("ribbon")


def warm_map():
    def spin_density(method):
        def ask(pump, energy, _):
            local = pump.local(energy, PRECESSION, temperature=ROOM, method=method)
            return local.spin_density("z")

        return ask

    exact, time, slow, peer_time, _ = _timed("sheet", *map(spin_density, ("floquet", "adiabatic")))
    deviation = check(exact, slow, 2e-2)
    report_cost("warm map, sheet", time, peer_time, "adiabatic maps", 3, 1.5, deviation)


def film_stiffness():
    """Kwant has no peer for it, so the damping serves as the measure and as the check."""
    damping, time, stiffness, longer, _ = _timed(
        "ribbon",
        lambda pump, energy, _: pump.damping(energy),
        lambda pump, energy, _: pump.stiffness(energy, 1e-7),
    )
    deviation = check(-(stiffness + stiffness.T).imag / 2e-7, damping, 1e-3)
    print(
        f"stiffness, ribbon: {longer:.1f} s, {longer / time:.0f} × damping, off by {deviation:.0e}"
    )


def edge():
    """The Fermi level on a band edge of the ribbon's normal lead, with a film and without one."""
    for name, lengths in (("lead", (1, 8)), ("film", (16, 8))):
        syst, magnet = sp.models.graphene_ribbon(*lengths, 10, adatom_density=0.02)
        energy = np.abs(kwant.physics.Bands(syst.leads[1], params=PARAMS)(0)).min()

        def spin(energy, method="floquet", syst=syst, magnet=magnet):
            pump = sp.SpinPump(syst, magnet, params=PARAMS)
            return pump.current(energy, PRECESSION, method=method).spin(1)

        (exact, time), (_, nearby) = in_turns(*(partial(spin, energy + x) for x in (0, 0.02)))
        deviation = check(exact, spin(energy, "perturbative"), 2e-2)
        report_cost(f"current at a band edge, {name}", time, nearby, "nearby", 10, 10, deviation)


def wide_leads(energy=0.45):
    syst, magnet = systems.insulator_wire(8, 6)

    def pump():
        return sp.SpinPump(syst, sp.Magnet(sites=magnet), spin="last")

    (damping, time), (power, longer), (_, peer) = in_turns(
        lambda: pump().damping(energy),
        lambda: pump().current(energy, PRECESSION).absorbed_power,
        lambda: kwant.smatrix(syst, energy),
    )
    speed = PRECESSION.frequency * np.sin(PRECESSION.cone_angle)
    deviation = check(power, speed**2 * np.trace(damping) / 2, 2e-2)
    report("damping, topological wire", time, peer, 2, 5, deviation)
    report_cost("current, topological wire", longer, peer, "smatrix", 15, 5, deviation)


def sweep():
    energies = ENERGY + np.linspace(-0.1, 0.1, 300)
    g, time, peer = _timed("sheet", lambda pump, _, lead: pump.mixing_conductance(energies, lead))
    some, each, _ = _timed(
        "sheet", lambda pump, _, lead: [pump.mixing_conductance(e, lead) for e in energies[::10]]
    )
    deviation = check(g[::10], some, 1e-6)
    print(
        f"{'g↑↓, sheet, 300 energies':<34}{time:8.3f} s  {time / peer:6.1f} × smatrix, and "
        f"{10 * each / time:.1f}× as fast as one by one  deviation {deviation:.0e}",
        flush=True,
    )


def warm_sweep():
    """100 Fermi energies within 20 temperatures, against one of them."""
    offsets = np.linspace(-0.1, 0.1, 100)

    def mixing(pump, energies, lead):
        return pump.mixing_conductance(energies, lead, temperature=ROOM)

    def spin(pump, energies, lead):
        return pump.current(energies, PRECESSION, temperature=ROOM).spin(lead)

    for name, work, question in (
        ("sheet", "g↑↓", mixing),
        ("ribbon", "g↑↓", mixing),
        ("sheet", "current", spin),
    ):
        (every, time, _), (one, single, _) = (
            _timed(name, lambda pump, energy, lead, x=x, ask=question: ask(pump, energy + x, lead))
            for x in (offsets, offsets[40])
        )
        print(
            f"{f'warm {work}, {name}, 100 energies':<34}{time:8.3f} s  {time / single:6.1f} × one "
            f"of them  deviation {check(every[40], one, 1e-5):.0e}",
            flush=True,
        )


def zone(points=1152, energy=-2.0):
    syst = systems.cubic_interface()
    momenta = []

    def mixing(pump):
        momenta.append(dict(pump.params))
        return pump.mixing_conductance(energy).real

    def spin(pump):
        return pump.current(energy, PRECESSION).spin(1)

    def average(observable):
        pump = sp.SpinPump(syst, sp.Magnet(lead=0), params={"k_x": 0, "k_y": 0})
        return float(sp.brillouin_average(pump, observable, points=points, progress=False)["value"])

    def ours():
        momenta.clear()
        return average(mixing)

    def peer():
        matrices = (kwant.smatrix(syst, energy, params=params) for params in momenta)
        return np.mean([peers.mixing_from_reflection(smatrix, 1).real for smatrix in matrices])

    (g, time), (expected, peer_time), (current, longer) = in_turns(
        ours, peer, partial(average, spin), budget=90
    )
    report(f"g↑↓, {points} momenta", time, peer_time, 3, 50, check(g, expected, 1e-8))
    deviation = check(current, _small_cone(expected), 2e-2)
    report(f"current, {points} momenta", longer, peer_time, 3, 50, deviation)
