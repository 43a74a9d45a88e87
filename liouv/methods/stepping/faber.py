"""exp(tL)·v as a series in the Faber polynomials of an ellipse around the spectrum.

The series converges for any ellipse, so a poor one costs only time and round-off. Both show in the sizes
of the terms, which the kernel reports: they end the series and choose the length of the step.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.kernel.system import System
from liouv.methods.stepping.ritz import outer_eigenvalues
from liouv.methods.stepping.stepping import Edge
from liouv.methods.symmetry.sectors import Parity
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError

# Products that are enough to outline the spectrum.
_PROBES = 20
# In units of 1/radius. Longer steps gain little, and would delay progress reports and checkpoints.
_FIRST_STEP, _LONGEST_STEP = 200.0, 600.0
# Round-off grows with the terms, and must stay below what an eigenvector is sought to.
_MOST_FIXED_GROWTH = 100.0
# A filter need not be an accurate exponential, and is shortened by this factor until its growth is bearable.
_FIXED_TOLERANCE, _SHORTER = 1e-9, 0.8
# The shape of the ellipse, in measured optima. A series is as long as the ellipse is high, so undamped corners of
# the spectrum are better left outside, where they only shorten the step.
_DECAY_MARGIN, _SLIMMEST, _HEIGHT_MARGIN, _TALLEST = 0.68, 0.08, 1.05, 1.28
# Keeps the ellipse of a real spectrum from closing up into a line.
_FLATTEST = 1e-3
# Miller's recurrence has forgotten its start after this many pairs of terms.
_SPARE_TERMS = 30
# Pairs of terms between two looks at them. A window is looked at sooner, since a spill wastes them.
_PAIRS, _PAIRS_IN_A_WINDOW = 32, 8
# A step may always let its terms grow by the first factor, and never by more than the second.
_GROWTH_RANGE = 10, 1e5
# Steps grow fast, up to a ceiling that only creeps back toward a length that has failed.
_STEP_RISE, _CEILING_RISE, _CEILING_AFTER_FAILURE = 1.5, 1.01, 0.75
# In units of 1/radius. No finite vector needs a shorter step.
_SHORTEST_STEP = 1e-6
# An ellipse is flat if its radius is so many times its height. Its steps are then up to that many times longer.
_FLAT, _MOST_LENGTHENING = 1.5, 10


def _coefficients(reach: float, flattening: float) -> np.ndarray:
    """Bessel functions, by Miller's backward recurrence, scaled so that the series is exact at 0."""
    count = 2 * int(2 * reach + _SPARE_TERMS)
    backward = [0.0, 1e-300]
    for k in range(count, 0, -1):
        backward.append(k / reach * backward[-1] + flattening * backward[-2])
        if abs(backward[-1]) > 1e100:
            backward = [value / backward[-1] for value in backward]
    c = np.array(backward[:1:-1])
    return c / (c[0] + c[1:] @ (1 + flattening ** np.arange(1, count)))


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


def fit_ellipse(system: System) -> Ellipse:
    """Around the spectrum of L."""

    def powers() -> Iterator[np.ndarray]:
        source, target = system.scratch
        system.fill(source, system.random())
        target[:] = 0
        for _ in range(_PROBES):
            yield source[: system.kernel.rows * system.kernel.stride]
            system.run(source, target, target, PLAIN_PRODUCT / system.scale)
            source, target = target, source

    ritz = np.append(outer_eigenvalues(system.backend, powers()), 0) * system.scale
    highest = max(np.abs(ritz.imag).max(), _FLATTEST * np.abs(ritz).max(), _FLATTEST**2 * system.scale)
    decay = max(-_DECAY_MARGIN * ritz.real.min(), _SLIMMEST * highest)
    heights = np.abs(ritz.imag) / np.sqrt(np.maximum(1 - (ritz.real / decay + 1) ** 2, _FLATTEST))
    return Ellipse(decay, float(min(_HEIGHT_MARGIN * max(heights.max(), highest), _TALLEST * highest)))


def _tail(terms: np.ndarray) -> float:
    """The last term and all that follow, if they keep falling as the last two did."""
    if terms[-1] == 0:
        return 0.0
    return terms[-1] / (1 - terms[-1] / terms[-2]) if len(terms) > 1 and terms[-1] < terms[-2] else math.inf


