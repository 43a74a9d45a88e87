"""What every answer tells of its error, and of the settings that were chosen for it."""

import math
from dataclasses import dataclass, field
from typing import Self, SupportsIndex

import numpy as np

from liouv.accuracy.question import Choice, Part
from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.space.base import Space
from liouv.states.kept import restricted


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Chosen:
    """With `accuracy`: the `settings` that were chosen, and the `generator` that has them, for further work."""

    settings: Settings = field(default_factory=dict)
    generator: Generator | None = None


def observed_part(values: np.ndarray, observable: DrivenOperator, frame: Space, noise: float) -> Part:
    """`noise` is the solver's relative error of the state."""
    size = max(restricted(part, frame).bound for part in observable.parts)
    return Part(np.asarray(values), noise * size, size=size)


class _WithError:
    error = math.nan
    settings: Settings
    generator: Generator | None = None

    def _attached(self, choice: Choice) -> Self:
        self.error, self.settings, self.generator = choice.error(), choice.settings, choice.generator
        return self

    def _travelling(self) -> Choice:
        """A number must reach another process even if a drive cannot, so a driven generator stays behind."""
        is_left_behind = self.generator is None or self.generator.is_driven
        return Choice([self.error], self.settings, None if is_left_behind else self.generator)


class Value(_WithError, float):
    """A float with its `error`, `settings` and `generator`. Arithmetic on it gives a plain float."""

    @staticmethod
    def of(number: float, choice: Choice) -> "Value":
        return Value(number)._attached(choice)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[object, ...]:
        return Value.of, (float(self), self._travelling())


class Values(_WithError, np.ndarray):
    """An array with its `error`, the largest over its entries, and its `settings` and `generator`.

    A copy or a slice keeps them. Arithmetic gives a plain array, and in place it makes the error NaN.
    """

    @staticmethod
    def of(numbers: np.ndarray, choice: Choice) -> "Values":
        return numbers.view(Values)._attached(choice)

    def __array_finalize__(self, source: object) -> None:
        self.error, self.generator = getattr(source, "error", math.nan), getattr(source, "generator", None)
        self.settings = getattr(source, "settings", {})

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        targets = options.get("out")
        if not isinstance(targets, tuple):
            return getattr(ufunc, method)(*map(_plain, inputs), **options)
        getattr(ufunc, method)(*map(_plain, inputs), **options | {"out": tuple(map(_plain, targets))})
        for target in (target for target in targets if isinstance(target, Values)):
            target.error = math.nan
        return targets[0] if len(targets) == 1 else targets

    def __array_function__(self, function: object, types: object, args: tuple, options: dict) -> object:  # type: ignore[override]
        return _plain(super().__array_function__(function, types, args, options))  # type: ignore[arg-type]

    def dot(self, other: np.ndarray, out: None = None) -> np.ndarray:  # type: ignore[override]
        return np.asarray(self).dot(other, out)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[object, ...]:
        return Values.of, (np.asarray(self), self._travelling())


def _plain(value: object) -> object:
    return np.asarray(value) if isinstance(value, Values) else value
