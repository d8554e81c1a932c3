"""The built-in metals beside published values: the figures of docs/materials.md."""

import numpy as np
from scipy import constants

from kwant_spinpump import fmr
from kwant_spinpump.materials import Stack, alloy, metal

PER_OHM = 25.81  # Channels per nm² in 10¹⁵ Ω⁻¹m⁻².
QUIET = {"progress": False}
CU, CO, PT = metal("Cu"), metal("Co"), metal("Pt")


def interfaces():
    plain = {metal(name, spin_orbit=False): 0.5 for name in ("Cu", "Co")}
    rows = {
        "Cu/Co(111)": ([CU, CO], (1, 1, 1), 3.549, 1),
        "Cu/Co(111), intermixed": ([CU, (alloy(plain), 2), CO], (1, 1, 1), 3.549, 5),
        "Cu/Co(001)": ([CU, CO], (0, 0, 1), 3.55, 1),
        "Cr/Fe(001)": ([metal("Cr"), metal("Fe")], (0, 0, 1), 2.884, 1),
        "Au/Fe(001)": ([metal("Au"), metal("Fe")], (0, 0, 1), 4.053, 1),
    }
    for name, (layers, plane, size, side) in rows.items():
        stack = Stack(layers, plane=plane, lattice_constant=size, supercell=(side, side))
        g = stack.conductances(points=8192 // side**2, samples=1 if side == 1 else 8, **QUIET)
        values = np.r_[g.up, g.down, g.mixing.real, g.mixing.imag, g.sharvin.ravel()[1:]] / PER_OHM
        error = max(g.up_error, g.down_error, abs(g.mixing_error)) / PER_OHM
        print(f"{name:<24}{values.round(3)} ± {error:.3f}", flush=True)


def _permalloy():
    return alloy({metal("Ni"): 0.8, metal("Fe"): 0.2})


def _magnetization(lattice_constant):
    """Of the two metals' moments, on an fcc lattice."""
    moment = 0.8 * 0.63 + 0.2 * 2.21
    return 4 * moment * constants.value("Bohr magneton") / (lattice_constant * 1e-10) ** 3


def permalloy():
    options = {"plane": (1, 1, 1), "lattice_constant": 3.55, "supercell": (4, 4), "axis": (1, 1, 1)}
    stacks = [Stack([CU, (_permalloy(), count), CU], **options) for count in (9, 18, 30, 45)]
    results = [stack.damping(points=64, samples=16, **QUIET) for stack in stacks]
    dampings = 1e18 * np.array([(result.total, result.total_error) for result in results]).T
    thicknesses = [1e-10 * stack.thicknesses[0] for stack in stacks]
    print(fmr.fit_bulk_damping(thicknesses, *dampings, magnetization=_magnetization(3.55)))


def platinum():
    """At 300 K, with the displacements of a Debye model at 240 K. Permalloy has Pt's lattice."""
    mass, debye = 195.08 * constants.atomic_mass, 240
    rms = 1e10 * constants.hbar * np.sqrt(3 * 300 / (mass * constants.k)) / debye
    options = {"plane": (1, 1, 1), "supercell": (4, 4), "axis": (1, 1, 1)}
    options["displacements"], average = {PT: rms}, {"points": 48, "samples": 16, **QUIET}
    metals = [Stack([PT, (PT, count), PT], **options) for count in (20, 60)]
    both = Stack([PT, (PT, 30), (_permalloy(), 8), (PT, 30), PT], **options)

    def resistance(stack):
        g = stack.conductances(**average)
        return 1e-18 * constants.h / constants.e**2 / (g.up + g.down)

    short, long, whole = map(resistance, (*metals, both))
    resistivity = (long - short) / (1e-10 * (metals[1].thicknesses - metals[0].thicknesses).item())
    print(f"Displacements of {rms:.3f} Å give {1e8 * resistivity:.1f} µΩ cm", flush=True)
    damping, layers = both.damping(**average), both.layer_currents(**average)
    spins = _magnetization(3.923) / (2 * constants.value("Bohr magneton"))
    bulk = 0.0046 * spins * 1e-28 * both.thicknesses[1]
    mixing = 2 * np.pi * (damping.total - bulk)
    print(
        f"Effective g↑↓ of one interface: {mixing:.1f} ± {2 * np.pi * damping.total_error:.1f} / "
        "nm²"
    )
    # The two sides are mirror images, and the three layers next to each interface are left out.
    current, error = (layers.current[::-1] - layers.current) / 2, layers.error / 2**0.5
    chosen = slice(3, 27)
    data = layers.positions[chosen], current[chosen], error[chosen]
    first = fmr.fit_spin_flip(*data, interface=both.thicknesses[0])
    ratio = resistivity * 1e-10 * first.length / ((whole - long) / 2)
    print(
        fmr.fit_spin_flip(
            *data, interface=both.thicknesses[0], emitted=mixing, resistance_ratio=ratio
        )
    )
