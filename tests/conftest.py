import importlib.util
import os
import shutil

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ["LIOUV_PROGRESS"] = "0"
os.environ.setdefault("OMP_NUM_THREADS", "1")

# After the settings above, which are read on import.
import liouv as lv
from liouv.app.cli import main


def pytest_runtest_setup(item):
    present = all(map(importlib.util.find_spec, ("petsc4py", "slepc4py", "mpi4py"))) and shutil.which("mpirun")
    if any(map(item.get_closest_marker, ("petsc", "mpirun"))) and not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PETSc, SLEPc and mpirun are not installed")


@pytest.fixture(params=["scipy", pytest.param("petsc", marks=pytest.mark.petsc)])
def backend(request):
    return request.param


@pytest.fixture
def run(tmp_path, capsys):
    """`liouv run` on this text: its results, or its errors if it is expected to fail."""

    def run(text, *flags, status=0, pictures=False):
        (tmp_path / "model.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        arguments = ["run", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out"), *flags]
        # Points that go to other processes would leave a test's spies behind.
        arguments += ["--workers", "1"] * ("--workers" not in flags)
        found, (run.output, errors) = main(arguments + ["--no-plots"] * (not pictures)), capsys.readouterr()
        assert found == status, errors
        return errors if status else lv.load(tmp_path / "out")

    return run
