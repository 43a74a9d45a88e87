"""Where every verb hands in its question: the only place that asks whether an equation has `accuracy`."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from liouv.accuracy.question import Answer, Choice, Question, Raw
from liouv.accuracy.runner import Job, Runner
from liouv.accuracy.search import Search
from liouv.accuracy.trial import Trial
from liouv.generator.generator import Generator

# While a user's own function runs: the equation that it was handed, and what answers the verbs that it calls on that.
_handed: ContextVar[tuple[Generator, Callable[[Question], object]] | None] = ContextVar("handed", default=None)


def answer(L: Generator, question: Question[Raw, Answer]) -> Answer:
    if (handed := _handed.get()) and handed[0] is L:
        return handed[1](question)  # type: ignore[return-value]
    if L.elements and not question.takes_elements(L):
        L = L.on_whole_auxiliaries
    if L.goal:
        return Search(Runner(lambda mesh: Job(L, question))).run().answer
    return answer_within(L, question, Trial())


def answer_within(L: Generator, question: Question[Raw, Answer], trial: Trial) -> Answer:
    return question.report(question.solved_once(L, trial), Choice())


@contextlib.contextmanager
def answering(L: Generator, respond: Callable[[Question], object]) -> Iterator[None]:
    token = _handed.set((L, respond))
    try:
        yield
    finally:
        _handed.reset(token)
