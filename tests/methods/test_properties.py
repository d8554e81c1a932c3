"""Invariants on random small systems with random spin-orbit coupling."""

import kwant
import numpy as np
from dense import DenseFloquet, path
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from systems import METHODS, assert_close, components, dot, in_column, lat, s0, square_lead, sy

import kwant_spinpump as sp

ENERGY = -0.45
seeds = st.integers(0, 10**6)
magnets = st.sampled_from(["column", "lead"])
frequencies = st.floats(0.001, 0.05).flatmap(lambda size: st.sampled_from([size, -size]))
precessions = st.builds(sp.Precession, frequencies, st.floats(0.05, 1.0))


def random_pump(seed, magnet, convert=lambda matrix: matrix, shift=0.0, axis=(0, 0, 1), cells=0):
    rng = np.random.default_rng(seed)
    length, width = rng.integers(2, 4), rng.integers(1, 3)
    J, syst = rng.uniform(0.5, 2), kwant.Builder()

    def onsite(matrix):
        return convert(matrix) + shift * s0

    exchange = onsite(-J / 2 * dot([0, 0, 1]))
    for x, y in np.ndindex(length, width):
        syst[lat(x, y)] = (
            onsite(rng.normal(0, 0.3) * s0 + dot(rng.normal(0, 0.1, 3))) if x else exchange
        )
    syst[lat.neighbors()] = convert(-s0)
    for a, b in sorted(syst.hoppings()):
        syst[a, b] = convert(-s0 + 1j * dot(rng.normal(0, 0.2, 3)))
    syst.attach_lead(
        square_lead(-1, width, exchange if magnet == "lead" else onsite(0 * s0), convert(-s0)),
        add_cells=cells,
    )
    syst.attach_lead(square_lead(1, width, onsite(0 * s0), convert(-s0)), add_cells=cells)
    return sp.SpinPump(
        syst.finalized(),
        sp.Magnet(sites=in_column, lead=0 if magnet == "lead" else None, axis=axis),
    )


def reservoir(pump, precession, energy=ENERGY):
    return components(pump.current(energy, precession))


@given(seeds, magnets, precessions, st.sampled_from([0, 0.003, 0.05]))
def test_charge_is_conserved_and_power_is_absorbed(seed, magnet, precession, temperature):
    current = random_pump(seed, magnet).current(ENERGY, precession, temperature=temperature)
    assert abs(current.charge(0) + current.charge(1)) <= 2e-6 * np.abs(components(current)).max()
    assert current.absorbed_power > 0


@given(seeds, magnets, st.floats(-4, 4))
def test_damping_is_positive_semidefinite(seed, magnet, energy):
    damping = random_pump(seed, magnet).damping(energy)
    assert_close(damping, damping.T, 1e-14)
    assert np.linalg.eigvalsh(damping).min() >= -1e-15


@given(seeds, magnets, precessions)
def test_a_global_spin_rotation_turns_the_current(seed, magnet, precession):
    rotation = Rotation.from_quat(np.random.default_rng(seed).normal(size=4))
    *vector, scalar = rotation.as_quat()
    spinor = scalar * s0 - 1j * dot(vector)
    turned = random_pump(
        seed, magnet, lambda m: spinor @ m @ spinor.conj().T, axis=rotation.apply([0, 0, 1])
    )
    charge, *spin = reservoir(random_pump(seed, magnet), precession)
    assert_close(reservoir(turned, precession), [charge, *rotation.apply(spin)], 2e-6)


@given(seeds, magnets, st.floats(0.05, 1.0))
def test_reversing_time_reverses_the_slow_current(seed, magnet, cone):
    pump = random_pump(seed, magnet)
    forward, backward = (
        reservoir(pump, sp.Precession(frequency, cone)) for frequency in (1e-9, -1e-9)
    )
    assert_close(backward, -forward, 2e-6)


@given(seeds, magnets)
def test_the_time_reversed_system_has_the_same_damping(seed, magnet):
    reverse = random_pump(seed, magnet, lambda matrix: sy @ matrix.conj() @ sy, axis=(0, 0, -1))
    assert_close(reverse.damping(ENERGY), random_pump(seed, magnet).damping(ENERGY), 1e-11)


@given(seeds, magnets, precessions, st.floats(-20, 20), st.floats(-100, 100))
def test_scaling_and_shifting_energies(seed, magnet, precession, exponent, shift):
    unit = 10**exponent
    changed = random_pump(seed, magnet, lambda matrix: unit * matrix, unit * shift)
    faster = sp.Precession(unit * precession.frequency, precession.cone_angle)
    expected = unit * reservoir(random_pump(seed, magnet), precession)
    assert_close(reservoir(changed, faster, unit * (ENERGY + shift)), expected, 2e-6)


@given(seeds, magnets, precessions, st.integers(1, 3))
def test_clean_lead_cells_change_no_dc_current(seed, magnet, precession, cells):
    longer, plain = (reservoir(random_pump(seed, magnet, cells=n), precession) for n in (cells, 0))
    assert_close(longer, plain, 2e-6)


@given(seeds, st.floats(0.002, 0.02), st.floats(0.05, 0.4))
def test_against_the_dense_inverse(ports, seed, frequency, cone):
    pump = random_pump(seed, "column")
    rest = pump.syst.hamiltonian_submatrix()
    column = np.diag([float(in_column(site)) for site in pump.syst.sites])

    def hamiltonian(tau):
        return rest + rest[0, 0] * np.kron(column, dot(path(cone, tau) - [0, 0, 1]))

    expected = DenseFloquet(pump.syst, hamiltonian, frequency, 6).currents(ENERGY, nodes=3)
    current = pump.current(ENERGY, sp.Precession(frequency, cone))
    assert_close([components(current, lead) for lead in (0, 1)], expected, 1e-6)


@given(seeds, magnets, st.sampled_from(METHODS))
def test_solver_paths_agree(monkeypatch, seed, magnet, method):
    results = []
    for compact in (True, False):
        monkeypatch.setattr(
            "kwant_spinpump._static.open_system.OpenSystem.prefers_ports", lambda *_, c=compact: c
        )
        local = random_pump(seed, magnet, cells=1).local(
            ENERGY, sp.Precession(1e-3, 0.1), method=method, rtol=1e-10
        )
        results.append(local.spin_current("x"))
    assert_close(*results, 1e-9)
