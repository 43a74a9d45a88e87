"""Saying what is going on, once it has taken two seconds: on one line of a terminal, or now and then in a log."""

import contextlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from liouv.support.launcher import is_a_later_rank

# Nothing is shown for this many seconds, so that a quick solve stays silent.
DELAY = 2.0
# A terminal's line is redrawn after this many seconds, which looks live and costs nothing.
_TERMINAL_INTERVAL = 0.2
# A log keeps every line, so it gets one only after this many seconds.
_LOG_INTERVAL = 30.0


@dataclass(eq=False)
class _Task:
    label: str
    wanted: bool | None
    detail: str = ""


class _Reporter(threading.Thread):
    """A thread, because a compilation or a factorisation never comes back to Python until it is done."""

    def __init__(self, first: _Task) -> None:
        super().__init__(daemon=True)
        self.tasks, self.finished, self.lock = [first], threading.Event(), threading.Lock()
        self._began, self._shown = time.monotonic(), 0
        self._terminal = bool(sys.stderr and sys.stderr.isatty())

    def run(self) -> None:
        pause = DELAY
        while not self.finished.wait(pause):
            self.show()
            pause = _TERMINAL_INTERVAL if self._terminal else _LOG_INTERVAL

    def show(self) -> None:
        tasks = list(self.tasks)
        if not tasks or any(task.wanted is False for task in tasks):
            return
        line = "; ".join(f"{task.label} {task.detail}".strip() for task in tasks)
        line = f"[{time.monotonic() - self._began:.0f} s] {line}"
        with self.lock:
            if self._terminal:
                line = line[: shutil.get_terminal_size().columns - 1]
                _write("\r" + line.ljust(self._shown))
                self._shown = len(line)
            else:
                _write(line + "\n")

    def clear(self) -> None:
        with self.lock:
            if self._shown:
                _write("\r" + " " * self._shown + "\r")
            self._shown = 0


_local = threading.local()


def _write(text: str) -> None:
    # A report that cannot be written must not end a solve.
    with contextlib.suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


def _is_silent() -> bool:
    return is_a_later_rank() or os.environ.get("LIOUV_PROGRESS") == "0"


@contextlib.contextmanager
def task(label: str, wanted: bool | None = None) -> Iterator[Callable[[str], None]]:
    """Gives a function that sets the detail after the label. `wanted` shows it at once, or never."""
    own, reporter = _Task(label, wanted), getattr(_local, "reporter", None)
    outermost = reporter is None
    if reporter is None:
        reporter = _local.reporter = _Reporter(own)
        if not _is_silent():
            reporter.start()
    else:
        reporter.tasks.append(own)
    if wanted and not is_a_later_rank():
        reporter.show()
    try:
        yield lambda detail: setattr(own, "detail", detail)
    finally:
        reporter.tasks.remove(own)
        if outermost:
            _local.reporter = None
            reporter.finished.set()
            if reporter.is_alive():
                reporter.join()
            reporter.clear()


def clear() -> None:
    """Make room for other output."""
    if reporter := getattr(_local, "reporter", None):
        reporter.clear()


def note(text: str) -> None:
    """A line that stays."""
    if not _is_silent():
        clear()
        _write(text + "\n")
