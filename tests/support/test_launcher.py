import pytest
from models import ROOT, TINY, finish, launch, run_python

from liouv.support import launcher
from liouv.support.memory import control_group_limit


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
