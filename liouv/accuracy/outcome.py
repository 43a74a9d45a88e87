"""One calculation of a search, and how far it is from another."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from liouv.generator.goal import Settings
from liouv.states.state import State, trace_distance


class Part(NamedTuple):
    """Its error is the largest over an array or over states, and is relative to `scale`.

    `floor` is the error that the solver leaves, whatever the settings.
    """

    value: np.ndarray | list[State]
    scale: float
    floor: float = 0.0
    # Its numbers are a set, each of which is compared with the nearest of the other's.
    is_unordered: bool = False

    def distance(self, other: "Part") -> float:
        if isinstance(self.value, list):
            return max(map(trace_distance, self.value, other.value))
        values = np.asarray(other.value)
        if self.is_unordered:
            return float(np.abs(self.value[:, None] - values).min(axis=1).max())
        return float(np.abs(self.value - values).max()) if self.value.shape == values.shape else self.scale


@dataclass(eq=False)
class Outcome:
    """`settings` are those that were in fact used. `missing` falls in step with the error of chosen auxiliaries."""

    parts: list[Part]
    unknowns: int
    settings: Settings = field(default_factory=dict)
    missing: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def scales(self) -> np.ndarray:
        return np.array([part.scale for part in self.parts]) + np.finfo(float).tiny

    @property
    def floors(self) -> np.ndarray:
        return np.array([part.floor for part in self.parts])

    @property
    def shown(self) -> np.ndarray | float:
        """For the table of steps."""
        value = self.parts[0].value
        return value[-1].purity() if isinstance(value, list) else value[()]

    def distances(self, other: "Outcome") -> np.ndarray:
        return np.array(list(map(Part.distance, self.parts, other.parts)))
