"""One table of a model file, read so that every complaint names its key."""

import contextlib
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from liouv import checks
from liouv.app.model import formula
from liouv.errors import InputError

REQUIRED: Any = object()
MOST_POINTS = 10**7


class _KeyedError(InputError):
    """Already names its key."""


class Section:
    """Wherever a number goes, a formula in the `constants` may stand."""

    def __init__(self, name: str, data: Any, keys: Collection[str] | None, constants: Mapping[str, float]) -> None:
        self.name, self.constants = name, constants
        if not isinstance(data, dict):
            raise _KeyedError(f"{name} must be a table, such as [{name}], but is {reprlib.repr(data)}")
        self.data: dict[str, Any] = data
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

    def raw(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self.data and default is REQUIRED:
            raise _KeyedError(f"{self.path(key)} is missing")
        return self.data.get(key, default)

    def table(self, key: str, keys: Collection[str] | None, default: Any = REQUIRED) -> "Section":
        return Section(self.path(key), self.raw(key, default), keys, self.constants)

    def tables(self, key: str, keys: Collection[str] | None, default: Any = REQUIRED) -> list["Section"]:
        """From [key], or from one or more [[key]]."""
        value = self.raw(key, default)
        if not isinstance(value, list):
            return [self.table(key, keys)]
        return [Section(f"{key}[{n}]", item, keys, self.constants) for n, item in enumerate(value, 1)]

    def of_kind(self, keys_by_kind: Mapping[str, Collection[str]], default: Any = REQUIRED) -> str:
        """The value of `kind`, once the other keys are known to go with it."""
        Section(self.name, self.data, {"kind"}.union(*keys_by_kind.values()), {})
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

    def choice(self, key: str, options: Collection[str], default: Any = REQUIRED) -> str:
        value = self.raw(key, default)
        with self.blaming(key):
            if not isinstance(value, str) or value not in options:
                raise InputError(f"not a valid choice; {formula.nearest(str(value), options)}")
        return value

    def typed(self, key: str, kind: type, default: Any = REQUIRED) -> Any:
        value = self.raw(key, default)
        with self.blaming(key):
            if key in self.data and not isinstance(value, kind):
                raise InputError("it must be " + {bool: "true or false", str: "text in quotes", list: "a list"}[kind])
        return value

    def _evaluated(self, value: Any) -> Any:
        if isinstance(value, str):
            return formula.evaluate(formula.parse(value, self.constants), self.constants).item()
        return value

    def number(self, key: str, default: Any = REQUIRED, check: Callable[[str, Any], Any] = checks.real) -> Any:
        with self.blaming(key):
            return check("it", self._evaluated(self.data[key])) if key in self.data else self.raw(key, default)

    def positive(self, key: str, default: Any = REQUIRED) -> Any:
        return self.number(key, default, checks.positive)

    def integer(self, key: str, default: Any = REQUIRED, least: int | None = 0, most: int = 10**9) -> Any:
        def whole(name: str, value: Any) -> int:
            is_whole = isinstance(value, float) and value.is_integer()
            return checks.integer(name, int(value) if is_whole else value, least, most)

        return self.number(key, default, whole)

    def complex_numbers(self, key: str) -> np.ndarray:
        """A list of numbers or of formulas such as "1 - 2j"."""
        with self.blaming(key):
            return checks.array("it", [self._evaluated(item) for item in self.typed(key, list)])

    def numbers(self, key: str, default: Any = REQUIRED) -> np.ndarray:
        """A list, or a range {start, stop, count, spacing}."""
        value = self.raw(key, default)
        if isinstance(value, dict):
            span = self.table(key, ("start", "stop", "count", "spacing"))
            count = span.integer("count", least=2, most=MOST_POINTS)
            if span.choice("spacing", ("linear", "log"), "linear") == "log":
                return np.geomspace(span.positive("start"), span.positive("stop"), count)
            return np.linspace(span.number("start", 0.0), span.number("stop"), count)
        with self.blaming(key):
            if not isinstance(value, list) or (not value and default is REQUIRED):
                raise InputError("it must be a list such as [0, 1, 5], or a range such as {stop = 5, count = 51}")
            return np.array([checks.real("each entry", self._evaluated(item)) for item in value])

    def times(self, key: str) -> np.ndarray:
        with self.blaming(key):
            return checks.increasing("it", self.numbers(key))

    def function(self, key: str, variable: str) -> Callable[[Any], Any]:
        with self.blaming(key):
            tree = formula.parse(str(self.raw(key)), [*self.constants, variable])

        def call(value: Any) -> Any:
            with self.blaming(key):
                return formula.evaluate(tree, {**self.constants, variable: value})

        return call
