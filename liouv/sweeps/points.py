"""Walking along the points of a sweep, each from its neighbour, so that one that fails loses no other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from liouv.accuracy import calibration
from liouv.accuracy.neighbour import Neighbour
from liouv.support.errors import Finding, LiouvError, holding_warnings

T = TypeVar("T")
Point = Mapping[str, object]
# Gets a point and its neighbour. Gives its result, and itself as the neighbour of the next.
Solver = Callable[..., tuple[T, Neighbour | None]]
# A stretch measures its errors anew at its first point, so it is as long as those may be handed on.
_LONGEST_STRETCH = calibration.MOST_HEIRS + 1
# The last stretches are shorter, so that all walkers end together, but below this each would be mostly its first point.
_SHORTEST_STRETCH = 3


class Done(NamedTuple, Generic[T]):
    """The point with this `number` has a `result` or a `failure`."""

    number: int
    result: T | None
    findings: list[Finding]
    failure: Exception | None = None


def spelled(point: Point) -> str:
    return ", ".join(f"{name} = {v:g}" if isinstance(v, float) else f"{name} = {v!s:.40}" for name, v in point.items())


def winding(shape: Sequence[int]) -> list[int]:
    """The flat indices of a grid, in an order in which each is next to the one before."""
    order = np.zeros(1, dtype=int)
    for length in shape:
        rows = order[:, None] * length + np.arange(length)
        rows[1::2] = rows[1::2, ::-1]
        order = rows.ravel()
    return order.tolist()


def stretches(numbers: Sequence[int], walkers: int) -> Iterator[Sequence[int]]:
    first = 0
    while (left := len(numbers) - first) > 0:
        shortest = min(_SHORTEST_STRETCH, -(-len(numbers) // walkers))
        length = min(max(left // (2 * walkers), shortest), _LONGEST_STRETCH)
        yield numbers[first : first + length]
        first += length


@dataclass
class Walker(Generic[T]):
    solve: Solver[T]
    points: Sequence[Point]
    _neighbour: Neighbour | None = None

    def visit(self, number: int, is_next: bool) -> Done[T]:
        """`is_next` if this walker's last point lies beside it."""
        neighbour = self._neighbour if is_next or self._neighbour is None else self._neighbour.far_away()
        result, failure = None, None
        with holding_warnings() as findings:
            try:
                result, self._neighbour = self.solve(self.points[number], neighbour)
            except Exception as error:
                failure, self._neighbour = error, None
        return Done(number, result, findings, failure)


def sendable(done: Done[T]) -> Done[T]:
    """A user's exception may hold anything, so only its words go to another process."""
    if (failure := done.failure) is None:
        return done
    kind = type(failure) if type(failure).__module__ == "liouv.support.errors" else LiouvError
    return done._replace(failure=kind(reason(failure)))


def reason(failure: Exception) -> str:
    return str(failure) if isinstance(failure, LiouvError) else f"{type(failure).__name__}: {failure}"
