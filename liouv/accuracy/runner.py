"""Putting a question to one truncation: building its generator, solving, and trying again if it is unstable."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import numpy as np

from liouv.accuracy.journal import Entry, Journal, stored_parts
from liouv.accuracy.question import Answer, Part, Question, Raw
from liouv.accuracy.ranking import Ranking
from liouv.accuracy.route import Move, Route
from liouv.accuracy.rules import ChosenAuxiliaries
from liouv.accuracy.trial import FINEST_TOLERANCE, Guesses, Trial
from liouv.backend.selection import within_common_limits
from liouv.choices.labels import Scores
from liouv.choices.local_plan import LocalPlan, plan_for
from liouv.choices.matching import matched_modes
from liouv.choices.plan import GIVEN_TERMS, Plan, Ranked
from liouv.choices.terms import Terms
from liouv.choices.whole_auxiliaries import with_labels
from liouv.generator.generator import Generator
from liouv.generator.goal import Goal, Settings
from liouv.kernel.system import Effort
from liouv.support import deadline, progress
from liouv.support.errors import (
    ConvergenceError,
    Finding,
    RoundOffError,
    TooLargeError,
    UnstableError,
    holding_warnings,
    release,
)

# Signs that a hierarchy is too small to be stable, which more auxiliaries mend.
UNSTABLE = (ConvergenceError, UnstableError)
# The setting that tightens the solver's tolerance tenfold a step. A user never sees it.
DIGITS = "digits"
# At first a solver may leave this share of the accuracy, which is too little to pass for a change.
_SHARE_OF_THE_SOLVER = 0.003
# With less missing than this, a trial has not failed for want of auxiliaries, and gets more terms.
_ENOUGH = 1.0
# After this many failures in a row, the terms are raised whatever is missing.
_FAILURES_A_RUNG = 6
# A rate that is lost in round-off may lack its auxiliaries, but after this many enlargements it is the model.
_RETRIES_FOR_ROUND_OFF = 3
# With less missing than this, the left vector of one trial is a fair guess at that of the next.
_SETTLING = 20
# A run that is continued is planned for this many times its length, so that it is seldom solved again from its start.
_FORESIGHT = 2


class Job(NamedTuple, Generic[Raw, Answer]):
    """An equation with `accuracy`, and what is asked of it. Its plan may have been made already."""

    L: Generator
    question: Question[Raw, Answer]
    plan: Plan | None = None


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Raw, Answer]):
    """Of one trial. `settings` are those that were in fact used. One from a journal has no `raw`."""

    settings: Settings
    plan: Plan
    generator: Generator
    question: Question[Raw, Answer]
    raw: Raw | None
    parts: list[Part]
    findings: list[Finding]
    scores: Scores | None
    guesses: Guesses
    effort: Effort
    # The solver's tolerance was as tight as it can be.
    is_finest: bool
    seconds: float
    # How many the search had made by then.
    trials: int
    # Of the auxiliaries in which it has kept single elements.
    labels: Sequence[np.ndarray] = ()

    @property
    def shown_settings(self) -> Settings:
        return {name: value for name, value in self.plan.shown(self.settings).items() if name != DIGITS}

    def gauge(self, name: str) -> float:
        """What is known of a setting's error without any other trial; see rules.py."""
        if name in ("terms", GIVEN_TERMS):
            return self.plan.misfit(self.settings, name)
        return self.scores.missing if name == self.plan.cut and self.scores else 0.0


