"""What an equation with `accuracy` is to reach."""

from dataclasses import dataclass

Settings = dict[str, int]
# This is long enough for the hardest model of the manual, and short enough to wait for.
MOST_SECONDS = 300.0


@dataclass(frozen=True)
class Goal:
    """An absolute error of `atol` is always enough. `given` are the settings that stay as they are."""

    accuracy: float
    atol: float
    max_seconds: float
    given: Settings
