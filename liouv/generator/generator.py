"""The object that the equations return and the solvers take."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from liouv import checks
from liouv.errors import InputError
from liouv.generator.couplings import Coupling
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.terms import Term, assemble
from liouv.space.driven import DrivenOperator
from liouv.space.grid import Grid
from liouv.space.operator import Operator
from liouv.space.stencil import wigner_arms
from liouv.space.superoperator import Superoperator
from liouv.space.waves import ROUND_OFF


@dataclass(frozen=True, repr=False, eq=False)
class Generator:
    """The L of dρ/dt = Lρ, over the reduced state and all its auxiliaries."""

    equation: str
    hamiltonian: DrivenOperator
    couplings: list[Coupling]
    hierarchy: Hierarchy
    terms: list[Term]
    # Auxiliaries of two generators mean the same where these numbers agree.
    signature: np.ndarray
    # The energy of the coupling is Σ tr(V ρ_n) over these (n, V).
    interaction: list[tuple[int, Operator]]
    # The memoryless limit, which preconditions the root of the hierarchy.
    markov_limit: Callable[[], Superoperator]

    @property
    def grid(self) -> Grid:
        return self.hamiltonian.parts[0].grid

    @property
    def auxiliaries(self) -> int:
        """Their number, the root included."""
        return self.hierarchy.size

    @property
    def shape(self) -> tuple[int, int]:
        unknowns = self.auxiliaries * self.grid.size**2
        return unknowns, unknowns

    @property
    def is_driven(self) -> bool:
        return bool(self.hamiltonian.drives)

    @functools.cached_property
    def rotation(self) -> sparse.csr_array:
        """The antisymmetric part of the terms that act on the auxiliaries alone: the baths' oscillations."""
        size = self.auxiliaries
        ladders = [t.ladder for t in self.terms if t.action.is_unit and (t.ladder.row != t.ladder.col).any()]
        return sum(((ladder - ladder.T) / 2 for ladder in ladders), sparse.csr_array((size, size)))

    @functools.cached_property
    def groups(self) -> np.ndarray:
        """A label for each auxiliary, shared by those that the rotation links."""
        if not self.rotation.nnz:
            return np.arange(self.auxiliaries)
        return csgraph.connected_components(self.rotation, directed=False)[1]

    def factors(self, t: float | None) -> np.ndarray:
        if t is None and self.is_driven:
            raise InputError("t must be given, because the generator depends on time")
        return self.hamiltonian.factors(0.0 if t is None else checks.real("t", t))

    def matrix(self, t: float | None = None) -> sparse.csr_matrix:
        """The real CSR matrix in the Wigner basis, ordered [auxiliary, p, q] with the root first."""
        size = self.grid.size
        matrix = assemble(self.terms, self.factors(t), np.arange(self.auxiliaries), np.arange(size), wigner_arms)
        # Separate terms can cancel, as a decay rate and a terminator may on the diagonal.
        matrix.data[np.abs(matrix.data) <= ROUND_OFF * np.abs(matrix.data).max(initial=0) / size] = 0
        matrix.eliminate_zeros()
        return sparse.csr_matrix(matrix)

    def __repr__(self) -> str:
        driven = ", driven" if self.is_driven else ""
        depth = f", depth {self.hierarchy.depth}, {self.auxiliaries} auxiliaries" if self.auxiliaries > 1 else ""
        return f"<Generator: {self.equation}{driven}{depth}, {self.shape[0]:,} unknowns, on {self.grid}>"


def require_constant(L: Generator, purpose: str) -> Generator:
    if checks.instance("L", L, Generator).is_driven:
        raise InputError(
            f"L must not depend on time for {purpose}, but H has a driven part; use evolve, or "
            "periodic_state for the cycle average of a periodic drive"
        )
    return L
