"""Who solves which point of a sweep, and what is said of them."""

import contextlib
from collections.abc import Generator, Iterator, Sequence

from liouv.support import progress
from liouv.support.errors import TooLargeError, warn
from liouv.support.launcher import launched_rank, launched_size
from liouv.sweeps.on_cores import on_cores, usable_cores
from liouv.sweeps.on_ranks import on_ranks
from liouv.sweeps.points import Done, Point, Solver, T, Walker, reason, spelled


def solved_points(
    solve: Solver[T],
    points: Sequence[Point],
    numbers: Sequence[int],
    workers: int | None,
    solve_here: Solver[T] | None = None,
) -> Iterator[Done[T]]:
    """Those with these `numbers`, of which each lies beside the next, in the order in which they are finished.

    With one worker under MPI, all ranks solve each point together. `solve_here` is for the process that reports.
    """
    walker = Walker(solve_here or solve, points)
    size = min(workers or (launched_size() if launched_size() > 1 else usable_cores()), len(numbers))
    finished: Generator[Done[T], None, None]
    if size <= 1 or (launched_size() > len(numbers) and not workers):
        finished = (walker.visit(number, True) for number in numbers)
    elif launched_size() > 1:
        finished = _with_room(on_ranks(Walker(solve, points) if launched_rank() else walker, numbers), walker)
    else:
        finished = _with_room(on_cores(walker, Walker(solve, points), numbers, size, bool(workers)), walker)
    with progress.task("sweep") as show, contextlib.closing(finished):
        show(f"0 of {len(numbers)} points")
        for count, done in enumerate(finished, 1):
            show(f"{count} of {len(numbers)} points")
            yield done


def _with_room(shared: Generator[Done[T], None, None], walker: Walker[T]) -> Generator[Done[T], None, None]:
    """A point that is too large for one share of the memory is solved at the end, with all of it."""
    too_large = []
    with contextlib.closing(shared):
        for done in shared:
            if isinstance(done.failure, TooLargeError):
                too_large.append(done.number)
            else:
                yield done
    # Each rank has had another neighbour, and together they must start alike.
    together = Walker(walker.solve, walker.points)
    yield from (together.visit(number, False) for number in too_large)


def _messages(done: Done) -> list[str]:
    failed = [f"there is no value, since {reason(done.failure)}"] if done.failure else []
    return [finding.message for finding in done.findings] + failed


def tell_at_once(done: Done, earlier: Sequence[Done], points: Sequence[Point]) -> None:
    """Those of its warnings that are new."""
    for message in _messages(done):
        if not any(message in _messages(other) for other in earlier):
            warn(f"at {spelled(points[done.number])}: {message}")


def tell_of(finished: Sequence[Done], points: Sequence[Point], least: int = 1) -> None:
    """Each warning that came at `least` so many points, once, with those points."""
    places: dict[str, list[int]] = {}
    for done in sorted(finished, key=lambda done: done.number):
        for message in _messages(done):
            places.setdefault(message, []).append(done.number)
    for message, numbers in places.items():
        where = "every point" if len(numbers) == len(points) > 1 else "; ".join(spelled(points[n]) for n in numbers)
        if len(numbers) >= least:
            warn(f"at {where}: {message}")
