"""A model's tasks run once, to convergence, or across a sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np

from liouv import checks
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.output.results import Results, one_row, with_unit
from liouv.app.tasks import Tasks
from liouv.errors import InputError
from liouv.generator.generator import Generator
from liouv.solve.converge import converge


class Study:
    """Reads and checks the whole model. `run` fills `results` as it goes, so that a failure loses nothing."""

    def __init__(self, source: Source, backend: str, restart: dict[str, Any] | None = None) -> None:
        self._source, self._backend = source, backend
        self.problem = Problem(source)
        top = self.problem.top
        self._tasks = Tasks(self.problem, backend, None if "converge" in top or "sweep" in top else restart)
        self._quantities = self._tasks.quantities() if "converge" in top or "sweep" in top else {}
        self._convergence = self._read_convergence() if "converge" in top else None
        self._sweep = self._read_sweep() if "sweep" in top else None
        self.results = Results(
            self.problem.grid, source.title, source.text, source.tables, source.units.names, complete=False
        )
        self.results.snapshots = self._read_snapshots()

    def _read_snapshots(self) -> dict[str, list[float]]:
        top = self.problem.top
        plots = top.table("plots", ("marginals", "wigner"), {})
        times = top.table("evolve", None).times("times") if "evolve" in top else np.zeros(0)
        for key in plots.data:
            with plots.blaming(key):
                for time in plots.numbers(key):
                    if not np.isclose(times, time, rtol=1e-9, atol=0).any():
                        raise InputError(f"{time:g} is not one of evolve.times")
        return {key: plots.numbers(key).tolist() for key in plots.data}

    def _require_quantities(self, name: str) -> None:
        if not self._quantities:
            raise InputError(
                f"[{name}] needs a number to follow: add [spectrum], [heat], or [observables] and [steady]"
            )

    def _read_convergence(self) -> tuple[str, dict[str, Any]]:
        self._require_quantities("converge")
        section = self.problem.top.table("converge", ("quantity", "settings", "rtol", "atol", "limits"))
        known = self.problem.settings
        with section.blaming("settings"):
            names = section.typed("settings", list, [name for name in known if name != "order"])
            start = {name: known[name] for name in (checks.choice("each", name, known) for name in names)}
        limits = section.table("limits", start, {})
        options = {key: section.number(key, check=checks.non_negative) for key in ("rtol", "atol") if key in section}
        options |= {"start": start, "limits": {name: limits.integer(name) for name in limits.data}}
        return section.choice("quantity", self._quantities), options

    def _read_sweep(self) -> tuple[str, np.ndarray]:
        self._require_quantities("sweep")
        section = self.problem.top.table("sweep", ("parameter", "values"))
        with section.blaming("parameter"):
            if not self.problem.top.raw("parameters", {}):
                raise InputError("define it under [parameters], and use its name in quotes where the number goes")
            name = section.choice("parameter", self.problem.top.raw("parameters"))
            if name in self._quantities:
                raise InputError("a result has the same name; rename one of them")
        values = section.numbers("values")
        for value in values:
            Problem(self._source, {name: value})
        return name, values

    def run(self, earlier: Results | None = None, on_progress: Callable[[], None] = lambda: None) -> None:
        """A sweep skips the points that `earlier`, a run of the same model, has finished."""
        if self._sweep is None:
            self._solve({}, self.results)
        else:
            self._run_sweep(*self._sweep, earlier.tables.get("sweep", {}) if earlier else {}, on_progress)
        self.results.complete = True

    def _run_sweep(self, name: str, values: np.ndarray, table: dict[str, Any], on_progress: Callable[[], None]) -> None:
        for value in values[len(table.get(name, ())) :]:
            point = Results(self.problem.grid, units=self.results.units)
            self._solve({name: value}, point)
            row = {name: value}
            for key, read in self._quantities.items():
                row[with_unit(key, point.units, "rate") if key == "gap" else key] = read(point)
            if self._convergence:
                row[f"error of {self._convergence[0]}"] = point.tables["converged"]["error"][0]
            self.results.tables["sweep"] = table = {key: np.append(table.get(key, []), row[key]) for key in row}
            on_progress()
        self.results.tables["sweep"] = table

    def _solve(self, parameters: dict[str, float], results: Results) -> None:
        if self._convergence is None:
            tasks = Tasks(Problem(self._source, parameters), self._backend) if parameters else self._tasks
            tasks.run(results)
            return
        name, options = self._convergence
        problems: list[Problem] = []

        def build(**settings: int) -> Generator:
            problems[:] = [Problem(self._source, parameters, settings)]
            return problems[0].generator

        def quantity(L: Generator) -> Any:
            step = Results(L.grid, units=results.units)
            Tasks(problems[0], self._backend).run(step)
            for field in ("grid", "evolution", "steady", "spectrum", "cycle", "tables"):
                setattr(results, field, getattr(step, field))
            return self._quantities[name](step)

        found = converge(build, quantity, **options)
        results.tables["convergence"] = {key: np.array([step[key] for step in found.steps]) for key in found.steps[0]}
        results.tables["converged"] = one_row({"value": found.value, "error": found.error, **found.settings})
