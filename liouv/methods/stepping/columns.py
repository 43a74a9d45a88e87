"""The Faber series for a small complex matrix, on many vectors at once."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from liouv.backend.serial import ScipyBackend
from liouv.methods.stepping.ellipse import (
    FIRST_STEP,
    PROBES,
    Ellipse,
    bearable_growth,
    ellipse_around,
    tail_of,
    weights_of_pairs,
)
from liouv.methods.stepping.leaping import MOST_VECTORS, Leaps, stride_for
from liouv.methods.stepping.powers import Powers, suits_powers
from liouv.methods.stepping.ritz import outer_eigenvalues
from liouv.support import deadline
from liouv.support.checks import EPS


class ColumnPropagator:
    """One that is `alike` lends the ellipse of its spectrum."""

    def __init__(self, matrix: sparse.csr_array, alike: "ColumnPropagator | None" = None) -> None:
        self._matrix = matrix
        self._scale = scale = float(abs(matrix).sum(axis=1).max()) or 1.0

        def powers() -> Iterator[np.ndarray]:
            vector = (
                np.random.default_rng(0)
                .standard_normal(matrix.shape[0] * matrix.dtype.itemsize // 8)
                .view(matrix.dtype)
            )
            for _ in range(PROBES):
                yield vector.view(float)
                vector = matrix @ vector / scale

        ellipse = (
            alike._ellipse if alike else ellipse_around(outer_eigenvalues(ScipyBackend(), powers()) * scale, scale)
        )
        self._ellipse: Ellipse = ellipse
        self._centred = (matrix + ellipse.decay * sparse.eye_array(matrix.shape[0])).tocsr() / ellipse.radius
        self._step = ellipse.longest_step if ellipse.decay > ellipse.frequency else FIRST_STEP / ellipse.radius

    def _sum(self, columns: np.ndarray, duration: float, tolerance: float) -> np.ndarray | None:
        """None if the step is too long."""
        first_weight, steps = self._ellipse.series(duration)
        weights, least = weights_of_pairs(steps, tolerance)
        latest, before, total = columns, 0 * columns, first_weight * columns
        norm, terms = np.linalg.norm(columns) or 1.0, []
        for number, (_, _, keeping, old, new) in enumerate(steps):
            following = self._centred @ latest
            following += keeping * before
            latest, before = following, latest
            if number % 2:
                total += old * before + new * latest
                terms.append(weights[number // 2] * math.sqrt(np.vdot(latest, latest).real) / norm)
                if not terms[-1] <= bearable_growth(tolerance):
                    return None
                if len(terms) >= least and tail_of(np.array(terms[-2:])) <= tolerance:
                    return total
        return None

    def advanced(self, columns: np.ndarray, duration: float, tolerance_per_time: float) -> np.ndarray:
        """exp(duration·matrix)·columns."""
        while duration > 0:
            deadline.require_time()
            step = duration / math.ceil(duration / self._step)
            if (found := self._sum(columns, step, max(tolerance_per_time * step, EPS))) is None:
                self._ellipse.require_finite(step)
                self._step = step / 2
            else:
                columns, duration = found, duration - step
        return columns

    def advancing(self, span: float, tol: float) -> Callable[[np.ndarray, float], np.ndarray]:
        """From columns and a duration to the later columns, for one run of this length. A long one leaps."""
        if suits_powers(2 * self._matrix.shape[0], span, self._scale):
            return Powers(self._matrix.toarray(), self._scale).advanced
        if not (stride := stride_for(span, self._scale)):
            return lambda columns, duration: self.advanced(columns, duration, tol / span)
        leaps = Leaps(ScipyBackend(), lambda vector: self.advanced(vector, stride, tol / span / 2), MOST_VECTORS)

        def later(vector: np.ndarray, duration: float) -> np.ndarray:
            strides, rest = divmod(duration, stride)
            while strides:
                vector, done = leaps.leap(vector, int(strides), tol / span / 2 * stride)
                strides -= done
            return self.advanced(vector, rest, tol / span / 2)

        return lambda columns, duration: np.column_stack([later(column, duration) for column in columns.T])
