"""The Faber series for a sparse matrix, on many vectors at once."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from liouv.backend.serial import ScipyBackend
from liouv.kernel.shared_matrix import SharedMatrix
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
from liouv.support.compiling import compiled


@compiled
def _next_term(
    product: np.ndarray, latest: np.ndarray, before: np.ndarray, total: np.ndarray, step: np.ndarray
) -> None:
    """Turns the `product` of the latest term into the next one, and adds both to the total; see Ellipse.series."""
    scaling, centring, keeping, old, new = step
    for i in range(len(product)):
        product[i] = scaling * product[i] + centring * latest[i] + keeping * before[i]
    for i in range(len(product) if old or new else 0):
        total[i] += old * latest[i] + new * product[i]


def _flat(columns: np.ndarray) -> np.ndarray:
    return columns.reshape(-1).view(float)


class ColumnPropagator:
    """One that is `alike` lends the ellipse of its spectrum."""

    def __init__(self, matrix: SharedMatrix, alike: "ColumnPropagator | None" = None) -> None:
        self._matrix, self._size, self._kind = matrix, matrix.own.shape[0], matrix.own.dtype
        self._scale: float = alike._scale if alike else matrix.bound()
        scale = self._scale

        def powers() -> Iterator[np.ndarray]:
            vector = np.random.default_rng(0).standard_normal(self._size * self._kind.itemsize // 8).view(self._kind)
            for _ in range(PROBES):
                yield vector.view(float)
                vector = matrix @ vector / scale

        ellipse = (
            alike._ellipse if alike else ellipse_around(outer_eigenvalues(ScipyBackend(), powers()) * scale, scale)
        )
        self._ellipse: Ellipse = ellipse
        self._step = ellipse.longest_step if ellipse.decay > ellipse.frequency else FIRST_STEP / ellipse.radius

    def _sum(self, columns: np.ndarray, duration: float, tolerance: float) -> np.ndarray | None:
        """None if the step is too long."""
        first_weight, steps = self._ellipse.series(duration)
        weights, least = weights_of_pairs(steps, tolerance)
        columns = np.ascontiguousarray(columns, np.result_type(columns, self._kind))
        latest, before, total = columns, 0 * columns, first_weight * columns
        norm, terms = np.linalg.norm(columns) or 1.0, []
        for number, step in enumerate(steps):
            following = self._matrix @ latest
            _next_term(_flat(following), _flat(latest), _flat(before), _flat(total), step)
            latest, before = following, latest
            if number % 2:
                terms.append(weights[number // 2] * math.sqrt(np.vdot(latest, latest).real) / norm)
                if not terms[-1] <= bearable_growth(tolerance):
                    return None
                if len(terms) >= least and tail_of(np.array(terms[-2:])) <= tolerance:
                    return total
        return None

    def advanced(self, columns: np.ndarray, duration: float, tolerance_per_time: float) -> np.ndarray:
        """exp(duration·matrix)·columns."""
        while duration > 0:
            deadline.require_time(backend.largest if (backend := self._matrix.backend).ranks > 1 else None)
            step = duration / math.ceil(duration / self._step)
            if (found := self._sum(columns, step, max(tolerance_per_time * step, EPS))) is None:
                self._ellipse.require_finite(step)
                self._step = step / 2
            else:
                columns, duration = found, duration - step
        return columns

    def advancing(self, span: float, tol: float) -> Callable[[np.ndarray, float], np.ndarray]:
        """From columns and a duration to the later columns, for one run of this length. A long one leaps."""
        if suits_powers(2 * self._size, span, self._scale):
            return Powers(self._matrix.dense(), self._scale).advanced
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
