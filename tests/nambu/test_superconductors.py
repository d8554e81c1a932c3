"""Nambu space, against the electrons alone, Kwant's solvers and closed forms."""

import copy

import kwant
import numpy as np
import pytest
from hybrids import BASES, TAU_Z, UNTIDY, hybrid
from numpy import kron
from scipy import sparse
from scipy.integrate import simpson
from systems import METHODS, PAULI, assert_close, components, dot, s0, sx, sy, sz, wire

import kwant_spinpump as sp

LEVEL, TILTED = -0.6, np.array([0.48, 0.6, 0.64])
NAMBU = {"charge": TAU_Z, "spin": "last"}


def twins(magnetic_lead):
    options = UNTIDY | {"chemical_potential": LEVEL, "magnetic_lead": magnetic_lead, "axis": TILTED}
    return hybrid(**options, gap=0, basis="plain swapped"), hybrid(**options)


@pytest.mark.parametrize("magnetic_lead", [False, True])
def test_without_pairing_the_linear_response_is_that_of_the_electrons(magnetic_lead, ports):
    for question in (
        lambda pump: pump.mixing_conductance(0, 1, temperature=0.01),
        lambda pump: pump.damping(0),
        lambda pump: pump.damping(0, parts=[[2], [3]]),
        lambda pump: pump.torkance(0),
        lambda pump: pump.stiffness(0, 0.05),
        lambda pump: pump.current(0, bias={0: 0.1}, fermi_sea=True).torque,
        lambda pump: pump.current(0, sp.Precession(1e-5, 0.4)).voltages(floating=[0]),
    ):
        assert_close(*map(question, twins(magnetic_lead)), 1e-6)


