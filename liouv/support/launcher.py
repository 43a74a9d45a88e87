"""What an MPI launcher says of this process, read without starting MPI."""

import contextlib
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
# `export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK` often leaves it empty, which OpenMP and Numba take for a mistake.
for _name in (*THREAD_SETTINGS, "NUMBA_NUM_THREADS"):
    if not os.environ.get(_name, "1").strip():
        del os.environ[_name]


_is_alone = ContextVar("is_alone", default=False)


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """For a point of a sweep that this process solves by itself, on one core, while others solve theirs."""
    token = _is_alone.set(True)
    try:
        yield
    finally:
        _is_alone.reset(token)


def is_alone() -> bool:
    return _is_alone.get()


def _first_integer(names: tuple[str, ...], default: int) -> int:
    for name in names:
        # OpenMP allows a list, with a count for each level of nesting.
        if (first := os.environ.get(name, "").partition(",")[0].strip()).isdigit():
            return int(first)
    return default


def _is_slurm_shell() -> bool:
    """`srun --pty` gives its shell the variables of a task, and real tasks that are started from it inherit its own.

    Those have a process manager, and no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or _first_integer(("SLURM_PROCID",), 0):
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return not {"PMIX_RANK", "PMI_RANK"} & os.environ.keys()
    return True


@contextlib.contextmanager
def hiding_unusable_launcher() -> Iterator[None]:
    """While MPI starts. Open MPI aborts in a Slurm task that has no process manager, and could wait in a shell."""
    has_manager = {"PMIX_RANK", "PMI_RANK"} & os.environ.keys() and not _is_slurm_shell()
    is_launched = has_manager or {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"} & os.environ.keys()
    names = [name for name in os.environ if name.startswith(("SLURM_", "PMI_", "PMIX_"))]
    hidden = {name: os.environ.pop(name) for name in names if not is_launched and "SLURM_STEP_ID" in names}
    try:
        yield
    finally:
        os.environ.update(hidden)


def announced_size() -> int:
    """The number of ranks that Open MPI, MPICH, Intel MPI, MVAPICH or srun says that it started; otherwise 1."""
    # Only MPICH's own launcher sets MPI_LOCALNRANKS.
    is_shell = _is_slurm_shell() and "MPI_LOCALNRANKS" not in os.environ
    shared_with_slurm = () if is_shell else ("PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    return _first_integer(("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", *shared_with_slurm), 1)


def launched_size() -> int:
    if is_alone():
        return 1
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
        return int(mpi.COMM_WORLD.size)
    return announced_size()


def is_a_later_rank() -> bool:
    """Even while it works alone."""
    token = _is_alone.set(False)
    try:
        return launched_rank() > 0
    finally:
        _is_alone.reset(token)


def launched_rank() -> int:
    if launched_size() == 1:
        return 0
    names = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
    return _first_integer(names, 0)


def kernel_threads() -> int:
    """What the user set, else one under MPI, else the cores that this process may use, up to eight."""
    if is_alone():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(_first_integer(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"), 1 if launched_size() > 1 else min(cores, 8)), 1)


def ranks_on_this_node() -> int:
    names = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")
    nodes = _first_integer(("SLURM_STEP_NUM_NODES",), 1)
    return _first_integer(names, -(-launched_size() // nodes))
