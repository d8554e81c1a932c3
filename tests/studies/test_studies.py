"""Sweeps and averages: their values, executors, failures and checkpoints."""

import multiprocessing
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import kwant
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster
from scipy.integrate import dblquad
from systems import assert_close, lat, reflection_mixing, s0, square_lead, strip_pump, sz

import kwant_spinpump as sp

TESTS = Path(__file__).parents[1]


def disordered():
    syst = kwant.Builder()
    syst[(lat(x, y) for x in range(4) for y in range(2))] = lambda site, strength, salt: (
        strength * kwant.digest.gauss(site.tag, salt) * s0
    )
    syst[lat.neighbors()] = -s0
    syst.attach_lead(square_lead(-1, 2, lambda site, J: -J / 2 * sz))
    syst.attach_lead(square_lead(1, 2, conservation_law=-sz))
    params = {"strength": 0.5, "salt": "", "J": 1.0}
    return sp.SpinPump(syst.finalized(), sp.Magnet(lead=0), params=params)


def from_kwant(pump, energy, **params):
    return reflection_mixing(pump.syst, energy, 1, params=dict(pump.params) | params)


def mixing(pump, energy):
    return pump.mixing_conductance(energy)


@pytest.mark.parametrize("batch", [None, "energy"])
def test_sweep_is_labelled_and_saves(batch, tmp_path):
    pump, over = disordered(), {"energy": [-0.4, 0.1, 0.3], "salt": ["a", "b"], "J": [0.5, 1.1]}

    def observable(pump, energy):
        return {"g": pump.mixing_conductance(energy), "damping": pump.damping(energy)}

    data = sp.sweep(pump, observable, over, batch=batch)
    assert data.damping.dims == ("energy", "salt", "J", "damping_axis_0", "damping_axis_1")
    point, expected = data.sel(energy=0.3, salt="a", J=1.1), from_kwant(pump, 0.3, salt="a", J=1.1)
    assert_close(point.g_real.item() + 1j * point.g_imag.item(), expected, 1e-10)
    data.to_netcdf(tmp_path / "study.nc", engine="scipy")
    assert xarray.load_dataset(tmp_path / "study.nc").identical(data)


def test_sweep_over_the_precession():
    def spin(pump, frequency, cone_angle):
        return pump.current(0, sp.Precession(frequency, cone_angle), method="adiabatic").spin(0)

    over = {"frequency": [1e-3, -2e-3], "cone_angle": [0.1, 1.0, 2.0]}
    data = sp.sweep(strip_pump(width=1, J=2), spin, over)
    assert_close(
        data.value.values,
        np.outer(over["frequency"], np.sin(over["cone_angle"]) ** 2) / (2 * np.pi),
        1e-9,
    )


def average(**options):
    return sp.disorder_average(
        disordered(),
        lambda pump, energy: pump.mixing_conductance(energy),
        {"energy": [-0.4, 0.3]},
        seeds=range(6),
        **options,
    )


def test_disorder_average():
    samples = np.array([from_kwant(disordered(), 0.3, salt=str(seed)) for seed in range(6)])
    point = average().sel(energy=0.3)
    assert_close(point.value_real.item(), samples.real.mean(), 1e-10)
    assert_close(point.value_imag_error.item(), samples.imag.std(ddof=1) / 6**0.5, 1e-9)


@pytest.mark.parametrize(
    "executor",
    [
        lambda: sp.local_executor(1),
        lambda: sp.local_executor(),
        lambda: ProcessPoolExecutor(3, multiprocessing.get_context("spawn")),
        lambda: ThreadPoolExecutor(2),
    ],
    ids=["one", "all", "spawn", "threads"],
)
def test_any_executor_gives_the_same_bits(executor):
    with executor() as pool:
        assert average(executor=pool).identical(average())


@pytest.mark.slow
def test_dask_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        assert average(executor=client).identical(average())


