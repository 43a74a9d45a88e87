import importlib.util
import os
import shutil

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_runtest_setup(item):
    present = all(map(importlib.util.find_spec, ("petsc4py", "slepc4py", "mpi4py"))) and shutil.which("mpirun")
    if any(map(item.get_closest_marker, ("petsc", "mpirun"))) and not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PETSc, SLEPc and mpirun are not installed")


@pytest.fixture(params=["scipy", pytest.param("petsc", marks=pytest.mark.petsc)])
def backend(request):
    return request.param
