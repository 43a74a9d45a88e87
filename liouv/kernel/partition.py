"""Sharing the auxiliaries among the ranks so that few links are cut."""

import itertools

import numpy as np
from scipy import sparse

from liouv.generator.hierarchy import Hierarchy

# A slab of chords with fewer rows than this would be mostly halo.
_THINNEST_SLAB = 8
# The loads stop improving after this many rounds.
_ROUNDS = 5
# A largest load this near the mean is not worth another round.
_EVEN = 1.1


def _widest_diagonal(points: np.ndarray) -> np.ndarray:
    """Signs u along which the points spread far. Whole numbers keep the ranks from disagreeing by round-off."""
    sums = points.sum(axis=0)
    spread = len(points) * points.T @ points - np.outer(sums, sums)
    signs = np.where(spread[spread.diagonal().argmax()] < 0, -1, 1)
    while (gains := spread.diagonal() - signs * (spread @ signs)).max() > 0:
        signs[gains.argmax()] *= -1
    return signs


def _bisect(
    points: np.ndarray, sizes: np.ndarray, members: np.ndarray, first: int, ranks: int, owners: np.ndarray
) -> None:
    """Cuts across a diagonal, where all the links of many auxiliaries lead to the same few on the other side.

    Ties are settled by the occupations, so that each part stays in one piece.
    """
    if ranks == 1 or len(members) < 2:
        owners[members] = first
        return
    own = points[members].astype(np.int64)
    order = members[np.lexsort([*own.T[np.argsort(np.ptp(own, axis=0), kind="stable")], own @ _widest_diagonal(own)])]
    filled, lower = np.cumsum(sizes[order]), (ranks + 1) // 2
    cut = 1 + int(np.abs(filled[:-1] - filled[-1] * lower / ranks).argmin())
    _bisect(points, sizes, order[:cut], first, lower, owners)
    _bisect(points, sizes, order[cut:], first + lower, ranks - lower, owners)


def count_slabs(auxiliaries: int, height: int, ranks: int) -> int:
    """Into how many slabs the chords are cut. The auxiliaries are then cut into ranks/slabs parts."""
    slabs = max(n for n in range(1, ranks + 1) if ranks % n == 0 and (n == 1 or _THINNEST_SLAB * n <= height))
    return slabs if height == 1 or auxiliaries >= 4 * ranks // slabs else ranks


def _loads(links: sparse.coo_array, owners: np.ndarray, parts: int) -> np.ndarray:
    """Work and exchange overlap, so the larger counts: a part's own auxiliaries, or those that it reads of others."""
    readers, sources = owners[np.append(links.row, links.col)], np.append(links.col, links.row)
    pairs = np.unique((sources.astype(np.int64) * parts + readers)[readers != owners[sources]])
    return np.maximum(np.bincount(owners, minlength=parts), np.bincount(pairs % parts, minlength=parts))


def compact_owners(hierarchy: Hierarchy, parts: int) -> np.ndarray:
    """The part of each auxiliary, with the root in part 0: lumps in the space of occupations, with little halo.

    Those in the middle have neighbours on all sides, so they are made smaller while that evens out the loads.
    """
    links, sizes, tries = hierarchy.from_deeper(0, np.ones(hierarchy.modes)), np.ones(hierarchy.size), []
    for _ in range(_ROUNDS):
        owners = np.zeros(hierarchy.size, dtype=np.int64)
        _bisect(hierarchy.occupations, sizes, np.arange(hierarchy.size), 0, parts, owners)
        loads = _loads(links, owners, parts)
        tries.append((loads.max(), (owners - owners[0]) % parts))
        if loads.max() <= _EVEN * loads.mean():
            break
        sizes = sizes * np.sqrt(loads / loads.mean())[owners]
    return min(tries, key=lambda found: found[0])[1]


def tiered_owners(hierarchy: Hierarchy, ranks: int, groups: np.ndarray) -> np.ndarray:
    """The same for each tier apart, since a sweep works on one tier at a time. Small `groups` are not split."""
    owners = np.zeros(hierarchy.size, dtype=np.int64)
    for first, last in itertools.pairwise(hierarchy.tier_starts):
        labels, points = groups[first:last], hierarchy.occupations[first:last]
        labels = (
            labels if 2 * ranks * np.bincount(labels).max() <= max(len(labels), 8 * ranks) else np.arange(len(labels))
        )
        _, leaders, group_of, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
        of_groups = np.zeros(len(leaders), dtype=np.int64)
        _bisect(points[leaders], sizes, np.arange(len(leaders)), 0, ranks, of_groups)
        owners[first:last] = of_groups[group_of]
    return owners
