"""From a state to its single elements, and back."""

import operator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.backend.serial import ScipyBackend
from liouv.choices.whole_auxiliaries import occupations_of, of_each_coupling
from liouv.generator.generator import Generator
from liouv.kernel.elements.kept import Elements, Selection
from liouv.kernel.system import System
from liouv.space.base import Space
from liouv.states.state import Factored, State, state_of
from liouv.support.errors import InputError

_OF_ANOTHER = "the state carries the auxiliaries of another equation; pass state.reduced() for its density matrix alone"


@dataclass(frozen=True, eq=False)
class KeptElements:
    """The auxiliaries of a state that a solver has left."""

    values: np.ndarray
    selection: Selection
    generator: Generator


def elements_of(L: Generator, state: State) -> tuple[Selection, np.ndarray]:
    if (kept := state.auxiliaries) is None:
        filled = np.flatnonzero(state.diagonal())
        first, second = (filled[each] for each in np.triu_indices(len(filled)))
        values = state.elements(first, second) + 0j
        return Selection.of_the_root(first, second).only(values != 0), values[values != 0]
    if not (isinstance(kept, KeptElements) and kept.generator.baths.every is L.baths.every):
        raise InputError(_OF_ANOTHER)
    return kept.selection, kept.values


def with_whole_auxiliaries(L: Generator, state: State) -> State:
    """As L, which has whole ones, needs it."""
    if not isinstance(kept := state.auxiliaries, KeptElements):
        return state
    expansions = of_each_coupling(kept.generator)
    if len(expansions) != len(L.expansions) or not all(map(operator.is_, expansions, L.expansions)):
        raise InputError(_OF_ANOTHER)
    system = System(L, ScipyBackend())
    numbers = L.hierarchy.numbers_of(occupations_of(kept.selection.labels, expansions))
    (rows, columns), values = kept.selection.levels[numbers >= 0].T, kept.values[numbers >= 0]
    stored, places = np.zeros((L.auxiliaries, L.frame.size**2)), system.layout.storage.places
    stored[numbers[numbers >= 0], places(rows, columns)] = values.real - values.imag
    stored[numbers[numbers >= 0], places(columns, rows)] = values.real + values.imag
    return system.state(system.rows(stored.ravel()))


def reduced_state(space: Space, rho: sparse.csr_array) -> State:
    """On the levels that it has reached."""
    levels = np.unique(rho.indices[rho.data != 0])
    if not 0 < 2 * len(levels) <= space.size:
        return state_of(space, rho.toarray())
    return State(space, Factored((np.arange(space.size)[:, None] == levels) + 0.0, rho[levels][:, levels].toarray()))


def whole_state(L: Generator, elements: Elements, vector: np.ndarray) -> State:
    state = reduced_state(L.frame, elements.root(vector))
    state.auxiliaries = KeptElements(vector, elements.kept, L)
    return state
