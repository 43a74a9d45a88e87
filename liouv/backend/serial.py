"""The back end on SciPy."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853
from scipy.sparse import linalg

from liouv.backend.base import MOST_EIGEN_RESTARTS, Backend, Integrator, LinearMap, Ode, OnStep
from liouv.checks import EPS
from liouv.errors import ConvergenceError, TooLargeError


def _operator(apply: LinearMap, size: int) -> linalg.LinearOperator:
    return linalg.LinearOperator((size, size), matvec=apply, dtype=float)


class ScipyBackend(Backend):
    name = "scipy"
    integrator_name = "DOP853"

    def factorize(
        self, rows: sparse.csr_array, shift: complex, ordering: Callable[[], np.ndarray]
    ) -> LinearMap:
        order = ordering()
        place = np.argsort(order).astype(rows.indices.dtype)
        permuted = (rows - shift * sparse.eye_array(len(order), format="csr"))[order]
        # The rows of A are the columns of its transpose, which is what SuperLU gets.
        transpose = sparse.csc_array((permuted.data, place[permuted.indices], permuted.indptr), rows.shape)
        try:
            # Pivoting off the diagonal would undo the ordering; the callers refine what this gives.
            factors = linalg.splu(
                transpose, permc_spec="NATURAL", diag_pivot_thresh=1e-4, options={"SymmetricMode": True}
            )
        except MemoryError:
            raise TooLargeError(
                "SuperLU ran out of memory; lower N or depth, or use backend='petsc'"
            ) from None
        except RuntimeError as error:
            raise ConvergenceError(f"the LU factorisation failed ({error}); try backend='petsc'") from None
        return lambda rhs: factors.solve(rhs[order], trans="T")[place]

    def iterate(
        self, apply: LinearMap, rhs: np.ndarray, target: float, restart: int, budget: int
    ) -> np.ndarray:
        recycled = max(1, restart // 8)
        inner, cycles = restart - recycled, max(1, budget // restart)
        operator = _operator(apply, len(rhs))
        return linalg.gcrotmk(operator, rhs, rtol=0, atol=target, m=inner, k=recycled, maxiter=cycles)[0]

    def dominant(
        self, apply: LinearMap, start: np.ndarray, count: int, subspace: int, tolerance: float
    ) -> tuple[float, np.ndarray]:
        operator = _operator(apply, len(start))
        try:
            values, vectors = linalg.eigs(
                operator, count, v0=start, ncv=subspace, tol=tolerance, maxiter=MOST_EIGEN_RESTARTS
            )
        except linalg.ArpackError as error:
            raise ConvergenceError(f"ARPACK did not converge ({error})") from None
        return float(np.abs(values).max()), np.vstack([vectors.real.T, vectors.imag.T[values.imag != 0]])

    def integrator(self, ode: Ode) -> Integrator:
        step = 0.1

        def advance(values: np.ndarray, duration: float, on_step: OnStep) -> np.ndarray:
            nonlocal step
            tolerances = {"rtol": 100 * EPS, "atol": ode.tolerance / np.sqrt(ode.size)}
            solver = DOP853(
                ode.slope, 0, values, duration, ode.max_step, first_step=min(step, duration), **tolerances
            )
            while solver.status == "running":
                message = solver.step()
                if solver.status == "failed":
                    raise ConvergenceError(
                        f"the integration failed ({message}); give breakpoints or raise tol"
                    )
                step = max(solver.h_abs, step if solver.status == "finished" else 0)
                on_step(solver.t, solver.y)
            values = solver.y
            # The solver refers to itself, so its stages would otherwise wait for the garbage collector.
            vars(solver).clear()
            return values

        return advance
