"""From an equation with `accuracy`, and what is asked of it, to the truncation of each trial."""

import functools
import math
from typing import NamedTuple

import numpy as np

from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.choices import labels
from liouv.choices.labels import Scores
from liouv.choices.levels import LevelChoice
from liouv.choices.matching import matched_modes
from liouv.choices.needs import Needs
from liouv.choices.resonances import sideband_labels
from liouv.choices.terms import Rung, Terms
from liouv.drives.coefficients import Harmonic
from liouv.generator.cuts import to_depth, without_expansions
from liouv.generator.fermion_terms import whole_size
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.generator.hierarchy import ChosenHierarchy, Hierarchy
from liouv.generator.importance import Ladders, chosen_hierarchy, ladders_of
from liouv.generator.model import Model
from liouv.generator.sizing import require_room
from liouv.generator.term_lists import build
from liouv.generator.truncation import AnyExpansion, Truncation

# The setting by which the terms that baths were given are raised, for a look at their error.
GIVEN_TERMS = "given terms"
# The setting that closes each box, for a look at what its ends do.
WALLS = "walls"
# That look is spared where the ends can change the answer by less than this share of the accuracy.
_NO_LEAK = 0.01
# With more levels than this, one whole mesh is the faster.
_MOST_LEVELS = 50
# A bare matrix with no more levels than this is not worth cutting.
_FEW_LEVELS = 24
# The first hierarchy has this many auxiliaries for each unit of Σ reach², which is the depth of the slow ladder.
_FIRST_FOR_A_REACH = 12
# Below this Σ reach² the first tier is nearly all, and more would only bring faster modes and shorter steps.
_FIRST_TIER_ONLY = 1e-3
# That rule is rough, so past this many it is cheaper to grow them.
_MOST_FIRST = 150
# Each mode of a lead adds this many, since the first tier alone gives a level no width.
_FIRST_FOR_A_FERMION = 8
# A depth that gives no more auxiliaries than this is kept whole. A larger one is only a limit.
_WHOLE_DEPTH = 2000
# A level is broad if its width passes this share of the decay of the leads' slowest mode, which is about πkT/ħ.
_BROAD = 0.3
# A coupling whose mean is this many times its spread needs several times the auxiliaries.
_OFF_CENTRE = 3


def may_cut(L: Generator) -> bool:
    """Open ends and a force need the whole mesh. With the periodic coupling, the hot equations are cheap on it."""
    model = L.model
    has_force = any(isinstance(drive, Harmonic) for drive in model.hamiltonian.drives)
    if not L.keeps_trace or has_force:
        return False
    if model.coordinates:
        return L.equation in ("heom", "lindblad") or not all(coupling.periodic for coupling in model.couplings)
    return L.equation == "heom" and L.space.size > _FEW_LEVELS


def is_worth_cutting(model: Model, count: int) -> bool:
    if not model.coordinates:
        return 2 * count <= model.frame.size
    # On a whole mesh, a coupling such as x has growing modes.
    is_needed = len(model.coordinates) > 1 or not all(coupling.periodic for coupling in model.couplings)
    return count < model.frame.size and (count <= _MOST_LEVELS or is_needed)


class Ranked(NamedTuple):
    """A truncation that was tried. It has no scores if the solver gave up before it could rank anything."""

    truncation: Truncation
    scores: Scores | None


