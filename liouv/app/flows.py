"""The tasks [heat] and [currents]: in the steady state, along an evolution, or in the mean over a cycle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liouv.app.kinetics import current_unit
from liouv.app.model.problem import Problem
from liouv.app.output.results import IN_TIME, Results, one_row, with_unit
from liouv.app.task import Task
from liouv.bath.leads.baths import Reservoir
from liouv.questions.currents import HEAT, PARTICLES, CurrentsInTime, Kind, currents_question, require_carriers
from liouv.questions.evolve import EvolveQuestion
from liouv.questions.periodic import CycleQuestion
from liouv.solve.starts import Start
from liouv.support.errors import InputError

# The task that each value of `of` takes its state from.
ORIGINS = {"steady": "steady", "end": "evolve", "evolve": "evolve", "cycle": "cycle"}


def origin_of(problem: Problem, name: str) -> str:
    """The value of `of` under [heat] or [currents]."""
    top, section = problem.top, problem.top.table(name, ("of",))
    usual = "steady" if not problem.generator.is_driven else "end" if "evolve" in top else "cycle"
    origin = section.choice("of", ORIGINS, usual)
    if origin == "steady" and problem.generator.is_driven:
        raise InputError(f'the model depends on time, so {section.path("of")} must be "end", "evolve" or "cycle"')
    if origin != "steady" and ORIGINS[origin] not in top:
        wanted = f"[{ORIGINS[origin]}]" if "of" in section else "[evolve] or [cycle], since the model depends on time"
        raise InputError(f"[{name}] needs {wanted}")
    return origin


class Flows:
    """`start_from` gives the question of another task."""

    def __init__(self, problem: Problem, backend: str, start_from: Callable[[str], Start]) -> None:
        self._problem, self._backend, self._start_from = problem, backend, start_from

    def heat(self) -> Task:
        return self._task("heat", HEAT, "heat_{}", 1.0)

    def currents(self) -> Task:
        size, unit = current_unit(self._problem)
        return self._task("currents", PARTICLES, "current_{}" + unit, size)

    def _task(self, name: str, kind: Kind, heading: str, unit: float) -> Task:
        problem, origin = self._problem, origin_of(self._problem, name)
        start = self._start_from(ORIGINS[origin])
        times = start.times if isinstance(start, EvolveQuestion) else None

        def store(found: np.ndarray, results: Results) -> None:
            by_bath = problem.by_bath(np.atleast_2d(found), Reservoir if kind is PARTICLES else object) / unit
            columns = {heading.format(number): column for number, column in enumerate(by_bath.T, 1)}
            if times is not None and origin == "evolve":
                results.tables[IN_TIME[name]] = {with_unit("time", results.units, "time"): times} | columns
            results.tables[name] = one_row({label: column[-1] for label, column in columns.items()})

        if origin in ("steady", "end"):
            time = None if times is None else times[-1]
            return Task(
                currents_question(problem.generator, kind, start, time, self._backend),
                store,
                unit,
                problem.most_entries,
            )
        require_carriers(problem.generator, kind)
        assert isinstance(start, EvolveQuestion | CycleQuestion)
        bare = start.without_outputs() if isinstance(start, EvolveQuestion) else start
        question = CurrentsInTime(kind, replace(bare, observables={}, meter=kind.meter))
        return Task(question, store, unit, problem.most_entries)
