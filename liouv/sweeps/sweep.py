"""One quantity on a grid of parameters."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.neighbour import Neighbour
from liouv.accuracy.quantity import Quantity, numbers_of, search_for
from liouv.generator.generator import Generator
from liouv.support import checks
from liouv.support.errors import InputError, warn
from liouv.sweeps.points import Done, Point, winding
from liouv.sweeps.sharing import solved_points, tell_of

# Each point is listed before any is solved, so a slip must not ask for billions.
_MOST_POINTS = 10**6


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """`values` has an axis for each of the `axes`, and then the quantity's own. `errors` has one for each point.

    >>> scan = lv.Sweep(np.array([1.0, 3.0]), np.zeros(2), {"seed": np.arange(2)})
    >>> [float(number) for number in scan.mean("seed")]
    [2.0, 1.0]
    """

    values: np.ndarray
    errors: np.ndarray
    axes: dict[str, np.ndarray]

    def mean(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean over one axis, and for each remaining point its error: that of sampling, plus the points' own."""
        axis, count = list(self.axes).index(checks.choice("name", name, self.axes)), len(self.axes)
        flat = self.values.reshape(*self.errors.shape, -1)
        is_known = ~np.isnan(flat).all(axis=-1)
        if not is_known.all():
            warn(f"{np.count_nonzero(~is_known)} of {is_known.size} points have no value, and are left out of the mean")
        with np.errstate(invalid="ignore", divide="ignore"):
            samples = is_known.sum(axis, keepdims=True)[..., None]
            mean = np.sum(flat, axis, keepdims=True, where=is_known[..., None]) / samples
            squares = np.sum(np.abs(flat - mean) ** 2, axis, keepdims=True, where=is_known[..., None])
            sampling = np.sqrt(np.where(samples > 1, squares / (samples * (samples - 1)), np.inf)).max(axis=-1)
            own = np.nansum(self.errors, axis, keepdims=True) / samples[..., 0]
        error = (sampling + own).squeeze(axis)
        return mean.reshape(error.shape + self.values.shape[count:])[()], error[()]

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} of {name}" for name, values in self.axes.items())
        return f"<Sweep: {axes}, values of shape {self.values.shape}>"


def sweep(
    build: Callable[..., Generator],
    quantity: Quantity,
    axes: Mapping[str, Iterable[object]],
    workers: int | None = None,
) -> Sweep:
    """quantity(build(**point)) at every point of a grid.

    With `accuracy`, each point starts from its neighbour's truncation and solution, and gets an error of its own. A
    point that fails is NaN, with a warning that names it.

    Args:
        build: a function from the parameters, as keywords, to an equation.
        quantity: a function from an equation to a number or an array.
        axes: the values of each parameter, by name.
        workers: how many processes share the points. By default all cores do, or under MPI all ranks. With 1 under MPI,
            the ranks solve each point together.

    Returns:
        A Sweep, with the values, their errors and the axes.

    Raises:
        InputError: if an argument is not valid. If every point fails, the first one's error is raised.

    Example:
        >>> def build(up):
        ...     return lv.lindblad(np.diag([0, 1]), jumps=[[[0, 1], [0, 0]], [[0, 0], [up**0.5, 0]]])
        >>> lv.sweep(build, lambda L: lv.steady_state(L).populations()[1], {"up": [1, 3]}).values.round(6).tolist()
        [0.5, 0.75]
    """
    for name, function in (("build", build), ("quantity", quantity)):
        if not callable(function):
            checks.reject(name, "a function", function)
    listed = _listed(axes)
    shape = [len(values) for values in listed.values()]
    points = [dict(zip(listed, values, strict=True)) for values in itertools.product(*listed.values())]
    size = None if workers is None else checks.integer("workers", workers, 1)
    solve = functools.partial(_solve, build, quantity)
    finished = _of_one_shape(list(solved_points(solve, points, _path(shape), size)))
    if all(done.failure for done in finished):
        raise next(done.failure for done in finished if done.failure)
    tell_of(finished, points)
    results = {done.number: done.result for done in finished if done.result}
    kind, own = np.result_type(*{value.dtype for value, _ in results.values()}), next(iter(results.values()))[0].shape
    values, errors = np.full((len(points), *own), math.nan, dtype=kind), np.full(len(points), math.nan)
    for number, (value, error) in results.items():
        values[number], errors[number] = value, error
    return Sweep(values.reshape(*shape, *own), errors.reshape(shape), {k: _as_array(v) for k, v in listed.items()})


def _listed(axes: object) -> dict[str, list[object]]:
    if not (isinstance(axes, Mapping) and axes and all(isinstance(name, str) for name in axes)):
        checks.reject("axes", 'a dict from names to values, such as {"bias": [0, 1]}', axes)
    listed = {}
    for name, values in axes.items():
        if isinstance(values, str) or not np.iterable(values):
            checks.reject(f"the values of {name}", "a list or an array", values)
        listed[name] = list(itertools.islice(values, _MOST_POINTS + 1))
    if not 0 < math.prod(map(len, listed.values())) <= _MOST_POINTS:
        raise InputError(f"a sweep needs at least one value of each parameter, and at most {_MOST_POINTS:,} points")
    return listed


def _as_array(values: list[object]) -> np.ndarray:
    if all(np.isscalar(value) for value in values):
        return np.array(values)
    return np.fromiter(values, object)


def _path(shape: list[int]) -> list[int]:
    """Along the longest axis, whose points are likely to be the closest."""
    order = np.argsort(shape, kind="stable")
    numbers = np.arange(math.prod(shape)).reshape(shape).transpose(order)
    return numbers.ravel()[winding(numbers.shape)].tolist()


def _solve(
    build: Callable[..., Generator], quantity: Quantity, point: Point, neighbour: Neighbour | None
) -> tuple[tuple[np.ndarray, float], Neighbour | None]:
    L = checks.instance("what build returns", build(**point), Generator)
    if L.goal is None:
        return (numbers_of(result := quantity(L)), float(getattr(result, "error", math.nan))), None
    found = search_for(L, quantity, neighbour)
    return (numbers_of(found.answer), found.choice.error()), found.neighbour


def _of_one_shape(finished: list[Done[tuple[np.ndarray, float]]]) -> list[Done[tuple[np.ndarray, float]]]:
    """In the order of the points. One whose shape is not the most common has failed."""
    shapes = [done.result[0].shape for done in finished if done.result]
    usual = max(sorted(set(shapes)), key=shapes.count, default=())
    checked = []
    for done in sorted(finished, key=lambda done: done.number):
        if done.result and (shape := done.result[0].shape) != usual:
            failure = InputError(f"quantity returns the shape {shape} here, and {usual} elsewhere")
            done = done._replace(result=None, failure=failure)
        checked.append(done)
    return checked
