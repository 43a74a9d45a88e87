import signal
import time

import h5py
import numpy as np
import pytest
from models import PENDULUM_FILE, ROOT, finish, launch, run_python

import liouv as lv
from liouv.app.cli import main
from liouv.questions.evolve import EvolveQuestion
from liouv.questions.modes import ModesQuestion
from liouv.questions.steady import SteadyQuestion


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


def test_each_result_is_on_disk_before_the_next_begins(run, tmp_path, monkeypatch):
    model = PENDULUM_FILE + '[evolve]\ntimes = [0, 1]\n[spectrum]\n[correlation]\nA = "x"\nB = "x"\ntimes = [0, 1]'
    with monkeypatch.context() as patch:
        patch.setattr(ModesQuestion, "solve", interrupt)
        run(model, status=130)
    partial = lv.load(tmp_path / "out")
    assert partial.evolution and partial.steady and not partial.complete and (tmp_path / "out/steady.csv").exists()
    monkeypatch.setattr(EvolveQuestion, "solve", interrupt)
    resumed = run(model, "--resume")
    assert resumed.complete and resumed.spectrum and "correlation" in resumed.tables
    (tmp_path / "out/steady.csv").unlink()
    run(model, "--resume", pictures=True)
    assert (tmp_path / "out/steady.csv").exists() and (tmp_path / "out/eigenvalues.png").exists()


def test_a_convergence_study_goes_on(run, monkeypatch):
    model, sizes, solve = PENDULUM_FILE + '[converge]\nquantity = "energy"\nrtol = 0.03', [], SteadyQuestion.solve

    def counted(question, L, trial):
        sizes.append(L.space.N)
        return interrupt() if len(sizes) == 3 else solve(question, L, trial)

    monkeypatch.setattr(SteadyQuestion, "solve", counted)
    run(model, status=130)
    steps = run(model, "--resume").tables["convergence"]["N"].tolist()
    assert sizes == steps[:3] + steps[2:]


@pytest.mark.slow
def test_finished_results_outlive_a_kill(tmp_path):
    (tmp_path / "model.toml").write_text(PENDULUM_FILE.replace("N = 4", "N = 150") + "[spectrum]\nk = 60")
    process = launch("-m", "liouv", "run", tmp_path / "model.toml", "--out", tmp_path / "out")
    while process.poll() is None and not (tmp_path / "out/steady.csv").exists():
        time.sleep(0.1)
    process.kill()
    assert finish(process).returncode == -signal.SIGKILL and lv.load(tmp_path / "out").steady


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_results_that_are_open_elsewhere(run, tmp_path, mode):
    run(PENDULUM_FILE)
    with h5py.File(tmp_path / "out/results.h5", mode):
        assert lv.load(tmp_path / "out").steady


def test_a_table_is_never_overwritten_by_a_result(tmp_path, capsys):
    np.savetxt(tmp_path / "potential.csv", np.c_[np.linspace(-4, 4, 9), np.zeros(9)])
    (tmp_path / "model.toml").write_text(
        PENDULUM_FILE.replace('"V0*(1 - cos(x))"', '{table = "potential.csv"}') + "[levels]"
    )
    assert main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path), "--overwrite"]) == 2
    assert "read by the model" in capsys.readouterr().err and (tmp_path / "potential.csv").exists()


def test_examples_come_with_the_package(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == main(["init", "--example", "methyl"]) == main(["init", "--example", "fmo"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"model.toml", "methyl.toml", "methyl_scan.csv", "fmo.py"}
    assert main(["init", "--example", "nothing"]) == 2 and "proton_transfer" in capsys.readouterr().err


@pytest.mark.petsc
def test_a_reader_that_leaves_early_costs_nothing(tmp_path):
    process = launch(
        "-m", "liouv", "run", ROOT / "examples/rotor.toml", "--out", tmp_path, "--backend", "petsc", "--no-plots"
    )
    process.stdout.readline()
    process.stdout.close()
    assert process.wait(120) == 0 and "PETSC ERROR" not in process.stderr.read() and lv.load(tmp_path).complete


def test_info_without_an_mpi_library(tmp_path):
    (tmp_path / "mpi4py").mkdir()
    (tmp_path / "mpi4py/__init__.py").write_text("__version__ = '4.1'")
    (tmp_path / "mpi4py/MPI.py").write_text("raise RuntimeError('cannot load MPI library')")
    assert "cannot load MPI library" in run_python("-m", "liouv", "info", env={"PYTHONPATH": str(tmp_path)}).stdout
