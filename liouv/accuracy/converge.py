"""Raising the settings of a calculation until its result stops moving."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.outcome import Outcome, Part
from liouv.accuracy.reach import reach
from liouv.accuracy.rules import plain_rule
from liouv.accuracy.search import UNSTABLE, Search, Step
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.support import checks
from liouv.support.display import format_columns, html_table
from liouv.support.errors import (
    ConvergenceError,
    InputError,
    LiouvError,
    TooLargeError,
    warn,
)

_RTOL = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class Convergence:
    """`value` was computed with `settings`. `steps` has a dict for every calculation, in order."""

    value: np.ndarray | float
    error: float
    settings: Settings
    steps: list[Step]
    # The one that `accuracy` chose.
    generator: Generator | None = None

    def table(self) -> str:
        return format_columns(columns_of(self.steps))

    def __repr__(self) -> str:
        return f"<Convergence: {self.value} ± {self.error:.2g} at {self.settings}, {len(self.steps)} steps>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], columns_of(self.steps))


def columns_of(steps: list[Step]) -> list[tuple[str, list[np.ndarray | float]]]:
    return [(name, [step[name] for step in steps]) for name in (steps[0] if steps else ())]


def converge(
    build: Callable[..., Generator] | Generator,
    quantity: Callable[[Generator], ArrayLike],
    start: Mapping[str, int] | None = None,
    *,
    rtol: float = _RTOL,
    atol: float = 0.0,
    limits: Mapping[str, int] | None = None,
    max_steps: int = 60,
) -> Convergence:
    """Raise each setting until quantity(build(**settings)) is known to atol + rtol·|value|.

    The setting with the largest estimated error goes next: N by half, order by 2, levels by a fifth, auxiliaries
    twofold, and any other by 1. The error is the sum of their estimates.

    Args:
        build: a function from the settings, as keywords, to an equation. Or an equation with `accuracy`, which
            needs no `start`, and is searched as by any solver.
        quantity: a function from an equation to a number or an array.
        start: the first value of each setting, by name.
        rtol: the relative error allowed.
        atol: the absolute error allowed.
        limits: the highest value of any setting, by name.
        max_steps: the most calculations.

    Returns:
        A Convergence, with the value, its error, the settings and every step.

    Raises:
        InputError: if an argument is not valid.
        ConvergenceError: if `limits` or `max_steps` end the search. The table is in its message, and is its
            `steps`.
        TooLargeError: if memory ends it, with the same table.

    Example:
        >>> def build(auxiliaries):
        ...     bath = lv.DrudeBath(0.1, 1.0, 1.0, terms=2)
        ...     return lv.heom(np.diag([0.0, 1.0]), (bath, [[0, 1], [1, 0]]), auxiliaries=auxiliaries)
        >>> lv.converge(build, lambda L: lv.steady_state(L).populations()[0], {"auxiliaries": 4}).error < 1e-3
        True
    """
    if not (callable(build) or isinstance(build, Generator)) or not callable(quantity):
        raise InputError("build and quantity must be functions: quantity(build(**settings)) is the result")

    def measured(L: Generator) -> np.ndarray:
        checks.array("the quantity", value := np.asarray(quantity(L)))
        return value

    if isinstance(build, Generator):
        if build.goal is None or start is not None or limits or rtol != _RTOL:
            raise InputError(
                "an equation in place of build must have accuracy, which stands for start, rtol and limits"
            )
        least = checks.non_negative("atol", atol) / build.goal.accuracy
        found = reach(build, lambda L: (value := measured(L), [Part(value, np.abs(value).max() + least)]))
        return Convergence(found.result[()], float(found.errors[0]), found.settings, found.steps, found.generator)
    if not isinstance(start, Mapping) or not start or {"value", "unknowns", "seconds"} & set(start):
        checks.reject("start", "a dict of first settings, such as {'N': 10, 'depth': 2}", start)

    def calculate(settings: Settings, best: Outcome | None) -> Outcome:
        L = checks.instance("what build returns", build(**settings), Generator)
        return plain_outcome(measured(L), settings, L.shape[0], L.levels)

    first = {name: checks.integer(name, value) for name, value in start.items()}
    return converged(calculate, first, rtol, atol, limits or {}, max_steps)


def plain_outcome(value: np.ndarray, settings: Settings, unknowns: int, levels: int | None) -> Outcome:
    """A whole group of `levels` may have been kept beyond those that were asked for."""
    return Outcome([Part(value, 1.0)], unknowns, {"levels": max(levels or 0, settings.get("levels", 0))})


def converged(
    calculate: Callable[[Settings, Outcome | None], Outcome],
    first: Settings,
    rtol: float,
    atol: float,
    limits: Mapping[str, int],
    max_steps: int = 60,
) -> Convergence:
    search = Search(calculate, first, {name: plain_rule(name) for name in first})
    most = {checks.choice("a limit", name, first): checks.integer(name, n) for name, n in limits.items()}
    rtol, atol = checks.non_negative("rtol", rtol), checks.non_negative("atol", atol)
    checks.integer("max_steps", max_steps, 1)
    try:
        search.begin()
        while search.error > atol + rtol * np.abs(search.outcome.shown).max():
            name = max(search.errors, key=search.error_of)
            search.attempted = search.raised(name)
            if search.attempted[name] > most.get(name, math.inf) or len(search.steps) >= max_steps:
                raise ConvergenceError(f"{'max_steps' if len(search.steps) >= max_steps else 'its limit'} was reached")
            search.advance(name)
    except (TooLargeError, *UNSTABLE) as cause:
        lead = "memory ran out" if isinstance(cause, TooLargeError) else "the search stopped"
        failure: LiouvError = type(cause)(
            f"{lead} at {search.attempted} before the quantity converged: {cause}. The estimated error so far is "
            f"{search.error:.2g}.\n{format_columns(columns_of(search.steps))}"
        )
        vars(failure)["steps"] = search.steps
        raise failure from None
    for message in search.outcome.warnings:
        warn(message)
    return Convergence(search.outcome.shown, search.error, search.settings, search.steps)
