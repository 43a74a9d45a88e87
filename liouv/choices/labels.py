"""Growing a set of auxiliaries, and carrying it over to other bath modes."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liouv.bath.leads.expansion import FermionExpansion
from liouv.choices.matching import Match
from liouv.generator.contacts import Contact
from liouv.generator.hierarchy import BorderedHierarchy, ChosenHierarchy, key_steps, keys_of
from liouv.generator.importance import Ladders
from liouv.operators.operator import Operator

# A ladder is taken to fall at least this fast beyond its end, so that none is followed for ever.
_SLOWEST_FALL = 0.8
# Children that together hold less than this share of all that is missing are not worth their place.
_NEGLIGIBLE = 1e-4
# This share of the members has hardly earned its place, so no new one need be as weak as they are.
_LEAST_WEIGHTS = 0.1
# Parents and partners come on top of the members that are kept, and may make them this many times too many.
_OVERSHOOT = 1.15
# Up to this many auxiliaries a trial costs the same, so they may double the step.
_SMALL = 300
# Rates of two leads that differ by less than this share of their decay see the system nearly alike.
_ALIKE = 0.3


class Scores(NamedTuple):
    """The `children` just outside a hierarchy, their `effects` on an answer, and the members' `weights`."""

    children: np.ndarray
    effects: np.ndarray
    weights: np.ndarray

    @property
    def missing(self) -> float:
        """It falls in step with the error that the cut of the hierarchy makes."""
        return float(self.effects.sum())


def _distinct(labels: np.ndarray) -> np.ndarray:
    return labels[np.unique(keys_of(labels), return_index=True)[1]]


def _lowered(labels: np.ndarray, mode: int) -> np.ndarray:
    lowered = labels[labels[:, mode] > 0]
    lowered[:, mode] -= 1
    return lowered


def _allowed(labels: np.ndarray, fermions: int) -> np.ndarray:
    """Pauli's principle, in so many of the last modes."""
    return labels[(labels[:, labels.shape[1] - fermions :] <= 1).all(axis=1)]


def with_alike_leads(ladders: Ladders, contacts: Sequence[Contact], expansions: Sequence[FermionExpansion]) -> Ladders:
    """Modes of nearly one rate, of different leads on one orbital, become one family.

    A small current is the difference of what flows through them, so a cut that told them apart would swamp it.
    """
    families, first = ladders.families.copy(), len(ladders.families) - ladders.fermions
    earlier: dict[Operator, list[tuple[complex, int]]] = {}
    for contact, expansion in zip(contacts, expansions, strict=True):
        known, own = earlier.setdefault(contact.operator, []), []
        for rate in expansion.rates:
            distance, family = min(((abs(other - rate), k) for other, k in known), default=(np.inf, 0))
            if distance < _ALIKE * rate.real:
                families[first : first + 2] = family
            else:
                own.append((rate, families[first]))
            first += 2
        known += own
    return ladders._replace(families=families)


def closed(labels: np.ndarray, ladders: Ladders) -> ChosenHierarchy:
    """With all their parents, and with all that the modes of one family turn them into."""
    modes, families, steps = labels.shape[1], ladders.families, np.eye(labels.shape[1], dtype=labels.dtype)
    turns = [(k, other) for k in range(modes) for other in np.flatnonzero(families == families[k]) if other != k]
    found = fresh = _distinct(_allowed(labels, ladders.fermions))
    while len(fresh):
        near = [_lowered(fresh, k) for k in range(modes)] + [_lowered(fresh, k) + steps[other] for k, other in turns]
        fresh = _distinct(_allowed(np.concatenate(near), ladders.fermions))
        fresh = fresh[~np.isin(keys_of(fresh), keys_of(found))]
        found = np.concatenate([found, fresh])
    return ChosenHierarchy.of(found)


@functools.lru_cache(maxsize=1)
def with_children(hierarchy: ChosenHierarchy, fermions: int) -> BorderedHierarchy:
    labels, is_fermionic = hierarchy.occupations, np.arange(hierarchy.modes) >= hierarchy.modes - fermions
    parents, modes = np.nonzero(~(is_fermionic & (labels > 0)))
    keys = np.append(hierarchy.keys, hierarchy.keys[parents] + key_steps(hierarchy.modes)[modes])
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    is_new = first >= len(labels)
    new, leads_to = first[is_new] - len(labels), np.full(labels.shape, -1)
    leads_to[parents, modes] = np.where(is_new, len(labels) + np.cumsum(is_new) - 1, first)[kinds[len(labels) :]]
    children = labels[parents[new]]
    children[np.arange(len(children)), modes[new]] += 1
    bordered = np.concatenate([labels, children]).tobytes()
    return BorderedHierarchy(hierarchy.modes, hierarchy.depth + 1, bordered, False, hierarchy.size, leads_to)


