"""Pictures, and the numbers in them."""

import kwant
import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import assert_close

import kwant_spinpump as sp


@pytest.fixture(scope="module")
def solved():
    pump = sp.SpinPump(*sp.models.sheet(12, 5, rashba=0.2, probes=[4, 5]))
    return pump, pump.local(-1.2, sp.Precession(1e-3, 0.5), method="adiabatic", harmonics=3)


@pytest.mark.parametrize("name", sp.plotting.__all__)
def test_pictures_go_to_files_and_axes(name, solved, tmp_path):
    pump, local = solved
    data = sp.disorder_average(
        pump, lambda pump, energy, salt: energy * int(salt), {"energy": [1, 2]}, seeds=[1, 3]
    )
    arguments = {
        "device": (pump,),
        "texture": (pump,),
        "profile": (local.spin_profile(), sp.fit_decay(range(9), 0.5 ** np.arange(9))),
        "spectrum": (local.leads, 0),
        "sweep": (data,),
    }.get(name, (pump, local))
    plot, ax = getattr(sp.plotting, name), Figure().add_subplot()
    plot(*arguments, file=tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    assert plot(*arguments, ax=ax) is ax.figure
    assert "[" in ax.get_xlabel() + ax.get_ylabel()
    if name == "sweep":
        assert_close(ax.lines[0].get_ydata(), [2, 4], 1e-12)
        assert_close(
            np.unique(ax.collections[0].get_paths()[0].vertices[:, 1]), [1, 2, 3, 6], 1e-12
        )
    if name == "texture":
        assert_close(ax.collections[0].get_array().data, np.ones(5), 1e-12)
    if name == "spectrum":
        assert_close(ax.lines[3].get_ydata()[2], abs(local.leads.spin(0, "z", 2)), 1e-12)


def test_kwant_draws_the_spin_current_away_from_the_magnet():
    pump = sp.SpinPump(*sp.models.sheet(8, 4))
    local = pump.local(-0.7, sp.Precession(1e-3, 0.2))
    field, _ = kwant.plotter.interpolate_current(pump.syst, local.spin_current())
    assert local.leads.spin(0) > 0
    assert field[..., 0].sum() > 0


@pytest.mark.parametrize(("length", "relwidth"), [(12, 0.05), (12, 0.3), (60, 0.05)])
def test_the_map_of_the_density_integrates_to_the_total_spin(length, relwidth):
    pump = sp.SpinPump(*sp.models.sheet(length, 5))
    local, ax = (
        pump.local(-1.2, sp.Precession(1e-3, 0.5), method="adiabatic"),
        Figure().add_subplot(),
    )
    sp.plotting.spin_density(pump, local, ax=ax, relwidth=relwidth, colorbar=False)
    (left, right, bottom, top), values = ax.images[0].get_extent(), ax.images[0].get_array()
    assert_close(
        values.sum() * (right - left) * (top - bottom) / values.size,
        local.spin_density().sum(),
        0.01,
    )
    assert not ax.child_axes


def test_the_map_of_the_current_integrates_to_the_current_across_the_strip():
    pump = sp.SpinPump(*sp.models.sheet(20, 1))
    local, ax = pump.local(-0.7, sp.Precession(1e-3, 0.2)), Figure().add_subplot()
    sp.plotting.spin_current(pump, local, ax=ax, relwidth=0.2, colorbar=False)
    (*_, bottom, top), values = ax.images[0].get_extent(), ax.images[0].get_array()
    column = values[:, values.shape[1] // 2]
    assert_close(column.sum() * (top - bottom) / (len(column) - 1), local.leads.spin(0), 0.02)


def test_the_profile_and_the_device_show_their_numbers(solved):
    (pump, local), first, second = solved, Figure().add_subplot(), Figure().add_subplot()
    fit = sp.fit_decay(range(9), 0.5 ** np.arange(9))
    sp.plotting.profile(local.spin_profile(), fit, ax=first)
    assert_close(first.lines[0].get_ydata(), local.spin_profile().current, 0)
    assert_close(first.lines[1].get_ydata(), 0.5 ** first.lines[1].get_xdata(), 1e-9)
    sp.plotting.device(pump, ax=second)
    assert second.collections[2].get_offsets().tolist() == [[0, y] for y in range(5)]


def _wall(constant):
    lattice = kwant.lattice.square(constant, norbs=2)
    syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry((constant, 0)))
    for x, y in np.ndindex(5, 3):
        syst[lattice(x, y)] = np.array([[np.cos(x), np.sin(x)], [np.sin(x), -np.cos(x)]])
        lead[lattice(0, y)] = np.zeros((2, 2))
    syst[lattice.neighbors()] = lead[lattice.neighbors()] = -np.eye(2)
    syst.attach_lead(lead)
    return sp.SpinPump(syst.finalized())


@pytest.mark.parametrize("constant", [2.5e-10, 100])
@pytest.mark.parametrize("name", ["device", "texture"])
def test_a_picture_does_not_depend_on_the_unit_of_length(name, constant):
    usual, scaled = (Figure().add_subplot() for _ in range(2))
    for ax, own in ((usual, 1), (scaled, constant)):
        getattr(sp.plotting, name)(_wall(own), ax=ax)
    dots = 1 if name == "device" else 0
    assert_close(scaled.collections[dots].get_sizes(), usual.collections[dots].get_sizes(), 1e-4)
    assert_close(np.divide(scaled.dataLim.bounds, constant), usual.dataLim.bounds, 1e-4)
    if name == "texture":
        assert_close(scaled.collections[1].scale * constant, usual.collections[1].scale, 1e-4)


def test_the_spectrum_of_a_precessing_lead_shows_its_charge():
    syst, magnet = sp.models.graphene_ribbon(2, 2, 2, rashba=0.1)
    currents = sp.SpinPump(syst, magnet).current(
        0.3, sp.Precession(1e-3, 0.3), method="adiabatic", harmonics=1
    )
    (line,) = sp.plotting.spectrum(currents, 0, show=False).axes[0].lines
    assert_close(line.get_ydata()[1], abs(currents.charge(0, 1)), 1e-12)
