"""Starting PETSc and MPI, and making sure that a failure on one rank ends them all."""

import atexit
import functools
import importlib
import sys
import traceback
from types import ModuleType, TracebackType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from liouv.support.errors import InputError, LiouvError, holding_warnings, warn
from liouv.support.launcher import announced_size, hiding_unusable_launcher

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

OPTIONS_PREFIX = "liouv_"
_INSTALL = (
    "install them with `conda install -c conda-forge petsc4py slepc4py mpi4py`, or on Debian and Ubuntu "
    "with `make petsc` in a checkout of liouv (docs/mpi.md has the details)"
)


class Session(NamedTuple):
    PETSc: ModuleType
    SLEPc: ModuleType
    MPI: ModuleType
    # Apart from the solvers' traffic, so that a rank that is leaving cannot be mistaken for part of it.
    roll_call: "Comm"


@functools.cache
def start() -> Session:
    try:
        with hiding_unusable_launcher():
            MPI = importlib.import_module("mpi4py.MPI")
        if "slepc4py.SLEPc" not in sys.modules:
            # Options come from PETSC_OPTIONS: the command line belongs to the user's script.
            # Signals stay with Python, or a pipe into `head` would end in PETSc's report of a crash.
            importlib.import_module("slepc4py").init(["liouv", "-no_signal_handler"])
        PETSc, SLEPc = importlib.import_module("petsc4py.PETSc"), importlib.import_module("slepc4py.SLEPc")
    # mpi4py 4 raises RuntimeError when it finds no MPI library.
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(f"this needs petsc4py, slepc4py and mpi4py ({error}); {_INSTALL}") from None
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(
            f"PETSc must be built for real double precision, but its scalars are {np.dtype(PETSc.ScalarType)}; "
            "use a real build (with conda: 'petsc=*=real*') or backend='scipy'"
        )
    session = Session(PETSc, SLEPc, MPI, MPI.COMM_WORLD.Dup())
    if MPI.COMM_WORLD.size > 1:
        _end_all_ranks_together(session)
    elif mismatch := _mismatch(session):
        warn(mismatch)
    return session


def _mismatch(session: Session) -> str | None:
    if session.MPI.COMM_WORLD.size > 1 or announced_size() == 1:
        return None
    return (
        f"the launcher started {announced_size()} ranks, but each is alone in its MPI and would repeat the whole job; "
        f"use the mpirun of {_library(session)}, which mpi4py was built with, or srun --mpi=pmix"
    )


def launcher_mismatch() -> str | None:
    """Why the ranks cannot talk to each other, if they cannot."""
    with holding_warnings():
        return _mismatch(start())


def _library(session: Session) -> str:
    return str(session.MPI.Get_library_version().splitlines()[0].split(",")[0].strip(" \0"))


def has_mumps(session: Session) -> bool:
    return bool(session.PETSc.Sys.hasExternalPackage("mumps"))


def describe() -> dict[str, str]:
    PETSc, SLEPc, _, _ = session = start()
    return {
        "PETSc": ".".join(map(str, PETSc.Sys.getVersion())),
        "SLEPc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "MPI": _library(session),
        "scalar type": str(np.dtype(PETSc.ScalarType)),
        "index width": f"{8 * np.dtype(PETSc.IntType).itemsize} bits",
        "MUMPS": "yes" if has_mumps(session) else "no",
    }


def _abort(session: Session, message: str) -> None:
    sys.stdout.flush()
    print(f"liouv: rank {session.MPI.COMM_WORLD.rank} ends all ranks: {message}", file=sys.stderr, flush=True)
    session.MPI.COMM_WORLD.Abort(1)


def _call_roll(session: Session, leaving: bool) -> None:
    count = np.array([int(leaving)])
    session.roll_call.Allreduce(session.MPI.IN_PLACE, count)
    if leaving and count[0] < session.roll_call.size:
        _abort(session, "it is exiting while other ranks start a solve; every rank must make the same calls")
    if not leaving and count[0]:
        # The rank that is leaving has the message, and ends this wait.
        session.roll_call.Barrier()


def _end_all_ranks_together(session: Session) -> None:
    report = sys.excepthook

    def abort_on_uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report(kind, error, trace)
        _abort(session, f"{kind.__name__}: {error}")

    def leave() -> None:
        if not session.MPI.Is_finalized():
            _call_roll(session, leaving=True)

    sys.excepthook = abort_on_uncaught
    atexit.register(leave)


def _all_ranks_arrive(session: Session, patience: float = 5.0) -> bool:
    request, deadline = session.roll_call.Ibarrier(), session.MPI.Wtime() + patience
    while not request.Test():
        if session.MPI.Wtime() > deadline:
            return False
    return True


def join() -> Session:
    """Begin a call that every rank must make."""
    session = start()
    if session.roll_call.size > 1:
        _call_roll(session, leaving=False)
    return session


def require_shared(error: BaseException) -> None:
    """Call before cleaning up after an error: cleaning up is collective, and would hang without the others."""
    session = start()
    if session.roll_call.size > 1 and not was_shared(error):
        if not _all_ranks_arrive(session):
            if not isinstance(error, LiouvError):
                traceback.print_exception(error)
            _abort(session, f"{type(error).__name__}: {error}")
        vars(error)["_met_by_all_ranks"] = True


def was_shared(error: BaseException) -> bool:
    return "_met_by_all_ranks" in vars(error)
