"""The systems of the benchmarks. Their leads declare spin as a conservation law, to help Kwant."""

import json
from pathlib import Path

import kwant
import numpy as np
import tinyarray

s0, sx, sy, sz = (
    tinyarray.array(matrix)
    for matrix in ([[1.0, 0], [0, 1]], [[0.0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1.0, 0], [0, -1]])
)
J = 1.0
square = kwant.lattice.square(norbs=2)


def disorder(site, salt):
    return (kwant.digest.uniform(site.tag, salt) - 0.5) * s0


def lead(lattice, period, sites, onsite=0 * s0, hopping=-s0, law=-sz):
    builder = kwant.Builder(kwant.TranslationalSymmetry(period), conservation_law=law)
    builder[iter(sites)] = onsite
    builder[lattice.neighbors()] = hopping
    return builder


def rashba_strip(lattice, length, width, onsite, rashba, expand=lambda matrix: matrix):
    syst = kwant.Builder()
    syst[(lattice(x, y) for x in range(length) for y in range(width))] = onsite
    syst[kwant.HoppingKind((1, 0), lattice)] = expand(-s0 + 1j * rashba * sy)
    syst[kwant.HoppingKind((0, 1), lattice)] = expand(-s0 - 1j * rashba * sx)
    return syst


def strip_with_magnetic_lead(length, width, mirrored=False):
    def mirror_image(site, salt):
        return disorder(square(length - 1 - site.tag[0], site.tag[1]), salt)

    syst = rashba_strip(square, length, width, mirror_image if mirrored else disorder, 0.1)
    if mirrored:
        syst[kwant.HoppingKind((1, 0), square)] = -s0 - 0.1j * sy
    column, left = [square(0, y) for y in range(width)], 1 if mirrored else -1
    syst.attach_lead(lead(square, (left, 0), column, -J / 2 * sz))
    syst.attach_lead(lead(square, (-left, 0), column))
    return syst.finalized()


def strip_with_column(length, width, frequency=0.0, cone=0.0, reach=0):
    """The device, copied for the sidebands −reach … reach."""
    sidebands = np.arange(-reach, reach + 1)
    lattice = kwant.lattice.square(norbs=2 * len(sidebands))

    def expand(matrix):
        return tinyarray.array(np.kron(np.eye(len(sidebands)), matrix))

    quanta = tinyarray.array(np.kron(np.diag(-frequency * sidebands), s0))
    drive = np.kron(np.eye(len(sidebands), k=-1), [[0, -J / 2 * np.sin(cone)], [0, 0]])
    syst = rashba_strip(lattice, length, width, quanta, 0.1, expand)
    column = [lattice(0, y) for y in range(width)]
    syst[iter(column)] = quanta + expand(-J / 2 * np.cos(cone) * sz) + drive + drive.T
    law = np.diag(np.arange(2 * len(sidebands)))
    syst.attach_lead(lead(lattice, (1, 0), column, quanta, expand(-s0), law))
    return syst.finalized()


def impure_chain(length):
    syst, fields = kwant.Builder(), np.random.default_rng(0).uniform(0, [0.01, 0.05], (length, 2))
    syst[square(0, 0)] = -J / 2 * sz
    for x, (along_x, along_z) in enumerate(fields.tolist(), 1):
        syst[square(x, 0)] = along_x * sx + along_z * sz
    syst[square.neighbors()] = -s0
    syst.attach_lead(lead(square, (1, 0), [square(0, 0)]))
    return syst.finalized()


