"""What liouv raises and warns."""

import contextlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

from liouv.support import progress
from liouv.support.launcher import launched_rank

_is_holding = ContextVar("is_holding", default=False)


class LiouvError(Exception):
    """Base of every error that liouv raises on purpose."""


class InputError(LiouvError, ValueError):
    """An argument or a file is not valid."""


class TooLargeError(LiouvError):
    """The problem does not fit in memory, or in PETSc's integers."""


class NeedsWholeAuxiliaries(TooLargeError):
    """Single elements do not suit the question. Caught by the search."""


class ConvergenceError(LiouvError):
    """A solver did not reach its tolerance."""


class RoundOffError(ConvergenceError):
    """What is sought is too small for any solver to see."""


class UnstableError(LiouvError):
    """A growing mode has turned the state into something that is not a state."""


class DegenerateError(LiouvError):
    """The generator has more than one steady state."""


class LiouvWarning(UserWarning):
    """The numbers solve the equation, but the equation or the mesh may not describe the physics."""

    remedies: tuple[str, ...] = ()


class Finding(NamedTuple):
    """A warning that was held back. Its `remedies` are the settings that would mend it if they were raised."""

    message: str
    remedies: tuple[str, ...] = ()


def warn(message: str, *remedies: str) -> None:
    """Warn on rank 0, pointing at the first caller outside liouv. What is held may steer a search, on every rank."""
    if launched_rank() != 0 and not _is_holding.get():
        return
    progress.clear()
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("liouv.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warning = LiouvWarning(message)
    warning.remedies = remedies
    warnings.warn(warning, stacklevel=level)


def release(findings: Iterable[Finding]) -> None:
    for message, remedies in findings:
        warn(message, *remedies)


@contextlib.contextmanager
def holding_warnings() -> Iterator[list[Finding]]:
    """For a step whose warnings may not speak of the result. The list is filled when the block ends."""
    token, findings = _is_holding.set(True), list[Finding]()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield findings
    finally:
        _is_holding.reset(token)
        findings += dict.fromkeys(Finding(str(w.message), getattr(w.message, "remedies", ())) for w in caught)
