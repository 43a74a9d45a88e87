"""Compiling with Numba: cached on disk where that can be, and without a cache where it cannot."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache

from liouv.support import deadline, progress

F = TypeVar("F", bound=Callable[..., object])


class _ForgivingCache(FunctionCache):
    """A full disk, or a file that another process left half written, costs only a compilation."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:
            # A damaged index would otherwise refuse the new code too, and every later run would compile.
            with contextlib.suppress(Exception):
                self.flush()
        return None

    def save_overload(self, signature: object, result: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._stack, self._depth = contextlib.ExitStack(), 0

    def on_start(self, happening: event.Event) -> None:
        if self._depth == 0 and happening.data["dispatcher"].py_func.__module__.startswith("liouv."):
            self._stack.enter_context(progress.task("compiling"))
            began = time.monotonic()
            self._stack.callback(lambda: deadline.excuse(time.monotonic() - began))
        self._depth += 1

    def on_end(self, happening: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._stack.close()


event.register("numba:compile", _Announcer())


def compiled(function: F) -> F:
    dispatcher = njit(function, nogil=True, error_model="numpy")
    # Numba raises RuntimeError if no folder for the cache can be written.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)
    return cast(F, dispatcher)


def cache_folder(function: Callable[..., object]) -> Path | None:
    """Where a function that has been called is kept, if it is."""
    folder = function.stats.cache_path  # type: ignore[attr-defined]
    return Path(folder) if folder and any(Path(folder).glob(f"*{function.__name__}*.nbc")) else None
