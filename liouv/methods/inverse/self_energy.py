"""Blocks that know their children, for a hierarchy on a few levels.

Eliminating the children of an auxiliary adds a self-energy to its block. That of the first auxiliary of a
tier, whose slowest mode is the deepest, stands for the whole tier, and deep tiers share theirs.

The block with its self-energy is a Schur complement, and the recursion over the tiers is a matrix continued fraction.
See H. Risken, "The Fokker-Planck equation" (1989).
"""

import itertools
import math

import numpy as np
from scipy import sparse

from liouv.kernel.layout import Layout
from liouv.kernel.system import System
from liouv.methods.inverse.blocks import (
    Basis,
    BlockInverse,
    BlockModes,
    DenseBasis,
    EnergyBasis,
    own_actions,
)
from liouv.superoperators.on_levels import stages
from liouv.support import deadline

Link = tuple[np.ndarray, sparse.csr_array]
# A block's columns go through the children in batches of about this many numbers, which bounds the memory.
_NUMBERS_AT_ONCE = 2**22
# Each tier with a block of its own is this many times as deep as the last, since a block changes slowly with depth.
_SPACING = 1.25
# Large blocks cost more, and lie this far apart.
_SPACING_IF_LARGE = 1.8
# Balanced modes pass their occupation on, so the first auxiliary overstates its tier. This share of it measures best.
_SHARE_IF_MIXED = 0.85
# This share measures best where the modes are widened too.
_SHARE_IF_WIDENED = 0.65
# A block with more rows than this is costly to diagonalise, so more tiers share it.
_SMALL_BLOCK = 200
# Shifts within this share of the slowest decay give nearly the same blocks, which are then reused.
_SAME_SHIFT = 0.1
# This is the key of the root's block among those of the tiers.
_ROOT = 0, 0, 0


def _first_tiers(depth: int, spacing: float) -> list[int]:
    """Of the groups that share a block: a geometric series, since a block changes with the root of its depth."""
    count = 1 + int(math.log(depth, spacing)) if depth else 0
    return sorted({round(spacing**n) for n in range(count)})


class Children:
    def __init__(self, system: System) -> None:
        L, self._effort = system.L, system.effort
        self._L, self._size = L, L.frame.size**2
        self._matrices = {term.action: stages(term.action).whole() for term in L.fewest_terms}
        self._own = own_actions(L)
        self._ladders = [(t.ladder.tocsr(), self._matrices[t.action]) for t in L.fewest_terms if not t.action.is_unit]

    def strength(self) -> float:
        """The size of the root's self-energy relative to the decay of its children, at most."""
        children, ups, downs = self._links(0)
        norms = [
            [np.abs(weights) * abs(matrix).sum(axis=1).mean() for weights, matrix in side] for side in (ups, downs)
        ]
        return float((np.sqrt(sum(norms[0]) * sum(norms[1])) / -self._L.decay_rates[children]).max(initial=0))

    def _links(self, parent: int) -> tuple[np.ndarray, list[Link], list[Link]]:
        """The children, and the weights and actions that lead from them and to them."""
        hierarchy = self._L.hierarchy
        numbers = hierarchy.numbers_of(hierarchy.occupations[parent] + np.eye(hierarchy.modes, dtype=int))
        children, unit = np.sort(numbers[numbers >= 0]), np.eye(1, hierarchy.size, parent)[0]
        ups = [(weights, m) for ladder, m in self._ladders if (weights := (unit @ ladder)[children]).any()]
        downs = [(weights, m) for ladder, m in self._ladders if (weights := (ladder @ unit)[children]).any()]
        return children, ups, downs

    def block(self, parent: int, basis: Basis, shift: complex, share: float = 1.0) -> np.ndarray:
        """With the children's blocks taken as `basis` has them."""
        block = np.zeros((self._size, self._size), dtype=type(shift))
        for action, weights in self._own.items():
            block += weights[parent] * self._matrices[action].toarray()
        children, ups, downs = self._links(parent)
        if not (ups and downs):
            return block
        inverse = BlockInverse(self._L, basis, children, shift)
        step = 1 + _NUMBERS_AT_ONCE // (len(children) * self._size)
        weights, columns = np.array([w for w, _ in downs]).T, [matrix.T.tocsr() for _, matrix in downs]
        began = deadline.clock()
        for batch in (slice(first, first + step) for first in range(0, self._size, step)):
            # Half of what the batches so far suggest, since the first may have been slow.
            to_go = (self._size - batch.start) / (batch.start or math.inf)
            deadline.require_time_for((deadline.clock() - began) * to_go / 2)
            fed = np.tensordot(weights, np.array([matrix[batch].toarray() for matrix in columns]), 1)
            answers = inverse(fed.astype(block.dtype, copy=False))
            for reading, matrix in ups:
                block[:, batch] -= matrix @ np.tensordot(share * reading, answers, 1).T
        return block

    def root_block(self, basis: Basis, shift: complex) -> np.ndarray:
        """In a search, the left vector borrows that of the solve before it, since it only ranks auxiliaries."""
        L = self._L
        if not self._effort.is_rough or isinstance(shift, complex) or self._size_of(shift):
            return self.block(0, basis, shift)
        if L.is_transposed and isinstance(known := self._effort.blocks.get(_ROOT), np.ndarray):
            return known.T
        block = self.block(0, basis, shift)
        if not L.is_transposed:
            self._effort.blocks[_ROOT] = block
        return block

    def _size_of(self, shift: complex) -> int:
        """Shifts that are small beside the slowest decay of a child give the same blocks."""
        return round(shift.real / (_SAME_SHIFT * np.abs(self._L.decay_rates[1:]).min()))

    def bases(self, layout: Layout, shift: complex, dense: bool) -> list[Basis]:
        """For each tier from the first."""
        L, depth = self._L, len(layout.tiers) - 1
        if not dense:
            return [EnergyBasis(L, layout)] * depth
        spacing, share = _SPACING_IF_LARGE if self._size > _SMALL_BLOCK else _SPACING, 1.0
        if L.mixes_modes:
            share = _SHARE_IF_WIDENED if L.is_widened else _SHARE_IF_MIXED
        starts = _first_tiers(depth, spacing)
        bases: list[Basis] = []
        size = self._size_of(shift) if depth else 0
        for first, last in reversed(list(itertools.pairwise([*starts, depth + 1]))):
            tier = (first + last - 1) // 2
            # Near the end of the hierarchy, a block depends on how far that is.
            key = tier, size, min(depth - tier, tier)
            if not isinstance(modes := self._effort.blocks.get(key), BlockModes):
                deeper = bases[0] if bases else EnergyBasis(L, layout)
                modes = BlockModes.for_a_sweep(self.block(layout.tiers[tier][0], deeper, float(shift.real), share))
                self._effort.blocks[key] = modes.transposed() if L.is_transposed else modes
            elif L.is_transposed:
                modes = modes.transposed()
            bases[:0] = [DenseBasis(modes, L.auxiliaries)] * (last - first)
        return bases
