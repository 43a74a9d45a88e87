"""Where a question starts: from a state that is given, or from the answer to another question.

The auxiliaries of a state belong to one truncation. So a state that one search has found remembers its origin, and
each trial of a later search solves for it anew.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from liouv.accuracy.question import Choice
from liouv.accuracy.route import Prepared, Route
from liouv.accuracy.trial import Trial
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.model import Model
from liouv.generator.term_lists import build
from liouv.kernel.system import Auxiliaries
from liouv.solve.elements.states import OF_ANOTHER, KeptElements
from liouv.states.state import State
from liouv.support.errors import InputError


class Start(ABC):
    is_steady = False

    def takes_elements(self, L: Generator) -> bool:
        """Whether it can be had on single elements of the auxiliaries."""
        return False

    @abstractmethod
    def needs(self) -> Needs: ...

    @abstractmethod
    def prepared(self, L: Generator, trial: Trial) -> Prepared: ...


class FoundState(State):
    """The `origin` gives it again on another truncation of its generator's model."""

    def __init__(self, state: State, choice: Choice, part: int, generator: Generator, origin: Start) -> None:
        super().__init__(state.space, state.data)
        self.auxiliaries, self.diagnostics, self.clock = state.auxiliaries, state.diagnostics, state.clock
        self.error, self.settings, self._generator, self.origin = choice.error(part), choice.settings, generator, origin
        self.route: Route | None = choice.route

    def __getstate__(self) -> dict[str, object]:
        """The route only saves time, and stays in this process."""
        return vars(self) | {"route": None}

    @property
    def generator(self) -> Generator:
        return self._generator


def with_choice(state: State, choice: Choice, part: int, origin: Start | None = None) -> State:
    """Its error is that of this part. Without an origin it stands for itself."""
    if choice.generator is None:
        return state
    return FoundState(state, choice, part, choice.generator, origin or Given(state))


@dataclass(frozen=True, eq=False)
class Given(Start):
    state: State

    @property
    def is_steady(self) -> bool:  # type: ignore[override]
        return isinstance(self.state, FoundState) and self.state.origin.is_steady

    def takes_elements(self, L: Generator) -> bool:
        if isinstance(self.state, FoundState) and not L.filled_up:
            return self.state.origin.takes_elements(L)
        return not isinstance(self.state.auxiliaries, Auxiliaries)

    def needs(self) -> Needs:
        if isinstance(self.state, FoundState):
            return self.state.origin.needs()
        return Needs([self.state] if self.state.auxiliaries is None and self.state.diagnostics is None else [])

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        state = self.state
        lacks_elements = isinstance(state.auxiliaries, KeptElements) and not L.elements
        if lacks_elements and not isinstance(state, FoundState):
            raise InputError(OF_ANOTHER)
        if not ((trial.is_in_a_search or lacks_elements) and isinstance(state, FoundState)):
            return Prepared(state)
        if state.route and L in state.route.ends:
            return state.route.ends[L]
        model = state.generator.model.given
        if model is L.model.given:
            return state.origin.prepared(L, trial)
        if not state.auxiliaries:
            return Prepared(state)
        if model.equation != L.equation or _baths_of(model) != _baths_of(L.model):
            raise InputError(
                "the state carries the auxiliaries of another equation or bath; pass state.reduced() "
                "to start from its density matrix alone"
            )
        return state.origin.prepared(build(model, L.truncation), trial.for_another_equation())


def _baths_of(model: Model) -> list[tuple[object, int]]:
    return [(c.bath, len(c.operators)) for c in model.couplings] + [(c.bath, 0) for c in model.contacts]
