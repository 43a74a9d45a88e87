"""DOP853 for a small driven equation, whose twelve stages would otherwise spend their time in Python.

The steps are compiled, on the sparse matrices of the channels. The tableau, and the control of the step, are those of
SciPy. A bath's fast modes force far shorter steps than a drive does. So wherever the drives are smooth, a Chebyshev
series stands for them over a window of many steps, which then is a single call.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from scipy import sparse

from liouv.backend.base import FIRST_STEP, Ode, OnStep
from liouv.kernel.simd import LANES, MOST_IN_A_ROW, add_sparse_row
from liouv.support import deadline
from liouv.support.checks import EPS, NOISE
from liouv.support.compiling import compiled
from liouv.support.errors import ConvergenceError

STAGES = 12
# The next step is this share of the one that would just meet the tolerance, so that few are rejected.
_SAFETY = 0.9
# A step shrinks by no more than this factor at once.
_LEAST_FACTOR = 0.2
# It grows by no more than this.
_MOST_FACTOR = 10.0
# A window has the samples of two steps, which resolve two periods of a carrier to round-off.
_DEGREE = 24
# The last so many terms of a series stand for all that it lacks.
_TAIL = 4
# A window pays from this many steps on.
_FEWEST_STEPS = 3
# It has at most this many, so that a deadline or a signal is soon seen.
_MOST_STEPS = 500
# It grows by this factor after each use, so that few are tried in vain.
_WINDOW_GROWTH = 1.3
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_COARSE_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES[::2], _DEGREE // 2))


class _Method(NamedTuple):
    """The channels' matrices lie one below the other. `weights` give the step, and its two estimates of the error."""

    bounds: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    source: np.ndarray
    nodes: np.ndarray
    tableau: np.ndarray
    weights: np.ndarray


