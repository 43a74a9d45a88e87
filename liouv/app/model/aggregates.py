"""The [aggregate] table: the energies, couplings, dipoles and positions of sites, and a draw of their disorder."""

from typing import NamedTuple

import numpy as np

from liouv.app.model.columns import read_rows
from liouv.app.model.section import Section
from liouv.app.model.source import Source
from liouv.app.model.text import blaming_encoding
from liouv.questions.aggregates import Aggregate
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.units import parse_unit

KEYS = ("couplings", "energies", "dipoles", "positions", "excitations", "disorder", "seed", "hbar")
# Two couplings that were rounded apart differ by less than this share of the largest.
_ROUNDED = 1e-6


class _Rows(NamedTuple):
    """One for each site. Each has its place in a file, or in the model, as a message names it."""

    values: np.ndarray
    places: list[str]


def _read(section: Section, source: Source, key: str, width: int | None, kind: str | None) -> _Rows:
    """A `width` of None is that of a square matrix."""
    units = source.units
    if not isinstance(section.raw(key), dict):
        with section.blaming(key):
            rows = [row if isinstance(row, list) else [row] for row in section.typed(key, list)]
            if not rows or any(len(row) != (width or len(rows)) for row in rows):
                raise InputError(f"it must have {width or len(rows) or 'some'} numbers for each site")
            values = checks.array("it", [[section.constants.value(each, kind) for each in row] for row in rows])
        places = [f"{section.path(key)}, row {number}" for number in range(1, len(rows) + 1)]
        return _Rows(np.real_if_close(values) * units.factor(kind), places)
    spec = section.table(key, ("table", "columns", "decimal", *["units"] * bool(kind)))
    name, columns = spec.typed("table", str), spec.typed("columns", list, None)
    with spec.blaming("columns"):
        if columns is not None and len([checks.integer("each", n, 1) for n in columns]) != (width or len(columns)):
            raise InputError(f"it must have {width} column numbers")
    with spec.blaming("units"):
        # Other tables list a unit for each column.
        unit = given[0] if isinstance(given := spec.raw("units", ""), list) and len(given) == 1 else given
        if not isinstance(unit, str):
            raise InputError('it must be one unit for the whole table, such as "eV"')
        size = units.bare(1.0, parse_unit(unit), kind) * units.factor(kind)
    decimal = spec.choice("decimal", (".", ",")) if "decimal" in spec else None
    with spec.blaming(), blaming_encoding(text := source.table_text(name), name):
        values, lines = read_rows(text, name, width, columns, decimal)
    return _Rows(values * size, [f"{name}, line {line}" for line in lines])


def _require_symmetric(couplings: _Rows) -> None:
    matrix = couplings.values
    if (skew := np.abs(matrix - matrix.conj().T) > _ROUNDED * np.abs(matrix - np.diag(matrix.diagonal())).max()).any():
        row, column = np.argwhere(skew)[0]
        raise InputError(
            f"{couplings.places[row]}: the couplings must be symmetric, but that of the sites {row + 1} and "
            f"{column + 1} is {matrix[row, column]:g} here, and {matrix[column, row]:g} in {couplings.places[column]}"
        )


def read_aggregate(section: Section, source: Source, hbar: float) -> Aggregate:
    _require_symmetric(couplings := _read(section, source, "couplings", None, "energy"))
    shapes = {"energies": (1, "energy"), "dipoles": (3, None), "positions": (3, "length")}
    tables = {key: _read(section, source, key, *shape) for key, shape in shapes.items() if key in section}
    H, count = (couplings.values + couplings.values.conj().T) / 2, len(couplings.values)
    for key, rows in tables.items():
        if len(rows.values) != count:
            raise InputError(
                f"{rows.places[min(count, len(rows.places) - 1)]}: there are {key} for {len(rows.values)} sites, but "
                f"couplings for {count}, which end in {couplings.places[-1]}"
            )
    if "energies" in tables and H.diagonal().any():
        place = couplings.places[np.flatnonzero(H.diagonal())[0]]
        raise InputError(f"{place}: the diagonal has an energy, and so has {section.path('energies')}; remove one")
    H = H + np.diag(tables["energies"].values[:, 0]) if "energies" in tables else H
    if "disorder" in section:
        spread = section.number("disorder", "energy", check=checks.non_negative)
        H = H + np.diag(spread * np.random.default_rng(section.integer("seed", 0)).standard_normal(count))
    dipoles, positions = (tables[key].values if key in tables else None for key in ("dipoles", "positions"))
    with section.blaming():
        return Aggregate(H, dipoles, positions, section.integer("excitations", 1, 1, 2), hbar=hbar)
