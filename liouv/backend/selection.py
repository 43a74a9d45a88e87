"""Choosing a back end for one solve."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from liouv.backend.base import Backend
from liouv.backend.petsc import session
from liouv.backend.petsc.backend import PetscBackend
from liouv.backend.serial import ScipyBackend
from liouv.support import checks, deadline, memory
from liouv.support.errors import LiouvError, holding_warnings, release
from liouv.support.launcher import THREAD_SETTINGS, alone, is_alone, launched_size

T = TypeVar("T")


@functools.cache
def _thread_pools(backend: str) -> ThreadpoolController:
    """Found once for each back end, since PETSc loads a BLAS of its own."""
    return ThreadpoolController()


def _one_thread(backend: str) -> contextlib.AbstractContextManager[object]:
    """BLAS gets one thread unless the user set otherwise: more only slow down its small products here."""
    is_set = any(os.environ.get(setting, "").strip() for setting in THREAD_SETTINGS)
    return contextlib.nullcontext() if is_set else _thread_pools(backend).limit(limits=1)


def _is_shared(name: str) -> bool:
    return checks.choice("backend", name, ("auto", "scipy", "petsc")) != "scipy" and launched_size() > 1


@contextlib.contextmanager
def open_backend(name: str) -> Iterator[Backend]:
    """On one process SciPy measures faster for every task, so "auto" takes PETSc only under MPI."""
    backend = PetscBackend() if _is_shared(name) or (name == "petsc" and not is_alone()) else ScipyBackend()
    with _one_thread(backend.name), backend.scope():
        yield backend


@contextlib.contextmanager
def within_common_limits(name: str) -> Iterator[None]:
    """For work between the solves on this back end: its ranks then run out of time or memory together."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(_one_thread("scipy"))
        if _is_shared(name):
            MPI = session.join().MPI
            largest = functools.partial(MPI.COMM_WORLD.allreduce, op=MPI.MAX)
            stack.enter_context(deadline.planning_together(largest))
            stack.enter_context(memory.at_most(-largest(-memory.available_bytes())))
        yield


def wait_for_all_ranks(name: str) -> None:
    if _is_shared(name):
        session.join()


def on_each_rank(work: Callable[[], T]) -> T:
    """Work without communication. If it fails on any rank, it does so on all."""
    failure = None
    with holding_warnings() as findings, alone():
        try:
            result = work()
        except LiouvError as error:
            failure = error
    for first in filter(None, session.join().MPI.COMM_WORLD.allgather(failure)):
        raise first
    release(findings)
    return result
