"""The plan for an aggregate that is cut to single elements of its auxiliaries."""

import math

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.closure import closed
from liouv.bath.expansion import Expansion
from liouv.choices.needs import Needs
from liouv.choices.plan import GIVEN_TERMS, Plan, Ranked
from liouv.choices.terms import Counts, Terms
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.local import Sites, sites_of
from liouv.generator.model import Model
from liouv.generator.term_lists import build
from liouv.generator.truncation import ElementCut, Truncation

# From this many sites on, single elements were the faster on nearly all random aggregates, mostly by 3 to 30 times.
_FEWEST_SITES = 3
# An optical coherence fills only one column, and turns its vibrations only one way, so it gains even on this many.
_FEWEST_SITES_OF_A_LINE = 1
# Up to this many sites, whole auxiliaries take over if the first trial on single elements fails.
_MOST_SITES_WHOLE = 20
# It fails with more elements than this times the square of the sites. An undamped vibration makes them multiply, since
# what an element has missed before it was kept is never forgotten.
_MOST_AT_FIRST = 2500
# They also take a run of more steps from link to link than this, since they can leap over it.
_LONG = 3000
# The baths are fitted on a cluster of this many sites, whose transitions span the band.
_CLUSTER = 4
# The first resolution of an evolution is this over the accuracy, at which a chain has about that error.
_FIRST_IN_TIME = 10
# That of any other answer is this over the accuracy.
_FIRST_OTHERWISE = 30
# It is that of this accuracy at most, so that a first value comes soon.
_FINEST_AT_FIRST = 1e-3
# It is that of this accuracy at least, beyond which a change says nothing.
_COARSEST = 0.05


class LocalPlan(Plan):
    """Its one cut is the resolution, and its baths are those of each kind of coupling."""

    cut = "resolution"

    def __init__(self, L: Generator, needs: Needs, sites: Sites) -> None:
        assert L.goal
        self._L, self._horizon, self._least_scale = L, needs.horizon, L.goal.atol / L.goal.accuracy
        own = Needs(horizon=needs.horizon, is_endless=needs.is_endless, has_phases=True)
        cluster = _cluster_model(sites, int(needs.starts[0].diagonal().argmax()) if needs.starts else 0)
        self.terms, self.is_grown = Terms(cluster, own, L.goal.accuracy), False
        first = _FIRST_IN_TIME if needs.horizon else _FIRST_OTHERWISE
        self.first = {self.cut: round(first / np.clip(L.goal.accuracy, _FINEST_AT_FIRST, _COARSEST))}
        self.first |= {"terms": 0} if self.terms.free else {}
        self.given = {GIVEN_TERMS: 0} if self.terms.given else {}
        self.has_a_substitute, self._most = sites.count <= _MOST_SITES_WHOLE, _MOST_AT_FIRST * sites.count**2
        self._closed = dict[Counts, tuple[Expansion, ...]]()
        self.is_long = needs.horizon * sites.pace(self._expansions(self.first)) > _LONG

    def _expansions(self, settings: Settings) -> tuple[Expansion, ...]:
        rung = self._rung(settings)
        if rung.counts not in self._closed:
            self._closed[rung.counts] = tuple(closed(e) for e in rung.expansions if isinstance(e, Expansion))
        return self._closed[rung.counts]

    def generator(self, settings: Settings, earlier: Ranked | None = None) -> Generator:
        assert self.terms
        self.terms.warn_if_poor(self._rung(settings))
        most = self._most if self.has_a_substitute and settings[self.cut] == self.first[self.cut] else math.inf
        cut = ElementCut(settings[self.cut], self._horizon, self._least_scale, most=most)
        return build(self._L.model, Truncation(self._L.frame, self._expansions(settings), Hierarchy(0, 0), cut))

    @property
    def advice(self) -> str:
        return ""


def _cluster(sites: Sites, first: int) -> list[int]:
    """Levels with a bath, each of which is the most strongly coupled to those before it."""
    hops, has_bath = abs(sites.model.resting.elements), sites.baths_of[:, 0] >= 0
    cluster = [first if has_bath[first] else int(has_bath.argmax())]
    while len(cluster) < min(_CLUSTER, has_bath.sum()):
        pulls = np.where(has_bath, np.isin(np.arange(len(has_bath)), cluster) @ hops, -1)
        pulls[cluster] = -1
        cluster.append(int(pulls.argmax()))
    return cluster


def _cluster_model(sites: Sites, first: int) -> Model[Bath]:
    """With each kind of coupling once. One more level has no bath, as the ground state has none."""
    cluster = _cluster(sites, first)
    H = np.pad(sites.model.resting.elements[cluster][:, cluster].toarray(), (0, 1))
    H[-1, -1] = H[0, 0]
    first_levels = [np.argwhere(sites.baths_of == bath)[0, 0] for bath in np.unique(sites.kind_of, True)[1]]
    levels = np.unique(first_levels, return_inverse=True)[1] % len(cluster)
    return sites.with_kinds(H, sites.kinds, levels.tolist())


def plan_for(L: Generator, needs: Needs, takes_elements: bool, terms: Terms | None = None) -> Plan:
    """On single elements if the question takes them, the user has fixed no cut, and they are the cheaper."""
    assert L.goal
    is_line = needs.frequencies and needs.starts and not needs.horizon
    fewest = _FEWEST_SITES_OF_A_LINE if is_line else _FEWEST_SITES
    is_open = takes_elements and not L.goal.given and (needs.horizon or needs.is_endless)
    sites = sites_of(L.model) if is_open and len(L.couplings) >= fewest else None
    plan = LocalPlan(L, needs, sites) if sites and sites.count >= fewest else None
    return plan if plan and not (plan.has_a_substitute and plan.is_long) else Plan(L, needs, terms)
