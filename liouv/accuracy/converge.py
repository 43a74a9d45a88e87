"""Raising the settings of a calculation until its result stops moving."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.quantity import search_for
from liouv.accuracy.question import Part, distances
from liouv.accuracy.rules import Change, plain_rule
from liouv.accuracy.runner import UNSTABLE
from liouv.accuracy.search import Step
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.support import checks, progress
from liouv.support.display import format_columns, html_table
from liouv.support.errors import (
    ConvergenceError,
    Finding,
    InputError,
    LiouvError,
    TooLargeError,
    holding_warnings,
    release,
)

_RTOL = 1e-3
# An unstable hierarchy is doubled this often where there is no other way on.
_RETRIES_IF_NEEDED = 6
# For a step of another setting it is doubled only this often.
_RETRIES = 2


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
        goal = replace(build.goal, atol=max(checks.non_negative("atol", atol), build.goal.atol))
        found = search_for(replace(build, goal=goal), measured)
        choice = found.choice
        return Convergence(found.answer[()], choice.error(), choice.settings, found.steps, choice.generator)
    if not isinstance(start, Mapping) or not start or {"value", "unknowns", "seconds"} & set(start):
        checks.reject("start", "a dict of first settings, such as {'N': 10, 'depth': 2}", start)

    def calculate(settings: Settings) -> Calculation:
        L = checks.instance("what build returns", build(**settings), Generator)
        return Calculation(measured(L), L.shape[0], L.levels)

    first = {name: checks.integer(name, value) for name, value in start.items()}
    return converged(calculate, first, rtol, atol, limits or {}, max_steps)


class Calculation(NamedTuple):
    """A whole group of `levels` may have been kept beyond those that were asked for."""

    value: np.ndarray
    unknowns: int
    levels: int | None


class _Result(NamedTuple):
    settings: Settings
    value: np.ndarray
    findings: list[Finding]


def _attempt(
    calculate: Callable[[Settings], Calculation], settings: Settings, retries: int, steps: list[Step]
) -> _Result:
    """Adds its row to the `steps`. While it is unstable the auxiliaries are raised, and every other time the terms."""
    began, label = time.perf_counter(), ", ".join(f"{name} = {value}" for name, value in settings.items())
    try:
        with progress.task(f"step {len(steps) + 1} ({label})"), holding_warnings() as findings:
            value, unknowns, levels = calculate(settings)
    except UNSTABLE:
        if not retries or "auxiliaries" not in settings:
            raise
        names = ["auxiliaries", *["terms"] * ("terms" in settings and retries % 2)]
        return _attempt(calculate, settings | {n: plain_rule(n).raised(settings[n]) for n in names}, retries - 1, steps)
    if "levels" in settings:
        settings = settings | {"levels": max(levels or 0, settings["levels"])}
    seconds = round(time.perf_counter() - began, 2)
    steps.append({**settings, "unknowns": unknowns, "value": value[()], "seconds": seconds})
    return _Result(settings, value, findings)


def converged(
    calculate: Callable[[Settings], Calculation],
    first: Settings,
    rtol: float,
    atol: float,
    limits: Mapping[str, int],
    max_steps: int = 60,
) -> Convergence:
    """For settings that a user's own function takes, of which liouv knows only the names."""
    most = {checks.choice("a limit", name, first): checks.integer(name, n) for name, n in limits.items()}
    rtol, atol = checks.non_negative("rtol", rtol), checks.non_negative("atol", atol)
    checks.integer("max_steps", max_steps, 1)
    steps, wanted, errors = list[Step](), first, dict.fromkeys(first, math.inf)
    changes: dict[str, list[Change]] = {name: [] for name in first}
    try:
        best = _attempt(calculate, first, _RETRIES_IF_NEEDED, steps)
        while sum(errors.values()) > atol + rtol * np.abs(best.value).max():
            name = max(errors, key=errors.__getitem__)
            wanted = best.settings | {name: plain_rule(name).raised(best.settings[name])}
            if wanted[name] > most.get(name, math.inf) or len(steps) >= max_steps:
                raise ConvergenceError(f"{'max_steps' if len(steps) >= max_steps else 'its limit'} was reached")
            before, best = (
                best,
                _attempt(calculate, wanted, _RETRIES_IF_NEEDED if name == "auxiliaries" else _RETRIES, steps),
            )
            sizes = distances([Part(best.value)], [Part(before.value)])
            changes[name].append(Change(before.settings[name], best.settings[name], sizes))
            errors[name] = float(plain_rule(name).error_after(changes[name], 0.0, np.ones(1))[0])
    except (TooLargeError, *UNSTABLE) as cause:
        lead = "memory ran out" if isinstance(cause, TooLargeError) else "the search stopped"
        failure: LiouvError = type(cause)(
            f"{lead} at {wanted} before the quantity converged: {cause}. The estimated error so far is "
            f"{sum(errors.values()):.2g}.\n{format_columns(columns_of(steps))}"
        )
        vars(failure)["steps"] = steps
        raise failure from None
    release(best.findings)
    return Convergence(best.value[()], sum(errors.values()), best.settings, steps)
