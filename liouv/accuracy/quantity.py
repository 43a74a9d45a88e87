"""The search for a user's own function of an equation, whose verbs all join each trial."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.answer import answer_within, answering
from liouv.accuracy.neighbour import Neighbour
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.runner import DIGITS, UNSTABLE, Job, Runner
from liouv.accuracy.search import Found, Search
from liouv.accuracy.trial import Trial
from liouv.backend.selection import within_common_limits
from liouv.choices.local_plan import LocalPlan, plan_for
from liouv.choices.needs import Needs
from liouv.choices.plan import Plan
from liouv.generator.generator import Generator
from liouv.kernel.system import Effort
from liouv.support import checks, deadline
from liouv.support.errors import NeedsWholeAuxiliaries, holding_warnings

Quantity = Callable[[Generator], ArrayLike]


def numbers_of(result: object) -> np.ndarray:
    values = checks.array("what quantity returns", result)
    return values if np.asarray(result).dtype.kind == "c" else values.real


@dataclass(frozen=True, eq=False)
class _Opaque(Question[Part, np.ndarray]):
    quantity: Quantity
    # Without `accuracy` they are learnt from the first solve.
    known_needs: list[Needs]
    backend: str
    is_local: bool = False
    knows_its_noise = False

    def takes_elements(self, L: Generator) -> bool:
        return self.is_local

    def needs(self) -> Needs:
        return self.known_needs[0] if self.known_needs else Needs(is_endless=True)

    def solve(self, L: Generator, trial: Trial) -> Part:
        # The function may read any part of a result.
        final, parts, asked = replace(trial, is_final=True), list[Part](), list[Needs]()

        def respond(question: Question) -> object:
            asked.append(question.needs())
            parts.extend(question.parts(question.solved_once(L, final)))
            return answer_within(L, question, final)

        with answering(L, respond):
            values = numbers_of(self.quantity(L))
        if asked and not self.known_needs:
            self.known_needs.append(functools.reduce(Needs.__or__, asked))
        if parts and all(part.is_exact for part in parts):
            # It is made of currents that are known to vanish.
            return Part(values).known_to_vanish()
        sources = [part for part in parts if _holds(part, values)]
        if not sources:
            return Part(values, is_gauged=False)
        source = min(sources, key=lambda part: part.scale)
        if source.is_exact:
            return Part(values).known_to_vanish()
        return Part(values, noise=source.noise, size=source.size, picked_from=source.scale)

    def parts(self, raw: Part) -> list[Part]:
        return [raw]

    def report(self, raw: Part, choice: Choice) -> np.ndarray:
        return np.asarray(raw.value)


def _holds(part: Part, values: np.ndarray) -> bool:
    return not isinstance(part.value, list) and bool(np.isin(values, part.value).all())


def _rehearsed(L: Generator, quantity: Quantity, began: float, may_unwrap: bool = True) -> Job:
    """What the function needs is learnt by running it once, with each verb on the first truncation for all so far.

    A function that only hands on the answer of one verb needs no wrapping.
    """
    assert L.goal
    questions, plans, answers, effort = list[Question](), list[Plan](), list[object](), Effort(L.goal.accuracy)
    needs, result = Needs(), None

    def rehearse(question: Question) -> object:
        nonlocal needs
        questions.append(question)
        needs = needs | question.needs() if plans else question.needs()
        trial = Trial(Runner(lambda mesh: Job(L, question)).tolerance({DIGITS: 0}), effort.for_another_equation())
        with within_common_limits(question.backend):
            plans.append(plan_for(L, needs, all(each.takes_elements(L) for each in questions)))
            answers.append(answer_within(plans[-1].generator(plans[-1].first), question, trial))
        return answers[-1]

    # A first truncation may well be unstable, which is for the search to mend.
    is_early = contextlib.suppress(*UNSTABLE, NeedsWholeAuxiliaries, deadline.OutOfTime)
    with is_early, deadline.until(began + L.goal.max_seconds), holding_warnings(), answering(L, rehearse):
        result = quantity(L)
    plan = plans[-1] if len(plans) == len(questions) > 0 else None
    if may_unwrap and len(answers) == 1 and result is answers[0] and isinstance(result, np.ndarray | float):
        return Job(L, questions[0], plan)
    backend = next((question.backend for question in questions if question.backend != "scipy"), "scipy")
    return Job(L, _Opaque(quantity, [needs] if questions else [], backend, isinstance(plan, LocalPlan)), plan)


def wrapped(L: Generator, quantity: Quantity, began: float) -> Job:
    """The function as a question with one part, with or without `accuracy`."""
    return _rehearsed(L, quantity, began, may_unwrap=False) if L.goal else Job(L, _Opaque(quantity, [], "auto"))


def _as_a_verb(L: Generator, quantity: Quantity, neighbour: Neighbour) -> Found | None:
    """None if the function turns out to do more at this point."""
    searches = list[Found]()

    def search(question: Question) -> object:
        searches.append(Search(Runner(lambda mesh: Job(L, question)), neighbour=neighbour).run())
        return searches[-1].answer

    with answering(L, search):
        result = quantity(L)
    return searches[0] if len(searches) == 1 and result is searches[0].answer else None


def search_for(L: Generator, quantity: Quantity, neighbour: Neighbour | None = None) -> Found:
    """A `neighbour` has had the same function, and so shows what that needs."""
    began, asked = deadline.clock(), neighbour and neighbour.best.question
    if neighbour and not isinstance(asked, _Opaque) and (found := _as_a_verb(L, quantity, neighbour)):
        return found
    if neighbour and isinstance(asked, _Opaque) and L.space.matches(neighbour.best.generator.space):
        job = Job(L, replace(asked))
    else:
        job = _rehearsed(L, quantity, began)
    return Search(Runner(lambda mesh: job), began=began, neighbour=neighbour).run()