def graphene_with_film(length, width):
    """A zigzag ribbon. One hexagon in a hundred holds an adatom, with σz hoppings around it."""
    honeycomb = kwant.lattice.honeycomb(norbs=2)
    a, b = honeycomb.sublattices

    def column(x):
        return [family(x - y // 2, y) for y in range(width) for family in (a, b)]

    syst = kwant.Builder()
    for x in range(length):
        syst[iter(column(x))] = (-0.05 if x < length // 2 else 0) * sz
    syst[honeycomb.neighbors()] = -s0
    for x, y in np.ndindex(length - 4, width - 2):
        if kwant.digest.uniform(f"{x} {y}") < 0.01:
            i, j = x + 2 - y // 2, y
            for ring in (
                [b(i, j), b(i + 1, j), b(i, j + 1)],
                [a(i, j + 1), a(i + 1, j + 1), a(i, j + 2)],
            ):
                for n in range(3):
                    syst[ring[n], ring[n - 1]] = 0.1j * sz + 0.05j * sx
    for period in ((-1, 0), (1, 0)):
        symmetry = kwant.TranslationalSymmetry(period)
        for family in (a, b):
            symmetry.add_site_family(family, other_vectors=[(-1, 2)])
        builder = kwant.Builder(symmetry, conservation_law=-sz)
        builder[iter(column(0))] = 0 * s0
        builder[honeycomb.neighbors()] = -s0
        syst.attach_lead(builder)
    return syst.finalized(), [site for x in range(length // 2) for site in column(x)]


def cubic_wire(length, width):
    cubic, syst = kwant.lattice.cubic(norbs=2), kwant.Builder()
    syst[(cubic(*tag) for tag in np.ndindex(length, width, width))] = disorder
    syst[cubic.neighbors()] = -s0
    layer = [cubic(0, *tag) for tag in np.ndindex(width, width)]
    syst.attach_lead(lead(cubic, (-1, 0, 0), layer, -J / 2 * sz))
    syst.attach_lead(lead(cubic, (1, 0, 0), layer))
    return syst.finalized()


def insulator_wire(length, width):
    """A topological insulator with a magnet on its top. Its leads conserve no spin."""
    cubic = kwant.lattice.cubic(norbs=4)
    syst, layers = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry((1, 0, 0)))
    mass, sites = np.kron(sz, s0), [cubic(*tag) for tag in np.ndindex(length, width, width)]
    for builder in (syst, layers):
        builder[sites] = 5 * mass
        for step, sigma in zip(np.eye(3, dtype=int), (sx, sy, sz), strict=True):
            builder[kwant.HoppingKind(step, cubic)] = -mass + 0.35j * np.kron(sx, sigma)
    magnet = [site for site in sites if site.tag[2] == width - 1 and 1 < site.tag[0] < length - 2]
    syst[magnet] = 5 * mass - 0.1 * np.kron(s0, sz)
    syst.attach_lead(layers)
    syst.attach_lead(layers.reversed())
    return syst.finalized(), magnet


def reference_chain():
    cases = json.loads((Path(__file__).parents[1] / "tests" / "cases.json").read_text())
    case, syst = next(case for case in cases if case["kind"] == "bond"), kwant.Builder()
    syst[square(0, 0)] = -case["J"] / 2 * sz
    for x in (1, 2, 3):
        syst[square(x, 0)] = case["field"] * (np.cos(1.7 * x) * sx + np.sin(3.4 * x) * sz)
        syst[square(x, 0), square(x - 1, 0)] = -s0 + 1j * case["rashba"] * (x > 1) * sy
    syst.attach_lead(lead(square, (1, 0), [square(0, 0)]))
    return syst.finalized(), case


def cubic_interface():
    """The ferromagnet on a metal of tutorial 6, with the momenta k_x and k_y."""
    cubic = kwant.lattice.cubic(norbs=2)

    def layer(onsite, *along_z):
        symmetry = kwant.TranslationalSymmetry((1, 0, 0), (0, 1, 0), *along_z)
        builder = kwant.Builder(symmetry)
        builder[cubic(0, 0, 0)], builder[cubic.neighbors()] = onsite, -s0
        wrapped = kwant.wraparound.wraparound(builder, keep=2 if along_z else None)
        wrapped.conservation_law = -sz
        return wrapped

    syst = layer(0 * s0)
    syst.attach_lead(layer(-0.75 * sz, (0, 0, -1)))
    syst.attach_lead(layer(0 * s0, (0, 0, 1)))
    return syst.finalized()
