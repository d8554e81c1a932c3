"""Band edges, levels, bound states, resonances, and extreme scales."""

import kwant
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import expit
from systems import (
    MESSY,
    METHODS,
    assert_close,
    components,
    in_column,
    lat,
    reflection_mixing,
    s0,
    square_lead,
    strip,
    strip_pump,
    sx,
    sy,
    sz,
)

import kwant_spinpump as sp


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


def kwant_limit(syst, energy, side, power, step=1e-7):
    """Extrapolates Kwant's g↑↓ in the `power` of the distance."""
    roots = np.arange(1, 5)
    values = [
        reflection_mixing(syst, energy + side * step * n ** (1 / power), len(syst.leads) - 1)
        for n in roots
    ]
    return np.dot([4, -6, 4, -1], values)


@pytest.mark.parametrize("J", [1.0, 2.0, 6.0])
@pytest.mark.parametrize("length", [0, 4, 5])
def test_chain_across_both_band_edges(J, length, ports):
    """At J = 2 the two sides of an edge differ, and the closed one is returned."""
    energies, pump = np.linspace(-3, 3, 13), strip_pump(length=length, width=1, J=J)
    expected, g = chain_mixing(energies, J), pump.mixing_conductance(energies)
    assert_close(g.real, expected, 1e-12)
    assert not g[np.abs(energies) >= 2].any()
    assert_close(pump.damping(energies)[:, 0, 0], expected / (4 * np.pi), 1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_currents_across_both_band_edges(method, magnet):
    energies, pump = np.linspace(-3, 3, 13), strip_pump(magnet, width=1, J=1.0)
    spin = pump.current(energies, sp.Precession(1e-7, 1e-3), method=method).spin(
        len(pump.syst.leads) - 1
    )
    assert_close(spin * 4 * np.pi / 1e-13, pump.mixing_conductance(energies).real, 1e-3)
    assert not spin[np.abs(energies) > 2].any()


@pytest.mark.parametrize("magnet", ["column", "lead"])
@pytest.mark.parametrize("potential", [0, 0.5])
@pytest.mark.parametrize("J", [1.0, 2.0])
@pytest.mark.parametrize(("energy", "side"), [(-1.0, -1), (1.0, 1)])
def test_subband_edge_of_a_strip(magnet, potential, J, energy, side):
    syst, named = strip(magnet, J=J, potential=potential)
    syst = labelled(syst)
    assert_close(
        sp.SpinPump(syst, named).mixing_conductance(energy),
        kwant_limit(syst, energy, side, 0.5),
        1e-6,
    )


@pytest.mark.parametrize(("length", "width"), [(300, 1), (301, 1), (7, 7), (24, 23), (25, 20)])
@pytest.mark.parametrize("magnet", ["column", "lead"])
def test_center_of_the_band_on_clean_lattices(length, width, magnet):
    syst, named = strip(magnet, length=length, width=width, J=0.77)
    syst = labelled(syst)
    pump = sp.SpinPump(syst, named)
    expected = reflection_mixing(syst, 0.0, len(syst.leads) - 1)
    assert_close(pump.mixing_conductance(0.0), expected, 1e-11)
    assert_close(pump.mixing_conductance(np.linspace(-0.4, 0.4, 9))[4], expected, 1e-11)


def test_every_level_of_the_closed_interior(ports):
    syst, named = strip(length=5, width=2, potential=0.4)
    syst = labelled(syst)
    levels = np.linalg.eigvalsh(syst.hamiltonian_submatrix()[4:-4:2, 4:-4:2])
    expected = [reflection_mixing(syst, level, 0) for level in levels]
    assert_close(sp.SpinPump(syst, named).mixing_conductance(levels), expected, 1e-11)


def ribbon(direction, width, length, magnet, doping=0.0):
    honeycomb = kwant.lattice.honeycomb(norbs=2)
    along = np.array(direction) / np.linalg.norm(direction)

    def inside(pos):
        return 0.2 < along[0] * pos[1] - along[1] * pos[0] < width

    syst = kwant.Builder()
    syst[honeycomb.shape(lambda pos: inside(pos) and -0.6 < along @ pos < length, (-0.5, 0.9))] = (
        0 * s0
    )
    syst[honeycomb.neighbors()] = -s0
    for sign in (-1, 1):
        lead = kwant.Builder(kwant.TranslationalSymmetry(sign * np.array(direction)))
        lead[honeycomb.shape(inside, (-0.5, 0.9))] = doping * s0 - (
            0.3 * sz if sign < 0 and magnet == "lead" else 0
        )
        lead[honeycomb.neighbors()] = -s0
        syst.attach_lead(lead)
    if magnet == "lead":
        return labelled(syst), sp.Magnet(lead=0)
    film = [site for site in syst.sites() if 1 < along @ site.pos < length / 2]
    syst[iter(film)] = -0.3 * sz
    return labelled(syst), sp.Magnet(sites=film)


def ribbon_mixing(syst, named, energy):
    return reflection_mixing(syst, energy, 1, [] if named.lead == 0 else [0])


@pytest.mark.parametrize("magnet", ["film", "lead"])
def test_dirac_point_of_a_zigzag_ribbon_between_doped_leads(magnet):
    """Edge states lie within 1e-12 of E = 0, and Kwant's own result scatters by 1e-10."""
    syst, named = ribbon((1, 0), 8.7, 14, magnet, doping=0.6)
    assert_close(
        sp.SpinPump(syst, named).mixing_conductance(0.0, 1),
        ribbon_mixing(syst, named, 0.0),
        0,
        1e-9,
    )


@pytest.mark.parametrize("magnet", ["film", "lead"])
@pytest.mark.parametrize("chains", [2, 4, 10, 20])
def test_dirac_point_of_zigzag_leads_with_an_even_number_of_chains(magnet, chains):
    """Their bands touch as k^chains, and in the limit no channel is open."""
    syst, named = ribbon((1, 0), chains * 0.867, 8, magnet)
    pump = sp.SpinPump(syst, named)
    assert_close(pump.mixing_conductance(1e-4, 1), ribbon_mixing(syst, named, 1e-4), 1e-7)
    assert pump.mixing_conductance(0.0, 1) == 0


@pytest.mark.parametrize("magnet", ["film", "lead"])
def test_dirac_point_of_zigzag_leads_with_three_chains(magnet):
    """One channel stays open, and Kwant's result approaches the limit as a series in E^(1/3)."""
    syst, named = ribbon((1, 0), 3 * 0.867, 8, magnet)
    expected = np.dot(
        [4, -6, 4, -1], [ribbon_mixing(syst, named, 1e-8 * n**3) for n in (1, 2, 3, 4)]
    )
    assert_close(sp.SpinPump(syst, named).mixing_conductance(0.0, 1), expected, 1e-6)


@pytest.mark.parametrize("chains", [3, 5, 6])
def test_zigzag_leads_where_all_their_bands_cross(chains):
    """At E = 1 and k = π. For an even number of chains, one band stops there among the others."""
    syst, named = ribbon((1, 0), chains * 0.867, 6, "film")
    power = 2 if chains % 2 == 0 else 1
    nearby = [ribbon_mixing(syst, named, 1 - 1e-6 * n**power) for n in (1, 2, 3, 4, 5)]
    assert_close(
        sp.SpinPump(syst, named).mixing_conductance(1.0, 1),
        np.dot([5, -10, 10, -5, 1], nearby),
        1e-6,
    )


def test_a_current_that_parity_forbids_is_zero_without_a_warning():
    """With an even number of chains, the channels above and below E = 0 have opposite parities."""
    syst, named = ribbon((1, 0), 2 * 0.867, 6, "film")
    assert abs(sp.SpinPump(syst, named).current(0, sp.Precession(1e-3, 0.1)).spin(1)) < 1e-22


@pytest.mark.parametrize(("chains", "energy"), [(41, 0.0), (11, 1e-9)])
def test_zigzag_leads_warn_where_double_precision_ends(chains, energy):
    pump = sp.SpinPump(*ribbon((1, 0), chains * 0.867, 8, "film"))
    with pytest.warns(sp.ConvergenceWarning, match="singular energy"):
        assert np.isfinite(pump.mixing_conductance(energy, 1))


@pytest.mark.parametrize("magnet", ["film", "lead"])
@pytest.mark.parametrize("width", [2.6, 3.6, 4.1])
def test_dirac_point_of_armchair_leads(magnet, width):
    """End states make the self-energy infinite at E = 0."""
    syst, named = ribbon((0, np.sqrt(3)), width, 8, magnet)
    expected = np.dot([4, -6, 4, -1], [ribbon_mixing(syst, named, -1e-5 * n) for n in (1, 2, 3, 4)])
    assert_close(sp.SpinPump(syst, named).mixing_conductance(0.0, 1), expected, 0, 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_dark_states_at_the_fermi_energy_change_nothing(method, ports):
    """A site coupled to nothing, and the odd state of two equal side sites."""

    def pump(dark):
        syst, magnet = strip(width=1, **MESSY)
        if dark:
            syst[lat(1, 5)] = syst[lat(2, 1)] = syst[lat(2, -1)] = 0.25 * s0
            syst[lat(2, 1), lat(1, 0)] = syst[lat(2, -1), lat(0, 0)] = 0 * s0
            syst[lat(2, 1), lat(2, 0)] = syst[lat(2, -1), lat(2, 0)] = -0.3 * s0
            syst[lat(2, 1), lat(2, -1)] = 0 * s0
        else:
            syst[lat(2, 1)] = 0.25 * s0
            syst[lat(2, 1), lat(2, 0)] = -0.3 * np.sqrt(2) * s0
        for site in (lat(2, 1), lat(2, -1))[: 1 + dark]:
            syst[site, lat(3, 0)] = -0.5 * s0 * (1 if dark else np.sqrt(2))
        return sp.SpinPump(syst.finalized(), magnet)

    precession = sp.Precession(1e-3, 0.05)
    assert_close(pump(True).mixing_conductance(0.25), pump(False).mixing_conductance(0.25), 1e-9)
    assert_close(
        *(
            components(pump(dark).current(0.25, precession, method=method))
            for dark in (True, False)
        ),
        1e-6,
    )


@pytest.mark.parametrize("offset", [0, 3e-16, 1e-12])
def test_bound_state_of_the_other_spin_in_a_half_metal(offset, ports):
    """Only ↑ propagates at E = −2.5, where the site binds ↓."""
    syst = kwant.Builder()
    syst[lat(0, 0)] = np.diag([-1.0, -2 - 0.5 + 1 / (2 + np.sqrt(3))])
    syst.attach_lead(square_lead(1, 1, -1.5 * sz))
    pump = sp.SpinPump(syst.finalized(), sp.Magnet(sites=in_column))
    # The drive turns the incoming ↑ into ↓, which cannot leave, so nothing is absorbed.
    assert np.abs(pump.damping(-2.5 + offset)).max() < 1e-10


def dot_pump(coupling, J=0.4, background=False):
    """A magnetic level at −J/2, on a wide band."""
    syst = kwant.Builder()
    sites = [lat(0, 0), lat(0, 1)][: 1 + background]
    syst[iter(sites)] = -J / 2 * sz
    rates = np.kron(np.diag([coupling, 0.3][: len(sites)]), s0)
    syst.leads.append(kwant.builder.SelfEnergyLead(lambda energy, args: -0.5j * rates, sites, ()))
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=sites))


