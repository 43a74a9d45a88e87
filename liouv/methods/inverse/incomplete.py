"""A solver for a sparse generator whose slow modes lie in a few `coarse` unknowns, and whose others all decay.

The preconditioner is an incomplete LU factorisation that changes only the diagonal (D-ILU), with an exact LU of the
coarse block. Taken from the deepest tier upward, each pivot is a continued fraction of the decay. See R. Barrett and
others, "Templates for the solution of linear systems" (1994).
"""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from liouv.backend.base import Backend
from liouv.support import deadline, progress
from liouv.support.compiling import compiled
from liouv.support.errors import ConvergenceError

# Longer cycles than this cost more in orthogonalising than they save in sweeps.
_RESTART = 40
# No solve that converges has needed half as many steps as this.
_MOST_STEPS = 500
# A pivot also has this share of the rate at which its element is left, which was measured to halve the steps.
_SHARE_OF_THE_HOPS = 0.5
# Up to this many unknowns, an exact LU of all is the faster.
_FEW = 700
# Up to this many it takes over if the iteration stalls.
_MOST_BY_LU = 30000
# A first solve only learns how much the preconditioner understates an error, and no more than this many follow it.
_MOST_REFINEMENTS = 3


@compiled
def _widths(starts: np.ndarray, columns: np.ndarray, loops: np.ndarray, rates: np.ndarray, fine: int) -> np.ndarray:
    """What each element gains in decay from the `fine` ones before it. `loops` has |a_ij·a_ji|."""
    gained = np.zeros(len(rates))
    for row in range(len(rates)):
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            if column < min(row, fine):
                gained[row] += loops[entry] * (1 / (rates[column] + gained[column])).real
    return gained


