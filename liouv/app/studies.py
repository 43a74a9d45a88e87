"""A model's tasks run once, to convergence, or across a sweep."""

import contextlib
import functools
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from liouv.accuracy.converge import Search, Settings, converged, raised
from liouv.app import accuracy
from liouv.app.guesses import first_settings, given_settings
from liouv.app.model import formula
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.output.results import Results, one_row, with_unit
from liouv.app.point import Point
from liouv.app.quantities import Quantity, followed_by_accuracy, quantities_of
from liouv.app.tasks import Tasks
from liouv.backend.selection import open_backend
from liouv.space.profiles import fitting_N
from liouv.support import checks
from liouv.support.errors import InputError, holding_warnings
from liouv.support.launcher import launched_size
from liouv.support.progress import task

_MOST_UNKNOWNS, _MOST_SECONDS = 4 * 10**6, 300.0


def starting_problem(source: Source, replaced: Settings | None = None) -> tuple[Problem, Settings, int]:
    """With first guesses for what `accuracy` is to choose; those guesses; and the symmetry that N should keep."""
    replaced = replaced or {}
    if "accuracy" not in source.top().table("equation", None, {}):
        return Problem(source, settings=replaced), {}, 1
    given = given_settings(Problem(source, settings={"N": 1})) | set(replaced)
    settings, fold = first_settings(lambda chosen: Problem(source, settings=chosen | replaced), given)
    return Problem(source, settings=settings | replaced), settings, fold


