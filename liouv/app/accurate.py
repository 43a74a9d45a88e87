"""`accuracy` in a model file: its tasks, put as one question to the library's search."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path

from liouv.accuracy.journal import Journal
from liouv.accuracy.mesh import SMALLEST_N, first_mesh
from liouv.accuracy.neighbour import Neighbour
from liouv.accuracy.question import Choice
from liouv.accuracy.runner import Job, Runner
from liouv.accuracy.search import Found, Search, Step, before_any_value
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.slopes import tasks_of
from liouv.app.task import Together
from liouv.app.tasks import Tasks
from liouv.backend.selection import within_common_limits
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.goal import MOST_SECONDS, Settings
from liouv.support import deadline
from liouv.support.errors import holding_warnings
from liouv.support.launcher import launched_size

# This many unknowns on each rank fit in 2 GB with the iteration's vectors.
_MOST_UNKNOWNS = 4 * 10**6
# The tasks that give single numbers come first, since a search's steps show the first that is followed.
_SHOWN_FIRST = ("rate", "escape", "currents", "spectrum", "heat", "steady", "cycle", "evolve")


def coarsest_problem(source: Source, parameters: Mapping[str, float] | None = None) -> Problem:
    """On the file's mesh; or, if `accuracy` is to choose that, on the first that it looks at."""
    top = source.top(parameters)
    is_open = "accuracy" in top.table("equation", None, {}) and any("N" not in g for g in top.tables("grid", None, []))
    return Problem(source, parameters, {"N": SMALLEST_N} if is_open else {})


def in_order(tasks: Tasks) -> list[str]:
    return list(dict.fromkeys([*(name for name in _SHOWN_FIRST if name in tasks.each), *tasks.each]))


class FileSearch:
    """`replaced` are settings that count as given."""

    def __init__(
        self,
        source: Source,
        parameters: Mapping[str, float],
        backend: str,
        checkpoint: Path | None = None,
        replaced: Settings | None = None,
        journal: Journal | None = None,
    ) -> None:
        self._source, self._parameters, self._backend, self._checkpoint = source, parameters, backend, checkpoint
        self._replaced, self._began, coarse = replaced or {}, deadline.clock(), coarsest_problem(source, parameters)
        own = {name: value for name, value in coarse.settings.items() if name in ("N", "order")}
        keys = {"N": [axis.section for axis in coarse.axes], "order": [axis.particle for axis in coarse.axes]}
        fixed = {name for name, sections in keys.items() if any(name in section for section in sections)}
        self._own = {name: value for name, value in own.items() if name in fixed}
        given = self._own | {name: self._replaced[name] for name in self._replaced.keys() & own.keys()}
        most = coarse.max_unknowns or _MOST_UNKNOWNS * launched_size()
        self._tasks_with, self._runner = functools.cache(self._read), Runner(self._job, most, journal)
        seconds = coarse.max_seconds or MOST_SECONDS
        with holding_warnings(), before_any_value(self._began, seconds), within_common_limits(backend):
            self.mesh = first_mesh(self._probe, given, has_order="order" in fixed)

    def _read(self, N: int | None, order: int | None) -> Tasks:
        # A setting that is the file's own stays with each of its meshes, which may differ.
        changed = {name: n for name, n in (("N", N), ("order", order)) if n is not None and n != self._own.get(name)}
        problem = Problem(self._source, self._parameters, self._replaced | changed)
        return tasks_of(problem, self._backend, self._checkpoint)

    def tasks(self, settings: Settings) -> Tasks:
        return self._tasks_with(settings.get("N"), settings.get("order"))

    def _job(self, settings: Settings) -> Job:
        tasks = self.tasks(settings)
        return Job(tasks.L, Together({name: tasks.each[name] for name in in_order(tasks)}, self._backend))

    def _probe(self, settings: Settings) -> tuple[Generator, Needs]:
        job = self._runner.job(settings)
        return job.L, job.question.needs()

    def first_trial(self) -> tuple[Settings, Generator]:
        plan = self._runner.plan(mesh := self.mesh.first | self.mesh.given)
        with holding_warnings():
            return mesh | plan.shown(plan.first), plan.generator(plan.first)

    def run(
        self, report: Callable[[Settings, Step], None], neighbour: Neighbour | None = None
    ) -> Found[dict[str, tuple[object, Choice]]]:
        return Search(self._runner, self.mesh, report, self._began, neighbour).run()
