"""The single numbers that a sweep tabulates, and that a search for convergence can follow."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liouv.accuracy.question import Choice
from liouv.app.kinetics import current_unit
from liouv.app.model.problem import Problem
from liouv.app.output.results import CURVES, Results, with_unit
from liouv.app.task import Column, Task
from liouv.app.tasks import Tasks
from liouv.support.errors import InputError


class Quantity(NamedTuple):
    """`task` computes it, and its error is that of this `part` of the task's answer. Of many values the last counts."""

    heading: str
    task: str
    history: Callable[[Results], np.ndarray]
    part: int = 0
    column: Column | None = None

    def error(self, task: Task, answer: object, choice: Choice) -> float:
        """In the file's unit."""
        if self.column:
            return self.column.read(answer, choice)[1]
        return choice.error(self.part) * task.summands / task.unit

    def value(self, results: Results) -> complex:
        return self.history(results)[-1]


def _column(table: str, heading: str, results: Results) -> np.ndarray:
    return results.tables[table][heading]


def _gap(results: Results) -> np.ndarray:
    assert results.spectrum
    return np.array([results.spectrum.gap])


def _mode(number: int, imaginary: bool, results: Results) -> np.ndarray:
    assert results.spectrum
    value = results.spectrum.eigenvalues[number]
    return np.array([value.imag if imaginary else 0.0 - value.real])


def _level(number: int, heading: str, results: Results) -> np.ndarray:
    return results.tables["levels"][heading][[number]]


def _observable(task: str, name: str, results: Results) -> np.ndarray:
    run = results.cycle if task == "cycle" else results.evolution
    return results.tables["steady"][name] if task == "steady" or run is None else np.atleast_1d(run.expect[name])


def quantities_of(problem: Problem, tasks: Tasks) -> dict[str, Quantity]:
    asked, units, found = tasks.asked, problem.source.units.names, {}

    def add_columns(task: str, names: list[str], kind: str | None) -> None:
        for name in names if task in asked else ():
            heading = with_unit(name, units, kind) if kind else name
            found[name] = Quantity(heading, task, functools.partial(_column, task, heading))

    add_columns("rate", ["forward", "backward"], "rate")
    add_columns("rate", ["population"], None)
    add_columns("escape", ["escape"], "rate")
    for number in range(len(problem.reservoirs or tasks.L.model.leads)) if "currents" in asked else ():
        heading = (name := f"current_{number + 1}") + current_unit(problem)[1]
        found[name] = Quantity(heading, "currents", functools.partial(_column, "currents", heading))
    spectrum = problem.top.table("spectrum", None, {})
    if "spectrum" in asked and "target" not in spectrum:
        found["gap"] = Quantity(with_unit("gap", units, "rate"), "spectrum", _gap)
    for number in range(spectrum.integer("k", min(6, tasks.L.shape[0]))) if "target" in spectrum else ():
        for name in (f"rate_{number + 1}", f"imag_{number + 1}"):
            found[name] = Quantity(
                with_unit(name, units, "rate"), "spectrum", functools.partial(_mode, number, name[0] == "i"), -1
            )
    add_columns("heat", [f"heat_{n + 1}" for n in range(len(problem.baths))], None)
    for number in (
        range(problem.top.table("levels", None).integer("count", min(6, problem.space.size)))
        if asked == {"levels"}
        else ()
    ):
        read = functools.partial(_level, number, with_unit("energy", units, "energy"))
        found[f"level_{number}"] = Quantity(with_unit(f"level_{number}", units, "energy"), "levels", read)
    for table, each in tasks.each.items():
        for name, column in each.columns.items():
            if name in found:
                raise InputError(f"[{table}] has a result named {name}, as another table has; rename it")
            read = functools.partial(_column, table, column.heading)
            found[name] = Quantity(column.heading, table, read, column.part, column)
    task = next((name for name in ("steady", "cycle", "evolve") if name in asked), None)
    taken = {quantity.heading for name, quantity in found.items() if not name.startswith(("rate_", "imag_"))}
    taken |= {with_unit("error", units, "rate")} if "rate" in asked else set()
    taken |= set(CURVES) & asked
    for part, name in enumerate(problem.observables if task else ()):
        if name == "conductance" and name in found:
            found["conductance of the leads"] = found.pop(name)
        if name in found and not name.startswith(("rate_", "imag_")):
            raise InputError(f"observables.{name} has the name of another result; rename it")
        is_ours = (
            name in taken or name.startswith("conductance") or name.startswith("error of ") or name.endswith(" in time")
        )
        heading = f"{name} (observable)" if is_ours else name
        found[name] = Quantity(heading, task or "", functools.partial(_observable, task or "", name), part)
    return found
