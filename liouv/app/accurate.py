"""`accuracy` in a model file: its tasks, put as one question to the library's search."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from liouv.accuracy.mesh import SMALLEST_N, first_mesh
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import Pursuit
from liouv.accuracy.search import Search
from liouv.app.model.problem import Problem
from liouv.app.model.source import TASKS, Source
from liouv.app.output.results import Results
from liouv.app.quantities import Quantity
from liouv.app.tasks import Tasks, current_unit
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.solve.chosen import observed_part
from liouv.solve.currents import least_current, least_heat
from liouv.solve.rate import rate_part
from liouv.support.launcher import launched_size

# For each rank: what fits in 2 GB with the iteration's vectors.
_MOST_UNKNOWNS = 4 * 10**6
# Of the largest eigenvalue. A part of another that is smaller, such as the 0 of a real one, has no relative accuracy.
_SHARE_OF_THE_LARGEST = 1e-3


def coarsest_problem(source: Source, parameters: Mapping[str, float] | None = None) -> Problem:
    """On the file's mesh; or, if `accuracy` is to choose that, on the first that it looks at."""
    top = source.top(parameters)
    is_open = "accuracy" in top.table("equation", None, {}) and any("N" not in g for g in top.tables("grid", None, []))
    return Problem(source, parameters, {"N": SMALLEST_N} if is_open else {})


def pursuit(
    source: Source,
    parameters: Mapping[str, float],
    followed: list[Quantity],
    backend: str,
    checkpoint: Path | None = None,
    report: Callable[[Search], None] = lambda search: None,
    replaced: Settings | None = None,
) -> Pursuit[tuple[Tasks, Results]]:
    """`replaced` are settings that count as given."""
    replaced, coarse = replaced or {}, coarsest_problem(source, parameters)
    own = {name: value for name, value in coarse.settings.items() if name in ("N", "order")}
    keys = {"N": [axis.section for axis in coarse.axes], "order": [axis.particle for axis in coarse.axes]}
    fixed = {name for name, sections in keys.items() if any(name in section for section in sections)}
    given = {name: value for name, value in own.items() if name in fixed} | {
        k: replaced[k] for k in replaced.keys() & own.keys()
    }

    @functools.cache
    def problem_with(N: int | None, order: int | None) -> Problem:
        # A setting that is the file's own stays with each of its meshes, which may differ.
        chosen = {"N": N, "order": order}
        changed = {
            name: n for name, n in chosen.items() if n is not None and not (name in fixed and n == own.get(name))
        }
        return Problem(source, parameters, replaced | changed)

    def problem(settings: Settings) -> Problem:
        return problem_with(settings.get("N"), settings.get("order"))

    def question(trial: Generator, settings: Settings) -> tuple[tuple[Tasks, Results], list[Part]]:
        tasks = Tasks(problem(settings), backend, checkpoint, L=trial)
        results = Results(trial.space, units=source.units.names)
        tasks.run(results, set(TASKS) - {"levels"} | {quantity.task for quantity in followed})
        return (tasks, results), [_part(quantity, problem(settings), tasks, results) for quantity in followed]

    most = coarse.section.positive("max_unknowns", default=_MOST_UNKNOWNS * launched_size())
    choose_mesh = functools.partial(first_mesh, given=given, has_order="order" in fixed)
    return Pursuit(lambda settings: problem(settings).generator, question, choose_mesh, most, report)


def _part(quantity: Quantity, problem: Problem, tasks: Tasks, results: Results) -> Part:
    """In the file's units."""
    values, task, unit = quantity.history(results), quantity.task, problem.source.units.factor("rate")
    if task in tasks.responses.parts:
        return tasks.responses.parts[task]
    if task == "rate" and tasks.reaction:
        return Part(values, np.abs(values).max(), rate_part(tasks.reaction).floor / unit)
    run, cycle = results.evolution, results.cycle
    state = {"steady": results.steady, "evolve": run and run.final, "cycle": cycle and cycle.average}.get(task)
    if state and quantity.observable is not None:
        observable = problem.observables[quantity.observable]
        return observed_part(values, observable, state, run.diagnostics.residual if run and task == "evolve" else 0.0)
    if quantity.heading == "eigenvalues":
        return Part(values, np.abs(values.real).max(), is_unordered=True)
    least = 0.0
    if task == "spectrum" and results.spectrum and not quantity.heading.startswith("gap"):
        least = _SHARE_OF_THE_LARGEST * float(np.abs(results.spectrum.eigenvalues).max())
    elif task == "levels":
        least = float(np.ptp(list(results.tables["levels"].values())[1]))
    elif task in ("heat", "currents"):
        least = least_heat(tasks.L) if task == "heat" else least_current(tasks.L) / current_unit(problem)[0]
    return Part(values, max(np.abs(values).max(), least))