def dot_mixing(energy, coupling, J=0.4):
    up, down = (1 - 1j * coupling / (energy + s * J / 2 + 0.5j * coupling) for s in (1, -1))
    return 1 - up * np.conj(down)


@pytest.mark.parametrize("coupling", [1e-4, 1e-7])
@pytest.mark.parametrize("background", [False, True])
def test_sharp_resonance_in_the_thermal_window(coupling, background):
    mu, temperature = -0.1963, 0.002

    def averaged(rate):
        def integrand(u):
            energy = -0.2 + rate * np.sinh(u)
            slope = (
                expit((mu - energy) / temperature)
                * expit((energy - mu) / temperature)
                / temperature
            )
            return dot_mixing(energy, rate).real * slope * rate * np.cosh(u)

        top = np.arcsinh(0.1 / rate)
        return quad(integrand, -top, top, epsabs=0, epsrel=1e-10, limit=500)[0]

    expected = averaged(coupling) + background * averaged(0.3)
    g = dot_pump(coupling, background=background).mixing_conductance(mu, temperature=temperature)
    assert_close(g.real, expected, 1e-6)


@pytest.mark.parametrize("background", [False, True])
def test_sharp_resonance_between_sidebands(background):
    """In the rotating frame, ↑ and ↓ are filled to μ ∓ Ω/2."""
    mu, frequency, cone, J = -0.2031, 0.02, 0.5, 0.4
    field = -J / 2 * (np.sin(cone) * sx + np.cos(cone) * sz) - frequency / 2 * sz
    level = np.linalg.eigvalsh(field)[0]

    def current(rate):
        def flipped(u):
            green = np.linalg.inv((level + rate * np.sinh(u) + 0.5j * rate) * s0 - field)
            return abs(rate * green[0, 1]) ** 2 * rate * np.cosh(u) / (2 * np.pi)

        ends = np.arcsinh((mu + np.array([-1, 1]) * frequency / 2 - level) / rate)
        return quad(flipped, *ends, epsabs=0, epsrel=1e-10)[0]

    spin = dot_pump(1e-6, background=background).current(mu, sp.Precession(frequency, cone)).spin(0)
    assert_close(spin, current(1e-6) + background * current(0.3), 1e-6)


