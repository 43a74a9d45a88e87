"""The auxiliaries n = (n₁, …, n_K) with Σn ≤ depth, and the ladder operators between them."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Hierarchy:
    """Auxiliaries are numbered tier by tier, root first, by exact combinatorial ranking.

    Each is stored divided by √(n!), so that the ladders are those of harmonic oscillators.
    """

    modes: int
    depth: int

    @property
    def size(self) -> int:
        return math.comb(self.modes + self.depth, self.depth)

    @property
    def tier_starts(self) -> list[int]:
        """The first auxiliary of each tier, and the size after the last."""
        tiers = self.depth + 1 if self.modes else 1
        return [0, *(math.comb(self.modes + tier, tier) for tier in range(tiers))]

    @functools.cached_property
    def _raised(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of n + e_k, and √(n_k + 1), for each k and each n above the deepest tier."""
        starts, modes = self.tier_starts, self.modes
        # The rank of n is Σ_j C(S_j + K−1−j, K−j), with S_j = n_j + … + n_K, counting j from 0.
        steps = np.array(
            [[math.comb(s + modes - 1 - j, modes - 1 - j) for s in range(self.depth)] for j in range(modes)],
            dtype=np.int64,
        )
        occupations = np.zeros((starts[-2], modes), dtype=np.int64)
        children = np.zeros_like(occupations)
        for first, last in itertools.pairwise(starts[:-1]):
            tier = occupations[first:last]
            suffixes = np.cumsum(tier[:, ::-1], axis=1)[:, ::-1]
            gains = np.cumsum(steps[np.arange(modes), suffixes], axis=1)
            children[first:last] = np.arange(first, last)[:, None] + gains
            if last < starts[-2]:
                for mode, step in enumerate(np.eye(modes, dtype=np.int64)):
                    occupations[children[first:last, mode]] = tier + step
        return children, np.sqrt(occupations + 1)

    def _matrix(self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.coo_array:
        return sparse.coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(self.size, self.size))

    def identity(self, first: int = 0) -> sparse.coo_array:
        """1 on the auxiliaries from `first` on."""
        numbers = np.arange(first, self.size)
        return self._matrix(np.ones(len(numbers)), numbers, numbers)

    def _ladder(self, first_mode: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        children, roots = self._raised
        used = np.flatnonzero(weights)
        parents = np.repeat(np.arange(len(children)), len(used))
        return roots[:, first_mode + used] * weights[used], parents, children[:, first_mode + used]

    def from_deeper(self, first_mode: int, weights: np.ndarray) -> sparse.coo_array:
        """Σ_k weight_k ρ_(n+e_k)."""
        return self._matrix(*self._ladder(first_mode, weights))

    def from_shallower(self, first_mode: int, weights: np.ndarray) -> sparse.coo_array:
        """Σ_k weight_k n_k ρ_(n−e_k)."""
        values, parents, children = self._ladder(first_mode, weights)
        return self._matrix(values, children, parents)

    def exchange(self, first_mode: int, rates: np.ndarray) -> sparse.coo_array:
        """Σ_kl rate_kl n_k ρ_(n−e_k+e_l)."""
        children, roots = (table[:, first_mode:] for table in self._raised)
        taken, given = np.nonzero(rates)
        values = roots[:, taken] * roots[:, given] * rates[taken, given]
        return self._matrix(values, children[:, taken], children[:, given])
