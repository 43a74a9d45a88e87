"""Which rows of the hierarchy each rank owns."""

import functools
import itertools
from dataclasses import dataclass, field

import numpy as np

from liouv.generator.hierarchy import Hierarchy
from liouv.space.storage import Storage


@dataclass(frozen=True)
class Layout:
    """Each auxiliary has the blocks of its `storage`, and each block the first `height` chords as its rows.

    The chords are cut into `slabs`, the auxiliaries into the parts that `owners` names, and each rank has one slab
    of one part. Slabs have the thinnest halo on a large mesh; the hierarchy's preconditioner needs whole auxiliaries.
    """

    hierarchy: Hierarchy
    storage: Storage
    height: int
    rank: int = 0
    ranks: int = 1
    slabs: int = 1
    owners: np.ndarray | None = field(default=None, compare=False)

    @property
    def width(self) -> int:
        return self.storage.width

    @property
    def rows_each(self) -> int:
        """Of an auxiliary."""
        return self.storage.blocks * self.height

    def share(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """The auxiliaries of a rank, and its chords within each of their blocks."""
        part, slab = divmod(rank, self.slabs)
        # A chord and its mirror image, rows 2d−1 and 2d, stay together.
        first, last = (max(2 * -(-(self.height // 2 + 1) * n // self.slabs) - 1, 0) for n in (slab, slab + 1))
        auxiliaries = np.arange(self.hierarchy.size) if self.owners is None else np.flatnonzero(self.owners == part)
        return auxiliaries, np.arange(first, last)

    @functools.cached_property
    def own(self) -> tuple[np.ndarray, np.ndarray]:
        return self.share(self.rank)

    def blocks_of(self, auxiliaries: np.ndarray) -> np.ndarray:
        return (auxiliaries[:, None] * self.storage.blocks + np.arange(self.storage.blocks)).ravel()

    def rows_of(self, rank: int) -> np.ndarray:
        auxiliaries, chords = self.share(rank)
        return (self.blocks_of(auxiliaries)[:, None] * self.height + chords).ravel()

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """This rank's rows, ascending, numbered (auxiliary·blocks + block)·height + chord."""
        return self.rows_of(self.rank)

    @functools.cached_property
    def positions(self) -> np.ndarray:
        """For every row, its place when the ranks' rows are laid end to end."""
        return np.argsort(np.concatenate([self.rows_of(rank) for rank in range(self.ranks)]), kind="stable")

    def local_range(self, first_auxiliary: int, last_auxiliary: int) -> slice:
        """Where the rows of these auxiliaries lie among this rank's."""
        first, last = np.searchsorted(self.rows, [first_auxiliary * self.rows_each, last_auxiliary * self.rows_each])
        return slice(int(first), int(last))

    @functools.cached_property
    def root(self) -> slice:
        return self.local_range(0, 1)

    def in_storage(self, rows: np.ndarray) -> np.ndarray:
        """The numbers that these rows would have if all chords were kept."""
        return rows // self.height * self.storage.height + rows % self.height

    @functools.cached_property
    def diagonal(self) -> np.ndarray:
        """Where the populations lie in this rank's flat vector. Rank 0 has them all."""
        row, column = np.divmod(self.storage.diagonal[: 0 if self.rank else None], self.width)
        return row // self.storage.height * len(self.own[1]) * self.width + column

    @functools.cached_property
    def tiers(self) -> list[tuple[int, int]]:
        return list(itertools.pairwise(self.hierarchy.tier_starts))
