"""The term list of an aggregate, read site by site, for the cut that keeps single elements of the auxiliaries.

A bath on a site's occupation tells apart only whether the row and the column of ρ have that site excited. So its terms
are those of its own hierarchy on two levels, which is built as any other.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.bath.analytic import RationalBath
from liouv.bath.base import Bath, LeftOut
from liouv.bath.expansion import Expansion
from liouv.drives.driven import DrivenOperator
from liouv.generator.couplings import Coupling
from liouv.generator.generator import BathModes, Generator
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.model import Model
from liouv.generator.term_lists import build, jumps_and_sinks
from liouv.generator.truncation import ElementCut, Truncation
from liouv.operators.operator import Operator, as_operator
from liouv.space.levels import Levels
from liouv.superoperators.superoperator import phi_of

# No level may feel more baths than this: two excitations, each with a solvent and a few vibrations.
_MOST_ON_A_LEVEL = 12
# The jumps may lead from one element to another in this many ways in all.
_MOST_JUMP_ENTRIES = 10**6
# One bath's own hierarchy has this many auxiliaries for each root of the resolution, of which few are ever reached.
_OWN_AUXILIARIES = 100
# It has no more tiers than this, and no more auxiliaries than fit into the code of a label.
_DEEPEST = 60
MOST_OF_ONE_BATH = 2**14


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
        return id(bath), *self[1:]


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

    def with_kinds(self, H: np.ndarray, kinds: list[Kind], levels: list[int]) -> Model[Bath]:
        """A small model, which has each of these kinds on one level."""
        space = Levels(len(H), self.model.frame.hbar)
        couplings = [
            Coupling(kind.bath, (as_operator("V", kind.strength * np.diag(np.eye(len(H))[level]), space),), False)
            for kind, level in zip(kinds, levels, strict=True)
        ]
        hamiltonian = DrivenOperator([as_operator("H", H, space)], [])
        return Model(hamiltonian, couplings, [], None, [], counter_terms=tuple(kind.has_counter_term for kind in kinds))

    def own_hierarchy(self, number: int, expansion: Expansion, cut: ElementCut) -> tuple[sparse.csc_array, int]:
        """The real generator of one kind of bath on two levels, ordered [auxiliary, row, column].

        With the first auxiliary of its deepest tier, which no element should reach.
        """
        model, most = (
            self.with_kinds(np.zeros((2, 2)), [self.kinds[number]], [1]),
            _OWN_AUXILIARIES * cut.resolution**0.5,
        )
        modes = len(expansion)
        depth = sum(math.comb(modes + n, n) <= min(most, MOST_OF_ONE_BATH) for n in range(2, _DEEPEST)) + 1
        hierarchy = Hierarchy(modes, depth if modes else 0)
        matrix = build(model, Truncation(model.frame, (expansion,), hierarchy)).matrix()
        return sparse.csc_array(matrix), max(int(hierarchy.tier_starts[-2]), 1)

    @functools.cached_property
    def without_baths(self) -> tuple[sparse.csc_array, sparse.coo_array]:
        """G of Gρ + ρG†, and what acts from both sides, on ρ flattened by rows."""
        model, size = self.model, self.model.frame.size
        parts = [each for action in (phi_of(model.resting), *jumps_and_sinks(model)) for each in action.sandwiches]
        alone = [(c * left.elements).tocoo() for c, left, right in parts if left and not right]
        both = [c * sparse.kron(A.elements, B.elements.T, "coo") for c, A, B in parts if A and B]
        return _summed(alone, size).tocsc(), _summed(both, size**2)


def _summed(parts: list[sparse.coo_array], size: int) -> sparse.coo_array:
    values, rows, columns = (
        np.concatenate([np.zeros(0, dtype=kind), *(getattr(part, name) for part in parts)])
        for name, kind in (("data", complex), ("row", np.int64), ("col", np.int64))
    )
    return sparse.coo_array((values, (rows, columns)), (size, size))


def with_elements(model: Model, expansions: tuple[Expansion, ...], cut: ElementCut) -> Generator:
    """There is an expansion for each kind. It has no terms, since its rows are chosen as a state comes to them."""
    return Generator(
        model=model,
        hamiltonian=model.hamiltonian,
        hierarchy=Hierarchy(0, 0),
        terms=[],
        markov_limit=functools.partial(phi_of, model.resting),
        baths=BathModes(every=expansions),
        elements=cut,
    )
