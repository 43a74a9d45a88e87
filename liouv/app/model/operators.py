"""The operators of a model file: formulas in the coordinates, tables, and matrices of those over the levels."""

import ast
import functools
from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse

from liouv.app.model import formula, scans
from liouv.app.model.axes import Axis
from liouv.app.model.dimensions import AMPLITUDE
from liouv.app.model.section import Section
from liouv.app.model.source import Source
from liouv.app.model.units import has_unit
from liouv.drives.driven import Parts, as_driven
from liouv.operators import hamiltonians
from liouv.operators.operator import MatrixOperator, Operator, identity
from liouv.space.levels import Levels, product_of
from liouv.states.tensor import adiabatic_projectors, embedded
from liouv.support.errors import InputError
from liouv.support.memory import require_memory

# A power of a mixed operator is multiplied out, so a slip must not ask for a huge one.
_HIGHEST_POWER = 16
# H and the velocities, which are built only if they are named.
Named = Mapping[str, Callable[[], Parts]]
# Even the smallest model on a space needs a few sparse operators.
_BYTES_A_STATE = 400


class Operators:
    """The levels, if there are any, are the first factor of the space. Any formula may name those `on_levels`."""

    def __init__(
        self, source: Source, levels: Levels | None, axes: list[Axis], on_levels: Mapping[str, Operator]
    ) -> None:
        self._source, self.levels, self._axes = source, levels, axes
        self.space = product_of([*([levels] if levels else []), *(axis.grid for axis in axes)])
        require_memory(_BYTES_A_STATE * self.space.size, f"a model on {self.space}", "lower N")
        self._always: Named = {name: functools.partial(self._whole, A) for name, A in on_levels.items()}

    def _whole(self, on_levels: Operator) -> Parts:
        return [embedded(on_levels, self.space, 0)]

    def on_axis(self, axis: Axis, operator: Operator) -> Operator:
        return embedded(operator, self.space, self._axes.index(axis) + bool(self.levels))

    def parts_on_axis(self, axis: Axis, parts: Parts) -> Parts:
        return [self.on_axis(axis, p) if isinstance(p, Operator) else (self.on_axis(axis, p[0]), p[1]) for p in parts]

    def _between(self, row: int, column: int) -> Operator:
        assert self.levels
        elements = sparse.csr_array(([1 + 0j], ([row], [column])), shape=(self.levels.size,) * 2)
        return embedded(MatrixOperator(self.levels, elements), self.space, 0)

    def read(
        self, section: Section, key: str, kind: str | None = None, named: Named | None = None, axis: Axis | None = None
    ) -> Operator:
        """A table is one of `axis`, or else of the first coordinate."""
        value = section.raw(key)
        with section.blaming(key):
            if isinstance(value, list):
                return self._matrix(section, value, kind, named or {})
            if isinstance(value, dict) and value.keys() & {"level", "adiabatic"}:
                return self._projector(section.table(key, ("level", "adiabatic")), named or {})
            if not isinstance(value, dict):
                return self._formula(section, value, kind, named or {})
            if not self._axes:
                raise InputError("a table needs a [grid]")
            axis = axis or self._axes[0]
            period = axis.grid.size * axis.grid.dx if axis.grid.kind == "ring" else None
            points, values = self._source.columns(
                section, key, ("length", None if kind == AMPLITUDE else kind), ("repeat",), period
            )
            repeat = section.table(key, None).integer("repeat", 1, 1, 1000)
            # A scan in hartree can lie a million wave numbers below zero, which would cost the solvers their digits.
            values = values - values.min() if kind == "energy" and "units" in value else values
            scan = scans.on_mesh(axis.grid, points, values, repeat, f"the table of {section.path(key)}")
            return self.on_axis(axis, hamiltonians.potential(axis.grid, scan))

    def read_each(
        self, section: Section, key: str, kind: str | None = None, named: Named | None = None
    ) -> list[Operator]:
        """One operator or a list of them, which a matrix is not."""
        value = section.raw(key)
        is_matrix = isinstance(value, list) and all(
            isinstance(row, list) and not any(isinstance(entry, list) for entry in row) for row in value
        )
        entries = value if isinstance(value, list) and not is_matrix else [value]
        return [
            self.read(Section(section.name, {key: entry}, None, section.constants), key, kind, named)
            for entry in entries
        ]

    def _matrix(self, section: Section, rows: list[object], kind: str | None, named: Named) -> Operator:
        size = self.levels.size if self.levels else 0
        if not size:
            raise InputError("a matrix needs levels; give their H under [system]")
        if len(rows) != size or not all(isinstance(row, list) and len(row) == size for row in rows):
            raise InputError(f"it must be a matrix of {size} rows with {size} entries each")
        entries = [(m, n, entry) for m, row in enumerate(rows) for n, entry in enumerate(row) if entry != 0]  # type: ignore[arg-type, var-annotated]
        parts = (self._between(m, n) @ self._formula(section, entry, kind, named) for m, n, entry in entries)
        return sum(parts, 0 * identity(self.space))

    def _projector(self, spec: Section, named: Named) -> Operator:
        if not self.levels:
            raise InputError("it needs levels; give their H under [system]")
        number = spec.integer(which := spec.one_of("level", "adiabatic"), 0, 0, self.levels.size - 1)
        if which == "level":
            return self._between(number, number)
        if "H" not in named:
            raise InputError("an adiabatic surface can only be measured")
        return adiabatic_projectors(as_driven("H", named["H"]()).at_rest())[number]

    def _formula(self, section: Section, value: object, kind: str | None, named: Named) -> Operator:
        constants, variables = section.constants, [name for axis in self._axes for name in (axis.name, axis.momentum)]
        factor, named = constants.units.factor(kind), {**self._always, **named}
        try:
            tree = formula.parse(str(value), [*constants, *variables, *named])
        except InputError:
            if not (isinstance(value, str) and has_unit(value)):
                raise
            return identity(self.space) * (constants.value(value, kind) * factor)
        if isinstance(tree, ast.Name) and tree.id in constants:
            return identity(self.space) * (constants.value(value, kind) * factor)
        tree = constants.parsed(str(value), kind, [*variables, *named])
        return identity(self.space) * self._evaluated(tree, constants, named) * factor

    def _evaluated(self, node: ast.AST, constants: Mapping[str, float], named: Named) -> Operator | complex:
        used = formula.names_in(node) - set(constants)
        if not used:
            return formula.evaluate(node, constants).item()
        for axis in self._axes:
            if used == {axis.name}:
                values = formula.evaluate(node, {**constants, axis.name: axis.grid.x})
                return self.on_axis(axis, hamiltonians.function_of_position(axis.grid, values))
            if used == {axis.momentum}:
                values = formula.evaluate(node, {**constants, axis.momentum: axis.grid.p})
                return self.on_axis(axis, hamiltonians.function_of_momentum(axis.grid, values))
        if used <= {axis.name for axis in self._axes}:
            points = dict(zip((a.name for a in self._axes), np.ix_(*(a.grid.x for a in self._axes)), strict=True))
            values = np.broadcast_to(formula.evaluate(node, {**constants, **points}), self.space.dims)
            return MatrixOperator(self.space, sparse.diags_array(values.ravel() + 0j, format="csr"))
        if isinstance(node, ast.Name):
            whole = as_driven(node.id, named[node.id]())
            if whole.drives:
                raise InputError(f"{node.id} depends on time, so it can only be an observable on its own")
            return whole.parts[0]
        if not isinstance(node, ast.BinOp | ast.UnaryOp):
            raise InputError("a function can take x alone or p alone")
        parts = [self._evaluated(operand, constants, named) for operand in formula.operands(node)]
        if isinstance(node.op, ast.Div) and (isinstance(parts[1], Operator) or not parts[1]):
            raise InputError("a mixed operator can only be divided by a number other than 0")
        if isinstance(node.op, ast.Pow):
            if isinstance(parts[1], Operator) or parts[1] not in range(_HIGHEST_POWER + 1):
                raise InputError(f"the power of a mixed operator must be a whole number up to {_HIGHEST_POWER}")
            parts[1] = int(parts[1].real)
        return formula.ARITHMETIC[type(node.op)](*parts)  # type: ignore[return-value]
