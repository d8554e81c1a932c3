"""Energies at which the closed device has a level, or the open one a bound state."""

import kwant
import numpy as np
import pytest
from systems import (
    MESSY,
    METHODS,
    assert_close,
    components,
    in_column,
    labelled,
    lat,
    reflection_mixing,
    s0,
    square_lead,
    strip,
    sz,
)

import kwant_spinpump as sp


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
