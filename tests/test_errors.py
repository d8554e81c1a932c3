"""Bad input is refused with its cause and a remedy, and doubtful input warns."""

import kwant
import numpy as np
import pytest
from systems import MESSY, dot, in_column, lat, s0, square_lead, strip, strip_pump, sx, sy, sz

import kwant_spinpump as sp

COLUMN, LEAD = sp.Magnet(sites=in_column), sp.Magnet(lead=0)
SLOW = sp.Precession(1e-3, 0.1)


def edited(magnet="column", values=(), lead_values=(), **options):
    syst = strip(magnet, **options)[0]
    for builder, changes in ((syst, values), (syst.leads[0].builder, lead_values)):
        for key, value in dict(changes).items():
            builder[key] = value
    return syst.finalized()


def without_leads():
    syst = strip()[0]
    syst.leads.clear()
    return syst.finalized()


def with_orbitals(count):
    lattice = kwant.lattice.square(norbs=count)
    return edited(lattice=lattice, convert=lambda matrix: matrix[0, 0] * np.eye(count))


def unpaired():
    up, down = (kwant.lattice.square(norbs=1, name=name) for name in "ud")
    syst = kwant.Builder()
    syst[up(0, 0)] = syst[down(0, 0)] = syst[up(0, 1)] = 1
    syst.attach_lead(square_lead(1, 1, 0, -1, up))
    return sp.SpinPump(syst.finalized(), COLUMN, spin=sp.SpinLattices(up, down))


def disconnected_lead():
    syst, lead = strip()[0], kwant.Builder(kwant.TranslationalSymmetry((-1, 0)))
    lead[lat(0, 0)] = sz
    syst.attach_lead(lead)
    with pytest.warns(RuntimeWarning, match="disconnected cells"):
        syst = syst.finalized()
    return sp.SpinPump(syst, sp.Magnet(lead=1))


def wrapped():
    bulk = kwant.Builder(kwant.TranslationalSymmetry((0, 1)))
    bulk[lat(0, 0)], bulk[lat(0, 0), lat(0, 1)] = sz, -s0 + 0.1j * sz
    syst = kwant.wraparound.wraparound(bulk)
    syst.attach_lead(square_lead(1, 1))
    return sp.SpinPump(syst.finalized(), COLUMN, params={"k_x": 0.0})


def opaque(function, magnet=COLUMN):
    syst = strip(length=0, width=1)[0]
    syst.leads[0] = kwant.builder.SelfEnergyLead(lambda e, args: function(e), [lat(0, 0)], ())
    return sp.SpinPump(syst.finalized(), magnet)


def pump(syst, magnet=COLUMN, **options):
    return sp.SpinPump(syst, magnet, **options)


def by_parameter(syst):
    return sp.SpinPump(syst, sp.Magnet(parameter="m"))