@compiled
def _sweep(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, inverses: np.ndarray, vector: np.ndarray, is_back: bool
) -> None:
    """In place, with the entries of one triangle. Only the fine elements have the `inverses` of their pivots."""
    for step in range(len(inverses) if is_back else len(vector) // 2):
        row, real, imaginary = 2 * (len(inverses) - 1 - step if is_back else step), 0.0, 0.0
        for entry in range(starts[row], starts[row + 1]):
            real += values[entry] * vector[columns[entry]]
        for entry in range(starts[row + 1], starts[row + 2]):
            imaginary += values[entry] * vector[columns[entry]]
        own, total = complex(vector[row], vector[row + 1]), complex(real, imaginary)
        inverse = inverses[row // 2] if row < 2 * len(inverses) else 1 + 0j
        own = own - total * inverse if is_back else (own - total) * inverse
        vector[row], vector[row + 1] = own.real, own.imag


class IncompleteSolver:
    """The unknowns are (Re, Im) of each element. `order` lists those as they are eliminated, the coarse ones last.

    One that `is_conserved` gains no decay, and a fine one has at least the `least` decay. `error` is the largest
    relative one that any solve has left. Every rank has the vectors whole, and the ranks share the Krylov basis.
    """

    def __init__(
        self,
        matrix: sparse.csc_array,
        order: np.ndarray,
        coarse: int,
        is_conserved: np.ndarray,
        least: float,
        backend: Backend,
        tol: float,
    ) -> None:
        self._order = unknowns = (2 * order[:, None] + np.arange(2)).ravel()
        self._backend, self._tol, self._least, self.error, self.steps = backend, tol, least, 0.0, 0
        self._matrix, self._is_conserved = matrix[:, unknowns].tocsr()[unknowns], is_conserved[order]
        self._matrix.sum_duplicates()
        self._factorise(0 if len(unknowns) <= _FEW else len(order) - coarse)

    def _factorise(self, fine: int) -> None:
        A, self._fine, last = self._matrix, 2 * fine, slice(2 * fine, None)
        both_ways, count = sparse.coo_array(A.multiply(A.T)), A.shape[0] // 2
        rows, columns = both_ways.row // 2, both_ways.col // 2
        loops = sparse.csr_array((np.abs(both_ways.data) * (rows != columns) / 2, (rows, columns)), (count, count))
        decays = np.abs(A.diagonal()[::2]) + _SHARE_OF_THE_HOPS * np.sqrt(loops.sum(axis=1))
        rates = np.maximum(decays, self._least) - 1j * A.diagonal(-1)[::2]
        gained = _widths(loops.indptr, loops.indices, loops.data, rates, fine) * ~self._is_conserved
        self._inverses, self._gains = -1 / (rates + gained)[:fine], {False: 1.0, True: 1.0}
        self._triangles = functools.cache(self._triangles_of)
        try:
            self._coarse = splu(sparse.csc_array(A[last, last] - sparse.diags_array(np.repeat(gained[fine:], 2))))
        except RuntimeError:
            raise ConvergenceError("some part of the aggregate never relaxes") from None

    def _triangles_of(self, is_transposed: bool) -> tuple[sparse.csr_array, sparse.csr_array]:
        A = self._matrix.T.tocsr() if is_transposed else self._matrix
        rows = np.repeat(np.arange(A.shape[0], dtype=A.indices.dtype) // 2 * 2, np.diff(A.indptr))
        parts = []
        for is_inside in (A.indices < np.minimum(rows, self._fine), (A.indices > rows + 1) & (rows < self._fine)):
            parts.append(sparse.csr_array((A.data * is_inside, A.indices, A.indptr), A.shape, copy=True))
            parts[-1].eliminate_zeros()
        return parts[0], parts[1]

    def _preconditioned(self, vector: np.ndarray, is_transposed: bool) -> np.ndarray:
        (lower, upper), vector = self._triangles(is_transposed), vector.copy()
        inverses = self._inverses.conj() if is_transposed else self._inverses
        _sweep(lower.indptr, lower.indices, lower.data, inverses, vector, False)
        vector[self._fine :] = self._coarse.solve(vector[self._fine :], "T" if is_transposed else "N")
        _sweep(upper.indptr, upper.indices, upper.data, inverses, vector, True)
        return vector

    def solved(self, rhs: np.ndarray, is_transposed: bool = False, tol: float | None = None) -> np.ndarray:
        """A solve with a `tol` of its own does not count in the `error`."""
        try:
            return self._iterated(rhs, is_transposed, tol) if rhs.any() else 0 * rhs
        except ConvergenceError:
            if not self._fine or len(rhs) > _MOST_BY_LU:
                raise
        self._factorise(0)
        return self._iterated(rhs, is_transposed, tol)

    def _iterated(self, rhs: np.ndarray, is_transposed: bool, tol: float | None) -> np.ndarray:
        backend, A, rhs = self._backend, self._matrix.T if is_transposed else self._matrix, rhs[self._order]
        own = slice(*(len(rhs) * rank // backend.ranks for rank in (backend.rank, backend.rank + 1)))

        def apply(part: np.ndarray) -> np.ndarray:
            deadline.require_time(backend.largest)
            self.steps += 1
            return self._preconditioned(A @ backend.gather(part), is_transposed)[own]

        solution, residual, wanted = np.zeros(len(rhs)), self._preconditioned(rhs, is_transposed), tol or self._tol
        size = float(np.linalg.norm(residual))
        for _ in range(1 + _MOST_REFINEMENTS):
            with progress.task("solving") as show, backend.scope():
                target = wanted * size / self._gains[is_transposed] / 2
                part, gain = backend.iterate(
                    apply, residual[own].copy(), target, _RESTART, _MOST_STEPS, lambda step, _: show(f"step {step}")
                )
            solution += backend.gather(part)
            residual, size = self._preconditioned(rhs - A @ solution, is_transposed), float(np.linalg.norm(solution))
            self._gains[is_transposed] = max(gain, self._gains[is_transposed])
            if (error := self._gains[is_transposed] * float(np.linalg.norm(residual)) / size) <= wanted:
                self.error = self.error if tol else max(self.error, error)
                return solution[np.argsort(self._order)]
        raise ConvergenceError(f"the iteration stalled at the error {error:.1g}")