class Propagator:
    """Advances the vector in `rows`. It has the `parity`, if there is one."""

    def __init__(self, system: System) -> None:
        system.require_vectors(4 * system.kernel.stride / system.width, "the propagator")
        self.system = system
        self.parity: Parity | None = None
        self.ellipse = fit_ellipse(system)
        self.error = 0.0
        self._current, self._next = system.kernel.buffer(), system.kernel.buffer()
        self._step, self._ceiling = _FIRST_STEP / self.ellipse.radius, self.ellipse.longest_step
        self._last_series: tuple[float, np.ndarray] = (0.0, np.zeros(0))

    @property
    def rows(self) -> np.ndarray:
        return self.system.kernel.interior(self._current)

    @functools.cached_property
    def _halved(self) -> System:
        return self.system.halved()

    @property
    def _working(self) -> System:
        """Its scratch buffers hold the latest terms."""
        return self._halved if self.parity else self.system

    def _begin(self, first_weight: float) -> None:
        whole, working = self.system.kernel, self._working.kernel
        whole.wrap(self._current)
        first = working.padded(self._working.scratch[0])
        first[:] = whole.padded(self._current)[:, : working.stride]
        np.multiply(first, first_weight, out=working.padded(working.within(self._next)))

    def _run(self, steps: np.ndarray) -> np.ndarray:
        if self.parity is None:
            return self.system.run(*self.system.scratch, self._next, steps)
        self.system.products += len(steps)
        return 2 * self._halved.run(
            *self._halved.scratch, self._next, steps, self.parity.halved(self.system.kernel.everything)
        )

    def _accept(self) -> None:
        if self.parity:
            self.parity.complete(self.rows, self._halved.kernel.interior(self._halved.kernel.within(self._next)))
        else:
            self._current, self._next = self._next, self._current

    def _norm_on(self, edge: Edge) -> float:
        """Of the latest term."""
        system = self._working
        norm = system.backend.norm(system.kernel.interior(system.scratch[0])[edge.rows])
        return norm * math.sqrt(2) if self.parity else norm

    def _try_step(self, duration: float, tolerance: float, most_growth: float, edge: Edge | None = None) -> float:
        """The largest term relative to the vector. The step is taken unless that passes `most_growth`.

        It is given up as soon as the `edge` spills.
        """
        system, (first_weight, steps) = self.system, self.ellipse.series(duration)
        self._begin(first_weight)
        norm = system.backend.norm(self._current[: system.kernel.rows * system.kernel.stride]) or 1.0
        weights = np.abs(steps[1::2, 3:]).sum(axis=1)
        # Inside the ellipse no polynomial exceeds 2, so the series needs at least the weights that matter.
        least = int(np.count_nonzero(np.cumsum(weights[::-1]) >= min(tolerance, weights.max()))) + 1
        done, growth = 0, 0.0
        while done < len(weights):
            pairs = max(min(least - done, _PAIRS_IN_A_WINDOW if edge else _PAIRS), 2)
            batch = slice(done, min(done + pairs, len(weights)))
            squares = self._run(steps[2 * batch.start : 2 * batch.stop])
            with np.errstate(invalid="ignore"):
                terms = weights[batch] * np.sqrt(system.backend.sum(squares)[1::2]) / norm
            done, growth = batch.stop, float(np.max(terms, initial=growth))
            if not growth <= most_growth:
                break
            # The state at any time within the step is a sum of the terms, so their edges bound its own.
            if edge and edge.spills(min(weights[batch.start :].sum(), 1.0) * self._norm_on(edge) / norm):
                return growth
            tail = _tail(terms) if done >= least else math.inf
            if tail <= tolerance:
                self._accept()
                self._last_series = first_weight, steps[: 2 * done]
                self.error += tail + 4 * EPS * max(growth, math.sqrt(done))
                return growth
        return math.inf

    def next_step(self, remaining: float) -> float:
        """The steps to the end are made equally long."""
        return remaining / math.ceil(remaining / self._step)

    def step(self, remaining: float, tolerance_per_time: float, edge: Edge | None = None) -> float:
        """Take one step, as long as round-off allows, and give its length."""
        while True:
            step = self.next_step(remaining)
            tolerance = max(tolerance_per_time * step, EPS)
            most_growth = float(np.clip(tolerance / (16 * EPS), *_GROWTH_RANGE))
            growth = self._try_step(step, tolerance / 4, most_growth, edge)
            if growth <= most_growth:
                break
            self._step, self._ceiling = step / 2, _CEILING_AFTER_FAILURE * step
            if step * self.ellipse.radius < _SHORTEST_STEP:
                raise ConvergenceError("the exponential does not converge; the state is not finite")
        if growth < math.sqrt(most_growth) and 2 * step > self._step:
            self._ceiling = min(_CEILING_RISE * self._ceiling, self.ellipse.longest_step)
            self._step = min(_STEP_RISE * self._step, self._ceiling)
        return step


class FixedPropagator(Propagator):
    """One polynomial p(L) ≈ exp(step·L), applied `repeats` times.

    Being a polynomial in L it has exactly L's eigenvectors, however roughly it is cut off.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.duration, self._repeats = 0.0, 0

    def random(self) -> np.ndarray:
        vector = self.system.random()
        return self.parity.projected(vector) if self.parity else vector

    def set_duration(self, duration: float) -> None:
        self._repeats = math.ceil(duration / self._ceiling)
        while True:
            self.rows[:] = self.system.rows(self.random())
            if self._try_step(duration / self._repeats, _FIXED_TOLERANCE, _MOST_FIXED_GROWTH) <= _MOST_FIXED_GROWTH:
                break
            self._ceiling = _SHORTER * duration / self._repeats
            self._repeats = math.ceil(duration / self._ceiling)
        self.duration = duration

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        first_weight, steps = self._last_series
        self.rows[:] = self.system.rows(vector)
        for _ in range(self._repeats):
            self._begin(first_weight)
            self._run(steps)
            self._accept()
        return self.rows.flatten()
