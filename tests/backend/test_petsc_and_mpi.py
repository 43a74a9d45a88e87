import re

import numpy as np
import pytest
from models import DRUDE, ROOT, assert_same_state, finish, launch, oscillator, pendulum, run_python

import liouv as lv
from liouv.backend.petsc import session

CASES = ROOT / "tests" / "mpi_cases.py"

petsc, mpirun = pytest.mark.petsc, pytest.mark.mpirun


@mpirun
@pytest.mark.parametrize(
    ("cases", "ranks"),
    # Starting MPI takes longer than most cases do, so those for one number of ranks share a start.
    [
        ("equations callbacks_outlived_by_their_frames", 1),
        ("equations physics electrons_and_pathways accuracy random_models windows shared_errors_can_be_caught", 2),
        ("equations tier_sweep other_spaces moving_windows parity unequal_memory several_steady_states", 3),
        ("searches_of_every_kind drives_of_every_kind single_elements sweeps", 2),
        ("more_ranks_than_rows slabs_of_parts", 4),
    ],
)
def test_ranks_agree_with_scipy(cases, ranks):
    assert run_python(CASES, *cases.split(), ranks=ranks).stdout.count("finished") == ranks


@mpirun
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("drive_fails_on_one_rank", "ZeroDivisionError"),
        ("script_fails_on_one_rank", "only on rank one"),
        ("one_rank_exits", "every rank must make the same calls"),
    ],
)
def test_trouble_on_one_rank_ends_all(case, message):
    done = finish(launch(CASES, case, ranks=2), timeout=90)
    assert done.returncode != 0 and message in done.stderr


@mpirun
@pytest.mark.parametrize("ranks", [None, 2])
def test_repeated_solves_leak_nothing(ranks):
    log = run_python(CASES, "nothing_leaks", ranks=ranks).stdout
    kinds = "Vector|Matrix|Index Set|Krylov Solver|Preconditioner|EPS Solver|TS|Star Forest Graph"
    counts = re.findall(rf"^\s*({kinds})\s+(\d+)\s+(\d+)", log, re.MULTILINE)
    assert len(counts) >= 7 and [count for count in counts if count[1] != count[2]] == []


@mpirun
def test_the_command_prints_once_under_mpi(tmp_path):
    done = run_python("-m", "liouv", "run", ROOT / "tests/data/pendulum.toml", "--out", tmp_path, ranks=2)
    assert done.stdout.count("gap = 0.19434729") == 1 and (tmp_path / "steady.png").exists()
    assert_same_state(lv.load(tmp_path).steady, lv.steady_state(lv.heom(pendulum(7), DRUDE, 3)), 1e-8)
    assert re.search(r"ranks: +2", run_python("-m", "liouv", "info", ranks=2).stdout)


@pytest.fixture
def options():
    database, names = session.start().PETSc.Options(), []

    def set_option(name, value):
        names.append(name)
        database[name] = value

    yield set_option
    for name in names:
        del database[name]


@petsc
@pytest.mark.parametrize(
    ("name", "solve"),
    [
        ("liouv_ts_max_steps", lambda L: lv.evolve(L, lv.gaussian(L.grid), [0, 5], method="ts")),
        ("liouv_eps_max_it", lambda L: lv.relaxation_spectrum(L, 6, "petsc", target=3j, method="krylov")),
        ("liouv_ksp_max_it", lambda L: lv.steady_state(L, "petsc", method="iterative")),
    ],
)
def test_options_reach_the_solvers_and_a_failed_solve_raises(name, solve, options):
    options(name, 1)
    options("liouv_eps_ncv", 16)
    with pytest.raises(lv.ConvergenceError):
        solve(lv.heom(pendulum(4), DRUDE, 2))


@petsc
def test_mumps_is_retried_with_more_workspace(options, monkeypatch):
    from liouv.backend.petsc.objects import Objects

    # Strict pivoting delays many pivots, which outgrow a workspace with nothing to spare.
    options("liouv_lu_mat_mumps_icntl_14", 1)
    options("liouv_lu_mat_mumps_cntl_1", 0.9)
    roles, solver, L = [], Objects.solver, oscillator(40, 0.5)
    monkeypatch.setattr(Objects, "solver", lambda self, kind, role="": roles.append(role) or solver(self, kind, role))
    assert_same_state(lv.steady_state(L, "petsc"), lv.steady_state(L, "scipy"))
    assert roles.count("lu_") > 1


@petsc
def test_counts_past_the_index_width_are_refused(monkeypatch):
    monkeypatch.setattr(session.start().PETSc, "IntType", np.int16)
    with pytest.raises(lv.TooLargeError, match=r"40,401 rows.*64-bit"):
        lv.relaxation_spectrum(oscillator(100, 0.1), 2, "petsc")
    with pytest.raises(lv.TooLargeError, match="matrix entries"):
        lv.steady_state(oscillator(40, 0.1), "petsc")


@petsc
def test_a_complex_petsc_is_refused(monkeypatch):
    monkeypatch.setattr(session.start().PETSc, "ScalarType", np.complex128)
    with pytest.raises(lv.InputError, match="real double precision"):
        session.start.__wrapped__()


def test_without_petsc():
    script = """
import sys
before = list(sys.argv)
import liouv as lv
from models import rotor
lv.steady_state(rotor(3))
assert sys.argv == before and not {"petsc4py", "slepc4py", "mpi4py", "qutip", "matplotlib", "h5py"} & set(sys.modules)
sys.modules["slepc4py"] = None
try:
    lv.steady_state(rotor(3), "petsc")
except lv.InputError as error:
    print(error)
"""
    assert "conda install" in run_python("-c", script, "-help").stdout
