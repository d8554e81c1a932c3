"""Kwant systems that several test files use."""

import kwant
import numpy as np

import kwant_spinpump as sp

s0 = np.eye(2)
PAULI = sx, sy, sz = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
lat = kwant.lattice.square(norbs=2)
METHODS = ("floquet", "perturbative", "adiabatic")


def dot(vector):
    return np.tensordot(np.asarray(vector), PAULI, 1)


def square_lead(direction, width, onsite=0 * s0, hopping=-s0, lattice=lat, **options):
    lead = kwant.Builder(kwant.TranslationalSymmetry((direction, 0)), **options)
    lead[(lattice(0, y) for y in range(width))] = onsite
    lead[lattice.neighbors()] = hopping
    return lead


def in_column(site):
    return site.tag[0] == 0


def strip(
    magnet="column",
    length=3,
    width=2,
    J=1.5,
    rashba=0,
    potential=0,
    field=0,
    left_lead=False,
    form="read",
    convert=lambda matrix: matrix,
    lattice=lat,
    axis=(0, 0, 1),
    **_,
):
    """The system of cases.json as a builder, with its Magnet. `convert` maps every value."""
    exchange = {
        "read": convert(-J / 2 * sz),
        "added": convert(0 * s0),
        "parameter": lambda site, m: convert(-J / 2 * dot(m)),
        "angles": lambda site, theta, phi: convert(
            -J / 2 * dot([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        ),
    }[form]
    syst, hopping = kwant.Builder(), convert(-s0)
    has_column = magnet == "column" or length == 0
    for x, y in np.ndindex(length + 1, width):
        p = 1.7 * x + 2.3 * y + 0.9 * x * y
        if x:
            syst[lattice(x, y)] = convert(
                potential * np.sin(p) * s0 + field * (np.cos(p) * sx + np.sin(2 * p) * sz)
            )
        elif has_column:
            syst[lattice(x, y)] = exchange
    syst[lattice.neighbors()] = hopping
    for x, y in np.ndindex(length + 1, width):
        if 0 < x < length:
            syst[lattice(x + 1, y), lattice(x, y)] = convert(-s0 + 1j * rashba * sy)
        if x and y + 1 < width:
            syst[lattice(x, y + 1), lattice(x, y)] = convert(-s0 - 1j * rashba * sx)
    if magnet == "lead":
        syst.attach_lead(square_lead(-1, width, exchange, hopping, lattice))
    elif left_lead:
        syst.attach_lead(square_lead(-1, width, convert(0 * s0), hopping, lattice))
    syst.attach_lead(square_lead(1, width, convert(0 * s0), hopping, lattice))

    named = {"sites": in_column} if has_column else {}
    arguments = {
        "read": named | ({"lead": 0} if magnet == "lead" else {}),
        "added": named | {"exchange": J},
        "parameter": {"parameter": "m"},
        "angles": {
            "parameter": lambda m: {"theta": np.arccos(m[2]), "phi": np.arctan2(m[1], m[0])}
        },
    }[form]
    return syst, sp.Magnet(**arguments, axis=axis)


def strip_pump(*arguments, spin=None, **options):
    syst, magnet = strip(*arguments, **options)
    return sp.SpinPump(syst.finalized(), magnet, spin=spin)


MESSY = {"rashba": 0.2, "potential": 0.4, "field": 0.15}


def components(current, lead=None, harmonic=0):
    """[charge, spin x, y, z] into a lead, by default the last one."""
    lead = len(current._conserved) - 1 if lead is None else lead
    spins = [current.spin(lead, axis, harmonic) for axis in "xyz"]
    return np.array([current.charge(lead, harmonic), *spins])


def assert_close(actual, expected, rtol, atol=0):
    """Equal within `rtol` of the largest expected entry."""
    assert np.shape(actual) == np.shape(expected)
    bound = atol + rtol * np.abs(expected).max()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=bound, equal_nan=False)


def reflection_mixing(syst, energy, lead, others=(), params=None):
    """Σ (δ − r↑ r↓*) − Σ t↑ t↓* from Kwant, for normal leads with conservation_law=−σz."""
    smatrix = kwant.smatrix(syst, energy, params=params)
    total = len(smatrix.submatrix((lead, 0), (lead, 0)))
    for source in (lead, *others):
        up, down = (smatrix.submatrix((lead, spin), (source, spin)) for spin in (0, 1))
        total -= np.sum(up * down.conj())
    return total


def chain_mixing(energy, J):
    h = J / 2
    inside = np.abs(energy) < 2
    return (
        inside
        * 2
        * J**2
        * (1 - energy**2 / 4)
        / np.where(inside, (1 + h**2) ** 2 - energy**2 * h**2, 1)
    )


def labelled(syst):
    for lead in syst.leads:
        lead.builder.conservation_law = -sz
    return syst.finalized()


def wire(onsites, left, right, hop=-s0, lead_hop=-s0):
    """A chain with these on-site terms between two leads. `lead_hop` may be a pair."""
    hops = lead_hop if isinstance(lead_hop, tuple) else (lead_hop, lead_hop)
    chain, syst = kwant.lattice.chain(norbs=len(hops[1])), kwant.Builder()
    for x, onsite in enumerate(onsites):
        syst[chain(x)] = onsite
    syst[chain.neighbors()] = hop
    for direction, onsite, own in zip((-1, 1), (left, right), hops, strict=True):
        lead = kwant.Builder(kwant.TranslationalSymmetry([direction]))
        lead[chain(0)], lead[chain(1), chain(0)] = onsite, own
        syst.attach_lead(lead)
    return syst.finalized()


def everywhere(site):
    return True


def damping_from_waves(syst, energy, change, params=None):
    """Σ |⟨a|∂H/∂m|b⟩|²/4π over Kwant's scattering states."""
    waves = kwant.wave_function(syst, energy, params=params)
    states = np.vstack([waves(lead) for lead in range(len(syst.leads))])
    return np.linalg.norm(states.conj() @ change @ states.T) ** 2 / (4 * np.pi)
