"""Clusters, terminals, notebooks and interruptions."""

import shutil
import signal
import sys
import time

import h5py
import numpy as np
import pytest
from models import DRUDE, ROOT, double_well, finish, launch, pendulum, run_python
from test_model_files import MODEL

import liouv as lv
from liouv.app import tasks
from liouv.app.cli import main
from liouv.support import launcher, progress
from liouv.support.memory import control_group_limit

TINY = "import liouv as lv; lv.steady_state(lv.qfpe(lv.kinetic(lv.Grid.ring(3)), lv.OhmicBath(1, 0.5)))"


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


def test_each_result_is_on_disk_before_the_next_begins(run, tmp_path, monkeypatch):
    model = MODEL + '[evolve]\ntimes = [0, 1]\n[spectrum]\n[correlation]\nA = "x"\nB = "x"\ntimes = [0, 1]'
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "relaxation_spectrum", interrupt)
        run(model, status=130)
    partial = lv.load(tmp_path / "out")
    assert partial.evolution and partial.steady and not partial.complete and (tmp_path / "out/steady.csv").exists()
    monkeypatch.setattr(tasks, "evolve", interrupt)
    resumed = run(model, "--resume")
    assert resumed.complete and resumed.spectrum and "correlation" in resumed.tables
    (tmp_path / "out/steady.csv").unlink()
    run(model, "--resume", pictures=True)
    assert (tmp_path / "out/steady.csv").exists() and (tmp_path / "out/eigenvalues.png").exists()


def test_a_convergence_study_goes_on(run, monkeypatch):
    model, sizes, solve = MODEL + '[converge]\nquantity = "energy"\nrtol = 0.03', [], tasks.steady_state

    def counted(L, *arguments, **options):
        sizes.append(L.space.N)
        return interrupt() if len(sizes) == 3 else solve(L, *arguments, **options)

    monkeypatch.setattr(tasks, "steady_state", counted)
    run(model, status=130)
    steps = run(model, "--resume").tables["convergence"]["N"].tolist()
    assert sizes == steps[:3] + steps[2:]


@pytest.mark.slow
def test_finished_results_outlive_a_kill(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL.replace("N = 4", "N = 150") + "[spectrum]\nk = 60")
    process = launch("-m", "liouv", "run", tmp_path / "model.toml", "--out", tmp_path / "out")
    while process.poll() is None and not (tmp_path / "out/steady.csv").exists():
        time.sleep(0.1)
    process.kill()
    assert finish(process).returncode == -signal.SIGKILL and lv.load(tmp_path / "out").steady


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_results_that_are_open_elsewhere(run, tmp_path, mode):
    run(MODEL)
    with h5py.File(tmp_path / "out/results.h5", mode):
        assert lv.load(tmp_path / "out").steady


