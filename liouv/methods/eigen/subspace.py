"""Invariant subspaces of L, and the eigenvalues in them.

The eigenvalues are those of the Rayleigh-Ritz method, and what was found is deflated from each further search. See
Y. Saad, "Numerical methods for large eigenvalue problems" (2011).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from liouv.backend import arnoldi
from liouv.backend.base import Found
from liouv.kernel.matrix import chord_matrix
from liouv.kernel.system import System
from liouv.methods.eigen.filters import Filter
from liouv.methods.symmetry.sectors import Parity, turns
from liouv.support import progress
from liouv.support.errors import ConvergenceError

# With more vectors than this, the projected matrix costs more than the filter.
_WIDEST_SEARCH = 600
# Diagonalising sectors whose cubed sizes add up to this takes a fraction of a second.
_MOST_DENSE_WORK = 3e7
Ranking = Callable[[np.ndarray], np.ndarray]
# A unit vector with a smaller norm, or trace, than this has none.
_NOTHING = 1e-6
# The usual tolerance leaves fewer than three digits to a rate below this share of ‖L‖.
_TINY = 1e-7
# A Krylov space needs this many vectors beyond twice the wanted ones to converge steadily.
_SPARE_VECTORS = 24
# A rank's search may hold this much, since orthogonalising against more costs more than it gains.
_MOST_BYTES = 1e9
# Gains this close, relatively, belong to one repeated eigenvalue.
_TWINS = 2e-8
# A bound may pass its bar by this share, so that round-off does not start another search.
_SLACK = 1e-9
# More modes take longer to converge, so a search gets this many further steps for each.
_STEPS_A_MODE = 10
# Each element of the matrix takes this much, with LAPACK's work space and the complex eigenvectors.
_BYTES_AN_ELEMENT = 80.0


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
            independent = squares > _NOTHING**2
            vectors = (mixing[:, independent] / np.sqrt(squares[independent])).T @ vectors
        self.set_basis(np.vstack([self.basis, vectors]))

    def set_basis(self, basis: np.ndarray) -> None:
        """Rayleigh-Ritz on L itself, which undoes the filter's rough cut-off and its aliased phases."""
        system, traces = self.system, self.system.trace(basis)
        has_trace = system.L.keeps_trace and np.linalg.norm(traces) > _NOTHING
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
    system.require_memory(_BYTES_AN_ELEMENT * size**2 * system.backend.ranks, "dense diagonalisation", "lower k")
    first = int(system.backend.gather(np.array([float(system.size)]))[: system.backend.rank].sum())
    subspace.set_basis(np.eye(size, system.size, -first))
    return subspace


