"""DOP853 for a small driven equation, whose twelve stages would otherwise spend their time in Python.

Each step is one compiled call on the sparse matrices of the channels. The tableau, and the control of the step, are
those of SciPy.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy import sparse

from liouv.backend.base import FIRST_STEP, Ode, OnStep
from liouv.support import deadline
from liouv.support.checks import EPS, NOISE
from liouv.support.compiling import compiled
from liouv.support.errors import ConvergenceError

# The rows' bounds, the columns and the entries of the channels' matrices, which lie one below the other.
Channels = tuple[np.ndarray, np.ndarray, np.ndarray]
# The next step is this share of the one that would just meet the tolerance, so that few are rejected.
_SAFETY = 0.9
# A step shrinks by no more than this factor at once.
_LEAST_FACTOR = 0.2
# It grows by no more than this.
_MOST_FACTOR = 10


@compiled
def _add_product(matrix: Channels, factors: np.ndarray, values: np.ndarray, target: np.ndarray) -> None:
    """`values` holds one vector, or the columns of several side by side."""
    (bounds, columns, entries), size = matrix, (len(matrix[0]) - 1) // len(factors)
    width = np.uint64(len(values) // size)
    for channel, factor in enumerate(factors):
        for row in range(size if factor else 0):
            first, last = np.uint64(bounds[channel * size + row]), np.uint64(bounds[channel * size + row + 1])
            if width == 1:
                total = 0.0
                for entry in range(first, last):
                    total += entries[entry] * values[np.uint64(columns[entry])]
                target[row] += factor * total
                continue
            own = np.uint64(row) * width
            for entry in range(first, last):
                weight, other = factor * entries[entry], np.uint64(columns[entry]) * width
                for column in range(width):
                    target[own + column] += weight * values[other + column]


@compiled
def _stages(
    matrix: Channels, source: np.ndarray, factors: np.ndarray, tableau: np.ndarray, start: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The values and the slopes at each stage."""
    values, slopes = np.empty((len(factors), len(start))), np.zeros((len(factors), len(start)))
    for stage in range(len(factors)):
        values[stage] = start + step * (tableau[stage, :stage] @ slopes[:stage]) if stage else start
        slopes[stage, : len(source)] = source
        _add_product(matrix, factors[stage], values[stage], slopes[stage])
    return values, slopes


@compiled
def _end(
    weights: np.ndarray, slopes: np.ndarray, start: np.ndarray, step: float, tolerance: float
) -> tuple[np.ndarray, float]:
    """The next values, and their error over the tolerance."""
    mean, fifth, third = weights @ slopes
    end = start + step * mean
    allowed = tolerance + NOISE * np.maximum(np.abs(start), np.abs(end))
    high, low = np.sum((fifth / allowed) ** 2), np.sum((third / allowed) ** 2)
    return end, step * high / np.sqrt((high + 0.01 * low) * len(start)) if high else 0.0


class CompiledSteps:
    """An Integrator. `factors_at` gives those of the `matrices` at several times.

    An `integrand` gives the slopes of further values after the vector, from the vector at several times.
    """

    def __init__(
        self,
        ode: Ode,
        matrices: list[sparse.csr_array],
        source: np.ndarray,
        factors_at: Callable[[np.ndarray], np.ndarray],
        integrand: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        method, stacked = scipy.integrate.DOP853, sparse.vstack(matrices, "csr")
        self._matrix = stacked.indptr.astype(np.int64), stacked.indices.astype(np.int32), stacked.data
        self._tableau, self._weights = (
            np.ascontiguousarray(method.A),
            np.array([method.B, method.E5[:-1], method.E3[:-1]]),
        )
        self._ode, self._source, self._factors_at, self._integrand = ode, source, factors_at, integrand
        self._nodes, self._size, self._next = method.C, stacked.shape[1], min(FIRST_STEP, ode.max_step)

    def _step(self, values: np.ndarray, now: float, step: float) -> tuple[np.ndarray, float]:
        times, own = now + step * self._nodes, values[: self._size] if self._integrand else values
        stages, slopes = _stages(self._matrix, self._source, self._factors_at(times), self._tableau, own, step)
        if self._integrand:
            slopes = np.concatenate([slopes, self._integrand(times, stages)], axis=1)
        return _end(self._weights, slopes, values, step, self._ode.tolerance / np.sqrt(len(values)))

    def __call__(self, values: np.ndarray, duration: float, on_step: OnStep) -> np.ndarray:
        now, most = 0.0, _MOST_FACTOR
        while now < duration:
            deadline.require_time()
            step = min(self._next, duration - now)
            end, error = self._step(values, now, step)
            factor = min(_SAFETY * error ** (-1 / 8), most) if error else most
            if not error < 1:
                self._next, most = step * max(_LEAST_FACTOR, factor), 1
                if self._next < 10 * EPS * max(now, EPS):
                    raise ConvergenceError("the integration failed (the step vanished); give breakpoints or raise tol")
                continue
            is_last = step == duration - now
            self._next, most = min(max(step * factor, self._next * is_last), self._ode.max_step), _MOST_FACTOR
            values, now = end, duration if is_last else now + step
            on_step(now, values)
        return values