class Runner(Generic[Raw, Answer]):
    """`job_on` gives the job for N and the order, which only a model file can change."""

    def __init__(
        self,
        job_on: Callable[[Settings], Job[Raw, Answer]],
        most_unknowns: float = math.inf,
        journal: Journal | None = None,
    ) -> None:
        self.journal, self._steps, self.takes_elements = journal, 0, True
        self._job_on, self._most_unknowns, self._count = job_on, most_unknowns, 0
        self._jobs: dict[tuple[int | None, ...], tuple[Job[Raw, Answer], list[Finding]]] = {}
        self._plans: dict[Generator, Plan] = {}
        # The way that is taken, and the one that an earlier search of the same equation took.
        self.route: Route | None = None
        self.earlier_route: Route | None = None

    def _job(self, settings: Settings) -> tuple[Job[Raw, Answer], list[Finding]]:
        """With what reading it has warned of."""
        if (key := (settings.get("N"), settings.get("order"))) not in self._jobs:
            with holding_warnings() as findings:
                job = self._job_on({name: settings[name] for name in ("N", "order") if name in settings})
            self._jobs[key] = job, findings
        return self._jobs[key]

    def job(self, settings: Settings) -> Job[Raw, Answer]:
        return self._job(settings)[0]

    def goal(self, settings: Settings) -> Goal:
        goal = self.job(settings).L.goal
        assert goal
        return goal

    def plan(self, settings: Settings) -> Plan:
        L, question, plan = self.job(settings)
        if L not in self._plans:
            terms = next((other.terms for other in self._plans.values()), None)
            with holding_warnings(), within_common_limits(question.backend):
                self._plans[L] = plan or self._new_plan(L, question, terms)
        return self._plans[L]

    def give_up_elements(self, settings: Settings) -> None:
        L, question, _ = self.job(settings)
        self.takes_elements = False
        with holding_warnings(), within_common_limits(question.backend):
            self._plans[L] = self._new_plan(L, question, None)

    def _new_plan(self, L: Generator, question: Question[Raw, Answer], terms: Terms | None) -> Plan:
        needs, earlier = question.needs(), question.earlier_route()
        takes_elements = self.takes_elements and question.takes_elements(L)
        if earlier and earlier.L is L and (takes_elements or not isinstance(earlier.plan, LocalPlan)):
            if needs.horizon <= earlier.horizon:
                self.route, self.earlier_route = Route(L, earlier.plan, earlier.horizon), earlier
                return earlier.plan
            needs = replace(needs, horizon=_FORESIGHT * needs.horizon)
        self.earlier_route = None
        self.route = Route(L, plan_for(L, needs, takes_elements, terms), needs.horizon)
        return self.route.plan

    def tolerance(self, settings: Settings) -> float:
        return max(_SHARE_OF_THE_SOLVER * self.goal(settings).accuracy / 10 ** settings[DIGITS], FINEST_TOLERANCE)

    def _trial(self, settings: Settings, L: Generator, best: Outcome[Raw, Answer] | None) -> Trial:
        goal = self.goal(settings)
        trial = Trial(self.tolerance(settings), Effort(goal.accuracy), goal.atol / goal.accuracy, is_final=False)
        if best is None or not L.space.matches(best.generator.space):
            return trial
        if L.elements:
            return replace(trial, earlier=best.guesses)
        before, after, guesses = best.generator.baths.every, L.baths.every, best.guesses
        if before is after and best.generator.model is L.model:
            trial.effort = best.effort
        if best.gauge("auxiliaries") > _SETTLING:
            guesses = replace(guesses, lefts={})
        if before is not after:
            places = matched_modes(L.model, before, after).places
            guesses = (
                guesses.relabelled(places, L.hierarchy.modes)
                if (places >= 0).all()
                else replace(guesses, solutions={}, lefts={})
            )
        trial.earlier, trial.later.gain = guesses, guesses.gain
        return trial

    def attempt(self, settings: Settings, best: Outcome[Raw, Answer] | None, retries: int) -> Outcome[Raw, Answer]:
        """Starting from the `best` so far. An unstable hierarchy is tried again so often, each time larger."""
        self._steps += 1
        with within_common_limits(self.job(settings).question.backend):
            if known := self._recalled(settings):
                return known
            outcome = self._attempt(settings, best, retries)
        if self.journal:
            self.journal.add(self._steps, _entry_of(settings, outcome))
        return outcome

    def _recalled(self, settings: Settings) -> Outcome[Raw, Answer] | None:
        if not (entry := self.journal and self.journal.entry(self._steps, settings)):
            return None
        plan = self.plan(settings)
        with holding_warnings():
            L = plan.generator_with(entry.used, entry.labels)
        if L is None:
            return None
        self._count = entry.trials
        return Outcome(
            settings=entry.used,
            plan=plan,
            generator=L,
            question=self.job(settings).question,
            raw=None,
            parts=entry.parts_on(L.space),
            findings=entry.findings,
            scores=entry.scores,
            guesses=Guesses(),
            effort=Effort(self.goal(settings).accuracy),
            is_finest=entry.is_finest,
            seconds=entry.seconds,
            trials=entry.trials,
        )

    def _attempt(self, settings: Settings, best: Outcome[Raw, Answer] | None, retries: int) -> Outcome[Raw, Answer]:
        earlier = Ranked(best.generator.truncation, best.scores) if best else None
        (job, warned), plan, failures = self._job(settings), self.plan(settings), 0
        base, asked = best.generator if best else None, settings
        move = self.earlier_route and self.earlier_route.move(base, asked)
        settings = move.used if move else settings
        while True:
            deadline.require_time_to_plan()
            began, self._count = time.perf_counter(), self._count + 1
            shown = ", ".join(f"{name} = {n}" for name, n in plan.shown(settings).items() if name != DIGITS)
            with progress.task(f"step {self._count} ({shown})"), holding_warnings() as findings:
                release(warned)
                L = move.generator if move and not failures else plan.generator(settings, earlier)
                self._require_within_the_limit(L)
                trial = self._trial(settings, L, best)
                trial.step = self._count
                trial.ranking = Ranking(L, plan.ladders(L.baths.every).paces) if plan.is_grown else None
                try:
                    raw = job.question.solve(L, trial)
                    break
                except UNSTABLE as error:
                    most = min(retries, _RETRIES_FOR_ROUND_OFF) if isinstance(error, RoundOffError) else retries
                    if (failures := failures + 1) > most or not plan.is_grown:
                        raise
            earlier = Ranked(L.truncation, trial.ranking.scores if trial.ranking else None)
            settings = _steadier(settings, earlier, failures)
        used = {"levels": L.frame.size} if "levels" in settings else {}
        used |= {"auxiliaries": L.auxiliaries} if plan.is_grown else {}
        if self.route and (end := job.question.end_of(raw)):
            self.route.moves.append(Move(base, asked, settings | used, L))
            self.route.ends[L] = end
        return Outcome(
            settings=settings | used,
            plan=plan,
            generator=L,
            question=job.question,
            raw=raw,
            parts=job.question.parts(raw),
            findings=findings,
            scores=trial.ranking.scores if trial.ranking else trial.tally.scores,
            guesses=trial.later,
            effort=trial.effort,
            is_finest=trial.tolerance <= FINEST_TOLERANCE,
            seconds=time.perf_counter() - began,
            trials=self._count,
            labels=trial.tally.labels,
        )

    def _require_within_the_limit(self, L: Generator) -> None:
        if L.shape[0] > self._most_unknowns:
            raise TooLargeError(f"that would take {L.shape[0]:,} unknowns, more than max_unknowns under [equation]")

    def finished(self, best: Outcome[Raw, Answer]) -> tuple[Raw, list[Finding], Generator]:
        """Without the shortcuts of a trial, and with the generator for further work."""
        L, question, raw, labels = best.generator, best.question, best.raw, best.labels
        with holding_warnings() as findings:
            if raw is None:
                trial = replace(self._trial(best.settings, L, best), step=best.trials)
                raw, labels = question.solve(L, trial), trial.tally.labels
            raw = question.finish(L, raw, replace(self._trial(best.settings, L, best), is_final=True))
        return raw, list(dict.fromkeys(best.findings + findings)), with_labels(L, labels) if L.elements else L


def _entry_of(asked: Settings, outcome: Outcome) -> Entry:
    return Entry(
        asked=asked,
        used=outcome.settings,
        trials=outcome.trials,
        labels=outcome.generator.hierarchy.occupations if outcome.plan.is_grown else None,
        scores=outcome.scores,
        parts=stored_parts(outcome.parts),
        findings=outcome.findings,
        is_finest=outcome.is_finest,
        seconds=outcome.seconds,
    )


def _steadier(settings: Settings, failed: Ranked, failures: int) -> Settings:
    has_enough = "terms" in settings and failed.scores is not None and 0 < failed.scores.missing < _ENOUGH
    size = failed.truncation.hierarchy.size
    raised = {"auxiliaries": size if has_enough else ChosenAuxiliaries().raised(max(size, settings["auxiliaries"]))}
    if has_enough or ("terms" in settings and failures % _FAILURES_A_RUNG == 0):
        raised["terms"] = settings["terms"] + 1
    return settings | raised
