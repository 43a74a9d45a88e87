"""Communication and Krylov methods on PETSc and SLEPc."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from liouv.backend.base import Backend, Fetch, Found, Integrator, LinearMap, Ode, Ordering, Wait
from liouv.backend.lgmres import Iterate, Report
from liouv.backend.petsc import mumps, stepping
from liouv.backend.petsc.objects import Objects, reason_name
from liouv.support.errors import ConvergenceError

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP

# The singular values cost a dense decomposition, so they are asked for only every few steps.
_STEPS_BETWEEN_GAINS = 5
# The first, narrow search has this many vectors beyond twice the wanted ones, so that it converges steadily.
_SPARE_VECTORS = 24
# Past this many vectors, SLEPc's orthogonalising costs more than the wider space gains.
_WIDEST = 300


class PetscBackend(Backend):
    name = "petsc"
    integrator_name = "PETSc TS"

    def __init__(self) -> None:
        self._objects = Objects()
        self._PETSc, self._SLEPc, self._MPI, _ = self._objects.session
        self._world = self._objects.world
        self.rank, self.ranks = self._world.rank, self._world.size

    def scope(self) -> contextlib.AbstractContextManager[object]:
        return self._objects.scope()

    def require_indexable(self, count: int, what: str) -> None:
        self._objects.require_indexable(count, what)

    def sum(self, values: np.ndarray) -> np.ndarray:
        total = np.array(values, order="C")
        self._world.Allreduce(self._MPI.IN_PLACE, total)
        return total

    def gather(self, values: np.ndarray) -> np.ndarray:
        counts = self._objects.counts(values.size)
        whole, first = np.empty(counts.sum()), counts[: self.rank].sum()
        whole[first : first + values.size].reshape(values.shape)[...] = values
        self._world.Allgatherv(self._MPI.IN_PLACE, (whole, counts.tolist()))
        return whole

    def funnel(self, values: np.ndarray) -> Iterator[np.ndarray]:
        counts = self._objects.counts(values.size)
        if self.rank:
            self._world.Ssend(np.ascontiguousarray(values), 0)
            return
        yield values
        for rank in range(1, self.ranks):
            part = np.empty(counts[rank])
            self._world.Recv(part, rank)
            yield part

    def fetcher(self, owned: int, wanted: np.ndarray, width: int) -> Fetch:
        PETSc, own = self._PETSc, self._objects.own
        # These zeros are never touched, so they take no memory: the Vecs are lent the callers' arrays.
        everyone = self._objects.vector(np.zeros(owned * width))
        here = own(PETSc.Vec().createWithArray(np.zeros(len(wanted) * width), comm=PETSc.COMM_SELF))
        places = np.flatnonzero(wanted >= 0)
        sources, targets = (
            own(PETSc.IS().createBlock(width, rows.astype(PETSc.IntType), comm=PETSc.COMM_SELF))
            for rows in (wanted[places], places)
        )
        scatter = own(PETSc.Scatter().create(everyone, sources, here, targets))

        def wait() -> None:
            scatter.end(everyone, here)
            everyone.resetArray()
            here.resetArray()

        def fetch(source: np.ndarray, target: np.ndarray) -> Wait:
            everyone.placeArray(source)
            here.placeArray(target)
            scatter.begin(everyone, here)
            return wait

        return fetch

    def factorize(self, rows: sparse.csr_array, shift: complex, ordering: Ordering | None) -> LinearMap:
        return mumps.factorize(self._objects, rows, shift)

    def iterate(
        self, apply: LinearMap, rhs: np.ndarray, target: float, restart: int, budget: int, report: Report
    ) -> Iterate:
        objects, solution, gain = self._objects, np.zeros(len(rhs)), 1.0

        def monitor(solver: "KSP", step: int, residual: float) -> None:
            nonlocal gain
            report(step, residual)
            # A restart forgets the singular values, and not every method that the user may choose has them.
            if (
                step % _STEPS_BETWEEN_GAINS == 0
                and solver.getType().endswith("gmres")
                and (least := solver.computeExtremeSingularValues()[1]) > 0
            ):
                gain = max(gain, 1 / least)

        with objects.scope():
            ksp = objects.solver(self._PETSc.KSP)
            ksp.setOperators(objects.shell(apply, len(rhs)))
            ksp.setTolerances(rtol=0, atol=target, max_it=budget)
            ksp.setComputeSingularValues(True)
            ksp.setMonitor(objects.guarded(monitor))
            owner = "gmres" if self._PETSc.Sys.getVersion() < (3, 26) else "orthogonalization"
            defaults = {
                "ksp_type": "gmres",
                "pc_type": "none",
                "ksp_gmres_restart": restart,
                f"ksp_{owner}_cgs_refinement_type": "refine_ifneeded",
            }
            with objects.options(ksp, defaults, {}), objects.running("the Krylov solve"):
                ksp.solve(objects.vector(rhs), objects.vector(solution))
            # These two leave the best iterate so far, which the caller measures.
            if ksp.getConvergedReason() <= 0 and not any(
                word in reason_name(ksp) for word in ("_ITS", "_MAX_IT", "_BREAKDOWN")
            ):
                raise ConvergenceError(f"PETSc's Krylov solve failed with {reason_name(ksp)}")
        return Iterate(solution, gain)

    def dominant(
        self, apply: LinearMap, start: np.ndarray, count: int, widest: int, tolerance: float, budget: int
    ) -> Found:
        # SLEPc fills its whole space before it looks at the results, so a narrow one is tried first.
        narrow = 2 * count + _SPARE_VECTORS
        if widest > 2 * narrow:
            with contextlib.suppress(ConvergenceError):
                return self._krylov_schur(apply, start, count, narrow, tolerance, 3 * narrow)
        return self._krylov_schur(apply, start, count, min(widest, max(_WIDEST, 2 * narrow)), tolerance, budget)

    def _krylov_schur(
        self, apply: LinearMap, start: np.ndarray, count: int, subspace: int, tolerance: float, budget: int
    ) -> Found:
        objects, EPS = self._objects, self._SLEPc.EPS
        with objects.scope():
            eps = objects.solver(EPS)
            eps.setOperators(objects.shell(apply, len(start)))
            eps.setProblemType(EPS.ProblemType.NHEP)
            eps.setType(EPS.Type.KRYLOVSCHUR)
            eps.setDimensions(count, subspace)
            eps.setTolerances(tolerance, 2 * budget // subspace)
            eps.setInitialSpace(objects.vector(start.copy()))
            with objects.options(eps, {}, {}), objects.running("the eigenvalue solve"):
                eps.solve()
            if eps.getConvergedReason() <= 0 or eps.getConverged() < count:
                raise ConvergenceError(
                    f"SLEPc found {eps.getConverged()} of {count} eigenvalues and stopped with {reason_name(eps)}"
                )
            # A real PETSc hands over each eigenvector as two real ones.
            parts = np.zeros((count, 2, len(start)))
            for index in range(count):
                eps.getEigenpair(index, *map(objects.vector, parts[index]))
        return Found(parts.reshape(2 * count, len(start)))

    def integrator(self, ode: Ode) -> Integrator:
        return stepping.integrator(self._objects, ode)
