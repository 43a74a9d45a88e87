"""The points of a sweep over one or two parameters, and its table."""

import itertools
import math
from collections.abc import Collection, Mapping

import numpy as np

from liouv.app.model import formula
from liouv.app.model.problem import Problem
from liouv.app.model.section import Section
from liouv.app.output.results import Table
from liouv.generator.goal import Settings
from liouv.support.errors import InputError

# Each point is read before any is solved, so a slip must not ask for millions.
_MOST_POINTS = 10_000


def kind_of(problem: Problem, name: str) -> str | None:
    """Of a parameter: by its own unit, or else by what it was used as."""
    units, unit = problem.source.units, problem.top.constants.unit_of(formula.identifier(name))
    return units.kind_of(unit) if unit and units.system else units.uses.get(formula.identifier(name))


def unit_of(problem: Problem, name: str) -> str:
    """In which a parameter is swept: its own, or else the file's for what it was used as."""
    own = problem.top.constants.unit_of(formula.identifier(name))
    return own.text.strip() if own else problem.source.units.name(kind_of(problem, name) or "")


def appended(table: Table, rows: Mapping[str, np.ndarray | complex]) -> Table:
    """A sweep that an earlier release began may lack a column."""
    missing = np.full(len(next(iter(table.values()), ())), math.nan)
    return {key: np.append(table.get(key, missing), values) for key, values in rows.items()}


def beside(parameters: Mapping[str, float], columns: list[tuple[str, np.ndarray]]) -> Table:
    """One point's table, after a column for each parameter."""
    rows = {name: np.full(len(columns[0][1]), value) for name, value in parameters.items()}
    for name, values in columns:
        rows[f"{name} (result)" if name in rows else name] = values
    return rows


class Sweep:
    """The first parameter is the axis, and varies fastest. Each value of a second one gives a curve."""

    def __init__(self, problem: Problem, settings: Settings, taken: Collection[str]) -> None:
        self._problem, self.axes = problem, dict[str, np.ndarray]()
        sections = problem.top.tables("sweep", ("parameter", "values"))
        if not 1 <= len(sections) <= 2:
            raise InputError(f"a sweep takes one or two parameters, but there are {len(sections)} [[sweep]] tables")
        for section in sections:
            self._read_axis(section, taken)
        if (count := math.prod(map(len, self.axes.values()))) > _MOST_POINTS:
            raise InputError(f"sweep.values has {count:,} points, but a sweep takes at most {_MOST_POINTS:,}")
        self.points = [
            dict(zip(self.axes, map(float, values[::-1]), strict=True))
            for values in itertools.product(*reversed(self.axes.values()))
        ]
        # Reading each point now also finds its mistakes before any is solved.
        self._potentials = [[lead.mu for lead in Problem(problem.source, p, settings).reservoirs] for p in self.points]

    def _read_axis(self, section: Section, taken: Collection[str]) -> None:
        with section.blaming("parameter"):
            if not (parameters := self._problem.top.table("parameters", None, {}).data):
                raise InputError("define it under [parameters], and use its name in quotes where the number goes")
            name = section.choice("parameter", parameters)
            if name in self.axes:
                raise InputError("it is swept already")
            if name in taken:
                raise InputError("a result has the same name; rename one of them")
            if not (constants := self._problem.top.constants).is_used(formula.identifier(name)):
                raise InputError("nothing uses it, so all points would be alike; write its name where the number goes")
        own = constants.unit_of(formula.identifier(name))
        self.axes[name] = section.bare_numbers("values", own or kind_of(self._problem, name))

    def conductance(self, table: Table) -> Table:
        """dI/dV of the first of two leads, by differences along the axis, if that moves V = (μ₁ − μ₂)/e one way."""
        system = self._problem.source.units.system
        current, heading = ("current_1 (A)", "conductance (S)") if system else ("current_1", "conductance")
        length = len(next(iter(self.axes.values())))
        if current not in table or len(self._potentials[0]) != 2 or length < 2 or heading in self.axes:
            return {}
        volt = system("1 eV") if system else 1.0
        biases = -np.diff(np.array(self._potentials)).reshape(-1, length) / volt
        if not (np.abs(np.sign(np.diff(biases)).sum(axis=1)) == length - 1).all():
            return {}
        before, after = np.maximum(np.arange(length) - 1, 0), np.minimum(np.arange(length) + 1, length - 1)
        steps, currents = biases[:, after] - biases[:, before], table[current].reshape(-1, length)
        found = {heading: ((currents[:, after] - currents[:, before]) / steps).ravel()}
        if (errors := table.get("error of current_1")) is not None:
            errors = errors.reshape(-1, length)
            found["error of conductance"] = ((errors[:, after] + errors[:, before]) / np.abs(steps)).ravel()
        return found
