"""The cheapest way to apply an action on levels, which depends on its pattern and on how many links it has."""

import enum
from typing import NamedTuple

import numpy as np

from liouv.kernel.simd import TILE
from liouv.superoperators.on_levels import stages, transposition
from liouv.superoperators.remembering import remembered
from liouv.superoperators.superoperator import Superoperator

# An element of a diagonal was measured to cost this many cycles for each link.
_ON_A_DIAGONAL = 0.4
# Starting a diagonal was measured to cost this many cycles for each link.
_A_DIAGONAL = 10
# A single entry was measured to cost this many cycles for each link.
_AN_ENTRY = 4
# An entry of a whole action was measured to cost this many cycles for each auxiliary.
_IN_A_TILE = 0.26
# Moving an element into a tile's slots was measured to cost this many cycles for each auxiliary.
_INTO_A_TILE = 2.0


class Way(enum.IntEnum):
    """In the order in which the kernel takes them."""

    # The neighbours are summed, and the action is then applied to several auxiliaries side by side.
    WHOLE = 0
    # Along a few diagonals, and then transposed. That is what a factor of i does to the stored form.
    TRANSPOSED = 1
    ENTRIES = 2
    DIAGONALS = 3


class Entries(NamedTuple):
    rows: np.ndarray = np.zeros(0)
    columns: np.ndarray = np.zeros(0)
    values: np.ndarray = np.zeros(0)


class Part(NamedTuple):
    """Σ profile[i]·source[i + offset] over the diagonals, plus the entries. No profile at all stands for 1."""

    way: Way
    offsets: np.ndarray = np.zeros(0)
    profiles: np.ndarray = np.zeros(0)
    entries: Entries = Entries()


def _along_diagonals(way: Way, entries: Entries, width: int) -> Part:
    offsets, numbers = np.unique(entries.columns - entries.rows, return_inverse=True)
    profiles = np.zeros((len(offsets), width))
    profiles[numbers, entries.rows] = entries.values
    return Part(way, offsets) if len(offsets) == 1 and (profiles == 1).all() else Part(way, offsets, profiles)


def _company(offsets: np.ndarray, width: int) -> np.ndarray:
    """For each entry, how many lie on its diagonal."""
    return np.bincount(offsets + width)[offsets + width]


class Pattern:
    """What the kernel needs to know of one action. `norm` is the largest sum along a row."""

    def __init__(self, action: Superoperator) -> None:
        direct, first, second = stages(action)
        self.norm = float((abs(direct).sum(axis=1) + abs(second) @ abs(first).sum(axis=1)).max())
        self._width, self._has_two_stages = direct.shape[0], bool(second.nnz)
        rows, columns, values = np.repeat(np.arange(self._width), np.diff(direct.indptr)), direct.indices, direct.data
        self._entries, mirrored = Entries(rows, columns, values), transposition(action.space.size)[rows]
        turns = _company(columns - mirrored, self._width) > _company(columns - rows, self._width)
        self._halves = {
            Way.DIAGONALS: Entries(rows[~turns], columns[~turns], values[~turns]),
            Way.TRANSPOSED: Entries(mirrored[turns], columns[turns], values[turns]),
        }
        self._diagonals = sum(len(np.unique(half.columns - half.rows)) for half in self._halves.values())

    def parts(self, links: int, auxiliaries: int) -> list[Part]:
        """They add up to the action. It has so many `links` among so many `auxiliaries`."""
        count, a_diagonal = len(self._entries.values), _ON_A_DIAGONAL * self._width + _A_DIAGONAL
        as_a_whole = links * a_diagonal + max(auxiliaries, TILE) * (_IN_A_TILE * count + _INTO_A_TILE * self._width)
        by_diagonals, by_entries = links * self._diagonals * a_diagonal, links * (_AN_ENTRY * count + 2 * _A_DIAGONAL)
        if self._has_two_stages or as_a_whole < min(by_diagonals, by_entries):
            return [Part(Way.WHOLE, np.zeros(1))]
        if by_entries <= by_diagonals or not count:
            return [Part(Way.ENTRIES, entries=self._entries)]
        return [_along_diagonals(way, half, self._width) for way, half in self._halves.items() if len(half.values)]


pattern_of = remembered(Pattern)
