"""Everything that one run produced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from liouv.questions.modes import Spectrum
from liouv.questions.periodic import Cycle
from liouv.solve.record import Evolution
from liouv.space.base import Space
from liouv.states.state import State
from liouv.support.display import html_table

Table = dict[str, np.ndarray]
# The tables that hold a function of times or frequencies. Its axes come first.
CURVES = (
    "correlation",
    "power_spectrum",
    "absorption",
    "fluorescence",
    "circular_dichroism",
    "spectral_function",
    "multitime",
    "spectrum_2d",
    "dynamical_map",
)
# The currents at the times of an evolution, by the tables that have those at its end.
IN_TIME = {"heat": "heat_in_time", "currents": "currents_in_time"}
# Begins the name of a table that has the mean of another over the points of a sweep.
MEAN = "mean_"
# The tables that a sweep keeps for each of its points, with the parameters in front.
OF_EACH_POINT = (*CURVES, *IN_TIME.values(), "observables", "eigenvalues", "levels")


class Step(TypedDict):
    """Of a search: the real and imaginary parts of its `value`; and as `size`, the unknowns and the levels."""

    value: list[list[float]]
    size: tuple[int, int | None]
    warnings: list[str]


class Progress(TypedDict, total=False):
    """What an unfinished run needs to go on: the steps by their settings."""

    steps: dict[str, Step]


@dataclass(repr=False, eq=False)
class Results:
    """What was not computed is None. `tables` maps a name to named columns; the first is the axis.

    `model` is the text of the model file and `inputs` that of its table files. Numbers are in `units`.
    """

    grid: Space
    title: str = ""
    model: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    evolution: Evolution | None = None
    steady: State | None = None
    spectrum: Spectrum | None = None
    cycle: Cycle | None = None
    tables: dict[str, Table] = field(default_factory=dict)
    # The times at which to draw "marginals" and "wigner".
    snapshots: dict[str, list[float]] = field(default_factory=dict)
    # For pictures: the units of the columns whose headings have none, and the kind of a sweep's axes.
    labels: dict[str, str] = field(default_factory=dict)
    sweep_axis: str = "auto"
    # How many of a sweep's first columns are parameters, and the names of the coordinates.
    swept: int = 1
    coordinates: list[str] = field(default_factory=list)
    progress: Progress = field(default_factory=Progress)

    @property
    def space(self) -> Space:
        """Another name for `grid`."""
        return self.grid

    def _repr_html_(self) -> str:
        tables = [html_table(name, columns) for name, columns in all_tables(self).items() if name != "potential"]
        return "".join([html_table(repr(self)[1:-1], [("warnings", self.warnings)] * bool(self.warnings)), *tables])

    def __repr__(self) -> str:
        parts = [name for name in ("evolution", "steady", "spectrum", "cycle") if getattr(self, name)]
        unfinished = "" if self.complete else ", unfinished"
        return f"<Results {self.title!r}{unfinished}: {', '.join(parts) or 'no states'}; tables {list(self.tables)}>"


def one_row(values: Mapping[str, object]) -> Table:
    return {name: np.array([value]) for name, value in values.items()}


def with_unit(name: str, units: dict[str, str], kind: str) -> str:
    return f"{name} ({units[kind]})" if units else name


def all_tables(results: Results) -> dict[str, list[tuple[str, np.ndarray]]]:
    """As lists of columns, since a user's observable may have the name of an axis."""
    tables, units = {name: list(table.items()) for name, table in results.tables.items()}, results.units
    if (run := results.evolution) and run.expect:
        tables["observables"] = [(with_unit("time", units, "time"), run.times), *run.expect.items()]
    if results.cycle and results.cycle.expect:
        tables["cycle"] = list(one_row(results.cycle.expect).items())
    if modes := results.spectrum:
        columns = {
            "real": modes.eigenvalues.real,
            "imag": modes.eigenvalues.imag,
            "residual": modes.residuals,
        }
        tables["eigenvalues"] = [(with_unit(name, units, "rate"), column) for name, column in columns.items()]
        tables["eigenvalues"] += [("weight", modes.weights), (with_unit("error", units, "rate"), modes.errors)]
        tables["eigenvalues"] += [
            (f"amplitude_{n}", row) for n, row in enumerate(() if modes.amplitudes is None else modes.amplitudes, 1)
        ]
    return tables
