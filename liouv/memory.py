"""Refusing a problem before it exhausts the machine."""

import functools
import os
from decimal import Decimal
from pathlib import Path

import psutil

from liouv.errors import InputError, TooLargeError
from liouv.launcher import ranks_on_this_node

# Asking the system costs more than allocating this much.
_ALWAYS_FITS = 2**24


@functools.cache
def _control_group_limit() -> float:
    """The cap that a container or a batch system has put on this process."""
    root, own = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
    files = [root / "memory.max", root / "memory/memory.limit_in_bytes"]
    if own.exists():
        group = Path(own.read_text().strip().rpartition(":")[2].lstrip("/"))
        files += [root / folder / "memory.max" for folder in (group, *group.parents)]
    limits = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return min((float(limit) for limit in limits if limit.isdigit()), default=float("inf"))


def available_bytes() -> float:
    """The memory that this rank may still take."""
    setting = os.environ.get("LIOUV_MEMORY_GB")
    if setting:
        try:
            return float(setting) * 1e9
        except ValueError:
            raise InputError(f"LIOUV_MEMORY_GB must be a number, but is {setting!r}") from None
    ranks = ranks_on_this_node()
    used = psutil.Process().memory_info().rss
    return min(psutil.virtual_memory().available / ranks, _control_group_limit() / ranks - used)


def format_bytes(count: float) -> str:
    # Decimal, because the size of a deep hierarchy can overflow a float.
    exact = Decimal(int(count))
    return f"{exact / 10**9:.3g} GB" if exact >= 10**9 else f"{float(exact) / 1e6:.3g} MB"


def require_memory(needed: float, purpose: str, advice: str, available: float | None = None) -> None:
    if needed < _ALWAYS_FITS and "LIOUV_MEMORY_GB" not in os.environ:
        return
    available = available_bytes() if available is None else available
    if needed > available:
        raise TooLargeError(
            f"{purpose} needs about {format_bytes(needed)} of memory, but {format_bytes(available)} "
            f"is available; {advice}"
        )
