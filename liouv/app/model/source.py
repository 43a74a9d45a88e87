"""A model file, and the table files that it names."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from liouv import checks
from liouv.app.model import formula
from liouv.app.model.columns import read_columns
from liouv.app.model.section import Section
from liouv.app.model.text import LARGEST_MODEL, LARGEST_TABLE, parse_toml, read_text
from liouv.app.model.units import Units, read_units
from liouv.errors import InputError

FORMAT = 1
TASKS = ("evolve", "steady", "spectrum", "cycle", "correlation", "power_spectrum", "absorption", "heat")
_SECTIONS = (
    "format",
    "title",
    "units",
    "parameters",
    "grid",
    "particle",
    "drive",
    "equation",
    "bath",
    "start",
)
_KEYS = (*_SECTIONS, "observables", *TASKS, "converge", "sweep", "plots")
_VARIABLES = ("x", "p", "t", "w", "H", "v")


class Source:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path, LARGEST_MODEL)
        self._data = parse_toml(self.text, str(path))
        if not self._data:
            raise InputError(f"{path} is empty; `liouv init` writes a model to start from")
        if Section("", self._data, None, {}).integer("format", FORMAT, least=1) > FORMAT:
            raise InputError(f"{path} has format {self._data['format']}, which needs a newer liouv")
        top = Section("", self._data, _KEYS, {})
        self.title = top.typed("title", str, path.stem)
        self.units = read_units(top.table("units", None)) if "units" in top else Units()
        # The text of each table file that was read, to be stored with the results.
        self.tables: dict[str, str] = {}

    def top(self, parameters: Mapping[str, float] | None = None) -> Section:
        """The whole file, with its parameters worked out in order; `parameters` replaces some of them."""
        constants = {"pi": math.pi, "kB": self.units.boltzmann}
        if self.units.hbar:
            constants["hbar"] = self.units.hbar
        top = Section("", self._data, _KEYS, constants)
        given = top.table("parameters", None, {})
        for name in given.data:
            with given.blaming(name):
                if not name.isidentifier() or name in (*_VARIABLES, "pi", *formula.FUNCTIONS):
                    raise InputError(f"the name must be a word, other than pi, {', '.join(_VARIABLES)} or a function")
            constants[formula.identifier(name)] = (parameters or {}).get(name, given.number(name))
        return top

    def columns(self, section: Section, key: str) -> np.ndarray:
        """From key = {table = "file", columns = [1, 2], decimal = ","}."""
        spec = section.table(key, ("table", "columns", "decimal"))
        name, columns = spec.typed("table", str), spec.typed("columns", list, None)
        with spec.blaming("columns"):
            if columns is not None and len([checks.integer("each", column, 1) for column in columns]) != 2:
                raise InputError("it must be two column numbers, such as [1, 3]")
        decimal = spec.choice("decimal", (".", ",")) if "decimal" in spec else None
        with spec.blaming():
            if name not in self.tables:
                self.tables[name] = read_text(self.path.parent / name.replace("\\", "/"), LARGEST_TABLE)
            return read_columns(self.tables[name], name, columns, decimal)
