"""What the solvers share when an equation has `accuracy`: the parts of an answer, and what a result tells of it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import Reached, reach
from liouv.drives.driven import Hamiltonian, as_driven
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.generator.term_lists import exact_hierarchy, hot_hierarchy
from liouv.space.levels import KeptLevels
from liouv.states.state import State
from liouv.support.errors import InputError

T = TypeVar("T")
# A value that symmetry makes zero has no relative accuracy, so this share of its spread stands in.
_SHARE_OF_THE_SPREAD = 0.01


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Chosen:
    """With `accuracy`: the `settings` that were chosen, and the `generator` that has them, for further work."""

    settings: Settings = field(default_factory=dict)
    generator: Generator | None = None


def observed_part(values: np.ndarray, observable: Hamiltonian, state: State, floor: float = 0.0) -> Part:
    """`floor` is relative to the observable's spread in the `state`."""
    parts = as_driven("an observable", observable, state.space).parts
    spread = max(abs(state.expect(part.dag() @ part)) for part in parts) ** 0.5
    return Part(np.asarray(values), max(np.abs(values).max(), _SHARE_OF_THE_SPREAD * spread), floor * spread)


def reached_array(
    L: Generator, solve: Callable[[Generator], np.ndarray], least: Callable[[Generator], float] = lambda L: 0.0
) -> np.ndarray:
    """Relative to its largest value, or to the `least` that matters."""

    def question(trial: Generator) -> tuple[np.ndarray, list[Part]]:
        values = solve(trial)
        return values, [Part(values, max(np.abs(values).max(), least(trial)))]

    return reach(L, question).result


@dataclass(frozen=True)
class Origin:
    """Solves for a state of the equation `L` again, with the settings of another search's trial."""

    L: Generator
    solve: Callable[[Generator], State]

    def __call__(self, trial: Generator) -> State:
        L, is_same = self.L, trial.model.given is self.L.model
        assert L.goal
        if is_same:
            return self.solve(trial)
        baths = [
            [(c.bath, len(c.operators)) for c in each.couplings] + [(c.bath, 0) for c in each.model.contacts]
            for each in (L, trial)
        ]
        if L.equation != trial.equation or baths[0] != baths[1]:
            raise InputError(
                "the state carries the auxiliaries of another equation or bath; pass state.reduced() "
                "to start from its density matrix alone"
            )
        model = L.model.on(trial.frame) if isinstance(trial.frame, KeptLevels) else L.model
        if L.equation == "heom":
            twin = exact_hierarchy(model, trial.baths.every, trial.hierarchy, L.goal.counter_terms)
        else:
            twin = hot_hierarchy(model, trial.hierarchy.depth)  # type: ignore[arg-type]
        return self.solve(dataclasses.replace(twin, trial=trial.trial))


def as_in_trial(L: Generator, state: State) -> State:
    """A state that another search found belongs to other settings, so each trial solves for it anew."""
    origin = state.origin
    if not (L.trial and isinstance(origin, Origin)):
        return state
    return origin(L) if state.auxiliaries or origin.L.model is L.model.given else state


def settled_state(state: State, found: Reached[T], error: float, origin: Origin) -> State:
    state.error, state.settings, state.generator, state.origin = float(error), found.settings, found.generator, origin
    return state
