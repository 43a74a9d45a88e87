"""Nested dissection: a fill-reducing order of the unknowns, from the geometry of the chord basis.

See A. George, "Nested dissection of a regular finite element mesh" (1973).
"""

import math
from collections.abc import Iterator

import numpy as np

from liouv.space.chords import length_of_row
from liouv.space.waves import run_starts

# Pieces of this length are no longer worth cutting.
_LEAF = 6
# The factors were measured to have this many entries for each unknown, link and level of the dissection.
_FILL = 13
# A piece is also cut lengthwise once it is less than this many times as long as it is wide.
_ELONGATION = 1.5


def _bisections(points: int, reach: int, leaf: int) -> Iterator[np.ndarray]:
    """Level by level, whether each point of a line is left (0) or right (1) of its cut, or on it (2)."""
    position, low, high = np.arange(points), np.zeros(points, dtype=np.int64), np.full(points, points)
    while (splits := high - low > leaf).any():
        cut = (low + high - reach) // 2
        left, right = splits & (position < cut), splits & (position >= cut + reach)
        separator = splits & ~left & ~right
        yield right + 2 * separator
        low = np.where(right, cut + reach, low)
        high = np.where(separator, low, np.where(left, cut, high))


def nested_dissection(
    size: int, height: int, reach: int, blocks: int, among: np.ndarray | slice
) -> tuple[np.ndarray, np.ndarray]:
    """The order of these unknowns `among` `blocks` blocks of `height` chords, and where its groups start.

    A group is a separator or a leaf. A chord and its mirror image count as one point, which folds the
    torus into a Möbius strip. One cut across the strip leaves a square, in which the two parities of
    d + c meet along the longest chord.
    """
    reach, leaf = min(max(reach, 1), size), max(_LEAF, 3 * reach)
    centre, length = np.arange(size), np.abs(length_of_row(np.arange(height)))[:, None]
    span, across = (
        (size + 1, np.where((centre + length) % 2, size - length, length))
        if height == size
        else (height // 2 + 1, length + 0 * centre)
    )
    keys, placed = np.zeros((height, size), dtype=np.int64), np.zeros((height, size), dtype=bool)

    def cut_along(line: np.ndarray) -> np.ndarray:
        # A cut through a current alone would leave a part that conserves probability, and is singular.
        return np.where((length == 0) & (np.roll(line, 1) == 2), 2, line)

    def levels() -> Iterator[np.ndarray]:
        yield cut_along(2 * (centre < reach))
        along, sideways = _bisections(size - reach, reach, leaf), _bisections(span, reach, leaf)
        for level, along_cut in enumerate(along, 1):
            yield cut_along(np.append(np.zeros(reach, dtype=np.int64), along_cut))
            # A strip of few chords is cut across only, until its pieces are as short as it is wide.
            if size < 2**level * span * _ELONGATION and (across_cut := next(sideways, None)) is not None:
                yield across_cut[across]

    for digits in levels():
        keys = 3 * keys + np.where(placed, 0, digits)
        placed |= digits == 2
    # Populations have no diagonal entry, and become pivots only once their neighbours are eliminated.
    labels = np.tile((2 * keys + (length == 0)).ravel(), blocks)[among]
    order = np.argsort(labels, kind="stable")
    return order, np.append(run_starts(labels[order] // 2), len(order))


def estimate_fill(size: int, height: int, reach: int, blocks: int) -> float:
    """Entries of the LU factors in that order, fitted to measured counts."""
    reach, area = max(reach, 1), float(size) * height
    return min((area * blocks) ** 2, _FILL * area * (reach * blocks) ** 2 * math.log2(2 + height / reach))
