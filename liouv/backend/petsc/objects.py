"""Making PETSc objects from NumPy data, and destroying them again."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from scipy import sparse

from liouv.backend.base import LinearMap
from liouv.backend.petsc import session
from liouv.support.errors import ConvergenceError, TooLargeError

if TYPE_CHECKING:
    from petsc4py.PETSc import Mat, Object, Vec

T = TypeVar("T", bound="Object")


class _Shell:
    def __init__(self, mult: Callable[[Mat, Vec, Vec], None]) -> None:
        self.mult = mult


class Objects:
    """Owns every PETSc object of one solve."""

    def __init__(self) -> None:
        self.session = session.join()
        self.PETSc, self.world = self.session.PETSc, self.session.MPI.COMM_WORLD
        self._owned: list[Object] = []
        self._failure: BaseException | None = None

    def own(self, thing: T) -> T:
        self._owned.append(thing)
        return thing

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        before = len(self._owned)
        try:
            yield
        except BaseException as error:
            session.require_shared(error)
            raise
        finally:
            while len(self._owned) > before:
                self._owned.pop().destroy()
            # What petsc4py has put off freeing.
            self.PETSc.garbage_cleanup(self.world)

    def guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """A callback whose exception `running` raises again. PETSc may replace it with a bare code."""

        def call(*arguments: object) -> None:
            try:
                callback(*arguments)
            except BaseException as error:
                self._failure = error
                raise
            finally:
                # A traceback or Numba's compiler can keep these handles until exit, where freeing them is a crash.
                for lent in arguments:
                    if isinstance(lent, self.PETSc.Object):
                        lent.destroy()

        return call

    @contextlib.contextmanager
    def running(self, what: str) -> Iterator[None]:
        try:
            yield
        except self.PETSc.Error as error:
            failure, self._failure = self._failure, None
            raise failure or ConvergenceError(f"{what} failed in PETSc: {error}") from None

    def require_indexable(self, count: int, what: str) -> None:
        limit = np.iinfo(self.PETSc.IntType)
        if count > limit.max:
            raise TooLargeError(
                f"the problem has {count:,} {what}, but this PETSc has {limit.bits}-bit indices; "
                "use a PETSc configured --with-64-bit-indices, or lower N or depth"
            )

    def counts(self, count: int) -> np.ndarray:
        """Every rank's `count`."""
        counts = np.zeros(self.world.size, dtype=np.int64)
        self.world.Allgather(np.array([count], dtype=np.int64), counts)
        return counts

    def total(self, count: int) -> int:
        return int(self.counts(count).sum())

    def offset(self, count: int) -> int:
        return int(self.counts(count)[: self.world.rank].sum())

    def vector(self, values: np.ndarray) -> Vec:
        """A distributed Vec on the memory of `values`."""
        sizes = len(values), self.total(len(values))
        self.require_indexable(sizes[1], "rows")
        return self.own(self.PETSc.Vec().createWithArray(values, sizes, comm=self.world))

    def shell(self, apply: LinearMap, size: int) -> Mat:
        def mult(matrix: Mat, x: Vec, y: Vec) -> None:
            y.array[:] = apply(x.array_r)

        sizes = size, self.total(size)
        self.require_indexable(sizes[1], "rows")
        matrix = self.own(self.PETSc.Mat().createPython((sizes, sizes), _Shell(self.guarded(mult)), self.world))
        matrix.setUp()
        return matrix

    def matrix(self, rows: sparse.csr_array) -> Mat:
        """An AIJ matrix from this rank's rows, preallocated exactly, with every diagonal entry stored."""
        count, columns = rows.shape
        self.require_indexable(columns, "rows")
        self.require_indexable(self.total(rows.nnz + count), "matrix entries")
        own, entries = np.arange(count), rows.tocoo()
        places = np.append(entries.row, own), np.append(entries.col, own + self.offset(count))
        full = sparse.csr_array((np.append(entries.data, np.zeros(count)), places), shape=rows.shape)
        csr = full.indptr.astype(self.PETSc.IntType), full.indices.astype(self.PETSc.IntType), full.data
        return self.own(self.PETSc.Mat().createAIJ(((count, columns),) * 2, csr=csr, comm=self.world))

    def solver(self, kind: Callable[[], Object], role: str = "") -> Object:
        solver = self.own(kind().create(self.world))
        solver.setOptionsPrefix(session.OPTIONS_PREFIX + role)
        return solver

    @contextlib.contextmanager
    def options(self, solver: Object, defaults: Mapping[str, object], forced: Mapping[str, object]) -> Iterator[None]:
        """Configure a solver. The user's options beat the defaults, and are as they were afterwards."""
        database = self.PETSc.Options(solver.getOptionsPrefix())
        changes = {name: value for name, value in defaults.items() if not database.hasName(name)} | dict(forced)
        before = {name: database.getString(name) for name in changes if database.hasName(name)}
        try:
            for name, value in changes.items():
                database.setValue(name, value)
            with self.running("reading the options"):
                solver.setFromOptions()
            yield
        finally:
            for name in changes:
                database.delValue(name)
            for name, value in before.items():
                database.setValue(name, value)


def reason_name(solver: Object) -> str:
    code = solver.getConvergedReason()
    names = (name for name, value in vars(solver.ConvergedReason).items() if value == code)
    return next(names, str(code))
