"""The way that a search has taken, which one for the next stretch of the same evolution takes again.

On each generator of that way the state is known with its auxiliaries, so no earlier stretch need be solved again.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from liouv.choices.plan import Plan
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.states.state import State


class Prepared(NamedTuple):
    """`noise` is the relative error that the solver has left in the state."""

    state: State
    noise: float = 0.0


class Move(NamedTuple):
    """From the `base`, which is None at first, these settings have led to this generator."""

    base: Generator | None
    asked: Settings
    used: Settings
    generator: Generator


@dataclass(frozen=True, eq=False)
class Route:
    """Of the equation `L`. Its expansions hold up to the `horizon`, and `ends` has the last state of each trial."""

    L: Generator
    plan: Plan
    horizon: float
    moves: list[Move] = field(default_factory=list)
    ends: dict[Generator, Prepared] = field(default_factory=dict)

    def move(self, base: Generator | None, asked: Settings) -> Move | None:
        return next((move for move in self.moves if move.base is base and move.asked == asked), None)

    def next_count(self, base: Generator) -> int | None:
        """Of the auxiliaries or the resolution, if that was raised from there."""
        counts = (move.asked.get(self.plan.cut, 0) for move in self.moves if move.base is base)
        own = base.elements.resolution if base.elements else base.auxiliaries
        return next((count for count in counts if count > own), None)