class Plan:
    """`first` has the settings that are free, and `given` those that the user fixed.

    Here the terms are counted in rungs of their ladder. A plan for the same model on another mesh lends its `terms`.
    """

    # The setting that cuts the hierarchy.
    cut = "auxiliaries"
    # Whether whole auxiliaries may take over if this plan fails.
    has_a_substitute = False

    def __init__(self, L: Generator, needs: Needs, terms: Terms | None = None) -> None:
        assert L.goal
        self._L, self._needs, self._accuracy = L, needs, L.goal.accuracy
        self.first, self.given, self.terms = Settings(), dict(L.goal.given), terms
        self._model, self._deepest, self.is_grown = functools.cache(self._on_levels), math.inf, False
        self._whole = functools.cache(lambda walls: L.model.with_walls() if walls else L.model)
        self._levels = functools.cache(lambda walls: LevelChoice(self._whole(walls), needs, self._accuracy))
        if "levels" not in self.given and may_cut(L) and is_worth_cutting(L.model, self._levels(0).first_count):
            self.first["levels"] = self._levels(0).first_count
        if L.equation == "qhfpe" and "depth" not in self.given:
            self.first["depth"] = 2
        if L.equation == "heom":
            model = self._model((self.given | self.first).get("levels"), 0)
            self.terms = terms or Terms(model, needs, self._accuracy)
            self.first |= {"terms": 0} if self.terms.free else {}
            self.given |= {GIVEN_TERMS: 0} if self.terms.given else {}
            self._plan_auxiliaries()
        if L.model.open_boxes and self._levels(0).leak > _NO_LEAK * self._accuracy:
            self.given[WALLS] = 0

    def _on_levels(self, levels: int | None, walls: int) -> Model:
        if levels is None or "levels" in self.given:
            return self._whole(walls).kept(levels)
        frame = self._levels(walls).frame(levels)
        return self._whole(walls).on(frame) if frame else self._whole(walls)

    def _plan_auxiliaries(self) -> None:
        reaches, *_, fermions = self.ladders(self._rung(self.first).expansions)
        depth = self.given.get("depth")
        is_whole = depth is not None and whole_size(len(reaches) - fermions, fermions, depth) <= _WHOLE_DEPTH
        if len(reaches) and "auxiliaries" not in self.given and not is_whole:
            count = min(_FIRST_FOR_A_REACH * (1 + np.sum(reaches**2)) + 2 * len(reaches), _MOST_FIRST)
            count = 1 + len(reaches) if np.sum(reaches**2) < _FIRST_TIER_ONLY and not fermions else count
            self.first["auxiliaries"] = int(count + _FIRST_FOR_A_FERMION * fermions)
            self._deepest, self.is_grown = self.given.pop("depth", math.inf), True

    def _rung(self, settings: Settings) -> Rung:
        assert self.terms
        return self.terms.rung(settings.get("terms", 0), settings.get(GIVEN_TERMS, 0), self.is_grown)

    def misfit(self, settings: Settings, name: str) -> float:
        """Of the baths whose terms are free, or of those whose terms were given."""
        assert self.terms
        return self.terms.misfit(self._rung(settings).counts, self.terms.free if name == "terms" else self.terms.given)

    def shown(self, settings: Settings) -> Settings:
        """As a user would give them: in place of each rung, the most terms that any of its baths has."""
        shown = {name: value for name, value in settings.items() if name != WALLS}
        for name, baths in (("terms", self.terms.free), (GIVEN_TERMS, self.terms.given)) if self.terms else ():
            if name in settings:
                shown[name] = int(max(self._rung(settings).counts[k] or 0 for k in baths))
        return shown

    def ladders(self, expansions: tuple[AnyExpansion, ...]) -> Ladders:
        assert self.terms
        bosonic = [expansion for expansion in expansions if isinstance(expansion, Expansion)]
        fermionic = [expansion for expansion in expansions if isinstance(expansion, FermionExpansion)]
        spreads = [view.spread for view in self.terms.views]
        ladders = ladders_of(bosonic, spreads, self._L.couplings, False, fermionic, self._L.frame.hbar)
        return labels.with_alike_leads(ladders, self._L.model.contacts, fermionic)

    def generator(self, settings: Settings, earlier: Ranked | None = None) -> Generator:
        """Auxiliaries that are free are grown from the `earlier` ones."""
        settings = self.given | settings
        model = self._model(settings.get("levels"), settings.get(WALLS, 0))
        if not self.terms:
            return build(model, without_expansions(model, settings.get("depth", 0)))
        self.terms.warn_if_poor(rung := self._rung(settings))
        ladders, depth = self.ladders(rung.expansions), settings.get("depth")
        hierarchy: Hierarchy
        if self.is_grown:
            hierarchy = self._grown(model, rung.expansions, settings["auxiliaries"], earlier)
            if self._has_broad_levels(ladders) and self._deepest > 1:
                hierarchy = labels.with_all_pairs(hierarchy, ladders.fermions)
            # At the next point of a sweep it is often the same, whose links are known.
            if earlier and earlier.truncation.hierarchy == hierarchy:
                hierarchy = earlier.truncation.hierarchy
            require_room(model.frame, hierarchy.size, hierarchy.modes, f" and {hierarchy.size:,} auxiliaries")
        elif "auxiliaries" in settings and len(ladders.reaches):
            hierarchy = chosen_hierarchy(model.frame, ladders, settings["auxiliaries"], depth)
        else:
            hierarchy = to_depth(model.frame, len(ladders.reaches) - ladders.fermions, ladders.fermions, depth or 0)
        return build(model, Truncation(model.frame, rung.expansions, hierarchy))

    def generator_with(self, settings: Settings, chosen: np.ndarray | None) -> Generator | None:
        """With the auxiliaries that an earlier run has `chosen`; None if they are not of these modes."""
        if chosen is None or not self.is_grown:
            return self.generator(settings) if chosen is None and not self.is_grown else None
        expansions = self._rung(self.given | settings).expansions
        if chosen.shape[1] != len(self.ladders(expansions).reaches):
            return None
        return self.generator(settings, Ranked(Truncation(self._L.frame, expansions, ChosenHierarchy.of(chosen)), None))

    def _has_broad_levels(self, ladders: Ladders) -> bool:
        """Then a lead's mode that lacks any of its pairs does not see the whole width, and is far too strong."""
        assert self.terms
        width = sum(additions.width for additions in self.terms.additions) / self._L.frame.hbar
        return bool(ladders.fermions and width > _BROAD * ladders.paces[-ladders.fermions :].min())

    def _sidebands(self, expansions: tuple[AnyExpansion, ...], ladders: Ladders) -> np.ndarray:
        assert self.terms
        owners = [k for k, coupling in enumerate(self._L.couplings) for _ in coupling.operators]
        bosonic = [expansion for expansion in expansions if isinstance(expansion, Expansion)]
        transitions = [self.terms.views[k].lines().frequencies for k in owners]
        found = sideband_labels([bosonic[k] for k in owners], transitions, ladders, self._accuracy)
        return np.minimum(found, self._deepest).astype(np.int32)

    @property
    def advice(self) -> str:
        """On the model itself, for a search that has failed."""
        views = zip(self.terms.views, self._L.model.counter_terms, strict=True) if self.terms else ()
        if not any(has_counter_term and view.offset > _OFF_CENTRE for view, has_counter_term in views):
            return ""
        return (
            ". A coupling's mean is far from 0, which makes the hierarchy deep; subtract it, as in x - x0. "
            "With the counter term that changes no steady state, rate or spectrum"
        )

    def _grown(
        self, model: Model, expansions: tuple[AnyExpansion, ...], count: int, earlier: Ranked | None
    ) -> ChosenHierarchy:
        ladders = self.ladders(expansions)

        def guessed(most_fermions: float) -> np.ndarray:
            depth = None if self._deepest == math.inf else int(self._deepest)
            guess = chosen_hierarchy(model.frame, ladders, count, depth).occupations
            return guess[guess[:, guess.shape[1] - ladders.fermions :].sum(axis=1) <= most_fermions]

        if earlier is None or (count < earlier.truncation.hierarchy.size and not earlier.scores):
            # The guess knows nothing of the level's width, and would follow a cold lead's slow poles far down.
            return labels.closed(np.concatenate([guessed(2), self._sidebands(expansions, ladders)]), ladders)
        hierarchy, before = earlier.truncation.hierarchy, earlier.truncation.expansions
        assert isinstance(hierarchy, ChosenHierarchy)
        wants_more, weights = count > hierarchy.size, earlier.scores.weights if earlier.scores else None
        if count < hierarchy.size and weights is not None:
            hierarchy, weights = labels.pruned(hierarchy, weights, self.ladders(before), count)
        if wants_more and earlier.scores:
            hierarchy = labels.grown(hierarchy, earlier.scores, self.ladders(before), count, self._deepest)
        if expansions is not before:
            match = matched_modes(model, before, expansions)
            hierarchy = labels.carried(hierarchy, None if wants_more else weights, match, ladders)
            if len(sidebands := self._sidebands(expansions, ladders)):
                hierarchy = labels.closed(np.concatenate([hierarchy.occupations, sidebands]), ladders)
        if wants_more and not earlier.scores:
            hierarchy = labels.closed(np.concatenate([hierarchy.occupations, guessed(math.inf)]), ladders)
        return hierarchy
