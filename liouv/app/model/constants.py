"""The constants of a model file's formulas, among them the parameters, which may carry units."""

from collections.abc import Iterator, Mapping

from liouv.app.model import formula
from liouv.app.model.units import FileUnits, split_quantity
from liouv.support.errors import InputError
from liouv.units import Unit

Quantity = tuple[complex, Unit | None]


class Constants(Mapping[str, float]):
    """As bare numbers in the file's units. A wave number is an energy, except in the formula of a frequency."""

    def __init__(self, units: FileUnits, values: dict[str, float]) -> None:
        self.units, self._values, self._as_frequencies = units, dict(values), dict(values)
        self._quantities: dict[str, Quantity] = {}

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def setdefault(self, name: str, value: float) -> None:
        self._values.setdefault(name, value)
        self._as_frequencies.setdefault(name, value)

    def _quantity(self, value: object, kind: str | None) -> Quantity:
        if not isinstance(value, str):
            return value, None  # type: ignore[return-value]
        known = self._as_frequencies if kind == "frequency" else self._values
        if (name := formula.identifier(value.strip())) in self._quantities:
            return self._quantities[name]
        try:
            return formula.evaluate(formula.parse(value, known), known).item(), None
        except InputError as error:
            try:
                parts = split_quantity(value)
            except InputError as other:
                raise InputError(f"{error}; and as a number with a unit, {other}") from None
            if parts is None:
                raise
        if formula.identifier(parts[0]) in self._quantities:
            raise InputError(f"{parts[0]} has a unit already")
        return formula.evaluate(formula.parse(parts[0], known), known).item(), parts[1]

    def value(self, value: object, kind: str | None = None) -> complex:
        """Of a number, a formula, or a number with its unit."""
        number, unit = self._quantity(value, kind)
        if kind and isinstance(value, str) and formula.identifier(value.strip()) in self:
            self.units.uses[formula.identifier(value.strip())] = kind
        return number if unit is None else self.units.bare(number, unit, kind)  # type: ignore[arg-type, return-value]

    def define(self, name: str, value: object, replacement: float | None) -> complex:
        """A `replacement` is a bare number in the file's units."""
        number, unit = self._quantity(value, None)
        own = self.value(value)
        is_frequency = unit and (unit.is_wave_number or unit.powers == (0, 0, -1))
        as_frequency = (
            self.value(value, "frequency") if is_frequency else own if unit else self._quantity(value, "frequency")[0]
        )
        if unit and replacement is not None:
            zero, one = (self.units.bare(x, unit, None) for x in (0.0, 1.0))
            number = (replacement - zero) / (one - zero)  # type: ignore[assignment]
            as_frequency = self.units.bare(number, unit, "frequency") if is_frequency else replacement  # type: ignore[arg-type, assignment]
        elif replacement is not None:
            as_frequency = replacement
        self._values[name], self._as_frequencies[name] = own if replacement is None else replacement, as_frequency  # type: ignore[assignment]
        if unit:
            self._quantities[name] = number, unit
        return own

    def unit_of(self, name: str) -> Unit | None:
        return self._quantities.get(name, (0, None))[1]
