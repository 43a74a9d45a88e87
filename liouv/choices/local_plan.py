"""The plan for an aggregate that is cut to single elements of its auxiliaries."""

import numpy as np

from liouv.bath.expansion import Expansion
from liouv.choices.needs import Needs
from liouv.choices.plan import GIVEN_TERMS, Plan, Ranked
from liouv.choices.terms import Terms
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.generator.local import Sites, is_local, with_elements
from liouv.generator.truncation import ElementCut

# Whole auxiliaries were the faster on a ring of 18 sites, and are soon out of reach beyond this many.
_FEWEST_SITES = 20
# The baths are fitted on a cluster of this many sites, whose transitions span the band.
_CLUSTER = 4
# The first resolution is this over the square of the accuracy, at which a chain has about half that error.
_FIRST_RESOLUTION = 0.03
# It is no finer than this, so that a first value comes soon.
_FINEST_AT_FIRST = 3000
# It is no coarser than this, below which a change says nothing.
_COARSEST = 30


class LocalPlan(Plan):
    def __init__(self, L: Generator, needs: Needs) -> None:
        assert L.goal
        self._L, self._horizon, self.is_grown, sites = L, needs.horizon, False, Sites(L.model)
        cluster = _cluster(sites, int(needs.starts[0].diagonal().argmax()))
        # One more level has no bath, as the ground state has none.
        H = np.pad(L.model.resting.elements[cluster][:, cluster].toarray(), (0, 1))
        H[-1, -1] = H[0, 0]
        first_levels = [np.argwhere(sites.baths_of == bath)[0, 0] for bath in np.unique(sites.kind_of, True)[1]]
        levels = np.unique(first_levels, return_inverse=True)[1] % len(cluster)
        own = Needs(horizon=needs.horizon, has_phases=True)
        self.terms = Terms(sites.with_kinds(H, sites.kinds, levels.tolist()), own, L.goal.accuracy)
        self.first = {"resolution": int(np.clip(_FIRST_RESOLUTION / L.goal.accuracy**2, _COARSEST, _FINEST_AT_FIRST))}
        self.first |= {"terms": 0} if self.terms.free else {}
        self.given = {GIVEN_TERMS: 0} if self.terms.given else {}

    def generator(self, settings: Settings, earlier: Ranked | None = None) -> Generator:
        assert self.terms
        self.terms.warn_if_poor(rung := self._rung(settings))
        expansions: tuple[Expansion, ...] = rung.expansions  # type: ignore[assignment]
        return with_elements(self._L.model, expansions, ElementCut(settings["resolution"], self._horizon))

    @property
    def advice(self) -> str:
        return ""


def _cluster(sites: Sites, first: int) -> list[int]:
    """Levels with a bath, each of which is the most strongly coupled to those before it."""
    hops, has_bath = abs(sites.model.resting.elements), sites.baths_of[:, 0] >= 0
    cluster = [first if has_bath[first] else int(has_bath.argmax())]
    while len(cluster) < _CLUSTER:
        pulls = np.where(has_bath, hops[cluster].sum(axis=0), -1)
        pulls[cluster] = -1
        cluster.append(int(pulls.argmax()))
    return cluster


def plan_for(L: Generator, needs: Needs, takes_elements: bool, terms: Terms | None = None) -> Plan:
    """On single elements if the question takes them, the user has fixed no cut, and they are the cheaper."""
    assert L.goal
    is_open = takes_elements and needs.horizon and needs.starts and not L.goal.given
    if not (is_open and len(L.couplings) >= _FEWEST_SITES and is_local(L.model)):
        return Plan(L, needs, terms)
    first_baths = np.unique(Sites(L.model).baths_of[:, 0])
    return LocalPlan(L, needs) if np.count_nonzero(first_baths >= 0) >= _FEWEST_SITES else Plan(L, needs, terms)
