"""Nothing that a run has computed is lost: to another run, to an interruption, or in a sweep."""

import signal

import numpy as np
import pytest
from models import assert_close, finish, launch

import liouv as lv
from liouv.accuracy.runner import Runner

SPIN = """
parameters = {bias = 0.5}
system = {H = [[0, 0.3], [0.3, "bias"]]}
equation = {kind = "heom", accuracy = 0.003}
bath = {kind = "drude", eta = 0.5, gamma = 1, beta = 2, coupling = {level = 1}}
"""
UP, FLIP = "observables = {up = {level = 1}}\n", "[[0, 1], [1, 0]]"
SWEEP = 'sweep = {parameter = "bias", values = [0.5, 1]}\n'
TASKS = {
    "steady": "steady = {}",
    "evolve": "evolve = {times = [0, 1, 5]}",
    "rate": "rate = {product = {level = 1}}",
    "spectrum": "spectrum = {k = 2}",
    "absorption": f"absorption = {{operator = {FLIP}, frequencies = [0.5, 1]}}",
    "cycle": UP + f'drive = {{operator = {FLIP}, function = "0.1*cos(t)"}}\ncycle = {{period = "2*pi"}}',
    "sweep": UP + SWEEP + "steady = {}",
}


@pytest.mark.parametrize("task", TASKS)
def test_a_search_goes_on_from_its_last_step(run, tmp_path, monkeypatch, task):
    solved, attempt, stop_at = [], Runner._attempt, 0

    def counted(runner, settings, *others):
        if len(solved) + 1 == stop_at:
            raise KeyboardInterrupt
        solved.append(settings)
        return attempt(runner, settings, *others)

    monkeypatch.setattr(Runner, "_attempt", counted)
    monkeypatch.setattr("liouv.app.studies._QUICK_POINT", 0)
    whole, steps = run(SPIN + TASKS[task]), solved.copy()
    solved.clear()
    stop_at = len(steps)
    run(SPIN + TASKS[task], "--overwrite", status=130)
    assert "another model" in run(SPIN.replace("eta = 0.5", "eta = 0.6") + TASKS[task], "--resume", status=2)
    stop_at = 0
    resumed = run(SPIN.replace("0.003", "0.003, max_seconds = 500") + TASKS[task], "--resume")
    # A point of a sweep has lost its neighbour, and measures for itself what it had taken over.
    assert (solved == steps or task == "sweep") and not list((tmp_path / "out").glob("step*"))
    name, column = ("sweep", "up") if task == "sweep" else ("convergence", "value")
    assert resumed.tables[name][column] == pytest.approx(whole.tables[name][column], rel=1e-3)
    assert resumed.complete and resumed.tables.keys() == whole.tables.keys()


@pytest.mark.slow
def test_a_live_run_holds_its_folder_and_a_dead_one_does_not(run, tmp_path):
    (tmp_path / "first.toml").write_text(SPIN + "steady = {}")
    first = launch("-m", "liouv", "run", tmp_path / "first.toml", "--out", tmp_path / "out")
    try:
        first.stdout.readline()
        first.send_signal(signal.SIGSTOP)
        for flags in ([], ["--overwrite"], ["--resume"]):
            assert "another run is writing" in run(SPIN + "steady = {}", *flags, status=2)
    finally:
        first.kill()
        finish(first)
    assert run(SPIN + "steady = {}", "--resume").complete


@pytest.mark.parametrize(
    ("table", "task"),
    [
        ("absorption", f"absorption = {{operator = {FLIP}, frequencies = {{start = 0, stop = 2, count = 5}}}}"),
        ("correlation", f"correlation = {{A = {FLIP}, B = {FLIP}, times = [0, 1, 2]}}"),
        ("observables", UP + "evolve = {times = [0, 1, 5]}"),
        ("eigenvalues", "spectrum = {k = 2}"),
        ("spectrum_2d", "spectrum_2d = {raising = [[0, 0], [1, 0]], waits = [0], excitation = [0, 0.5, 1]}"),
        ("multitime", f'multitime = {{B = {FLIP}, kicks = [{{operator = {FLIP}, side = "left", waits = [0, 1]}}]}}'),
    ],
)
def test_a_sweep_stores_and_draws_its_curves(run, tmp_path, table, task):
    model = SPIN.replace("accuracy = 0.003", "depth = 3") + task + "\n"
    rows = run(model + SWEEP, pictures=True).tables[table]
    assert (tmp_path / f"out/{table}.png").exists()
    run(model.replace("bias = 0.5", "bias = 1"), "--overwrite")
    alone = np.loadtxt(tmp_path / f"out/{table}.csv", delimiter=",", skiprows=1)
    assert set(rows["bias"]) == {0.5, 1}
    first, second = (values[rows["bias"] == 1] for values in list(rows.values())[1:3])
    assert_close([first, second.real], alone.T[:2], 1e-8)
    assert lv.load(tmp_path / "out").complete