class Study:
    """Reads and checks the whole model. `run` fills `results` as it goes, so that a failure loses nothing."""

    def __init__(self, source: Source, backend: str, say: Callable[[str], None]) -> None:
        self._source, self._backend, self._say = source, backend, say
        self.problem, self._first, self._fold = starting_problem(source)
        top, self._accuracy = self.problem.top, self.problem.accuracy
        is_search = "converge" in top or self._accuracy is not None
        with holding_warnings() if is_search or "sweep" in top else contextlib.nullcontext():
            self._tasks = Tasks(self.problem, backend)
        self._quantities = quantities_of(self.problem, self._tasks) if is_search or "sweep" in top else {}
        self._followed = self._read_search() if is_search else []
        self._sweep = self._read_sweep() if "sweep" in top else None
        self.results = Results(
            self.problem.space, source.title, source.text, source.tables, source.units.names, complete=False
        )
        self._read_plots()

    @property
    def headline(self) -> str:
        L = self._tasks.L
        return L.summary if self._accuracy is None else f"{L.equation}, to a relative accuracy of {self._accuracy:g}"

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
        for name, value in top.table("observables", None, {}).data.items() if names else ():
            labels |= {name: names[kind]} if (kind := {"H": "energy", "x": "length"}.get(str(value))) else {}
        labels |= {
            name: f"{names['energy']}/{names['time']}"
            for name, q in self._quantities.items()
            if q.task == "heat" and names
        }
        if self._sweep:
            name = self._sweep[0]
            kind = self._kind_of(name)
            is_thermal = kind == "temperature" and any(q.task in ("rate", "escape") for q in self._quantities.values())
            labels |= {name: units.name(kind or "")}
            self.results.sweep_axis = plots.choice(
                "sweep", ("auto", "linear", "log", "arrhenius"), "arrhenius" if is_thermal else "auto"
            )

    def _kind_of(self, name: str) -> str | None:
        """Of a parameter's bare value: by its own unit, or else by what it was used as."""
        units, unit = self._source.units, self.problem.top.constants.unit_of(formula.identifier(name))
        if unit and units.system:
            basic: dict[tuple[int, ...], str] = {(1, 0, 0): "length", (0, 1, 0): "energy", (0, 0, 1): "time"}
            return units.system.kind_of(unit) or basic.get(unit.powers)
        return units.uses.get(formula.identifier(name))

    def _require_quantities(self, name: str) -> None:
        if not self._quantities:
            raise InputError(
                f"{name} needs a number to follow: add [rate], [spectrum], [heat], or [observables] and [steady]"
            )

    def _read_search(self) -> list[Quantity]:
        top = self.problem.top
        if self._accuracy is not None:
            if "converge" in top:
                raise InputError("equation.accuracy and [converge] do the same job; remove one of them")
            self._most = self.problem.section.positive("max_unknowns", default=_MOST_UNKNOWNS * launched_size())
            self._seconds = self.problem.section.positive("max_seconds", default=_MOST_SECONDS)
            followed = followed_by_accuracy(self.problem, self._tasks, self._quantities)
            if not followed:
                self._require_quantities("equation.accuracy")
            return followed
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
        self._name = section.choice("quantity", self._quantities)
        return [self._quantities[self._name]]

    def _read_sweep(self) -> tuple[str, np.ndarray]:
        self._require_quantities("[sweep]")
        top = self.problem.top
        section, parameters = top.table("sweep", ("parameter", "values")), top.table("parameters", None, {}).data
        with section.blaming("parameter"):
            if not parameters:
                raise InputError("define it under [parameters], and use its name in quotes where the number goes")
            name = section.choice("parameter", parameters)
            if name in self._quantities:
                raise InputError("a result has the same name; rename one of them")
        values = section.bare_numbers("values", self._kind_of(name))
        for value in values:
            Problem(self._source, {name: value}, self._first)
        return name, values

    def run(self, checkpoint: Path | None = None, on_progress: Callable[[], None] = lambda: None) -> None:
        """What `results` holds already, from an earlier run of the same model, is not computed again."""
        if self._sweep:
            self._run_sweep(*self._sweep, on_progress)
        else:
            self._solve(Point(self._source, self._backend, {}, self.results, on_progress), checkpoint)
        self.results.progress, self.results.complete = {}, True

    def _run_sweep(self, name: str, values: np.ndarray, on_progress: Callable[[], None]) -> None:
        tables, progress, nearby = self.results.tables, self.results.progress, None
        for value in values[len(tables.get("sweep", {}).get(name, ())) :]:
            results = Results(self.problem.space, units=self.results.units, progress=progress)
            point = Point(
                self._source,
                self._backend,
                {name: float(value)},
                results,
                on_progress if self._followed else lambda: None,
            )
            point.nearby = nearby
            with task(f"{name} = {value:g}"):
                errors = self._solve(point, None)
            row = {name: value} | {quantity.heading: quantity.value(results) for quantity in self._quantities.values()}
            if "rate" in results.tables:
                heading = with_unit("error", results.units, "rate")
                row = dict(
                    [*list(row.items())[:4], (heading, results.tables["rate"][heading][0]), *list(row.items())[4:]]
                )
            chosen = {name: value} | {key: column[0] for key, column in results.tables.get("settings", {}).items()}
            for table, entries in (("sweep", row | errors), *([("settings", chosen)] if len(chosen) > 1 else [])):
                # A sweep that an earlier release began may lack a column.
                done = len(tables.get(table, {}).get(name, ()))
                tables[table] = {
                    key: np.append(tables.get(table, {}).get(key, np.full(done, math.nan)), entries[key])
                    for key in entries
                }
            nearby, progress["steps"] = point.nearby, {}
            on_progress()

    def _raise(self, name: str, value: int) -> int:
        return fitting_N(raised(name, value), self._fold) if name == "N" else raised(name, value)

    def _solve(self, point: Point, checkpoint: Path | None) -> dict[str, float]:
        """Returns the errors that were found, by their headings."""
        results = point.results
        if not self._followed:
            point.finish({}, checkpoint, None if self._sweep else self.problem)
            return {}
        if self._accuracy is None:
            search = Search(functools.partial(point.calculate, self._followed, False, math.inf), dict(self._first))
            found = self._converged(search)
            errors = {self._followed[0].heading: found.error}
            results.tables["converged"] = one_row({"value": found.value, "error": found.error, **found.settings})
        else:
            search, errors = self._reach(point, self._accuracy)
        results.tables["convergence"] = {
            key: np.array([np.ravel(step[key])[len(np.ravel(step[key])) - 1] for step in search.steps])
            for key in search.steps[0]
        }
        point.finish(search.settings)
        forward = errors.pop(with_unit("forward", results.units, "rate"), None) if "rate" in results.tables else None
        if forward is not None:
            results.tables["rate"][with_unit("error", results.units, "rate")] = np.array([forward])
        named = {f"error of {name}": errors[q.heading] for name, q in self._quantities.items() if q.heading in errors}
        if self._accuracy is not None and named:
            results.tables["errors"] = one_row(named)
        return named

    def _reach(self, point: Point, wanted: float) -> tuple[Search, dict[str, float]]:
        progress = point.results.progress
        start: Settings = progress.get("carried") or self._first
        calculate, began = functools.partial(point.calculate, self._followed, True, self._most), time.perf_counter()

        def is_late(seconds: float) -> bool:
            # A step takes up to about twice as long as the one before.
            with open_backend(self._backend) as engine:
                return engine.largest(time.perf_counter() - began + 2 * seconds) > self._seconds

        search = Search(calculate, dict(start), self._raise, is_late)
        point.best = lambda: search.settings
        given = {name: value for name, value in self.problem.settings.items() if name not in self._first}

        def report() -> None:
            step = search.steps[-1]
            if not self._sweep:
                value = np.ravel(step["value"])[-1]
                known = f"{search.error:.2g}" if search.error < math.inf else "not yet known"
                self._say(
                    f"  {_spelled({name: int(step[name]) for name in search.settings})}: "
                    f"{self._followed[-1].heading} = {value:.6g}, "
                    f"relative error {known} ({step['seconds']:.1f} s)"
                )

        error = accuracy.reach(search, wanted, given, report)
        progress["carried"] = accuracy.carried(search)
        problem = point.problem(search.settings)
        exact = ', order = "exact"' * any(axis.order == "exact" for axis in problem.axes)
        self._say(f"chose {_spelled(search.settings) or 'nothing'}{exact}; estimated relative error {error:.2g}")
        point.results.tables["settings"] = one_row({**problem.settings, "relative error": error})
        # Each quantity has one scale for all of its values.
        scales = np.ravel(search.outcome.scale)
        lengths = [
            len(problem.top.table("evolve", None).times("times")) if q.task == "evolve" else 1 for q in self._followed
        ]
        return search, {
            q.heading: error * scales[end - 1] for q, end in zip(self._followed, np.cumsum(lengths), strict=True)
        }


def _spelled(settings: Settings) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())
