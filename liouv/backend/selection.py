"""Choosing a back end for one solve."""

import contextlib
import functools
import os
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

from liouv.backend.base import Backend
from liouv.backend.petsc import session
from liouv.backend.petsc.backend import PetscBackend
from liouv.backend.serial import ScipyBackend
from liouv.support import checks
from liouv.support.launcher import THREAD_SETTINGS, launched_size


@functools.cache
def _thread_pools(backend: str) -> ThreadpoolController:
    """Found once for each back end, since PETSc loads a BLAS of its own."""
    return ThreadpoolController()


@contextlib.contextmanager
def open_backend(name: str) -> Iterator[Backend]:
    """On one process SciPy measures faster for every task, so "auto" takes PETSc only under MPI.

    BLAS gets one thread unless the user set otherwise: more only slow down its small products here.
    """
    if checks.choice("backend", name, ("auto", "scipy", "petsc")) == "auto":
        name = "petsc" if launched_size() > 1 else "scipy"
    with contextlib.ExitStack() as stack:
        backend = PetscBackend() if name == "petsc" else ScipyBackend()
        if not any(os.environ.get(setting, "").strip() for setting in THREAD_SETTINGS):
            stack.enter_context(_thread_pools(name).limit(limits=1))
        stack.enter_context(backend.scope())
        yield backend


def wait_for_all_ranks(name: str) -> None:
    if launched_size() > 1 and name != "scipy":
        session.join()