def interface(periods, exchange=1.0):
    """A simple cubic ferromagnet on a normal metal, with any transverse cell."""
    cubic = kwant.lattice.cubic(norbs=2)

    def wrapped(onsite, *more):
        builder = kwant.Builder(kwant.TranslationalSymmetry(*periods, *more))
        builder[cubic.shape(lambda pos: pos[2] == 0, (0, 0, 0))] = onsite
        builder[cubic.neighbors()] = -s0
        return kwant.wraparound.wraparound(builder, keep=2 if more else None)

    syst = wrapped(0 * s0)
    syst.attach_lead(wrapped(-exchange / 2 * sz, (0, 0, -1)))
    syst.attach_lead(wrapped(0 * s0, (0, 0, 1)))
    return sp.SpinPump(syst.finalized(), sp.Magnet(lead=0), params={"k_x": 0, "k_y": 0})


@pytest.mark.parametrize(
    "periods", [[(1, 0, 0), (0, 1, 0)], [(2, 0, 0), (1, 1, 0)]], ids=["square", "oblique"]
)
def test_brillouin_average_of_a_cubic_interface(periods):
    def exact(ky, kx):
        energy = -3.0 + 2 * np.cos(kx) + 2 * np.cos(ky) + np.array([0, 0.5, -0.5]) + 0j
        bloch = (np.sqrt(energy - 2) * np.sqrt(energy + 2) - energy) / 2
        up, down = (bloch[1:] - bloch[0]) / (1 - bloch[1:] * bloch[0])
        return (1 - up * down.conj()).real / np.pi**2

    def reach(kx):
        return np.arccos(np.clip(0.5 - np.cos(kx), -1, 1))

    expected = dblquad(exact, 0, 2 * np.pi / 3, 0, reach, epsabs=1e-5)[0]
    data = sp.brillouin_average(
        interface(periods), lambda pump: pump.mixing_conductance(-3.0).real, points=440
    )
    assert abs(data.value - expected) < 3 * data.value_error < 0.05 * expected
    assert data.attrs["cell_area"] == pytest.approx(periods[0][0])


def test_momenta_that_miss_a_small_fermi_surface_warn():
    pump = interface([(1, 0, 0), (0, 1, 0)])
    with pytest.warns(sp.ConvergenceWarning, match="All 16 momenta gave 0"):
        sp.brillouin_average(pump, lambda pump: pump.mixing_conductance(-5.999), points=16)


def test_brillouin_average_of_a_smooth_function_on_a_triangular_cell():
    periods = {"k_x": (2, 0), "k_y": (1, 3**0.5)}
    pump = interface([(1, 0, 0), (0, 1, 0)])
    data = sp.brillouin_average(
        pump, lambda pump, k_x, k_y: 1 + np.cos(k_x - k_y), points=40, periods=periods
    )
    assert_close(data.value.item(), 1 / (2 * 3**0.5), 1e-12)


def test_a_failing_point_is_named_and_retried(tmp_path):
    over, path = {"J": [0.0, 1.0], "energy": [0.3]}, tmp_path / "study.jsonl"
    for _ in range(2):
        with pytest.warns(
            sp.SpinPumpWarning, match=r"1 of 2 points failed(.|\n)*J=0.0, energy=0.3.*no exchange"
        ):
            data = sp.sweep(disordered(), mixing, over, checkpoint=path)
        assert np.isnan([data.value_real[0], data.value_imag[0]]).all()
        assert_close(data.value_real[1].item(), from_kwant(disordered(), 0.3).real, 1e-10)
        assert "J=0.0" in data.attrs["failures"]


def test_warnings_come_back_from_workers():
    def too_wide(pump, cone_angle):
        return pump.current(0, sp.Precession(1e-3, cone_angle), method="perturbative").spin(1)

    with (
        sp.local_executor(1) as pool,
        pytest.warns(sp.ConvergenceWarning, match="cone_angle=1.0.*out of its range"),
    ):
        sp.sweep(disordered(), too_wide, {"cone_angle": [0.1, 1.0]}, executor=pool)


def test_progress_bar(capsys):
    sp.sweep(disordered(), lambda pump, pause: time.sleep(pause) or 0, {"pause": [2.1, 0.2]})
    assert "2/2" in capsys.readouterr().err


SCRIPT = """
import sys, time
from studies.test_studies import disordered, sp

def stalls(pump, energy):
    if energy == 0.3:
        print("stalled", flush=True)
        time.sleep(100)
    return pump.mixing_conductance(energy)

sp.sweep(disordered(), stalls, {"energy": [0.0, 0.1, 0.2, 0.25, 0.3, 0.4]}, checkpoint=sys.argv[1])
"""


