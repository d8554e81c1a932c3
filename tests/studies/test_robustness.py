"""Studies give the serial answer on any executor, and lose nothing."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import kwant
import numpy as np
import pytest
from distributed import Client, LocalCluster
from studies import impure
from systems import assert_close, everywhere, lat, s0, strip_pump, wire

import kwant_spinpump as sp

TESTS, OVER = Path(__file__).parents[1], {"strength": [0.5, 1.0, 2.0]}


def mixing(pump):
    return pump.mixing_conductance(0.3)


def test_sets_and_dicts_of_sites_in_an_imported_module():
    with sp.local_executor(2) as executor:
        assert sp.sweep(impure.pump(), lambda p: mixing(p), OVER, executor=executor).identical(
            sp.sweep(impure.pump(), mixing, OVER)
        )


@pytest.mark.slow
def test_dask_reads_the_same():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        data = sp.sweep(impure.pump(), lambda p: p.mixing_conductance(0.3), OVER, executor=client)
    assert data.identical(sp.sweep(impure.pump(), mixing, OVER))


def test_a_worker_that_reads_another_hamiltonian_is_refused(monkeypatch):
    monkeypatch.setattr(impure, "shift", 0.1)
    with sp.local_executor(1) as executor, pytest.raises(RuntimeError, match="another Hamiltonian"):
        sp.sweep(impure.pump(), lambda p: p.damping(0.3), OVER, executor=executor)


def test_random_value_functions_still_run():
    syst = wire([lambda site, w: w * np.random.default_rng().normal() * s0], 0 * s0, 0 * s0)
    pump = sp.SpinPump(syst, sp.Magnet(sites=everywhere, exchange=1), params={"w": 0})
    with (
        ThreadPoolExecutor(1) as executor,
        pytest.warns(sp.SpinPumpWarning, match="cannot be checked"),
    ):
        assert np.isfinite(
            sp.sweep(pump, lambda p: p.damping(0.3), {"w": [1, 2]}, executor=executor).value
        ).all()


MPI = """
from mpi4py.futures import MPIPoolExecutor
from studies import impure
from studies.impure import sp

if __name__ == "__main__":
    arguments = impure.pump(), lambda pump: pump.mixing_conductance(0.3), {"strength": range(9)}
    with MPIPoolExecutor() as executor:
        print(sp.sweep(*arguments, executor=executor).identical(sp.sweep(*arguments)))
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mpiexec"), reason="It needs MPI.")
def test_mpi_ranks(tmp_path):
    (script := tmp_path / "job.py").write_text(MPI)
    # Open MPI's own switches, for a container and for more ranks than cores.
    settings = (
        "OMPI_ALLOW_RUN_AS_ROOT",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM",
        "OMPI_MCA_rmaps_base_oversubscribe",
    )
    env = (
        os.environ
        | dict.fromkeys(settings, "1")
        | {"PYTHONPATH": str(TESTS), "OMPI_MCA_btl": "self,vader"}
    )
    command = ["mpiexec", "-n", "3", sys.executable, "-m", "mpi4py.futures", script]
    run = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert run.stdout == "True\n", run.stderr


@pytest.mark.parametrize("other", [1e19, np.inf, np.nan])
@pytest.mark.parametrize("size", [1e-3, 1e-25])
def test_each_variable_of_a_checkpoint_has_its_own_scale(other, size, tmp_path):
    def study(factor):
        return sp.sweep(
            strip_pump(),
            lambda p, x: {"g": other, "alpha": factor * size * x},
            {"x": [1, 2]},
            checkpoint=tmp_path / "c",
        )

    assert study(1).identical(study(1))
    with pytest.raises(ValueError, match="another result for 'alpha'"):
        study(2)
    for line in (tmp_path / "c").read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)


def test_a_checkpoint_knows_its_matrices(tmp_path):
    sp.sweep(strip_pump(), lambda pump, x: x, {"x": [1, 2]}, checkpoint=tmp_path / "c")
    with pytest.raises(ValueError, match="matrices differ"):
        sp.sweep(
            strip_pump(potential=1e-6), lambda pump, x: x, {"x": [1, 2]}, checkpoint=tmp_path / "c"
        )


def test_version_1_with_nan_and_rounding_resumes_whole(tmp_path):
    path, computed = Path(shutil.copy(TESTS / "checkpoint_v1_nan.jsonl", tmp_path)), []

    def observable(pump, x):
        computed.append(x)
        return {"a": [np.nan, np.inf, -np.inf, x], "zero": 2e-18}

    before = path.read_bytes()
    data = sp.sweep(strip_pump(), observable, {"x": [1, 2, 3, 4, 5]}, checkpoint=path)
    np.testing.assert_equal(data.a.values, [[np.nan, np.inf, -np.inf, x] for x in range(1, 6)])
    assert data.zero.values.tolist() == [1e-18] * 4 + [2e-18]
    assert path.read_bytes().startswith(before)
    assert len(computed) <= 3


def test_version_2_opens_whole(tmp_path):
    path = Path(shutil.copy(TESTS / "checkpoint_v2.jsonl", tmp_path))
    before = path.read_bytes()
    data = sp.sweep(
        strip_pump("lead", rashba=0.2),
        lambda pump, x: [np.nan, x],
        {"x": [1, 2, 3]},
        checkpoint=path,
    )
    assert path.read_bytes() == before
    assert data.value.values[:, 1].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("average", "values"),
    [
        (True, {"x": 1, "x_error": 2}),
        (False, {"g": 1j, "g_real": 2}),
        (False, {"v": [1, 2], "v_axis_0": 1}),
    ],
)
def test_names_that_collide_are_refused_at_the_first_point(average, values):
    calls = []

    def observable(pump, salt):
        calls.append(salt)
        return values

    with pytest.raises(ValueError, match=r"twice.*Rename"):
        if average:
            sp.disorder_average(strip_pump(), observable, seeds=range(9))
        else:
            sp.sweep(strip_pump(), observable, {"salt": range(9)})
    assert len(calls) == 1


