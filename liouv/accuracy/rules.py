"""How a setting is raised, and what its changes say of the error that it leaves.

Two settings have a gauge, which is measured on every truncation and falls in step with their error: the auxiliaries
have what the ranking finds missing, and the terms the misfit of the expansions. The changes only give its factor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liouv.accuracy import calibration
from liouv.choices.labels import Scores
from liouv.operators.profiles import fitting_N

# N grows by this factor, which about doubles the work.
_N_GROWTH = 1.5
# Chosen auxiliaries also grow by this many, since a round on a tiny hierarchy costs as much as one on a small one.
_LEAST_GROWTH = 8
# If less than this was removed from what is missing, the change is the solver's noise and says nothing of the factor.
_LEAST_MEASURABLE = 1e-8
# A misfit that keeps this share of itself on a longer expansion has stalled, and no change shows its effect.
_STALLED = 0.7
# Only a growing mode leaves this many times as much missing on a larger hierarchy.
_UNSETTLED = 100


class Change(NamedTuple):
    """Of each part of the answer, from one value of a setting to the next, with the setting's gauge at both."""

    before: int
    after: int
    sizes: np.ndarray
    gauge_before: float = 0.0
    gauge_after: float = 0.0


def _ratios(changes: Sequence[Change]) -> np.ndarray:
    last, before = changes[-1].sizes, changes[-2].sizes
    return np.minimum(np.divide(last, before, out=np.ones(len(last)), where=before > 0), calibration.SLOWEST_RATIO)


class Pace(NamedTuple):
    """Of a setting whose gauge falls as a power of it."""

    # The factor of a step, which removes most of what is missing.
    usual: float
    # One that is sized by the error is no shorter than this, or its change would say little.
    shortest: float
    # It is no longer than this, since a gauge sees only just beyond what is kept.
    longest: float
    # What is missing is taken to fall at least as this power, since a first step may gain little.
    least_power: float


class Rule:
    """A step of 1, whose changes are taken to go on shrinking as they have."""

    def raised(self, value: int) -> int:
        return value + 1

    def _ratios(self, changes: Sequence[Change]) -> np.ndarray:
        return _ratios(changes)

    def error_after(self, changes: Sequence[Change], gauge: float, scales: np.ndarray) -> np.ndarray:
        """Of each part, on a truncation that has taken all these steps, and on which the gauge now reads so."""
        if len(changes) == 1:
            return calibration.DOUBT_OF_ONE_CHANGE * changes[0].sizes
        ratios = self._ratios(changes)
        return changes[-1].sizes * np.maximum(ratios / (1 - ratios), 1.0)

    def error_before(self, changes: Sequence[Change], scales: np.ndarray) -> np.ndarray:
        """If the last step is taken back."""
        return changes[-1].sizes + self.error_after(changes, changes[-1].gauge_after, scales)


class Order(Rule):
    def raised(self, value: int) -> int:
        return value + 2


