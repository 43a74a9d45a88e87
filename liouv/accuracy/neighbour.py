"""What the search at one point of a sweep hands to the next.

The next starts on the same truncation, and measures its own gauges there: what its auxiliaries miss, and the misfit of
its terms. Only the factors that turn those into errors are taken over, and only for a few points of a stationary
answer. In time, a change oscillates with the parameters, and may vanish at one point by accident.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from liouv.accuracy import calibration
from liouv.accuracy.rules import ChosenAuxiliaries
from liouv.accuracy.runner import Outcome
from liouv.accuracy.standing import Estimate, Standing
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings

# The other settings have no gauge, and get a look at every point.
_LEAST_SHARES = {
    "auxiliaries": calibration.SHARE_OF_THE_MISSING,
    "resolution": calibration.SHARE_OF_THE_MISSING_ELEMENTS,
    "terms": calibration.SHARE_OF_AN_INHERITED_MISFIT,
}
# Where the misfit has risen this many times, as it does from a parameter of 0, the terms get a look of their own.
_MOST_RISE = 5
# A setting that leaves less than this share of the allowed error may be a step higher than it need be.
_ROOM = 0.3
# The cut is then lowered toward this share, as if its error fell twice as fast as it does at least.
_AIM = 0.55


def _kinds_of_baths(L: Generator) -> tuple[str, list[int], int]:
    return L.equation, [len(coupling.operators) for coupling in L.couplings], len(L.model.contacts)


def _is_smooth(outcome: Outcome) -> bool:
    needs = outcome.question.needs()
    is_stationary = needs.is_endless and not (needs.horizon or outcome.generator.is_driven)
    return is_stationary and all(part.is_gauged for part in outcome.parts)


@dataclass(frozen=True, eq=False)
class Neighbour:
    """`best` is the last point's outcome. The `anchor` is the last that took any looks, `age` points before it."""

    best: Outcome
    anchor: Standing
    age: int = 0
    # The share of the allowed error that each setting left at the last point.
    shares: Mapping[str, float] = field(default_factory=dict)

    def far_away(self) -> "Neighbour":
        """For a point that is not the next one, and can only use the truncation."""
        return replace(self, age=calibration.MOST_HEIRS)

    def suits(self, L: Generator, settings: Settings) -> bool:
        has_same_settings = settings.keys() == self.best.settings.keys()
        return has_same_settings and _kinds_of_baths(L) == _kinds_of_baths(self.best.generator)

    def first_settings(self, free: Settings) -> Settings:
        """For these first guesses. What has room falls, or a sweep could only ever raise its settings."""
        own, is_anew = dict(self.best.settings), self.age >= calibration.MOST_HEIRS
        if isinstance(rule := self.anchor.rules.get(cut := self.anchor.cut), ChosenAuxiliaries):
            share, pace = self.shares.get(cut, 1.0), rule.pace
            factor = max((share / _AIM) ** (0.5 / pace.least_power), 1 / pace.usual) if share < _ROOM else 1
            own[cut] = round(own[cut] * factor / pace.usual**is_anew)
        if is_anew and self.shares.get("terms", 1.0) < _ROOM:
            own["terms"] -= 1
        return {name: max(value, own[name]) for name, value in free.items()}

    def estimates(self, standing: Standing) -> dict[str, Estimate]:
        """For the first standing of the next point."""
        anchor, best = self.anchor, standing.best
        if len(best.parts) != len(anchor.best.parts) or not (_is_smooth(anchor.best) and _is_smooth(best)):
            return {}
        if (np.isfinite(standing.allowed) & ~np.isfinite(anchor.allowed)).any():
            # A part that vanished there has shown nothing of its errors.
            return {}
        before, now = (np.maximum(each.scales, each.least_scales) for each in (anchor, standing))
        factors = calibration.DOUBT_OF_AN_HEIR * np.divide(now, before, out=np.full(len(now), np.inf), where=before > 0)
        found = {}
        for name in _LEAST_SHARES.keys() & anchor.estimates.keys() & standing.rules.keys():
            estimate, rise = anchor.estimates[name], 1.0
            if name == "terms" and best.gauge(name) > _MOST_RISE * anchor.best.gauge(name):
                continue
            if name == "terms" and anchor.best.gauge(name):
                rise = best.gauge(name) / anchor.best.gauge(name)
            # A gauge of the auxiliaries is relative to the value. The other errors need not fall with it.
            each = factors if name == anchor.cut else np.maximum(factors, calibration.DOUBT_OF_AN_HEIR)
            changes = tuple(
                change._replace(
                    sizes=np.nan_to_num(change.sizes * each * rise, nan=0, posinf=np.inf),
                    gauge_before=change.gauge_before * rise,
                    gauge_after=change.gauge_after * rise,
                )
                for change in estimate.changes
            )
            expansions = best.generator.baths.every
            has_leads = name == "terms" and best.generator.model.contacts
            least = calibration.SHARE_OF_THE_MISFIT_OF_LEADS if has_leads else _LEAST_SHARES[name]
            found[name] = Estimate(changes, estimate.is_taken_back, best.parts, expansions, least)
        if self.age < calibration.MOST_HEIRS:
            return found
        # The auxiliaries must take a step of their own, which then is not the only one to be known.
        return {name: found[name]._replace(inherited_share=math.inf) for name in found.keys() & {anchor.cut}}


def next_neighbour(standing: Standing, earlier: Neighbour | None) -> Neighbour | None:
    """A search that has failed, or that has measured nothing, is no guide."""
    if standing.zeros or not standing.relative_error <= standing.goal.accuracy:
        return None
    if not np.isfinite(standing.allowed).any():
        return earlier
    shares = {name: standing.excess(error) for name, error in standing.errors.items()}
    is_heir = any(estimate.inherited_share is not None for estimate in standing.estimates.values())
    is_heir &= bool(earlier and earlier.age < calibration.MOST_HEIRS)
    if not _is_smooth(standing.best):
        return Neighbour(standing.best, standing, calibration.MOST_HEIRS, shares)
    if earlier and is_heir:
        is_grown = (own := standing.estimates.get(standing.cut)) and own.inherited_share is None
        return Neighbour(standing.best, standing if is_grown else earlier.anchor, earlier.age + 1, shares)
    return Neighbour(standing.best, standing, 0, shares)
