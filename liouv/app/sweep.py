"""The points of a sweep over one or two parameters, and its table."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from liouv.app.model import formula
from liouv.app.model.dimensions import SPECTRAL
from liouv.app.model.problem import Problem
from liouv.app.model.section import Section
from liouv.app.model.units import has_unit, split_quantity
from liouv.app.output.results import Table
from liouv.generator.goal import Settings
from liouv.support.errors import InputError
from liouv.sweeps.points import winding

# Each point is read before any is solved, so a slip must not ask for millions.
_MOST_POINTS = 10_000


Parameters = Mapping[str, float]
Rows = Mapping[str, np.ndarray | complex]


class SolvedPoint(NamedTuple):
    """What it adds to each table, and to the lines that are printed."""

    rows: dict[str, Rows]
    said: list[str]


def kind_of(problem: Problem, name: str) -> str | None:
    """Of a parameter: by its own unit, or else by what it was used as."""
    units, unit = problem.source.units, problem.top.constants.unit_of(formula.identifier(name))
    return units.kind_of(unit) if unit and units.system else units.uses.get(formula.identifier(name))


def unit_of(problem: Problem, name: str) -> str:
    """In which a parameter is swept: its own, or else the file's for what it was used as."""
    own = problem.top.constants.unit_of(formula.identifier(name))
    return own.text.strip() if own else problem.source.units.name(kind_of(problem, name) or "")


def appended(table: Table, rows: Rows) -> Table:
    """A column that either lacks is NaN there."""
    before, added = (np.full(np.size(next(iter(each.values()), ())), math.nan) for each in (table, rows))
    return {key: np.append(table.get(key, before), rows.get(key, added)) for key in {**table, **rows}}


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
        sections = problem.top.tables("sweep", ("parameter", "values", "mean"))
        if not 1 <= len(sections) <= 2:
            raise InputError(f"a sweep takes one or two parameters, but there are {len(sections)} [[sweep]] tables")
        for section in sections:
            self._read_axis(section, taken)
        self.has_mean = any(section.typed("mean", bool, False) for section in sections)
        if self.has_mean and len(sections) > 1:
            raise InputError("sweep.mean needs a sweep of one parameter")
        if (count := math.prod(map(len, self.axes.values()))) > _MOST_POINTS:
            raise InputError(f"sweep.values has {count:,} points, but a sweep takes at most {_MOST_POINTS:,}")
        self.points = [
            dict(zip(self.axes, map(float, values[::-1]), strict=True))
            for values in itertools.product(*reversed(self.axes.values()))
        ]
        # Reading each point now also finds its mistakes before any is solved.
        for point in self.points:
            Problem(problem.source, point, settings)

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
        kind = kind_of(self._problem, name)
        self.axes[name] = section.bare_numbers("values", own or kind or self._spectral_kind(section, name))

    def _spectral_kind(self, section: Section, name: str) -> str | None:
        """What values in hertz, or energies, stand for, if the parameter is a bare number within formulas."""
        given, units = section.raw("values"), self._problem.source.units
        texts = given.values() if isinstance(given, dict) else given if isinstance(given, list) else ()
        found = [parts[1] for text in texts if has_unit(str(text)) and (parts := split_quantity(str(text)))]
        if units.name("energy") == units.name("frequency") and not any(unit.is_hertz for unit in found):
            return None
        if not found or not {units.kind_of(unit) for unit in found} <= set(SPECTRAL):
            return None
        kinds = self._problem.top.constants.kinds_of_keys(formula.identifier(name)) & set(SPECTRAL)
        if len(kinds) != 1 and units.name("energy") != units.name("frequency") and any(u.is_hertz for u in found):
            with section.blaming("values"):
                raise InputError(f"{name} is a bare number, which could be an energy or a frequency; give it a unit")
        return kinds.pop() if len(kinds) == 1 else None

    def _rows_by_point(self, table: Table) -> dict[tuple[float, ...], list[int]]:
        found: dict[tuple[float, ...], list[int]] = {}
        for row, key in enumerate(zip(*(table.get(name, ()) for name in self.axes), strict=True)):
            found.setdefault(key, []).append(row)
        return found

    def mean_of(self, table: Table) -> Table:
        """Of a table with the same rows for each point. A column that all points share is an axis."""
        rows, means = np.array(list(self._rows_by_point(table).values())), Table()
        for name, values in ((name, column[rows]) for name, column in table.items() if name not in self.axes):
            means[name] = values[0] if (is_axis := (values == values[0]).all()) else values.mean(axis=0)
            means |= {} if is_axis else {f"error of {name}": values.std(axis=0, ddof=1) / math.sqrt(len(rows))}
        return means

    def missing_from(self, table: Table, begun: Parameters) -> list[int]:
        """The numbers of the points to solve, each beside the next, from the one that was `begun`."""
        path = winding([len(values) for values in reversed(self.axes.values())])
        numbers = {tuple(self.points[number].values()): number for number in path}
        known = self._rows_by_point(table)
        left = [number for key, number in numbers.items() if key not in known]
        first = next((place for place, number in enumerate(left) if self.points[number] == begun), 0)
        return left[first:] + left[:first]

    def in_order(self, table: Table, fills: bool) -> Table:
        """Its rows as the points are listed. If it `fills`, each point has just one, of NaN if it has failed."""
        known = self._rows_by_point(table)
        for point in (point for point in self.points if fills and tuple(point.values()) not in known):
            table = appended(table, point)
        known = self._rows_by_point(table)
        rows = [row for point in self.points for row in known.get(tuple(point.values()), [])[: 1 if fills else None]]
        return {name: column[rows] for name, column in table.items()}
