"""Where a search stands: its best outcome, the error that each setting leaves in it, and the error that is allowed."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from liouv.accuracy import calibration
from liouv.accuracy.question import Part, distances
from liouv.accuracy.rules import Change, ChosenAuxiliaries, Rule
from liouv.accuracy.runner import DIGITS, Outcome
from liouv.generator.goal import Goal
from liouv.generator.truncation import AnyExpansion


class Estimate(NamedTuple):
    """One setting's changes, of which the last may have been taken back, and the answer and modes that they left."""

    changes: tuple[Change, ...]
    is_taken_back: bool
    parts: list[Part]
    expansions: tuple[AnyExpansion, ...]
    # If the changes were measured at another point of a sweep: the share of the gauge that counts in any case.
    inherited_share: float | None = None


@dataclass(frozen=True, eq=False)
class Standing:
    """All errors are absolute, with one entry for each part of the answer."""

    goal: Goal
    best: Outcome
    # Of every setting whose error counts.
    rules: Mapping[str, Rule]
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    # Why a setting cannot be raised.
    stuck: Mapping[str, str] = field(default_factory=dict)
    # The parts that were given up, since they cannot be told from 0.
    zeros: frozenset[int] = frozenset()

    @property
    def cut(self) -> str:
        """The setting that cuts the hierarchy."""
        return self.best.plan.cut

    def _of_parts(self, name: str) -> np.ndarray:
        return np.array([getattr(part, name) for part in self.best.parts])

    @functools.cached_property
    def scales(self) -> np.ndarray:
        return self._of_parts("scale")

    @property
    def least_scales(self) -> np.ndarray:
        """Below which `atol` takes the place of the accuracy."""
        return self.goal.atol * self._of_parts("unit") / self.goal.accuracy

    @property
    def sizes(self) -> np.ndarray:
        return self._of_parts("size")

    @property
    def noise(self) -> np.ndarray:
        return self._of_parts("noise")

    @property
    def doubt(self) -> np.ndarray:
        return self._of_parts("doubt")

    @property
    def can_tighten(self) -> bool:
        return DIGITS not in self.stuck and not self.best.is_finest

    @functools.cached_property
    def allowed(self) -> np.ndarray:
        """Only `atol` and round-off set a floor. A part that is zero to round-off may have any error."""
        round_off = calibration.ROUND_OFF * self.sizes
        counts = self._of_parts("is_followed") & (
            self.scales > np.maximum(round_off, self.noise * (not self.can_tighten))
        )
        # It may be 0 only because the cut does not reach it yet.
        counts |= self._of_parts("is_followed") & (self._of_parts("picked_from") * self.goal.atol > 0)
        counts[list(self.zeros)] = False
        enough = np.max([self.goal.accuracy * self.scales, self.goal.atol * self._of_parts("unit"), round_off], axis=0)
        return np.where(counts, enough, math.inf)

    def excess(self, errors: np.ndarray) -> float:
        """The largest error over its allowed one."""
        counts = np.isfinite(self.allowed)
        return float((errors[counts] / self.allowed[counts]).max(initial=0))

    def measured(self, name: str) -> np.ndarray:
        """What the changes of a setting, and its gauge on the best outcome, say of its error."""
        best, estimate = self.best, self.estimates.get(name)
        if name == self.cut and best.scores and not best.scores.missing:
            return np.zeros(len(best.parts))
        if estimate is None or estimate.inherited_share == math.inf:
            return np.full(len(best.parts), math.inf)
        if estimate.changes[-1].after < estimate.changes[-1].before:
            return calibration.DOUBT_OF_A_LOOK * estimate.changes[-1].sizes
        scales = np.maximum(self.scales, self._of_parts("picked_from"))
        if estimate.is_taken_back:
            error = self.rules[name].error_before(estimate.changes, scales)
        else:
            error = self.rules[name].error_after(estimate.changes, best.gauge(name), scales)
        least, rule = (estimate.inherited_share or 0.0) * best.gauge(name), self.rules[name]
        if isinstance(rule, ChosenAuxiliaries) and best.scores:
            least = max(least, rule.least_share(best.scores))
        return np.maximum(error, least * scales)

    def stale(self, name: str) -> np.ndarray:
        """What is added to that because the answer has moved since."""
        if (estimate := self.estimates.get(name)) is None or estimate.parts is self.best.parts:
            return np.zeros(len(self.best.parts))
        moved = distances(self.best.parts, estimate.parts)
        if estimate.expansions is not self.best.generator.baths.every and name in (self.cut, "levels"):
            return (calibration.STALENESS_OF_LABELS if name == self.cut else calibration.STALENESS) * moved
        return np.minimum(calibration.STALENESS * moved, self.measured(name) + calibration.LEAST_STALENESS * moved)

    @functools.cached_property
    def errors(self) -> dict[str, np.ndarray]:
        return {name: self.measured(name) + self.stale(name) for name in self.rules}

    @functools.cached_property
    def total(self) -> np.ndarray:
        return sum(self.errors.values(), self.noise + self.doubt)

    @property
    def relative_error(self) -> float:
        return self.goal.accuracy * self.excess(self.total)

    @property
    def claims(self) -> np.ndarray:
        return np.where(self._of_parts("is_exact"), self.doubt, self.total) + calibration.ROUND_OFF * self.sizes

    def with_stuck(self, name: str, reason: str) -> "Standing":
        return replace(self, stuck={**self.stuck, name: reason})

    def is_blamed(self, name: str) -> bool:
        """Whether a warning of the best outcome asks for more of this setting."""
        return any(name in finding.remedies for finding in self.best.findings)
