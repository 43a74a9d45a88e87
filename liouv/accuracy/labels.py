"""Growing a set of auxiliaries, and carrying it over to other bath modes."""

import numpy as np

from liouv.generator.hierarchy import ChosenHierarchy, key_steps, keys_of
from liouv.generator.importance import Ladders

# A ladder is taken to fall at least this fast beyond its end, so that none is followed for ever.
_SLOWEST_FALL = 0.8
# Children that together hold less than this share of all that is missing are not worth their place.
_NEGLIGIBLE = 1e-4


def _distinct(labels: np.ndarray) -> np.ndarray:
    return labels[np.unique(keys_of(labels), return_index=True)[1]]


def _lowered(labels: np.ndarray, mode: int) -> np.ndarray:
    lowered = labels[labels[:, mode] > 0]
    lowered[:, mode] -= 1
    return lowered


def _allowed(labels: np.ndarray, fermions: int) -> np.ndarray:
    """Pauli's principle, in so many of the last modes."""
    return labels[(labels[:, labels.shape[1] - fermions :] <= 1).all(axis=1)]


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


def with_children(hierarchy: ChosenHierarchy, fermions: int) -> ChosenHierarchy:
    labels, is_fermionic = hierarchy.occupations, np.arange(hierarchy.modes) >= hierarchy.modes - fermions
    parents, modes = np.nonzero(~(is_fermionic & (labels > 0)))
    keys = np.append(hierarchy.keys, hierarchy.keys[parents] + key_steps(hierarchy.modes)[modes])
    first = np.unique(keys, return_index=True)[1]
    new = first[first >= len(labels)] - len(labels)
    children = labels[parents[new]]
    children[np.arange(len(children)), modes[new]] += 1
    return ChosenHierarchy.of(np.concatenate([labels, children]))


def with_all_pairs(hierarchy: ChosenHierarchy, fermions: int) -> ChosenHierarchy:
    """With the whole second tier of the fermionic modes."""
    steps = np.eye(hierarchy.modes, dtype=np.int32)[-fermions:]
    first, second = np.triu_indices(fermions, 1)
    return ChosenHierarchy.of(_distinct(np.concatenate([hierarchy.occupations, steps, steps[first] + steps[second]])))


def grown(
    hierarchy: ChosenHierarchy,
    weights: np.ndarray,
    children: np.ndarray,
    scores: np.ndarray,
    ladders: Ladders,
    count: int,
) -> ChosenHierarchy:
    """To about `count`, by the `children` with the best `scores`.

    A child stands for the rest of its deepest ladder too, which falls on as the `weights` of the members do.
    """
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
    while True:
        # Parents and partners come on top, and can be many.
        larger = closed(np.concatenate([hierarchy.occupations, added]), ladders)
        if larger.size - hierarchy.size <= 2 * room or len(added) < 2:
            return larger
        added = added[: len(added) // 2]


def padded(labels: np.ndarray, old: list[int], new: list[int]) -> np.ndarray:
    """From ladders with `old` numbers of modes to those with `new` ones. Modes come and go at the end of each."""
    blocks = np.split(labels, np.cumsum(old)[:-1], axis=1)
    return np.hstack(
        [np.pad(b[:, :n], ((0, 0), (0, max(n - b.shape[1], 0)))) for b, n in zip(blocks, new, strict=True)]
    )


def carried(
    hierarchy: ChosenHierarchy, old: list[int], new: list[int], likes: list[np.ndarray], ladders: Ladders
) -> ChosenHierarchy:
    """Each new mode is raised wherever the old one that it is most like was."""
    labels = padded(hierarchy.occupations, old, new)
    steps, found = np.eye(labels.shape[1], dtype=np.int32), [labels]
    for first, own in zip(np.cumsum([0, *new]), likes, strict=False):
        for mode, like in enumerate(own):
            if like != mode:
                found.append(
                    (_lowered(labels, first + like) if 0 <= like < len(own) else labels[:1]) + steps[first + mode]
                )
    return closed(np.concatenate(found), ladders)