def by_turns(system: System, count: int, ranking: Ranking) -> Subspace | None:
    """If turns of the ring split L into sectors that are cheap to diagonalise: the leading modes of them all."""
    n, width = turns(system.L), system.width
    if n == 1 or (n // 2 + 1) * (system.size / n) ** 3 > _MOST_DENSE_WORK:
        return None
    row, centre = np.divmod(np.arange(system.size), width)
    turn, place = np.divmod(centre, width // n)
    first_rows, found = chord_matrix(system.L.fewest_terms, np.ones(1), system.layout)[np.flatnonzero(turn == 0)], []
    for sector in range(n // 2 + 1):
        waves = np.exp(2j * np.pi * sector * turn / n) if sector else np.ones(system.size)
        spread = sparse.csr_array((waves, (np.arange(system.size), row * (width // n) + place)))
        values, vectors = np.linalg.eig((first_rows @ spread).toarray())
        # The sector that turns the other way has the conjugates.
        scores = np.minimum(ranking(values), ranking(values.conj()))
        found += [(scores[index], spread, vectors[:, index].copy()) for index in np.argsort(scores)[: count + 1]]
    modes = np.array(
        [spread @ vector for _, spread, vector in sorted(found, key=lambda mode: mode[0])[: count + 1]]
    ) / np.sqrt(n)
    subspace = Subspace(system)
    subspace.extend(np.vstack([modes.real, modes.imag]))
    return subspace


def _in_all_sectors(sieve: Filter, vector: np.ndarray) -> np.ndarray:
    image = np.zeros(len(vector))
    for sector in sieve.sectors:
        sieve.parity = sector
        image += sieve(vector if sector is None else sector.projected(vector))
    return image


def _polished(subspace: Subspace, sieve: Filter) -> Subspace:
    """A tiny rate needs its mode to round-off, not just to the tolerance. The filter alone gets it there."""
    system = subspace.system
    tiny = np.abs(subspace.eigenvalues) < _TINY * system.scale
    if tiny.sum() < 2 or sieve.parts > 1:
        return subspace
    sieve.sharpen()
    if (gains := sieve.gain(subspace.eigenvalues)).max() > 2 * gains[tiny].min():
        return subspace
    columns = subspace.coordinates[:, tiny]
    mixing = np.linalg.svd(np.hstack([columns.real, columns.imag]))[0]
    vectors, polished = mixing.T @ subspace.basis, Subspace(system)
    for vector in vectors[: tiny.sum()]:
        for _ in range(sieve.polishing_passes):
            vector[:] = _in_all_sectors(sieve, vector) / gains.max()
    polished.extend(vectors)
    return polished


def narrowest_search(count: int) -> int:
    return 2 * count + _SPARE_VECTORS


def dominant_subspace(system: System, sieve: Filter, count: int, tol: float, ranking: Ranking) -> Subspace:
    """Holds the `count` eigenvalues of lowest `ranking`, as often as each occurs.

    A Krylov space sees one copy of a repeated eigenvalue, and may skip one. So what was found is projected
    out, and a search from a new random vector adds what was missed, until one shows that nothing was.
    """
    backend, subspace, parts = system.backend, Subspace(system), sieve.parts
    system.require_vectors(parts**2 * (narrowest_search(count) + 8 * count + 20), "the eigenvalue search")
    affordable = min(system.memory / 3, _MOST_BYTES * backend.ranks) / (8 * parts * system.unknowns)
    widest = max(parts * narrowest_search(count), int(min(_WIDEST_SEARCH, affordable, system.unknowns / 2)))

    known = subspace.basis

    def enter(sector: Parity | None) -> None:
        """`known` is what was found in it, packed as the search holds its vectors."""
        nonlocal known
        sieve.parity, known = sector, subspace.basis
        if sector:
            known = np.array([sector.packed(sector.projected(row)) for row in [*known, np.zeros(system.size)]])
            known = known[backend.sum(np.sum(known**2, axis=1)) > 0.25]

    def packed(vector: np.ndarray) -> np.ndarray:
        return sieve.parity.packed(vector) if sieve.parity else vector

    def deflated(vector: np.ndarray) -> np.ndarray:
        rows = vector.reshape(-1, parts).T
        return (rows - backend.sum(rows @ known.T) @ known).T.ravel()

    def whole(vector: np.ndarray) -> np.ndarray:
        return sieve.parity.unpacked(vector) if sieve.parity else vector

    def apply(vector: np.ndarray) -> np.ndarray:
        show(f"({stage}, {system.products:,} products)")
        return deflated(packed(sieve(whole(deflated(vector)))))

    # A search that takes longer than this is better begun again with a stronger filter.
    limits = widest, tol, _WIDEST_SEARCH + _STEPS_A_MODE * parts * count

    bounds = dict.fromkeys(sieve.sectors, math.inf)

    def add(found: Found) -> np.ndarray:
        bounds[sieve.parity] = found.bound
        if len(found.vectors):
            vectors = np.array([whole(vector) for vector in found.vectors])
            subspace.extend(np.vstack([vectors[:, part::parts] for part in range(parts)]))
        return subspace.eigenvalues[np.argsort(ranking(subspace.eigenvalues))[:count]]

    with progress.task("search") as show:
        stage = "first modes"
        enter(sieve.sectors[0])
        leading = add(backend.dominant(apply, packed(sieve.first_guess()), parts * count, *limits))
        # The last of the leading modes only ever gets slower, so a sector that had none to add is done.
        for sector in sieve.sectors[::-1]:
            for _ in range(count + 8):
                # Just above the last mode, whose twins need not be found.
                bar = (1 + _TWINS) * sieve.gain(leading).min()
                if len(leading) == count and bounds[sector] <= (1 + _SLACK) * bar:
                    break
                enter(sector)
                stage, start = f"{len(subspace.basis)} found, looking for more", deflated(packed(sieve.random()))
                if len(leading) < count:
                    leading = add(backend.dominant(apply, start, parts * (count - len(leading)), *limits))
                else:
                    leading = add(arnoldi.beyond(backend, apply, start, bar, *limits))
            else:
                raise ConvergenceError("the search kept finding further eigenvalues")
        return _polished(subspace, sieve)
