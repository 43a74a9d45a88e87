"""The back end on SciPy.

Its integrator is DOP853, from E. Hairer, S. P. Nørsett and G. Wanner, "Solving ordinary differential equations I:
nonstiff problems" (1993).
"""

import functools
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse import linalg

from liouv.backend import arnoldi, multifrontal
from liouv.backend.base import FIRST_STEP, Backend, Found, Integrator, LinearMap, Ode, OnStep, Ordering
from liouv.backend.lgmres import Iterate, Report, lgmres
from liouv.support.checks import NOISE
from liouv.support.errors import ConvergenceError, TooLargeError

# Dense fronts beat SuperLU once the unknowns times the largest separator pass this.
_FRONTS_PAY = 2e5
# A solve is handed out at this relative residual, since its callers refine it further.
_ROUGH = 1e-8
# Refinement that gets to this relative residual has converged, which shows that the factors are sound.
_SETTLED = 3e-11
# Without a mesh the factors fill up, and up to this size LAPACK is faster than SuperLU.
LARGEST_DENSE = 4096
# From a first relative residual above this, refinement costs more than the next method.
_HOPELESS = 0.01
# More steps of refinement than this cost more than the next method.
_MOST_REFINEMENTS = 7
# SuperLU leaves the diagonal only for a pivot this much larger, which keeps the ordering.
_DIAGONAL_PIVOT = 1e-4
# A matrix with less than this share of its entries is a hierarchy of small blocks, whose factors stay sparse.
_THIN = 0.02
# With more entries in a row than this, as kept levels have, SuperLU fills up, and is ten times slower than LAPACK.
_FULL_ROW = 40
# Such a matrix is made dense only up to this size, where it takes nearly 2 GB.
_LARGEST_FULL = 15_000


def dense_inverse(matrix: np.ndarray) -> LinearMap:
    with warnings.catch_warnings():
        # The callers judge the result.
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        factors = scipy.linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    return functools.partial(scipy.linalg.lu_solve, factors, check_finite=False)


def _fills_up(matrix: sparse.csr_array) -> bool:
    size = matrix.shape[0]
    return size <= LARGEST_DENSE or (size <= _LARGEST_FULL and matrix.nnz > _FULL_ROW * size)


def _refinements(matrix: sparse.csr_array, solve: LinearMap, rhs: np.ndarray) -> Iterator[np.ndarray]:
    """The solution, and then the same after each further step of iterative refinement."""
    solution = solve(rhs)
    while True:
        yield solution
        solution = solution + solve(rhs - matrix @ solution)


def _refined(matrix: sparse.csr_array, solve: LinearMap, steps: int, rhs: np.ndarray) -> np.ndarray:
    return next(itertools.islice(_refinements(matrix, solve, rhs), steps, None))


def _refinement_errors(matrix: sparse.csr_array, solve: LinearMap, rhs: np.ndarray) -> list[float]:
    """The relative residual before each step, for as long as the steps halve it."""
    errors, worst = [], _HOPELESS
    for solution in itertools.islice(_refinements(matrix, solve, rhs), _MOST_REFINEMENTS):
        errors.append(float(np.linalg.norm(rhs - matrix @ solution) / np.linalg.norm(rhs)))
        if not _SETTLED < errors[-1] < worst:
            break
        worst = errors[-1] / 2
    return errors


def _factorized(matrix: sparse.csr_array, starts: np.ndarray | None) -> LinearMap:
    """By the fastest method that proves accurate on this matrix. The callers refine what it gives.

    Pivoting far from the diagonal undoes the ordering, but strong friction on a fine mesh needs it.
    """

    def superlu(ordering: str, threshold: float) -> LinearMap:
        factors = linalg.splu(matrix.T, ordering, threshold, options={"SymmetricMode": threshold < 1})
        return lambda rhs: factors.solve(rhs, trans="T")

    methods = [lambda: superlu("NATURAL", _DIAGONAL_PIVOT), lambda: superlu("COLAMD", 1.0)]
    if starts is None:
        methods = [lambda: dense_inverse(matrix.toarray())] if _fills_up(matrix) else methods[1:]
        if matrix.nnz < _THIN * matrix.shape[0] ** 2:
            methods.insert(0, lambda: superlu("MMD_AT_PLUS_A", _DIAGONAL_PIVOT))
    elif matrix.shape[0] * np.diff(starts).max() > _FRONTS_PAY:
        # Where the fronts are inaccurate, so is SuperLU in the same order.
        methods[0] = lambda: multifrontal.factorize(matrix, starts)
    rhs = matrix @ np.random.default_rng(0).standard_normal(matrix.shape[0])
    for method in methods:
        try:
            solve = method()
        except MemoryError:
            raise TooLargeError("the LU factorisation ran out of memory; lower N or depth") from None
        except (np.linalg.LinAlgError, RuntimeError):
            continue
        # A few steps of refinement cost far less than the next method. But where they stall, so would the callers'.
        errors = _refinement_errors(matrix, solve, rhs)
        if min(errors) <= (_ROUGH if method is methods[-1] else _SETTLED):
            return functools.partial(_refined, matrix, solve, int(np.argmax(np.array(errors) <= _ROUGH)))
        del solve
    raise ConvergenceError("the LU factorisation is singular or inaccurate; try backend='petsc'")


class ScipyBackend(Backend):
    name = "scipy"
    integrator_name = "DOP853"

    def factorize(self, rows: sparse.csr_array, shift: complex, ordering: Ordering | None) -> LinearMap:
        if ordering is None:
            return _factorized(sparse.csr_array(rows - shift * sparse.eye_array(rows.shape[0])), None)
        order, starts = ordering()
        place = np.empty(len(order), dtype=rows.indices.dtype)
        place[order] = np.arange(len(order))
        shifted = (rows - shift * sparse.eye_array(len(order), format="csr"))[order]
        matrix = sparse.csr_array((shifted.data, place[shifted.indices], shifted.indptr), rows.shape)
        solve = _factorized(matrix, starts)
        return lambda rhs: solve(rhs[order])[place]

    def iterate(
        self, apply: LinearMap, rhs: np.ndarray, target: float, restart: int, budget: int, report: Report
    ) -> Iterate:
        return lgmres(apply, rhs, target, restart, budget, report)

    def dominant(
        self, apply: LinearMap, start: np.ndarray, count: int, widest: int, tolerance: float, budget: int
    ) -> Found:
        return arnoldi.dominant(self, apply, start, count, widest, tolerance, budget)

    def integrator(self, ode: Ode) -> Integrator:
        step = FIRST_STEP

        def advance(values: np.ndarray, duration: float, on_step: OnStep) -> np.ndarray:
            nonlocal step
            tolerances = {"rtol": NOISE, "atol": ode.tolerance / np.sqrt(ode.size)}
            solver = scipy.integrate.DOP853(
                ode.slope, 0, values, duration, ode.max_step, first_step=min(step, duration), **tolerances
            )
            while solver.status == "running":
                # Where nothing moves, SciPy's estimate of the error is 0/0, and it only shortens the step.
                with np.errstate(invalid="ignore", divide="ignore", under="ignore"):
                    message = solver.step()
                if solver.status == "failed":
                    raise ConvergenceError(f"the integration failed ({message}); give breakpoints or raise tol")
                step = max(solver.h_abs, step if solver.status == "finished" else 0)
                on_step(solver.t, solver.y)
            values = solver.y
            # The solver refers to itself, so its stages would otherwise wait for the garbage collector.
            vars(solver).clear()
            return values

        return advance
