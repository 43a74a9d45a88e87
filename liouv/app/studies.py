"""A model's tasks run once, to convergence, or across a sweep."""

import contextlib
import functools
import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from liouv.accuracy.converge import converged
from liouv.accuracy.journal import Journal
from liouv.accuracy.neighbour import Neighbour
from liouv.accuracy.search import Step
from liouv.app.accurate import FileSearch, coarsest_problem, in_order
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source, without_limits
from liouv.app.output.results import CURVES, IN_TIME, MEAN, Results, Table, all_tables, one_row, with_unit
from liouv.app.point import Point
from liouv.app.quantities import Quantity, quantities_of
from liouv.app.slopes import tasks_of
from liouv.app.sweep import Parameters, Rows, SolvedPoint, Sweep, appended, beside, kind_of, unit_of
from liouv.app.unused import check_every_key, unused_parameters
from liouv.generator.goal import Settings
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError, holding_warnings
from liouv.support.messages import speaking
from liouv.support.progress import task
from liouv.sweeps.points import Done, spelled
from liouv.sweeps.sharing import solved_points, tell_at_once, tell_of
from liouv.units import parse_unit

# A point of a sweep that takes less than this many seconds is not worth saving step by step.
_QUICK_POINT = 1.0


class Study:
    """Reads and checks the whole model. `run` fills `results` as it goes, so that a failure loses nothing."""

    def __init__(self, source: Source, backend: str, say: Callable[[str], None], folder: Path) -> None:
        self._source, self._backend, self._say = source, backend, say
        self.problem, self._first = coarsest_problem(source), Settings()
        if self.problem.accuracy:
            with holding_warnings():
                self._first = FileSearch(source, {}, backend).mesh.first
                self.problem = Problem(source, settings=self._first)
        top, self._accuracy = self.problem.top, self.problem.accuracy
        is_search = "converge" in top or self._accuracy is not None
        with holding_warnings() if is_search or "sweep" in top else contextlib.nullcontext():
            self._tasks = tasks_of(self.problem, backend)
        self._quantities = quantities_of(self.problem, self._tasks) if is_search or "sweep" in top else {}
        if self._accuracy is not None and "converge" in top:
            raise InputError("equation.accuracy and [converge] do the same job; remove one of them")
        self._is_search, self._followed = is_search, self._read_convergence() if "converge" in top else None
        self._sweep = self._read_sweep() if "sweep" in top else None
        self.results = Results(
            self.problem.space, source.title, source.text, source.tables, source.units.names, complete=False
        )
        self._read_plots()
        check_every_key(self.problem, self._tasks.asked)
        model = json.dumps([without_limits(source.text), source.tables], default=str).encode()
        self.journal = Journal(folder, hashlib.sha256(model).hexdigest(), _QUICK_POINT if self._sweep else 0.0)
        # Without `accuracy`, the last point's steady state is a first guess at the next.
        self._nearby: State | None = None

    def resume(self, earlier: Results | None) -> None:
        """From what an earlier run of the same model has left."""
        if self._sweep and earlier and not earlier.complete:
            self._require_same_points(earlier.tables.get("sweep", {}), earlier.labels)
        self.results = earlier or self.results
        self.journal.load()

    def _require_same_points(self, table: Table, labels: dict[str, str]) -> None:
        assert self._sweep
        for name in self._sweep.axes.keys() & table.keys():
            if (unit := self.results.labels[name]) == labels.get(name, unit):
                continue
            old, new = parse_unit(labels[name]), parse_unit(unit)
            if not (math.isclose(old.size, new.size) and old.offset == new.offset):
                raise InputError(
                    f"the sweep was begun with {name} in {old.text}, but a swept parameter now keeps its own unit, "
                    f"{new.text}; check sweep.values, and pass --overwrite"
                )

    @property
    def headline(self) -> str:
        L = self._tasks.L
        line = L.summary if self._accuracy is None else f"{L.equation}, to a relative accuracy of {self._accuracy:g}"
        for name, values in self._sweep.axes.items() if self._sweep else ():
            line += f"\n  sweep: {name} from {values[0]:g} to {values[-1]:g} {self.results.labels[name]}".rstrip()
        unused = unused_parameters(self.problem)
        return line + f"\n  parameters that nothing uses: {', '.join(unused)}" * bool(unused)

    def _read_plots(self) -> None:
        top, units = self.problem.top, self._source.units
        plots = top.table("plots", ("marginals", "wigner", "sweep"), {})
        times = top.table("evolve", None).times("times") if "evolve" in top else np.zeros(0)
        for key in plots.data.keys() - {"sweep"}:
            with plots.blaming(key):
                for moment in plots.numbers(key, "time"):
                    if not np.isclose(times, moment, rtol=1e-9, atol=0).any():
                        raise InputError(f"{moment:g} is not one of evolve.times")
            self.results.snapshots[key] = plots.numbers(key, "time").tolist()
        labels, names = self.results.labels, units.names
        self.results.coordinates = [axis.name for axis in self.problem.axes]
        for name, value in top.table("observables", None, {}).data.items() if names else ():
            labels |= {name: names[kind]} if (kind := {"H": "energy", "x": "length"}.get(str(value))) else {}
        labels |= {
            name: f"{names['energy']}/{names['time']}"
            for name, q in self._quantities.items()
            if q.task == "heat" and names
        }
        if self._sweep:
            kinds = {name: kind_of(self.problem, name) or "" for name in self._sweep.axes}
            is_thermal = next(iter(kinds.values())) == "temperature" and any(
                q.task in ("rate", "escape") for q in self._quantities.values()
            )
            labels |= {name: unit_of(self.problem, name) for name in kinds}
            self.results.swept = len(kinds)
            self.results.sweep_axis = plots.choice(
                "sweep", ("auto", "linear", "log", "arrhenius"), "arrhenius" if is_thermal else "auto"
            )

    def _require_quantities(self, name: str) -> None:
        if not self._quantities:
            raise InputError(
                f"{name} needs a number to follow: "
                "add [rate], [spectrum], [currents], [heat], or [observables] and [steady]"
            )

    def _read_convergence(self) -> Quantity:
        top = self.problem.top
        self._require_quantities("[converge]")
        section = top.table("converge", ("quantity", "settings", "rtol", "atol", "limits"))
        known = self.problem.settings
        with section.blaming("settings"):
            names = section.typed("settings", list, [name for name in known if name != "order"])
            self._first = {name: known[name] for name in (checks.choice("each", name, known) for name in names)}
        limits = section.table("limits", self._first, {})
        rtol, atol = (
            section.number(key, default=default, check=checks.non_negative)
            for key, default in (("rtol", 1e-3), ("atol", 0.0))
        )
        self._converged = functools.partial(
            converged, rtol=rtol, atol=atol, limits={name: limits.integer(name, 0) for name in limits.data}
        )
        return self._quantities[section.choice("quantity", self._quantities)]

    @property
    def _tables_of_a_point(self) -> list[str]:
        """Those with several rows, which a sweep keeps for every point."""
        top, names = self.problem.top, {name: name for name in (*CURVES, "levels")} | {"spectrum": "eigenvalues"}
        names |= {"evolve": "observables"} if self.problem.observables else {}
        names |= {
            name: table for name, table in IN_TIME.items() if top.table(name, None, {}).data.get("of") == "evolve"
        }
        return [table for name, table in names.items() if name in top]

    def _read_sweep(self) -> Sweep:
        if not self._tables_of_a_point:
            self._require_quantities("[sweep]")
        has_bare_error = "rate" in self.problem.top and not self._source.units.names
        return Sweep(self.problem, self._first, [*self._quantities, *["error"] * has_bare_error])

    def run(
        self, checkpoint: Path | None = None, on_progress: Callable[[], None] = lambda: None, workers: int | None = None
    ) -> None:
        """What `results` holds already, from an earlier run of the same model, is not computed again."""
        if self._sweep:
            self._run_sweep(self._sweep, on_progress, workers)
        else:
            point = Point(self._source, self._backend, {}, self.results, on_progress, self._say, self.journal)
            self._solve(point, checkpoint)
        self.results.progress, self.results.complete = {}, True

    def _run_sweep(self, sweep: Sweep, on_progress: Callable[[], None], workers: int | None) -> None:
        tables, finished = self.results.tables, list[Done[SolvedPoint]]()
        numbers = sweep.missing_from(tables.get("sweep", {}), json.loads(self.journal.point or "{}"))
        here = functools.partial(self.solve_point, on_progress=on_progress)
        for done in solved_points(_Elsewhere(self._source, self._backend), sweep.points, numbers, workers, here):
            tell_at_once(done, finished, sweep.points)
            finished.append(done._replace(result=None))
            if done.result:
                self._say("\n".join(done.result.said))
                # All at once, so that an interruption leaves whole points.
                tables.update({name: appended(tables.get(name, {}), each) for name, each in done.result.rows.items()})
                on_progress()
        if "sweep" not in tables:
            raise next(done.failure for done in finished if done.failure)
        tell_of(finished, sweep.points, least=2)
        tables.update({name: sweep.in_order(table, fills=name == "sweep") for name, table in tables.items()})
        if sweep.has_mean:
            tables.update({MEAN + name: sweep.mean_of(tables[name]) for name in self._tables_of_a_point})

    def solve_point(
        self, parameters: Parameters, neighbour: Neighbour | None, on_progress: Callable[[], None] | None = None
    ) -> tuple[SolvedPoint, Neighbour | None]:
        """Only the process that has `on_progress` saves the steps of a search."""
        results, said = Results(self.problem.space, units=self.results.units), list[str]()
        saves = on_progress if on_progress and self._is_search else lambda: None
        point = Point(self._source, self._backend, parameters, results, saves, said.append, None, neighbour)
        if on_progress:
            point.journal, results.progress = self.journal, self.results.progress
        point.nearby = self._nearby
        with task(spelled(parameters)):
            errors = self._solve(point, None)
        self._nearby, results.progress["steps"] = point.nearby, {}
        values = [(quantity.heading, quantity.value(results)) for quantity in self._quantities.values()]
        if "rate" in results.tables:
            heading = with_unit("error", results.units, "rate")
            values.insert(3, (heading, results.tables["rate"][heading][0]))
        rows: dict[str, Rows] = {"sweep": {**parameters, **dict(values), **errors}}
        if settings := results.tables.get("settings"):
            chosen = {f"{key} (chosen)" if key in parameters else key: column[0] for key, column in settings.items()}
            rows["settings"] = {**parameters, **chosen}
        own = all_tables(results)
        rows |= {name: beside(parameters, own[name]) for name in self._tables_of_a_point}
        return SolvedPoint(rows, said), point.neighbour

    def _solve(self, point: Point, checkpoint: Path | None) -> dict[str, float]:
        """Returns the errors that were found, by their headings."""
        if self._accuracy is not None:
            return self._reach(point, checkpoint)
        if self._followed is None:
            point.finish({}, checkpoint, None if self._sweep else self.problem)
            return {}
        results, found = (
            point.results,
            self._converged(functools.partial(point.calculate, self._followed), dict(self._first)),
        )
        results.tables["converged"] = one_row({"value": found.value, "error": found.error, **found.settings})
        results.tables["convergence"] = _table_of(found.steps)
        point.finish(found.settings)
        if self._followed is self._quantities.get("forward") and "rate" in results.tables:
            results.tables["rate"][with_unit("error", results.units, "rate")] = np.array([found.error])
            return {}
        return {f"error of {name}": found.error for name, q in self._quantities.items() if q is self._followed}

    @functools.cached_property
    def _shown_task(self) -> str:
        return next(name for name in in_order(self._tasks) if self._tasks.each[name].is_followed)

    def _shown(self, step: Step) -> Step:
        """With one number for its value: the peak of a curve, the end of an evolution, or else the first."""
        values, name = np.ravel(step["value"]), self._shown_task
        return step | {"value": np.abs(values).max() if name in CURVES else values[-1 if name == "evolve" else 0]}

    def _report(self, settings: Settings, step: Step) -> None:
        name, error = self._shown_task, step["relative error"]
        heading = next((q.heading for q in self._quantities.values() if q.task == name), None)
        heading = heading or (f"peak of {name}" if name in CURVES else "value")
        known = f"{error:.2g}" if error < math.inf else "not yet known"
        self._say(
            f"  {spelled(settings)}: {heading} = {self._shown(step)['value']:.6g}, "
            f"relative error {known} ({step['seconds']:.1f} s)"
        )

    def _reach(self, point: Point, checkpoint: Path | None) -> dict[str, float]:
        results = point.results
        if point.journal and (known := point.journal.begin(json.dumps(point.parameters))):
            self._say(f"  going on from step {known} of the search")
        search = FileSearch(self._source, point.parameters, self._backend, checkpoint, journal=point.journal)
        found = search.run((lambda settings, step: None) if self._sweep else self._report, point.neighbour)
        point.neighbour = found.neighbour
        settings, tasks = found.choice.settings, search.tasks(found.choice.settings)
        exact = ', order = "exact"' * bool(self.problem.axes and "order" not in settings)
        chosen = {name: settings[name] for name in found.steps[0] if name in settings}
        point.say(f"chose {spelled(chosen) or 'nothing'}{exact}; estimated relative error {found.relative:.2g}")
        results.grid, results.tables["settings"] = (
            tasks.L.space,
            one_row({**settings, "relative error": found.relative}),
        )
        results.tables["convergence"] = _table_of(list(map(self._shown, found.steps)))
        quantities = quantities_of(tasks.problem, tasks)
        for name, each in tasks.each.items():
            each.save(name, *found.answer[name], results)
        named = {
            f"error of {name}": q.error(tasks.each[q.task], *found.answer[q.task])
            for name, q in quantities.items()
            if q.task != "rate"
        }
        curves = [name for name in CURVES if name in tasks.each]
        if of_all := named | {f"error of {c}": found.answer[c][1].error() / tasks.each[c].unit for c in curves}:
            results.tables["errors"] = one_row(of_all)
        point.on_progress()
        in_time = results.evolution.errors if results.evolution else {}
        return of_all | {f"error of {name} in time": each for name, each in in_time.items()}


@dataclass
class _Elsewhere:
    """Solves points in another process, which reads the model for itself."""

    source: Source
    backend: str
    study: Study | None = None

    def __call__(self, parameters: Parameters, neighbour: Neighbour | None) -> tuple[SolvedPoint, Neighbour | None]:
        with speaking(self.source.units.scales):
            with holding_warnings():
                self.study = self.study or Study(self.source, self.backend, lambda text: None, Path())
            return self.study.solve_point(parameters, neighbour)


def _table_of(steps: list[Step]) -> Table:
    return {key: np.array([step[key] for step in steps]) for key in steps[0]}
