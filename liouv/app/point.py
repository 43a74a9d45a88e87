"""One point of a study: its tasks with the file's settings, or with those that [converge] tries."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from liouv.accuracy.converge import Calculation
from liouv.accuracy.journal import Journal
from liouv.accuracy.neighbour import Neighbour
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.output.results import Results
from liouv.app.quantities import Quantity
from liouv.app.slopes import tasks_of
from liouv.app.tasks import Tasks
from liouv.generator.goal import Settings
from liouv.states.state import State
from liouv.support.errors import holding_warnings, warn

_STATES = ("grid", "evolution", "steady", "spectrum", "cycle")


@dataclass
class Point:
    """`calculate` is a step of a search. It notes each outcome in `results.progress`, for a run that is resumed."""

    source: Source
    backend: str
    parameters: Mapping[str, float]
    results: Results
    on_progress: Callable[[], None]
    say: Callable[[str], None]
    # With `accuracy`: where the steps are saved, and the point that this one starts from, or hands on.
    journal: Journal | None = None
    neighbour: Neighbour | None = None
    # The last step that was solved, and was not only read from the notes.
    solved: tuple[Tasks, Results] | None = None
    nearby: State | None = None

    def calculate(self, followed: Quantity, settings: Settings) -> Calculation:
        key = json.dumps([self.parameters, settings], sort_keys=True)
        steps, self.solved = self.results.progress.setdefault("steps", {}), None
        if key not in steps:
            problem = Problem(self.source, self.parameters, settings)
            nearby = self.nearby if self.nearby and self.nearby.space.matches(problem.space) else None
            with holding_warnings() as caught:
                tasks, step = (
                    tasks_of(problem, self.backend, nearby=nearby),
                    Results(problem.space, units=self.results.units),
                )
                tasks.run(step, {followed.task})
            value = complex(followed.value(step))
            steps[key] = {
                "value": [[value.real], [value.imag]],
                "size": (tasks.L.shape[0], tasks.L.levels),
                "warnings": [finding.message for finding in caught],
            }
            self.nearby, self.solved = tasks.steady_state or self.nearby, (tasks, step)
            self.on_progress()
        known = steps[key]
        for message in known["warnings"]:
            warn(message)
        real, imaginary = np.squeeze(known["value"])
        return Calculation(np.array(real + 1j * imaginary if imaginary else real), *known["size"])

    def finish(self, settings: Settings, checkpoint: Path | None = None, problem: Problem | None = None) -> None:
        """Compute what is still missing at these settings, of which `problem` may be the model, built already."""
        if self.solved is None:
            tasks = tasks_of(problem or Problem(self.source, self.parameters, settings), self.backend, checkpoint)
        else:
            (tasks, step), self.solved = self.solved, None
            for name in _STATES:
                setattr(self.results, name, getattr(step, name) or getattr(self.results, name))
            self.results.tables |= step.tables
        self.results.grid = tasks.L.space
        tasks.run(self.results, on_done=self.on_progress)
