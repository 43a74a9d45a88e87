"""The kernel of a system of levels: each link applies a small sparse action to the row of one auxiliary."""

from abc import ABC

import numpy as np
from scipy import sparse

from liouv.generator.terms import Term
from liouv.kernel import simd
from liouv.kernel.kernel import Buffers, Kernel, Region, aligned_zeros, bounds_of, local_numbers, sorted_links
from liouv.kernel.layout import Layout
from liouv.kernel.parts import Part, Way, pattern_of
from liouv.superoperators.on_levels import Stages, stages, transposition


class RowKernel(Kernel, ABC):
    """Each auxiliary is one row. `norms` bound the terms' actions, and the sources of `links` are rows of a buffer."""

    def __init__(self, terms: list[Term], layout: Layout, norms: list[float]) -> None:
        super().__init__(layout, 0)
        own = layout.rows
        links = sorted_links([term.ladder.tocsr()[own] for term in terms])
        self.halo, places = local_numbers(own, links.sources, layout.hierarchy.size)
        self.links = links._replace(sources=places[links.sources])
        self._channels_of_kinds = np.array([term.channel for term in terms], dtype=int)
        self._keep_driven_weights(links.weights, self._channels_of_kinds[links.kinds])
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
        found = []
        for term in terms:
            pattern = pattern_of(term.action)
            first, *others = pattern.parts(term.ladder.nnz, layout.hierarchy.size)
            found += [(first, term, pattern.norm), *((part, term, 0.0) for part in others)]
        found.sort(key=lambda entry: entry[0].way)
        super().__init__([term for _, term, _ in found], layout, [norm for *_, norm in found])
        parts = [part for part, *_ in found]
        # Each whole action has a group of links to itself, and each further way one for all its parts.
        wholes = [stages(term.action) for part, term, _ in found if part.way is Way.WHOLE]
        groups = np.array([n if part.way is Way.WHOLE else len(wholes) + part.way - 1 for n, part in enumerate(parts)])
        count = len(wholes) + len(Way) - 1
        bounds = bounds_of(self.links.targets * count + groups.astype(int)[self.links.kinds], self.rows * count)
        self._arms = self._arms_of(parts, bounds)
        self._table = simd.LevelTable(count, *self._sums_of(wholes, layout.storage.size), *_entries_of(parts))

    def _arms_of(self, parts: list[Part], link_bounds: np.ndarray) -> simd.MeshTable:
        """A part has one plain arm, or one with a profile for each diagonal."""
        offsets = _joined([part.offsets for part in parts], np.int64)
        counts = [(len(part.offsets) - len(part.profiles), len(part.profiles)) for part in parts]
        has_profile = np.repeat(np.tile([False, True], len(parts)), np.ravel(counts).astype(int))
        profiles = aligned_zeros(has_profile.sum() * self.stride, 0)
        profiles.reshape(-1, self.stride)[:, : self.width] = _joined(
            [p.profiles.ravel() for p in parts], float
        ).reshape(-1, self.width)
        return simd.MeshTable(
            link_bounds=link_bounds,
            link_offsets=self.links.sources * self.stride,
            link_parts=2 * self.links.kinds,
            link_weights=self.links.weights,
            arm_bounds=np.cumsum([0, *np.ravel(counts)], dtype=np.int64),
            arm_offsets=offsets,
            arm_weights=np.ones(len(offsets)),
            profile_offsets=(np.cumsum(has_profile) - 1) * self.stride,
            profiles=profiles,
            diagonal=np.zeros(0),
        )

    def _sums_of(self, wholes: list[Stages], size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first stages of the whole actions, and then their sum with the transpose of the last row of slots."""
        nothing, padding = sparse.csr_array((self.width, 0)), sparse.eye_array(self.width, self.stride, format="csr")
        turning = Stages(sparse.eye_array(self.width, format="csr")[transposition(size)], nothing.T.tocsr(), nothing)
        actions = [*wholes, turning]
        direct = sparse.hstack([action.direct @ padding for action in actions], "csr")
        first = sparse.block_diag([action.first @ padding for action in actions], "csr")
        second = sparse.hstack([action.second for action in actions], "csr")
        sums = sparse.block_array([[first, None], [direct, second]], format="csr")
        bounds = np.pad(sums.indptr, (0, self.stride - self.width), "edge")
        return bounds.astype(np.int64), sums.indices.astype(np.int64) * simd.TILE, sums.data.astype(float)

    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray:
        rows = region.blocks if len(region.chords) else region.blocks[:0]
        return simd.run_on_levels(self._arms, self._table, self.geometry, buffers, steps, rows)


class PairKernel(RowKernel):
    """For two levels. Their rows are so short that finding the arms of a link would cost more than applying them."""

    def __init__(self, terms: list[Term], layout: Layout) -> None:
        matrices = np.array([stages(term.action).whole().toarray() for term in terms])
        is_plain = (matrices == np.eye(simd.LANES)).all(axis=(1, 2))
        order = np.argsort(~is_plain, kind="stable")
        super().__init__([terms[n] for n in order], layout, np.abs(matrices[order]).sum(axis=2).max(axis=1).tolist())
        links, columns = self.links, matrices[order].swapaxes(1, 2).ravel()
        bounds = bounds_of(2 * links.targets + (links.kinds >= is_plain.sum()), 2 * self.rows)
        offsets, parts = (links.sources * self.stride), (links.kinds * simd.LANES**2)
        self._table = simd.PairTable(bounds, offsets, parts, links.weights, columns)

    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray:
        return simd.run_on_pairs(
            self._table, buffers, steps, region.blocks if len(region.chords) else region.blocks[:0]
        )


def _joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.zeros(0), *arrays]).astype(kind)


def _entries_of(parts: list[Part]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Their bounds come in twos, as those of the arms do."""
    counts = [(len(part.entries.values), 0) for part in parts]
    rows, columns, values = (
        _joined([part.entries[n] for part in parts], kind) for n, kind in enumerate((np.int64, np.int64, float))
    )
    return np.cumsum([0, *np.ravel(counts)], dtype=np.int64), rows, columns, values
