"""A fill-reducing order of the unknowns, from the geometry of the chord basis."""

import math

import numpy as np

from liouv.space.chords import length_of_row

_LEAF = 4


def _bisection_keys(points: int, reach: int, levels: int) -> np.ndarray:
    """Base-9 digits that sort a line as left half, right half, separator, at every level."""
    keys, position = np.zeros(points, dtype=np.int64), np.arange(points)
    low, high = np.zeros(points, dtype=np.int64), np.full(points, points)
    for _ in range(levels):
        cut = (low + high - reach) // 2
        splits = high - low > _LEAF * reach
        left, right = splits & (position < cut), splits & (position >= cut + reach)
        keys = 9 * keys + right + 2 * (splits & ~left & ~right)
        low, high = np.where(right, cut + reach, np.where(left, low, high)), np.where(left, cut, high)
    return keys


def nested_dissection(size: int, reach: int, blocks: int) -> np.ndarray:
    """For `blocks` auxiliaries with a stencil of this reach.

    A chord and its mirror image count as one point, which folds the torus into a Möbius strip. One cut
    across the strip leaves a square, in which the two parities of d + c meet along the longest chord.
    """
    reach, levels = min(max(reach, 1), size), size.bit_length()
    centre, length = np.arange(size), np.abs(length_of_row(np.arange(size)))[:, None]
    across = np.where((centre + length) % 2, size - length, length)
    along = np.append(np.full(reach, 9**levels), _bisection_keys(size - reach, reach, levels))
    keys = 3 * along + _bisection_keys(size + 1, reach, levels)[across]
    # Populations have no diagonal entry, and become pivots only once their neighbours are eliminated.
    keys = 2 * keys + (length == 0)
    return np.argsort(np.tile(keys.ravel(), blocks), kind="stable")


def estimate_fill(size: int, reach: int, blocks: int) -> float:
    """Entries of the LU factors in that order, fitted to SuperLU's counts."""
    reach = max(reach, 1)
    return min(float(size**2 * blocks) ** 2, 9 * (size * reach * blocks) ** 2 * math.log2(2 + size / reach))
