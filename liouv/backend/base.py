"""What the solvers ask of a back end. A vector is a flat NumPy array of this rank's entries."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.backend.lgmres import Iterate, Report

LinearMap = Callable[[np.ndarray], np.ndarray]
# Gives a fill-reducing order, and where its groups start.
Ordering = Callable[[], tuple[np.ndarray, np.ndarray]]
Wait = Callable[[], None]
Fetch = Callable[[np.ndarray, np.ndarray], Wait]
OnStep = Callable[[float, np.ndarray], None]
# Takes y(0), a duration and a function to call after each step; returns y(duration).
Integrator = Callable[[np.ndarray, float, OnStep], np.ndarray]
# A step of this many of an Ode's units of time is stable, and the integrator soon lengthens it.
FIRST_STEP = 0.1


class Found(NamedTuple):
    """Rows that span some eigenvectors. It was shown that no other eigenvalue has a modulus above `bound`."""

    vectors: np.ndarray
    bound: float = math.inf


@dataclass(frozen=True)
class Ode:
    """dy/dt = slope(t, y), in a unit of time that makes the fastest rate about 1.

    `tolerance` bounds the 2-norm of each step's error. For an implicit method, the Jacobian is
    Σ factors(t)[i]·matrices[i].
    """

    slope: Callable[[float, np.ndarray], np.ndarray]
    size: int
    tolerance: float
    max_step: float
    matrices: list[sparse.csr_array] | None = None
    factors: Callable[[float], np.ndarray] | None = None


class Backend(ABC):
    """The communication defaults are those of a single process."""

    name: str
    integrator_name: str
    rank = 0
    ranks = 1

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum over the ranks."""
        return values

    def gather(self, values: np.ndarray) -> np.ndarray:
        """All ranks' real values, flat and end to end, on every rank."""
        return values.flatten()

    def funnel(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """On rank 0, each rank's values in turn; on the others, nothing. Must be run to its end."""
        yield values

    def fetcher(self, owned: int, wanted: np.ndarray, width: int) -> Fetch:
        """Starts to copy the rows `wanted`, out of all ranks' `owned` rows, into a second array.

        A row of that array for which −1 is wanted is left alone.
        """

        def fetch(source: np.ndarray, target: np.ndarray) -> Wait:
            target.reshape(-1, width)[wanted >= 0] = source.reshape(-1, width)[wanted[wanted >= 0]]
            return lambda: None

        return fetch

    def scope(self) -> contextlib.AbstractContextManager[object]:
        """Frees what the back end made inside the block."""
        return contextlib.nullcontext()

    def require_indexable(self, count: int, what: str) -> None:  # noqa: B027 (NumPy has no such limit)
        """Refuse a count of rows or entries that the back end's integers cannot hold."""

    def norm(self, vector: np.ndarray) -> float:
        # Padded rows would be copied twice for one dot product.
        is_padded = vector.ndim == 2 and not vector.flags.c_contiguous and np.isrealobj(vector)
        square = np.einsum("ij,ij->", vector, vector) if is_padded else np.vdot(vector, vector).real
        return float(np.sqrt(self.sum(np.array([square]))[0]))

    def largest(self, value: float) -> float:
        return float(self.gather(np.array([value], dtype=float)).max())

    @abstractmethod
    def factorize(self, rows: sparse.csr_array, shift: complex, ordering: Ordering | None) -> LinearMap:
        """(A − shift)⁻¹ by LU. A complex shift maps complex vectors, and only a complex one does."""

    @abstractmethod
    def iterate(
        self, apply: LinearMap, rhs: np.ndarray, target: float, restart: int, budget: int, report: Report
    ) -> Iterate:
        """Krylov steps on apply(x) = rhs until the residual is `target` or the budget is spent.

        `report` gets the count of steps and the residual. The caller judges the result by its true residual.
        """

    @abstractmethod
    def dominant(
        self, apply: LinearMap, start: np.ndarray, count: int, widest: int, tolerance: float, budget: int
    ) -> Found:
        """The eigenvectors of the `count` eigenvalues of largest modulus.

        It takes at most `widest` vectors, and about `budget` applications, or raises ConvergenceError.
        The rows have norms up to 1, and some may be zero or repeated.
        """

    @abstractmethod
    def integrator(self, ode: Ode) -> Integrator:
        """An adaptive Runge-Kutta method that lands exactly on the end of each interval."""
