"""Crossing a long time in leaps, once only a few slow modes are left.

Arnoldi's method on P = exp(τL) gives PV = VH + v·bᵀ. Then Pᵏ·V·c ≈ V·Hᵏ·c, where Hᵏ costs log k by squaring, with
the error Σ|b·Hʲ·c| over j < k. The space is kept for as long as the vector stays within it. See Y. Saad, "Analysis of
some Krylov subspace approximations to the matrix exponential operator" (1992).
"""

import math
from collections.abc import Callable

import numpy as np

from liouv.backend.base import Backend
from liouv.backend.krylov import orthogonalized
from liouv.support.checks import EPS

# In units of the equation's fastest time, τ is at least this long, so that orthogonalising costs little beside it.
_SHORTEST_STRIDE = 200
# A run is cut into at least this many strides, or the space would cost as much as it saves.
_FEWEST_STRIDES = 300
# It is cut into no more than this many if that is cheap, since each adds its own error and a longer one damps more.
_MOST_STRIDES = 1e4
# A stride may be this many of the shortest for that purpose.
_MOST_LENGTHENING = 10
# The space has at most this many vectors, which hold the slow modes of a dozen levels.
MOST_VECTORS = 150
# Whether the space is large enough is looked at after each growth by this many.
_BETWEEN_LOOKS = 4


def stride_for(span: float, fastest: float) -> float | None:
    """τ for a run of this length, or None if it is too short to gain."""
    shortest = _SHORTEST_STRIDE / fastest
    if span < _FEWEST_STRIDES * shortest:
        return None
    return min(max(span / _MOST_STRIDES, shortest), _MOST_LENGTHENING * shortest)


class Leaps:
    """`propagate` gives P·vector, for real or complex vectors. `error` is the relative one of all leaps so far."""

    def __init__(self, backend: Backend, propagate: Callable[[np.ndarray], np.ndarray], most_vectors: int) -> None:
        self._backend, self._propagate, self._most = backend, propagate, most_vectors
        self._basis, self._projected, self.error = np.zeros((1, 0)), np.zeros((1, 0)), 0.0

    def leap(self, vector: np.ndarray, strides: int, tolerance: float) -> tuple[np.ndarray, int]:
        """By as many of the `strides` as the relative `tolerance` of each allows, and their number."""
        backend, basis = self._backend, self._basis[:-1]
        if not (size := backend.norm(vector)):
            return vector, strides
        tolerance, done = max(tolerance, 4 * EPS), 0
        if len(basis):
            coordinates, outside = orthogonalized(vector / size, basis, backend.sum)
            coordinates, done, error = self._powers(coordinates, strides, tolerance / 2)
            done, error = (
                done if outside <= done * tolerance / 2 and done >= min(strides, len(basis)) else 0,
                error + outside,
            )
        if not done:
            coordinates, done, error = self._from_a_new_space(vector / size, strides, tolerance)
        self.error += error
        return size * coordinates @ self._basis[: len(coordinates)], done

    def _from_a_new_space(self, start: np.ndarray, strides: int, tolerance: float) -> tuple[np.ndarray, int, float]:
        basis, projected = [start], np.zeros((self._most + 1, self._most), dtype=start.dtype)
        for size in range(1, self._most + 1):
            vector = self._propagate(basis[-1])
            projected[:size, size - 1], rest = orthogonalized(vector, np.array(basis), self._backend.sum)
            projected[size, size - 1] = rest
            basis.append(vector / (rest or 1.0))
            self._basis, self._projected = np.array(basis), projected[: size + 1, :size]
            if size % _BETWEEN_LOOKS == 0 or rest <= tolerance:
                found = self._powers(np.eye(1, size)[0], strides, tolerance)
                if found[1] == strides:
                    return found
            if size == strides or not math.isfinite(rest):
                break
        found = self._powers(np.eye(1, size)[0], strides, tolerance)
        # As many strides as the space has vectors are exact.
        exact = self._projected @ np.linalg.matrix_power(self._projected[:-1], size - 1)[:, 0]
        return found if found[1] > size else (exact, size, 0.0)

    def _powers(self, coordinates: np.ndarray, strides: int, tolerance: float) -> tuple[np.ndarray, int, float]:
        """Hᵏ·coordinates for the largest k that is safe, with k and the error. That is √(k·Σ|b·Hʲ·c|²)."""
        powers, leaks = [self._projected[:-1]], [self._projected[-1:]]
        with np.errstate(all="ignore"):
            while 2 ** len(powers) <= strides and np.abs(powers[-1]).max() < 1 / EPS:
                leaks.append(np.asarray(np.linalg.qr(np.vstack([leaks[-1], leaks[-1] @ powers[-1]]), "r")))
                powers.append(powers[-1] @ powers[-1])
        done, error = 0, 0.0
        for exponent in reversed(range(len(powers))):
            more = math.sqrt(count := 2**exponent) * float(np.linalg.norm(leaks[exponent] @ coordinates))
            if done + count <= strides and error + more <= strides * tolerance * math.sqrt((done + count) / strides):
                coordinates, done, error = powers[exponent] @ coordinates, done + count, error + more
        return coordinates, done, error
