"""From a state to its single elements, and back."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.generator.generator import Generator
from liouv.kernel.elements.kept import Elements, Selection, mirrored_labels
from liouv.kernel.elements.rules import Rules
from liouv.space.base import Space
from liouv.states.state import Factored, State, state_of
from liouv.support.errors import InputError

OF_ANOTHER = "the state carries the auxiliaries of another equation; pass state.reduced() for its density matrix alone"


@dataclass(frozen=True, eq=False)
class KeptElements:
    """The auxiliaries of a state that a solver has left."""

    values: np.ndarray
    selection: Selection
    rules: Rules
    generator: Generator


def elements_of(L: Generator, state: State) -> tuple[Selection, np.ndarray]:
    if (kept := state.auxiliaries) is None:
        filled = np.flatnonzero(state.diagonal())
        first, second = (filled[each] for each in np.triu_indices(len(filled)))
        values = state.elements(first, second) + 0j
        return Selection.of_the_root(first, second).only(values != 0), values[values != 0]
    if not (isinstance(kept, KeptElements) and kept.generator.baths.every is L.baths.every):
        raise InputError(OF_ANOTHER)
    return kept.selection, kept.values


def with_mirror_images(L: Generator, state: State) -> tuple[Selection, np.ndarray]:
    """All its elements, and not only the half that is stored."""
    (labels, levels), values = elements_of(L, state)
    images = mirrored_labels(kept.rules, labels) if isinstance(kept := state.auxiliaries, KeptElements) else labels
    others = (levels[:, 0] != levels[:, 1]) | (images != labels).any(axis=1)
    both = Selection(np.vstack([labels, images[others]]), np.vstack([levels, levels[others, ::-1]]))
    return both, np.append(values, values[others].conj())


def reduced_state(space: Space, rho: sparse.csr_array) -> State:
    """On the levels that it has reached."""
    levels = np.unique(rho.indices[rho.data != 0])
    if not 0 < 2 * len(levels) <= space.size:
        return state_of(space, rho.toarray())
    return State(space, Factored((np.arange(space.size)[:, None] == levels) + 0.0, rho[levels][:, levels].toarray()))


def whole_state(L: Generator, elements: Elements, vector: np.ndarray) -> State:
    state = reduced_state(L.frame, elements.root(vector))
    state.auxiliaries = KeptElements(vector, elements.kept, elements.rules, L)
    return state
