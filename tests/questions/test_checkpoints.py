import resource
import shutil
import signal
import time

import h5py
import numpy as np
import pytest
from models import DATA, DRUDE, assert_close, assert_same_state, finish, launch, pendulum, run_python

import liouv as lv
from liouv.app.cli import main


def test_a_driven_run_on_levels_restarts(tmp_path):
    H = pendulum(8)
    L = lv.heom([H, (lv.potential(H.grid, np.sin), lambda t: 0.3 * np.cos(t))], DRUDE, levels=7, auxiliaries=20)
    start, path = lv.eigenstate(H), tmp_path / "checkpoint"
    whole = lv.evolve(L, start, [0, 1, 2]).final
    first = lv.evolve(L, start, [0, 1], checkpoint=path)
    assert_same_state(lv.evolve(L, first.final, [1, 2]).final, whole)
    assert_same_state(lv.evolve(L, start, [0, 1, 2], checkpoint=path, resume=True).final, whole)
    assert lv.crosscheck(L, start, [0, 2], show=False)


mpirun = pytest.mark.mpirun


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copy(DATA / "checkpoint-format-1.h5", tmp_path / "checkpoint.h5")
    assert main(["run", str(DATA / "model-format-1.toml"), "--out", str(tmp_path), "--resume", "--no-plots"]) == 0
    resumed, stored = lv.load(tmp_path).evolution, lv.load(DATA / "results-format-1.h5").evolution
    assert_same_state(resumed.final, stored.final)
    assert resumed.diagnostics.products < stored.diagnostics.products


LONG = """
[grid]
kind = "ring"
N = 12
[particle]
potential = "2*(1 - cos(x))"
[equation]
kind = "heom"
depth = 3
[bath]
kind = "drude"
eta = 0.002
gamma = 2
beta = 1
[observables]
energy = "H"
[evolve]
times = [0, 1, 300, 600]
checkpoint_interval = {interval}
"""


@pytest.fixture(scope="module")
def unbroken():
    L = lv.heom(pendulum(12), lv.DrudeBath(0.002, 2, 1), 3)
    return lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1, 300, 600], {"energy": pendulum(12)})


def long_run(tmp_path, interval=0.05):
    (tmp_path / "model.toml").write_text(LONG.format(interval=interval))
    return ["-m", "liouv", "run", tmp_path / "model.toml", "--out", tmp_path, "--no-plots"]


def interrupt(process, folder, number):
    deadline = time.monotonic() + 120
    while not (folder / "checkpoint.h5").exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.005)
    process.send_signal(number)
    done = finish(process)
    assert done.returncode != 0 and "Traceback" not in done.stderr and not (folder / "results.h5").exists()
    with h5py.File(folder / "checkpoint.h5") as file:
        assert 0 < file.attrs["time"] < 600


def assert_resumes(command, folder, unbroken, ranks=None):
    run_python(*command, "--resume", ranks=ranks)
    resumed = lv.load(folder).evolution
    assert_close([state.wigner for state in resumed.states], [state.wigner for state in unbroken.states])
    assert_close(resumed.expect["energy"], unbroken.expect["energy"], 1e-8)
    assert not (folder / "checkpoint.h5").exists()


@pytest.mark.parametrize(
    ("number", "before", "after"),
    [
        (signal.SIGINT, None, None),
        (signal.SIGTERM, None, None),
        (signal.SIGKILL, None, None),
        pytest.param(signal.SIGKILL, None, 2, marks=mpirun),
        pytest.param(signal.SIGTERM, 3, 2, marks=mpirun),
    ],
)
def test_a_killed_run_resumes(number, before, after, tmp_path, unbroken):
    command = long_run(tmp_path)
    interrupt(launch(*command, ranks=before), tmp_path, number)
    assert_resumes(command, tmp_path, unbroken, after)


def test_a_full_disk_leaves_the_last_checkpoint(tmp_path, unbroken):
    command = long_run(tmp_path)
    interrupt(launch(*command), tmp_path, signal.SIGTERM)
    saved = (tmp_path / "checkpoint.h5").read_bytes()
    full = launch(*command, "--resume", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5)))
    done = finish(full)
    assert done.returncode == 1 and "cannot write" in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "checkpoint.h5").read_bytes() == saved and not list(tmp_path.glob("*.partial"))
    assert_resumes(command, tmp_path, unbroken)


def test_a_checkpoint_of_another_model_is_refused(tmp_path):
    def run(eta=0.5, x=0.3, drive=np.sin, times=(0, 1), observable=1, **options):
        H = pendulum(3)
        L = lv.heom([H, (lv.position(H.grid), drive)], lv.DrudeBath(eta, 2, 1), 2)
        return lv.evolve(L, lv.gaussian(H.grid, x), times, {"A": H**observable}, **options)

    restart = {"checkpoint": tmp_path / "checkpoint.h5", "resume": True}
    run(**restart)
    for change in ({"eta": 0.500001}, {"x": -0.3}, {"drive": np.tanh}, {"times": [0, 0.5, 1]}, {"observable": 2}):
        with pytest.raises(lv.InputError, match="another model"):
            run(**change, **restart)
    with pytest.raises(lv.InputError, match="resume=True"):
        run(checkpoint=restart["checkpoint"])
    assert_same_state(run(times=[0, 1, 2], **restart).final, run(times=[0, 2]).final)
