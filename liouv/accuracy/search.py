"""The one search: raising the setting with the largest error, until the answer holds still."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from liouv.accuracy.outcome import Outcome
from liouv.accuracy.rules import Change, Rule
from liouv.generator.goal import Settings
from liouv.support import progress
from liouv.support.errors import ConvergenceError, UnstableError, holding_warnings

Step = dict[str, np.ndarray | float]
# Signs that a hierarchy is too small to be stable, which more auxiliaries mend.
UNSTABLE = (ConvergenceError, UnstableError)


@dataclass
class Search:
    """`calculate` gets the settings, and the best outcome so far to start from. After a failure that one remains."""

    calculate: Callable[[Settings, Outcome | None], Outcome]
    settings: Settings
    rules: Mapping[str, Rule]
    steps: list[Step] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.changes: dict[str, list[Change]] = {name: [] for name in self.settings}
        # For each setting, the absolute error that it leaves in each part of the answer.
        self.errors: dict[str, np.ndarray] = {}
        self.attempted = self.settings
        self._best: Outcome | None = None

    @property
    def outcome(self) -> Outcome:
        assert self._best
        return self._best

    def relative(self, errors: np.ndarray) -> float:
        """A part with an infinite scale is only measured."""
        counts = np.isfinite(scales := self.outcome.scales)
        return float((errors[counts] / scales[counts]).max(initial=0))

    def error_of(self, name: str) -> float:
        return self.relative(self.errors[name])

    @property
    def total_errors(self) -> np.ndarray:
        return sum(self.errors.values(), self.outcome.floors)

    @property
    def error(self) -> float:
        return self.relative(self.total_errors) if self._best else math.inf

    def raised(self, name: str, settings: Settings | None = None) -> Settings:
        settings = settings or self.settings
        return settings | {name: self.rules[name].raised(settings[name])}

    def attempt(self, settings: Settings, record: bool = True) -> Outcome:
        """While the hierarchy is unstable, the auxiliaries are raised too, and now and then the terms."""
        rule = self.rules["auxiliaries"] if "auxiliaries" in self.settings else None
        is_needed = self._best is None or settings.get("auxiliaries") != self.settings.get("auxiliaries")
        for retries in range(rule.retries(is_needed) if rule else 0, -1, -1):
            self.attempted, began = settings, time.perf_counter()
            label = ", ".join(f"{name} = {value}" for name, value in settings.items())
            try:
                # The coarse steps are expected to warn. Only the last one speaks of the result.
                with progress.task(f"step {len(self.steps) + 1} ({label})"), holding_warnings() as caught:
                    outcome = self.calculate(settings, self._best)
                break
            except UNSTABLE as failure:
                if not (retries and rule):
                    raise
                needs_terms = "terms" in settings and getattr(failure, "has_enough_auxiliaries", False)
                if not needs_terms:
                    settings = self.raised("auxiliaries", settings)
                if needs_terms or ("terms" in settings and retries % rule.retries_a_term == 1):
                    settings = self.raised("terms", settings)
        outcome.settings = settings | {name: n for name, n in outcome.settings.items() if name in settings}
        outcome.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
        if record:
            seconds = round(time.perf_counter() - began, 2)
            self.steps.append(
                {**outcome.settings, "unknowns": outcome.unknowns, "value": outcome.shown, "seconds": seconds}
            )
        return outcome

    def begin(self) -> None:
        self._accept(self.attempt(self.settings))
        self.errors = {name: np.full(len(self.outcome.parts), math.inf) for name in self.settings}

    def _accept(self, outcome: Outcome) -> None:
        self._best, self.settings = outcome, outcome.settings

    def advance(self, name: str, negligible: float = 0.0) -> None:
        """Raise one setting. The step is taken back if the error without it is `negligible`, since it would slow all
        later ones; or if another setting has the larger error, of which this change may be only noise.
        """
        rule, before = self.rules[name], self.outcome
        after = self.attempt(self.raised(name))
        change = Change(
            before.settings[name], after.settings[name], after.distances(before), before.missing, after.missing
        )
        changes = [*self.changes[name], change]
        without = rule.error_before(changes)
        others = [error for other in self.errors if other != name and (error := self.error_of(other)) < math.inf]
        if negligible and self.relative(without) < max([negligible, *others]) and not self.is_blamed(name):
            self.errors[name] = without
            return
        self.changes[name] = changes
        self._accept(after)
        self.errors[name] = rule.error_after(changes, after.missing)
        if self.changes.get("auxiliaries"):
            # More levels or terms can need more auxiliaries.
            self.errors["auxiliaries"] = self.rules["auxiliaries"].error_after(
                self.changes["auxiliaries"], after.missing
            )

    def is_blamed(self, name: str) -> bool:
        """Whether a warning of the best outcome asks for more of this setting."""
        return any(
            name in message.rpartition("; raise ")[2].split(" (")[0].split()
            for message in self.outcome.warnings
            if "; raise " in message
        )
