"""exp(tL)·v as a series in the Faber polynomials of an ellipse around the spectrum.

The series converges for any ellipse, so a poor one costs only time and round-off. Both show in the sizes
of the terms, which the kernel reports: they end the series and choose the length of the step.

See W. Huisinga, L. Pesce, R. Kosloff and P. Saalfrank, "Faber and Newton polynomial integrators for open-system density
matrix propagation" (1999).
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.kernel.system import System
from liouv.methods.stepping.ellipse import (
    FIRST_STEP,
    PROBES,
    Ellipse,
    bearable_growth,
    ellipse_around,
    tail_of,
    weights_of_pairs,
)
from liouv.methods.stepping.ritz import outer_eigenvalues
from liouv.methods.stepping.stepping import Edge
from liouv.methods.symmetry.sectors import Parity
from liouv.support.checks import EPS

# Round-off grows with the terms, and must stay below what an eigenvector is sought to.
_MOST_FIXED_GROWTH = 100.0
# A filter need not be an accurate exponential, so its series is cut off at this tolerance.
_FIXED_TOLERANCE = 1e-9
# A filter's step is shortened by this factor until its growth is bearable, which leaves it nearly as long as it can be.
_SHORTER = 0.8
# The sizes of the terms are checked after this many pairs, since each check leaves the compiled loop.
_PAIRS = 32
# In a window they are checked sooner, since a spill wastes the terms.
_PAIRS_IN_A_WINDOW = 8
# A step whose terms stayed small is followed by one this many times as long, so that the ceiling is soon met.
_STEP_RISE = 1.5
# The ceiling rises only by this factor a step, since it creeps back toward a length that has failed.
_CEILING_RISE = 1.01
# The ceiling falls to this share of a step that has failed, so that the failure is not soon repeated.
_CEILING_AFTER_FAILURE = 0.75


def fit_ellipse(system: System) -> Ellipse:
    """Around the spectrum of L."""

    def powers() -> Iterator[np.ndarray]:
        source, target = system.scratch
        system.fill(source, system.random())
        target[:] = 0
        for _ in range(PROBES):
            yield source[: system.kernel.rows * system.kernel.stride]
            system.run(source, target, target, PLAIN_PRODUCT / system.scale)
            source, target = target, source

    return ellipse_around(outer_eigenvalues(system.backend, powers()) * system.scale, system.scale)


class Propagator:
    """Advances the vector in `rows`. It has the `parity`, if there is one."""

    def __init__(self, system: System) -> None:
        system.require_vectors(4 * system.kernel.stride / system.width, "the propagator")
        self.system = system
        self.parity: Parity | None = None
        self.ellipse = fit_ellipse(system)
        self.error = 0.0
        self._current, self._next = system.kernel.buffer(), system.kernel.buffer()
        self._step, self._ceiling = FIRST_STEP / self.ellipse.radius, self.ellipse.longest_step
        # If this is a list, a step fills it with the root of each of its terms.
        self._roots: list[np.ndarray] | None = None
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
        if self._roots is not None:
            self._roots[:] = [self.rows[self.system.layout.root].copy()]

    def root_after(self, duration: float) -> np.ndarray:
        """Within the last step, whose terms serve any shorter time too."""
        assert self._roots
        first_weight, steps = self.ellipse.series(duration)
        weights = np.append(first_weight, steps[1::2, 3:])[: len(self._roots)]
        return np.tensordot(weights, self._roots[: len(weights)], 1)

    def _run(self, steps: np.ndarray) -> np.ndarray:
        if self._roots is not None:
            system, squares = self.system, []
            roots = [system.kernel.interior(buffer)[system.layout.root] for buffer in system.scratch[::-1]]
            for first in range(0, len(steps), 2):
                squares.append(system.run(*system.scratch, self._next, steps[first : first + 2]))
                self._roots += [root.copy() for root in roots]
            return np.concatenate(squares)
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
        weights, least = weights_of_pairs(steps, tolerance)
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
            tail = tail_of(terms) if done >= least else math.inf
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
            most_growth = bearable_growth(tolerance)
            growth = self._try_step(step, tolerance / 4, most_growth, edge)
            if growth <= most_growth:
                break
            self._step, self._ceiling = step / 2, _CEILING_AFTER_FAILURE * step
            self.ellipse.require_finite(step)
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
