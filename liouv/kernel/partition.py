"""Sharing the auxiliaries among the ranks so that few links are cut."""

import itertools

import numpy as np

from liouv.generator.hierarchy import Hierarchy


def _bisect(
    points: np.ndarray, sizes: np.ndarray, members: np.ndarray, first: int, ranks: int, owners: np.ndarray
) -> None:
    """Cuts across the occupation that varies most.

    Ties are settled by the next, so that each part stays in one piece.
    """
    if ranks == 1 or len(members) < 2:
        owners[members] = first
        return
    own = points[members]
    order = members[np.lexsort(own.T[np.argsort(own.var(axis=0).round(9), kind="stable")])]
    filled, lower = np.cumsum(sizes[order]), (ranks + 1) // 2
    cut = 1 + int(np.abs(filled[:-1] - filled[-1] * lower / ranks).argmin())
    _bisect(points, sizes, order[:cut], first, lower, owners)
    _bisect(points, sizes, order[cut:], first + lower, ranks - lower, owners)


def compact_owners(hierarchy: Hierarchy, ranks: int) -> np.ndarray:
    """The rank of each auxiliary, with the root on rank 0: boxes in the space of occupations, with the least halo."""
    owners = np.zeros(hierarchy.size, dtype=np.int64)
    _bisect(hierarchy.occupations, np.ones(hierarchy.size), np.arange(hierarchy.size), 0, ranks, owners)
    return owners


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
