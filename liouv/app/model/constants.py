"""The constants of a model file's formulas, among them the parameters, which may carry units."""

import ast
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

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
        # The same with every value in Celsius or Fahrenheit a kelvin higher, and the parameters that this moves.
        self._warmer, self._on_a_shifted_scale = Dimensions(units.system) if units.system else None, set[str]()
        # The names that formulas have used, and those that each parameter is made of.
        self._used, self._sources = set[str](), dict[str, set[str]]()
        # The kinds of the keys whose formulas have used each name.
        self._kinds: dict[str, set[str]] = {}
        # The paths of the file's keys that have been read with these constants.
        self.keys_read: set[str] = set()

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
        self._used |= formula.names_in(tree)
        for name in formula.names_in(tree) if kind else ():
            self._kinds.setdefault(name, set()).add(str(kind))
        if not self._dimensions:
            return tree
        rewritten = self._dimensions.rewritten(tree, self, kind)
        if kind in ("temperature", "beta") and formula.names_in(tree) & self._on_a_shifted_scale:
            self._require_one_reading(tree, rewritten, kind)
        return rewritten

    def _require_one_reading(self, tree: ast.expr, rewritten: ast.expr, kind: str) -> None:
        """A temperature means the same in °C as in kelvin only if it moves in step with the zero of the scale."""
        assert self._warmer
        both = np.array([formula.evaluate(t, self) for t in (rewritten, self._warmer.rewritten(tree, self, kind))])
        if not np.isclose(np.diff(1 / (self.units.boltzmann * both) if kind == "beta" else both), 1):
            raise InputError(
                "it adds or scales temperatures in Celsius or Fahrenheit, which could be read two ways; "
                'give a difference in K, such as "10 K"'
            )

    def is_used(self, name: str) -> bool:
        """By any formula that has been read so far, other than those of parameters that are not used themselves."""
        return name in self._used or any(self.is_used(user) for user, names in self._sources.items() if name in names)

    def kinds_of_keys(self, name: str) -> set[str]:
        """Of those in which it stands, or a parameter that is made of it."""
        users = (self.kinds_of_keys(user) for user, names in self._sources.items() if name in names)
        return self._kinds.get(name, set()).union(*users)

    def _quantity(self, value: object, kind: str | None) -> Quantity:
        if not isinstance(value, str):
            return value, None  # type: ignore[return-value]
        if (name := formula.identifier(value.strip())) in self._quantities:
            self._used.add(name)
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
        """A `replacement` is in the parameter's own unit, or without one in the file's."""
        used, self._used = self._used, set()
        (number, unit), own = self._quantity(value, None), self.value(value)
        self._used, self._sources[name] = used, self._used - {name}
        bare = own if replacement is None else self.units.bare(replacement, unit, None) if unit else replacement
        if unit:
            number = number if replacement is None else replacement
            self._quantities[name] = number, unit
        if (unit and unit.offset) or (replacement is None and self._sources[name] & self._on_a_shifted_scale):
            self._on_a_shifted_scale.add(name)
        for dimensions, kelvins in ((self._dimensions, 0), (self._warmer, 1)):
            if dimensions is None:
                continue
            if unit and (any(unit.powers) or unit.kelvins):
                raised = kelvins / unit.size if unit.offset else 0
                dimensions.sized[name] = dimensions.parameter(number.real + raised, unit)
            elif not unit and isinstance(value, str | float):
                dimensions.derive(name, formula.parse(str(value), self), self, replacement)
            dimensions.natural.pop(name, None)
        self._values[name] = bare  # type: ignore[assignment]
        return own

    def has_units(self, name: str) -> bool:
        return bool(self._dimensions and name in self._dimensions.sized)

    def unit_of(self, name: str) -> Unit | None:
        return self._quantities.get(name, (0, None))[1]

    def own_value(self, name: str) -> float:
        """Of a parameter, as a `replacement` would give it."""
        return float(np.real(self._quantities.get(name, (self[name], None))[0]))

    def in_unit(self, value: object, unit: Unit) -> complex:
        """A value without any unit is in this one already."""
        number, own = self._quantity(value, None)
        names = formula.names_in(formula.parse(value, self)) if isinstance(value, str) and not own else set()
        if own == unit or not (own or (self._dimensions and names & self._dimensions.sized.keys())):
            return number
        kind = self.units.kind_of(unit)
        zero, one = (self.units.bare(x, unit, kind) for x in (0.0, 1.0))
        return (self.value(value, kind) - zero) / (one - zero)  # type: ignore[return-value]
