"""The constants of a model file's formulas, among them the parameters, which may carry units."""

import ast
import dataclasses
from collections.abc import Iterable, Iterator, Mapping

from liouv.app.model import formula
from liouv.app.model.dimensions import AMPLITUDE, Dimensions
from liouv.app.model.units import FileUnits, split_quantity
from liouv.support.errors import InputError
from liouv.units import Unit

Quantity = tuple[complex, Unit | None]


class Constants(Mapping[str, float]):
    """As bare numbers in the file's units. A formula must be `parsed` here, so that their own units count."""

    def __init__(self, units: FileUnits, values: dict[str, float]) -> None:
        self.units, self._values = units, dict(values)
        self._dimensions = Dimensions(units.system) if units.system else None
        self._quantities: dict[str, Quantity] = {}

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def setdefault(self, name: str, value: float) -> None:
        self._values.setdefault(name, value)

    def declare_pure(self, variables: Iterable[str]) -> None:
        if self._dimensions:
            self._dimensions.pure.update(variables)

    def parsed(self, text: str, kind: str | None, variables: Iterable[str] = ()) -> ast.expr:
        """A formula that gives a bare number of this kind."""
        tree = formula.parse(text, [*self, *variables])
        return self._dimensions.rewritten(tree, self, kind) if self._dimensions else tree

    def _quantity(self, value: object, kind: str | None) -> Quantity:
        if not isinstance(value, str):
            return value, None  # type: ignore[return-value]
        if (name := formula.identifier(value.strip())) in self._quantities:
            return self._quantities[name]
        try:
            formula.parse(value, self)
        except InputError as error:
            try:
                parts = split_quantity(value)
            except InputError as other:
                raise InputError(f"{error}; and as a number with a unit, {other}") from None
            if parts is None:
                raise
        else:
            return formula.evaluate(self.parsed(value, kind), self).item(), None
        if formula.identifier(parts[0]) in self._quantities:
            raise InputError(f"{parts[0]} has a unit already")
        return formula.evaluate(self.parsed(parts[0], "number"), self).item(), parts[1]

    def value(self, value: object, kind: str | None = None) -> complex:
        """Of a number, a formula, or a number with its unit."""
        number, unit = self._quantity(value, kind)
        if (
            kind not in (None, AMPLITUDE)
            and kind
            and isinstance(value, str)
            and formula.identifier(value.strip()) in self
        ):
            self.units.uses[formula.identifier(value.strip())] = kind
        if kind == AMPLITUDE:
            is_frequency = unit and self.units.system and self.units.system.kind_of(unit) == "frequency"
            kind = "energy" if is_frequency else None
        return number if unit is None else self.units.bare(number, unit, kind)  # type: ignore[arg-type, return-value]

    def define(self, name: str, value: object, replacement: float | None) -> complex:
        """A `replacement` is a bare number in the file's units."""
        (number, unit), own, dimensions = self._quantity(value, None), self.value(value), self._dimensions
        is_formula = not unit and isinstance(value, str)
        if unit and replacement is not None:
            zero, one = (self.units.bare(x, unit, None) for x in (0.0, 1.0))
            number = (replacement - zero) / (one - zero)  # type: ignore[assignment]
        if unit:
            self._quantities[name] = number, unit
        if dimensions and unit and (any(unit.powers) or unit.kelvins):
            dimensions.sized[name] = dimensions.parameter(number.real, unit)
        elif dimensions and is_formula and (part := dimensions.derived(formula.parse(str(value), self), self)):
            if replacement is not None:
                part = dataclasses.replace(part, node=ast.Constant(replacement * dimensions.bare_unit(part)))
            dimensions.sized[name] = part
        if dimensions:
            dimensions.natural.pop(name, None)
        self._values[name] = own if replacement is None else replacement  # type: ignore[assignment]
        return own

    def unit_of(self, name: str) -> Unit | None:
        return self._quantities.get(name, (0, None))[1]