@pytest.mark.parametrize("magnetic_lead", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("whole", [False, True], ids=["pumped", "with sea and bias"])
def test_without_pairing_the_currents_are_those_of_the_electrons(method, magnetic_lead, whole):
    bias = {0: 0.01, 1: sp.Bias(-0.02, spin=(0.01, 0, 0))} if whole else None
    options = {"method": method, "harmonics": 1, "fermi_sea": whole, "bias": bias}
    results = [pump.local(0, sp.Precession(3e-3, 0.2), **options) for pump in twins(magnetic_lead)]
    for k in (0, 1):
        for read in (
            lambda local, k=k: np.r_[components(local.leads, 1, k), local.leads.charge(0, k)],
            lambda local, k=k: [local.charge_current(None, k), local.spin_current("x", None, k)],
            lambda local, k=k: [local.charge_density(None, k), local.spin_density("y", None, k)],
            lambda local, k=k: local.torque("z", None, k),
        ):
            assert_close(*map(read, results), 1e-5)
    assert_close(*(local.leads.absorbed_power for local in results), 1e-5)


def two_lattices(holes):
    """The chain of `hybrid` with one layer. `holes` is the unitary from (c↓†, −c↑†)."""
    e, h = (kwant.lattice.chain(norbs=2, name=name) for name in "eh")
    syst = kwant.Builder()

    def fill(builder, xs, gap, potential=0):
        for x in xs:
            builder[e(x)] = (level := potential * np.sin(1.7 * x) - LEVEL) * s0
            builder[h(x)], builder[h(x), e(x)] = -level * s0, gap * holes
        builder[e.neighbors()], builder[h.neighbors()] = -s0, s0
        return builder

    fill(syst, range(3), 0, 0.4)
    for direction, gap in ((-1, 0), (1, 0.2)):
        syst.attach_lead(fill(kwant.Builder(kwant.TranslationalSymmetry([direction])), [0], gap))
    return syst.finalized(), {
        "charge": {e: 1, h: -1},
        "spin": {e: PAULI, h: holes @ PAULI @ holes.conj().T},
    }


@pytest.mark.parametrize("holes", [s0, -1j * sy], ids=["singlet", "plain"])
def test_electrons_and_holes_may_have_a_lattice_each(holes):
    syst, nambu = two_lattices(holes)
    pump = sp.SpinPump(syst, sp.Magnet(sites=lambda site: site.tag[0] == 1, exchange=1.3), **nambu)
    other = hybrid(
        length=2, width=1, potential=0.4, left_lead=True, gap=0.2, chemical_potential=LEVEL
    )
    for lead in (0, 1):
        ours, theirs = (
            components(p.current(0, sp.Precession(0.02, 0.5), bias={0: 0.01}), lead)
            for p in (pump, other)
        )
        assert_close(ours, theirs, 1e-6)
    with pytest.raises(ValueError, match="must hold the holes"):
        sp.SpinPump(syst, sp.Magnet(sites=syst.sites[:1], exchange=1.3), **nambu)


def test_the_andreev_conductance_against_kwant(ports):
    pump, voltage = hybrid(**UNTIDY, gap=0.2, chemical_potential=LEVEL), 0.07
    law = kwant.physics.DiscreteSymmetry(
        projectors=[
            sparse.csr_matrix(np.eye(8)[:, np.tile(np.diag(TAU_Z), 2) == s]) for s in (1, -1)
        ]
    )
    pump.syst.leads[0].discrete_symmetry = lambda *_, **__: law
    smatrix = kwant.smatrix(pump.syst, voltage)
    channels = len(smatrix.submatrix((0, 0), (0, 0)))
    expected = (
        channels - smatrix.transmission((0, 0), (0, 0)) + smatrix.transmission((0, 1), (0, 0))
    )
    above, below = (pump.current(0, bias={0: voltage + step}, rtol=1e-10) for step in (1e-5, -1e-5))
    for lead, sign in ((0, -1), (1, 1)):
        assert_close(
            (above.charge(lead) - below.charge(lead)) / 2e-5, sign * expected / (2 * np.pi), 1e-6
        )


def junction(phase, gap=0.3, normal=0.5):
    def lead(angle):
        return gap * kron(np.cos(angle) * sx + np.sin(angle) * sy, s0) + 0.2 * TAU_Z

    return wire(
        [normal * TAU_Z - 0.2 * kron(s0, sz), 0.2 * TAU_Z], lead(0), lead(phase), -TAU_Z, -TAU_Z
    )


def test_the_josephson_current_is_the_slope_of_the_free_energy(ports):
    temperature, phase = 0.05, 1.1

    def free_energy(angle, cells=100):
        """Of a long closed copy, from Kwant's matrices. Its ends do not feel the phase."""
        syst = junction(angle)
        left, right = (lead.cell_hamiltonian() for lead in syst.leads)
        inner = syst.hamiltonian_submatrix()
        onsites = [left] * cells + [inner[:4, :4], inner[4:, 4:]] + [right] * cells
        levels = np.linalg.eigvalsh(
            wire(onsites, left, right, -TAU_Z, -TAU_Z).hamiltonian_submatrix()
        )
        return -temperature / 2 * np.logaddexp(0, -levels / temperature).sum()

    # The right lead's pairing is Δ e^(−iφ) c†c†, so dN/dt there is −2 ∂F/∂φ.
    expected = -2 * (free_energy(phase + 1e-3) - free_energy(phase - 1e-3)) / 2e-3
    result = sp.SpinPump(junction(phase), **NAMBU).current(
        0, temperature=temperature, fermi_sea=True
    )
    assert_close([result.charge(1), result.charge(0)], [expected, -expected], 1e-5)


def test_the_damping_against_kwant_and_its_freezing_out():
    pump = hybrid(length=1, width=1, layers=(0,), J=0.8, gap=0.1, chemical_potential=-0.5)
    cold, colder = (pump.damping(0, temperature=0.1 / x)[0, 0] for x in (16, 18))
    assert_close(np.log(cold / colder), 2.0, 0.06)
    assert not pump.damping(0).any()
    change, expected = np.pad(-0.4 * kron(s0, sx), (0, 4)), 0
    for v, weight in zip(*np.polynomial.legendre.leggauss(60), strict=True):
        energy = 0.1 + 0.4 * ((1 + v) / 2) ** 2
        waves = kwant.wave_function(pump.syst, energy)(0)
        slope = 1 / (4 * 0.02 * np.cosh(energy / 0.04) ** 2)
        expected += (
            0.2 * (1 + v) * weight * slope * np.linalg.norm(waves.conj() @ change @ waves.T) ** 2
        )
    assert_close(pump.damping(0, temperature=0.02)[0, 0], expected / (4 * np.pi), 1e-5)


@pytest.mark.slow
def test_a_sharp_andreev_level_is_resolved():
    syst = wire(
        [0 * TAU_Z, -0.7 * kron(s0, sz)],
        0 * TAU_Z,
        0.3 * kron(sx, s0),
        lambda a, b: -0.01 * TAU_Z,
        -TAU_Z,
    )
    pump = sp.SpinPump(syst, sp.Magnet(sites=[1]), **NAMBU)
    slope = pump.current(0, bias={0: 1e-5}, temperature=0.05).charge(0) / 1e-5
    energies = np.linspace(0, 0.2999, 3000)
    level = energies[np.abs(pump.greens_function(energies)(1, 1)).max((1, 2)).argmax()]
    grid = level + 1e-4 * np.sinh(np.linspace(-5, 5, 401))
    holes = [np.abs(kwant.greens_function(syst, e).submatrix(0, 0)[2:, :2]) ** 2 for e in grid]
    andreev = np.sum(holes, axis=(1, 2)) * (4 - grid**2)
    mirrored = [np.abs(kwant.greens_function(syst, -e).submatrix(0, 0)[2:, :2]) ** 2 for e in grid]
    andreev += np.sum(mirrored, axis=(1, 2)) * (4 - grid**2)
    inside = 2 * simpson(andreev / (4 * 0.05 * np.cosh(grid / 0.1) ** 2), x=grid) / (2 * np.pi)
    assert_close(-slope, inside, 2e-2)


def test_triplet_pairing_is_no_exchange():
    hop = -TAU_Z + 0.2j * kron(sx, sz)
    syst = wire(
        [0.3 * TAU_Z - 0.4 * kron(s0, sz)] * 3, 0.3 * TAU_Z, 0.3 * TAU_Z, hop, (-TAU_Z, hop)
    )
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0, 1, 2], hoppings=True), **NAMBU)
    waves = kwant.wave_function(syst, 0)(0)
    change = kron(np.eye(6), -0.4 * sx)
    expected = np.linalg.norm(waves.conj() @ change @ waves.T) ** 2 / (8 * np.pi)
    assert_close(pump.damping(0)[0, 0], expected, 1e-8)


