"""The auxiliaries n = (n₁, …, n_K) that are kept, and the ladder operators between them."""

import functools
import itertools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse


@functools.cache
def key_steps(modes: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 2**64, modes, dtype=np.uint64)


def keys_of(labels: np.ndarray) -> np.ndarray:
    """A hash of each label along the last axis. It is linear, so a neighbour's key is one addition away.

    Among a million labels, two share a key with a chance of 3e-8.
    """
    return labels.astype(np.uint64) @ key_steps(labels.shape[-1])


class Links(NamedTuple):
    parents: np.ndarray
    modes: np.ndarray
    children: np.ndarray


@dataclass(frozen=True)
class Hierarchy:
    """All with Σn ≤ depth. They are numbered tier by tier, root first, by exact combinatorial ranking.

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
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        """Every n; and the number of n + e_k, or −1 if it is not kept, for each n above the deepest tier."""
        starts, modes = self.tier_starts, self.modes
        # The rank of n is Σ_j C(S_j + K−1−j, K−j), with S_j = n_j + … + n_K, counting j from 0.
        steps = np.array(
            [[math.comb(s + modes - 1 - j, modes - 1 - j) for s in range(self.depth)] for j in range(modes)],
            dtype=np.int64,
        )
        occupations = np.zeros((self.size, modes), dtype=np.int32)
        children = np.zeros((starts[-2], modes), dtype=np.int64)
        for first, last in itertools.pairwise(starts[:-1]):
            tier = occupations[first:last]
            suffixes = np.cumsum(tier[:, ::-1], axis=1)[:, ::-1]
            gains = np.cumsum(steps[np.arange(modes), suffixes], axis=1)
            children[first:last] = np.arange(first, last)[:, None] + gains
            for mode, step in enumerate(np.eye(modes, dtype=np.int32)):
                occupations[children[first:last, mode]] = tier + step
        return occupations, children

    @property
    def occupations(self) -> np.ndarray:
        return self._tables[0]

    @property
    def children(self) -> np.ndarray:
        return self._tables[1]

    @property
    def is_chosen(self) -> bool:
        """Whether it is cut otherwise than by depth."""
        return False

    def numbers_of(self, labels: np.ndarray) -> np.ndarray:
        """The number of each label along the last axis, or −1 if it is not kept."""
        return self.numbers_of_keys(keys_of(labels))

    def numbers_of_keys(self, keys: np.ndarray) -> np.ndarray:
        order, ascending = self._sorted_keys
        # Keys that are looked up in order find their places in the cache.
        asked, places = np.argsort(keys, axis=None), np.empty(np.size(keys), dtype=np.int64)
        places[asked] = np.searchsorted(ascending, np.ravel(keys)[asked]) % self.size
        return np.where(ascending[places] == np.ravel(keys), order[places], -1).reshape(np.shape(keys))

    @functools.cached_property
    def keys(self) -> np.ndarray:
        return keys_of(self.occupations)

    @functools.cached_property
    def _sorted_keys(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.keys)
        return order, self.keys[order]

    @functools.cached_property
    def links(self) -> Links:
        """Every step n → n + e_k within the hierarchy, by child and then by mode."""
        children, modes = np.nonzero(self.occupations)
        return Links(self.numbers_of_keys(self.keys[children] - key_steps(self.modes)[modes]), modes, children)

    def _matrix(self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.coo_array:
        return sparse.coo_array((values, (rows, columns)), shape=(self.size, self.size))

    def identity(self, first: int = 0) -> sparse.coo_array:
        """1 on the auxiliaries from `first` on."""
        numbers = np.arange(first, self.size)
        return self._matrix(np.ones(len(numbers)), numbers, numbers)

    def _ladder(
        self, first_mode: int, weights: np.ndarray, parents: np.ndarray | None = None
    ) -> tuple[np.ndarray, ...]:
        """weight_k·√(n_k + 1), n and n + e_k, for every link that leads up from these parents."""
        (occupations, children), used = self._tables, np.flatnonzero(weights)
        parents = np.arange(len(children)) if parents is None else parents
        parent, mode = np.nonzero(children[parents[:, None], first_mode + used] >= 0)
        link = parents[parent], first_mode + used[mode]
        return np.sqrt(occupations[link] + 1.0) * weights[used[mode]], link[0], children[link]

    def from_deeper(self, first_mode: int, weights: np.ndarray) -> sparse.coo_array:
        """Σ_k weight_k ρ_(n+e_k)."""
        return self._matrix(*self._ladder(first_mode, weights))

    def from_shallower(self, first_mode: int, weights: np.ndarray) -> sparse.coo_array:
        """Σ_k weight_k n_k ρ_(n−e_k)."""
        values, parents, children = self._ladder(first_mode, weights)
        return self._matrix(values, children, parents)

    def without_child(self, first_mode: int, weights: np.ndarray) -> sparse.coo_array:
        """On the diagonal, the sum of weight_k over the modes k for which n + e_k is not kept."""
        sums, children = np.full(self.size, weights.sum()), self._tables[1]
        sums[: len(children)] = (children[:, first_mode : first_mode + len(weights)] < 0) @ weights
        return self._matrix(sums[sums != 0], *[np.flatnonzero(sums)] * 2)

    def exchange(self, first_mode: int, rates: np.ndarray) -> sparse.coo_array:
        """Σ_kl rate_kl n_k ρ_(n−e_k+e_l)."""
        (occupations, children), none = self._tables, np.zeros(0, dtype=np.int64)
        entries = [(np.zeros(0), none, none)]
        for mode, row in enumerate(rates, first_mode):
            values, parents, sources = self._ladder(first_mode, row, np.flatnonzero(children[:, mode] >= 0))
            entries.append((values * np.sqrt(occupations[parents, mode] + 1.0), children[parents, mode], sources))
        return self._matrix(*map(np.concatenate, zip(*entries, strict=True)))


@dataclass(frozen=True)
class ChosenHierarchy(Hierarchy):
    """Any set that holds the parents of its members, tier by tier. `labels` are its occupations as 32-bit integers."""

    labels: bytes = field(repr=False)
    # It has every label up to its depth that its modes allow.
    is_whole: bool = False

    @property
    def is_chosen(self) -> bool:
        return not self.is_whole

    @staticmethod
    def of(labels: np.ndarray, is_whole: bool = False) -> "ChosenHierarchy":
        """From different labels, in any order."""
        # By tier, and then by falling occupations. Written as bytes, a whole row is compared at once.
        digits = np.column_stack([labels.sum(axis=1), labels.max(initial=0) - labels])
        rows = np.ascontiguousarray(digits, dtype=np.min_scalar_type(digits.max(initial=0)).newbyteorder(">"))
        ordered = labels[np.argsort(rows.view(f"S{rows[0].nbytes}").ravel())].astype(np.int32, copy=False)
        return ChosenHierarchy(labels.shape[1], int(ordered[-1].sum()), ordered.tobytes(), is_whole)

    @functools.cached_property
    def occupations(self) -> np.ndarray:
        return np.frombuffer(self.labels, dtype=np.int32).reshape(-1, self.modes)

    @property
    def size(self) -> int:
        return len(self.occupations)

    @functools.cached_property
    def tier_starts(self) -> list[int]:
        return np.searchsorted(self.occupations.sum(axis=1), np.arange(self.depth + 2)).tolist()

    @functools.cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        children = np.full((self.tier_starts[-2], self.modes), -1)
        children[self.links.parents, self.links.modes] = self.links.children
        return self.occupations, children

    @property
    def are_last(self) -> np.ndarray:
        """Those of the deeper half that have no children. A shallow one without any is only a fast mode's."""
        children = self._tables[1]
        childless = np.append((children < 0).all(axis=1), np.ones(self.size - len(children), dtype=bool))
        return childless & (2 * self.occupations.sum(axis=1) > self.depth)


@dataclass(frozen=True)
class BorderedHierarchy(ChosenHierarchy):
    """So many `members`, and after them their children, not in tiers. Only the members have links that lead up."""

    members: int = 0
    # The number of n + e_k for each member, or −1.
    leads_to: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), dtype=int), repr=False, compare=False)

    @functools.cached_property
    def links(self) -> Links:
        parents, modes = np.nonzero(self.leads_to >= 0)
        return Links(parents, modes, self.leads_to[parents, modes])

    @property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:  # type: ignore[override]
        return self.occupations, self.leads_to

    def with_every(self, step: int, first: int) -> "BorderedHierarchy":
        """Only every so many of the children."""
        if step == 1:
            return self
        kept, numbers = np.r_[: self.members, self.members + first : self.size : step], np.full(self.size + 1, -1)
        numbers[kept] = np.arange(len(kept))
        return replace(self, labels=self.occupations[kept].tobytes(), leads_to=numbers[self.leads_to])
