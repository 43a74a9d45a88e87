"""The slopes of an answer as one question: finite differences on each truncation that the search tries.

A change of the truncation would swamp a small difference, so the nearby models are all put on that of the point itself.
Each slope is a part of the answer, whose error the search measures as it does any other.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.runner import Job
from liouv.accuracy.trial import FINEST_TOLERANCE, Guesses, Trial
from liouv.choices.frozen import Frozen, require_same_form
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.nearness import relative_change
from liouv.kernel.system import Effort
from liouv.support.errors import ConvergenceError, holding_warnings, warn
from liouv.sweeps.differences import NOT_SMOOTH, Answers, Stencil

# Without `accuracy`, the step and the solver aim at this relative error of a slope.
BY_HAND = 1e-4
# A step of this share of the root of the accuracy leaves a small share of it, even in an Arrhenius factor.
_FIRST_STEP = 0.1
# The length of a step may leave this share of the accuracy, since it is measured on a rough truncation.
_SHARE_OF_THE_STEP = 0.03
# A difference over that step magnifies the error of the solver, which gets this share of what it would then need.
_SHARE_OF_THE_NOISE = 0.1
# While the step is chosen the solver leaves this share of its usual error, which cannot pass for a bend.
_QUIETER = 0.1
# A step that changes the model by less than this share of what it should belongs to a parameter that is all but 0.
_AS_GOOD_AS_ZERO = 1e-5
# This share of a step is far shorter than any period, and still resolved in single precision.
_GLANCE = 1e-3
# The model may change this many times as much as the parameter, as a high power of it does.
_STEEP = 5
# So many tries find the scale of such a parameter in any system of units.
_MOST_TRIES = 12
# A try that is far off is followed by one this many times as long or short.
_LEAP = 1e4


class Slopes(NamedTuple):
    """The parts of the answer itself, and for each parameter a slope of each."""

    values: list[Part]
    slopes: dict[str, list[Part]]


@dataclass(frozen=True, eq=False)
class SlopesQuestion(Question[Slopes, Slopes]):
    """`job` is the equation at the `point`, with a question whose parts are numbers. `job_at` changes one parameter.

    The step of a parameter is measured on the first truncation, unless it is among the `stencils` already.
    """

    job: Job
    job_at: Callable[[str, float], Job]
    point: Mapping[str, float]
    backend: str
    stencils: dict[str, Stencil] = field(default_factory=dict)
    knows_its_noise = False

    def needs(self) -> Needs:
        # The noise in equilibrium measures a conductance, which a current that is 0 there does not.
        needs = self.job.question.needs()
        return replace(needs, of_leads=needs.of_leads | {"noise"}) if needs.of_leads & {"current", "heat"} else needs

    @functools.cached_property
    def _frozen(self) -> Frozen:
        return Frozen(self.job.L.model, self.needs)

    @functools.cached_property
    def _nearby(self) -> Callable[[str, float], Job]:
        @functools.cache
        def nearby(name: str, change: float) -> Job:
            with holding_warnings():
                job = self.job_at(name, self.point[name] + change) if change else self.job
            require_same_form(self.job.L.model, job.L.model)
            return job

        return nearby

    def solve(self, L: Generator, trial: Trial) -> Slopes:
        question, slopes = self.job.question, {}
        values = question.parts(question.solved_once(L, trial))
        # In equilibrium, or at a parameter of 0, a slope may need auxiliaries that the value does not feel at all.
        is_blind = not (trial.ranking and trial.ranking.scores) or any(value.is_exact for value in values)
        for name in self.point:
            is_new, own = (
                name not in self.stencils,
                trial if is_blind or not self.point[name] else replace(trial, ranking=None),
            )
            answers = functools.cache(functools.partial(self._answer, L, own, values, name, _QUIETER if is_new else 1))
            if is_new:
                self.stencils[name] = self._measured(name, answers, trial.effort.accuracy or BY_HAND)
            slopes[name] = self.stencils[name].slopes(answers)
        return Slopes(values, slopes)

    def _answer(
        self, L: Generator, trial: Trial, values: list[Part], name: str, quieter: float, change: float
    ) -> list[Part]:
        """It starts from the solution at the point itself, which has these `values`."""
        effort, job = trial.effort if trial.is_in_a_search else Effort(BY_HAND), self._nearby(name, change)
        share = _first_share(effort.accuracy)
        tolerance = max((trial.tolerance or BY_HAND**2) * share * _SHARE_OF_THE_NOISE * quieter, FINEST_TOLERANCE)
        # The left vectors are known only by their order, and may be those of other questions.
        guesses = replace(trial.later, lefts={})
        own = replace(trial, tolerance=tolerance, effort=effort, earlier=guesses, later=Guesses(), solved={})
        own.ranking = trial.ranking.blank() if trial.ranking and change > 0 else None
        frozen = self._frozen.generator(L, job.L.model) if change else L
        with holding_warnings():
            parts = job.question.parts(job.question.solved_once(frozen, own))
        if trial.ranking and own.ranking and own.ranking.scores:
            # Those scores are relative to a value that may have just left 0, and not to what it grows to.
            pairs = zip(parts, values, strict=True)
            factor = max(part.scale / (max(part.scale, part.distance(value) / share) or 1.0) for part, value in pairs)
            trial.ranking.merge(own.ranking.scores, factor)
        return parts

    def _measured(self, name: str, answers: Answers, accuracy: float) -> Stencil:
        first, aim = self._first_stencil(name, _first_share(accuracy)), _SHARE_OF_THE_STEP * accuracy
        best = first.shortened(answers, aim)
        has_corner = best.is_central and best.doubt > NOT_SMOOTH
        if has_corner and (above := first._replace(is_central=False).shortened(answers, aim)).doubt < NOT_SMOOTH:
            warn(f"the quantity has a corner at {name} = {self.point[name]:g}; the slope from above is given")
            return above
        if best.doubt > NOT_SMOOTH and not self.job.L.goal:
            warn(f"the slope by {name} is uncertain by {best.doubt:.1g} of itself, since the quantity is not smooth")
        return best

    def _first_stencil(self, name: str, share: float) -> Stencil:
        """It is one-sided where the model ends, as at a rate of 0."""
        length = self._first_length(name, share)
        for stencil in (Stencil(length), Stencil(length, is_central=False)):
            if all(self._change(name, 2 * offset * length) < math.inf for offset in stencil.weights):
                return stencil
        self._nearby(name, -4 * length)
        return Stencil(-length, is_central=False)

    def _change(self, name: str, step: float) -> float:
        """Of the model, relatively. It is infinite if there is no model."""
        try:
            with np.errstate(invalid="raise"):
                other = self._nearby(name, step).L.model.given
        except (ValueError, ArithmeticError, TypeError, ConvergenceError):
            return math.inf
        return relative_change(self.job.L.model.given, other, self.needs().horizon)

    def _first_length(self, name: str, share: float) -> float:
        """That share of the parameter. If it is 0, one that changes the model by that share."""
        length = usual = share * (abs(self.point[name]) or 1.0)
        if self.point[name]:
            # A long step may span a whole period of a flux, so a short one shows how fast the model changes.
            change = min(self._change(name, sign * _GLANCE * length) for sign in (1, -1)) / _GLANCE
            if _AS_GOOD_AS_ZERO * share < change < math.inf:
                return length * min(_STEEP * share / change, 1)
        for _ in range(_MOST_TRIES):
            change = min(self._change(name, length), self._change(name, -length))
            if share / 3 <= change <= 3 * share:
                return length
            length *= 1 / _LEAP if change > 1 / 2 else min(share / (change or share / _LEAP), _LEAP)
        return usual

    def parts(self, raw: Slopes) -> list[Part]:
        return [*raw.values, *(part for parts in raw.slopes.values() for part in parts)]

    def report(self, raw: Slopes, choice: Choice) -> Slopes:
        """Each part has its whole error as its `doubt`."""
        told = iter([replace(part, doubt=choice.error(number)) for number, part in enumerate(self.parts(raw))])
        values = [next(told) for _ in raw.values]
        return Slopes(values, {name: [next(told) for _ in values] for name in self.point})


def _first_share(accuracy: float) -> float:
    return _FIRST_STEP * math.sqrt(accuracy)
