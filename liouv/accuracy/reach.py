"""`accuracy`: the search for the settings that an equation leaves out, within its limits of time and size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from liouv.accuracy.mesh import Mesh, Probe
from liouv.accuracy.outcome import Part
from liouv.accuracy.plan import GIVEN_TERMS
from liouv.accuracy.search import UNSTABLE, Search, Step
from liouv.accuracy.trials import Answer, NewNeeds, Question, T, Trials
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.support import deadline
from liouv.support.errors import ConvergenceError, TooLargeError, holding_warnings, warn

_FAILURES = (*UNSTABLE, TooLargeError)
# No search that converges has needed more steps. A warning about a chosen setting raises it at most so often.
_MOST_STEPS, _MOST_PUSHES = 60, 4
# Without any value there is nothing to give, so the first may take this many seconds whatever the limit.
_GRACE = 10.0
# The other settings are first looked at once the auxiliaries leave less than this relative error, or have grown
# once and miss less than that.
_MEANINGFUL, _NEARLY_ALL = 0.1, 10
# Terms converge by fits and starts. So after one look, they still count for this share of the accuracy.
_AFTER_ONE_LOOK = 0.12


@dataclass(frozen=True)
class Reached(Generic[T]):
    """`errors` are absolute, one for each part of the answer, and `relative` is the largest over its scale."""

    result: T
    errors: np.ndarray
    relative: float
    settings: Settings
    generator: Generator
    steps: list[Step]


def reach(L: Generator, question: Callable[[Generator], tuple[T, list[Part]]]) -> Reached[T]:
    """Put the question to an equation with `accuracy`."""
    return Pursuit(lambda mesh: L, lambda trial, settings: question(trial)).run()


class Pursuit(Generic[T]):
    """`choose_mesh` gives the settings of a model file's mesh, and `report` is called after each step."""

    def __init__(
        self,
        equation: Callable[[Settings], Generator],
        question: Question[T],
        choose_mesh: Callable[[Probe], Mesh] = lambda probe: Mesh(),
        most_unknowns: float = math.inf,
        report: Callable[[Search], None] = lambda search: None,
    ) -> None:
        self._report, self._began = report, deadline.clock()
        self._trials = Trials(equation, question, most_unknowns)
        with holding_warnings():
            self._mesh = choose_mesh(self._trials.probe)
        goal = self._trials.probe(self._mesh.first | self._mesh.given)[0].goal
        assert goal
        self._accuracy, self._seconds = goal.accuracy, goal.max_seconds
        # Why a setting cannot be raised.
        self._stuck: dict[str, str] = {}

    @property
    def mesh(self) -> Settings:
        """The first guesses at what the model leaves out."""
        return self._mesh.first

    def first_trial(self) -> tuple[Settings, Generator]:
        plan = self._trials.plan(mesh := self._mesh.first | self._mesh.given)
        with holding_warnings():
            return mesh | plan.first, plan.generator(plan.first, None)[0]

    def run(self) -> Reached[T]:
        try:
            with deadline.until(self._began + max(self._seconds, _GRACE)):
                search = self._begin()
        except deadline.OutOfTime:
            raise ConvergenceError(f"no value was found within max_seconds = {self._seconds:g}; raise that") from None
        try:
            with deadline.until(self._began + self._seconds):
                self._improve(search)
                self._judge_the_rest(search)
        except deadline.OutOfTime:
            self._stuck = dict.fromkeys(search.errors, f"max_seconds = {self._seconds:g} has passed; raise that")
        return self._finish(search)

    def _begin(self) -> Search:
        mesh = self._mesh
        while True:
            plan = self._trials.plan(mesh.first | mesh.given)
            self._given = mesh.given | plan.given
            search = Search(
                lambda settings, best: self._trials.calculate(mesh.given | settings, best),
                mesh.first | plan.first,
                plan.rules | mesh.rules,
            )
            try:
                search.begin()
            except NewNeeds:
                continue
            self._report(search)
            return search

    def _next(self, search: Search, pushes: int) -> str | None:
        free = {name: search.error_of(name) for name in search.settings if name not in self._stuck}
        floor = search.relative(sum((search.errors[name] for name in self._stuck), search.outcome.floors))
        if search.error <= self._accuracy:
            # A warning about a setting that liouv chose is for liouv to act on. One that outlasts this is passed on.
            free = {name: error for name, error in free.items() if search.is_blamed(name) and pushes < _MOST_PUSHES}
        elif floor > self._accuracy and sum(free.values()) < floor / 2:
            return None
        # The looks at the other settings cost least before the auxiliaries get their last step.
        is_near = len(search.changes.get("auxiliaries", ())) == 1 and search.outcome.missing < _NEARLY_ALL
        if free.get("auxiliaries", 0) > _MEANINGFUL and not is_near:
            return "auxiliaries"
        return max(free, key=free.__getitem__, default=None)

    def _improve(self, search: Search) -> None:
        pushes = 0
        while len(search.steps) < _MOST_STEPS and (name := self._next(search, pushes)):
            deadline.require_time()
            pushes, before = pushes + (search.error <= self._accuracy), search.settings[name]
            try:
                search.advance(name, self._accuracy / (len(search.settings) + len(self._given)))
            except _FAILURES as failure:
                self._trials.forget_failure()
                self._stuck[name] = f"{name} cannot be raised past {before}: {failure}"
                continue
            if search.changes[name] and search.changes[name][-1].after == search.changes[name][-1].before:
                self._exhausted(search, name)
            elif name == "terms" and len(search.changes[name]) < 2:
                scales = np.nan_to_num(search.outcome.scales, posinf=0)
                search.errors[name] = np.maximum(search.errors[name], _AFTER_ONE_LOOK * self._accuracy * scales)
            self._report(search)

    def _exhausted(self, search: Search, name: str) -> None:
        """A setting that has nothing more to add is exact, unless a depth holds the auxiliaries back."""
        self._stuck[name] = "the model fixes depth; leave it out"
        if name == "auxiliaries" and search.outcome.missing:
            earlier = search.changes[name] = search.changes[name][:-1]
            search.errors[name] += (
                search.rules[name].error_after(earlier, search.outcome.missing) if earlier else math.inf
            )

    def _judge_the_rest(self, search: Search) -> None:
        """What cannot be raised still has an error: twice the change of a look at the next value, or at the last."""
        looks = {name: search.rules[name].raised(value) for name, value in self._given.items()}
        search.errors |= {name: np.full(len(search.outcome.parts), math.inf) for name in looks}
        for name, value in search.settings.items():
            lower = [n for n in range(name != "terms", value) if search.rules[name].raised(n) <= value]
            if name in self._stuck and search.error_of(name) == math.inf and value > 1:
                looks[name] = max(lower, default=value - 1)
        for name, value in looks.items():
            if name in self._given:
                self._stuck[name] = f"the model fixes {_word(name)} = {self._given[name]}; leave it out"
            try:
                other = search.attempt(search.settings | {name: value}, record=False)
                search.errors[name] = 2 * other.distances(search.outcome)
            except _FAILURES:
                self._trials.forget_failure()
                if name in self._given:
                    del search.errors[name]
                    warn(
                        f"the model fixes {_word(name)} = {self._given[name]}, and its error, which could not be "
                        "measured, is not in the estimate"
                    )

    def _finish(self, search: Search) -> Reached[T]:
        answer = search.outcome
        assert isinstance(answer, Answer)
        # Time may have run out before these were looked at.
        if "max_seconds" in "".join(self._stuck.values()):
            search.errors = {name: np.full(len(answer.parts), math.inf) for name in self._given} | search.errors
        for message in answer.warnings:
            warn(message)
        if not search.error <= self._accuracy:
            self._warn_of_the_miss(search)
        settings = {_word(name): value for name, value in (self._given | search.settings).items()}
        return Reached(answer.result, search.total_errors, search.error, settings, answer.generator, search.steps)

    def _warn_of_the_miss(self, search: Search) -> None:
        worst = max(search.errors, key=search.error_of, default="")
        if not worst or search.relative(search.outcome.floors) > search.error_of(worst):
            cause = "most of it from the solver itself, which no setting mends"
        else:
            reason = self._stuck.get(worst) or next(iter(self._stuck.values()), f"{_MOST_STEPS} steps were not enough")
            cause = f"most of it from {_word(worst)}, and {reason}"
        warn(
            f"the accuracy {self._accuracy:g} was not reached: "
            f"the best value has an estimated relative error of {search.error:.2g}, {cause}"
        )


def _word(name: str) -> str:
    return "terms" if name == GIVEN_TERMS else name