def test_a_killed_study_resumes(tmp_path):
    path, computed = tmp_path / "study.jsonl", []
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, path], cwd=TESTS, stdout=subprocess.PIPE
    ) as process:
        assert process.stdout.readline() == b"stalled\n"
        process.kill()
    with path.open("a") as file:
        file.write('{"index": 4, "valu')

    def counted(pump, energy):
        computed.append(energy)
        return pump.mixing_conductance(energy)

    over = {"energy": [0.0, 0.1, 0.2, 0.25, 0.3, 0.4]}
    data = sp.sweep(disordered(), counted, over, checkpoint=path)
    # At most two stored points are recomputed, to recognize the study.
    assert computed[-2:] == [0.3, 0.4]
    assert len(computed) <= 4
    assert data.identical(sp.sweep(disordered(), mixing, over))
    assert len(path.read_text().splitlines()) == 7


STORED = {"energy": [-0.4, 0.1, 0.3], "J": [0.5, 1.1]}


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(TESTS / "checkpoint_v1.jsonl", tmp_path))


def test_format_version_1_opens_whole(stored):
    before, pump = stored.read_bytes(), disordered()
    data = sp.sweep(pump, mixing, STORED, checkpoint=stored)
    assert stored.read_bytes() == before
    expected = [[from_kwant(pump, energy, J=J) for J in STORED["J"]] for energy in STORED["energy"]]
    assert_close(data.value_real.values + 1j * data.value_imag.values, expected, 1e-10)


@pytest.mark.parametrize(
    ("message", "params", "observable", "over"),
    [
        ("its points differ", {}, mixing, STORED | {"J": [0.5, 1.2]}),
        ("its params differ", {"salt": "x"}, mixing, STORED),
        (
            "another result",
            {},
            lambda pump, energy: pump.mixing_conductance(energy, temperature=0.01),
            STORED,
        ),
    ],
)
def test_a_different_study_is_refused(stored, message, params, observable, over):
    before = stored.read_bytes()
    with pytest.raises(ValueError, match=f"different study.*{message}"):
        sp.sweep(disordered().with_params(params), observable, over, checkpoint=stored)
    assert stored.read_bytes() == before


@pytest.mark.parametrize(
    ("message", "old", "new"),
    [
        ("not a checkpoint", "{", "notes"),
        ("format version 3", '"version": 1', '"version": 3'),
        ("Line 2", '"index"', ""),
    ],
)
def test_other_files_are_left_alone(stored, message, old, new):
    stored.write_text(text := stored.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        sp.sweep(disordered(), mixing, STORED, checkpoint=stored)
    assert stored.read_text() == text


REFUSED = {
    "neither an argument": lambda pump: sp.sweep(pump, mixing, {"energy": [0], "strenght": [1]}),
    "does not fit": lambda pump: sp.sweep(pump, mixing, {"J": [1]}),
    "list of real numbers": lambda pump: sp.sweep(pump, mixing, {"energy": 0.1}),
    "batch must name": lambda pump: sp.sweep(pump, mixing, {"energy": [0], "J": [1]}, batch="J"),
    "submit": lambda pump: sp.sweep(pump, mixing, {"energy": [0]}, executor=4),
    "Every point failed(.|\n)*must return a number": lambda pump: sp.sweep(
        pump, lambda pump: pump, {"J": [1]}
    ),
    r"range\(100\)": lambda pump: sp.disorder_average(pump, mixing, {"energy": [0]}, seeds=100),
    "all different": lambda pump: sp.disorder_average(
        pump, mixing, {"energy": [0]}, seeds=[1, "1"]
    ),
    "not from kwant.wraparound": lambda pump: sp.brillouin_average(pump, mixing, {"energy": [0]}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        REFUSED[message](disordered())


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("xarray", "study", average),
        ("loky", "study", sp.local_executor),
        ("matplotlib.pyplot", "plot", lambda: sp.plotting.device(disordered())),
    ],
)
def test_a_missing_library_names_its_extra(module, extra, call, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\]"):
        call()
