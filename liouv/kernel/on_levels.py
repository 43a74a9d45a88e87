"""The kernel of a system of levels: neighbours are summed first, and each small sparse action is applied once."""

from abc import ABC

import numpy as np
from scipy import sparse

from liouv.generator.terms import Term
from liouv.kernel import simd
from liouv.kernel.kernel import Buffers, Kernel, Region, bounds_of, local_numbers, sorted_links
from liouv.kernel.layout import Layout
from liouv.superoperators.on_levels import stages

# An action with at most this many entries for each element is applied to one auxiliary at a time.
_THIN = 2


class RowKernel(Kernel, ABC):
    """Each auxiliary is one row. `norms` bound the terms' actions, and the sources of `links` are rows of a buffer."""

    def __init__(self, terms: list[Term], layout: Layout, norms: list[float]) -> None:
        super().__init__(layout, 0)
        own = layout.rows
        links = sorted_links([term.ladder.tocsr()[own] for term in terms])
        self.halo, places = local_numbers(own, links.sources, layout.hierarchy.size)
        self.links = links._replace(sources=places[links.sources])
        self._channels_of_kinds = np.array([term.channel for term in terms], dtype=int)
        self._watch_drives(links.weights, self._channels_of_kinds[links.kinds])
        is_foreign = self.links.sources >= len(own)
        readers, groups = links.targets[is_foreign], self.links.sources[is_foreign] - len(own)
        outer_rows = np.bincount(readers, minlength=len(own)) > 0
        self._plan_stages(readers, groups, np.ones(len(self.halo), dtype=int), outer_rows, np.zeros(1, dtype=bool))
        sizes = np.abs(links.weights) * np.array(norms)[links.kinds]
        self._row_sums = sparse.csr_array((sizes, (links.targets, links.kinds)), shape=(len(own), len(terms)))

    def largest_row_sum(self, factors: np.ndarray) -> float:
        return float((self._row_sums @ factors[self._channels_of_kinds]).max(initial=0))


class LevelKernel(RowKernel):
    def __init__(self, terms: list[Term], layout: Layout) -> None:
        actions = [stages(term.action) for term in terms]
        super().__init__(
            terms,
            layout,
            [(abs(a.direct).sum(axis=1) + abs(a.second) @ abs(a.first).sum(axis=1)).max() for a in actions],
        )
        nothing = sparse.csr_array((self.width, 0))
        is_thin = [action.direct.nnz <= _THIN * self.width and not action.second.nnz for action in actions]
        empty = sparse.csr_array((self.width, self.width))
        thin = [(action.direct if own else empty).tocoo() for action, own in zip(actions, is_thin, strict=True)]
        direct = sparse.hstack(
            [nothing, *(empty if own else a.direct for a, own in zip(actions, is_thin, strict=True))], "csr"
        )
        second = sparse.hstack([nothing, *(action.second for action in actions)], "csr")
        first = sparse.block_diag([action.first for action in actions], "csr") if second.nnz else direct[:0]
        # Only the elements that an action reads are given slots.
        read = np.union1d(direct.indices, first.indices).astype(np.int64)
        sums = sparse.block_array([[first[:, read], None], [direct[:, read], second]], format="csr")
        self._table = simd.LevelTable(
            bounds_of(self.links.targets * len(terms) + self.links.kinds, self.rows * len(terms)),
            self.links.sources * self.stride,
            self.links.weights,
            np.cumsum([0, *(part.nnz for part in thin)]),
            np.concatenate([np.zeros(0, dtype=np.int64), *(part.row for part in thin)]),
            np.concatenate([np.zeros(0, dtype=np.int64), *(part.col for part in thin)]),
            np.concatenate([[], *(part.data for part in thin)]),
            np.array([part.nnz == self.width and (part.row == part.col).all() for part in thin], dtype=bool),
            bounds_of(read // self.width, len(terms)),
            read % self.width,
            sums.indptr.astype(np.int64),
            sums.indices.astype(np.int64) * simd.TILE,
            sums.data.astype(float),
        )

    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray:
        rows = region.blocks if len(region.chords) else region.blocks[:0]
        return simd.run_on_levels(self._table, self.geometry, buffers, steps, rows)
