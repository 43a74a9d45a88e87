"""Choosing the auxiliaries that should matter most, before anything is solved."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liouv.bath.analytic import OhmicBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.couplings import Coupling
from liouv.generator.hierarchy import ChosenHierarchy, key_steps, keys_of
from liouv.generator.sizing import require_room
from liouv.space.base import Space

# Every step up costs at least this, so that the set holds all parents of its members.
_LEAST_COST = 0.05
# Costs are counted in whole multiples of this, so that round-off settles no ties.
_COST_UNIT = 1e-6


class Ladders(NamedTuple):
    """For each mode of the hierarchy: the strength of its link, how fast it moves, and two labels.

    The `reaches` are couplings over rates: about how large an auxiliary with one quantum is beside the root.

    The modes of one of the `families` turn into each other, by an oscillation or along a ring, so only their sum
    counts. A cut keeps all or none of the labels that differ only within one of the `oscillations`.
    """

    reaches: np.ndarray
    paces: np.ndarray
    families: np.ndarray
    oscillations: np.ndarray
    # So many of the last modes are fermionic, and hold one at most.
    fermions: int = 0


def ladders_of(
    expansions: list[Expansion],
    spreads: list[float],
    couplings: Sequence[Coupling[Bath | OhmicBath]],
    by_decay: bool = False,
    fermionic: Sequence[FermionExpansion] = (),
    hbar: float = 1.0,
) -> Ladders:
    """`spreads` are those of each V^×/ħ. With `by_decay`, an oscillation counts as two modes that only decay."""
    parts, first = [], 0
    for expansion, spread, coupling in zip(expansions, spreads, couplings, strict=True):
        reaches, own, decays = spread * expansion.sizes, np.arange(len(expansion)), np.abs(np.diag(expansion.rates))
        for mode in () if by_decay else expansion.oscillations:
            pair = slice(mode, mode + 2)
            strength = np.linalg.norm(expansion.weights[pair]) * np.linalg.norm(expansion.amplitudes[pair])
            reaches[pair], own[pair] = spread * np.sqrt(strength) / expansion.paces[pair], mode
        for copy in range(len(coupling.operators)):
            # The cosine and the sine of a periodic coupling follow each other.
            families = own + first - len(own) * (copy % 2)
            parts.append((reaches, decays if by_decay else expansion.paces, families, own + first))
            first += len(own)
    for lead in fermionic:
        pairs = first + np.arange(len(lead)) // 2 * 2
        parts.append((np.repeat(lead.strengths, 2) / (hbar * lead.paces), lead.paces, pairs, pairs))
        first += len(lead)
    reaches, paces, families, oscillations = map(np.concatenate, zip(*parts, strict=True))
    return Ladders(reaches, paces, families, oscillations, sum(map(len, fermionic)))


def chosen_hierarchy(space: Space, ladders: Ladders, count: int, depth: int | None) -> ChosenHierarchy:
    modes = len(ladders.reaches)
    count = count if depth is None else min(count, math.comb(modes + depth, depth))
    require_room(space, count, modes, f" and {count:,} auxiliaries")
    hierarchy = most_important(ladders.reaches, ladders.families, count, depth, ladders.fermions)
    labels = hierarchy.occupations
    while not (whole := _has_all_partners(labels, ladders)).all():
        labels = labels[whole]
    return ChosenHierarchy.of(labels)


def _has_all_partners(labels: np.ndarray, ladders: Ladders) -> np.ndarray:
    oscillations, bosons = ladders.oscillations, labels.shape[1] - ladders.fermions
    keys, steps, whole = keys_of(labels), key_steps(labels.shape[1]), np.ones(len(labels), dtype=bool)
    for second in np.flatnonzero(oscillations != np.arange(len(oscillations))):
        for source, target in ((second, second - 1), (second - 1, second)):
            is_blocked = (labels[:, source] == 0) | ((labels[:, target] > 0) & (target >= bosons))
            whole &= is_blocked | np.isin(keys - steps[source] + steps[target], keys)
    return whole


def most_important(
    strengths: np.ndarray, families: np.ndarray, count: int, depth: int | None, fermions: int = 0
) -> ChosenHierarchy:
    """The `count` labels n with the largest Π strength^n/√(n!), and no deeper than `depth`.

    The modes of one family are copies that a symmetry mixes, so n! is that of their sum.
    """
    logs, family_of, modes = np.log(strengths + 1e-12).tolist(), families.tolist(), len(strengths)
    members = [np.flatnonzero(families == family).tolist() for family in family_of]
    # Each label is reached once, by raising its modes in order. Whole numbers keep round-off from settling ties.
    heap: list[tuple[int, tuple[int, ...], int]] = [(0, (0,) * modes, 0)]
    kept: list[tuple[int, ...]] = []
    while heap and len(kept) < count:
        cost, label, first = heapq.heappop(heap)
        kept.append(label)
        first += first >= modes - fermions and label[first]
        for k in range(first, modes) if depth is None or sum(label) < depth else ():
            step = max(math.log(1 + sum(label[m] for m in members[k])) / 2 - logs[k], _LEAST_COST)
            heapq.heappush(heap, (cost + round(step / _COST_UNIT), (*label[:k], label[k] + 1, *label[k + 1 :]), k))
    return ChosenHierarchy.of(np.array(kept))
