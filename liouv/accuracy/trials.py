"""Putting a question to one generator after another."""

import contextlib
import dataclasses
import functools
import operator
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from liouv.accuracy import labels
from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Outcome, Part
from liouv.accuracy.plan import Plan, mode_counts
from liouv.accuracy.search import UNSTABLE
from liouv.accuracy.survey import Survey
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.generator.hierarchy import ChosenHierarchy
from liouv.kernel.system import Auxiliaries
from liouv.support.errors import TooLargeError, holding_warnings, warn

_Key = tuple[tuple[str, int], ...]
T = TypeVar("T")
# Gets a generator and its settings, and gives the result with the parts of it that must hold still.
Question = Callable[[Generator, Settings], tuple[T, list[Part]]]
# With less missing than this, a trial has not failed for want of auxiliaries.
_ENOUGH = 1.0


class NewNeeds(BaseException):
    """A solver has asked for more than the plan knew of. It must pass through the user's own handlers."""


@dataclass(eq=False, kw_only=True)
class Answer(Outcome, Generic[T]):
    result: T
    generator: Generator
    survey: Survey


class Trials(Generic[T]):
    """`equation` gives the generator with `accuracy` for N and the order, which only a model file can change.

    What the question needs is learnt by asking it: each solver says so before it begins.
    """

    def __init__(self, equation: Callable[[Settings], Generator], question: Question[T], most_unknowns: float) -> None:
        self._equation, self._question, self._most_unknowns = equation, question, most_unknowns
        self._needs: dict[_Key, dict[int, Needs]] = {}
        self._plans: dict[_Key, Plan] = {}
        self._failed: tuple[Generator, Survey] | None = None
        self._equations: dict[_Key, Generator] = {}
        # What building each of them warned of.
        self._caught: dict[_Key, list[warnings.WarningMessage]] = {}
        self._count = 0

    def _key(self, settings: Settings) -> _Key:
        return tuple((name, settings[name]) for name in ("N", "order") if name in settings)

    def _declare(self, key: _Key, number: int, needs: Needs) -> None:
        known = self._needs.setdefault(key, {})
        if number not in known and (needs != Needs() or not known):
            known[number] = needs
            self._plans.pop(key, None)
            raise NewNeeds

    def probe(self, settings: Settings) -> tuple[Generator, Needs]:
        if (key := self._key(settings)) not in self._equations:
            with holding_warnings() as self._caught[key]:
                self._equations[key] = L = self._equation(dict(key))
            assert L.goal
            with holding_warnings(), contextlib.suppress(NewNeeds):
                survey = Survey(L.goal.accuracy, functools.partial(self._declare, key))
                self._question(dataclasses.replace(L, trial=survey), settings)
        return self._equations[key], functools.reduce(operator.or_, self._needs.get(key, {}).values(), Needs())

    def plan(self, settings: Settings) -> Plan:
        if (key := self._key(settings)) not in self._plans:
            with holding_warnings():
                self._plans[key] = Plan(*self.probe(settings))
        return self._plans[key]

    def calculate(self, settings: Settings, best: Outcome | None) -> Answer[T]:
        while True:
            try:
                return self._calculate(settings, best)
            except NewNeeds:
                # Before there is a first value, the first settings are no longer the right ones.
                if best is None:
                    raise

    def _calculate(self, settings: Settings, best: Outcome | None) -> Answer[T]:
        base = self._failed or ((best.generator, best.survey) if isinstance(best, Answer) else None)
        self._failed, plan = None, self.plan(settings)
        for warning in self._caught[self._key(settings)]:
            warn(str(warning.message))
        L, paces = plan.generator(settings, base)
        if L.shape[0] > self._most_unknowns:
            raise TooLargeError(f"that would take {L.shape[0]:,} unknowns, more than max_unknowns under [equation]")
        self._count += 1
        earlier = _carried(L, best.generator, best.survey) if isinstance(best, Answer) else None
        declare = functools.partial(self._declare, self._key(settings))
        survey = Survey(plan.accuracy, declare, paces, earlier, self._count)
        if isinstance(best, Answer):
            survey.gain, survey.missed = best.survey.gain, best.missing
        try:
            result, parts = self._question(dataclasses.replace(L, trial=survey), settings)
        except UNSTABLE as failure:
            self._failed = L, survey
            vars(failure)["has_enough_auxiliaries"] = 0 < survey.missing < _ENOUGH
            raise
        finally:
            survey.close()
        used = {"levels": L.frame.size} if "levels" in settings else {}
        used |= {"auxiliaries": L.auxiliaries} if paces is not None else {}
        return Answer(parts, L.shape[0], used, survey.missing, result=result, generator=L, survey=survey)

    def forget_failure(self) -> None:
        self._failed = None


def _carried(L: Generator, earlier: Generator, survey: Survey) -> dict[str, Auxiliaries]:
    """The earlier solutions, labelled by the present modes."""
    old, new = mode_counts(earlier, earlier.baths.every), mode_counts(L, L.baths.every)
    if not L.space.matches(earlier.space) or any(after < before for before, after in zip(old, new, strict=True)):
        return {}
    if old == new:
        return survey.solutions
    occupations = labels.padded(earlier.hierarchy.occupations, old, new)
    hierarchy = ChosenHierarchy(sum(new), earlier.hierarchy.depth, occupations.tobytes())
    return {
        name: dataclasses.replace(kept, layout=dataclasses.replace(kept.layout, hierarchy=hierarchy))
        for name, kept in survey.solutions.items()
    }
