"""From single elements to the whole auxiliaries that they lie in, for further work that needs those."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from liouv.bath.expansion import Expansion
from liouv.choices import labels
from liouv.generator.generator import Generator
from liouv.generator.importance import ladders_of
from liouv.generator.local import sites_of
from liouv.generator.sizing import require_room
from liouv.generator.term_lists import build
from liouv.generator.truncation import Truncation
from liouv.kernel.elements.kept import distinct_labels
from liouv.kernel.elements.rules import STRIDE


def _of_each_coupling(L: Generator) -> list[Expansion]:
    sites, expansions = sites_of(L.model), [each for each in L.baths.every if isinstance(each, Expansion)]
    assert sites
    return [expansions[kind] for kind in sites.kind_of]


def _occupations_of(modes: np.ndarray, expansions: list[Expansion]) -> np.ndarray:
    """From labels that list their modes."""
    firsts, (numbers, slots) = np.cumsum([0, *map(len, expansions)]), np.nonzero(modes)
    baths, own = np.divmod(modes[numbers, slots], STRIDE)
    occupations = np.zeros((len(modes), firsts[-1]), dtype=np.int32)
    np.add.at(occupations, (numbers, firsts[baths] + own - 1), 1)
    return occupations


def _on_labels(L: Generator, modes: np.ndarray) -> Generator:
    expansions, hierarchy = _of_each_coupling(L), L.hierarchy
    require_room(L.frame, len(modes), modes.shape[1], f" and {len(modes):,} whole auxiliaries")
    if any(map(len, expansions)):
        ladders = ladders_of(expansions, [1.0] * len(expansions), L.couplings, False, [], L.frame.hbar)
        hierarchy = labels.closed(_occupations_of(modes, expansions), ladders)
    return build(L.model, Truncation(L.frame, tuple(expansions), hierarchy))


def with_labels(L: Generator, found: Sequence[np.ndarray]) -> Generator:
    """A generator that is cut to single elements, once it is known in which auxiliaries they lie."""
    assert L.elements
    modes = distinct_labels(found)
    cut = L.elements._replace(auxiliaries=len(modes), most=math.inf)
    return dataclasses.replace(L, elements=cut, filled_up=functools.partial(_on_labels, L, modes))
