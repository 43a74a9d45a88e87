"""One table of a model file, read so that every complaint names its key."""

import contextlib
import enum
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TypeVar

import numpy as np

from liouv.app.model import formula
from liouv.app.model.constants import Constants
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.units import Unit

T = TypeVar("T")
D = TypeVar("D")
# A range is limited to this many points so that a slip cannot exhaust the memory.
MOST_POINTS = 10**7


class _Required(enum.Enum):
    REQUIRED = enum.auto()


REQUIRED = _Required.REQUIRED


class _KeyedError(InputError):
    """Already names its key."""


class Section:
    """Wherever a number goes, a formula in the `constants` may stand, or a number with its unit.

    A number of a `kind`, such as "rate", is returned in the solvers' units.
    """

    def __init__(self, name: str, data: object, keys: Collection[str] | None, constants: Constants) -> None:
        self.name, self.constants = name, constants
        if not isinstance(data, dict):
            raise _KeyedError(f"{name} must be a table, such as [{name}], but is {reprlib.repr(data)}")
        self.data: dict[str, object] = data
        for key in data:
            if keys is not None and key not in keys:
                raise _KeyedError(f"unknown key {self.path(key)!r}; {formula.nearest(key, keys)}")

    def path(self, key: str) -> str:
        return ".".join(filter(None, (self.name, key)))

    def __contains__(self, key: str) -> bool:
        return key in self.data

    @contextlib.contextmanager
    def blaming(self, key: str = "") -> Iterator[None]:
        try:
            yield
        except _KeyedError:
            raise
        except InputError as error:
            given = f" = {reprlib.repr(self.data[key])}" if key in self.data else ""
            raise _KeyedError(f"{self.path(key)}{given}: {error}") from None

    def _default(self, key: str, default: D | _Required) -> D:
        if isinstance(default, _Required):
            raise _KeyedError(f"{self.path(key)} is missing")
        return default

    def raw(self, key: str, default: object = REQUIRED) -> object:
        self.constants.keys_read.add(self.path(key))
        return self.data[key] if key in self.data else self._default(key, default)

    def unread(self) -> list[str]:
        return [key for key in self.data if self.path(key) not in self.constants.keys_read]

    def table(self, key: str, keys: Collection[str] | None, default: object = REQUIRED) -> "Section":
        return Section(self.path(key), self.raw(key, default), keys, self.constants)

    def tables(self, key: str, keys: Collection[str] | None, default: object = REQUIRED) -> list["Section"]:
        """From [key], or from one or more [[key]]."""
        value = self.raw(key, default)
        if not isinstance(value, list):
            return [self.table(key, keys)]
        return [Section(f"{self.path(key)}[{n}]", item, keys, self.constants) for n, item in enumerate(value, 1)]

    def of_kind(self, keys_by_kind: Mapping[str, Collection[str]], default: str | _Required = REQUIRED) -> str:
        """The value of `kind`, once the other keys are known to go with it."""
        Section(self.name, self.data, {"kind"}.union(*keys_by_kind.values()), self.constants)
        kind = self.choice("kind", keys_by_kind, default)
        for key in self.data.keys() - {"kind", *keys_by_kind[kind]}:
            allowed = ", ".join(keys_by_kind[kind]) or "no other keys"
            raise _KeyedError(f"{self.path(key)} does not go with kind = {kind!r}, which takes {allowed}")
        return kind

    def one_of(self, *keys: str) -> str:
        given = [key for key in keys if key in self.data]
        if len(given) != 1:
            raise _KeyedError(f"{self.name} needs exactly one of {' and '.join(keys)}")
        return given[0]

    def choice(self, key: str, options: Collection[str], default: str | _Required = REQUIRED) -> str:
        value = self.raw(key, default)
        with self.blaming(key):
            if not isinstance(value, str) or value not in options:
                raise InputError(f"not a valid choice; {formula.nearest(str(value), options)}")
        return value

    def typed(self, key: str, kind: type[T], default: D | _Required = REQUIRED) -> T | D:
        if key not in self.data:
            return self._default(key, default)
        with self.blaming(key):
            if not isinstance(value := self.raw(key), kind):
                raise InputError(
                    "it must be " + {"bool": "true or false", "str": "text in quotes", "list": "a list"}[kind.__name__]
                )
        return value

    def checked(
        self, key: str, check: Callable[[str, object], T], default: D | _Required = REQUIRED, kind: str = "number"
    ) -> T | D:
        """As a bare number in the file's units."""
        with self.blaming(key):
            return (
                check("it", self.constants.value(self.raw(key), kind)) if key in self else self._default(key, default)
            )

    def number(
        self,
        key: str,
        kind: str = "number",
        default: D | _Required = REQUIRED,
        check: Callable[[str, object], float] = checks.real,
    ) -> float | D:
        return self.checked(
            key, lambda name, value: check(name, value) * self.constants.units.factor(kind), default, kind
        )

    def positive(self, key: str, kind: str = "number", default: D | _Required = REQUIRED) -> float | D:
        return self.number(key, kind, default, checks.positive)

    def tolerance(self, default: float) -> float:
        return self.number("tol", default=default, check=checks.tolerance)

    def integer(self, key: str, default: D | _Required = REQUIRED, least: int | None = 0, most: int = 10**9) -> int | D:
        def whole(name: str, value: object) -> int:
            return checks.integer(
                name, int(value) if isinstance(value, float) and value.is_integer() else value, least, most
            )

        return self.checked(key, whole, default)

    def complex_numbers(self, key: str, kind: str | None = None) -> np.ndarray:
        """A list of numbers or of formulas such as "1 - 2j"."""
        with self.blaming(key):
            values = checks.array("it", [self.constants.value(item, kind) for item in self.typed(key, list, REQUIRED)])
        return values * self.constants.units.factor(kind)

    def bare_numbers(self, key: str, kind: str | Unit | None, default: object = REQUIRED) -> np.ndarray:
        """A list, or a range {start, stop, count, spacing}, in the file's unit for this kind, or in this unit."""

        def read(item: object) -> complex:
            return self.constants.in_unit(item, kind) if isinstance(kind, Unit) else self.constants.value(item, kind)

        value = self.raw(key, default)
        if isinstance(value, dict):
            span = self.table(key, ("start", "stop", "count", "spacing"))
            count: int = span.integer("count", REQUIRED, 2, MOST_POINTS)
            is_log = span.choice("spacing", ("linear", "log"), "linear") == "log"

            def end(name: str, default: object) -> float:
                with span.blaming(name):
                    return (checks.positive if is_log else checks.real)("it", read(span.raw(name, default)))

            return (np.geomspace if is_log else np.linspace)(
                end("start", REQUIRED if is_log else 0.0), end("stop", REQUIRED), count
            )
        with self.blaming(key):
            if not isinstance(value, list) or (not value and default is REQUIRED):
                raise InputError("it must be a list such as [0, 1, 5], or a range such as {stop = 5, count = 51}")
            return np.array([checks.real("each entry", read(item)) for item in value])

    def numbers(self, key: str, kind: str, default: object = REQUIRED) -> np.ndarray:
        return self.bare_numbers(key, kind, default) * self.constants.units.factor(kind)

    def times(self, key: str) -> np.ndarray:
        with self.blaming(key):
            return checks.times("it", self.numbers(key, "time"))

    def function(self, key: str, variable: str, kind: str | None = None) -> Callable[[formula.Numbers], np.ndarray]:
        with self.blaming(key):
            tree = self.constants.parsed(str(self.raw(key)), kind, [variable])
        constants = dict(self.constants)

        def call(value: formula.Numbers) -> np.ndarray:
            with self.blaming(key):
                return formula.evaluate(tree, {**constants, variable: value})

        return call

    def drive(self, key: str, kind: str | None) -> Callable[[float], complex]:
        function = self.function(key, "t", kind)
        return lambda time: function(time).item()
