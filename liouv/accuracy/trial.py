"""What one solve is told by the search that asks for it, and what it tells the search."""

from dataclasses import dataclass, field, replace

import numpy as np

from liouv.accuracy.ranking import Ranking
from liouv.choices.labels import Scores
from liouv.choices.matching import relabelled
from liouv.kernel.system import Auxiliaries, Effort, System
from liouv.methods.inverse.left import left_vector

# No solver is asked for a smaller relative error, which round-off would not allow.
FINEST_TOLERANCE = 1e-14


@dataclass
class Guesses:
    """What the solves of one trial leave for those of the next to start from."""

    solutions: dict[str, Auxiliaries] = field(default_factory=dict)
    # Left vectors, in the order in which they were asked for.
    lefts: dict[int, Auxiliaries] = field(default_factory=dict)
    # The single elements that were kept, likewise in their order.
    elements: dict[int, object] = field(default_factory=dict)
    # How much the preconditioner understates the error of a steady state, or 0 until an iteration has found that.
    gain: float = 0.0
    # The same for the period map.
    cycle_gain: float = 1.0

    def relabelled(self, places: np.ndarray, modes: int) -> "Guesses":
        """For a hierarchy of so many modes, among which the old ones have these places."""

        def moved(kept: Auxiliaries) -> Auxiliaries:
            hierarchy = relabelled(kept.layout.hierarchy, places, modes)
            return replace(kept, layout=replace(kept.layout, hierarchy=hierarchy))

        solutions = {name: moved(kept) for name, kept in self.solutions.items()}
        return replace(self, solutions=solutions, lefts={number: moved(kept) for number, kept in self.lefts.items()})


@dataclass
class Tally:
    """What the single elements that were left out would do, in that solve of a trial which misses the most."""

    scores: Scores | None = None
    # Those of the auxiliaries in which any solve has kept an element.
    labels: list[np.ndarray] = field(default_factory=list)

    def add(self, effects: np.ndarray, labels: list[np.ndarray]) -> None:
        self.labels += labels
        if self.scores is None or effects.sum() > self.scores.missing:
            self.scores = Scores(np.zeros((0, 0), dtype=np.int32), effects, np.zeros(0))


@dataclass
class Trial:
    """It is passed down, and never stored. `Trial()` is a solve outside of any search."""

    # The relative error that a solver may leave, in place of the user's `tol`.
    tolerance: float = 0.0
    effort: Effort = field(default_factory=Effort)
    # A value is measured against itself, or against this if it is smaller: `atol` over the accuracy.
    least_scale: float = 0.0
    # The number of the trial within its search, from 1.
    step: int = 0
    # Otherwise a solve may skip what does not show in its parts.
    is_final: bool = True
    # Collects what the missing auxiliaries would do, if the search chooses them.
    ranking: Ranking | None = None
    tally: Tally = field(default_factory=Tally)
    earlier: Guesses = field(default_factory=Guesses)
    later: Guesses = field(default_factory=Guesses)
    # See Question.solved_once.
    solved: dict[object, object] = field(default_factory=dict)

    @property
    def is_in_a_search(self) -> bool:
        return self.effort.is_rough

    def tol(self, given: float, factor: float = 1.0) -> float:
        """The user's own, or in a search this multiple of the trial's."""
        return max(factor * self.tolerance, FINEST_TOLERANCE) if self.is_in_a_search else given

    def for_another_equation(self) -> "Trial":
        """On the same truncation, with the same ranking."""
        return replace(self, effort=self.effort.for_another_equation(), earlier=Guesses(), later=Guesses())

    def keep(self, name: str, system: System, vector: np.ndarray) -> None:
        if self.is_in_a_search:
            self.later.solutions[name] = system.held(vector)

    def guess(self, name: str, system: System) -> np.ndarray | None:
        return _placed(self.earlier.solutions.get(name), system)

    def left_vector(self, system: System, probe: np.ndarray, shift: float) -> np.ndarray:
        """Roughly (Lᵀ − shift)⁻¹·probe."""
        number = len(self.later.lefts)
        vector = left_vector(system, probe, shift, _placed(self.earlier.lefts.get(number), system))
        self.later.lefts[number] = system.held(vector)
        return vector


def _placed(kept: Auxiliaries | None, system: System) -> np.ndarray | None:
    if kept is None or (kept.frame is kept.frame.whole) != (system.L.levels is None):
        return None
    return system.moved(kept, system.rows(np.zeros(system.size))).ravel()
