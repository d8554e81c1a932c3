"""Real metals, beside Kwant's solver on the same interface from `wraparound`."""

import kwant
import numpy as np

from kwant_spinpump.materials import Stack, alloy, metal
from kwant_spinpump.materials._kwant import wrapped_parts

from .measure import check, in_new_process, peak_gib, report, timed
from .systems import sz

REST = np.array([0, 0, 1.0])


def for_kwant(stack):
    """With constants for the resting magnet, and with the ends' spin as a conservation law."""
    layout = stack._solver(0).layout
    device, *leads = wrapped_parts(layout, m=REST)
    for lead in leads:
        lead.conservation_law = -np.kron(np.eye(9), sz)
        device.attach_lead(lead)
    return device.finalized()


def interface(points=2048):
    def build():
        return Stack([metal("Cu"), metal("Co")], plane=(1, 1, 1), lattice_constant=3.549)

    syst, momenta = for_kwant(build()), np.random.default_rng(0).uniform(-np.pi, np.pi, (100, 2))

    def peer():
        matrices = (kwant.smatrix(syst, 0, params={"k_x": x, "k_y": y}) for x, y in momenta)
        return [[s.transmission(1, (0, spin)) for spin in (0, 1)] for s in matrices]

    _, time = timed(lambda: build().conductances(points=points, progress=False))
    expected, peer_time = timed(peer)
    ours = build()._solver(0).at(momenta, np.zeros(len(momenta))).transmission
    deviation = check(ours, expected, 1e-8)
    report("Cu/Co(111), 100 momenta", 100 * time / points, peer_time, 10, 30, deviation)


def _permalloy():
    layers = [metal("Cu"), (alloy({metal("Ni"): 0.8, metal("Fe"): 0.2}), 12), metal("Cu")]
    return Stack(layers, plane=(1, 1, 1), lattice_constant=3.55, supercell=(5, 5))


def _our_supercell():
    _, time = timed(lambda: _permalloy().damping(points=8, progress=False))
    values = _permalloy()._solver(0).at(np.array([[0.9, -1.7]]), np.zeros(1))
    return time / 8, peak_gib(), values.transmission.sum()


def supercell():
    time, peak, transmission = in_new_process(_our_supercell)
    syst = for_kwant(_permalloy())
    smatrix, peer = timed(lambda: kwant.smatrix(syst, 0, params={"k_x": 0.9, "k_y": -1.7}))
    deviation = check(transmission, smatrix.transmission(1, 0), 1e-8)
    report(f"damping, {18 * len(syst.sites)} orbitals", time, peer, 4, 4, deviation)
    print(f"The process took {peak:.2f} GiB (bar 4).")