SKEW = np.array([[0, 1], [0, 0]])
HOP = lat(0, 0), lat(1, 0)
TYPE_ERRORS = {
    "not finalized": lambda: pump(strip()[0]),
    "finite Kwant Builder": lambda: pump(square_lead(1, 1).finalized()),
    "must be a Magnet": lambda: pump(edited(), 0),
    "missing the parameter.*'u'.*params=": lambda: pump(
        edited(values={lat(1, 0): lambda site, u: u * s0})
    ),
    "missing the parameter.*'v'": lambda: pump(
        edited(lead_values={lat(0, 0): lambda site, v: v * s0})
    ),
    "Expected sp.Precession": lambda: strip_pump().current(0, 0.1),
    "single number": lambda: strip_pump().local([0, 1], SLOW),
    "real number": lambda: strip_pump().damping("0"),
    "Expected a Kwant site": lambda: pump(edited(), sp.Magnet(sites=[(0, 0)])),
    "integer": lambda: strip_pump().current(0, SLOW, harmonics=1.5),
    "return a dict": lambda: pump(edited(form="parameter"), sp.Magnet(parameter=lambda m: m)),
}
VALUE_ERRORS = {
    "no leads.*attach_lead": lambda: pump(without_leads()),
    "precalculated": lambda: pump(edited().precalculate(0.1)),
    "Lead 3 is out of range": lambda: pump(edited(), sp.Magnet(lead=3)),
    "Lead -1 is out of range": lambda: strip_pump().mixing_conductance(0, -1),
    "Lead 1 is out of range": lambda: strip_pump().current(0, SLOW).charge(1),
    "Hamiltonian is not Hermitian": lambda: pump(edited(values={lat(1, 0): SKEW})),
    "Lead 0 is not Hermitian": lambda: pump(edited(lead_values={lat(0, 0): 1e-3j * s0})),
    "multiple of the unit matrix": lambda: pump(edited(values={HOP: -1})),
    "not finite": lambda: pump(edited(values={lat(1, 0): np.nan * s0})),
    "4 orbitals.*spin= must say": lambda: pump(with_orbitals(4)),
    "Pauli algebra": lambda: pump(edited(), spin=(sx, sz, sy)),
    "not S = σ/2": lambda: pump(edited(), spin=(sx / 2, sy / 2, sz / 2)),
    "three 4×4 matrices": lambda: pump(with_orbitals(4), spin=(sx, sy, sz)),
    "is unknown. Use": lambda: pump(edited(), spin="outer"),
    "dict spin= lacks": lambda: pump(edited(), spin={}),
    "do not pair up": unpaired,
    "its own name=": lambda: sp.SpinLattices(lat, lat),
    "is spinless: its sites": lambda: pump(with_orbitals(1)),
    "system is spinless": lambda: pump(edited(), spin={lat: None}),
    "selects no site": lambda: pump(edited(), sp.Magnet(sites=lambda site: False)),
    "not in the system": lambda: pump(edited(), sp.Magnet(sites=[lat(9, 9)])),
    "sites have no exchange": lambda: pump(edited(J=0)),
    "nonzero exchange=J": lambda: pump(edited(J=0), sp.Magnet(sites=in_column, exchange=0)),
    "no hopping between its cells": disconnected_lead,
    "lead 1, has no exchange": lambda: pump(edited("lead"), sp.Magnet(lead=1)),
    "nothing in the system changes": lambda: by_parameter(edited(form="parameter", J=0)),
    "no parameter": lambda: by_parameter(edited()),
    r"sites is not along.*\(0.6, 0, 0.8\)": lambda: pump(
        edited(values={lat(0, 0): -dot([3, 0, 4])})
    ),
    r"lead 0 is not along.*\(0, 0, 1\)": lambda: pump(edited("lead"), sp.Magnet(lead=0, axis="x")),
    "lead 0 has spin-orbit coupling, so": lambda: pump(
        edited("lead", lead_values={HOP: -s0 + 0.1j * sy}), LEAD
    ),
    "no rotating frame. Move": lambda: pump(
        edited("lead", lead_values={HOP: -s0 + 0.1j * sz}), LEAD
    ),
    'spin_orbit="drop"': lambda: by_parameter(
        edited("lead", form="parameter", lead_values={HOP: -s0 + 0.1j * sy})
    ),
    "must have the form.*anisotropy": lambda: by_parameter(
        edited("lead", form="parameter", lead_values={HOP: lambda a, b, m: m[2] ** 2 * s0})
    ),
    "must have the form.*static field": lambda: by_parameter(
        edited("lead", form="parameter", lead_values={lat(0, 0): lambda a, m: dot(m) + sx})
    ),
    "is for a precessing lead": lambda: sp.Magnet(sites=in_column, spin_orbit="drop"),
    "Give one of them": lambda: sp.Magnet(sites=in_column, exchange=1, matrix=sz),
    "matrix= must be finite and 2×2": lambda: pump(edited(), sp.Magnet(sites=in_column, matrix=1)),
    "matrix= is not Hermitian": lambda: pump(edited(), sp.Magnet(sites=in_column, matrix=SKEW)),
    "part without spin": lambda: pump(edited(), sp.Magnet(sites=in_column, matrix=sz + s0)),
    r"matrix= is not along.*\(-1, 0, 0\)": lambda: pump(
        edited(), sp.Magnet(sites=in_column, matrix=sx)
    ),
    "has no spin in it": lambda: pump(edited(J=0), sp.Magnet(sites=in_column, matrix=sz)),
    "charge= does not commute": lambda: pump(edited(), charge=sz),
    "Lead 0 precesses": lambda: strip_pump("lead").mixing_conductance(0, 0),
    "each once": lambda: strip_pump().mixing_conductance(0, [0, 0]),
    "needs Im E ≥ 0": lambda: strip_pump().greens_function(-1j),
    "wraparound momentum": wrapped,
    "not a smooth function": lambda: by_parameter(
        edited(values={lat(0, 0): lambda site, m: abs(m[0]) * sz})
    ),
    "cannot precess": lambda: opaque(lambda e: -1j * sz @ sz, LEAD),
    "not retarded": lambda: opaque(lambda e: 1j * s0).damping(0),
    "2×2 matrix": lambda: opaque(lambda e: -1j).damping(0),
    "complex energies": lambda: opaque(lambda e: -1j * (1 + abs(e)) * s0).local(
        0.5, SLOW, fermi_sea=True
    ),
    "Say what precesses": sp.Magnet,
    "needs sites=": lambda: sp.Magnet(lead=0, exchange=1),
    "Leave out": lambda: sp.Magnet(lead=0, parameter="m"),
    "nonzero 3-vector": lambda: sp.Magnet(lead=0, axis=(0, 0, 0)),
    "radians": lambda: sp.Precession(0.1, 10),
    "above π": lambda: strip_pump().current(0, sp.Precession(0.1, lambda site: 30)),
    "is negative. Use": lambda: sp.Precession(0.1, -0.1),
    "unit vector": lambda: sp.Precession(0.1, 1, aspect=2),
    "elliptical.*slab": lambda: strip_pump("lead").current(0, sp.Precession(0.1, 0.1, aspect=0.5)),
    "site to site.*slab": lambda: strip_pump("lead").current(
        0, sp.Precession(0.1, 0.1, phase=lambda s: s.pos[0])
    ),
    "move differently": lambda: by_parameter(edited(values={HOP: lambda a, b, m: dot(m)})).current(
        0, sp.Precession(0.1, 0.1, phase=lambda s: s.pos[0])
    ),
    "temperature is negative": lambda: strip_pump().damping(0, temperature=-1),
    "finite and real, not nan": lambda: strip_pump().mixing_conductance(np.nan),
    "finite and real, not 1j": lambda: strip_pump().current(1j, SLOW),
    "'exact' is unknown.*floquet": lambda: strip_pump().current(0, SLOW, method="exact"),
    "rtol must lie": lambda: strip_pump().current(0, SLOW, rtol=0),
    "Choose one with lead=": lambda: strip_pump(left_lead=True).mixing_conductance(0),
    "Lead 0 does not conserve": lambda: strip_pump("lead").current(0, SLOW).spin(0),
    "Pass harmonics=2": lambda: strip_pump().current(0, SLOW, harmonics=1).spin(0, harmonic=-2),
    "No hopping joins": lambda: strip_pump().local(0, SLOW).spin_current(where=[(0, 7)]),
    "Pass a Precession": lambda: strip_pump().greens_function(0, order=1),
    "GiB.*perturbative.*memory_limit": lambda: pump(edited(width=30), memory_limit=2**22).current(
        0, SLOW
    ),
    "GiB.*narrower": lambda: pump(edited(width=30), memory_limit=1e5).damping(0),
}


