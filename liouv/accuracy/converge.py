"""Raising the settings of a calculation until its result stops moving."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from liouv.generator.generator import Generator
from liouv.support import checks, progress
from liouv.support.display import format_columns, html_table
from liouv.support.errors import (
    ConvergenceError,
    InputError,
    LiouvError,
    TooLargeError,
    UnstableError,
    holding_warnings,
    warn,
)

Settings = dict[str, int]
Step = dict[str, np.ndarray | float]
# Signs that a hierarchy is too small to be stable, which more auxiliaries mend.
_UNSTABLE = (ConvergenceError, UnstableError)
# Without a first value there is nothing to fall back on, so that one is tried for longer.
_RETRIES, _FIRST_RETRIES = 2, 6
# One change can be small by accident, so alone it is believed only if it is this far within the tolerance.
_DOUBT_OF_ONE_CHANGE = 30
# Changes that shrink more slowly than this are still taken to end.
_SLOWEST_RATIO = 0.9
# N grows by this factor, which about doubles the work.
_N_GROWTH = 1.5


@dataclass(frozen=True, repr=False, eq=False)
class Convergence:
    """`value` was computed with `settings`. `steps` has a dict for every calculation, in order."""

    value: np.ndarray | float
    error: float
    settings: Settings
    steps: list[Step]

    def table(self) -> str:
        return format_columns(columns_of(self.steps))

    def __repr__(self) -> str:
        return f"<Convergence: {self.value} ± {self.error:.2g} at {self.settings}, {len(self.steps)} steps>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], columns_of(self.steps))


def columns_of(steps: list[Step]) -> list[tuple[str, list[np.ndarray | float]]]:
    return [(name, [step[name] for step in steps]) for name in (steps[0] if steps else ())]


def raised(name: str, value: int) -> int:
    rules = {
        "N": math.ceil(_N_GROWTH * value),
        "order": value + 2,
        "levels": value + max(2, value // 5),
        "auxiliaries": 2 * value,
    }
    return rules.get(name, value + 1)


def _remaining_error(name: str, settings: list[int], changes: list[float]) -> float:
    """The error at the last of `settings`, if the changes go on shrinking as they have."""
    if len(changes) == 1:
        return _DOUBT_OF_ONE_CHANGE * changes[0]
    ratio = min(changes[-1] / changes[-2], _SLOWEST_RATIO) if changes[-2] else _SLOWEST_RATIO
    if name == "N":
        # Early changes may come from the mesh's edge. The tail is the periodic coupling's dp² ∝ 1/N.
        ratio = max(ratio, (2 * settings[-2] + 1) / (2 * settings[-1] + 1))
    # Auxiliaries converge by fits and starts, so the change before the last still counts.
    earlier = changes[-2] / 4 if name == "auxiliaries" else 0.0
    return max(changes[-1] * max(ratio / (1 - ratio), 1.0), earlier)


class Outcome(NamedTuple):
    """Changes of `value` are measured in units of `scale`. `levels` are those that were in fact kept."""

    value: np.ndarray
    scale: np.ndarray | float
    unknowns: int
    levels: int | None


@dataclass
class Search:
    """Raises the setting with the largest estimated error. After a failure it holds the best that was reached."""

    calculate: Callable[[Settings], Outcome]
    settings: Settings
    raise_one: Callable[[str, int], int] = raised
    # Given the seconds that the last calculation took: whether there is no time for another.
    is_late: Callable[[float], bool] = lambda seconds: False
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.tried = {name: [value] for name, value in self.settings.items()}
        self.changes: dict[str, list[float]] = {name: [] for name in self.settings}
        self.errors = dict.fromkeys(self.settings, math.inf)
        self.attempted = self.settings

    @property
    def error(self) -> float:
        return sum(self.errors.values())

    def attempt(self, settings: Settings, record: bool = True) -> tuple[Settings, Outcome, list[str]]:
        """While the hierarchy is unstable, the auxiliaries are raised too, and every second time the terms."""
        for retries in range(_RETRIES if self.steps else _FIRST_RETRIES, -1, -1):
            self.attempted, began = settings, time.perf_counter()
            label = ", ".join(f"{name} = {value}" for name, value in settings.items())
            try:
                # The coarse steps are expected to warn. Only the last one speaks of the result.
                with progress.task(f"step {len(self.steps) + 1} ({label})"), holding_warnings() as caught:
                    outcome = self.calculate(settings)
                break
            except _UNSTABLE:
                if not retries or "auxiliaries" not in self.errors or self.is_late(time.perf_counter() - began):
                    raise
                names = {"auxiliaries", *["terms"] * (retries % 2)} & self.errors.keys()
                settings = settings | {name: self.raise_one(name, settings[name]) for name in names}
        if "levels" in settings and outcome.levels:
            settings = settings | {"levels": max(outcome.levels, settings["levels"])}
        seconds = round(time.perf_counter() - began, 2)
        if record:
            self.steps.append(
                {**settings, "unknowns": outcome.unknowns, "value": outcome.value[()], "seconds": seconds}
            )
        return settings, outcome, list(dict.fromkeys(str(warning.message) for warning in caught))

    def begin(self) -> None:
        self.settings, self.outcome, self.warnings = self.attempt(self.settings)

    def distance(self, other: Outcome) -> float:
        return float((np.abs(other.value - self.outcome.value) / other.scale).max())

    def advance(self, name: str, negligible: float = 0.0) -> None:
        """A first step whose error is `negligible` is taken back, so that it does not slow all the later ones."""
        settings, outcome, warnings = self.attempt(self.settings | {name: self.raise_one(name, self.settings[name])})
        tried, changes = [*self.tried[name], settings[name]], [*self.changes[name], self.distance(outcome)]
        self.errors[name] = _remaining_error(name, tried, changes)
        if len(changes) == 1 and self.errors[name] + changes[0] < negligible and not self.warnings:
            self.errors[name] += changes[0]
            return
        self.tried[name], self.changes[name] = tried, changes
        self.settings, self.outcome, self.warnings = settings, outcome, warnings


def converge(
    build: Callable[..., Generator],
    quantity: Callable[[Generator], ArrayLike],
    start: Mapping[str, int],
    *,
    rtol: float = 1e-3,
    atol: float = 0.0,
    limits: Mapping[str, int] | None = None,
    max_steps: int = 60,
) -> Convergence:
    """Raise each setting until quantity(build(**settings)) is known to atol + rtol·|value|.

    The setting with the largest estimated error goes next: N by half, order by 2, levels by a fifth, auxiliaries
    twofold, and any other by 1. The error is the sum of their estimates.

    Args:
        build: a function from the settings, as keywords, to an equation.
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
    if not callable(build) or not callable(quantity):
        raise InputError("build and quantity must be functions: quantity(build(**settings)) is the result")
    if not isinstance(start, Mapping) or not start or {"value", "unknowns", "seconds"} & set(start):
        checks.reject("start", "a dict of first settings, such as {'N': 10, 'depth': 2}", start)

    def calculate(settings: Settings) -> Outcome:
        L = checks.instance("what build returns", build(**settings), Generator)
        checks.array("the quantity", value := np.asarray(quantity(L)))
        return Outcome(value, 1.0, L.shape[0], L.levels)

    search = Search(calculate, {name: checks.integer(name, value) for name, value in start.items()})
    return converged(search, rtol, atol, limits or {}, max_steps)


