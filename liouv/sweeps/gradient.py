"""The slopes of a quantity by some parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.answer import answer_within
from liouv.accuracy.quantity import Quantity, wrapped
from liouv.accuracy.question import Choice
from liouv.accuracy.runner import Job, Runner
from liouv.accuracy.search import Search
from liouv.accuracy.trial import Trial
from liouv.generator.generator import Generator
from liouv.kernel.system import Effort
from liouv.solve.results import Chosen
from liouv.support import checks, deadline
from liouv.support.display import html_table
from liouv.support.errors import InputError
from liouv.sweeps.slopes import BY_HAND, SlopesQuestion


@dataclass(frozen=True, repr=False, eq=False)
class Gradient(Chosen):
    """`slopes` and their absolute `errors` are by the names of the parameters. `error` is that of the `value`.

    Without `accuracy` the errors are NaN.
    """

    value: np.ndarray | float
    slopes: dict[str, np.ndarray | float]
    errors: dict[str, float]
    error: float

    def __repr__(self) -> str:
        def shown(value: np.ndarray | float, error: float) -> str:
            return np.array2string(np.asarray(value), precision=6) + ("" if math.isnan(error) else f" ± {error:.2g}")

        slopes = ", ".join(f"by {name} {shown(slope, self.errors[name])}" for name, slope in self.slopes.items())
        return f"<Gradient: value {shown(self.value, self.error)}; {slopes}>"

    def _repr_html_(self) -> str:
        names, values = ["value", *(f"slope by {name}" for name in self.slopes)], [self.value, *self.slopes.values()]
        return html_table("Gradient", [("", names), ("", values), ("error", [self.error, *self.errors.values()])])


def gradient(build: Callable[..., Generator], quantity: Quantity, point: Mapping[str, float]) -> Gradient:
    """quantity(build(**point)), and its derivative by each parameter of the point.

    The levels and the auxiliaries are those of the point itself, and the baths' modes move smoothly. With `accuracy`
    the search goes on until each slope has that relative error, as well as the value.

    Args:
        build: a function from the parameters, as keywords, to an equation.
        quantity: a function from an equation to a number or an array.
        point: the value of each parameter, by name.

    Returns:
        A Gradient, with the value, the slopes and their errors.

    Raises:
        InputError: if an argument is not valid, or a parameter changes the mesh or the number of baths.

    Example:
        >>> def build(up):
        ...     return lv.lindblad(np.diag([0, 1]), jumps=[[[0, 1], [0, 0]], [[0, 0], [up**0.5, 0]]])
        >>> round(lv.gradient(build, lambda L: lv.steady_state(L).populations()[1], {"up": 1.0}).slopes["up"], 5)
        0.25
    """
    for name, function in (("build", build), ("quantity", quantity)):
        if not callable(function):
            checks.reject(name, "a function", function)
    if not (isinstance(point, Mapping) and point and all(isinstance(name, str) for name in point)):
        checks.reject("point", 'a dict from names to numbers, such as {"bias": 0.0}', point)
    values, began = {name: checks.real(name, value) for name, value in point.items()}, deadline.clock()

    try:
        inspect.signature(build).bind(**values)
    except TypeError as error:
        raise InputError(f"the point must have the names of build's arguments: {error}") from None

    def equation_at(point: Mapping[str, float]) -> Generator:
        return checks.instance("what build returns", build(**point), Generator)

    job = wrapped(equation_at(values), quantity, began)
    question = SlopesQuestion(
        job, lambda name, value: Job(equation_at(values | {name: value}), job.question), values, job.question.backend
    )
    if job.L.goal:
        # A plan that was made without the slopes in mind serves them only if they need no more.
        is_enough = question.needs() is job.question.needs() and not job.question.takes_elements(job.L)
        plan = job.plan if is_enough else None
        found = Search(Runner(lambda mesh: Job(job.L, question, plan)), began=began).run()
        ((value,), slopes), choice = found.answer, found.choice
    else:
        ((value,), slopes), choice = answer_within(job.L, question, Trial(BY_HAND**2, Effort(BY_HAND))), Choice()
    return Gradient(
        _plain(value.value),
        {name: _plain(slope.value) for name, (slope,) in slopes.items()},
        {name: slope.doubt for name, (slope,) in slopes.items()},
        value.doubt,
        settings=choice.settings,
        generator=choice.generator,
    )


def _plain(values: object) -> np.ndarray | float:
    array = np.asarray(values)
    return array if array.ndim else array.item()
