"""What liouv raises and warns."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from liouv.support import progress
from liouv.support.launcher import launched_rank

_is_holding = ContextVar("is_holding", default=False)


class LiouvError(Exception):
    """Base of every error that liouv raises on purpose."""


class InputError(LiouvError, ValueError):
    """An argument or a file is not valid."""


class TooLargeError(LiouvError):
    """The problem does not fit in memory, or in PETSc's integers."""


class ConvergenceError(LiouvError):
    """A solver did not reach its tolerance."""


class UnstableError(LiouvError):
    """A growing mode has turned the state into something that is not a state."""


class DegenerateError(LiouvError):
    """The generator has more than one steady state."""


class LiouvWarning(UserWarning):
    """The numbers solve the equation, but the equation or the mesh may not describe the physics."""


def warn(message: str) -> None:
    """Warn on rank 0, pointing at the first caller outside liouv. What is held may steer a search, on every rank."""
    if launched_rank() != 0 and not _is_holding.get():
        return
    progress.clear()
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("liouv.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LiouvWarning, stacklevel=level)


@contextlib.contextmanager
def holding_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """For a step whose warnings may not speak of the result."""
    token = _is_holding.set(True)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        _is_holding.reset(token)
