"""Who solves which point of a sweep, and what is said of them."""

import contextlib
from collections.abc import Generator, Iterator, Sequence

from liouv.support import progress
from liouv.support.errors import warn
from liouv.support.launcher import launched_size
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

    With one worker under MPI, all ranks solve each point together. `solve_here` is for this process alone.
    """
    walker = Walker(solve_here or solve, points)
    size = min(workers or (launched_size() if launched_size() > 1 else usable_cores()), len(numbers))
    finished: Generator[Done[T], None, None]
    if size <= 1 or (launched_size() > len(numbers) and not workers):
        finished = (walker.visit(number, True) for number in numbers)
    elif launched_size() > 1:
        finished = on_ranks(walker, numbers)
    else:
        finished = on_cores(walker, Walker(solve, points), numbers, size, bool(workers))
    with progress.task("sweep") as show, contextlib.closing(finished):
        show(f"0 of {len(numbers)} points")
        for count, done in enumerate(finished, 1):
            show(f"{count} of {len(numbers)} points")
            yield done


def tell_of(finished: Sequence[Done], points: Sequence[Point]) -> None:
    """Each warning once, with the points at which it came. If no point has a value, the first failure is raised."""
    failures = [done.failure for done in finished if done.failure]
    if failures and len(failures) == len(points):
        raise failures[0]
    places: dict[str, list[int]] = {}
    for done in sorted(finished, key=lambda done: done.number):
        failed = [f"there is no value, since {reason(done.failure)}"] if done.failure else []
        for message in [finding.message for finding in done.findings] + failed:
            places.setdefault(message, []).append(done.number)
    for message, numbers in places.items():
        where = "every point" if len(numbers) == len(points) > 1 else "; ".join(spelled(points[n]) for n in numbers)
        warn(f"at {where}: {message}")