@compiled
def _add_product(method: _Method, factors: np.ndarray, values: np.ndarray, target: np.ndarray) -> None:
    """`values` holds one vector, or side by side the columns of as many as fill whole registers."""
    bounds, columns, entries = method.bounds, method.columns, method.entries
    size = (len(bounds) - 1) // len(factors)
    width = len(values) // size
    for channel, factor in enumerate(factors):
        for row in range(size if factor else 0):
            first, last = bounds[channel * size + row], bounds[channel * size + row + 1]
            if width == 1:
                total = 0.0
                for entry in range(np.uint64(first), np.uint64(last)):
                    total += entries[entry] * values[np.uint64(columns[entry])]
                target[row] += factor * total
                continue
            for column in range(0, width if last > first else 0, LANES * MOST_IN_A_ROW):
                vectors = min((width - column) // LANES, MOST_IN_A_ROW)
                places = (first, last, width, column, row * width + column, vectors)
                add_sparse_row((columns, entries, values, target), places, (factor,))


@compiled
def _stages(
    method: _Method, factors: np.ndarray, start: np.ndarray, step: float, values: np.ndarray, slopes: np.ndarray
) -> None:
    """Fills the values and the slopes at each stage."""
    for stage in range(len(factors)):
        own, slope = values[stage], slopes[stage]
        if stage:
            np.dot(method.tableau[stage, :stage], slopes[:stage], own)
        for k in range(len(start)):
            own[k] = start[k] + step * own[k] if stage else start[k]
            slope[k] = 0.0
        for k, inflow in enumerate(method.source):
            slope[k] = inflow
        _add_product(method, factors[stage], own, slope)


@compiled
def _end(
    weights: np.ndarray, slopes: np.ndarray, start: np.ndarray, step: float, tolerance: float
) -> tuple[np.ndarray, float]:
    """The next values, and their error over the tolerance."""
    mean, fifth, third = weights @ slopes
    end, high, low, each = start + step * mean, 0.0, 0.0, tolerance / np.sqrt(len(start))
    for k in range(len(start)):
        inverse = 1 / (each + NOISE * max(abs(start[k]), abs(end[k])))
        high, low = high + (fifth[k] * inverse) ** 2, low + (third[k] * inverse) ** 2
    return end, step * high / np.sqrt((high + 0.01 * low) * len(start)) if high else 0.0


@compiled
def _next_step(step: float, planned: float, error: float, was_rejected: bool, longest: float) -> float:
    """A step that was shorter than `planned`, to meet an end, does not shorten the next."""
    factor = min(_SAFETY * error ** (-1 / 8) if error else np.inf, 1.0 if was_rejected else _MOST_FACTOR)
    if not error < 1:
        return step * (factor if factor > _LEAST_FACTOR else _LEAST_FACTOR)
    return min(max(step * factor, planned * (step < planned)), longest)


@compiled
def _polynomials(points: np.ndarray) -> np.ndarray:
    """Chebyshev's, as [degree, point]."""
    found = np.ones((_DEGREE + 1, len(points)))
    for k, point in enumerate(points):
        found[1, k] = point
        for degree in range(2, _DEGREE + 1):
            found[degree, k] = 2 * point * found[degree - 1, k] - found[degree - 2, k]
    return found


@compiled
def _cross(
    method: _Method,
    series: np.ndarray,
    start: np.ndarray,
    length: float,
    planned: float,
    longest: float,
    tolerance: float,
    moments: np.ndarray,
) -> tuple[np.ndarray, float, int]:
    """The values after a window, the next step, and the number of steps, which is 0 if they have vanished.

    If there are any `moments`, each gains the integral of the values times one of the polynomials.
    """
    values, slopes = np.empty((len(method.nodes), len(start))), np.empty((len(method.nodes), len(start)))
    now, count, was_rejected = 0.0, 0, False
    while now < length:
        if planned < 10 * EPS * length:
            return start, planned, 0
        step = min(planned, length - now)
        polynomials = _polynomials(2 * (now + step * method.nodes) / length - 1)
        _stages(method, polynomials.T @ series, start, step, values, slopes)
        end, error = _end(method.weights, slopes, start, step, tolerance)
        planned = _next_step(step, planned, error, was_rejected, longest)
        was_rejected = not error < 1
        if not was_rejected:
            now = length if step == length - now else now + step
            start, count = end, count + 1
            if len(moments):
                moments += (step * polynomials * method.weights[0]) @ values
    return start, planned, count


class CompiledSteps:
    """An Integrator. `factors_at` gives those of the `matrices` at several times.

    No window is longer than `longest_window`. An `integrand` gives the slopes of further values after the vector, from
    the vector at several times, in which it is linear.
    """

    def __init__(
        self,
        ode: Ode,
        matrices: list[sparse.csr_array],
        source: np.ndarray,
        factors_at: Callable[[np.ndarray], np.ndarray],
        longest_window: float,
        integrand: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        rule, stacked = scipy.integrate.DOP853, sparse.vstack(matrices, "csr")
        self._method = _Method(
            *(stacked.indptr.astype(np.int64), stacked.indices.astype(np.int64), stacked.data, source),
            *(rule.C.copy(), rule.A.copy(), np.array([rule.B, rule.E5[:-1], rule.E3[:-1]])),
        )
        self._norms = np.array([abs(matrix).sum(axis=1).max() for matrix in matrices])
        self._factors_at, self._integrand, self._size = factors_at, integrand, stacked.shape[1]
        self._tolerance, self._longest_step, self._longest_window = ode.tolerance, float(ode.max_step), longest_window
        self._next, self._window = float(min(FIRST_STEP, ode.max_step)), longest_window
        self._was_rejected, self._steps = False, 0

    def __call__(self, values: np.ndarray, duration: float, on_step: OnStep) -> np.ndarray:
        now = 0.0
        while now < duration:
            deadline.require_time()
            length = min(self._window, _MOST_STEPS * self._next, duration - now)
            if length > _FEWEST_STEPS * self._next:
                end = self._over_a_window(values, now, length)
                self._window = length / 2 if end is None else self._window
            else:
                end = self._over_a_step(values, now, length := min(self._next, duration - now))
            if end is not None:
                values, now = end, duration if length == duration - now else now + length
                self._window = min(_WINDOW_GROWTH * self._window, self._longest_window)
                on_step(now, values)
        return values

    def take_count(self) -> int:
        """The steps since the last call."""
        count, self._steps = self._steps, 0
        return count

    def _vector(self, values: np.ndarray) -> np.ndarray:
        return values[: self._size] if self._integrand else values

    def _over_a_step(self, values: np.ndarray, now: float, step: float) -> np.ndarray | None:
        """None if it is rejected."""
        method, own = self._method, self._vector(values)
        times, (stages, slopes) = now + step * method.nodes, np.empty((2, len(method.nodes), len(own)))
        _stages(method, self._factors_at(times), own, step, stages, slopes)
        if self._integrand:
            slopes = np.concatenate([slopes, self._integrand(times, stages)], axis=1)
        end, error = _end(method.weights, slopes, values, step, self._tolerance)
        self._next = _next_step(step, self._next, error, self._was_rejected, self._longest_step)
        self._was_rejected = not error < 1
        if self._was_rejected and self._next < 10 * EPS * max(now, EPS):
            raise _vanished()
        self._steps += not self._was_rejected
        return None if self._was_rejected else end

    def _over_a_window(self, values: np.ndarray, now: float, length: float) -> np.ndarray | None:
        """None if a drive, or the integrand, is not smooth enough in it."""
        times, own = now + length * (_NODES + 1) / 2, self._vector(values)
        series = _TO_SERIES @ self._factors_at(times)
        tails = np.maximum(np.abs(series[-_TAIL:]).max(axis=0) - NOISE * np.abs(series).max(axis=0), 0)
        if length * tails @ self._norms > self._tolerance:
            return None
        moments = np.zeros((len(times) * bool(self._integrand), len(own)))
        end, planned, count = _cross(
            self._method, series, own, length, self._next, self._longest_step, self._tolerance, moments
        )
        if not count:
            raise _vanished()
        if self._integrand:
            gained = self._integrand(times, _TO_SERIES.T @ moments).sum(axis=0)
            coarse = self._integrand(times[::2], _TO_COARSE_SERIES.T @ moments[: _DEGREE // 2 + 1]).sum(axis=0)
            if np.linalg.norm(gained - coarse) > count * self._tolerance + NOISE * np.linalg.norm(gained):
                return None
            end = np.append(end, values[self._size :] + gained)
        self._next, self._steps = planned, self._steps + count
        return end


def _vanished() -> ConvergenceError:
    return ConvergenceError("the integration failed (the step vanished); give breakpoints or raise tol")
