"""The dominant eigenvectors of a map that is costly to apply, by the Krylov-Schur method.

ARPACK looks at its results only when its space is full and then throws nearly all of it away, which takes
twice the applications when many modes crowd together. Neither it nor SLEPc can show that it missed nothing.

See G. W. Stewart, "A Krylov-Schur algorithm for large eigenproblems" (2001).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from liouv.backend.base import Backend, Found, LinearMap
from liouv.backend.krylov import orthogonalized
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError

# This chance is accepted that the random start has so little of some eigenvector that it goes unseen.
_CHANCE_OF_A_MISS = 1e-5
# Directions that hold less than this of any missed mode are left out of the search for one, which shortens it.
_OVERLAP = 1e-6
# Leaving them out moves the missed eigenvalue, so its bar is lowered by this share, which is far more.
_MARGIN = 1e-3
# Moduli this close, relatively, could change places by round-off.
_TIE = 1e-6
# The polynomial of the widest search is smooth between this many points.
_POINTS_ON_THE_CIRCLE = 200
# Converged eigenvectors that were not asked for speed up the next search, and may fill this share of the space.
_SPARE_SHARE = 1 / 6
# Ritz values cost a dense eigenproblem, so they are computed only after the space has grown by this share.
_GROWTH_BETWEEN_LOOKS = 0.1
# A Ritz value of a non-normal map may be this many residuals from its eigenvalue.
_CONDITION = 100
# The bar for missed modes lies this far below the last that is wanted, which is well beyond that one's error.
_BELOW_THE_LAST = 1e-4


def _sorted_schur(matrix: np.ndarray, moduli: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray, int]:
    """With at least `least` eigenvalues first. The cut goes through a gap that round-off cannot cross."""
    moduli = np.append(moduli, -1)
    cut = least - 1 + int(np.argmax(moduli[least:] < (1 - _TIE) * moduli[least - 1 : -1]))
    bar = (moduli[cut] + moduli[cut + 1]) / 2
    try:
        return linalg.schur(matrix, sort=lambda real, imag: np.hypot(real, imag) > bar)
    except linalg.LinAlgError:
        raise ConvergenceError("the search could not sort its eigenvalues") from None


def _circle(radius: float, roots: np.ndarray) -> np.ndarray:
    """Points on the upper half, and those nearest the roots."""
    return radius * np.exp(1j * np.append(np.angle(roots), np.linspace(0, np.pi, _POINTS_ON_THE_CIRCLE)))


class _KrylovSchur:
    """Keeps apply(basis[j]) = Σ_i projected[i, j]·basis[i] for j < size, on at most `widest` vectors."""

    def __init__(self, backend: Backend, apply: LinearMap, start: np.ndarray, widest: int) -> None:
        self._backend, self._apply, self._widest, self._size = backend, apply, widest, 0
        self._basis, self._projected = np.empty((widest + 1, len(start))), np.zeros((widest + 1, widest))
        self._basis[0] = start / backend.norm(start)
        # The newest vector is Π(A − root)·start/exp(log_norm), over the Ritz values and the discarded ones.
        self._discarded, self._log_norm = np.zeros(0, dtype=complex), math.log(backend.norm(start))

    def _step(self) -> bool:
        """Whether the space has become invariant."""
        vector = np.array(self._apply(self._basis[self._size]))
        self._size += 1
        overlaps, norm = orthogonalized(vector, self._basis[: self._size], self._backend.sum)
        if not math.isfinite(norm):
            raise ConvergenceError("the search for eigenvalues overflowed")
        noise = max(EPS * float(np.linalg.norm(overlaps)), 1e-300)
        self._projected[: self._size + 1, self._size - 1] = np.append(overlaps, norm if norm > noise else 0)
        self._log_norm += math.log(max(norm, noise))
        if norm <= noise:
            vector = np.random.default_rng([self._size, self._backend.rank]).standard_normal(len(vector))
            orthogonalized(vector, self._basis[: self._size], self._backend.sum)
        self._basis[self._size] = vector / self._backend.norm(vector)
        return norm <= noise

    def _restart(self, moduli: np.ndarray) -> None:
        """Keep the Schur vectors of the larger half of the eigenvalues."""
        size, basis, projected = self._size, self._basis, self._projected
        form, vectors, kept = _sorted_schur(projected[:size], moduli, size // 2 + 1)
        basis[:kept], basis[kept] = vectors[:, :kept].T @ basis[:size], basis[size]
        last_row = projected[size] @ vectors[:, :kept]
        projected[:] = 0
        projected[:kept, :kept], projected[kept, :kept] = form[:kept, :kept], last_row
        self._size, self._discarded = kept, np.append(self._discarded, np.linalg.eigvals(form[kept:, kept:]))

    def progress(self, least: int, budget: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Now and then, the Ritz values by falling modulus, and their residuals."""
        next_look = least
        for _ in range(budget):
            invariant = self._step() and self._size >= least
            if not invariant and self._size < min(next_look, self._widest):
                continue
            values, coordinates = np.linalg.eig(self._projected[: self._size, : self._size])
            order = np.argsort(-np.abs(values), kind="stable")
            yield values[order], np.abs(self._projected[self._size, : self._size] @ coordinates[:, order])
            if self._size == self._widest:
                self._restart(np.abs(values[order]))
            next_look = self._size + 2 + int(_GROWTH_BETWEEN_LOOKS * self._size)

    def invariant(self, values: np.ndarray, residuals: np.ndarray, wanted: int, tolerance: float) -> np.ndarray | None:
        """Columns that mix the basis into the `wanted` leading eigenvectors, once these have converged.

        Further ones that have converged are handed over too, since each would slow the next search down. Eigenvectors
        can be nearly parallel, so it is the residual of the whole set that counts.
        """
        moduli, size = np.abs(values), self._size
        is_spare = (residuals <= tolerance * moduli) & (moduli >= 0.5 * moduli[wanted - 1]) | (residuals == 0)
        if not is_spare[:wanted].all():
            return None
        count = min(int(np.argmin(np.append(is_spare, False))), wanted + int(_SPARE_SHARE * self._widest))
        form, rotation = self._projected[:size, :size], np.eye(size)
        while True:
            form, vectors, kept = _sorted_schur(form, moduli[: len(form)], count)
            form, rotation = form[:kept, :kept], rotation @ vectors[:, :kept]
            if np.linalg.norm(self._projected[size, :size] @ rotation) <= tolerance * moduli[wanted - 1]:
                return rotation
            if count == wanted:
                return None
            count = wanted + 2 * (count - wanted) // 3

    def excludes(self, values: np.ndarray, residuals: np.ndarray, bar: float) -> bool:
        """Whether it has become clear that no |eigenvalue| passes `bar`. The start must have been standard normal.

        The newest Krylov vector is p(A)·start, and has norm 1. An eigenvalue μ has a share of order 1 in the
        start, and so one of |p(μ)| in that vector. Where |p| is huge there is therefore no eigenvalue; and
        with all its roots inside the circle of radius `bar`, p is smallest outside it on that circle.
        """
        outside = int(np.count_nonzero(np.abs(values) > bar))
        roots, log_norm = np.append(values[outside:], self._discarded), self._log_norm
        if outside:
            # Stray roots are divided out of p. What is left is a sum of their Ritz vectors over their residuals.
            gaps = np.abs(values[:outside, None] - values[:outside]) + np.eye(outside)
            with np.errstate(divide="ignore"):
                log_norm += np.logaddexp.reduce(-np.log(residuals[:outside]) - np.log(gaps).sum(axis=1))
        if np.abs(roots).max(initial=0) >= bar:
            return False
        least = np.log(np.abs(_circle(bar, roots)[:, None] - roots)).sum(axis=1).min()
        return bool(least - log_norm > -math.log(_CHANCE_OF_A_MISS))

    def _explored(self, converged: np.ndarray, bar: float) -> np.ndarray | None:
        """Orthonormal rows that hold next to nothing of any further left eigenvector y with |μ| > bar.

        With A·V = V·H + v·b, y·V = (y·v)·b·(μ − H)⁻¹. That is largest on the circle, and spans few directions there.
        """
        size, others = self._size, linalg.null_space(converged.T)
        values, vectors = np.linalg.eig(others.T @ self._projected[:size, :size] @ others)
        if not 0 < np.abs(values).max(initial=0) < bar:
            return None
        weights = self._projected[size, :size] @ others @ vectors / (_circle(bar, values)[:, None] - values)
        overlaps = weights @ np.linalg.pinv(vectors, 1e-14)
        _, sizes, directions = np.linalg.svd(np.vstack([overlaps.real, overlaps.imag]), full_matrices=False)
        return np.hstack([converged, others @ directions[sizes < _OVERLAP].T]).T @ self._basis[:size]

    def finish(self, converged: np.ndarray, bar: float) -> Found:
        """With a short search for what was missed beyond `bar`. It is short as it leaves out what this one has seen."""
        backend, size = self._backend, self._size
        found, explored = Found(converged.T @ self._basis[:size]), self._explored(converged, bar)
        if explored is None:
            return found
        self._basis = explored

        def unexplored(vector: np.ndarray) -> np.ndarray:
            return vector - backend.sum(explored @ vector) @ explored

        start = unexplored(np.random.default_rng([size, backend.rank, 1]).standard_normal(explored.shape[1]))
        search = _KrylovSchur(backend, lambda vector: unexplored(self._apply(vector)), start, self._widest)
        for values, residuals in search.progress(1, min(size, self._widest)):
            if search.excludes(values, residuals, (1 - _MARGIN) * bar):
                return found._replace(bound=bar)
            if abs(values[0]) - _CONDITION * residuals[0] > (1 - _MARGIN) * bar:
                break
        return found


def dominant(
    backend: Backend, apply: LinearMap, start: np.ndarray, count: int, widest: int, tolerance: float, budget: int
) -> Found:
    search = _KrylovSchur(backend, apply, start, widest)
    for values, residuals in search.progress(count, budget):
        if (converged := search.invariant(values, residuals, count, tolerance)) is not None:
            return search.finish(converged, (1 - _BELOW_THE_LAST) * abs(values[count - 1]))
    raise ConvergenceError(f"the search for eigenvalues did not converge in {budget} steps")


def beyond(
    backend: Backend, apply: LinearMap, start: np.ndarray, bar: float, widest: int, tolerance: float, budget: int
) -> Found:
    """Some eigenvectors with |eigenvalue| > bar, or none if there is none. `start` must be standard normal."""
    search = _KrylovSchur(backend, apply, start, widest)
    for values, residuals in search.progress(1, budget):
        outside = int(np.count_nonzero(np.abs(values) > bar))
        if outside and (converged := search.invariant(values, residuals, outside, tolerance)) is not None:
            return search.finish(converged, bar)
        if search.excludes(values, residuals, bar):
            return Found(np.zeros((0, len(start))), bar)
    raise ConvergenceError(f"{budget} steps did not show that no eigenvalue was missed")
