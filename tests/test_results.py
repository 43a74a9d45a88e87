import csv
import resource
import shutil
import signal
import time

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
from models import DRUDE, ROOT, assert_close, assert_same_state, finish, launch, pendulum, rotor, run_python, twisted

import liouv as lv
from liouv.app.cli import main

DATA = ROOT / "tests" / "data"
mpirun = pytest.mark.mpirun


def test_a_file_of_format_1_opens_whole():
    results, L = lv.load(DATA / "results-format-1.h5"), lv.heom(pendulum(2), DRUDE, 1)
    run = lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1, 2], {"energy": pendulum(2)})
    assert results.model == (DATA / "model-format-1.toml").read_text() and results.versions["liouv"] == "0.1.0"
    assert_same_state(results.evolution.states[1], run.states[1])
    assert_close(results.evolution.expect["energy"], run.expect["energy"], 1e-9)
    assert_same_state(results.steady, lv.steady_state(L))
    assert_same_state(results.cycle.average, results.steady, 1e-6)
    assert_close(results.spectrum.gap, lv.relaxation_spectrum(L).gap)
    assert_close(
        results.tables["correlation"]["correlation"], lv.correlation(L, None, *[pendulum(2)] * 2, [0, 1]), 1e-8
    )
    assert results.steady.diagnostics.residual < 1e-11 and results.complete


@pytest.mark.filterwarnings("ignore::liouv.LiouvWarning")
def test_results_of_format_2_open_and_their_model_still_runs(run):
    stored = lv.load(DATA / "results-format-2.h5")
    fresh = run(stored.model)
    assert stored.space.dims == [2, 5] and stored.space.matches(fresh.space)
    assert_same_state(stored.evolution.states[1], fresh.evolution.states[1])
    assert_same_state(stored.steady, fresh.steady)
    assert_close(stored.spectrum.matrices[0], fresh.spectrum.matrices[0])
    assert_close(stored.tables["rate"]["forward"], fresh.tables["rate"]["forward"], 1e-6)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copy(DATA / "checkpoint-format-1.h5", tmp_path / "checkpoint.h5")
    assert main(["run", str(DATA / "model-format-1.toml"), "--out", str(tmp_path), "--resume", "--no-plots"]) == 0
    resumed, stored = lv.load(tmp_path).evolution, lv.load(DATA / "results-format-1.h5").evolution
    assert_same_state(resumed.final, stored.final)
    assert resumed.diagnostics.products < stored.diagnostics.products


def test_saving_and_loading(tmp_path):
    H, path = twisted(3), tmp_path / "saved.h5"
    L = lv.qfpe(H, lv.OhmicBath(0.2, 0.4))
    run = lv.evolve(L, lv.gaussian(H.grid), [0, 1], {"a/b": H, "ψ": 1j * H})
    modes = lv.relaxation_spectrum(L, target=1j)
    lv.save(path, run, modes, run.final)
    loaded = lv.load(path)
    assert loaded.grid == H.grid and list(loaded.evolution.expect) == ["a/b", "ψ"]
    assert_close(loaded.evolution.expect["ψ"], run.expect["ψ"], 0)
    assert_close(loaded.spectrum.wigner, modes.wigner, 0)
    assert_same_state(loaded.steady, run.final, 1e-15)
    assert repr(loaded.evolution.diagnostics) == repr(run.diagnostics)
    with pytest.raises(lv.InputError, match="overwrite"):
        lv.save(path, modes)
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 3
    with pytest.raises(lv.InputError, match="newer liouv"):
        lv.load(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(lv.InputError, match="damaged"):
        lv.load(path)


def test_results_are_kept_unless_asked_and_names_stay_text(tmp_path, capsys):
    model, out = tmp_path / "model.toml", tmp_path / "out"
    names = '"=1+1" = "x"\n"1e3" = "p"\n"a,\\"$b^$\\"" = "x*p"\ntime = "H"'
    model.write_text((ROOT / "examples/rotor.toml").read_text().replace('p2 = "p^2"', names))
    assert main(["run", str(model), "--out", str(out)]) == 0
    header = next(csv.reader((out / "observables.csv").read_text().splitlines()))
    assert header == ["time", "'=1+1", "'1e3", 'a,"$b^$" (real)', 'a,"$b^$" (imag)', "time"]
    before = (out / "results.h5").read_bytes()
    (out / "notes.txt").write_text("mine")
    other = ["run", str(ROOT / "examples/pendulum.toml"), "--out", str(out), "--no-plots"]
    assert main(other) == 2 and main([*other, "--resume"]) == 2 and (out / "results.h5").read_bytes() == before
    assert main(["plot", str(out), "--smooth", "--animate"]) == 0 and (out / "wigner-smooth.gif").exists()
    assert main([*other, "--overwrite"]) == 0
    assert {path.name for path in out.iterdir()} == {"results.h5", "steady.csv", "eigenvalues.csv", "notes.txt"}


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
        pytest.param(signal.SIGTERM, 2, 3, marks=mpirun),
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


def test_pictures_show_the_data():
    L = rotor(4)
    run, modes = lv.evolve(L, lv.gaussian(L.grid), [0, 1], {"p2": lv.momentum(L.grid) ** 2}), lv.relaxation_spectrum(L)
    figure, axes = plt.subplots(1, 5)
    image = lv.plot_wigner(run.final, axes[0]).images[0]
    assert_close(image.get_array() * L.grid.dx * L.grid.dp, run.final.wigner)
    positive, negative = (image.to_rgba(limit) for limit in image.get_clim()[::-1])
    assert positive[0] > positive[2] and negative[2] > negative[0]
    assert_close(lv.plot_marginals(run, axes[1], axis="p").lines[1].get_ydata(), run.final.momentum_distribution())
    assert_close(lv.plot_observables(run, axes[2]).lines[0].get_ydata(), run.expect["p2"])
    assert_close(lv.plot_eigenvalues(modes, axes[3]).lines[-1].get_ydata(), modes.eigenvalues.imag)
    error = lv.plot_bath(DRUDE, axes[4], times=[0.5]).lines[1].get_ydata()
    assert_close(error, np.abs(DRUDE.correlation([0.5]) - DRUDE.exact_correlation([0.5])))
    plt.close(figure)
