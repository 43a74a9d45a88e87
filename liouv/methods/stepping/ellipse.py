"""An ellipse around a spectrum, and the series of the exponential in its Faber polynomials.

These are scaled Chebyshev polynomials, so the coefficients are Bessel functions. For Miller's recurrence see
W. Gautschi, "Computational aspects of three-term recurrence relations" (1967).
"""

import math
from dataclasses import dataclass

import numpy as np

from liouv.support.checks import EPS
from liouv.support.compiling import compiled
from liouv.support.errors import ConvergenceError

# This many products are enough to outline the spectrum.
PROBES = 20
# The first step, in units of 1/radius, is short because the growth of the terms is not yet known.
FIRST_STEP = 100.0
# Steps longer than this, in units of 1/radius, gain little and would delay progress reports and checkpoints.
_LONGEST_STEP = 600.0
# No finite vector needs a step shorter than this, in units of 1/radius.
_SHORTEST_STEP = 1e-6
# However tight the tolerance, the terms may grow by this factor, or the steps would shrink to nothing.
_LEAST_GROWTH = 10
# However loose it is, they may not grow by more than this, which already costs five digits.
_MOST_GROWTH = 1e5
# The real half axis is this share of the fastest decay. More than half covers it, and this was measured to be best.
_DECAY_MARGIN = 0.68
# The real half axis is at least this share of the highest frequency, as was measured to be best for weak damping.
_SLIMMEST = 0.08
# The ellipse is this many times as high as the Ritz values need, since they lie inside the spectrum. It was measured.
_HEIGHT_MARGIN = 1.05
# It is at most this many times the highest frequency, as measured. A series is as long as the ellipse is high, so
# undamped corners of the spectrum are better left outside, where they only shorten the step.
_TALLEST = 1.28
# This least ratio of the axes keeps the ellipse of a real spectrum from closing up into a line.
_FLATTEST = 1e-3
# Miller's recurrence has forgotten its start after this many pairs of terms.
_SPARE_TERMS = 30
# An ellipse whose radius is more than this many times its height is flat, and gains by longer steps.
_FLAT = 1.5
# Those steps are at most this many times the usual longest, so that progress is still reported.
_MOST_LENGTHENING = 10


@compiled
def _coefficients(argument: float, flattening: float) -> np.ndarray:
    """Bessel functions, by Miller's backward recurrence, scaled so that the series is exact at 0."""
    count = 2 * int(2 * argument + _SPARE_TERMS)
    c = np.zeros(count + 2)
    c[count] = 1e-300
    for k in range(count, 0, -1):
        c[k - 1] = k / argument * c[k] + flattening * c[k + 1]
        if abs(c[k - 1]) > 1e100:
            c /= c[k - 1]
    return c[:count] / (c[0] + np.sum(c[1:count] * (1 + flattening ** np.arange(1, count))))


@dataclass(frozen=True)
class Ellipse:
    """Touches the origin from the left, with the half axes `decay` (real) and `frequency` (imaginary)."""

    decay: float
    frequency: float

    @property
    def radius(self) -> float:
        return (self.decay + self.frequency) / 2

    @property
    def longest_step(self) -> float:
        """Along the real axis a series grows only as the root of the step, so a flat ellipse gains by long ones."""
        return _LONGEST_STEP / min(self.radius, max(_FLAT * self.frequency, self.radius / _MOST_LENGTHENING))

    def require_finite(self, failed_step: float) -> None:
        if failed_step * self.radius < _SHORTEST_STEP:
            raise ConvergenceError("the exponential does not converge; the state is not finite")

    def series(self, duration: float) -> tuple[float, np.ndarray]:
        """The weight of F₀, and kernel steps for F_(k+1) = (L + decay)/radius·F_k − flattening·F_(k−1).

        Every second step adds two terms to the sum, which halves the traffic to it.
        """
        flattening = (self.decay - self.frequency) / (2 * self.radius)
        c = _coefficients(max(duration * self.radius, 1e-100), flattening)
        steps = np.zeros((len(c) - 2, 5))
        steps[:, :3] = 1 / self.radius, self.decay / self.radius, -flattening
        steps[:2, 2] = 0, -2 * flattening
        steps[1::2, 3], steps[1::2, 4] = c[1:-1:2], c[2::2]
        return c[0], steps


def ellipse_around(outer: np.ndarray, scale: float) -> Ellipse:
    """From the `outer` eigenvalues of a map whose norm is at most `scale`."""
    ritz = np.append(outer, 0)
    highest = max(np.abs(ritz.imag).max(), _FLATTEST * np.abs(ritz).max(), _FLATTEST**2 * scale)
    decay = max(-_DECAY_MARGIN * ritz.real.min(), _SLIMMEST * highest)
    heights = np.abs(ritz.imag) / np.sqrt(np.maximum(1 - (ritz.real / decay + 1) ** 2, _FLATTEST))
    return Ellipse(decay, float(min(_HEIGHT_MARGIN * max(heights.max(), highest), _TALLEST * highest)))


def tail_of(terms: np.ndarray) -> float:
    """The last term and all that follow, if they keep falling as the last two did."""
    if terms[-1] == 0:
        return 0.0
    return terms[-1] / (1 - terms[-1] / terms[-2]) if len(terms) > 1 and terms[-1] < terms[-2] else math.inf


def weights_of_pairs(steps: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """And how many pairs of terms are needed at least, since inside the ellipse no polynomial exceeds 2."""
    weights = np.abs(steps[1::2, 3:]).sum(axis=1)
    return weights, int(np.count_nonzero(np.cumsum(weights[::-1]) >= min(tolerance, weights.max()))) + 1


def bearable_growth(tolerance: float) -> float:
    """Of the terms, whose round-off must stay within the tolerance."""
    return float(np.clip(tolerance / (16 * EPS), _LEAST_GROWTH, _MOST_GROWTH))
