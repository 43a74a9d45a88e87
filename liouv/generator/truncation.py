"""All that makes a model's equation finite."""

from dataclasses import dataclass
from typing import NamedTuple

from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.hierarchy import Hierarchy
from liouv.space.base import Space

AnyExpansion = Expansion | FermionExpansion


class ElementCut(NamedTuple):
    """Keeps those elements of the auxiliaries that move a population by 1/resolution within the horizon."""

    resolution: int
    horizon: float


@dataclass(frozen=True, eq=False)
class Truncation:
    """The levels, the bath modes and the auxiliaries that are kept. It can be carried to a nearby model.

    The `expansions` are those of the couplings, and then those of the contacts. Only `heom` has any.
    """

    frame: Space
    expansions: tuple[AnyExpansion, ...]
    hierarchy: Hierarchy