def with_all_pairs(hierarchy: ChosenHierarchy, fermions: int) -> ChosenHierarchy:
    """With the whole second tier of the fermionic modes."""
    steps = np.eye(hierarchy.modes, dtype=np.int32)[-fermions:]
    first, second = np.triu_indices(fermions, 1)
    return ChosenHierarchy.of(_distinct(np.concatenate([hierarchy.occupations, steps, steps[first] + steps[second]])))


def grown(hierarchy: ChosenHierarchy, ranked: Scores, ladders: Ladders, count: int, depth: float) -> ChosenHierarchy:
    """To about `count`, by the children with the largest effects, and no deeper than `depth`.

    A child stands for the rest of its deepest ladder too, which falls on as the weights of the members do.
    """
    is_allowed = ranked.children.sum(axis=1) <= depth
    children, scores, weights = ranked.children[is_allowed], ranked.effects[is_allowed], ranked.weights
    room = max(count - hierarchy.size, 1)
    best = np.argsort(-scores, kind="stable")[:room]
    children, scores = children[best], scores[best]
    deepest = np.eye(hierarchy.modes, dtype=np.int32)[children.argmax(axis=1)]
    last, before = (hierarchy.numbers_of(np.maximum(children - n * deepest, 0)) for n in (1, 2))
    is_known = (last >= 0) & (before >= 0) & (last != before)
    fall = np.where(is_known, np.minimum(weights[last] / (weights[before] + 1e-300), _SLOWEST_FALL), 0)
    further = np.arange(1 + children.max(initial=0) // 2)[:, None]
    ranks = np.where(2 * further <= children.max(axis=1), scores * fall**further, 0).ravel()
    order = np.argsort(-ranks, kind="stable")[:room]
    order = order[np.cumsum(ranks[order][::-1])[::-1] > _NEGLIGIBLE * scores.sum()]
    steps, child = np.divmod(order, len(children) or 1)
    added = (children[child] + steps[:, None] * deepest[child]).astype(np.int32)
    added = added[added.sum(axis=1) <= depth]
    while True:
        # Parents and partners come on top, and can be many.
        larger = closed(np.concatenate([hierarchy.occupations, added]), ladders)
        if larger.size <= max(_OVERSHOOT * count, min(hierarchy.size + 2 * room, _SMALL)) or len(added) < 2:
            return larger
        added = added[: max(len(added) * room // (larger.size - hierarchy.size), 1)]


def pruned(
    hierarchy: ChosenHierarchy, weights: np.ndarray, ladders: Ladders, count: int
) -> tuple[ChosenHierarchy, np.ndarray]:
    """To about `count`, by the members' weights, and the weights of those that are left."""
    order, kept = np.argsort(-weights, kind="stable"), count
    while (smaller := closed(hierarchy.occupations[np.append(0, order[:kept])], ladders)).size > _OVERSHOOT * count:
        if not (kept := min(kept * count // smaller.size, kept - 1)):
            break
    return smaller, weights[hierarchy.numbers_of(smaller.occupations)]


def carried(hierarchy: ChosenHierarchy, weights: np.ndarray | None, match: Match, ladders: Ladders) -> ChosenHierarchy:
    """Each old mode hands its labels to its successor, and each further mode is raised where its model was.

    A mode that is far weaker than its model is raised only where it would not be among the least of the `weights`.
    """
    modes, is_kept = len(match.models), match.places >= 0
    labels = np.zeros((hierarchy.size, modes), dtype=np.int32)
    labels[:, match.places[is_kept]] = hierarchy.occupations[:, is_kept]
    weights = np.zeros(len(labels)) if weights is None else weights
    steps, found, least = np.eye(modes, dtype=np.int32), [labels], np.quantile(weights, _LEAST_WEIGHTS)
    for mode in np.setdiff1d(np.arange(modes), match.places):
        found.append(steps[[mode]])
        if (model := match.models[mode]) >= 0:
            weaker = min(ladders.reaches[mode] / (ladders.reaches[model] or 1.0), 1) ** 2
            found.append(_lowered(labels[weaker * weights >= least], model) + steps[mode])
    return closed(np.concatenate(found), ladders)