def test_a_table_is_never_overwritten_by_a_result(tmp_path, capsys):
    np.savetxt(tmp_path / "potential.csv", np.c_[np.linspace(-4, 4, 9), np.zeros(9)])
    (tmp_path / "model.toml").write_text(MODEL.replace('"V0*(1 - cos(x))"', '{table = "potential.csv"}') + "[levels]")
    assert main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path), "--overwrite"]) == 2
    assert "read by the model" in capsys.readouterr().err and (tmp_path / "potential.csv").exists()


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to(tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    shutil.copytree(ROOT / "liouv", site / "liouv", ignore=shutil.ignore_patterns("__pycache__"))
    for place in [home, *(folder / "__pycache__" for folder in site.rglob("*") if folder.is_dir())]:
        place.touch()
    run_python("-c", TINY, cwd=site, env={"HOME": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": str(site)})


@pytest.mark.slow
def test_a_full_cache_disk(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    run_python("-c", f"{limit}; {TINY}", env={"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"})


@pytest.mark.slow
def test_after_compile_nothing_is_left_to_compile():
    assert "kept in" in run_python("-m", "liouv", "compile").stdout
    assert "data saved" not in run_python("-c", TINY, env={"NUMBA_DEBUG_CACHE": "1"}).stdout


def test_examples_come_with_the_package(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == main(["init", "--example", "methyl"]) == main(["init", "--example", "fmo"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"model.toml", "methyl.toml", "methyl_scan.csv", "fmo.py"}
    assert main(["init", "--example", "nothing"]) == 2 and "proton_transfer" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({"SLURM_PROCID": "0"}, 4),
        ({"SLURM_PROCID": "0", "SLURM_PTY_PORT": "4000"}, 1),
        ({"SLURM_PROCID": "0", "SLURM_PTY_PORT": "4000", "PMIX_RANK": "0"}, 4),
        ({"SLURM_PROCID": "0", "SLURM_PTY_PORT": "4000", "OMPI_COMM_WORLD_SIZE": "2"}, 2),
    ],
    ids=["a step", "a shell", "a step from a shell", "mpirun from a shell"],
)
def test_a_slurm_shell_is_no_job(variables, size):
    script = "from liouv.support.launcher import launched_size; print(launched_size())"
    assert (
        int(run_python("-c", script, env={"SLURM_STEP_NUM_TASKS": "4"} | variables, start_new_session=True).stdout)
        == size
    )


@pytest.mark.mpirun
def test_the_launcher_of_another_mpi_is_noticed(tmp_path):
    arguments = "-m", "liouv", "run", ROOT / "examples/rotor.toml", "--out", tmp_path / "out"
    done = finish(launch(*arguments, env={"PMI_SIZE": "4", "PMI_RANK": "1"}))
    assert done.returncode == 2 and "alone in its MPI" in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("entry", "file"),
    [
        ("5:cpu:/\n4:memory:/slurm/job/step\n0::/", "memory/slurm/job/memory.limit_in_bytes"),
        ("0::/slurm/job/step", "slurm/memory.max"),
    ],
)
def test_a_memory_limit_below_the_root(tmp_path, entry, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("2000000\n")
    (tmp_path / "own").write_text(entry)
    assert control_group_limit(tmp_path, tmp_path / "own") == 2e6


def test_empty_and_nested_counts_of_threads(monkeypatch):
    assert run_python("-c", TINY, env={"OMP_NUM_THREADS": "", "NUMBA_NUM_THREADS": ""}).stderr.count("THREADS") == 0
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "3,2")
    assert launcher.kernel_threads() == 3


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


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_shows_progress(terminal, capsys, monkeypatch):
    monkeypatch.delenv("LIOUV_PROGRESS")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.task("quick"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0.005)
    monkeypatch.setattr(progress, "_TERMINAL_INTERVAL", 0.005)
    lv.rate(*double_well(0.5, auxiliaries=300))
    shown = capsys.readouterr().err
    assert "rate; " in shown and "residual" in shown and ("\r" in shown, "\n" in shown) == (terminal, not terminal)


def test_results_show_themselves_in_a_notebook(run):
    H = pendulum(3)
    L, (well, product) = lv.heom(H, DRUDE, 1), double_well(0.1, levels=6, auxiliaries=60)
    evolution = lv.evolve(L, lv.gaussian(H.grid), np.linspace(0, 1, 50), {"<b>": H})
    things = (
        L,
        evolution,
        evolution.final,
        lv.tensor([1, 0], lv.gaussian(H.grid)),
        lv.relaxation_spectrum(L, 2),
        lv.rate(well, product),
        run(MODEL),
    )
    assert all("<table>" in thing._repr_html_() for thing in things)
    assert "&lt;b&gt;" in evolution._repr_html_() and evolution._repr_html_().count("<tr>") == 14


def test_pictures_for_a_paper(run, tmp_path):
    from PIL import Image

    run(MODEL + "[levels]", pictures=True)
    assert Image.open(tmp_path / "out/levels.png").info["dpi"] == pytest.approx((300, 300), abs=0.1)
    for ending, start in (("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert main(["plot", str(tmp_path / "out"), "--format", ending]) == 0
        assert (tmp_path / f"out/steady.{ending}").read_bytes().startswith(start)


@pytest.mark.mpirun
def test_mpi_starts_alone_in_a_slurm_task_without_a_process_manager():
    task = {
        "SLURM_NODELIST": "node",
        "SLURM_JOBID": "1",
        "SLURM_JOB_ID": "1",
        "SLURM_STEP_ID": "0",
        "SLURM_STEPID": "0",
    }
    assert "float64" in run_python("-m", "liouv", "info", env=task).stdout
