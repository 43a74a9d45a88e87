"""A model file, and the table files that it names."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from liouv.app.model import formula
from liouv.app.model.columns import read_columns
from liouv.app.model.constants import Constants
from liouv.app.model.section import Section
from liouv.app.model.text import LARGEST_MODEL, LARGEST_TABLE, blaming_encoding, parse_toml, read_text
from liouv.app.model.units import FileUnits
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.units import CHOICES, SPELLINGS, Units, parse_unit

FORMAT = 1
TASKS = (
    "evolve",
    "rate",
    "steady",
    "levels",
    "escape",
    "cycle",
    "currents",
    "spectrum",
    "correlation",
    "power_spectrum",
    "absorption",
    "fluorescence",
    "circular_dichroism",
    "spectral_function",
    "multitime",
    "spectrum_2d",
    "dynamical_map",
    "heat",
    "rate_matrix",
    "time_integral",
    "counting",
    "gradient",
)
_PHYSICS = ("grid", "particle", "system", "aggregate", "drive", "equation", "bath", "jump", "loss", "lead", "start")
_KEYS = ("format", "title", "units", "parameters", *_PHYSICS, "observables", *TASKS, "converge", "sweep", "plots")
_VARIABLES = ("x", "p", "t", "w", "H", "v")


class Source:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path, LARGEST_MODEL)
        with blaming_encoding(self.text, str(path)):
            self._data = parse_toml(self.text, str(path))
        if not self._data:
            raise InputError(f"{path} is empty; `liouv init` writes a model to start from")
        nothing = Constants(FileUnits(), {})
        if Section("", self._data, None, nothing).integer("format", FORMAT, least=1) > FORMAT:
            raise InputError(f"{path} has format {self._data['format']}, which needs a newer liouv")
        top = Section("", self._data, _KEYS, nothing)
        self.title = top.typed("title", str, path.stem)
        has_ring = any(grid.raw("kind", None) == "ring" for grid in top.tables("grid", None, []))
        self.units = FileUnits(_read_units(top.table("units", None)) if "units" in top else None, has_ring)
        # The text of each table file that was read, to be stored with the results.
        self.tables: dict[str, str] = {}

    def top(self, parameters: Mapping[str, float] | None = None) -> Section:
        """The whole file, with its parameters worked out in order; `parameters` replaces some of them."""
        fixed = {"pi": math.pi, "kB": self.units.boltzmann} | ({"hbar": self.units.hbar} if self.units.hbar else {})
        top = Section("", self._data, _KEYS, Constants(self.units, fixed))
        given = top.table("parameters", None, {})
        for name, value in given.data.items():
            with given.blaming(name):
                if not name.isidentifier() or name in (*_VARIABLES, "pi", *formula.FUNCTIONS):
                    raise InputError(f"the name must be a word, other than pi, {', '.join(_VARIABLES)} or a function")
                checks.real("it", top.constants.define(formula.identifier(name), value, (parameters or {}).get(name)))
        return top

    def path_of(self, table: str) -> Path:
        """From the model's folder, as written on any system."""
        return self.path.parent / table.replace("\\", "/")

    def table_text(self, name: str) -> str:
        if name not in self.tables:
            self.tables[name] = read_text(self.path_of(name), LARGEST_TABLE)
        return self.tables[name]

    def columns(
        self,
        section: Section,
        key: str,
        kinds: tuple[str, str | None],
        more_keys: tuple[str, ...] = (),
        period: float | None = None,
    ) -> np.ndarray:
        """From key = {table = "file", columns = [1, 2], decimal = ",", units = ["deg", "eV"]}, in the solvers'
        units. The first column may wrap with the `period`.
        """
        spec = section.table(key, ("table", "columns", "decimal", "units", *more_keys))
        name, columns = spec.typed("table", str), spec.typed("columns", list, None)
        with spec.blaming("columns"):
            if columns is not None and len([checks.integer("each", column, 1) for column in columns]) != 2:
                raise InputError("it must be two column numbers, such as [1, 3]")
        decimal = spec.choice("decimal", (".", ",")) if "decimal" in spec else None
        with spec.blaming("units"):
            written = spec.typed("units", list, ["", ""])
            if len(written) != 2 or not all(isinstance(unit, str) for unit in written):
                raise InputError('it must be the units of the two columns, such as ["deg", "hartree"]')
            pairs = zip(map(parse_unit, written), kinds, strict=True)
            sizes = np.array([self.units.bare(1.0, unit, kind) * self.units.factor(kind) for unit, kind in pairs])
        with spec.blaming(), blaming_encoding(text := self.table_text(name), name):
            table = read_columns(text, name, columns, decimal, period and period / sizes[0])
        return table * sizes[:, None]


def without_limits(text: str) -> dict[str, object]:
    """What a model file says, but for the limits of its search, which a run that is resumed may raise."""
    data = parse_toml(text, "the model")
    if isinstance(equation := data.get("equation"), dict):
        data["equation"] = {key: value for key, value in equation.items() if key not in ("max_seconds", "max_unknowns")}
    return data


def _read_units(section: Section) -> Units:
    spelled = {key: SPELLINGS.get(str(value), value) for key, value in section.data.items()}
    section = Section(section.name, spelled, CHOICES, section.constants)
    return Units(**{key: section.choice(key, CHOICES[key]) for key in spelled})
