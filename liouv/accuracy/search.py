"""`accuracy`: raising the setting with the largest error, until the errors of all are small enough together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

import numpy as np

from liouv.accuracy import calibration
from liouv.accuracy.mesh import Mesh
from liouv.accuracy.question import Answer, Choice, Part, Raw, distances
from liouv.accuracy.rules import Bold, Change, ChosenAuxiliaries, CountedAuxiliaries, Digits, Order, Rule, Rungs
from liouv.accuracy.runner import DIGITS, UNSTABLE, Outcome, Runner
from liouv.accuracy.trial import FINEST_TOLERANCE
from liouv.choices.plan import GIVEN_TERMS
from liouv.generator.goal import Settings
from liouv.support import deadline
from liouv.support.errors import ConvergenceError, TooLargeError, release, warn

Step = dict[str, np.ndarray | float]

_FAILURES = (*UNSTABLE, TooLargeError)
# No search that converges has needed more steps than this.
_MOST_STEPS = 60
# Without any value there is nothing to give, so the first may take this many seconds whatever the limit.
_GRACE = 10.0
# An unstable hierarchy is enlarged this often where there is no other way on.
_RETRIES_IF_NEEDED = 12
# For a look at another setting it is enlarged only this often.
_RETRIES_OF_A_LOOK = 3
# A warning about a setting that liouv chose raises it up to this often, and is then passed on.
_MOST_PUSHES = 4
# The other settings are looked at once the auxiliaries leave less than this many times the allowed error.
_MEANINGFUL = 5
# Auxiliaries that were carried to other modes are grown again if this many times as much is then missing.
_SPOILT = 2
# One or two such rounds nearly always make up for the loss, and after this many nothing will.
_MOST_REPAIRS = 5
# The truth against which a misfit is measured has no more digits than this.
_LEAST_MISFIT = 1e-9
# The solver's error is tightened once it passes this share of the allowed one, as it would pass for a change.
_MOST_NOISE = 0.1
# A value that has stayed within its small error of 0 for this many steps has no relative accuracy to reach.
_STEPS_AT_ZERO = 8


class Estimate(NamedTuple):
    """The changes of one setting, the last of which may have been taken back, and the answer as they left it."""

    changes: tuple[Change, ...]
    is_taken_back: bool
    parts: list[Part]

    @property
    def accepted(self) -> tuple[Change, ...]:
        return self.changes[: len(self.changes) - self.is_taken_back]


@dataclass(frozen=True)
class Found(Generic[Answer]):
    """`relative` is the largest error of any part, in the terms of the accuracy."""

    answer: Answer
    choice: Choice
    relative: float
    steps: list[Step]


@dataclass
class Search(Generic[Raw, Answer]):
    """`report` is called with the settings and the row of each step."""

    runner: Runner[Raw, Answer]
    mesh: Mesh = field(default_factory=Mesh)
    report: Callable[[Settings, Step], None] = lambda settings, step: None
    began: float = field(default_factory=lambda: deadline.clock())

    def run(self) -> Found[Answer]:
        mesh = self.mesh.first | self.mesh.given
        self._goal, self._steps = self.runner.goal(mesh), list[Step]()
        seconds = self._goal.max_seconds
        try:
            with deadline.until(self.began + max(seconds, _GRACE)):
                self._begin(mesh)
        except deadline.OutOfTime:
            raise ConvergenceError(f"no value was found within max_seconds = {seconds:g}; raise that") from None
        try:
            with deadline.until(self.began + seconds):
                self._improve()
                self._look_at_the_rest()
                self._improve()
        except deadline.OutOfTime:
            late = f"max_seconds = {seconds:g} has passed; raise that"
            self._stuck = dict.fromkeys([*self._free, *self._given], late) | self._stuck
            self._errors = {
                name: self._error(name) for name in self._given if name not in self._stuck_given
            } | self._errors
        return self._finish()

    def _begin(self, mesh: Settings) -> None:
        plan = self.runner.plan(mesh)
        self._free, self._given = [*self.mesh.first, *plan.first], self.mesh.given | plan.given
        self._rules: dict[str, Rule] = {
            "levels": Bold(),
            "terms": Rungs(),
            GIVEN_TERMS: Rungs(),
            "depth": Order() if plan.terms else Rule(),
            "auxiliaries": ChosenAuxiliaries() if plan.is_grown else CountedAuxiliaries(),
            DIGITS: Digits(),
        } | self.mesh.rules
        self._estimates: dict[str, Estimate] = {}
        # Why a setting cannot be raised.
        self._stuck: dict[str, str] = {}
        self._stuck_given: set[str] = set()
        self._pushes = 0
        self._best = self.runner.attempt(self._given | mesh | plan.first | {DIGITS: 0}, None, _RETRIES_IF_NEEDED)
        self._free += [] if self._best.question.knows_its_noise else [DIGITS]
        self._steps_at_zero = np.zeros(len(self._best.parts), dtype=int)
        self._note(self._best)

    @property
    def _scales(self) -> np.ndarray:
        return np.array([part.scale for part in self._best.parts])

    @property
    def _noise(self) -> np.ndarray:
        return np.array([part.noise for part in self._best.parts])

    @property
    def _floor(self) -> np.ndarray:
        return self._noise + [part.doubt for part in self._best.parts]

    @property
    def _total(self) -> np.ndarray:
        return sum(self._errors.values(), self._floor)

    @property
    def _allowed(self) -> np.ndarray:
        """The absolute error of each part. One that is zero to round-off may have any."""
        is_finest = DIGITS in self._stuck or self.runner.tolerance(self._best.settings) <= FINEST_TOLERANCE
        allowed = []
        for part, steps in zip(self._best.parts, self._steps_at_zero, strict=True):
            round_off = max(calibration.ROUND_OFF * part.size, part.noise if is_finest else 0.0)
            is_followed = part.is_followed and part.scale > round_off and steps < _STEPS_AT_ZERO
            enough = max(
                self._goal.accuracy * part.scale, self._goal.atol * part.unit, calibration.ROUND_OFF * part.size
            )
            allowed.append(enough if is_followed else math.inf)
        return np.array(allowed)

    def _excess(self, errors: np.ndarray) -> float:
        """The largest error over its allowed one."""
        counts = np.isfinite(allowed := self._allowed)
        return float((errors[counts] / allowed[counts]).max(initial=0))

    def _error(self, name: str) -> np.ndarray:
        """What this setting leaves in each part of the best outcome."""
        best, rule, estimate = self._best, self._rules[name], self._estimates.get(name)
        if name == "auxiliaries" and best.scores and not best.scores.missing:
            return np.zeros(len(best.parts))
        if estimate is None:
            return np.full(len(best.parts), math.inf)
        if name in self._given or estimate.changes[-1].after < estimate.changes[-1].before:
            error = 2 * estimate.changes[-1].sizes
            error = (
                np.maximum(error, rule.error_before(estimate.changes, self._scales)) if name == GIVEN_TERMS else error
            )
        elif estimate.is_taken_back:
            error = rule.error_before(estimate.changes, self._scales)
        else:
            error = rule.error_after(estimate.changes, best.gauge(name), self._scales)
        moved = 0.0 if estimate.parts is best.parts else distances(best.parts, estimate.parts)
        return error + calibration.STALENESS * moved

    def _note(self, outcome: Outcome[Raw, Answer]) -> None:
        """After each trial: the errors of the best outcome, and a row for the table."""
        self._errors = {name: self._error(name) for name in dict.fromkeys([*self._free, *self._estimates])}
        total, sizes = self._total, np.array([part.size or math.inf for part in self._best.parts])
        is_zero = (self._scales <= total) & (total < self._goal.accuracy * sizes) & (total > self._allowed)
        self._steps_at_zero = np.where(
            is_zero, self._steps_at_zero + 1, np.where(self._scales <= total, self._steps_at_zero, 0)
        )
        settings = {name: value for name, value in outcome.shown_settings.items() if name in self._free}
        step: Step = {
            **settings,
            "unknowns": outcome.generator.shape[0],
            "value": next((part for part in outcome.parts if part.is_followed), outcome.parts[0]).shown,
            "relative error": self._goal.accuracy * self._excess(total),
            "seconds": round(outcome.seconds, 2),
        }
        self._steps.append(step)
        self.report(settings, step)

    def _is_blamed(self, name: str) -> bool:
        return any(name in finding.remedies for finding in self._best.findings)

    def _next(self) -> str | None:
        """The setting to raise."""
        can_tighten = DIGITS not in self._stuck and self.runner.tolerance(self._best.settings) > FINEST_TOLERANCE
        if can_tighten and self._excess(self._noise) > _MOST_NOISE:
            return DIGITS
        free = {name: self._excess(self._errors[name]) for name in self._free if name not in self._stuck}
        fixed = self._excess(sum((error for name, error in self._errors.items() if name not in free), self._floor))
        if self._excess(self._total) <= 1:
            free = {
                name: excess for name, excess in free.items() if self._is_blamed(name) and self._pushes < _MOST_PUSHES
            }
            self._pushes += bool(free)
        elif fixed > 1 and sum(free.values()) < fixed / 2:
            return None
        if free.get("auxiliaries", 0) > _MEANINGFUL:
            return "auxiliaries"
        return max(free, key=free.__getitem__, default=None)

    def _improve(self) -> None:
        while len(self._steps) < _MOST_STEPS and (name := self._next()):
            deadline.require_time()
            try:
                self._tighten() if name not in self._free else self._raise(name)
            except _FAILURES as failure:
                value = self._best.shown_settings.get(name)
                self._stuck[name] = f"{name} cannot be raised past {value}: {failure}"

    def _tighten(self) -> None:
        digits = self._best.settings[DIGITS] + math.ceil(math.log10(3 * self._excess(self._noise) / _MOST_NOISE))
        self._best = self.runner.attempt(self._best.settings | {DIGITS: digits}, self._best, 0)
        self._note(self._best)

    def _look(self, name: str, value: int) -> tuple[Outcome[Raw, Answer], Change]:
        best, retries = self._best, _RETRIES_IF_NEEDED if name == "auxiliaries" else _RETRIES_OF_A_LOOK
        look = self.runner.attempt(best.settings | {name: value}, best, 0 if name == DIGITS else retries)
        repairs = 0
        while name in ("terms", GIVEN_TERMS) and self._is_spoilt(look):
            if (repairs := repairs + 1) > _MOST_REPAIRS:
                raise ConvergenceError("the hierarchy of a longer expansion does not converge")
            more = self._rules["auxiliaries"].raised(look.settings["auxiliaries"])
            look = self.runner.attempt(look.settings | {"auxiliaries": more}, look, retries)
        sizes = distances(look.parts, best.parts)
        return look, Change(best.settings[name], look.settings[name], sizes, best.gauge(name), look.gauge(name))

    def _is_spoilt(self, look: Outcome[Raw, Answer]) -> bool:
        """Whether its change would be mostly that of auxiliaries which do not suit its modes."""
        before, after = self._best.gauge("auxiliaries"), look.gauge("auxiliaries")
        if not after > _SPOILT * before > 0:
            return False
        return self._excess(self._errors["auxiliaries"]) * after / before > 1 / (1 + len(self._free))

    def _raise(self, name: str) -> None:
        """A step is taken back if the error is small without it, since it would slow all later ones; or if another
        setting has the larger error, of which this change may be only noise.
        """
        rule, earlier = self._rules[name], self._estimates.get(name)
        look, change = self._look(name, rule.raised(self._best.settings[name]))
        if look.shown_settings.get(name, math.inf) <= self._best.shown_settings.get(name, 0) and name != "terms":
            self._exhaust(name, change)
            return
        changes = (*(earlier.accepted if earlier else ()), change)
        others = [self._excess(error) for other, error in self._errors.items() if other != name]
        bearable = max([1 / (len(self._free) + len(self._given)), *filter(math.isfinite, others)])
        is_taken_back = self._excess(rule.error_before(changes, self._scales)) < bearable and not self._is_blamed(name)
        self._best = self._best if is_taken_back else look
        self._estimates[name] = Estimate(changes, is_taken_back, self._best.parts)
        if name == "terms" and change.gauge_after >= change.gauge_before > _LEAST_MISFIT:
            self._stuck[name] = "no longer expansion comes closer to the bath"
        self._note(look)

    def _exhaust(self, name: str, change: Change) -> None:
        """All levels are kept, and that is exact; or a depth holds the auxiliaries back, whose estimate then stands."""
        self._stuck[name] = "the model fixes depth; leave it out"
        if name != "auxiliaries":
            self._estimates[name] = Estimate((change,), False, self._best.parts)
            self._errors[name] = self._error(name)

    def _look_at_the_rest(self) -> None:
        """What cannot be raised still has an error: twice the change of a look at the next value, or at the last."""
        settings = self._best.settings
        looks = {name: self._rules[name].raised(settings[name]) for name in self._given}
        for name in (name for name in self._free if name in self._stuck and not np.isfinite(self._errors[name]).all()):
            lower = [
                n
                for n in range(-1 if name == "terms" else 1, settings[name])
                if self._rules[name].raised(n) <= settings[name]
            ]
            looks |= {name: max(lower, default=settings[name] - 1)} if lower or settings[name] > 1 else {}
        for name, value in looks.items():
            fixes = f"the model fixes {_word(name)} = {self._best.shown_settings.get(name)}"
            try:
                self._estimates[name] = Estimate((self._look(name, value)[1],), True, self._best.parts)
                self._errors[name] = self._error(name)
            except _FAILURES:
                if name in self._given:
                    warn(f"{fixes}, and its error, which could not be measured, is not in the estimate")
            if name in self._given:
                self._stuck[name] = f"{fixes}; leave it out"
                self._stuck_given.add(name)

    def _finish(self) -> Found[Answer]:
        best, total = self.runner.finished(self._best), self._total
        release(best.findings)
        relative = self._goal.accuracy * self._excess(total)
        if not relative <= self._goal.accuracy:
            warn(
                f"the accuracy {self._goal.accuracy:g} was not reached: "
                f"the best value has an estimated relative error of {relative:.2g}, {self._cause()}"
            )
        if (is_zero := self._steps_at_zero >= _STEPS_AT_ZERO).any():
            largest = max(
                error / part.unit for error, part, zero in zip(total, best.parts, is_zero, strict=True) if zero
            )
            warn(
                f"a result cannot be told from 0 within its error of {largest:.2g}, so it has no relative accuracy; "
                "give atol, the absolute error that is enough"
            )
        errors = np.where([part.is_exact for part in best.parts], self._floor, total)
        errors += [calibration.ROUND_OFF * part.size for part in best.parts]
        settings = {_word(name): value for name, value in best.shown_settings.items()}
        choice = Choice(errors.tolist(), settings, best.generator)
        return Found(best.question.report(best.raw, choice), choice, relative, self._steps)

    def _cause(self) -> str:
        worst = max(self._errors, key=lambda name: self._excess(self._errors[name]), default=DIGITS)
        largest = self._excess(self._errors.get(worst, self._noise))
        if self._excess(self._floor - self._noise) > largest:
            return "most of it from the method itself, which no setting mends"
        if worst == DIGITS or self._excess(self._noise) > largest:
            return "most of it from round-off in the solver; give atol, the absolute error that is enough"
        reason = self._stuck.get(worst) or next(iter(self._stuck.values()), f"{_MOST_STEPS} steps were not enough")
        return f"most of it from {_word(worst)}, and {reason}"


def _word(name: str) -> str:
    return "terms" if name == GIVEN_TERMS else name
