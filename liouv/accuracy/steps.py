"""The steps of a search, each of which leads from one standing to the next."""

import math
from dataclasses import replace

from liouv.accuracy import calibration
from liouv.accuracy.question import distances
from liouv.accuracy.rules import Change, ChosenAuxiliaries
from liouv.accuracy.runner import DIGITS, Outcome, Runner
from liouv.accuracy.standing import Estimate, Standing
from liouv.support.errors import ConvergenceError

# An unstable hierarchy is enlarged this often where there is no other way on.
RETRIES_IF_NEEDED = 12
# For a look at another setting it is enlarged only this often.
_RETRIES_OF_A_LOOK = 3
# If a hierarchy lacks less than this and a larger one is unstable, it is the depth that does the harm.
_NEARLY_WHOLE = 0.03
# The solver is tightened until it leaves this share of the allowed error, which cannot pass for a change.
_AIM_OF_THE_NOISE = 0.03
# The auxiliaries do not suit other modes or levels if this many times as much is then missing.
_SPOILT = 2
# One or two rounds of growth nearly always mend that, and after this many nothing will.
_MOST_REPAIRS = 5
# Terms that would leave more than this share of the allowed error are needed in the end, and cheaper to keep now.
MOST_LEFT_TO_THE_TERMS = 0.55
# A step aims at this share of the allowed error in all, since one that falls short costs another.
_AIM = 0.85
# However much the other settings leave, the auxiliaries aim no lower than this share.
_LEAST_AIM = 0.25
# While those have not been looked at, they aim at this many times the allowed error, where a look is cheap and clear.
_AIM_BEFORE_A_LOOK = 3.5
# The truth against which a misfit is measured has no more digits than this.
_LEAST_MISFIT = 1e-9


def tightened(runner: Runner, standing: Standing) -> tuple[Standing, Outcome]:
    best, more = standing.best, math.ceil(math.log10(standing.excess(standing.noise) / _AIM_OF_THE_NOISE))
    outcome = runner.attempt(best.settings | {DIGITS: best.settings[DIGITS] + more}, best, 0)
    return replace(standing, best=outcome), outcome


def _attempt(runner: Runner, base: Outcome, name: str, value: int) -> Outcome:
    is_nearly_whole = 0 < base.gauge(base.plan.cut) < _NEARLY_WHOLE
    retries = {"auxiliaries": 1 if is_nearly_whole else RETRIES_IF_NEEDED, DIGITS: 0}.get(name, _RETRIES_OF_A_LOOK)
    return runner.attempt(base.settings | {name: value}, base, retries)


def _change(best: Outcome, look: Outcome, name: str) -> Change:
    sizes = distances(look.parts, best.parts)
    return Change(best.settings[name], look.settings[name], sizes, best.gauge(name), look.gauge(name))


def _look(runner: Runner, standing: Standing, name: str, value: int) -> Outcome:
    """The auxiliaries are grown until they suit the new modes or levels as well as they did the old."""
    look, repairs, cut = _attempt(runner, standing.best, name, value), 0, standing.cut
    while name not in (cut, DIGITS) and _is_spoilt(standing, look):
        if name in standing.rules and _is_needless(standing, name, _change(standing.best, look, name)):
            break
        if (repairs := repairs + 1) > _MOST_REPAIRS:
            raise ConvergenceError("the hierarchy then does not converge")
        look = _attempt(runner, look, cut, standing.rules[cut].raised(look.settings[cut]))
    return look


def _is_spoilt(standing: Standing, look: Outcome) -> bool:
    before, after = standing.best.gauge(standing.cut), look.gauge(standing.cut)
    if not after > _SPOILT * before > 0:
        return False
    return standing.excess(standing.measured(standing.cut)) * after / before > 1 / len(standing.rules)


def _with_estimate(standing: Standing, name: str, change: Change, accepted: Outcome | None) -> Standing:
    """Unless the outcome of the change is `accepted`, it is taken back."""
    earlier, best = standing.estimates.get(name), accepted or standing.best
    changes = (*(earlier.changes[: len(earlier.changes) - earlier.is_taken_back] if earlier else ()), change)
    estimate = Estimate(changes, accepted is None, best.parts, best.generator.baths.every)
    return replace(standing, best=best, estimates={**standing.estimates, name: estimate})


def _is_needless(standing: Standing, name: str, change: Change) -> bool:
    """A step is taken back if the error is small without it, since it would slow all later ones; or if the
    auxiliaries have the larger error, of which this change may be only noise.
    """
    earlier, excess, without = (
        standing.estimates.get(name),
        standing.excess,
        _with_estimate(standing, name, change, None),
    )
    if standing.is_blamed(name) or excess(without.total) <= 1:
        return not standing.is_blamed(name)
    is_confirmed = 2 * excess(without.errors[name]) > excess(standing.measured(name)) > excess(standing.stale(name))
    if earlier and earlier.is_taken_back and is_confirmed:
        return False
    noise = excess(standing.errors[standing.cut]) if standing.cut in standing.errors else 0.0
    noise = min(noise, MOST_LEFT_TO_THE_TERMS if name == "terms" else math.inf) if noise < math.inf else 0.0
    return excess(without.errors[name]) < max(1 / len(standing.rules), noise)


def _next_value(standing: Standing, name: str) -> int:
    """The auxiliaries aim at what the other settings leave of the allowed error."""
    rule, value, estimate = standing.rules[name], standing.best.settings[name], standing.estimates.get(name)
    if not (isinstance(rule, ChosenAuxiliaries) and estimate):
        return rule.raised(value)
    others = sum(standing.excess(error) for other, error in standing.errors.items() if other != name)
    aim = _AIM_BEFORE_A_LOOK if others == math.inf else max(_AIM - others, _LEAST_AIM)
    # The doubt of a single change goes with the next, however short that is.
    doubt = rule.doubt_of_one_ratio / calibration.SCATTER if len(estimate.changes) == 1 else 1
    return rule.raised_toward(value, estimate.changes[-1], standing.excess(standing.measured(name)) / doubt / aim)


def raised(runner: Runner, standing: Standing, name: str) -> tuple[Standing, Outcome]:
    known = name == standing.cut and runner.earlier_route and runner.earlier_route.next_count(standing.best.generator)
    look = _look(runner, standing, name, known or _next_value(standing, name))
    change = _change(standing.best, look, name)
    if change.after <= change.before and name == "auxiliaries":
        return standing.with_stuck(name, "the model fixes depth; leave it out"), look
    standing = _with_estimate(standing, name, change, None if _is_needless(standing, name, change) else look)
    if change.after <= change.before:
        return standing.with_stuck(name, "there are no more"), look
    if name == "terms" and change.gauge_after >= change.gauge_before > _LEAST_MISFIT:
        return standing.with_stuck(name, "no longer expansion comes closer to the bath"), look
    return standing, look


def looked_at(runner: Runner, standing: Standing, name: str, value: int) -> Standing:
    """For a setting that stays as it is: with the change to this other value as its estimate."""
    return _with_estimate(standing, name, _change(standing.best, _look(runner, standing, name, value), name), None)