@pytest.mark.parametrize("message", TYPE_ERRORS | VALUE_ERRORS)
def test_refused(message):
    with pytest.raises(TypeError if message in TYPE_ERRORS else ValueError, match=message):
        (TYPE_ERRORS | VALUE_ERRORS)[message]()


def superconductor():
    syst = strip()[0]
    syst.leads[0].builder.particle_hole = sx
    return pump(syst.finalized())


WARNINGS = {
    "carry its exchange but were not named": lambda: pump(edited("lead", length=0), LEAD),
    "exchange-like.*parameter=": lambda: pump(
        edited(values={(lat(0, 0), lat(0, 1)): -s0 + 0.1 * sz})
    ),
    "marked as particle-hole.*charge=": superconductor,
    "is ignored": lambda: pump(
        edited(form="parameter"), sp.Magnet(parameter="m"), params={"m": (1, 0, 0)}
    ),
    "perturbative.*out of its range": lambda: strip_pump().current(
        0, sp.Precession(0.01, 1), method="perturbative"
    ),
    "resonance amplifies": lambda: opaque(lambda e: -1e-3j * s0).current(
        0, sp.Precession(-1.5, 0.05), method="perturbative"
    ),
    "adiabatic.*out of its range": lambda: strip_pump(**MESSY).current(
        0, sp.Precession(0.3, 0.1), method="adiabatic"
    ),
    "changes with energy": lambda: strip_pump(length=400, width=1, **MESSY).current(
        0, sp.Precession(0.003, 0.1), method="adiabatic"
    ),
    "spin splitting": lambda: strip_pump("lead", J=1e-3).current(0, SLOW, method="adiabatic"),
    "no net exchange": lambda: pump(
        edited("lead", lead_values={lat(0, 0): 0.75 * sz}), LEAD
    ).current(0, SLOW),
    "bound state": lambda: pump(edited(values={lat(1, 9): 0 * s0})).greens_function(0)(0, 0),
}


@pytest.mark.parametrize("message", WARNINGS)
def test_warned_at_the_users_line(message):
    with pytest.warns(sp.SpinPumpWarning, match=message) as caught:
        WARNINGS[message]()
    assert {warning.filename for warning in caught} == {__file__}
