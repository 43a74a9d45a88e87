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

# The next step is this share of the one that would just meet the tolerance, so that few are rejected.
_SAFETY = 0.9
# A step shrinks by no more than this factor at once.
_LEAST_FACTOR = 0.2
# It grows by no more than this.
_MOST_FACTOR = 10


@compiled
def _step(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray],
    source: np.ndarray,
    factors: np.ndarray,
    tableau: np.ndarray,
    start: np.ndarray,
    step: float,
    tolerance: float,
) -> tuple[np.ndarray, float]:
    """The next values, and their error over the tolerance. The channels' matrices lie one below the other."""
    (bounds, columns, entries), size, stages = matrix, len(start), len(factors)
    slopes = np.empty((stages, size))
    for stage in range(stages):
        values = start + step * (tableau[stage, :stage] @ slopes[:stage]) if stage else start
        slopes[stage] = source
        for channel, factor in enumerate(factors[stage]):
            for row in range(size if factor else 0):
                total = 0.0
                for entry in range(bounds[channel * size + row], bounds[channel * size + row + 1]):
                    total += entries[np.uint64(entry)] * values[np.uint64(columns[np.uint64(entry)])]
                slopes[stage, row] += factor * total
    mean, fifth, third = tableau[stages:] @ slopes
    end = start + step * mean
    allowed = tolerance + NOISE * np.maximum(np.abs(start), np.abs(end))
    high, low = np.sum((fifth / allowed) ** 2), np.sum((third / allowed) ** 2)
    return end, step * high / np.sqrt((high + 0.01 * low) * size) if high else 0.0


class CompiledSteps:
    """An Integrator. `factors_at` gives those of the `matrices` at several times."""

    def __init__(
        self,
        ode: Ode,
        matrices: list[sparse.csr_array],
        source: np.ndarray,
        factors_at: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        method, stacked = scipy.integrate.DOP853, sparse.vstack(matrices, "csr")
        self._matrix = stacked.indptr.astype(np.int64), stacked.indices.astype(np.int32), stacked.data
        self._tableau, self._nodes = np.vstack([method.A, method.B, method.E5[:-1], method.E3[:-1]]), method.C
        self._ode, self._source, self._factors_at = ode, source, factors_at
        self._next = min(FIRST_STEP, ode.max_step)

    def __call__(self, values: np.ndarray, duration: float, on_step: OnStep) -> np.ndarray:
        now, most, tolerance = 0.0, _MOST_FACTOR, self._ode.tolerance / np.sqrt(self._ode.size)
        while now < duration:
            deadline.require_time()
            step = min(self._next, duration - now)
            factors = self._factors_at(now + step * self._nodes)
            end, error = _step(self._matrix, self._source, factors, self._tableau, values, step, tolerance)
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
