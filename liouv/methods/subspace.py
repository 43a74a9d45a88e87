"""Invariant subspaces of L, and the eigenvalues in them."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from liouv.backend import arnoldi
from liouv.errors import ConvergenceError
from liouv.methods.filters import Filter
from liouv.methods.system import System

_WIDEST_SEARCH = 600
Ranking = Callable[[np.ndarray], np.ndarray]


class Subspace:
    """Orthonormal rows that span a real invariant subspace, and L's eigenpairs within it."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.basis = np.zeros((0, system.size))
        self.eigenvalues, self.coordinates = np.zeros(0, dtype=complex), np.zeros((0, 0), dtype=complex)
        self.stationary: int | None = None

    def deflate(self, vectors: np.ndarray) -> np.ndarray:
        """Rows, less their part in the subspace."""
        return vectors - self.system.backend.sum(vectors @ self.basis.T) @ self.basis

    def extend(self, vectors: np.ndarray) -> None:
        for _ in range(2):
            vectors = self.deflate(vectors)
            squares, mixing = np.linalg.eigh(self.system.backend.sum(vectors @ vectors.T))
            independent = squares > 1e-12
            vectors = (mixing[:, independent] / np.sqrt(squares[independent])).T @ vectors
        self.set_basis(np.vstack([self.basis, vectors]))

    def set_basis(self, basis: np.ndarray) -> None:
        """Rayleigh-Ritz on L itself, which undoes the filter's rough cut-off and its aliased phases."""
        system, traces = self.system, self.system.trace(basis)
        has_trace = system.L.keeps_trace and np.linalg.norm(traces) > 1e-6
        self.basis = linalg.qr(traces[:, None])[0].T @ basis if has_trace else basis
        projected = system.backend.sum(np.array([self.basis @ system.apply(row) for row in self.basis]).T)
        if has_trace:
            # Only the first row has a trace, and L keeps it. Using that parts a tiny gap from the exact 0.
            projected[0] = 0
        values, vectors = np.linalg.eig(projected)
        self.eigenvalues, self.coordinates = values + 0j, vectors + 0j
        self.stationary = int(np.abs(vectors[0]).argmax()) if has_trace else None

    def eigenvector(self, index: int) -> np.ndarray:
        column = self.coordinates[:, index]
        return column.real @ self.basis + 1j * (column.imag @ self.basis)


def whole_space(system: System) -> Subspace:
    size, subspace = system.unknowns, Subspace(system)
    system.require_memory(80.0 * size**2 * system.backend.ranks, "dense diagonalisation", "lower k")
    first = int(system.backend.gather(np.array([float(system.size)]))[: system.backend.rank].sum())
    subspace.set_basis(np.eye(size, system.size, -first))
    return subspace


def _polished(subspace: Subspace, sieve: Filter) -> Subspace:
    """A tiny rate needs its mode to round-off, not just to the tolerance. The filter alone gets it there."""
    system, gains = subspace.system, sieve.gain(subspace.eigenvalues)
    tiny = np.abs(subspace.eigenvalues) < 1e-6 * system.scale
    if tiny.sum() < 2 or sieve.parts > 1 or gains.max() > 2 * gains[tiny].min():
        return subspace
    columns = subspace.coordinates[:, tiny]
    mixing = np.linalg.svd(np.hstack([columns.real, columns.imag]))[0]
    vectors, polished = mixing.T @ subspace.basis, Subspace(system)
    for vector in vectors[: tiny.sum()]:
        for _ in range(sieve.polishing_passes):
            vector[:] = sieve(vector) / gains.max()
    polished.extend(vectors)
    return polished


def narrowest_search(count: int) -> int:
    return 2 * count + 24


def dominant_subspace(system: System, sieve: Filter, count: int, tol: float, ranking: Ranking) -> Subspace:
    """Holds the `count` eigenvalues of lowest `ranking`, as often as each occurs.

    A Krylov space sees one copy of a repeated eigenvalue, and may skip one. So what was found is projected
    out, and a search from a new random vector adds what was missed, until one shows that nothing was.
    """
    backend, subspace, parts = system.backend, Subspace(system), sieve.parts
    system.require_vectors(parts**2 * (narrowest_search(count) + 8 * count + 20), "the eigenvalue search")
    affordable = min(system.memory / 3, 1e9 * backend.ranks) / (8 * parts * system.unknowns)
    widest = max(parts * narrowest_search(count), int(min(_WIDEST_SEARCH, affordable, system.unknowns / 2)))

    def deflated(vector: np.ndarray) -> np.ndarray:
        return subspace.deflate(vector.reshape(-1, parts).T).T.ravel()

    def apply(vector: np.ndarray) -> np.ndarray:
        return deflated(sieve(deflated(vector)))

    # A search that takes longer than this is better begun again with a stronger filter.
    limits = widest, tol, _WIDEST_SEARCH + 10 * parts * count
    vectors: np.ndarray | None = backend.dominant(apply, sieve.start, parts * count, *limits)
    for _ in range(count + 8):
        if vectors is None:
            return _polished(subspace, sieve)
        subspace.extend(np.vstack([vectors[:, part::parts] for part in range(parts)]))
        leading, start = subspace.eigenvalues[np.argsort(ranking(subspace.eigenvalues))[:count]], system.random(parts)
        if len(leading) < count:
            vectors = backend.dominant(apply, deflated(start), parts * (count - len(leading)), *limits)
        else:
            # Just above the last mode, whose twins need not be found.
            vectors = arnoldi.beyond(backend, apply, deflated(start), (1 + 2e-8) * sieve.gain(leading).min(), *limits)
    raise ConvergenceError("the search kept finding further eigenvalues")
