"""Refusing a problem before it exhausts the machine."""

import contextlib
import functools
import os
from collections.abc import Iterator
from contextvars import ContextVar
from decimal import Decimal
from pathlib import Path

import psutil

from liouv.support.errors import InputError, TooLargeError
from liouv.support.launcher import ranks_on_this_node

# Asking the system costs more than allocating this much.
_ALWAYS_FITS = 2**24
_agreed: ContextVar[float | None] = ContextVar("agreed", default=None)


@functools.cache
def control_group_limit(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> float:
    """The cap that a container or a batch system has put on this process, or on any group that holds it."""
    files = [root / "memory.max", root / "memory/memory.limit_in_bytes"]
    for line in own.read_text().splitlines() if own.exists() else ():
        _, controllers, path = line.split(":", 2)
        groups = Path(path.lstrip("/")), *Path(path.lstrip("/")).parents
        if not controllers:
            files += [root / group / "memory.max" for group in groups]
        elif "memory" in controllers.split(","):
            files += [
                root / mount / group / "memory.limit_in_bytes" for mount in {"memory", controllers} for group in groups
            ]
    limits = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return min((float(limit) for limit in limits if limit.isdigit()), default=float("inf"))


def _own_limit(name: str) -> float:
    """What ulimit has set. Not every system has such limits."""
    limit = psutil.Process().rlimit(getattr(psutil, name))[0] if hasattr(psutil, name) else -1
    return float(limit) if limit >= 0 else float("inf")


def available_bytes() -> float:
    """The memory that this rank may still take."""
    setting = os.environ.get("LIOUV_MEMORY_GB")
    if setting:
        try:
            return float(setting) * 1e9
        except ValueError:
            raise InputError(f"LIOUV_MEMORY_GB must be a number, but is {setting!r}") from None
    ranks = ranks_on_this_node()
    used = psutil.Process().memory_info()
    shared = min(psutil.virtual_memory().available / ranks, control_group_limit() / ranks - used.rss)
    return max(min(shared, _own_limit("RLIMIT_AS") - used.vms, _own_limit("RLIMIT_DATA") - getattr(used, "data", 0)), 0)


def format_bytes(count: float) -> str:
    # Decimal, because the size of a deep hierarchy can overflow a float.
    exact = Decimal(int(count))
    return f"{exact / 10**9:.3g} GB" if exact >= 10**9 else f"{float(exact) / 1e6:.3g} MB"


@contextlib.contextmanager
def at_most(count: float) -> Iterator[None]:
    """For ranks that must all refuse the same step, and for processes that share a machine."""
    token = _agreed.set(count)
    try:
        yield
    finally:
        _agreed.reset(token)


def require_memory(needed: float, purpose: str, advice: str, available: float | None = None) -> None:
    available = _agreed.get() if available is None else available
    if available is None and needed < _ALWAYS_FITS and "LIOUV_MEMORY_GB" not in os.environ:
        return
    if needed > (available := available_bytes() if available is None else available):
        raise TooLargeError(
            f"{purpose} needs about {format_bytes(needed)} of memory, but {format_bytes(available)} "
            f"is available; {advice}"
        )
