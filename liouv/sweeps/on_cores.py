"""Sharing points out over the cores. This process walks too, so that it does not wait while the others start.

The others come from loky, which sends lambdas and needs no guard in the user's script.
"""

import collections
import contextlib
import itertools
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor
from typing import Generic

from liouv.support import launcher, memory
from liouv.support.errors import LiouvError, warn
from liouv.sweeps.points import Done, T, Walker, sendable, stretches

# A process takes over a second to start, so unless they were asked for, none is started for a shorter sweep than this.
_PATIENCE = 0.5
# That of this process, if it is one of the others.
_walker: Walker | None = None


def _begin(walker: Walker) -> None:
    global _walker
    _walker = walker


def _visit(number: int, is_next: bool) -> Done:
    assert _walker
    with launcher.alone():
        return sendable(_walker.visit(number, is_next))


class _Team(Generic[T]):
    """One thread feeds each other process, point by point."""

    def __init__(self, walker: Walker[T], numbers: Sequence[int], size: int) -> None:
        self._walker, self._places = walker, {number: place for place, number in enumerate(numbers)}
        self.waiting = collections.deque(stretches(numbers, size))
        self.finished: queue.SimpleQueue[Done[T] | BaseException] = queue.SimpleQueue()
        self.has_ended, self._executors = threading.Event(), list[Executor]()
        self.share = memory.available_bytes() / size

    def walk(self, first: Sequence[int] = ()) -> Iterator[tuple[int, bool]]:
        """One walker's points, and whether each is next to its last."""
        last, stretch = -2, first
        with contextlib.suppress(IndexError):
            while not self.has_ended.is_set():
                for number in stretch or self.waiting.popleft():
                    yield number, self._places[number] == last + 1
                    last = self._places[number]
                stretch = ()

    def _started(self) -> Executor:
        import loky

        environment = dict.fromkeys((*launcher.THREAD_SETTINGS, "NUMBA_NUM_THREADS"), "1")
        environment |= {"LIOUV_PROGRESS": "0", "LIOUV_MEMORY_GB": str(self.share / 1e9)}
        self._executors.append(executor := loky.ProcessPoolExecutor(1, env=environment))
        executor.submit(_begin, self._walker).result()
        return executor

    def feed(self, first: Sequence[int], patience: float) -> None:
        if self.has_ended.wait(patience):
            return
        try:
            executor: Executor | None = self._started()
        except Exception as error:
            self.waiting.extend([first] * bool(first))
            self.finished.put(error)
            return
        for number, is_next in self.walk(first):
            try:
                executor = executor or self._started()
                self.finished.put(executor.submit(_visit, number, is_next).result())
            except Exception as error:
                executor, failure = None, LiouvError(f"its process ended, perhaps for want of memory ({error!r:.80})")
                self.finished.put(Done(number, None, [], failure))
            if self.has_ended.is_set():
                return

    def end(self) -> None:
        self.has_ended.set()
        for executor in self._executors:
            executor.shutdown(wait=False, kill_workers=True)  # type: ignore[call-arg]


def usable_cores() -> int:
    """Within the limits of a container or a batch job."""
    import loky

    return 1 if launcher.is_alone() else int(loky.cpu_count())


def on_cores(
    own: Walker[T],
    sent: Walker[T],
    numbers: Sequence[int],
    size: int,
    is_asked_for: bool,
) -> Generator[Done[T], None, None]:
    """In any order. Each other process gets a copy of `sent`; and if it `is_asked_for`, a first stretch too."""
    team = _Team(sent, numbers, size)
    first, left = team.waiting.popleft(), len(numbers)
    for _ in range(size - 1):
        arguments = (team.waiting.popleft(), 0.0) if is_asked_for and team.waiting else ((), _PATIENCE)
        threading.Thread(target=team.feed, args=arguments, daemon=True).start()
    try:
        points = team.walk(first)
        while left:
            if team.finished.empty() and (point := next(points, None)):
                with launcher.alone(), memory.at_most(team.share):
                    team.finished.put(own.visit(*point))
            if isinstance(done := team.finished.get(), Done):
                left -= 1
                yield done
            else:
                warn(f"the sweep runs on fewer cores, since it could not be sent to another process ({done!r:.200})")
                points = itertools.chain(points, team.walk())
    finally:
        team.end()
