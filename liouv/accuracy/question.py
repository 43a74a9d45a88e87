"""What a verb asks of an equation, and the parts of its answer that must hold still."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from liouv.accuracy.calibration import ROUND_OFF
from liouv.accuracy.route import Prepared, Route
from liouv.accuracy.trial import Trial
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.states.state import State, trace_distance

# What one solve gives, and what the user gets.
Raw = TypeVar("Raw")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Part:
    """Numbers, or states, that share one error: the largest among them, for states as a trace distance."""

    value: np.ndarray | list[State]
    # The absolute error that the solver has left.
    noise: float = 0.0
    # An absolute error that neither a setting nor the solver can lower.
    doubt: float = 0.0
    # How large the value would be if nothing in it cancelled, which sets its round-off.
    size: float = 0.0
    # What the accuracy is relative to, where that is not the largest value.
    relative_to: float | None = None
    # Otherwise its error is measured, but does not steer the search.
    is_followed: bool = True
    # Its `doubt` is its whole error, since the true value is known.
    is_exact: bool = False
    # Its numbers are a set, each of which is compared with the nearest of the other's.
    is_unordered: bool = False
    # The unit in which the user reads it, and has given `atol`.
    unit: float = 1.0
    # The scale to which the gauges refer, if larger: as of the answer that a user's function has picked it from.
    picked_from: float = 0.0
    # Otherwise a user's function has made it, and nothing says how it depends on what the gauges refer to.
    is_gauged: bool = True

    @property
    def scale(self) -> float:
        if isinstance(self.value, list):
            return max(self.value[-1].trace(), 1.0)
        return float(np.abs(self.value).max(initial=0)) if self.relative_to is None else self.relative_to

    @property
    def shown(self) -> np.ndarray | float:
        """For the table of steps."""
        if isinstance(self.value, list):
            return self.value[-1].purity()
        is_real = np.abs(self.value.imag).max(initial=0) <= ROUND_OFF * max(self.scale, self.size)
        return ((self.value.real if is_real else self.value) / self.unit)[()]

    def known_to_vanish(self) -> "Part":
        """All that is left of it is error."""
        return Part(self.value, doubt=self.scale, size=self.size, is_followed=False, is_exact=True)

    def distance(self, other: "Part") -> float:
        if isinstance(self.value, list):
            return max(map(_state_distance, self.value, other.value))
        values = np.asarray(other.value)
        if self.is_unordered:
            return float(np.abs(self.value[:, None] - values).min(axis=1).max())
        return float(np.abs(self.value - values).max(initial=0)) if self.value.shape == values.shape else self.scale


def _state_distance(first: State, second: State) -> float:
    """Between two meshes only the eigenvalues can be compared, which gives the least that it can be."""
    if first.space.matches(second.space):
        return trace_distance(first, second)
    fewer, more = sorted((np.linalg.eigvalsh(state.core()) for state in (first, second)), key=len)
    return float(np.abs(np.sort(np.append(fewer, np.zeros(len(more) - len(fewer)))) - more).sum() / 2)


def distances(first: Sequence[Part], second: Sequence[Part]) -> np.ndarray:
    return np.array(list(map(Part.distance, first, second)))


@dataclass(frozen=True, eq=False)
class Choice:
    """What a search chose, with the absolute error of each part. Without `accuracy` it is empty."""

    errors: Sequence[float] = ()
    settings: Settings = field(default_factory=dict)
    generator: Generator | None = None
    # Only of a question that ends in a state to go on from.
    route: Route | None = None

    def error(self, part: int = 0) -> float:
        return float(self.errors[part]) if self.errors else math.nan


class Question(ABC, Generic[Raw, Answer]):
    """All of a calculation but its equation. Its arguments are checked, and are on the user's space."""

    # Whether its parts know what the solver has left in them. Otherwise a search measures that.
    knows_its_noise = True
    backend: str

    def takes_elements(self, L: Generator) -> bool:
        """Whether it can be solved on single elements of the auxiliaries."""
        return False

    @abstractmethod
    def needs(self) -> Needs: ...

    @abstractmethod
    def solve(self, L: Generator, trial: Trial) -> Raw:
        """On an equation whose settings are fixed."""

    @abstractmethod
    def parts(self, raw: Raw) -> list[Part]: ...

    @abstractmethod
    def report(self, raw: Raw, choice: Choice) -> Answer: ...

    def finish(self, L: Generator, raw: Raw, trial: Trial) -> Raw:
        """Make up for what `solve` skips while its trial is not final."""
        return raw

    def end_of(self, raw: Raw) -> Prepared | None:
        """The state from which a later question may go on."""
        return None

    def earlier_route(self) -> Route | None:
        """Of the search that this question goes on from."""
        return None

    def solved_once(self, L: Generator, trial: Trial) -> Raw:
        """For a question whose answer several others of the same trial start from."""
        if (self, L) not in trial.solved:
            trial.solved[self, L] = self.solve(L, trial)
        return trial.solved[self, L]  # type: ignore[return-value]
