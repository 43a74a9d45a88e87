"""How a setting is raised, and what its changes say of the error that it leaves."""

import math
from typing import NamedTuple

import numpy as np

from liouv.operators.profiles import fitting_N

# One change can be small by accident, so alone it is believed only if it is this far within the tolerance.
_DOUBT_OF_ONE_CHANGE = 30
# Changes that shrink more slowly than this are still taken to end.
_SLOWEST_RATIO = 0.9
# N grows by this factor, which about doubles the work.
_N_GROWTH = 1.5
# A bold step removes at least half of the error, so what it leaves is no less than this share of its change.
_LEAST_LEFT = 0.5
# Chosen auxiliaries grow by this factor and by so many, so that each round removes most of what is missing.
_GROWTH, _LEAST_GROWTH = 1.6, 8
# Their error has either sign in each child, so its ratio to what is missing scatters by about this factor; and the
# first ratio is believed only with that one.
_SCATTER, _DOUBT_OF_ONE_RATIO = 1.5, 10
# With more missing than this, one small change is as likely an accident as a sign of convergence.
_LITTLE_MISSING = 0.3
# What removing less than this changes in the answer is the solver's noise, and no measure of the factor.
_LEAST_MEASURABLE = 1e-8


class Change(NamedTuple):
    """Of each part of the answer, from one value of a setting to the next."""

    before: int
    after: int
    sizes: np.ndarray
    missing_before: float
    missing_after: float


def _ratios(changes: list[Change]) -> np.ndarray:
    last, before = changes[-1].sizes, changes[-2].sizes
    return np.minimum(np.divide(last, before, out=np.ones(len(last)), where=before > 0), _SLOWEST_RATIO)


class Rule:
    """A step of 1, whose changes are taken to go on shrinking as they have."""

    # After so many failed tries with more auxiliaries, the terms are raised too.
    retries_a_term = 2

    def raised(self, value: int) -> int:
        return value + 1

    def retries(self, is_needed: bool) -> int:
        """More, if there is no way on without this value."""
        return 6 if is_needed else 2

    def _ratios(self, changes: list[Change]) -> np.ndarray:
        return _ratios(changes)

    def error_after(self, changes: list[Change], missing: float) -> np.ndarray:
        if len(changes) == 1:
            return _DOUBT_OF_ONE_CHANGE * changes[0].sizes
        ratios = self._ratios(changes)
        return changes[-1].sizes * np.maximum(ratios / (1 - ratios), 1.0)

    def error_before(self, changes: list[Change]) -> np.ndarray:
        """If the last step is taken back."""
        return changes[-1].sizes + self.error_after(changes, changes[-1].missing_after)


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

    def _ratios(self, changes: list[Change]) -> np.ndarray:
        # Early changes may come from the mesh's edge. The tail is the periodic coupling's dp² ∝ 1/N.
        return np.maximum(_ratios(changes), (2 * changes[-1].before + 1) / (2 * changes[-1].after + 1))


class CountedAuxiliaries(Rule):
    def raised(self, value: int) -> int:
        return 2 * value

    def error_after(self, changes: list[Change], missing: float) -> np.ndarray:
        # They converge by fits and starts, so a quarter of the change before the last still counts.
        return np.maximum(super().error_after(changes, missing), changes[-2].sizes / 4 if len(changes) > 1 else 0)


class Bold(Rule):
    """Steps of a quarter, and at least `least`: so long that a single change shows the error."""

    def __init__(self, least: int = 2) -> None:
        self._least = least

    def raised(self, value: int) -> int:
        return value + max(self._least, value // 4)

    def error_after(self, changes: list[Change], missing: float) -> np.ndarray:
        if len(changes) == 1:
            return changes[0].sizes
        ratios = _ratios(changes)
        return changes[-1].sizes * np.clip(ratios / (1 - ratios), _LEAST_LEFT, 2)


class ChosenAuxiliaries(Rule):
    """The error is in proportion to what the survey finds missing. The last two changes give the factor."""

    retries_a_term = 6

    def raised(self, value: int) -> int:
        return math.ceil(_GROWTH * value) + _LEAST_GROWTH

    def retries(self, is_needed: bool) -> int:
        return 12 if is_needed else 3

    def error_after(self, changes: list[Change], missing: float) -> np.ndarray:
        if len(changes) == 1 and missing > _LITTLE_MISSING:
            return np.full(len(changes[0].sizes), math.inf)
        errors = []
        for change in changes[-2:]:
            removed = max(change.missing_before - change.missing_after, (1 - _SLOWEST_RATIO) * change.missing_after)
            errors.append(change.sizes * (missing / max(removed, _LEAST_MEASURABLE) if removed else 1.0))
        return np.max(errors, axis=0) * (_SCATTER if len(changes) > 1 else _DOUBT_OF_ONE_RATIO)

    def error_before(self, changes: list[Change]) -> np.ndarray:
        """They are never taken back, since the next ones are chosen from them."""
        return np.full(len(changes[-1].sizes), math.inf)


def plain_rule(name: str) -> Rule:
    """For a setting that the user's own function takes."""
    return {"N": Points, "order": Order, "levels": LowestLevels, "auxiliaries": CountedAuxiliaries}.get(name, Rule)()
