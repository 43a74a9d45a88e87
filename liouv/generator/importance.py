"""Choosing the auxiliaries that matter most."""

import heapq
import math

import numpy as np

from liouv.bath.balance import balanced
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.generator.couplings import Coupling
from liouv.generator.hierarchy import ChosenHierarchy
from liouv.generator.sizing import require_room
from liouv.space.base import Space

# Every step up costs at least this, so that the set holds all parents of its members.
_LEAST_COST = 0.05
# Balanced modes exchange their occupation, which slows the solves. They must save this much to be worth it.
_BALANCING_PAYS = 0.7
# Costs are counted in whole multiples of this.
_COST_UNIT = 1e-6


def best_basis(expansion: Expansion) -> Expansion:
    """Balanced, if the modes as they are hold large terms that cancel."""
    if len(expansion) < 2:
        return expansion
    other = balanced(expansion)
    return other if np.sum(other.sizes**2) < _BALANCING_PAYS * np.sum(expansion.sizes**2) else expansion


def chosen_hierarchy(
    space: Space, reaches: list[np.ndarray], couplings: list[Coupling[Bath]], count: int, depth: int | None
) -> ChosenHierarchy:
    """`reaches` has those of each bath's modes, which every operator of its coupling repeats."""
    tiled, families = [], [np.zeros(0, dtype=int)]
    for own, coupling in zip(reaches, couplings, strict=True):
        for copy in range(len(coupling.operators)):
            tiled.append(own)
            # The cosine and the sine of a periodic coupling turn into each other along the ring.
            families.append(families[-1] if copy % 2 else sum(map(len, families)) + np.arange(len(own)))
    modes = sum(map(len, tiled))
    count = count if depth is None else min(count, math.comb(modes + depth, depth))
    require_room(space, count, modes, f" and {count:,} auxiliaries")
    return _most_important(np.concatenate(tiled), np.concatenate(families), count, depth)


def _most_important(reaches: np.ndarray, families: np.ndarray, count: int, depth: int | None) -> ChosenHierarchy:
    """The `count` labels n with the largest Π reach^n/√(n!), and no deeper than `depth`.

    The modes of one family are copies that a symmetry mixes, so n! is that of their sum.
    """
    logs, family_of, modes = np.log(reaches + 1e-12).tolist(), families.tolist(), len(reaches)
    members = [np.flatnonzero(families == family).tolist() for family in family_of]
    # Each label is reached once, by raising its modes in order. Whole numbers keep round-off from settling ties.
    heap: list[tuple[int, tuple[int, ...], int]] = [(0, (0,) * modes, 0)]
    kept: list[tuple[int, ...]] = []
    while heap and len(kept) < count:
        cost, label, first = heapq.heappop(heap)
        kept.append(label)
        for k in range(first, modes) if depth is None or sum(label) < depth else ():
            step = max(math.log(1 + sum(label[m] for m in members[k])) / 2 - logs[k], _LEAST_COST)
            heapq.heappush(heap, (cost + round(step / _COST_UNIT), (*label[:k], label[k] + 1, *label[k + 1 :]), k))
    labels = np.array(kept, dtype=np.int32)
    labels = labels[np.lexsort([*(-labels.T[::-1]), labels.sum(axis=1)])]
    return ChosenHierarchy(modes, int(labels[-1].sum()), labels.tobytes())
