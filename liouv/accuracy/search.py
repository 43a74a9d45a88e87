"""`accuracy`: raising the setting with the largest error, until the errors of all are small enough together."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from liouv.accuracy import steps
from liouv.accuracy.mesh import Mesh
from liouv.accuracy.neighbour import Neighbour, next_neighbour
from liouv.accuracy.question import Answer, Choice, Raw
from liouv.accuracy.rules import (
    Bold,
    ChosenAuxiliaries,
    CountedAuxiliaries,
    Digits,
    Given,
    Order,
    Resolution,
    Rule,
    Rungs,
)
from liouv.accuracy.runner import DIGITS, UNSTABLE, Outcome, Runner
from liouv.accuracy.standing import Standing
from liouv.bath.expansion import Expansion
from liouv.choices.plan import GIVEN_TERMS, WALLS
from liouv.generator.goal import Settings
from liouv.generator.validity import WIDEN_THE_BOX
from liouv.support import deadline
from liouv.support.errors import ConvergenceError, TooLargeError, release, warn

Step = dict[str, np.ndarray | float]

_FAILURES = (*UNSTABLE, TooLargeError)
# No search that converges has needed more steps than this.
_MOST_STEPS = 60
# Without any value there is nothing to give, so the first may take this many seconds whatever the limit.
_GRACE = 10.0
# A warning about a setting that liouv chose raises it up to this often, and is then passed on.
_MOST_PUSHES = 4
# A look at another setting says little until the auxiliaries leave less than this many times the allowed error.
_MEANINGFUL = 20
# Other terms change the auxiliaries too, whose error then no longer cancels, so their look waits for this many.
_MEANINGFUL_FOR_TERMS = 5
# The solver is tightened once it leaves more than this share of the allowed error.
_MOST_NOISE = 0.1
# A value below this share of its size may be 0, which no relative accuracy would ever be reached for.
_SMALL = 0.01
# Such a value gets this many seconds to rise above its error, and as many again as the search has taken so far.
_PATIENCE = 10.0


@dataclass(frozen=True)
class Found(Generic[Answer]):
    """`relative` is the largest error of any part, in the terms of the accuracy."""

    answer: Answer
    choice: Choice
    relative: float
    steps: list[Step]
    # For the next point of a sweep.
    neighbour: Neighbour | None


@contextlib.contextmanager
def before_any_value(began: float, seconds: float) -> Iterator[None]:
    try:
        with deadline.until(began + max(seconds, _GRACE)):
            yield
    except deadline.OutOfTime:
        raise ConvergenceError(f"no value was found within max_seconds = {seconds:g}; raise that") from None


def _rule_of(name: str, first: Outcome, mesh: Mesh) -> Rule:
    plan, bosonic = first.plan, [each for each in first.generator.baths.every if isinstance(each, Expansion)]
    is_gauged = all(part.is_gauged for part in first.parts)
    rings = any(len(expansion.oscillations) for expansion in bosonic)
    auxiliaries = ChosenAuxiliaries(rings) if plan.is_grown else CountedAuxiliaries()
    rules = {"levels": Bold(), "terms": Rungs(), GIVEN_TERMS: Rungs(), "auxiliaries": auxiliaries, DIGITS: Digits()}
    return (
        rules
        | {"depth": Order() if plan.terms else Rule(), WALLS: Rule(), "resolution": Resolution(rings, is_gauged)}
        | mesh.rules
    )[name]


def _word(name: str) -> str:
    return {GIVEN_TERMS: "terms", WALLS: "the ends of the box"}.get(name, name)


def _why_fixed(name: str, best: Outcome) -> tuple[str, str]:
    """What the model says of a setting, and what to do about that."""
    if name == WALLS:
        return "the particle passes from one end of the box to the other", WIDEN_THE_BOX
    return f"the model fixes {_word(name)} = {best.shown_settings[name]}", "leave it out"


class Search(Generic[Raw, Answer]):
    """`report` is called with the free settings and the row of each step. The limit of time counts from `began`."""

    def __init__(
        self,
        runner: Runner[Raw, Answer],
        mesh: Mesh | None = None,
        report: Callable[[Settings, Step], None] = lambda settings, step: None,
        began: float | None = None,
        neighbour: Neighbour | None = None,
    ) -> None:
        self._neighbour = neighbour
        runner.takes_elements = not (neighbour and neighbour.best.plan.is_grown)
        self._runner, self._mesh, self._report = runner, mesh or Mesh(), report
        self._began, self._steps = deadline.clock() if began is None else began, list[Step]()
        self._standing: Standing
        self._pushes, self._end_of_patience = 0, math.inf

    def run(self) -> Found[Answer]:
        seconds = self._runner.goal(self._mesh.first | self._mesh.given).max_seconds
        with before_any_value(self._began, seconds):
            self._begin()
        try:
            with deadline.until(self._began + seconds):
                if WALLS in self._unmeasured and "N" in self._free:
                    # What the ends do changes with N, which would be raised in vain if they spoil the answer anyway.
                    self._improve(only_until_known=True)
                    self._look_at_given(WALLS)
                self._improve()
                self._look_at_the_rest()
                self._improve()
        except deadline.OutOfTime:
            rules, late = (
                {**self._standing.rules, **self._unmeasured},
                f"max_seconds = {seconds:g} has passed; raise that",
            )
            self._standing = replace(
                self._standing, rules=rules, stuck={**dict.fromkeys(rules, late), **self._standing.stuck}
            )
        return self._finish()

    def _begin(self) -> None:
        mesh, runner = self._mesh, self._runner
        plan = runner.plan(mesh.first | mesh.given)
        free, given = mesh.first | plan.first, mesh.given | plan.given
        try:
            best = self._first_outcome(given, free | {DIGITS: 0})
        except _FAILURES:
            if not plan.has_a_substitute:
                raise
            runner.give_up_elements(mesh.first | mesh.given)
            return self._begin()
        knows_its_noise = best.question.knows_its_noise or all(part.picked_from for part in best.parts)
        self._free = [*free, *[DIGITS] * (not knows_its_noise)]
        # The settings that were given are looked at once, when the others are as they will be.
        self._unmeasured = {name: Given(_rule_of(name, best, mesh)) for name in given}
        self._largest = np.zeros(len(best.parts))
        standing = Standing(runner.goal(best.settings), best, {name: _rule_of(name, best, mesh) for name in self._free})
        self._take(replace(standing, estimates=self._neighbour.estimates(standing) if self._neighbour else {}), best)

    def _first_outcome(self, given: Settings, free: Settings) -> Outcome[Raw, Answer]:
        runner, neighbour = self._runner, self._neighbour
        if neighbour and neighbour.suits(runner.job(given | free).L, given | free):
            with contextlib.suppress(*_FAILURES):
                return runner.attempt(given | neighbour.first_settings(free), neighbour.best, 0)
        self._neighbour, earlier = None, (runner.journal and runner.journal.first_settings) or {}
        return runner.attempt(
            earlier if earlier.keys() == (given | free).keys() else given | free, None, steps.RETRIES_IF_NEEDED
        )

    def _take(self, standing: Standing, outcome: Outcome) -> None:
        self._standing, self._largest = standing, np.max([self._largest, standing.scales, standing.sizes], axis=0)
        settings = {name: value for name, value in outcome.shown_settings.items() if name in self._free}
        step: Step = {
            **settings,
            "unknowns": outcome.generator.shape[0],
            "value": next((part for part in outcome.parts if part.is_followed), outcome.parts[0]).shown,
            "relative error": standing.relative_error,
            "seconds": round(outcome.seconds, 2),
        }
        self._steps.append(step)
        if outcome.raw is not None:
            self._report(settings, step)

    def _next(self) -> str | None:
        """The setting to raise."""
        standing, excess = self._standing, self._standing.excess
        if standing.can_tighten and excess(standing.noise) > _MOST_NOISE:
            return DIGITS
        free = {name: excess(standing.errors[name]) for name in self._free if name not in standing.stuck}
        fixed = excess(
            sum((e for name, e in standing.errors.items() if name not in free), standing.noise + standing.doubt)
        )
        if excess(standing.total) <= 1:
            free = {
                name: error for name, error in free.items() if standing.is_blamed(name) and self._pushes < _MOST_PUSHES
            }
            self._pushes += bool(free)
        elif fixed > 1 and sum(free.values()) < fixed / 2:
            return None
        worst = max(free, key=free.__getitem__, default=None)
        if worst == standing.cut and free.get("terms", 0) > steps.MOST_LEFT_TO_THE_TERMS:
            worst = "terms"
        if standing.cut in free:
            meaningful = _MEANINGFUL_FOR_TERMS if worst == "terms" else _MEANINGFUL
            error = standing.errors[standing.cut]
            # A value that may be 0 would wait for ever.
            allowed = np.maximum(standing.allowed, _SMALL**2 * standing.sizes * (standing.scales <= error))
            return worst if (error <= meaningful * allowed).all() else standing.cut
        return worst

    def _at_zero(self) -> frozenset[int]:
        """The parts that hold the search up, and lie within a small error of 0."""
        scales, total, allowed = self._standing.scales, self._standing.total, self._standing.allowed
        return frozenset(
            np.flatnonzero((scales <= total) & (total < _SMALL * self._largest) & (total > allowed)).tolist()
        )

    def _improve(self, only_until_known: bool = False) -> None:
        while len(self._steps) < _MOST_STEPS and (name := self._next()):
            if only_until_known and self._standing.relative_error < math.inf:
                return
            standing, zeros, now = self._standing, self._at_zero(), deadline.clock()
            self._end_of_patience = min(self._end_of_patience, 2 * now - self._began + _PATIENCE) if zeros else math.inf
            try:
                with deadline.until(self._end_of_patience):
                    if name in self._free:
                        self._take(*steps.raised(self._runner, standing, name))
                    else:
                        self._take(*steps.tightened(self._runner, standing))
            except deadline.OutOfTime:
                if not zeros:
                    raise
                self._standing = replace(standing, zeros=standing.zeros | zeros)
            except _FAILURES as failure:
                reason = f"{name} cannot be raised past {standing.best.shown_settings.get(name)}: {failure}"
                self._standing = standing.with_stuck(name, reason)

    def _look_at_the_rest(self) -> None:
        """What cannot be raised still has an error. A given setting is compared with its next value, and one that
        has never been raised with the value before it.
        """
        standing = self._standing
        for name in (name for name in self._free if name in standing.stuck and name not in standing.estimates):
            value, fewest = standing.best.settings[name], -1 if name == "terms" else 1
            lower = max((n for n in range(fewest, value) if standing.rules[name].raised(n) <= value), default=value - 1)
            with contextlib.suppress(*_FAILURES):
                self._standing = (
                    steps.looked_at(self._runner, self._standing, name, lower) if lower >= fewest else self._standing
                )
        for name in list(self._unmeasured):
            self._look_at_given(name)
            del self._unmeasured[name]

    def _look_at_given(self, name: str) -> None:
        standing, rule, (fixes, advice) = self._standing, self._unmeasured[name], _why_fixed(name, self._standing.best)
        if name in standing.estimates and standing.estimates[name].parts is standing.best.parts:
            return
        try:
            looked = steps.looked_at(self._runner, standing, name, rule.raised(standing.best.settings[name]))
            self._standing = replace(looked, rules={**looked.rules, name: rule}).with_stuck(name, f"{fixes}; {advice}")
        except _FAILURES:
            warn(f"{fixes}, and its error, which could not be measured, is not in the estimate")

    def _finish(self) -> Found[Answer]:
        standing = replace(self._standing, zeros=self._standing.zeros | self._at_zero())
        best, accuracy = standing.best, standing.goal.accuracy
        raw, findings, L = self._runner.finished(best)
        release(findings)
        if not standing.relative_error <= accuracy:
            warn(
                f"the accuracy {accuracy:g} was not reached: "
                f"the best value has an estimated relative error of {standing.relative_error:.2g}, {_cause(standing)}"
                f"{best.plan.advice}"
            )
        if standing.zeros:
            error = max(standing.claims[number] / best.parts[number].unit for number in standing.zeros)
            warn(
                f"a result cannot be told from 0 within its error of {error:.2g}, so it has no relative accuracy; "
                "give atol, the absolute error that is enough"
            )
        settings = {_word(name): value for name, value in best.shown_settings.items()}
        settings |= {"auxiliaries": L.auxiliaries} if L.elements else {}
        route = self._runner.route if self._runner.route and self._runner.route.ends else None
        choice = Choice(standing.claims.tolist(), settings, L, route)
        neighbour = next_neighbour(standing, self._neighbour)
        return Found(best.question.report(raw, choice), choice, standing.relative_error, self._steps, neighbour)


def _cause(standing: Standing) -> str:
    excesses = {name: standing.excess(error) for name, error in standing.errors.items()}
    excesses[DIGITS] = excesses.get(DIGITS, 0) + standing.excess(standing.noise)
    # The others have not been looked at as long as the auxiliaries' error is unknown.
    worst = max(excesses, key=lambda name: (excesses[name], name == standing.cut))
    if standing.excess(standing.doubt) > excesses[worst]:
        return "most of it from the method itself, which no setting mends"
    if worst == DIGITS and not standing.can_tighten and excesses[DIGITS] < math.inf:
        return "most of it from round-off in the solver; give atol, the absolute error that is enough"
    reason = standing.stuck.get(worst) or next(iter(standing.stuck.values()), f"{_MOST_STEPS} steps were not enough")
    return f"most of it from {'the solver' if worst == DIGITS else _word(worst)}, and {reason}"