def converged(search: Search, rtol: float, atol: float, limits: Mapping[str, int], max_steps: int = 60) -> Convergence:
    most = {checks.choice("a limit", name, search.settings): checks.integer(name, n) for name, n in limits.items()}
    rtol, atol = checks.non_negative("rtol", rtol), checks.non_negative("atol", atol)
    checks.integer("max_steps", max_steps, 1)
    try:
        search.begin()
        while search.error > atol + rtol * np.abs(search.outcome.value).max():
            name = max(search.errors, key=search.errors.__getitem__)
            search.attempted = search.settings | {name: search.raise_one(name, search.settings[name])}
            if search.attempted[name] > most.get(name, math.inf) or len(search.steps) >= max_steps:
                raise ConvergenceError(f"{'max_steps' if len(search.steps) >= max_steps else 'its limit'} was reached")
            search.advance(name)
    except (TooLargeError, *_UNSTABLE) as cause:
        lead = "memory ran out" if isinstance(cause, TooLargeError) else "the search stopped"
        failure: LiouvError = type(cause)(
            f"{lead} at {search.attempted} before the quantity converged: {cause}. The estimated error so far is "
            f"{search.error:.2g}.\n{format_columns(columns_of(search.steps))}"
        )
        vars(failure)["steps"] = search.steps
        raise failure from None
    for message in search.warnings:
        warn(message)
    return Convergence(search.outcome.value[()], search.error, search.settings, search.steps)
