"""The sum over poles against the Fermi function itself."""

import kwant
import numpy as np
import pytest
from scipy.special import expit
from systems import assert_close, lat, s0, square_lead, sx, sz, wire

import kwant_spinpump as sp
from kwant_spinpump._observables.records import Pumped
from kwant_spinpump._quadrature.poles import fermi_poles, sums_by_run
from kwant_spinpump._quadrature.records import total
from kwant_spinpump._tolerances import RESIDUE


@pytest.mark.parametrize("bandwidth", [1, 16, 1e5, 1e9])
@pytest.mark.parametrize("temperature", [0, 1e-12, 1e-7, 1e-5, 0.01, 0.03, 50, 1e6])
def test_poles_of_the_fermi_function(temperature, bandwidth):
    x, poles = np.geomspace(1e-11, bandwidth, 5000), fermi_poles(temperature, bandwidth)
    found = 0.5 + 2 * (poles.weights / (1j * poles.heights - x[:, None])).real.sum(1)
    assert_close(found, expit(-x / temperature) if temperature else 0 * x, 0, 1e-9)
    # Zolotarev's rule is the best for a step, with a gap of the width of the lowest pole.
    best = np.log(4 + 4 * bandwidth / poles.heights[0]) * np.log(4e10) / np.pi**2
    assert len(poles) < 1.1 * best


@pytest.mark.parametrize("temperature", [0, 1e-9])
@pytest.mark.parametrize("size", [1, 1e-8], ids=["equilibrium", "a harmonic on a fine grid"])
@pytest.mark.parametrize("share", [0.3, 1e-4, 3e-8])
@pytest.mark.parametrize("level", [0, -1e-11, 1e-9, -1e-7, 1e-6, -1e-5, 0.1])
def test_low_poles_count_as_one_only_if_no_level_is_close(level, share, size, temperature):
    levels, shares, asked = np.array([level, -0.3]), np.array([share, 1 - share]), []

    def terms(heights, weights):
        asked.extend(heights)
        green = size * shares / (1j * heights[:, None] - levels)
        return Pumped(power=2 * (weights @ green).real.sum()[None])

    poles = fermi_poles(temperature, 10)
    sums = sums_by_run(lambda run: run.summed(terms, batch=7), poles.runs(batch=7), RESIDUE)
    found = 0.5 + total(sums).power[0] / size
    assert_close(found, shares @ expit(-levels / (temperature or 1e-20)), 0, 3e-9)
    assert len(asked) < 0.8 * len(poles) or level != 0.1


@pytest.mark.parametrize("temperature", [0, 1e-9])
@pytest.mark.parametrize("level", [0, -1e-11, 1e-9, -1e-7, 1e-6, -1e-5, 0.1])
def test_a_lone_level_beside_the_fermi_energy(level, temperature, monkeypatch):
    """The first site has no hopping, so that it holds a level of its own."""
    monkeypatch.setattr("kwant_spinpump._static.open_system._PREFERRED_BATCH_BYTES", 2**14)
    chain, syst = kwant.lattice.chain(norbs=2), kwant.Builder()
    syst[chain(-1)], syst[chain(0)] = level * s0, -0.5 * sz
    lead = kwant.Builder(kwant.TranslationalSymmetry([1]))
    lead[chain(0)], lead[chain.neighbors()] = 0 * s0, -s0
    syst.attach_lead(lead)
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=[chain(0)]))
    found = pump.local(0, temperature=temperature, fermi_sea=True).charge_density()[0]
    rounding = 1e-16 / abs(level or 1)
    assert_close(found / 2, expit(-level / (temperature or 1e-20)), 0, 3e-9 + rounding)


@pytest.mark.parametrize("depth", [-1e4, -30, 30])
def test_a_level_far_from_the_bands_is_full_or_empty(depth):
    """An impurity in a chain binds a state with the share 1/√(1 + 4/V²) on itself."""
    pump = sp.SpinPump(wire([-1e-4 * sz, depth * s0, 0 * s0], 0 * s0, 0 * s0), sp.Magnet(sites=[0]))
    full, empty = (pump.local(e, fermi_sea=True).charge_density() for e in (2e4, -2e4))
    assert_close([full, empty], [[2] * 3, [0] * 3], 0, 3e-9)
    found = pump.local(np.sign(depth) * 5, fermi_sea=True).charge_density()[1]
    share = 1 / np.sqrt(1 + 4 / depth**2)
    assert_close(found / 2, share if depth < 0 else 1 - share, 0, 1e-7)


@pytest.mark.parametrize("distance", [-1e-8, 1e-8, 1e-2])
def test_a_bound_state_beside_the_fermi_energy_in_small_batches(distance, monkeypatch, ports):
    """Below the band only the state at −√(4 + 1.5²) can be filled, and it has a closed form."""
    monkeypatch.setattr("kwant_spinpump._static.open_system._PREFERRED_BATCH_BYTES", 2**14)
    syst = wire([0 * s0, -1.5 * (0.6 * sx + 0.8 * sz), 0 * s0], 0 * s0, 0 * s0)
    pump = sp.SpinPump(syst, sp.Magnet(sites=[1], axis=(0.6, 0, 0.8)))
    spin = pump.local(-2.5 + distance, fermi_sea=True).spin_density("z")[1]
    assert_close(spin, (distance > 0) * 0.8 / 2 * 1.5 / 2.5, 0, 1e-7)


@pytest.mark.parametrize("width", [0.1, 10, 1e4])
def test_a_level_on_a_band_without_ends(width):
    syst = kwant.Builder()
    syst[lat(0, 0)] = 0.7 * s0 - 0.5 * sz
    syst.leads.append(kwant.builder.SelfEnergyLead(lambda *_: -1j * width * s0, [lat(0, 0)], ()))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=[0]))
    found = pump.local(0, fermi_sea=True).charge_density()[0]
    assert_close(found, 1 - np.arctan(np.array([0.2, 1.2]) / width).sum() / np.pi, 0, 3e-9)


@pytest.mark.parametrize("temperature", [0, 0.01, 50])
def test_poles_without_a_constant(temperature):
    x, poles = np.outer([-1, 1], np.geomspace(1e-3, 16)), fermi_poles(temperature, 16).for_overlap()
    terms = 2 * poles.weights / (1j * poles.heights - x[..., None])
    expected = expit(-x / (temperature or 1e-20))
    assert_close(terms.real.sum(-1), expected, 1e-9)
    assert_close((1j * poles.heights * terms).real.sum(-1), x * expected, 1e-9)


@pytest.mark.parametrize("smallest", [0.1, 1e-6])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_nearly_dependent_basis_has_a_far_level(sign, smallest):
    """Two lone sites hold the levels ±0.3/(2 − smallest) and ∓0.3/smallest."""
    lone = lat(0, 5), lat(1, 5)
    systems = []
    for onsite, hop, between in ((0 * s0, -s0, 0.3 * sign * s0), (s0, 0 * s0, (1 - smallest) * s0)):
        syst = kwant.Builder()
        syst[[lat(0, 0), *lone]], syst[lone] = onsite, between
        syst.attach_lead(square_lead(-1, 1, onsite, hop))
        systems.append(syst.finalized())
    pump = sp.SpinPump(systems[0], sp.Magnet(sites=[lat(0, 0)], exchange=1), overlap=systems[1])
    charges = pump.local(0, fermi_sea=True).charge_density()
    assert_close(charges[systems[0].id_by_site[lone[0]]], 1, 0, 1e-8 + 1e-15 / smallest)
