"""One point of a study: its tasks with the file's settings, or with those that a search finds."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from liouv.accuracy.converge import Outcome, Settings
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.output.results import Results
from liouv.app.quantities import Quantity
from liouv.app.tasks import Tasks
from liouv.space.driven import as_driven
from liouv.space.state import State
from liouv.support.errors import TooLargeError, holding_warnings, warn

_STATES = ("grid", "evolution", "steady", "spectrum", "cycle")


class Point:
    """`calculate` is a step of a search. It notes each outcome in `results.progress`, for a run that is resumed."""

    def __init__(
        self,
        source: Source,
        backend: str,
        parameters: Mapping[str, float],
        results: Results,
        on_progress: Callable[[], None],
    ) -> None:
        self._source, self._backend, self._parameters = source, backend, parameters
        self.results, self.on_progress = results, on_progress
        self._solved: dict[str, tuple[Tasks, Results]] = {}
        self.nearby: State | None = None
        self.best: Callable[[], Settings] = dict

    def problem(self, settings: Settings) -> Problem:
        return Problem(self._source, self._parameters, settings)

    def calculate(self, followed: list[Quantity], relative: bool, most_unknowns: float, settings: Settings) -> Outcome:
        key = json.dumps([self._parameters, settings], sort_keys=True)
        steps = self.results.progress.setdefault("steps", {})
        if key not in steps:
            problem = self.problem(settings)
            if (
                unknowns := problem.hierarchy_size[0] * min(problem.levels or np.inf, problem.space.size) ** 2
            ) > most_unknowns:
                raise TooLargeError(
                    f"that would take {unknowns:,.0f} unknowns, more than max_unknowns under [equation]"
                )
            with holding_warnings() as caught:
                tasks = Tasks(problem, self._backend, nearby=self._nearby(problem))
                step = Results(problem.space, units=self.results.units)
                tasks.run(step, {quantity.task for quantity in followed})
            parts = [quantity.history(step) if relative else np.array([quantity.value(step)]) for quantity in followed]
            scales = [
                np.full(len(part), max(np.abs(part).max(), _floor(q, problem, step)))
                for q, part in zip(followed, parts, strict=True)
            ]
            values = np.concatenate(parts)
            steps[key] = {
                "value": [values.real.tolist(), values.imag.tolist()],
                "scale": np.concatenate(scales).tolist(),
                "size": (tasks.L.shape[0], tasks.L.levels),
                "warnings": [str(warning.message) for warning in caught],
            }
            self.nearby = tasks.steady_state or self.nearby
            # The best step need not be the last, since some are only for a look.
            self._solved = {k: pair for k, pair in self._solved.items() if _same(k, pair[0], self.best())}
            self._solved[key] = tasks, step
            self.on_progress()
        known = steps[key]
        for message in known["warnings"]:
            warn(message)
        real, imaginary = np.array(known["value"])
        value = real + 1j * imaginary if imaginary.any() else real
        return Outcome(value.squeeze(), np.array(known["scale"]).squeeze() if relative else 1.0, *known["size"])

    def _nearby(self, problem: Problem) -> State | None:
        return self.nearby if self.nearby and self.nearby.space.matches(problem.space) else None

    def finish(self, settings: Settings, checkpoint: Path | None = None, problem: Problem | None = None) -> None:
        """Compute what is still missing at these settings, of which `problem` may be the model, built already."""
        matching = (pair for key, pair in self._solved.items() if _same(key, pair[0], settings))
        tasks, step = next(matching, (None, None))
        if tasks is None or step is None:
            tasks = Tasks(problem or self.problem(settings), self._backend, checkpoint)
        else:
            for name in _STATES:
                setattr(self.results, name, getattr(step, name) or getattr(self.results, name))
            self.results.tables |= step.tables
        self.results.grid = tasks.L.space
        self._solved = {}
        tasks.run(self.results, on_done=self.on_progress)


def _same(key: str, tasks: Tasks, settings: Settings) -> bool:
    """A whole group of levels may have been kept beyond those that were asked for."""
    asked = json.loads(key)[1]
    return settings in (asked, asked | {"levels": tasks.L.levels})


def _floor(quantity: Quantity, problem: Problem, results: Results) -> float:
    """A value that symmetry makes zero cannot be known to a relative accuracy, so a part of its spread stands in."""
    parts = problem.observables.get(quantity.heading.removesuffix(" in time"))
    state = (
        results.steady or (results.evolution and results.evolution.final) or (results.cycle and results.cycle.average)
    )
    if parts and state:
        operator = as_driven("", parts).at_rest()
        return 0.01 * abs(state.expect(operator.dag() @ operator)) ** 0.5 or sys.float_info.min
    if quantity.task == "spectrum" and results.spectrum:
        return 1e-3 * float(np.abs(results.spectrum.eigenvalues).max()) * (quantity.heading[:3] != "gap")
    if quantity.task == "levels":
        return float(np.ptp(list(results.tables["levels"].values())[1]))
    return sys.float_info.min
