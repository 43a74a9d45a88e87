"""The steps of a search, each of which leads from one standing to the next."""

import math
from dataclasses import replace

from liouv.accuracy.question import distances
from liouv.accuracy.rules import Change
from liouv.accuracy.runner import DIGITS, Outcome, Runner
from liouv.accuracy.standing import Estimate, Standing
from liouv.choices.plan import GIVEN_TERMS
from liouv.support.errors import ConvergenceError

# An unstable hierarchy is enlarged this often where there is no other way on.
RETRIES_IF_NEEDED = 12
# For a look at another setting it is enlarged only this often.
_RETRIES_OF_A_LOOK = 3
# The solver is tightened until it leaves this share of the allowed error, which cannot pass for a change.
_AIM_OF_THE_NOISE = 0.03
# Auxiliaries that were carried to other modes do not suit them if this many times as much is then missing.
_SPOILT = 2
# What is missing seldom moves the answer by more than this many times itself.
_MOST_EFFECT = 4
# One or two rounds of growth nearly always mend that, and after this many nothing will.
_MOST_REPAIRS = 5
# The truth against which a misfit is measured has no more digits than this.
_LEAST_MISFIT = 1e-9


def tightened(runner: Runner, standing: Standing) -> tuple[Standing, Outcome]:
    best, more = standing.best, math.ceil(math.log10(standing.excess(standing.noise) / _AIM_OF_THE_NOISE))
    outcome = runner.attempt(best.settings | {DIGITS: best.settings[DIGITS] + more}, best, 0)
    return replace(standing, best=outcome), outcome


def _look(runner: Runner, standing: Standing, name: str, value: int) -> tuple[Outcome, Change]:
    best, retries = standing.best, {"auxiliaries": RETRIES_IF_NEEDED, DIGITS: 0}.get(name, _RETRIES_OF_A_LOOK)
    look, repairs = runner.attempt(best.settings | {name: value}, best, retries), 0
    while name in ("terms", GIVEN_TERMS) and _is_spoilt(standing, look):
        if (repairs := repairs + 1) > _MOST_REPAIRS:
            raise ConvergenceError("the hierarchy of a longer expansion does not converge")
        more = standing.rules["auxiliaries"].raised(look.settings["auxiliaries"])
        look = runner.attempt(look.settings | {"auxiliaries": more}, look, retries)
    sizes = distances(look.parts, best.parts)
    return look, Change(best.settings[name], look.settings[name], sizes, best.gauge(name), look.gauge(name))


def _is_spoilt(standing: Standing, look: Outcome) -> bool:
    """Whether its change matters, and may be only that of auxiliaries which do not suit its modes."""
    before, after = standing.best.gauge("auxiliaries"), look.gauge("auxiliaries")
    if not after > _SPOILT * before > 0:
        return False
    excess = standing.excess(distances(look.parts, standing.best.parts))
    return excess > 1 / len(standing.rules) and excess * standing.goal.accuracy < _MOST_EFFECT * after


def raised(runner: Runner, standing: Standing, name: str) -> tuple[Standing, Outcome]:
    best, earlier = standing.best, standing.estimates.get(name)
    look, change = _look(runner, standing, name, standing.rules[name].raised(best.settings[name]))
    if name == "auxiliaries" and change.after <= change.before:
        return replace(standing, stuck={**standing.stuck, name: "the model fixes depth; leave it out"}), look
    changes = (*(earlier.changes[: len(earlier.changes) - earlier.is_taken_back] if earlier else ()), change)
    is_taken_back = _is_needless(standing, name, changes)
    best, stuck = best if is_taken_back else look, dict(standing.stuck)
    if change.after <= change.before:
        stuck[name] = "there are no more"
    elif name == "terms" and change.gauge_after >= change.gauge_before > _LEAST_MISFIT:
        stuck[name] = "no longer expansion comes closer to the bath"
    estimates = {**standing.estimates, name: Estimate(changes, is_taken_back, best.parts, best.generator.baths.every)}
    return replace(standing, best=best, estimates=estimates, stuck=stuck), look


def _is_needless(standing: Standing, name: str, changes: tuple[Change, ...]) -> bool:
    """A step is taken back if the error is small without it, since it would slow all later ones; or if another
    setting has the larger error, of which this change may be only noise.
    """
    earlier, excess = standing.estimates.get(name), standing.excess
    is_repeated = earlier and earlier.is_taken_back and excess(standing.measured(name)) > excess(standing.stale(name))
    if is_repeated or standing.is_blamed(name):
        return False
    others = [excess(error) for other, error in standing.errors.items() if other != name]
    bearable = max([1 / len(standing.rules), *filter(math.isfinite, others)])
    return excess(standing.rules[name].error_before(changes, standing.scales)) < bearable


def looked_at(runner: Runner, standing: Standing, name: str, value: int) -> Standing:
    """For a setting that stays as it is: with the change to this other value as its estimate."""
    estimate = Estimate(
        (_look(runner, standing, name, value)[1],), True, standing.best.parts, standing.best.generator.baths.every
    )
    return replace(standing, estimates={**standing.estimates, name: estimate})
