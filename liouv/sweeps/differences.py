"""Finite differences of the parts of an answer, and the choice of their step."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liouv.accuracy.calibration import ROUND_OFF
from liouv.accuracy.question import Part
from liouv.support.errors import InputError

# Gives the parts of the answer after this change of a parameter.
Answers = Callable[[float], list[Part]]
# The error of a step is measured on a rough truncation, and so counts this many times.
_DOUBT_OF_THE_STEP = 2
# A step is shortened to no less than this share at a time, since far from the limit its error says little.
_MOST_SHORTENING = 0.01
# So many tries reach any scale that round-off lets a difference resolve.
_MOST_TRIES = 5
# A step that leaves this relative error, however short it is, has met a quantity that is not smooth.
NOT_SMOOTH = 0.01


class Stencil(NamedTuple):
    """Central or to one side. Both have an error in the square of the `length`, which is `doubt` of the slope."""

    length: float
    is_central: bool = True
    doubt: float = 0.0

    @property
    def weights(self) -> dict[int, float]:
        """By the number of steps."""
        return {1: 0.5, -1: -0.5} if self.is_central else {1: 2.0, 2: -0.5, 0: -1.5}

    def slopes(self, answers: Answers) -> list[Part]:
        at_each_step = [answers(steps * self.length) for steps in self.weights]
        return [self._slope(parts) for parts in zip(*at_each_step, strict=True)]

    def _slope(self, parts: tuple[Part, ...]) -> Part:
        values = [np.asarray(part.value) for part in parts]
        if len({value.shape for value in values}) > 1:
            raise InputError("the quantity must have the same shape at all values of a parameter")
        weights = np.array(list(self.weights.values())) / self.length
        noise, size = np.abs(weights) @ [(part.noise, max(part.size, part.scale)) for part in parts]
        slope = Part(np.tensordot(weights, np.array(values), 1), noise, size=size)
        if all(part.is_exact for part in parts):
            return slope.known_to_vanish()
        doubt = self.doubt + max(part.doubt / (part.scale or 1.0) for part in parts if not part.is_exact)
        return replace(
            slope,
            doubt=doubt * slope.scale,
            is_followed=any(part.is_followed for part in parts),
            picked_from=slope.scale * all(part.picked_from for part in parts),
            is_gauged=all(part.is_gauged for part in parts),
        )

    def shortened(self, answers: Answers, aim: float) -> "Stencil":
        """Until its relative error is below the `aim`, or else the best that was tried."""
        stencil, tried = self, list[Stencil]()
        for _ in range(_MOST_TRIES):
            if any(stencil._contradicts(longer, answers) for longer in tried):
                break
            tried.append(stencil._replace(doubt=_DOUBT_OF_THE_STEP * (error := stencil._error(answers))))
            if error <= aim:
                break
            stencil = stencil._replace(length=stencil.length * max(math.sqrt(aim / error) / 2, _MOST_SHORTENING))
        return min(tried, key=lambda each: each.doubt)

    def _contradicts(self, longer: "Stencil", answers: Answers) -> bool:
        """A sound step, as one does that is too short for the digits that the model keeps of its parameter."""
        pairs = zip(longer.slopes(answers), self.slopes(answers), strict=True)
        misses = [_relative(far, far.distance(near) - near.noise - ROUND_OFF * near.size) for far, near in pairs]
        return longer.doubt < NOT_SMOOTH and max(misses) > _DOUBT_OF_THE_STEP * longer.doubt

    def _error(self, answers: Answers) -> float:
        """By Richardson's comparison with a step twice as long. The two sides differ too if there is a corner."""
        own, longer = self.slopes(answers), self._replace(length=2 * self.length).slopes(answers)
        errors = [_relative(near, near.distance(far) / 3) for near, far in zip(own, longer, strict=True)]
        if self.is_central:
            sides = [Stencil(sign * self.length, is_central=False).slopes(answers) for sign in (1, -1)]
            errors += [_relative(above, above.distance(below) / 2) for above, below in zip(*sides, strict=True)]
        return max(errors)


def _relative(slope: Part, error: float) -> float:
    """What the solver or round-off may have left is no error of the step."""
    error -= slope.noise + ROUND_OFF * slope.size
    return error / max(slope.scale, error) if error > 0 and slope.is_followed else 0.0
