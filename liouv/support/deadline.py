"""A limit on the time of a search, which the solvers look at as they go."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from liouv.support.errors import LiouvError
from liouv.support.launcher import is_alone, launched_size

_end: ContextVar[float] = ContextVar("end", default=math.inf)
# Gives the largest of a number over the ranks that plan a trial alike.
_planners: ContextVar[Callable[[float], float] | None] = ContextVar("planners", default=None)
_excused = 0.0


class OutOfTime(LiouvError):
    """Caught by the search that set the limit."""


def clock() -> float:
    """In seconds, without those spent on compiling, which happens only once."""
    return time.monotonic() - _excused


def excuse(seconds: float) -> None:
    global _excused
    _excused += seconds


@contextlib.contextmanager
def until(end: float) -> Iterator[None]:
    token = _end.set(min(end, _end.get()))
    try:
        yield
    finally:
        _end.reset(token)


@contextlib.contextmanager
def planning_together(largest: Callable[[float], float]) -> Iterator[None]:
    token = _planners.set(largest)
    try:
        yield
    finally:
        _planners.reset(token)


def require_time_to_plan() -> None:
    """For work that every rank repeats, step for step."""
    require_time(None if is_alone() else _planners.get())


def require_time(largest: Callable[[float], float] | None = None) -> None:
    """All ranks must stop together, so under MPI this needs their `largest`, and does nothing without it."""
    if _end.get() == math.inf:
        return
    excess = clock() - _end.get()
    if largest(excess) > 0 if largest else excess > 0 and launched_size() == 1:
        raise OutOfTime("max_seconds has passed")


def require_time_for(seconds: float) -> None:
    """Before work that would be in vain if it were broken off. Only within `each_rank_alone`."""
    if clock() + seconds > _end.get():
        raise OutOfTime("max_seconds has passed")


@contextlib.contextmanager
def each_rank_alone(largest: Callable[[float], float]) -> Iterator[None]:
    """If any rank runs out of time within, all do at the end."""
    is_late = True
    with contextlib.suppress(OutOfTime):
        yield
        is_late = False
    if _end.get() < math.inf and largest(is_late):
        raise OutOfTime("max_seconds has passed")
