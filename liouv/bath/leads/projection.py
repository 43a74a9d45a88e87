"""Weighted least squares by sums of exponentials that share their rates, one exponential more at a time.

A new rate is the candidate that gains most. All rates are then moved by variable projection.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from liouv.bath.numerics.projection import Projection

# A term as high as its whole target costs this share of the last fit's residual, so that large terms do not cancel.
_COST_OF_SIZE = 0.03
# The rates take at most so many steps after a term is added. They move on with every later term.
_MOST_STEPS = 25
# They also stop when a step gains less than this share, which is little beside what one more term gains.
_LEAST_GAIN = 3e-3
# In one round a rate may move by this many e-folds, or widths, which keeps it finite.
_FURTHEST_MOVE = 6


@dataclass(frozen=True)
class Target:
    """`values` of a transform at complex `points`, with `weights` as [real or imaginary part, point].

    `height` is the largest value that is natural for one term.
    """

    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    height: float

    def rows(self, values: np.ndarray) -> np.ndarray:
        """The weighted real and imaginary parts of [point, column], without those that have no weight."""
        used = self.weights > 0
        return np.vstack([values.real[used[0]], values.imag[used[1]]]) * self.weights[used][:, None]

    def shapes(self, rates: np.ndarray) -> np.ndarray:
        return rates.real / (rates - 1j * self.points[:, None])


class _Sizes:
    """The best sizes for one target at given rates."""

    def __init__(self, target: Target, rates: np.ndarray, cost: float) -> None:
        self._target, self._rates, self._shapes = target, rates, target.shapes(rates)
        self._penalty, count = cost / target.height, len(rates)
        columns = target.rows(np.hstack([self._shapes, 1j * self._shapes]))
        self._linear = Projection(columns, target.rows(target.values[:, None])[:, 0], self._penalty)
        self.sizes = self._linear.solution[:count] + 1j * self._linear.solution[count:]
        self.residual = self._linear.residuals

    def _outside(self, columns: np.ndarray) -> np.ndarray:
        return self._linear.outside(self._target.rows(columns))

    def jacobian(self) -> np.ndarray:
        """By each rate's real part and then its imaginary part, both in units of the real part."""
        shapes = self._shapes
        return self._outside(np.hstack([self.sizes * (shapes - shapes**2), -1j * self.sizes * shapes**2]))

    def gains(self, candidates: np.ndarray) -> np.ndarray:
        """How much each of these rates, if it were added, would lower the sum of squares."""
        shapes = self._target.shapes(candidates)
        pairs = np.stack([self._outside(shapes).T, self._outside(1j * shapes).T], axis=1)
        normal = pairs @ pairs.transpose(0, 2, 1) + self._penalty**2 * np.eye(2)
        overlaps = pairs @ self.residual
        return np.einsum("ca,cab,cb->c", overlaps, np.linalg.pinv(normal, hermitian=True), overlaps)


class FocusedFit:
    """Each target as Σ size·Re z/(z − i·point). A new rate z starts as the best of the `candidates`."""

    def __init__(self, targets: Sequence[Target], candidates: np.ndarray) -> None:
        self._targets, self._candidates = targets, candidates
        self._fits = [(np.zeros(0, dtype=complex), np.zeros((len(targets), 0), dtype=complex))]
        self._residual = float(np.linalg.norm(np.vstack([t.rows(t.values[:, None]) for t in targets]))) or 1.0
        self._least_residual = float(np.finfo(float).eps) * self._residual

    def with_terms(self, terms: int) -> tuple[np.ndarray, np.ndarray]:
        """The rates, and the sizes as [target, rate]."""
        while len(self._fits) <= terms:
            self._add_term()
        return self._fits[terms]

    def _projections(self, rates: np.ndarray) -> list[_Sizes]:
        return [_Sizes(target, rates, _COST_OF_SIZE * self._residual) for target in self._targets]

    def _add_term(self) -> None:
        rates = self._fits[-1][0]
        gains = np.sum([each.gains(self._candidates) for each in self._projections(rates)], axis=0)
        rates = self._moved(np.append(rates, self._candidates[gains.argmax()]))
        found = self._projections(rates)
        self._residual = max(float(np.linalg.norm(np.hstack([p.residual for p in found]))), self._least_residual)
        self._fits.append((rates, np.array([each.sizes for each in found])))

    def _moved(self, first: np.ndarray) -> np.ndarray:
        count = len(first)
        last: dict[bytes, list[_Sizes]] = {}

        def rates_at(steps: np.ndarray) -> np.ndarray:
            bounded = _FURTHEST_MOVE * np.tanh(steps / _FURTHEST_MOVE)
            return first.real * np.exp(bounded[:count]) + 1j * (first.imag + first.real * bounded[count:])

        def projections(steps: np.ndarray) -> list[_Sizes]:
            if steps.tobytes() not in last:
                last.clear()
                last[steps.tobytes()] = self._projections(rates_at(steps))
            return last[steps.tobytes()]

        def residual(steps: np.ndarray) -> np.ndarray:
            return np.hstack([each.residual for each in projections(steps)]) / self._residual

        def jacobian(steps: np.ndarray) -> np.ndarray:
            chain = (1 - np.tanh(steps / _FURTHEST_MOVE) ** 2) * np.r_[
                np.ones(count), first.real / rates_at(steps).real
            ]
            return np.vstack([each.jacobian() for each in projections(steps)]) * chain / self._residual

        best = scipy.optimize.least_squares(
            residual, np.zeros(2 * count), jacobian, ftol=_LEAST_GAIN, gtol=None, max_nfev=_MOST_STEPS
        )
        return rates_at(best.x)
