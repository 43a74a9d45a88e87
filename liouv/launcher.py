"""What an MPI launcher says of this process, read without starting MPI."""

import os
import sys


def _first_integer(names: tuple[str, ...], default: int) -> int:
    for name in names:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return default


def launched_size() -> int:
    """The number of ranks under Open MPI, MPICH, Intel MPI, MVAPICH or srun; otherwise 1."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
        return int(mpi.COMM_WORLD.size)
    names = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
    return _first_integer(names, 1)


def launched_rank() -> int:
    if launched_size() == 1:
        return 0
    names = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
    return _first_integer(names, 0)


def kernel_threads() -> int:
    """What the user set, else one under MPI, else the cores that this process may use, up to eight."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(_first_integer(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"), 1 if launched_size() > 1 else min(cores, 8)), 1)


def ranks_on_this_node() -> int:
    names = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")
    nodes = _first_integer(("SLURM_STEP_NUM_NODES",), 1)
    return _first_integer(names, -(-launched_size() // nodes))
