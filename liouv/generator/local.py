"""The term list of an aggregate, read site by site, for the cut that keeps single elements of the auxiliaries.

A bath on a site's occupation tells apart only whether the row and the column of ρ have that site excited. So its terms
follow from the first tier of its own hierarchy on two levels, which is built as any other.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.bath.analytic import RationalBath
from liouv.bath.base import Bath, LeftOut
from liouv.bath.expansion import Expansion
from liouv.drives.driven import DrivenOperator
from liouv.generator.couplings import Coupling
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.model import Model
from liouv.generator.term_lists import build, jumps_and_sinks
from liouv.generator.truncation import Truncation
from liouv.operators.operator import Operator, as_operator
from liouv.space.levels import Levels
from liouv.superoperators.superoperator import Superoperator, phi_of

# No level may feel more baths than this: two excitations, each with a solvent and a few vibrations.
_MOST_ON_A_LEVEL = 12
# The jumps may lead from one element to another in this many ways in all.
_MOST_JUMP_ENTRIES = 10**6


def is_local(model: Model) -> bool:
    """Whether each bath acts on an occupation of its own, and nothing depends on time."""
    if model.equation != "heom" or model.coordinates or model.leads or model.contacts or model.hamiltonian.drives:
        return False
    if not isinstance(model.frame, Levels) or sum(c.elements.nnz**2 for c in model.jumps) > _MOST_JUMP_ENTRIES:
        return False
    levels = [_levels_of(coupling.operators[0]) for coupling in model.couplings]
    return all(map(len, levels)) and np.bincount(np.concatenate(levels)).max() <= _MOST_ON_A_LEVEL


def _levels_of(V: Operator) -> np.ndarray:
    """On which it has one and the same value, if it is 0 elsewhere."""
    matrix = V.elements
    is_diagonal = np.array_equal(np.flatnonzero(np.diff(matrix.indptr)), matrix.indices)
    return matrix.indices if is_diagonal and (matrix.data == matrix.data[:1]).all() else np.zeros(0, dtype=int)


class Kind(NamedTuple):
    """Couplings that differ only in their site."""

    bath: Bath
    strength: float
    has_counter_term: bool

    @property
    def key(self) -> tuple[object, ...]:
        bath = self.bath
        if isinstance(bath, RationalBath):
            return type(bath), repr(bath), isinstance(bath.terms, LeftOut), *self[1:]
        return bath, *self[1:]


class Sites:
    """Of a model that `is_local`. `baths_of` lists the couplings on each level, and is filled up with −1."""

    def __init__(self, model: Model) -> None:
        self.model, size = model, model.frame.size
        pairs = zip(model.couplings, model.counter_terms, strict=True)
        each = [Kind(c.bath, c.operators[0].elements.data[0].real, flag) for c, flag in pairs]
        distinct = {kind.key: kind for kind in each}
        numbers = {key: number for number, key in enumerate(distinct)}
        self.kinds, self.kind_of = list(distinct.values()), np.array([numbers[kind.key] for kind in each])
        self.baths_of, filled = np.full((size, _MOST_ON_A_LEVEL), -1), np.zeros(size, dtype=int)
        for number, coupling in enumerate(model.couplings):
            levels = _levels_of(coupling.operators[0])
            self.baths_of[levels, filled[levels]] = number
            filled[levels] += 1
        self.baths_of = self.baths_of[:, : filled.max()]

    @property
    def count(self) -> int:
        """Of the sites, each of which may have several baths."""
        return int(np.count_nonzero(np.unique(self.baths_of[:, 0]) >= 0))

    @functools.cached_property
    def has_no_dark_states(self) -> bool:
        """The baths tell apart all levels that a hop links, so that no coherence between them lasts for ever."""
        linked = self.baths_of[np.diff(self.hops.indptr) > 0]
        do_act = all(getattr(kind.bath, "eta", None) != 0 for kind in self.kinds)
        return do_act and len(np.unique(linked, axis=0)) == len(linked)

    @functools.cached_property
    def are_at_rest(self) -> np.ndarray:
        """For each level, whether nothing acts on it: no bath, no hop, no jump and no loss."""
        is_still = (np.diff(self.hops.indptr) == 0) & (self.without_baths[0].diagonal().real == 0)
        return np.asarray(is_still & (self.baths_of[:, 0] < 0))

    def pace(self, expansions: Sequence[Expansion]) -> float:
        """The rate at which a state passes from site to site, or from tier to tier."""
        pairs = zip(expansions, self.kinds, strict=True)
        noises = (np.sqrt(abs(own.weights @ own.amplitudes)) * abs(kind.strength) for own, kind in pairs)
        return float(max(abs(self.hops).sum(axis=0).max(), max(noises) / self.model.frame.hbar))

    def with_kinds(self, H: np.ndarray, kinds: list[Kind], levels: list[int]) -> Model[Bath]:
        """A small model, which has each of these kinds on one level."""
        space = Levels(len(H), self.model.frame.hbar)
        couplings = [
            Coupling(kind.bath, (as_operator("V", kind.strength * np.diag(np.eye(len(H))[level]), space),), False)
            for kind, level in zip(kinds, levels, strict=True)
        ]
        hamiltonian = DrivenOperator([as_operator("H", H, space)], [])
        return Model(hamiltonian, couplings, [], None, [], counter_terms=tuple(kind.has_counter_term for kind in kinds))

    def one_quantum(self, number: int, expansion: Expansion) -> tuple[np.ndarray, np.ndarray]:
        """The generator [place, auxiliary, auxiliary] of one kind of bath at depth 1, and its closure [place, mode].

        The place is 2 if the row of ρ has the site excited, plus 1 if the column has.
        """
        model, size = self.with_kinds(np.zeros((2, 2)), [self.kinds[number]], [1]), len(expansion)
        unclosed = dataclasses.replace(expansion, closure=None)
        terms = build(model, Truncation(model.frame, (unclosed,), Hierarchy(size, min(size, 1)))).terms
        matrices = sum(np.multiply.outer(_on_the_places(term.action), term.ladder.toarray()) for term in terms)
        noises = np.zeros(size) if expansion.closure is None else expansion.closure
        return np.asarray(matrices), np.outer((_on_the_places(phi_of(model.bath_operators[0])) ** 2).real, noises)

    @functools.cached_property
    def hops(self) -> sparse.csc_array:
        """G off its diagonal."""
        hops = sparse.csc_array((G := self.without_baths[0]) - sparse.diags_array(G.diagonal()))
        hops.eliminate_zeros()
        return hops

    @functools.cached_property
    def without_baths(self) -> tuple[sparse.csc_array, sparse.coo_array]:
        """G of Gρ + ρG†, and what acts from both sides, on ρ flattened by rows."""
        model, size = self.model, self.model.frame.size
        parts = [each for action in (phi_of(model.resting), *jumps_and_sinks(model)) for each in action.sandwiches]
        alone = [(c * left.elements).tocoo() for c, left, right in parts if left and not right]
        both = [c * sparse.kron(A.elements, B.elements.T, "coo") for c, A, B in parts if A and B]
        return _summed(alone, size).tocsc(), _summed(both, size**2)


def _on_the_places(action: Superoperator) -> np.ndarray:
    """Its factor on each of the four elements, which it does not mix."""
    sides = [(c, *(A.elements.diagonal() if A else np.ones(2) for A in pair)) for c, *pair in action.sandwiches]
    return sum((c * np.outer(left, right).ravel() for c, left, right in sides), np.zeros(4, dtype=complex))


def _summed(parts: list[sparse.coo_array], size: int) -> sparse.coo_array:
    values, rows, columns = (
        np.concatenate([np.zeros(0, dtype=kind), *(getattr(part, name) for part in parts)])
        for name, kind in (("data", complex), ("row", np.int64), ("col", np.int64))
    )
    return sparse.coo_array((values, (rows, columns)), (size, size))


@functools.lru_cache(maxsize=1)
def sites_of(model: Model) -> Sites | None:
    """None unless the model is local."""
    return Sites(model) if is_local(model) else None
