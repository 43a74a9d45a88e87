"""Which candidates are worth keeping: a dual-weighted residual estimate, as in accuracy/ranking.py.

A candidate into which r flows holds about y = r/rate, where the rate is its decay and the pace of the system. Leaving
it out changes the answer by y·z·rate, with z the left vector there. Where no left vector is solved for, the right one
stands for it: as it is for an optical coherence, whose equation is nearly symmetric, and over the population nearby
for a state, as by detailed balance.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.bath.expansion import Expansion
from liouv.generator.generator import Generator
from liouv.generator.local import sites_of
from liouv.kernel.elements import products
from liouv.kernel.elements.kept import Elements, Selection, lengthened
from liouv.kernel.elements.rules import felt_hops, rules_of
from liouv.support import deadline
from liouv.support.errors import ConvergenceError

T = TypeVar("T")
# A Hermitian operator, by its entries at these rows and columns.
Probe = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The estimate is followed to at most this many links beyond the kept elements.
_MOST_LINKS_AHEAD = 12
# A choice has settled once the candidates that are worth keeping hold less than this share of all that is missing.
_SETTLED = 0.5
# Each round leads several links on, so no choice that converges has needed more rounds than this.
_MOST_ROUNDS = 25
# A round adds at most this many times the elements, since a poor cut can overrate its candidates by far.
_MOST_GROWTH = 5
# The hops that are left out may together move an answer as much as this many candidates that are just left out.
_IN_WEAK_HOPS = 10
# An element of an earlier choice is taken over unless its effect is this many times too small.
_LENIENCE = 3


class Cut:
    """Of one generator. Within 1/`pace` a state passes about one link, from site to site or from tier to tier."""

    def __init__(self, L: Generator, slowest: float = 0.0) -> None:
        sites = sites_of(L.model)
        assert L.elements and sites
        self.sites, self.resolution = sites, L.elements.resolution
        self._expansions = [each for each in L.baths.every if isinstance(each, Expansion)]
        self.own_pace = sites.pace(self._expansions)
        self.pace = max(self.own_pace, slowest) or 1.0
        self.counts = tuple(len(self._expansions[kind]) for kind in self.sites.kind_of)
        self._in_weak_hops = 0.0

    def elements(self, is_hermitian: bool, rate: float, is_one_sided: bool = False) -> Elements:
        """None is kept yet. Hops that are weak beside this `rate` are left out, or each would lead to all sites."""
        hops = felt_hops(self.sites.hops, rate * _IN_WEAK_HOPS / self.resolution)
        self._in_weak_hops = _IN_WEAK_HOPS / self.resolution * (hops.nnz < self.sites.hops.nnz)
        return Elements(rules_of(self.sites, self._expansions, hops, self.pace, is_one_sided), is_hermitian)

    def report(self, trial: Trial, effects: np.ndarray, labels: list[np.ndarray]) -> None:
        trial.tally.add(np.append(effects, self._in_weak_hops), labels)


@dataclass(frozen=True)
class Sensitivity:
    """`vectors` is [element, column]. Its last `lefts` columns are the left vectors of as many first ones."""

    vectors: np.ndarray
    # Turns y·z·rate into a share of the answer.
    factor: float
    # Among about so many sites the effects are shared out, so that each counts as much more against the resolution.
    spread: float = 1.0
    lefts: int = 0
    populations: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # The least of those that the answer hangs on.
    finest: float = 1.0
    # What the first left vector measures, which a candidate in the root would add to directly.
    probe: Probe | None = None


class Growth:
    """From one solution. `effects` are those of the `candidates` to which it leads."""

    def __init__(self, cut: Cut, elements: Elements, seen: Sensitivity) -> None:
        self._pace, self._elements, self._seen = cut.pace, elements, seen
        self._least = 1 / (cut.resolution * seen.spread)
        self._flows = np.zeros((elements.count, seen.vectors.shape[1]), dtype=complex)
        self.candidates = elements.add_flows(seen.vectors, seen.lefts, self._flows)
        if seen.probe:
            sources, taken, added, _ = elements.known.origins[self.candidates].T
            roots = self.candidates[(added == 0) & (elements.kept.labels.sum(axis=1)[sources] == taken)]
            self._flows[roots, -seen.lefts] += seen.probe(*elements.known.levels[roots].T)
        self.effects = self._effects_of(self.candidates, 1)

    def _effects_of(self, candidates: np.ndarray, order: int) -> np.ndarray:
        seen, known = self._seen, self._elements.known
        return seen.factor * products.effects_of(
            known.decays,
            known.levels,
            candidates,
            self._flows,
            seen.lefts,
            self._pace,
            order,
            seen.populations,
            seen.finest,
        )

    @functools.cached_property
    def share_due(self) -> float:
        """Of all that is missing, in the candidates that are worth keeping."""
        return float(self.effects[self.effects > self._least].sum() / (self.effects.sum() or 1.0))

    @property
    def left_out(self) -> np.ndarray:
        """The effects, without those of the candidates that are worth keeping."""
        return self.effects * (self.effects <= self._least)

    def grow(self, most: float = math.inf) -> None:
        """Keeps what is worth it, as far ahead as a Taylor series sees, but not many more than the `most` new ones."""
        elements, fed, effects, least = self._elements, self.candidates, self.effects, self._least
        end = len(elements) + most
        for order in range(1, _MOST_LINKS_AHEAD + 1):
            if (room := (end - len(elements)) / 2) < len(effects):
                least = max(least, np.partition(effects, -int(room) - 1)[-int(room) - 1])
            if not len(worth := fed[effects > least]):
                break
            guess = self._flows[worth] / (order * self._pace + elements.known.decays[worth, :1])
            elements.promote(worth)
            self._flows = lengthened(self._flows, len(elements.known.keys))
            fed = elements.add_flows(guess, self._seen.lefts, self._flows)
            effects = self._effects_of(fed, order + 1)


def importance_of(cut: Cut, elements: Elements, seen: Sensitivity) -> np.ndarray:
    """Of each kept element. It can be dropped if that is below 1/resolution."""
    decays, levels = elements.known.decays[elements.numbers], elements.kept.levels
    flows = seen.vectors * (cut.pace + decays[:, :1])
    effects = products.effects_of(
        decays, levels, np.arange(len(flows)), flows, seen.lefts, cut.pace, 1, seen.populations, seen.finest
    )
    return np.asarray(_LENIENCE * seen.factor * effects * seen.spread)


@dataclass(frozen=True)
class EarlierChoice:
    """What one solve leaves for the same solve of the next trial, or of the next point of a sweep."""

    counts: tuple[int, ...]
    size: int
    is_hermitian: bool
    kept: Selection
    importance: np.ndarray
    seen: Sensitivity

    def resumed(self, cut: Cut, elements: Elements) -> Sensitivity | None:
        """Keeps those that still matter. If a bath has gained modes, those that it had are taken for its first."""
        is_alike = (self.size, self.is_hermitian) == (elements.rules.size, elements.is_hermitian)
        if not (is_alike and len(self.counts) == len(cut.counts) and np.less_equal(self.counts, cut.counts).all()):
            return None
        matters = self.importance * cut.resolution > 1
        places = elements.include(self.kept.only(matters))
        return replace(self.seen, vectors=elements.placed(places, self.seen.vectors[matters]), probe=None)


def settled(
    cut: Cut, elements: Elements, trial: Trial, guess: Sensitivity | None, solve: Callable[[], tuple[T, Sensitivity]]
) -> T:
    """Solves on the kept elements, and keeps more, in turn. An earlier choice, or else the `guess`, begins that."""
    number, done = len(trial.later.elements), 0
    earlier = trial.earlier.elements.get(number)
    if first := (isinstance(earlier, EarlierChoice) and earlier.resumed(cut, elements)) or guess:
        Growth(cut, elements, first).grow(_MOST_GROWTH * len(elements))
    for _ in range(_MOST_ROUNDS):
        deadline.require_time_to_plan()
        elements.keep_parents(done)
        (result, seen), done = solve(), len(elements)
        if (growth := Growth(cut, elements, seen)).share_due <= _SETTLED:
            cut.report(trial, growth.effects, [elements.kept.labels])
            facts = cut.counts, elements.rules.size, elements.is_hermitian
            trial.later.elements[number] = EarlierChoice(
                *facts, elements.kept, importance_of(cut, elements, seen), seen
            )
            return result
        growth.grow(_MOST_GROWTH * len(elements))
    raise ConvergenceError("the choice of single elements does not settle")


def participation(weights: np.ndarray) -> float:
    """Among how many entries they are shared out."""
    return float(weights.sum() ** 2 / (weights @ weights or 1.0)) or 1.0
