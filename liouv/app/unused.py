"""Keys of a model file that would have no effect. Those whose neglect changes what the results mean are refused."""

from collections.abc import Collection

from liouv.app.model import formula
from liouv.app.model.problem import Problem
from liouv.app.model.source import TASKS
from liouv.support.errors import InputError, warn

_OF_THE_STEADY_STATE = ("correlation", "power_spectrum", "absorption", "spectral_function", "heat", "currents")
_TABLES = ("grid", "particle", "system", "aggregate", "equation", "bath", "start", "plots", *TASKS)


def check_every_key(problem: Problem, asked: Collection[str]) -> None:
    """Once the whole file has been read. `asked` are the tasks that will run."""
    top = problem.top
    for section in (section for name in _TABLES for section in top.tables(name, None, [])):
        for key in section.unread():
            raise InputError(f"{section.path(key)} has no effect in this model; remove it")
    if problem.observables and not {"steady", "cycle", "evolve"} & set(asked):
        raise InputError("nothing measures [observables]; add [steady], [evolve] or [cycle]")
    _check_start(problem, asked)
    _check_bare_parameters(problem)
    for path, reason in _overruled(problem):
        warn(f"{path} has no effect, since {reason}; remove it")


def unused_parameters(problem: Problem) -> list[str]:
    """They are only definitions, and so no fault, but may show a slip."""
    names, constants = problem.top.table("parameters", None, {}).data, problem.top.constants
    return [name for name in names if not constants.is_used(formula.identifier(name))]


def _check_bare_parameters(problem: Problem) -> None:
    """One number in two keys is read in the unit of each."""
    units, constants = problem.source.units.names, problem.top.constants
    for name in map(formula.identifier, problem.top.table("parameters", None, {}).data if units else ()):
        is_mixed = {"time", "rate"} <= constants.kinds_of_keys(name) and units["rate"] != f"{units['time']}^-1"
        if is_mixed and not constants.has_units(name):
            warn(
                f"{name} is a bare number in a time, which is in {units['time']}, and in a rate, which is in "
                f"{units['rate']}; if it is one of them, give it its unit"
            )


def _check_start(problem: Problem, asked: Collection[str]) -> None:
    top = problem.top
    is_prepared = "steady" not in top and ("multitime" in top or "spectrum_2d" in top)
    is_averaged = top.table("steady", None, {}).typed("from_start", bool, False)
    is_prepared |= problem.generator.is_driven and any(
        top.table(name, None).data.get("of", "start") == "start" for name in ("correlation", "multitime") if name in top
    )
    if "start" not in top or is_prepared or is_averaged or {"evolve", "escape", "time_integral"} & set(asked):
        return
    if problem.aggregate:
        raise InputError("an aggregate's spectra have their own states, and nothing uses [start]; remove that")
    for name in (name for name in _OF_THE_STEADY_STATE if name in top and not {"steady", "cycle"} & top.data.keys()):
        raise InputError(
            f"[{name}] is that of the steady state, and nothing uses [start]; remove that, or set from_start = true "
            "under [steady] for the state that it ends in. [multitime] takes a correlation from [start] itself"
        )
    warn("[start] has no effect, since nothing starts from it; add [evolve], or from_start = true under [steady]")


def _overruled(problem: Problem) -> list[tuple[str, str]]:
    top, found = problem.top, []
    for section in (top.table(name, None) for name in TASKS if name in top and problem.accuracy):
        found += [(section.path("tol"), "accuracy sets the solver's tolerance")] * ("tol" in section)
    for bath in problem.bath_sections if problem.equation == "qhfpe" else ():
        keys = [key for key in ("terms", "expansion", "terminator") if key in bath]
        found += [(bath.path(key), "qhfpe has no thermal poles") for key in keys]
    for bath in problem.bath_sections:
        if problem.accuracy and "method" in bath and "terms" not in bath:
            found.append((bath.path("method"), "accuracy makes its own fit unless terms are given"))
    if "sweep" in top and "checkpoint_interval" in top.table("evolve", None, {}):
        found.append(("evolve.checkpoint_interval", "a sweep is saved after each point"))
    return found