def test_nan_samples_are_counted():
    with pytest.warns(sp.SpinPumpWarning, match="NaN for value at 98 of 100"):
        data = sp.disorder_average(
            strip_pump(),
            lambda pump, salt: int(salt) if int(salt) < 2 else np.nan,
            seeds=range(100),
        )
    assert (data.value, data.value_error, data.not_a_number) == (
        0.5,
        0.5,
        "value at 98 of 100 points",
    )


@pytest.mark.parametrize("name", ["θ", "g↑↓", "g/A", "two words"])
def test_a_name_is_stored_or_warns_at_once(name, tmp_path, recwarn):
    heard = []
    data = sp.sweep(
        strip_pump(), lambda pump, x: heard.append(len(recwarn)) or {name: x}, {"x": [1, 2]}
    )
    if heard[1]:
        assert "to_netcdf cannot store" in str(recwarn[0].message)
        data = data.rename({name: "plain"})
    data.to_netcdf(tmp_path / "data.nc")
    assert (tmp_path / "data.nc").stat().st_size


@pytest.mark.slow
def test_only_the_point_that_kills_its_worker_fails():
    def fatal(pump, x):
        return os.kill(os.getpid(), signal.SIGKILL) if x == 7 else x

    with sp.local_executor(2) as executor:
        with pytest.warns(sp.SpinPumpWarning, match=r"1 of 20 points(.|\n)*x=7: Its worker died"):
            data = sp.sweep(strip_pump(), fatal, {"x": range(20)}, executor=executor)
        np.testing.assert_equal(data.value.values, np.where(np.arange(20) == 7, np.nan, range(20)))
        assert executor.submit(abs, -3).result() == 3


INTERRUPTED = """
import os, signal, time
from systems import sp, strip_pump

def slow(pump, x):
    os.killpg(0, signal.SIGINT) if x == 1 else None
    time.sleep(60)

signal.signal(signal.SIGINT, signal.default_int_handler)
executor = sp.local_executor(2)
try:
    sp.sweep(strip_pump(), slow, {"x": range(9)}, executor=executor)
except KeyboardInterrupt:
    print(sp.sweep(strip_pump(), lambda pump, x: x, {"x": [1, 2]}, executor=executor).value.values)
"""


@pytest.mark.slow
def test_the_executor_is_usable_after_ctrl_c():
    options = {"cwd": TESTS, "capture_output": True, "text": True, "timeout": 50}
    run = subprocess.run([sys.executable, "-c", INTERRUPTED], start_new_session=True, **options)
    assert run.stdout == "[1. 2.]\n", run.stderr


SECOND_JOB = """
import sys
from systems import sp, strip_pump

sp.sweep(strip_pump(), lambda pump, x: x, {"x": [1, 2]}, checkpoint=sys.argv[1])
"""


def test_a_second_writer_is_refused(tmp_path):
    path, refusals = tmp_path / "study.jsonl", []

    def intrude(pump, x):
        if x == 2:
            with pytest.raises(RuntimeError, match="Another job"):
                sp.sweep(pump, intrude, {"x": [1, 2]}, checkpoint=path)
            command = [sys.executable, "-c", SECOND_JOB, path]
            refusals.append(
                subprocess.run(command, cwd=TESTS, capture_output=True, text=True).stderr
            )
        return x

    assert sp.sweep(
        strip_pump(), intrude, {"x": [1, 2]}, checkpoint=path
    ).value.values.tolist() == [1, 2]
    assert "Another job is writing" in refusals[0]
    assert len(path.read_text().splitlines()) == 3


def test_the_pump_travels_once_to_each_worker_and_cheap_points_in_groups():
    sizes = []

    class Counting(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return super().submit(function, *arguments)

    with Counting(2) as executor:
        data = sp.sweep(
            strip_pump(length=40, width=10),
            lambda pump, x: x,
            {"x": range(2000)},
            executor=executor,
        )
    assert data.value.values.tolist() == list(range(2000))
    assert len(sizes) < 200
    assert sum(size > max(sizes) / 2 for size in sizes) <= 8


def wrapped_lead():
    bulk, syst = kwant.Builder(kwant.TranslationalSymmetry((1, 0), (0, 2))), kwant.Builder()
    bulk[lat(0, 0)], syst[lat(0, 0)] = 0 * s0, lambda site, salt: int(salt) * s0
    bulk[lat(1, 0), lat(0, 0)] = bulk[lat(0, 2), lat(0, 0)] = -s0
    syst.attach_lead(kwant.wraparound.wraparound(bulk, keep=0))
    return sp.SpinPump(
        syst.finalized(), sp.Magnet(sites=[0], exchange=1), params={"k_y": 0, "salt": "0"}
    )


def test_disorder_and_momenta_together_for_a_lead_from_wraparound():
    data = sp.brillouin_average(
        wrapped_lead(), lambda pump, k_y, salt: int(salt) + np.cos(k_y), points=40, seeds=range(5)
    )
    assert_close([data.value, data.value_error], [1, np.std(range(5), ddof=1) / 2 / 5**0.5], 1e-12)
