"""Where every verb hands in its question: the only place that asks whether an equation has `accuracy`."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from liouv.accuracy.question import Answer, Choice, Part, Question, Raw
from liouv.accuracy.runner import DIGITS, UNSTABLE, Job, Runner
from liouv.accuracy.search import Found, Search
from liouv.accuracy.trial import Trial
from liouv.backend.selection import within_common_limits
from liouv.choices.needs import Needs
from liouv.choices.plan import Plan
from liouv.generator.generator import Generator
from liouv.kernel.system import Effort
from liouv.support import deadline
from liouv.support.errors import holding_warnings

# While a user's own function runs: the equation that it was handed, and what answers the verbs that it calls on that.
_handed: ContextVar[tuple[Generator, Callable[[Question], object]] | None] = ContextVar("handed", default=None)


def answer(L: Generator, question: Question[Raw, Answer]) -> Answer:
    if (handed := _handed.get()) and handed[0] is L:
        return handed[1](question)  # type: ignore[return-value]
    if L.goal:
        return Search(Runner(lambda mesh: Job(L, question))).run().answer
    return answer_within(L, question, Trial())


def answer_within(L: Generator, question: Question[Raw, Answer], trial: Trial) -> Answer:
    return question.report(question.solved_once(L, trial), Choice())


@contextlib.contextmanager
def _answering(L: Generator, respond: Callable[[Question], object]) -> Iterator[None]:
    token = _handed.set((L, respond))
    try:
        yield
    finally:
        _handed.reset(token)


@dataclass(frozen=True, eq=False)
class _Opaque(Question[np.ndarray, np.ndarray]):
    """A user's function of the equation, whose verbs all join the trial."""

    quantity: Callable[[Generator], np.ndarray]
    known_needs: Needs
    backend: str
    knows_its_noise = False

    def needs(self) -> Needs:
        return self.known_needs

    def solve(self, L: Generator, trial: Trial) -> np.ndarray:
        # The function may read any part of a result.
        final = replace(trial, is_final=True)
        with _answering(L, lambda question: answer_within(L, question, final)):
            return self.quantity(L)

    def parts(self, raw: np.ndarray) -> list[Part]:
        return [Part(raw)]

    def report(self, raw: np.ndarray, choice: Choice) -> np.ndarray:
        return raw


def search_for(L: Generator, quantity: Callable[[Generator], np.ndarray]) -> Found[np.ndarray]:
    """What the function needs is learnt by running it once, with each verb on the first truncation for all so far."""
    assert L.goal
    began, asked, plans, effort = deadline.clock(), list[Needs](), list[Plan](), Effort(L.goal.accuracy)

    backends: set[str] = set()

    def rehearse(question: Question) -> object:
        backends.add(question.backend)
        asked.append(asked[-1] | question.needs() if asked else question.needs())
        trial = Trial(Runner(lambda mesh: Job(L, question)).tolerance({DIGITS: 0}), effort.for_another_equation())
        with within_common_limits(question.backend):
            plans.append(Plan(L, asked[-1]))
            return answer_within(plans[-1].generator(plans[-1].first), question, trial)

    # A first truncation may well be unstable, which is for the search to mend.
    is_early = contextlib.suppress(*UNSTABLE, deadline.OutOfTime)
    with is_early, deadline.until(began + L.goal.max_seconds), holding_warnings(), _answering(L, rehearse):
        quantity(L)
    needs, backend = asked[-1] if asked else Needs(is_endless=True), next(iter(backends - {"scipy"}), "scipy")
    job = Job(L, _Opaque(quantity, needs, backend), plans[-1] if len(plans) == len(asked) > 0 else None)
    return Search(Runner(lambda mesh: job), began=began).run()