@pytest.mark.parametrize(
    ("exchange", "turns"), [(1.2, 1), (0.2, 0)], ids=["topological", "trivial"]
)
def test_a_topological_wire_pumps_a_quantized_spin(exchange, turns):
    """Fernández Becerra, Trif and Hyart, Phys. Rev. Lett. 130, 237002 (2023)."""
    level, hop = 2 * TAU_Z + 0.3 * kron(sx, s0), -TAU_Z + 0.4j * kron(sz, sz)
    syst = wire([5 * TAU_Z] * 2 + [level] * 200, 1.5 * TAU_Z, 50 * TAU_Z, hop, -TAU_Z)
    pump = sp.SpinPump(syst, sp.Magnet(sites=range(2, 202), exchange=exchange), **NAMBU)
    result = pump.current(0, sp.Precession(1e-9, np.pi / 2), method="adiabatic")
    # With r = 1 − 2vv† on the Majorana channel v, a turn pumps 2⟨S_z²⟩ = 1/2.
    assert_close(result.spin(0) * 2 * np.pi / 1e-9, 0.5 * turns, 0, 1e-3)


@pytest.mark.parametrize("length", [100, 200, 300])
def test_a_topological_wire_damps_as_if_its_far_end_were_not_there(length):
    """The state at that end is narrower than rounding. Kwant solves just beside it."""

    def level(site, m):
        return 2 * TAU_Z + 0.3 * kron(sx, s0) - 0.6 * kron(s0, dot(m))

    def smatrix(m):
        return kwant.smatrix(syst, 1e-8, params={"m": m / np.linalg.norm(m)}).data

    hop = -TAU_Z + 0.4j * kron(sz, sy)
    syst = wire([5 * TAU_Z] * 2 + [level] * length, 1.5 * TAU_Z, 50 * TAU_Z, hop, -TAU_Z)
    *across, z = np.eye(3)
    slopes = [(smatrix(z + 1e-5 * n) - smatrix(z - 1e-5 * n)) / 2e-5 for n in across]
    expected = np.linalg.norm(slopes, axis=(1, 2)) ** 2 / (8 * np.pi)
    damping = sp.SpinPump(syst, sp.Magnet(parameter="m"), **NAMBU).damping(0)
    assert_close(damping.diagonal()[:2], expected, 1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_superconductor_takes_what_the_normal_lead_gives(method):
    pump, motion = hybrid(**UNTIDY, gap=0.2, chemical_potential=LEVEL), sp.Precession(0.01, 0.3)
    for fermi_sea in (False, True):
        result = pump.current(0, motion, method=method, fermi_sea=fermi_sea)
        assert_close(result.charge(1), -result.charge(0), 1e-6)
    balanced = pump.current(0, motion, method=method, bias=dict(enumerate(result.voltages())))
    assert abs(balanced.charge(0)) < 1e-5 * abs(result.charge(0))
    both = sp.SpinPump(junction(1), sp.Magnet(sites=[0]), **NAMBU).current(
        0, sp.Precession(1e-4, 0.1), method=method
    )
    with pytest.raises(ValueError, match="fermi_sea=True"):
        both.charge(0)


def test_refusals():
    pump = hybrid(**UNTIDY, gap=0.2, chemical_potential=LEVEL)
    with pytest.raises(ValueError, match="energy must be 0"):
        pump.damping(0.1)
    with pytest.raises(ValueError, match="Lead 1 is a superconductor"):
        pump.current(0, bias={1: 0.01})
    with pytest.raises(ValueError, match="cannot precess"):
        sp.SpinPump(pump.syst, sp.Magnet(lead=1), **NAMBU)
    with pytest.raises(ValueError, match="each electron a hole"):
        sp.SpinPump(pump.syst, pump.magnet, spin="last", charge=np.eye(4))
    with pytest.warns(sp.SpinPumpWarning, match="bound states in the gap"):
        sp.SpinPump(junction(1), sp.Magnet(sites=[0]), **NAMBU).current(
            0, sp.Precession(0.01, 0.1), fermi_sea=True
        )


@pytest.mark.parametrize("basis", BASES)
def test_the_advice_names_arguments_that_fit(basis):
    right = hybrid(**UNTIDY, gap=0.2, chemical_potential=LEVEL, basis=basis, form="added")
    with pytest.warns(sp.SpinPumpWarning, match="Nambu") as caught:
        sp.SpinPump(right.syst, spin="first" if "swapped" in basis else "last").current(0)
    advice = str(caught[0].message).partition("fit it: ")[2].partition(". If there")[0]
    arguments = eval(f"dict({advice})", {"np": np, "s0": s0, "sx": sx, "sy": sy, "sz": sz})
    motion = sp.Precession(0.02, 0.3)
    advised = sp.SpinPump(right.syst, right.magnet, **arguments).current(0, motion)
    assert_close(components(advised, 0), components(right.current(0, motion), 0), 1e-9)
    if basis == "plain":
        with pytest.raises(ValueError, match=r"lacks the particle-hole.*np.kron\(sz, sx\)"):
            sp.SpinPump(right.syst, right.magnet, **NAMBU)


def test_a_spinless_majorana_mode_has_the_conductance_two():
    syst = wire([0.2 * sz] * 2, 0.1 * sz, 0.1 * sz, -sz, (-sz, 0.5j * sy - sz))
    local = sp.SpinPump(syst, charge=sz).local(0, bias={0: 1e-5}, fermi_sea=True)
    assert_close(local.leads.charge(0) * 2 * np.pi / 1e-5, -2.0, 1e-6)


def test_the_voltage_across_an_opaque_andreev_contact_warns():
    charge, pairing, exchange = np.kron(sz, s0), 0.1 * np.kron(sx, s0), -0.5 * np.kron(s0, sz)

    def voltage(barrier):
        level = 0.5 * charge
        onsites = [level + exchange] + [barrier * charge] * 3
        syst = wire(onsites, level, level + pairing, -charge, -charge)
        pump = sp.SpinPump(syst, sp.Magnet(sites=[0]), charge=charge, spin="last")
        return pump.current(0, sp.Precession(1e-5, 0.05), method="adiabatic").voltages()[0]

    assert abs(voltage(2)) < 1e-16  # One magnet pumps no charge.
    with pytest.warns(sp.ConvergenceWarning, match="cut off"):
        voltage(9)


def test_the_voltage_across_an_opaque_contact_warns_without_a_superconductor_too():
    exchange = kron(s0, sz)
    ends = 0.3 * TAU_Z - 0.5 * exchange, 0.2 * TAU_Z - 0.6 * exchange
    syst = wire([0.1 * TAU_Z] + [300 * TAU_Z] * 3, *ends, -TAU_Z, -TAU_Z)
    current = sp.SpinPump(syst, sp.Magnet(lead=0), **NAMBU).current(0, sp.Precession(1e-5, 0.3))
    with pytest.warns(sp.ConvergenceWarning, match="cut off"):
        current.voltages()


def known_by_its_selfenergy(syst):
    """The same system, with a function in the place of its last lead."""
    opaque, (*others, lead) = copy.copy(syst), syst.leads
    function = kwant.builder.SelfEnergyLead(lambda energy, args=(): lead.selfenergy(energy), [], [])
    opaque.leads = [*others, function]
    return opaque


def test_a_triplet_lead_is_recognized_from_its_self_energy():
    """Its anomalous part is odd in the energy, and so vanishes at 0."""
    hopping = -TAU_Z + 0.3 * kron(1j * sy, sx)
    syst = wire([TAU_Z, 0.5 * TAU_Z], 0.5 * TAU_Z, 2.1 * TAU_Z, -TAU_Z, (-TAU_Z, hopping))
    magnet, motion = sp.Magnet(sites=[0], exchange=0.8, axis=TILTED), sp.Precession(0.3, 0.3)
    found, expected = (
        sp.SpinPump(each, magnet, **NAMBU).current(0, motion, method="perturbative")
        for each in (known_by_its_selfenergy(syst), syst)
    )
    assert_close(components(found), components(expected), 1e-5)


def test_the_rounding_of_a_self_energy_is_neither_pairing_nor_spin_flip():
    orbital = np.random.default_rng(1).normal(size=(10, 10))
    charge, level, hopping = (
        kron(sz, kron(part, s0)) for part in (np.eye(10), orbital + orbital.T, 0.2 * orbital)
    )
    syst = wire([level], level, level, lead_hop=hopping - charge)
    magnet, bias = sp.Magnet(sites=[0], exchange=0.8), {1: sp.Bias(1e-3, spin=(1e-3, 0, 0))}
    found, expected = (
        sp.SpinPump(each, magnet, charge=charge, spin="last").current(0, bias=bias)
        for each in (known_by_its_selfenergy(syst), syst)
    )
    assert_close(components(found), components(expected), 1e-6)


def test_a_lead_with_uneven_exchange_does_not_mix_electrons_and_holes():
    """At a slow drive the two have nearly the same momenta."""
    exchange, precession = kron(s0, sz), sp.Precession(1e-5, 1e-3)
    metal, hops = 0.3 * TAU_Z, (-TAU_Z + 0.1 * exchange, -TAU_Z)
    syst = wire([metal + 0.1 * kron(sx, s0)], metal - 0.5 * exchange, metal, lead_hop=hops)
    pump = sp.SpinPump(syst, sp.Magnet(lead=0), **NAMBU)
    leading, exact = (pump.current(0, precession, method=m) for m in ("perturbative", "floquet"))
    assert_close(components(leading, 1), components(exact, 1), 1e-5)


def test_a_sweep_that_starts_without_pairing_still_checks_the_spin():
    """The basis is (c↑, c↓, c↑†, c↓†), whose spin is not "last"."""
    syst = wire([lambda site, gap: gap * kron(sy, sy)], 0.5 * TAU_Z, 0.5 * TAU_Z, lead_hop=-TAU_Z)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[0], exchange=1), params={"gap": 0}, **NAMBU)
    with pytest.raises(ValueError, match="lacks the particle-hole symmetry"):
        pump.with_params({"gap": 0.3})
