"""Which rows of the hierarchy each rank owns. A row is one chord length of one auxiliary: M numbers."""

import functools
import itertools
from dataclasses import dataclass, field

import numpy as np

from liouv.generator.hierarchy import Hierarchy


@dataclass(frozen=True)
class Layout:
    """Ranks own either a slab of chord lengths of every auxiliary, or a share of each tier's auxiliaries.

    Slabs have the thinnest halo. Whole auxiliaries are what the hierarchy's preconditioner needs.
    """

    hierarchy: Hierarchy
    width: int
    rank: int = 0
    ranks: int = 1
    whole_auxiliaries: bool = False
    # Whole auxiliaries with the same label go to the same rank.
    groups: np.ndarray | None = field(default=None, compare=False)

    def share(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """The auxiliaries of a rank, and its rows within each of them."""

        def part(count: int) -> tuple[int, int]:
            return -(-count * rank // self.ranks), -(-count * (rank + 1) // self.ranks)

        if self.whole_auxiliaries:
            groups, numbers = np.arange(self.hierarchy.size) if self.groups is None else self.groups, []
            for first, last in itertools.pairwise(self.hierarchy.tier_starts):
                labels = groups[first:last]
                low, high = np.append(np.sort(labels), labels.max() + 1)[list(part(last - first))]
                numbers.append(first + np.flatnonzero((labels >= low) & (labels < high)))
            return np.concatenate(numbers), np.arange(self.width)
        # A chord and its mirror image, rows 2d−1 and 2d, stay together.
        first, last = (max(2 * length - 1, 0) for length in part(self.width // 2 + 1))
        return np.arange(self.hierarchy.size), np.arange(first, last)

    def rows_of(self, rank: int) -> np.ndarray:
        auxiliaries, chords = self.share(rank)
        return (auxiliaries[:, None] * self.width + chords).ravel()

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """This rank's rows, ascending, numbered auxiliary·M + row."""
        return self.rows_of(self.rank)

    @functools.cached_property
    def positions(self) -> np.ndarray:
        """For every row, its place when the ranks' rows are laid end to end."""
        return np.argsort(np.concatenate([self.rows_of(rank) for rank in range(self.ranks)]))

    def local_range(self, first_auxiliary: int, last_auxiliary: int) -> slice:
        """Where the rows of these auxiliaries lie among this rank's."""
        first, last = np.searchsorted(self.rows, [first_auxiliary * self.width, last_auxiliary * self.width])
        return slice(int(first), int(last))

    @functools.cached_property
    def root(self) -> slice:
        return self.local_range(0, 1)