class LowestLevels(Rule):
    def raised(self, value: int) -> int:
        return value + max(2, value // 5)


class Points(Rule):
    """N, which keeps the `fold` of a ring's symmetry."""

    def __init__(self, fold: int = 1) -> None:
        self._fold = fold

    def raised(self, value: int) -> int:
        return fitting_N(math.ceil(_N_GROWTH * value), self._fold)

    def _ratios(self, changes: Sequence[Change]) -> np.ndarray:
        # Early changes may come from the mesh's edge. The tail is the periodic coupling's dp² ∝ 1/N.
        return np.maximum(_ratios(changes), (2 * changes[-1].before + 1) / (2 * changes[-1].after + 1))


class CountedAuxiliaries(Rule):
    def raised(self, value: int) -> int:
        return 2 * value

    def error_after(self, changes: Sequence[Change], gauge: float, scales: np.ndarray) -> np.ndarray:
        # They converge by fits and starts, so a quarter of the change before the last still counts.
        earlier = changes[-2].sizes / 4 if len(changes) > 1 else 0
        return np.maximum(super().error_after(changes, gauge, scales), earlier)


class Bold(Rule):
    """Steps of a quarter, which are so long that a single change shows the error."""

    def raised(self, value: int) -> int:
        return value + max(2, value // 4)

    def error_after(self, changes: Sequence[Change], gauge: float, scales: np.ndarray) -> np.ndarray:
        if len(changes) == 1:
            return changes[0].sizes
        ratios = _ratios(changes)
        return changes[-1].sizes * np.clip(ratios / (1 - ratios), calibration.LEAST_LEFT, 2)


class Digits(Order, Bold):
    """Of the solver's tolerance."""


class Given(Rule):
    """A setting that the user has fixed gets one look, by the step of its own `rule`."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule

    def raised(self, value: int) -> int:
        return self._rule.raised(value)

    def error_before(self, changes: Sequence[Change], scales: np.ndarray) -> np.ndarray:
        error = calibration.DOUBT_OF_A_LOOK * changes[-1].sizes
        return np.maximum(error, self._rule.error_before(changes, scales)) if isinstance(self._rule, Rungs) else error


class Rungs(Rule):
    """Of the ladder of terms. What a step leaves is to its change as the misfit is to what was removed of that."""

    def error_after(self, changes: Sequence[Change], gauge: float, scales: np.ndarray) -> np.ndarray:
        last = changes[-1]
        ratio = min(last.gauge_after / (last.gauge_before or 1.0), calibration.SLOWEST_RATIO)
        unseen = 1.0 if ratio > _STALLED else calibration.SHARE_OF_THE_MISFIT
        left = last.sizes * max(calibration.SCATTER * ratio / (1 - ratio), calibration.LEAST_LEFT)
        return np.max([left, unseen * gauge * scales, self._by_the_change_before(changes, gauge)], axis=0)

    @staticmethod
    def _by_the_change_before(changes: Sequence[Change], gauge: float) -> np.ndarray:
        if len(changes) == 1:
            return 0 * changes[0].sizes
        return calibration.SHARE_OF_THE_CHANGE_BEFORE * changes[-2].sizes * gauge / (changes[-2].gauge_before or 1.0)

    def error_before(self, changes: Sequence[Change], scales: np.ndarray) -> np.ndarray:
        least = calibration.SHARE_OF_THE_MISFIT * changes[-1].gauge_before * scales
        earlier = self._by_the_change_before(changes, changes[-1].gauge_before)
        return np.max([super().error_before(changes, scales), least, earlier], axis=0)


class ChosenAuxiliaries(Rule):
    """The error is in proportion to what is missing. The last two changes give the factor."""

    pace = Pace(usual=1.6, shortest=1.35, longest=1.9, least_power=1.0)

    doubt_of_one_ratio = calibration.DOUBT_OF_ONE_RATIO
    share_at_first = calibration.SHARE_OF_THE_MISSING

    def __init__(self, rings: bool = False) -> None:
        self._rings = rings

    def raised(self, value: int) -> int:
        return math.ceil(self.pace.usual * value) + _LEAST_GROWTH

    def raised_toward(self, value: int, last: Change, fall: float) -> int:
        """So far that what is missing should `fall` by this factor, if it goes on as a power of their number."""
        if not (last.after > last.before and last.gauge_before > last.gauge_after > 0 and fall < math.inf):
            return self.raised(value)
        power = math.log(last.gauge_before / last.gauge_after) / math.log(last.after / last.before)
        growth = math.log(max(fall, 1)) / max(power, self.pace.least_power)
        growth = np.clip(growth, math.log(self.pace.shortest), math.log(self.pace.longest))
        return math.ceil(math.exp(growth) * value) + _LEAST_GROWTH

    def error_after(self, changes: Sequence[Change], gauge: float, scales: np.ndarray) -> np.ndarray:
        errors = []
        for change in changes[-2:]:
            removed = change.gauge_before - change.gauge_after
            removed = max(removed, (1 - calibration.SLOWEST_RATIO) * change.gauge_after)
            errors.append(change.sizes * (gauge / max(removed, _LEAST_MEASURABLE) if removed else 1.0))
        if len(changes) > 1:
            is_leap = changes[-1].gauge_before > calibration.LEAP * changes[-1].gauge_after
            least = is_leap * calibration.SHARE_OF_THE_MISSING_AFTER_A_LEAP * gauge * scales
            return np.maximum(calibration.SCATTER * np.max(errors, axis=0), least)
        return np.maximum(self.doubt_of_one_ratio * errors[0], self.share_at_first * gauge * scales)

    def least_share(self, scores: Scores) -> float:
        """Of the answer, whatever the changes say."""
        by_the_strongest = calibration.DOUBT_OF_THE_STRONGEST * float(np.linalg.norm(scores.effects))
        return self._rings * min(calibration.SHARE_OF_THE_MISSING_IF_RINGING * scores.missing, by_the_strongest)

    def error_before(self, changes: Sequence[Change], scales: np.ndarray) -> np.ndarray:
        """They are taken back only if a growing mode has set in, as it does far down a vibration's ladder."""
        last = changes[-1]
        if not (self._rings and last.gauge_after > _UNSETTLED * last.gauge_before):
            return np.full(len(scales), math.inf)
        return calibration.DOUBT_OF_ONE_RATIO * last.sizes


class Resolution(ChosenAuxiliaries):
    """Of single elements, whose number grows about as its root."""

    pace = Pace(usual=5, shortest=2.5, longest=10, least_power=0.3)
    share_at_first = calibration.SHARE_OF_THE_MISSING_ELEMENTS

    def __init__(self, rings: bool, is_gauged: bool) -> None:
        """An answer that a user's function has made may hang on what the gauge hardly weighs."""
        super().__init__(rings)
        self.doubt_of_one_ratio = calibration.DOUBT_OF_ONE_RESOLUTION if is_gauged else calibration.DOUBT_OF_ONE_RATIO

    def error_after(self, changes: Sequence[Change], gauge: float, scales: np.ndarray) -> np.ndarray:
        late = calibration.LEAST_LEFT_BY_A_RESOLUTION * changes[-1].sizes
        unseen = calibration.UNSEEN_ELEMENTS / changes[-1].after * scales
        return np.max([super().error_after(changes, gauge, scales), late, unseen], axis=0)

    def least_share(self, scores: Scores) -> float:
        return max(super().least_share(scores), calibration.LEAST_OF_THE_MISSING_ELEMENTS * scores.missing)


def plain_rule(name: str) -> Rule:
    """For a setting that the user's own function takes."""
    return {"N": Points, "order": Order, "levels": LowestLevels, "auxiliaries": CountedAuxiliaries}.get(name, Rule)()
