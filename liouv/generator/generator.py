"""The object that the equations return and the solvers take."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from liouv.bath.analytic import OhmicBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.drives.channels import Timed
from liouv.drives.driven import DrivenOperator
from liouv.generator.couplings import Coupling
from liouv.generator.goal import Goal
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.model import Model
from liouv.generator.terms import Term, assemble, merged
from liouv.generator.truncation import AnyExpansion, ElementCut, Truncation
from liouv.operators.operator import Operator
from liouv.space.base import Space
from liouv.space.storage import storage_of
from liouv.space.waves import ROUND_OFF
from liouv.superoperators.stencil import wigner_arms
from liouv.superoperators.superoperator import Superoperator
from liouv.support import checks
from liouv.support.display import html_facts
from liouv.support.errors import InputError

_FOR_ANY_DRIVE = "use evolve, or periodic_state for the cycle average of a periodic drive"


def fermionic_modes(expansions: Sequence[AnyExpansion]) -> int:
    return sum(len(expansion) for expansion in expansions if isinstance(expansion, FermionExpansion))


class Mode(NamedTuple):
    """One ladder of the hierarchy, which couples to `operator` V."""

    operator: Operator
    # The factor w of its share w·tr(V ρ_n) in the energy.
    weight: float
    # Its share w·s of the noise C(0).
    noise: float
    # What V is made of, since it may depend on time.
    parts: tuple[Timed, ...]


class FormerChoice(NamedTuple):
    """Builds what an earlier release made of the same settings. `difference` says what its checkpoints hold."""

    build: Callable[[], Generator]
    difference: str


@dataclass(frozen=True, eq=False)
class BathModes:
    """What the baths have become in the hierarchy."""

    modes: list[Mode] = field(default_factory=list)
    # Auxiliaries of two generators mean the same where these numbers agree.
    signature: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # One of each for each coupling of `heom`.
    expansions: list[Expansion] = field(default_factory=list)
    counter_terms: list[bool] = field(default_factory=list)
    # A state that is uncorrelated with the baths has this multiple of itself in each auxiliary.
    vacuum: np.ndarray = field(default_factory=lambda: np.ones(1))
    # The expansions, and then those of the contacts, whose modes are the last.
    every: tuple[AnyExpansion, ...] = ()

    @property
    def fermions(self) -> int:
        return fermionic_modes(self.every)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Generator:
    """The L of dρ/dt = Lρ, over the reduced state and all its auxiliaries."""

    model: Model[Bath | OhmicBath]
    # The model's, with the counter terms.
    hamiltonian: DrivenOperator
    hierarchy: Hierarchy
    terms: list[Term]
    # The memoryless limit, which preconditions the root of the hierarchy.
    markov_limit: Callable[[], Superoperator]
    baths: BathModes = field(default_factory=BathModes)
    # With `accuracy`. It then has no terms, and each solver searches for its settings.
    goal: Goal | None = None
    # If a search has cut it to single elements. It then has no terms either, and each solver finds its own rows.
    elements: ElementCut | None = None
    # Builds the generator on all elements of those auxiliaries.
    filled_up: Callable[[], Generator] | None = None
    is_transposed: bool = False
    # It carries an operator that changes the number of fermions by one, and not a state.
    has_odd_root: bool = False
    # Checkpoints of format 1 may belong to one of these.
    former_choices: tuple[FormerChoice, ...] = ()

    @property
    def equation(self) -> str:
        return self.model.equation

    @property
    def truncation(self) -> Truncation:
        return Truncation(self.frame, self.baths.every, self.hierarchy, self.elements)

    @property
    def frame(self) -> Space:
        """The space that the solvers work in."""
        return self.model.frame

    @property
    def space(self) -> Space:
        """The space of the operators and states that go in and come out."""
        return self.frame.whole

    @property
    def grid(self) -> Space:
        """Another name for `space`."""
        return self.space

    @property
    def levels(self) -> int | None:
        """How many of the lowest levels are kept; None if the whole space is used as it was given."""
        return self.frame.size if self.model.whole else None

    @property
    def couplings(self) -> list[Coupling[Bath | OhmicBath]]:
        return self.model.couplings

    @property
    def modes(self) -> list[Mode]:
        return self.baths.modes

    @property
    def expansions(self) -> list[Expansion]:
        return self.baths.expansions

    @property
    def auxiliaries(self) -> int:
        """Their number, the root included."""
        return self.elements.auxiliaries if self.elements else self.hierarchy.size

    @property
    def shape(self) -> tuple[int, int]:
        unknowns = self.auxiliaries * self.frame.size**2
        return unknowns, unknowns

    @property
    def keeps_trace(self) -> bool:
        model = self.model
        return not (model.loss or model.leads or model.counted or self.has_odd_root or self.is_transposed)

    @property
    def is_widened(self) -> bool:
        return any(expansion.widening is not None for expansion in self.expansions)

    @property
    def is_driven(self) -> bool:
        return bool(self.hamiltonian.drives)

    @functools.cached_property
    def fewest_terms(self) -> list[Term]:
        return merged(self.terms) or self.terms[:1]

    @functools.cached_property
    def exchange(self) -> sparse.csr_array:
        """What acts within a tier on the auxiliaries alone: the decay and the oscillation of the baths' modes."""
        ladders = (term.ladder.tocsr() for term in self.terms if term.action.is_unit)
        links = sum(ladders, sparse.csr_array((self.auxiliaries, self.auxiliaries))).tocoo()
        tiers = self.hierarchy.occupations.sum(axis=1)
        within = tiers[links.row] == tiers[links.col]
        return sparse.csr_array((links.data[within], (links.row[within], links.col[within])), links.shape)

    @functools.cached_property
    def decay_rates(self) -> np.ndarray:
        """The diagonal of the exchange, which is negative."""
        return self.exchange.diagonal()

    @functools.cached_property
    def mixes_modes(self) -> bool:
        return self.exchange.count_nonzero() > np.count_nonzero(self.decay_rates)

    @functools.cached_property
    def groups(self) -> np.ndarray:
        """A label for each auxiliary, shared by those that the exchange links."""
        return csgraph.connected_components(self.exchange, directed=False)[1]

    @functools.cached_property
    def transposed(self) -> Generator:
        """Lᵀ, which carries an observable backward. Only its terms have a meaning."""
        terms = [term.transposed() for term in self.fewest_terms]
        limit = functools.partial(_adjoint_of, self.markov_limit)
        return dataclasses.replace(self, terms=terms, markov_limit=limit, is_transposed=not self.is_transposed)

    @functools.cached_property
    def on_whole_auxiliaries(self) -> Generator:
        """For one that is cut to single elements."""
        if not self.filled_up:
            raise InputError("this calculation needs whole auxiliaries; give depth or auxiliaries")
        return self.filled_up()

    def factors(self, t: float | None) -> np.ndarray:
        if t is None and self.is_driven:
            raise InputError("t must be given, because the generator depends on time")
        return self.hamiltonian.factors(0.0 if t is None else checks.real("t", t))

    def matrix(self, t: float | None = None) -> sparse.csr_matrix:
        """The real CSR matrix, with the root first; the sources of leads are not in it.

        On a mesh it is in the Wigner basis, ordered [auxiliary, p, q]. On levels it acts on Re ρ − Im ρ,
        ordered [auxiliary, m, n]. On a product it is [auxiliary, m, n, p, q], with p and q of the largest mesh.
        """
        if self.goal:
            raise InputError("with accuracy the matrix depends on the question; take it from a result's generator")
        if self.elements:
            return self.on_whole_auxiliaries.matrix(t)
        size, height = self.frame.size, storage_of(self.frame).height
        matrix = assemble(
            self.fewest_terms, self.factors(t), np.arange(self.auxiliaries), np.arange(height), height, wigner_arms
        )
        # Separate terms can cancel, as a decay rate and a terminator may on the diagonal.
        matrix.data[np.abs(matrix.data) <= ROUND_OFF * np.abs(matrix.data).max(initial=0) / size] = 0
        matrix.eliminate_zeros()
        return sparse.csr_matrix(matrix)

    @property
    def summary(self) -> str:
        driven = ", driven" if self.is_driven else ""
        if self.goal:
            return f"{self.equation}{driven}, to a relative accuracy of {self.goal.accuracy:g}, on {self.space}"
        if self.elements:
            return f"{self.equation}, single elements of resolution {self.elements.resolution:g}, on {self.space}"
        depth = f", depth {self.hierarchy.depth}, {self.auxiliaries} auxiliaries" if self.auxiliaries > 1 else ""
        return f"{self.equation}{driven}{depth}, {self.shape[0]:,} unknowns, on {self.frame}"

    def __repr__(self) -> str:
        return f"<Generator: {self.summary}>"

    def _repr_html_(self) -> str:
        model = self.model
        counts = {
            "drives": len(self.hamiltonian.drives),
            "jumps": len(model.jumps),
            "leads": len(model.leads),
            "depth": self.hierarchy.depth,
        }
        facts = {
            "space": repr(self.space),
            "levels kept": self.levels,
            "auxiliaries": self.auxiliaries,
            "unknowns": f"{self.shape[0]:,}",
        }
        baths = {f"bath {number}": repr(coupling.bath) for number, coupling in enumerate(self.couplings, 1)}
        baths |= {f"lead {number}": repr(contact.bath) for number, contact in enumerate(model.contacts, 1)}
        return html_facts(
            f"Generator: {self.equation}",
            facts | {name: n or None for name, n in counts.items()} | baths | {"loss": model.loss and "yes"},
        )


def _adjoint_of(action: Callable[[], Superoperator]) -> Superoperator:
    return action().adjoint


def require_constant(L: Generator, purpose: str, instead: str = _FOR_ANY_DRIVE) -> Generator:
    """`instead` says what takes a drive."""
    if checks.instance("L", L, Generator).is_driven:
        raise InputError(f"L must not depend on time for {purpose}, but H, a jump or a coupling is driven; {instead}")
    return L