def test_center_of_a_very_sharp_resonance():
    assert_close(
        dot_pump(1e-11, J=0.5).mixing_conductance(-0.25), dot_mixing(-0.25, 1e-11, 0.5), 1e-9
    )


@pytest.mark.parametrize("mu", [-2.0, -1.97, 1.99])
@pytest.mark.parametrize(
    ("frequency", "temperature"),
    [(0.1, 0), (0.1, 1e-6), (0.1, 1e-3), (0.05, 0.04), (1e-9, 0.03), (-3.0, 0.01)],
)
@pytest.mark.parametrize("cone", [1e-6, 1.0])
def test_sidebands_at_a_band_edge_for_any_temperature(mu, frequency, temperature, cone):
    """One magnetic site on a chain, solved in the rotating frame."""
    J = 0.8

    def selfenergy(energy):
        return energy / 2 - 1j * np.sqrt(1 - energy**2 / 4)

    def integrand(energy):
        up, down = energy + frequency / 2, energy - frequency / 2
        inverse = np.diag([up - selfenergy(up), down - selfenergy(down)]) + J / 2 * (
            np.sin(cone) * sx + np.cos(cone) * sz
        )
        flipped = (
            4 * selfenergy(up).imag * selfenergy(down).imag * abs(np.linalg.inv(inverse)[0, 1]) ** 2
        )
        low, high = sorted([up - mu, down - mu])
        window = low < 0 < high
        if temperature:
            window = (
                expit(-low / temperature)
                * expit(high / temperature)
                * -np.expm1(-abs(frequency) / temperature)
            )
        return np.sign(frequency) * window * flipped / (2 * np.pi)

    top = 2 - abs(frequency) / 2
    steps = [mu + a * frequency / 2 + b * temperature for a in (-1, 1) for b in (-30, 0, 30)]
    expected = quad(
        integrand, -top, top, points=np.clip(steps, -top, top), epsabs=0, epsrel=1e-9, limit=500
    )[0]
    current = strip_pump(length=0, width=1, J=J).current(
        mu, sp.Precession(frequency, cone), temperature=temperature
    )
    assert_close(current.spin(0), expected, 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("magnet", ["column", "lead"])
class TestExtremeDrives:
    def test_tiny_cone_and_frequency(self, method, magnet):
        pump = strip_pump(magnet, left_lead=True, **MESSY)
        spin = pump.current(-0.5, sp.Precession(1e-9, 1e-6), method=method).spin(1)
        assert_close(spin, pump.mixing_conductance(-0.5, 1).real * 1e-21 / (4 * np.pi), 1e-6)

    @pytest.mark.parametrize(("frequency", "cone"), [(0, 0.2), (0.1, 0), (0.1, np.pi)])
    def test_no_motion_pumps_exactly_nothing(self, method, magnet, frequency, cone):
        pump = strip_pump(magnet, left_lead=True, **MESSY)
        local = pump.local(-0.5, sp.Precession(frequency, cone), method=method, harmonics=1)
        current = local.leads
        values = (
            components(current),
            components(current, harmonic=1),
            current.voltages(),
            local.torque(),
        )
        assert not np.concatenate([*values, [current.absorbed_power, current.error]]).any()

    def test_tiny_exchange(self, method, magnet):
        J, energy = 1e-5, -0.6
        syst, named = strip(magnet, width=1, J=J)
        pump = sp.SpinPump(labelled(syst), named)
        if magnet == "lead":
            k = np.arccos(-(energy + np.array([0, J, -J]) / 2) / 2)
            up, down = -(1 - np.exp(1j * (k[1:] - k[0]))) / (1 - np.exp(1j * (k[1:] + k[0])))
            expected = 1 - (up * down.conj()).real
        else:
            expected = chain_mixing(energy, J)
        assert_close(pump.mixing_conductance(energy).real, expected, 1e-9)
        spin = pump.current(energy, sp.Precession(1e-13, 0.01), method=method).spin(
            len(syst.leads) - 1
        )
        assert_close(spin, expected * 1e-13 * np.sin(0.01) ** 2 / (4 * np.pi), 1e-6)

    @pytest.mark.parametrize("unit", [1e3, 1.6e-21])
    def test_any_unit_of_energy(self, method, magnet, unit):
        def results(unit):
            syst, named = strip(magnet, **MESSY, convert=lambda matrix: unit * matrix)
            # A lead without a closed form.
            syst.leads[-1].builder[lat(0, 0), lat(1, 1)] = -0.3 * unit * s0
            pump, options = sp.SpinPump(syst.finalized(), named), {"temperature": 1e-3 * unit}
            current = pump.current(
                -0.5 * unit, sp.Precession(0.01 * unit, 0.1), method=method, **options
            )
            g = pump.mixing_conductance(-0.5 * unit, **options)
            return g, components(current) / unit, current.absorbed_power / unit**2

        for scaled, plain in zip(results(unit), results(1), strict=True):
            assert_close(scaled, plain, 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_band_edges_of_a_lead_without_closed_form(method):
    """A second-neighbour hopping of 1e-11 hides the closed form and changes no digit."""

    def pump(extra):
        syst, named = strip("lead", **MESSY)
        for lead in syst.leads:
            lead.builder[lat(0, 0), lat(1, 1)] = extra * s0
        return sp.SpinPump(syst.finalized(), named)

    precession = sp.Precession(0.05 if method != "adiabatic" else 1e-9, 0.1)
    results = [
        pump(extra).current(-1.01, precession, method=method, temperature=1e-3)
        for extra in (0, 1e-11)
    ]
    assert_close(*map(components, results), 2e-6)


def test_subband_edge_of_a_rashba_lead():
    syst, named = strip(left_lead=True, **MESSY)
    lead = syst.leads[0].builder
    lead[kwant.HoppingKind((1, 0), lat)] = -s0 + 0.3j * sy
    lead[lat(0, 1), lat(0, 0)] = -s0 - 0.3j * sx
    syst = syst.finalized()
    bands = kwant.physics.Bands(syst.leads[0])
    edge = minimize_scalar(lambda k: bands(k)[2], bounds=(0.01, 1), options={"xatol": 1e-10}).fun
    pump = sp.SpinPump(syst, named)
    below = pump.mixing_conductance(edge - 1e-8 * np.arange(1, 5) ** 2) @ [4, -6, 4, -1]
    for rounding in (-4e-16, 0, 4e-16):
        assert_close(pump.mixing_conductance(edge + rounding), below, 1e-6)


def test_fermi_sea_of_a_lead_without_closed_form():
    def density(extra):
        syst, named = strip("lead", length=2, **MESSY)
        for lead in syst.leads:
            lead.builder[lat(0, 0), lat(1, 1)] = extra * s0
        pump = sp.SpinPump(syst.finalized(), named)
        return pump.local(-0.5, sp.Precession(0.01, 0.1), fermi_sea=True).spin_density()

    assert_close(density(1e-11), density(0), 1e-7)
