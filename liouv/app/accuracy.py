"""`accuracy`: raising the settings that a model leaves out, until its answer holds still."""

import math
from collections.abc import Callable

from liouv.accuracy.converge import Search, Settings
from liouv.support.errors import ConvergenceError, TooLargeError, UnstableError, warn

_MOST_STEPS, _MOST_LOOKS = 60, 2
_FAILURES = (ConvergenceError, TooLargeError, UnstableError)


def reach(search: Search, accuracy: float, given: Settings, report: Callable[[], None]) -> float:
    """The relative error that was reached. What the file has `given` is not raised, but its error counts too."""
    search.begin()
    report()
    stuck: dict[str, str] = {}
    looks = 0
    while len(search.steps) < _MOST_STEPS:
        free = {name: error for name, error in search.errors.items() if name not in stuck}
        floor = sum(search.errors[name] for name in stuck)
        if search.error <= accuracy:
            # A warning about a setting that liouv chose is for liouv to act on. One that outlasts this is passed on.
            free = {name: free[name] for name in free if any(m.endswith(f"; raise {name}") for m in search.warnings)}
            if (looks := looks + 1) > _MOST_LOOKS:
                break
        if not free or (max(free.values()) < math.inf and sum(free.values()) < floor / 2 and floor > accuracy):
            break
        if search.error < math.inf and search.is_late(float(search.steps[-1]["seconds"])):
            stuck = dict.fromkeys(free, "a further step would pass max_seconds under [equation]; raise that") | stuck
            break
        name = max(free, key=free.__getitem__)
        try:
            search.advance(name, accuracy / (len(search.errors) + len(given)))
            report()
        except _FAILURES as failure:
            stuck[name] = f"{name} cannot be raised past {search.settings[name]}: {failure}"
    errors = dict(search.errors)
    for name in (name for name in stuck if errors[name] == math.inf):
        errors[name] = _error_from_below(search, name)
    for name, value in given.items():
        try:
            higher = search.raise_one(name, search.raise_one(name, value) if name in ("terms", "depth") else value)
            errors[name] = 2 * search.distance(search.attempt(search.settings | {name: higher}, record=False)[1])
            stuck[name] = f"the model fixes {name} = {value}; leave it out"
        except _FAILURES:
            warn(
                f"the model fixes {name} = {value}, and its error, which could not be measured, is not in the estimate"
            )
    for message in search.warnings:
        warn(message)
    if (total := sum(errors.values())) > accuracy:
        worst = max(errors, key=errors.__getitem__)
        reason = stuck.get(worst) or next(iter(stuck.values()), f"{_MOST_STEPS} steps were not enough")
        warn(
            f"the accuracy {accuracy:g} was not reached: "
            f"the best value has an estimated relative error of {total:.2g}, most of it from {worst}, and {reason}"
        )
    return total


def _error_from_below(search: Search, name: str) -> float:
    """For a setting that could not be raised even once: twice the change that its last step up made."""
    lower = [n for n in range(2, search.settings[name]) if search.raise_one(name, n) <= search.settings[name]]
    try:
        return (
            2 * search.distance(search.attempt(search.settings | {name: lower[-1]}, record=False)[1])
            if lower
            else math.inf
        )
    except _FAILURES:
        return math.inf


def carried(search: Search) -> Settings:
    """For the next point of a sweep. Two steps back, so that the same settings are reached if they are enough."""
    return {name: tried[max(len(tried) - 3, 0)] for name, tried in search.tried.items()}
