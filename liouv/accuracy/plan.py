"""From an equation with `accuracy`, and what is asked of it, to the generator of each trial."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from liouv.accuracy import labels
from liouv.accuracy.baths import BathChoice, LeadChoice
from liouv.accuracy.levels import LevelChoice
from liouv.accuracy.needs import Needs
from liouv.accuracy.rules import Bold, ChosenAuxiliaries, CountedAuxiliaries, Order, Rule
from liouv.accuracy.survey import Survey
from liouv.bath.expansion import Expansion
from liouv.bath.fermion_expansion import FermionExpansion
from liouv.drives.coefficients import Harmonic
from liouv.generator.cuts import to_depth
from liouv.generator.fermion_terms import whole_size
from liouv.generator.generator import AnyExpansion, Generator
from liouv.generator.goal import Settings
from liouv.generator.hierarchy import ChosenHierarchy, Hierarchy
from liouv.generator.importance import Ladders, chosen_hierarchy, ladders_of
from liouv.generator.model import Model
from liouv.generator.sizing import require_room
from liouv.generator.term_lists import exact_hierarchy, hot_hierarchy, memoryless
from liouv.generator.transitions import Transitions
from liouv.soundness.rates import expansion_error
from liouv.states.kept import restricted

# With more levels than this, one whole mesh is the faster. With fewer than that, a bare matrix is not worth cutting.
_MOST_LEVELS, _FEW_LEVELS = 50, 24
# The first auxiliaries: so many for each unit of Σ reach², which is the depth of the slow ladder; and at most that.
_FIRST_FOR_A_REACH, _MOST_FIRST = 12, 150
# A depth that gives no more auxiliaries than this is kept whole. A larger one is only a limit.
_WHOLE_DEPTH = 2000
# The setting by which the terms that baths were given are raised, for a look at their error.
GIVEN_TERMS = "given terms"
# A new pole takes the pattern of an old one that is up to about this much slower.
_LEANING = 1.2
# The first poles may move the golden rule's rate by so many times the accuracy, or else are so many more.
_IN_THE_GOLDEN_RULE, _MOST_LENGTHENINGS = 1, 6
# A lead needs much of the second tier from the start, since the first alone gives its level no width.
_FIRST_FOR_A_FERMION = 8
# Of the decay of the slowest mode of any lead, which is about πkT/ħ. Below it, one pair more or less hardly shows.
_BROAD = 0.3


def may_cut(L: Generator) -> bool:
    """Open ends and a force need the whole mesh, and the equations for high temperature are cheap on it."""
    model = L.model
    has_force = any(isinstance(drive, Harmonic) for drive in model.hamiltonian.drives)
    if not L.keeps_trace or has_force:
        return False
    if model.coordinates:
        return L.equation in ("heom", "lindblad")
    return L.equation == "heom" and L.space.size > _FEW_LEVELS


def is_worth_cutting(model: Model, count: int) -> bool:
    if not model.coordinates:
        return 2 * count <= model.frame.size
    # On a whole mesh, a coupling such as x has growing modes.
    is_needed = len(model.coordinates) > 1 or not all(coupling.periodic for coupling in model.couplings)
    return count < model.frame.size and (count <= _MOST_LEVELS or is_needed)


class Plan:
    """`first` has the settings that are free, and `given` those that the user fixed."""

    def __init__(self, L: Generator, needs: Needs) -> None:
        assert L.goal
        self._L, self._goal, self._needs, self.accuracy = L, L.goal, needs, L.goal.accuracy
        self.first, self.given = Settings(), dict(L.goal.given)
        self.rules: dict[str, Rule] = {"levels": Bold(), "terms": Bold(), GIVEN_TERMS: Order(), "depth": Rule()}
        self._models: dict[int | None, Model] = {}
        if "levels" not in self.given and may_cut(L) and is_worth_cutting(L.model, self._levels.first_count):
            self.first["levels"] = self._levels.first_count
        if L.equation == "qhfpe" and "depth" not in self.given:
            self.first["depth"] = 2
        if L.equation == "heom":
            self._plan_baths()

    @functools.cached_property
    def _levels(self) -> LevelChoice:
        return LevelChoice(self._L.model, self._needs, self._goal.accuracy)

    def _model(self, levels: int | None) -> Model:
        if levels not in self._models:
            whole = self._L.model
            if levels is None or "levels" in self.given:
                self._models[levels] = whole.kept(levels)
            else:
                frame = self._levels.frame(levels)
                self._models[levels] = whole.on(frame) if frame else whole
        return self._models[levels]

    def _plan_baths(self) -> None:
        model, accuracy = self._model((self.given | self.first).get("levels")), self._goal.accuracy
        self._views = [Transitions(model, coupling) for coupling in model.couplings]
        self._baths: list[BathChoice | LeadChoice] = [
            BathChoice(coupling.bath, view, self._needs, model.frame.hbar, accuracy)
            for coupling, view in zip(model.couplings, self._views, strict=True)
        ]
        self._leads = [LeadChoice(contact, model, accuracy) for contact in model.contacts]
        self._baths += self._leads
        if self._needs.sides and not self._leads:
            self._lengthen_for_a_rate(model)
        if free := [bath.first for bath in self._baths if bath.first is not None and not bath.is_given]:
            self.first["terms"] = max(free)
            has_poles = all(bath.has_poles for bath in self._baths if bath.first is not None and not bath.is_given)
            self.rules["terms"] = Bold(least=1 if has_poles else 2)
        if fixed := [bath.first for bath in self._baths if bath.first is not None and bath.is_given]:
            self.given[GIVEN_TERMS] = max(fixed)
        self._expansions: dict[tuple[int, int], Sequence[AnyExpansion]] = {}
        self.rules |= {"auxiliaries": CountedAuxiliaries(), "depth": Order()}
        reaches, *_, fermions = self._ladders(self._expanded(self.first))
        self._expansions.clear()
        depth = self.given.get("depth")
        is_whole = depth is not None and whole_size(len(reaches) - fermions, fermions, depth) <= _WHOLE_DEPTH
        if len(reaches) and "auxiliaries" not in self.given and not is_whole:
            count = _FIRST_FOR_A_REACH * (1 + np.sum(reaches**2)) + 2 * len(reaches)
            count = min(count, _MOST_FIRST) + _FIRST_FOR_A_FERMION * fermions
            self.first["auxiliaries"], self.rules["auxiliaries"] = int(count), ChosenAuxiliaries()
            self._deepest = self.given.pop("depth", math.inf)

    def _lengthen_for_a_rate(self, model: Model) -> None:
        """A cold rate hangs on upward rates that are far too small to show in S(ω), but that the golden rule shows."""
        free = [bath for bath in self._baths if bath.has_poles]
        for _ in range(_MOST_LENGTHENINGS if free else 0):
            expansions = [bath.expansion(0, is_grown=False) for bath in self._baths]
            bare = exact_hierarchy(
                model, expansions, Hierarchy(sum(mode_counts(self._L, expansions)), 0), self._goal.counter_terms
            )
            if (
                expansion_error(bare, restricted(self._needs.sides[0], model.frame))
                <= _IN_THE_GOLDEN_RULE * self.accuracy
            ):
                return
            for bath in free:
                bath.first = (bath.first or 0) + 1

    def _expanded(self, settings: Settings) -> Sequence[AnyExpansion]:
        guesses = self.first | self.given
        free, fixed = (
            settings.get(name, guesses.get(name, 0)) - guesses.get(name, 0) for name in ("terms", GIVEN_TERMS)
        )
        if (free, fixed) not in self._expansions:
            is_grown = "auxiliaries" in self.first
            self._expansions[free, fixed] = [b.expansion(fixed if b.is_given else free, is_grown) for b in self._baths]
        return self._expansions[free, fixed]

    def _likes(self, old: Sequence[AnyExpansion], new: Sequence[AnyExpansion]) -> list[np.ndarray]:
        """For each coupling operator and each new mode, the old mode that is most like it."""
        found = []
        for copies, before, after in zip(_copies(self._L), old, new, strict=True):
            if isinstance(after, FermionExpansion):
                found.append(np.minimum(np.arange(len(after)), len(before) - 2 + np.arange(len(after)) % 2))
                continue
            likes = np.minimum(np.arange(len(after)), len(before) - 1)
            is_pole = np.count_nonzero(after.rates, axis=1) == 1
            if is_pole.any() and len(before):
                # The nearest pole, with a leaning to the slower, which is raised more often.
                distances = np.abs(np.log(after.paces[:, None] / (_LEANING * before.paces)))
                likes = np.where(is_pole & (np.arange(len(after)) > 0), distances.argmin(axis=1), likes)
            found += [likes] * copies
        return found

    def _ladders(self, expansions: Sequence[AnyExpansion]) -> Ladders:
        bosonic = [expansion for expansion in expansions if isinstance(expansion, Expansion)]
        fermionic = [expansion for expansion in expansions if isinstance(expansion, FermionExpansion)]
        spreads = [view.spread for view in self._views]
        return ladders_of(bosonic, spreads, self._L.couplings, False, fermionic, self._L.frame.hbar)

    def generator(
        self, settings: Settings, base: tuple[Generator, Survey] | None
    ) -> tuple[Generator, np.ndarray | None]:
        """And the paces of its modes, if its auxiliaries are chosen. They are then grown from those of `base`."""
        settings, equation = self.given | settings, self._L.equation
        model = self._model(settings.get("levels"))
        if equation != "heom":
            return hot_hierarchy(model, settings["depth"]) if equation == "qhfpe" else memoryless(equation, model), None
        expansions = self._expanded(settings)
        for view, expansion in zip([*self._views, *(lead.additions for lead in self._leads)], expansions, strict=True):
            view.warn_if_poor(expansion)  # type: ignore[attr-defined]
        ladders, paces = self._ladders(expansions), None
        hierarchy: Hierarchy
        if "auxiliaries" in self.first:
            hierarchy, paces = self._grown(model, ladders, expansions, settings["auxiliaries"], base), ladders.paces
            if self._has_broad_levels(ladders) and self._deepest > 1:
                hierarchy = labels.with_all_pairs(hierarchy, ladders.fermions)
            require_room(model.frame, hierarchy.size, hierarchy.modes, f" and {hierarchy.size:,} auxiliaries")
        elif "auxiliaries" in settings and len(ladders.reaches):
            hierarchy = chosen_hierarchy(model.frame, ladders, settings["auxiliaries"], settings.get("depth"))
        else:
            hierarchy = to_depth(
                model.frame, len(ladders.reaches) - ladders.fermions, ladders.fermions, settings.get("depth", 0)
            )
        L = exact_hierarchy(model, expansions, hierarchy, self._goal.counter_terms)
        if base and base[0].model is model and base[0].baths.every is expansions:
            L.blocks.update(base[0].blocks)
        return L, paces

    def _has_broad_levels(self, ladders: Ladders) -> bool:
        """Then a lead's mode that lacks any of its pairs does not see the whole width, and is far too strong."""
        width = sum(lead.additions.width for lead in self._leads) / self._L.frame.hbar
        return bool(ladders.fermions and width > _BROAD * ladders.paces[-ladders.fermions :].min())

    def _grown(
        self,
        model: Model,
        ladders: Ladders,
        expansions: Sequence[AnyExpansion],
        count: int,
        base: tuple[Generator, Survey] | None,
    ) -> ChosenHierarchy:
        def guessed() -> np.ndarray:
            depth = None if self._deepest == math.inf else int(self._deepest)
            guess = chosen_hierarchy(model.frame, ladders, count, depth).occupations
            # The guess knows nothing of the level's width, and would follow a cold lead's slow poles far down.
            return guess[guess[:, guess.shape[1] - ladders.fermions :].sum(axis=1) <= (2 if base is None else math.inf)]

        if base is None or count < base[0].auxiliaries:
            return labels.closed(guessed(), ladders)
        (earlier, survey), lengths = base, mode_counts(self._L, expansions)
        hierarchy, before = earlier.hierarchy, mode_counts(self._L, earlier.baths.every)
        assert isinstance(hierarchy, ChosenHierarchy)
        if count > hierarchy.size and len(survey.scores):
            allowed = survey.children.sum(axis=1) <= self._deepest
            former = self._ladders(earlier.baths.every)
            hierarchy = labels.grown(
                hierarchy, survey.weights, survey.children[allowed], survey.scores[allowed], former, count
            )
            hierarchy = ChosenHierarchy.of(hierarchy.occupations[hierarchy.occupations.sum(axis=1) <= self._deepest])
        if expansions is not earlier.baths.every:
            hierarchy = labels.carried(
                hierarchy, before, lengths, self._likes(earlier.baths.every, expansions), ladders
            )
        if count > earlier.auxiliaries and not len(survey.scores):
            # The solver gave up before it had anything to rank them by.
            return labels.closed(np.concatenate([hierarchy.occupations, guessed()]), ladders)
        return hierarchy


def _copies(L: Generator) -> list[int]:
    """How many operators share each expansion."""
    return [len(coupling.operators) for coupling in L.couplings] + [1] * len(L.model.contacts)


def mode_counts(L: Generator, expansions: Sequence[AnyExpansion]) -> list[int]:
    """For each coupling operator, and then each contact."""
    return [len(expansion) for copies, expansion in zip(_copies(L), expansions, strict=False) for _ in range(copies)]
