"""What an equation with `accuracy` is to reach."""

from dataclasses import dataclass
from typing import Protocol

Settings = dict[str, int]
# Long enough for the hardest model of the manual, and short enough to wait for.
MOST_SECONDS = 300.0


@dataclass(frozen=True)
class Goal:
    """`given` are the settings that stay as they are."""

    accuracy: float
    max_seconds: float
    given: Settings
    counter_terms: list[bool]


class Trial(Protocol):
    """A search's look at one choice of settings. Only the search and the solvers look further inside."""

    accuracy: float
