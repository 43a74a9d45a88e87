"""All that makes a model's equation finite."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.hierarchy import Hierarchy
from liouv.space.base import Space

AnyExpansion = Expansion | FermionExpansion


class ElementCut(NamedTuple):
    """Keeps those elements of the auxiliaries that move an answer by 1/resolution, which each solver finds as it goes.

    An evolution is meant to last for the `horizon`. After a search, they are known to lie in so many `auxiliaries`.
    """

    resolution: int
    horizon: float
    # An observable is measured against itself, or against this if it is smaller.
    least_scale: float = 0.0
    auxiliaries: int = 1
    # If whole auxiliaries can take over, an evolution that needs more elements than this gives up.
    most: float = math.inf

    @property
    def has_a_substitute(self) -> bool:
        return self.most < math.inf


@dataclass(frozen=True, eq=False)
class Truncation:
    """The levels, the bath modes and the auxiliaries that are kept. It can be carried to a nearby model.

    The `expansions` are those of the couplings, and then those of the contacts. Only `heom` has any.
    A cut to single `elements` takes the place of the hierarchy, and has one expansion for each kind of coupling.
    """

    frame: Space
    expansions: tuple[AnyExpansion, ...]
    hierarchy: Hierarchy
    elements: ElementCut | None = None
