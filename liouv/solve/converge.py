"""Raising the settings of a calculation until its result stops moving."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouv import checks
from liouv.errors import ConvergenceError, InputError, TooLargeError, UnstableError, warn
from liouv.generator.generator import Generator


@dataclass(frozen=True, repr=False, eq=False)
class Convergence:
    """`value` was computed with `settings`. `steps` has a dict for every calculation, in order."""

    value: Any
    error: float
    settings: dict[str, int]
    steps: list[dict[str, Any]]

    def table(self) -> str:
        return format_steps(self.steps)

    def __repr__(self) -> str:
        return f"<Convergence: {self.value} ± {self.error:.2g} at {self.settings}, {len(self.steps)} steps>"


def format_columns(columns: list[tuple[str, Any]]) -> str:
    def cell(value: Any) -> str:
        return " ".join(f"{number:.8g}" for number in np.ravel(value).tolist())

    cells = [[name, *map(cell, values)] for name, values in columns]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def format_steps(steps: list[dict[str, Any]]) -> str:
    return format_columns([(name, [step[name] for step in steps]) for name in (steps[0] if steps else ())])


def _raised(name: str, value: int) -> int:
    if name == "N":
        return math.ceil(1.5 * value)
    return value + 2 if name == "order" else value + 1


def _remaining_error(name: str, settings: list[int], changes: list[float]) -> float:
    """The error at the last of `settings`, if the changes go on shrinking as they have."""
    if len(changes) == 1:
        # One change can be small by accident, so it is believed only if it is far within the tolerance.
        return 30 * changes[0]
    ratio = min(changes[-1] / changes[-2], 0.9) if changes[-2] else 0.9
    if name == "N":
        # Early changes may come from the mesh's edge. The tail is the periodic coupling's dp² ∝ 1/N.
        ratio = max(ratio, (2 * settings[-2] + 1) / (2 * settings[-1] + 1))
    return changes[-1] * max(ratio / (1 - ratio), 1.0)


def converge(
    build: Callable[..., Generator],
    quantity: Callable[[Generator], Any],
    start: Mapping[str, int],
    *,
    rtol: float = 1e-3,
    atol: float = 0.0,
    limits: Mapping[str, int] | None = None,
    max_steps: int = 60,
) -> Convergence:
    """Raise each setting of `start` until quantity(build(**settings)) is known to atol + rtol·|value|.

    The setting with the largest estimated error goes next: N by half, order by 2, any other by 1. The
    error is the sum of their estimates. If memory, `limits` or `max_steps` end the search first, the
    error that is raised has the table so far in its message, and as `.steps`.
    """
    if not callable(build) or not callable(quantity):
        raise InputError("build and quantity must be functions: quantity(build(**settings)) is the result")
    if not isinstance(start, Mapping) or not start or {"value", "unknowns", "seconds"} & set(start):
        checks.reject("start", "a dict of first settings, such as {'N': 10, 'depth': 2}", start)
    settings = {name: checks.integer(name, value) for name, value in start.items()}
    most = {checks.choice("a limit", name, settings): checks.integer(name, n) for name, n in (limits or {}).items()}
    rtol, atol = checks.non_negative("rtol", rtol), checks.non_negative("atol", atol)
    checks.integer("max_steps", max_steps, 1)
    steps: list[dict[str, Any]] = []
    history: dict[str, tuple[list[int], list[float]]] = {name: ([value], []) for name, value in settings.items()}
    errors = dict.fromkeys(settings, math.inf)

    def calculate() -> tuple[np.ndarray, list[warnings.WarningMessage]]:
        began = time.perf_counter()
        # The coarse steps are expected to warn. Only the last one speaks of the result.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            L = checks.instance("what build returns", build(**settings), Generator)
            value = np.asarray(quantity(L))
        checks.array("the quantity", value)
        seconds = round(time.perf_counter() - began, 2)
        steps.append({**settings, "unknowns": L.shape[0], "value": value[()], "seconds": seconds})
        return value, caught

    try:
        value, caught = calculate()
        while (error := sum(errors.values())) > atol + rtol * np.abs(value).max():
            name = max(errors, key=errors.__getitem__)
            settings[name] = _raised(name, settings[name])
            if settings[name] > most.get(name, math.inf) or len(steps) >= max_steps:
                raise ConvergenceError(f"{'max_steps' if len(steps) >= max_steps else 'its limit'} was reached")
            before, (value, caught) = value, calculate()
            history[name][0].append(settings[name])
            history[name][1].append(float(np.abs(value - before).max()))
            errors[name] = _remaining_error(name, *history[name])
    except (TooLargeError, ConvergenceError, UnstableError) as cause:
        lead = "memory ran out" if isinstance(cause, TooLargeError) else "the search stopped"
        failure = type(cause)(
            f"{lead} at {settings} before the quantity converged: {cause}. The estimated error so far is "
            f"{sum(errors.values()):.2g}.\n{format_steps(steps)}"
        )
        vars(failure)["steps"] = steps
        raise failure from None
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(message)
    return Convergence(value[()], error, settings, steps)
